"""What `import exactcheck` gives, the docstrings of all public names, and errors in Python."""

import doctest
import inspect
import re
import subprocess
import sys
from dataclasses import is_dataclass
from pathlib import Path

import numpy as np
import pytest

import exactcheck
from exactcheck import diagnostics, models, oracle, programs, samplers
from exactcheck.core.arguments import from_a_shell, option
from exactcheck.models import InputError, Model

ROOT = Path(__file__).parents[1]
PUBLIC = {
    name: getattr(package, name)
    for package in (models, oracle, samplers, programs, diagnostics)
    for name in package.__all__
    if callable(getattr(package, name))
}


def test_importing_it_loads_nothing_heavy():
    code = "import exactcheck, sys; print(exactcheck.__version__, 'numpy' in sys.modules)"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert done.stdout.split() == [exactcheck.core.VERSION, "False"]


def test_its_names_are_those_of_the_packages():
    names = set(exactcheck.__all__) - {"__version__"}
    assert {name: getattr(exactcheck, name) for name in names}.items() <= PUBLIC.items()
    assert names < set(dir(exactcheck))
    assert not hasattr(exactcheck, "chek")


@pytest.mark.parametrize("name", PUBLIC)
def test_every_public_name_describes_its_parameters(name):
    value = PUBLIC[name]
    assert not value.__doc__.startswith(f"{name}(")
    if inspect.isclass(value) and (issubclass(value, Exception) or name == "ExactPosterior"):
        return
    owners = value.__mro__ if is_dataclass(value) else [value]
    listed = re.findall(r"(?m)^(\S.*)\n    \S", "\n".join(inspect.getdoc(x) or "" for x in owners))
    described = set(re.findall(r"\w+", " ".join(line.partition(" : ")[0] for line in listed)))
    assert {key for key in inspect.signature(value).parameters if key[0] != "_"} <= described


@pytest.mark.parametrize(
    "value",
    [value for value in (exactcheck, *PUBLIC.values()) if ">>>" in value.__doc__],
    ids=lambda value: value.__name__,
)
def test_the_examples_in_docstrings_run(value):
    test = doctest.DocTestParser().get_doctest(value.__doc__, {}, value.__name__, None, 0)
    assert doctest.DocTestRunner().run(test).failed == 0


def test_check_does_what_the_command_does(cli):
    fit = ROOT / "examples/galaxies-pymc.nc"
    ours = exactcheck.check(fit, reference_sweeps=3000).to_dict()
    theirs = cli("check --json --reference-sweeps 3000", fit).json
    for key in ("model_match", "accuracy", "verdict", "p_k", "estimates"):
        assert ours[key] == theirs[key]
    assert ours["reference"]["model"]["prior"] == "finite:components=3,gamma=1"


def test_check_takes_data_and_a_model_file(tmp_path):
    y, model = [0.3, 0.1, 4.2, 5.5], Model([0.3, 0.1, 4.2, 5.5], "dp:theta=3", "normal")
    draws = exactcheck.exact_posterior(model).sample(500)
    models.save_model(model, tmp_path / "m.toml")
    assert exactcheck.check(draws, tmp_path / "m.toml", data=y).model.to_dict() == model.to_dict()
    specs = {"prior": "dp:theta=3", "likelihood": "normal"}
    assert exactcheck.check(draws, data=y, **specs).model.to_dict() == model.to_dict()
    with pytest.raises(InputError, match="state the model with prior= and likelihood="):
        exactcheck.check(draws, data=y)
    with pytest.raises(InputError, match="give data="):
        exactcheck.check(draws)


@pytest.mark.parametrize("flags", ["", "--all-rows"])
def test_compare_does_what_the_command_does(cli, flags):
    cli("simulate -n 31 --output rows.csv")
    theirs = cli(f"compare rows.csv --draws 100 --repeats 1 --json {flags}").json
    ours = exactcheck.compare("rows.csv", draws=100, repeats=1, all_rows=bool(flags)).to_dict()
    for key in ("name", "p_k", "error"):
        assert [x[key] for x in ours["samplers"]] == [x[key] for x in theirs["samplers"]]


def test_another_librarys_model_is_named_as_such():
    theirs = type("CmdStanModel", (), {"__module__": "cmdstanpy.model"})()
    with pytest.raises(InputError, match=r"not cmdstanpy's CmdStanModel.*check\(fit, program\)"):
        diagnostics.check_trace(theirs, np.zeros((5, 3)))


@pytest.mark.parametrize(
    ("name", "value", "flags"),
    [
        ("variable", False, "--no-labels"),
        ("match", "name", "--match name"),
        (
            "parameters",
            {"mean": "mu", "sd": "s[,slot]"},
            "--parameter mean=mu --parameter 'sd=s[,slot]'",
        ),
        ("log_density", "a b", "--log-density 'a b'"),
    ],
)
def test_options_are_spelled_for_their_caller(name, value, flags):
    assert eval(f"dict({option(name, value)})") == {name: value}
    with from_a_shell():
        assert option(name, value) == flags


def test_a_users_text_that_looks_like_a_flag_stays_as_it_is():
    with pytest.raises(InputError, match="no variable ' --draws '"):
        diagnostics.read_trace({"z": np.ones((9, 3))}, Model([1.0, 2, 3]), variable=" --draws ")


def test_no_message_of_the_library_has_a_bare_flag():
    """One that must have a flag gives Python's wording beside it, with `either`."""
    folders = ("core", "formats", "models", "oracle", "samplers", "diagnostics")
    for path in (path for folder in folders for path in (ROOT / folder).rglob("*.py")):
        source = re.sub(r'(?s)""".*?"""', "", path.read_text("utf-8"))
        flags = re.findall(r"""(?m)^(?!.*either\().*[ "(`]--[a-z].*""", source)
        assert path.name in ("arguments.py", "commands.py") or not flags, (path, flags)


def test_every_key_of_the_json_is_an_attribute():
    model = Model([0.3, 0.1, 4.2, 5.5], "dp", "normal")
    ranking = exactcheck.compare(model, ["gibbs"], draws=200, repeats=1)
    starts = diagnostics.check_invariance("gibbs", model, chains=50)
    for result in (ranking, ranking.scores[0], ranking.scores[0].check, starts):
        assert [key for key in result.to_dict() if not hasattr(result, key)] == []
