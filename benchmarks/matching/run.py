"""Is the model of a real fit read rightly? The models are drawn at random.

    python benchmarks/matching/run.py FOLDER families|hidden FIRST_SEED COUNT

The families need PyMC and NumPyro, and the others CmdStanPy. Fits are kept in the folder, and are
not made again. Words in capitals mark a wrong answer.
"""

import json
import logging
import re
import sys
import time
import warnings
from collections import Counter, defaultdict
from pathlib import Path

import numpy as np
from hidden import Hidden
from tools import InNumPyro, InPyMC

from exactcheck import check
from exactcheck.models import InputError, Model
from exactcheck.models.stored.model_file import parse_model
from models import Case

TOOLS = ("NumPyro", "PyMC", "NumPyro", "NumPyro in float32")
QUICKLY = {"reference_sweeps": 1000, "diagnose": False}


def of_family(folder: Path, seed: int) -> tuple[str, Model, Path, bool]:
    """The tool, the model, its fit, and whether a spec states that model exactly."""
    name = TOOLS[seed % len(TOOLS)]
    case, path = Case(seed, has_wishart=name != "PyMC"), folder / f"{seed}.nc"
    if not path.exists():
        tool = InPyMC(labels=seed % 8 == 5) if name == "PyMC" else InNumPyro("32" not in name)
        spec, fit = tool.fit(case)
        path.with_suffix(".json").write_text(json.dumps(spec))
        fit.to_netcdf(path)
    y = case.data["y"]
    data = case.data if y.ndim == 1 else {f"y{j}": column for j, column in enumerate(y.T)}
    return name, Model(data, *json.loads(path.with_suffix(".json").read_text())), path, True


def hidden(folder: Path, seed: int) -> tuple[str, Model, Path, bool]:
    case = Hidden(seed)
    name = case.tool + ("" if case.has_spec else ", with no spec")
    return name, Model({"y": case.data["y"]}, *case.spec), case.fit(folder), case.has_spec


def is_same(model: Model, prior: object, terms: object) -> bool:
    """By the log joints of some partitions, which the search never sees."""
    other = Model(model.table, prior, terms)
    if other.to_dict() == model.to_dict():
        return True
    labels = np.random.default_rng(0).integers([[1], [2], [2], [2]], size=(4, model.n))
    labels[3, 1:] = 1 - labels[3, 0]
    return bool(np.ptp(other.log_joint(labels) - model.log_joint(labels)) < 0.01)


def mistranslated(model: Model, seed: int) -> Model:
    """One positive number of the likelihood is halved."""
    spec = str(model.terms[0].likelihood)
    numbers = list(
        re.finditer(r"(?:sigma0?|alpha|beta|tau|psi)=([\d.]+)|normal\((\d+)\)|~gamma\((\d)", spec)
    )
    found = numbers[seed % len(numbers)]
    (start, stop), value = found.span(found.lastindex), float(found[found.lastindex])
    return Model(model.table, model.prior, f"{spec[:start]}{value / 2}{spec[stop:]}")


def answer(path: Path, model: Model | None, data: object = None) -> object:
    try:
        return check(path, model, data=data, **QUICKLY)
    except InputError:
        return None


def outcomes(model: Model, path: Path, seed: int, has_spec: bool) -> list[str]:
    """Every sampler here is right, so none may fail under its own model or under one that we
    read."""
    stated, unaided = answer(path, model), answer(path, None, model.table)
    found = {"stated": stated.model_match if stated else "asked", "no options": "asked"}
    if found["stated"] == ("different" if has_spec else "same"):
        found["stated"] = found["stated"].upper()
    if has_spec and stated and stated.verdict == "fail":
        found["stated"] = "FAIL"
    if unaided:
        right = has_spec and is_same(model, unaided.model.prior, unaided.model.terms)
        found["no options"] = "FAIL" if unaided.verdict == "fail" else "read" if right else "WRONG"
    if has_spec:
        wrong = answer(path, mistranslated(model, seed))
        found["halved"] = wrong.model_match.replace("same", "SAME") if wrong else "asked"
        if wrong and wrong.model_found:
            right = is_same(model, *parse_model(wrong.model_found))
            found["halved"] = "corrected" if right else "WRONG"
    return [f"{key}: {word}" for key, word in found.items()]


def main(folder: str, study: str, first: str, count: str) -> None:
    Path(folder).mkdir(exist_ok=True)
    counts = defaultdict(Counter)
    for seed in range(int(first), int(first) + int(count)):
        tool, model, path, has_spec = {"families": of_family, "hidden": hidden}[study](
            Path(folder), seed
        )
        began = time.process_time()
        counts[tool].update(found := outcomes(model, path, seed, has_spec))
        seconds = f"{time.process_time() - began:.0f} s"
        print(
            seed,
            tool,
            model.prior,
            model.terms[0].likelihood,
            *found,
            seconds,
            sep=" | ",
            flush=True,
        )
    for tool, counted in counts.items():
        print(tool, dict(sorted(counted.items())))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    main(*sys.argv[1:])
