"""Is the model of a real fit read rightly? The models are drawn at random.

    python benchmarks/matching/run.py FOLDER [FIRST_SEED [COUNT]]

It needs PyMC and NumPyro. Fits are kept in the folder, and are not made again.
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
from tools import InNumPyro, InPyMC

from exactcheck.diagnostics.display.sentences.commands import Calls
from exactcheck.diagnostics.from_fit import model_of_fit
from exactcheck.diagnostics.matching.sample import Sample
from exactcheck.diagnostics.matching.stated import match
from exactcheck.formats.traces import read_fit
from exactcheck.models import InputError, Model
from models import Case

TOOLS = ("NumPyro", "PyMC", "NumPyro", "NumPyro in float32")


def fitted(folder: Path, seed: int) -> tuple[Model, Path]:
    name = TOOLS[seed % len(TOOLS)]
    case, path = Case(seed, has_wishart=name != "PyMC"), folder / f"{seed}.nc"
    if not path.exists():
        tool = InPyMC(labels=seed % 8 == 5) if name == "PyMC" else InNumPyro("32" not in name)
        spec, fit = tool.fit(case)
        path.with_suffix(".json").write_text(json.dumps(spec))
        fit.to_netcdf(path)
    y = case.data["y"]
    data = case.data if y.ndim == 1 else {f"y{j}": column for j, column in enumerate(y.T)}
    return Model(data, *json.loads(path.with_suffix(".json").read_text())), path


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
        re.finditer(r"(?:sigma0?|alpha|beta|tau|psi)=([\d.]+)|normal\((\d+)\)|~gamma\((4)", spec)
    )
    found = numbers[seed % len(numbers)]
    (start, stop), value = found.span(found.lastindex), float(found[found.lastindex])
    return Model(model.table, model.prior, f"{spec[:start]}{value / 2}{spec[stop:]}")


def outcomes(model: Model, path: Path, seed: int) -> list[str]:
    saved = read_fit(path)
    if "z" in saved.variables:
        saved = saved._replace(labels=saved.variables["z"])
    sample = Sample.of(saved, model.n, 0, {})
    true, wrong = (match(each, sample, [], {}) for each in (model, mistranslated(model, seed)))
    if wrong.cause == "found":
        said = (
            "corrected" if is_same(model, wrong.found.prior, wrong.found.terms) else "WRONG MODEL"
        )
    else:
        said = wrong.word
    try:
        read = model_of_fit(path, model.table, Calls()).model
        unaided = "read" if is_same(model, read.prior, read.terms) else "WRONG MODEL"
    except InputError:
        unaided = "asked"
    return [f"stated: {true.word}", f"mistranslated: {said}", f"no options: {unaided}"]


def main(folder: str, first: str = "0", count: str = "64") -> None:
    Path(folder).mkdir(exist_ok=True)
    counts = defaultdict(Counter)
    for seed in range(int(first), int(first) + int(count)):
        model, path = fitted(Path(folder), seed)
        began, tool = time.process_time(), TOOLS[seed % len(TOOLS)]
        counts[tool].update(found := outcomes(model, path, seed))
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
