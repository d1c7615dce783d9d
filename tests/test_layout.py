"""Folders and rooms use only those before them, no files form a circle, and `_` is private."""

import ast
import graphlib
import re
from pathlib import Path

import pytest

from exactcheck.core import LAYERS

ROOT = Path(__file__).parents[1]
SOURCES = [path.relative_to(ROOT) for layer in LAYERS for path in (ROOT / layer).rglob("*.py")]
ROOMS = {
    "models": [
        "compiled",
        "user_functions",
        "hyperparameters",
        "spec",
        "likelihoods",
        "priors",
        "terms",
        "statement",
        "kinds",
        "model",
        "drawing",
        "stored",
    ],
    "diagnostics": [
        "statistics",
        "reference",
        "diagnosis",
        "rulings",
        "slots",
        "matching",
        "posterior",
        "programs",
        "starts",
        "trace",
        "display",
    ],
}
"""In order. Whatever else is in these folders comes last."""


def place(path):
    rooms, room = ROOMS.get(path[0], []), path[1] if len(path) > 1 else None
    return LAYERS.index(path[0]), rooms.index(room) if room in rooms else len(rooms)


def imported(folder, source):
    """Each of our own names that the source imports, as a path from the root."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.ImportFrom | ast.Import):
            level, module = getattr(node, "level", 0), getattr(node, "module", None)
            base = ["exactcheck", *folder][: len(folder) + 2 - level] if level else []
            for alias in node.names:
                path = [*base, *(module.split(".") if module else []), *alias.name.split(".")]
                if path[0] == "exactcheck":
                    yield tuple(path[1:])


def breaches(module, source):
    folder = module[:-1]
    for path in imported(folder, source):
        if place(path) > place(module):
            yield f"{'.'.join(path)} is in a later folder or room"
        for depth, part in enumerate(path):
            if part.startswith("_") and path[:depth] != folder[:depth]:
                yield f"{'.'.join(path)} is private"


@pytest.mark.parametrize("path", sorted(SOURCES), ids=str)
def test_imports_keep_the_order_and_the_privacy(path):
    source = (ROOT / path).read_text(encoding="utf-8")
    assert list(breaches(path.with_suffix("").parts, source)) == []


@pytest.mark.parametrize(
    "line",
    [
        "from ..samplers import Run",
        "import exactcheck.cli",
        "from ..models._simulate import simulate",
        "from ..models import _simulate",
        "from ..models.model import _room",
        "from .direct._engine import solve",
    ],
)
def test_a_breach_is_seen(line):
    assert len(list(breaches(("oracle", "planning"), line))) == 1


@pytest.mark.parametrize(
    ("module", "line"),
    [
        ("diagnostics.statistics.errors", "from ..rulings import Ruling"),
        ("diagnostics.starts.rules", "from ..trace.rules import rule"),
        ("diagnostics.trace.rules", "from .. import check_trace"),
        ("models.hyperparameters.walk", "from ..priors.base import Prior"),
        ("models.priors.base", "from ..kinds import Product"),
    ],
)
def test_a_breach_between_rooms_is_seen(module, line):
    assert len(list(breaches(tuple(module.split(".")), line))) == 1


def in_order_of_imports(sources):
    """Raises CycleError if there is none. Imports inside functions count too."""
    files = {
        tuple(p for p in path.with_suffix("").parts if p != "__init__"): path for path in sources
    }

    def file_of(name):
        return files[name] if name in files else file_of(name[:-1])

    needs = {
        path: set(map(file_of, imported(path.parent.parts, source))) - {path}
        for path, source in sources.items()
    }
    return list(graphlib.TopologicalSorter(needs).static_order())


def test_no_files_import_each_other_in_a_circle():
    sources = {path: (ROOT / path).read_text(encoding="utf-8") for path in SOURCES}
    assert len(in_order_of_imports(sources)) == len(SOURCES)
    sources[Path("models/kinds/hierarchical.py")] += "def late():\n    from ..model import Model"
    with pytest.raises(graphlib.CycleError):
        in_order_of_imports(sources)


def test_few_files_ask_a_model_for_its_kind():
    """The rest ask what it offers."""
    question = re.compile(r"isinstance\(.*\b(Product|Hierarchical|Density)\)")
    asking = {
        path.as_posix()
        for path in SOURCES
        if path.parts[0] != "models" and question.search((ROOT / path).read_text(encoding="utf-8"))
    }
    engines = {"oracle/planning.py", "oracle/_solving.py"}
    diagnosis = {"diagnostics/diagnosis/search.py", "diagnostics/diagnosis/_misfit.py"}
    of_densities = {"samplers/kernel.py", "samplers/jump.py", "diagnostics/trace/views.py"}
    assert asking == engines | diagnosis | of_densities
