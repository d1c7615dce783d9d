"""What a program can rely on: names, parameters, flags and JSON keys.

Run this under a release to pin it: `python tests/release/surface.py > tests/release/VERSION.json`.
"""

import contextlib
import importlib
import inspect
import io
import json
import sys
import tempfile
from dataclasses import fields, is_dataclass
from functools import cache
from pathlib import Path
from unittest.mock import patch

import typer.main

from exactcheck import cli, diagnostics, models, oracle, samplers

PACKAGES = ("models", "oracle", "samplers", "diagnostics")
LIKELIHOODS = [getattr(models, name) for name in models.likelihoods.__all__]
INSIDES = [("Model", "kind"), ("Model", "statement")]
PROBLEM = "problem:dp-normal"
RANDOM = "--prior dp:theta~gamma(2,1) --likelihood normal:sigma~gamma(4,4)"
DOCUMENTS = {
    "exact": f"exact {PROBLEM} --json --subsample 5",
    "sample": f"sample {PROBLEM} --sampler exact --draws 2000 --output t.csv --json",
    "check": f"check {PROBLEM} t.csv --prior dp:theta=0.8 --json",
    "starts": f"starts {PROBLEM} --chains 200 --output s.csv",
    "check --starts": f"check {PROBLEM} s.csv --starts s.csv --json",
    "compare": "compare problem:penguins --subsample 5 --draws 50 --json",
    "simulate": "simulate --output d.csv --json",
    "save": f"exact {PROBLEM} --save p.json",
    "problems": "problem --json",
    "problem": "problem dp-normal --json",
    "exact, random": f"exact {PROBLEM} {RANDOM} --json --subsample 5 --save p2.json",
    "exact, tied": "exact problem:many-clusters --json",
    "check, local": f"check {PROBLEM} t.csv --method local --json",
    "check, setting": f"check {PROBLEM} t.csv {RANDOM} --hyperparameter theta=draw --json",
    "states": f"starts {PROBLEM} {RANDOM} --chains 2 --output s2.csv --state state.json",
    "more rows": "simulate -n 31 --output rows.csv",
    "compare, saved": f"compare {PROBLEM} --trace own=t.csv --json",
    "parameters": f"sample {PROBLEM} --draws 200 --with-parameters --output u.csv",
    "check, estimates": f"check {PROBLEM} u.csv --parameter mean --save-starts i.json --json",
    "compare, local": "compare rows.csv --all-rows --draws 50 --repeats 1 --json",
}
FILES = ("t.csv.json", "s.csv.json", "d.csv.json", "p.json", "p2.json", "state.json", "i.json.json")


def parameters(function):
    """Name, position (None for a keyword) and default (None if there is none)."""
    found = inspect.signature(function).parameters.values()
    return {
        p.name: [
            place if p.kind == p.POSITIONAL_OR_KEYWORD else None,
            None if p.default is p.empty else repr(p.default),
        ]
        for place, p in enumerate(found)
    }


def is_shown(path):
    """The manual has a likelihood's settings, and not how it or a model computes."""
    *_, owner, name = f".{path}".split(".")
    if getattr(models, owner, None) in LIKELIHOODS:
        return name in ["name", *(field.name for field in fields(getattr(models, owner)))]
    return "._" not in path and name != "add_note" and (owner, name) not in INSIDES


def callables():
    found = {}
    for package in PACKAGES:
        module = importlib.import_module(f"exactcheck.{package}")
        for name in module.__all__:
            value, path = getattr(module, name), f"{package}.{name}"
            if inspect.isfunction(value) or (
                inspect.isclass(value) and not issubclass(value, Exception)
            ):
                found[path] = parameters(value)
            for key, member in inspect.getmembers(value) if inspect.isclass(value) else ():
                if not key.startswith("_") and (
                    inspect.isfunction(member) or inspect.ismethod(member)
                ):
                    found[f"{path}.{key}"] = parameters(member)
    return found


@cache
def names():
    found = set()
    for package in PACKAGES:
        module = importlib.import_module(f"exactcheck.{package}")
        for name in module.__all__:
            value = getattr(module, name)
            members = dir(value) if inspect.isclass(value) else []
            members += [f.name for f in fields(value)] if is_dataclass(value) else []
            found |= {f"{package}.{name}", *(f"{package}.{name}.{key}" for key in members)}
    model = diagnostics.problem("dp-normal").model
    wrong = models.Model(model.table, "dp:theta=5", model.terms)
    check = diagnostics.check_trace(wrong, samplers.run_chains(model, "exact", draws=2000))
    reached = [model, oracle.exact_posterior(model), check.convergence]
    reached += [diagnostics.reference_run(model, sweeps=1), models.draw_state(model, [0] * model.n)]
    for value in [*reached, check.findings[0], check.explanations[0]]:
        found |= {f"{type(value).__name__}.{key}" for key in dir(value)}
    problems = diagnostics.PROBLEMS + diagnostics.STRESS_PROBLEMS + diagnostics.BENCHMARKS
    found |= {f"problem:{entry.name}" for entry in problems}
    return sorted(name for name in found if is_shown(name))


def flags():
    app = importlib.import_module(cli.main.__module__).app
    group = typer.main.get_command(app)
    return sorted(
        f"{name} {flag} = {parameter.default!r}"
        for name, command in {"": group, **group.commands}.items()
        for parameter in command.params
        for flag in parameter.opts + parameter.secondary_opts
        if flag.startswith("-")
    )


def key_paths(value, path):
    if isinstance(value, dict):
        for key, inner in value.items():
            yield f"{path}.{key}"
            yield from key_paths(inner, f"{path}.{key}")
    elif isinstance(value, list):
        for inner in value:
            yield from key_paths(inner, f"{path}[]")


@cache
def json_keys():
    found = set()
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for name, line in DOCUMENTS.items():
            with (
                patch.object(sys, "argv", ["exactcheck", *line.split()]),
                contextlib.redirect_stdout(io.StringIO()) as out,
                contextlib.suppress(SystemExit),
            ):
                cli.main()
            if "--json" in line:
                found.update(key_paths(json.loads(out.getvalue()), name))
        for name in FILES:
            found.update(key_paths(json.loads(Path(name).read_text()), name))
    return sorted(found)


if __name__ == "__main__":
    promised = {
        path: {name: entry for name, entry in signature.items() if not name.startswith("_")}
        for path, signature in callables().items()
        if is_shown(path)
    }
    parts = {"names": names(), "callables": promised, "flags": flags(), "json_keys": json_keys()}
    lines = (f'"{name}": {json.dumps(part)}' for name, part in parts.items())
    print("{" + ",\n".join(lines) + "}")
