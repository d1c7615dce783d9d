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
from exactcheck import diagnostics, models, oracle, samplers
from exactcheck.core.arguments import for_the_caller, from_a_shell
from exactcheck.models import InputError, Model

ROOT = Path(__file__).parents[1]
PUBLIC = {
    name: getattr(package, name)
    for package in (models, oracle, samplers, diagnostics)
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
    assert exactcheck.check(draws, data=y, diagnose=False).model.to_dict() == Model(y).to_dict()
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
    theirs = type("Model", (), {"__module__": "pymc.model.core"})()
    with pytest.raises(InputError, match=r"not pymc's Model.*exactcheck.check\(fit\)"):
        diagnostics.check_trace(theirs, np.zeros((5, 3)))


@pytest.mark.parametrize(
    ("message", "in_python"),
    [
        ("say --no-labels", "say variable=False"),
        ("say --match name or --match position", 'match="name") or read_trace(match="position")'),
        ("with: --parameter mean=mu --parameter sd=s", "parameters={'mean': 'mu', 'sd': 's'}"),
        ("fewer --draws, --chains or --repeats", "fewer draws=, chains= or repeats="),
        ("the file a--draws.csv has '--variable'", "the file a--draws.csv has '--variable'"),
    ],
)
def test_errors_name_the_callers_own_arguments(message, in_python):
    assert str(InputError(message)).endswith(in_python)
    with from_a_shell():
        assert str(InputError(message)) == message


def test_no_flag_in_a_message_is_without_its_argument():
    """The sentences of a result are not errors, and the command line has only flags."""
    folders = ("core", "formats", "models", "oracle", "samplers", "diagnostics")
    sources = [path for folder in folders for path in (ROOT / folder).rglob("*.py")]
    for path in (x for x in sources if "display" not in x.parts and x.name != "arguments.py"):
        source = re.sub(r'"\s+f?"', "", re.sub(r'(?s)""".*?"""', "", path.read_text("utf-8")))
        for text in re.findall(r'"([^"\n]* --[a-z][^"\n]*)"', source):
            filled = re.sub(r"--layout \{.*", "--layout", text)
            assert " --" not in for_the_caller(re.sub(r"\{.*?\}", "x", filled)), path
