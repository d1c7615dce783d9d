"""The example R package's tests, and those of its helper file, under real R."""

import os
import shutil
import subprocess
import sysconfig
from pathlib import Path

import pytest

PACKAGE = Path(__file__).with_name("crpgibbs")
HELPER = PACKAGE / "tests/testthat/helper-exactcheck.R"
TESTS = PACKAGE.parents[1] / "tests"
SCRIPTS = {
    "package": "testthat::test_local(arguments[1], reporter = 'summary')",
    "helper": "pkgload::load_all(arguments[1], quiet = TRUE); source(arguments[2]); "
    "testthat::test_file(arguments[3], reporter = 'summary', stop_on_failure = TRUE)",
}


def rscript(code, *arguments):
    path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])
    command = ["Rscript", "-e", f"arguments <- commandArgs(TRUE); {code}", *arguments]
    environment = os.environ | {"PATH": path, "LC_ALL": "C.UTF-8"}
    return subprocess.run(command, env=environment, capture_output=True, text=True)


@pytest.mark.slow
@pytest.mark.parametrize("part", SCRIPTS)
def test_under_r(part, tmp_path):
    needed = "for (name in c('testthat', 'jsonlite', 'bayesm', 'coda')) loadNamespace(name)"
    if not shutil.which("Rscript") or rscript(needed).returncode:
        pytest.skip("needs R, with testthat, jsonlite, bayesm and coda")
    package = shutil.copytree(PACKAGE, tmp_path / PACKAGE.name)
    tests = shutil.copy(TESTS / "r/test-helper.R", tmp_path)
    result = rscript(SCRIPTS[part], package, HELPER, tests)
    assert result.returncode == 0, result.stdout + result.stderr
    assert "Skipped" not in result.stdout
