"""The Python in the README and the manual runs, and the tests that it defines pass."""

import contextlib
import re
import runpy
import shutil
import tempfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]


def code(page):
    return "\n".join(re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.S))


def run(page, folder):
    """Its figures go to the folder."""
    shutil.copytree(ROOT / "examples", folder / "examples")
    with contextlib.chdir(folder):
        names = {}
        exec(compile(code(page), str(page), "exec"), names)
        for test in (value for name, value in names.items() if name.startswith("test_")):
            marks = getattr(test, "pytestmark", [])
            for arguments in [(case,) for mark in marks for case in mark.args[1]] or [()]:
                test(*arguments)


@pytest.mark.slow
@pytest.mark.parametrize("page", list(filter(code, PAGES)), ids=lambda page: page.name)
def test_code_runs(page, tmp_path):
    assert "assert" in code(page)
    run(page, tmp_path)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]+)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        assert (page.parent / target).exists()
        if anchor:
            headings = re.findall(
                r"(?m)^#+ (.*)", (page.parent / target).read_text(encoding="utf-8")
            )
            assert anchor in [
                re.sub("[`,']", "", heading.lower()).replace(" ", "-") for heading in headings
            ]


def test_the_example_scripts(tmp_path, capsys):
    runpy.run_path(ROOT / "examples/paper.py")["experiment"]("normal", tmp_path)
    assert "uniform-partitions gives the largest mean k: True" in capsys.readouterr().out
    assert {path.name for path in tmp_path.iterdir()} == {"normal.csv", "normal.png"}
    power = runpy.run_path(ROOT / "examples/power.py")["power"]
    assert power(80, 0.3, 0.3, data_sets=5)[0] > power(5, 0.3, 0.3, data_sets=5)[0]


if __name__ == "__main__":
    for tutorial in ROOT.glob("docs/tutorials/*.md"):
        with tempfile.TemporaryDirectory() as scratch:
            run(tutorial, Path(scratch))
            for figure in Path(scratch).glob("*.png"):
                shutil.copy(figure, tutorial.parent)
