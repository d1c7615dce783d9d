"""The Python in the README and the manual runs, and the tests that it defines pass."""

import re
import runpy
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def code(page):
    return "\n".join(re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.S))


@pytest.mark.parametrize("page", list(filter(code, PAGES)), ids=lambda page: page.name)
def test_code_runs(page):
    assert "assert" in code(page)
    names = {}
    exec(compile(code(page), str(page), "exec"), names)
    for test in (value for name, value in names.items() if name.startswith("test_")):
        marks = getattr(test, "pytestmark", [])
        for arguments in [(case,) for mark in marks for case in mark.args[1]] or [()]:
            test(*arguments)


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
