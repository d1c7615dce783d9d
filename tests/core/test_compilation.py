import os
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from marks import slow_for
from numba import njit

from exactcheck.core import LAYERS, lanes
from exactcheck.core.lanes import load_four
from exactcheck.diagnostics import problem
from exactcheck.models.kinds.subsets import popcount
from exactcheck.models.likelihoods._sums import add
from exactcheck.samplers import Gibbs

ROOT = Path(__file__).parents[2]


def python(code, *arguments, **options):
    command = [sys.executable, "-c", code, *arguments]
    return subprocess.run(command, capture_output=True, check=True, **options).stdout


def test_python_may_call_what_is_meant_for_compiled_code():
    out = np.zeros(2)
    add(np.ones(2), np.array([2.0, 3.0]), -1.0, out, 2)
    assert (popcount(0b1011), out.tolist()) == (3, [-1, -2])
    with pytest.raises(NotImplementedError):
        load_four(np.zeros(16), 0)


LATER_NUMBAS = {
    "today's": ("", 1),
    "no cache classes": (
        "import numba; numba.njit(lambda: 0)()\n"  # Today's numba imports them when it compiles.
        "del caching.FunctionCache, caching.IndexDataCacheFile, caching.Cache",
        1,
    ),
    "no saving": ("del CompileResult._reduce", 0),
    "another way to load": ("CompileResult._rebuild = classmethod(lambda cls, only: None)", 0),
    "another place for the cache": (
        "Dispatcher._cache = property(lambda self: caching.NullCache(), lambda self, new: None)",
        0,
    ),
}
"""What each has changed, and whether a second run can still load from the cache."""


@pytest.mark.parametrize("numba", slow_for(LATER_NUMBAS, "no ", "place"))
def test_editing_a_subroutine_renews_its_callers_in_other_files(tmp_path, numba):
    change, hits = LATER_NUMBAS[numba]
    package = tmp_path / "exactcheck"
    shutil.copytree(ROOT / "core", package / "core", ignore=shutil.ignore_patterns("__pycache__"))
    (package / "__init__.py").touch()
    last = package / LAYERS[-1]
    last.mkdir()
    (last / "outer.py").write_text(
        "from ..core.compilation import kernel\nfrom ..core.inner import inner\n"
        "@kernel\ndef outer():\n    return inner()\n"
    )
    code = (
        "from numba.core import caching\n"
        "from numba.core.compiler import CompileResult\n"
        f"from numba.core.dispatcher import Dispatcher\n{change}\n"
        f"from exactcheck.{LAYERS[-1]}.outer import outer\n"
        "print(outer(), sum(outer.stats.cache_hits.values()))"
    )
    results, environment = [], os.environ | {"PYTHONDONTWRITEBYTECODE": "1"}
    for value in (1, 1, 2):
        (package / "core/inner.py").write_text(
            f"from .compilation import hot\n@hot\ndef inner():\n    return {value}\n"
        )
        results.append(list(map(int, python(code, cwd=tmp_path, env=environment).split())))
    assert results == [[1, 0], [1, hits], [2, 0]]


def test_no_address_leaves_the_process():
    model, start = problem("dp-normal").model, np.zeros(8, int)
    chain = Gibbs().bind(model)
    expected = model.log_joint(chain(start, 5, np.random.default_rng(0)).labels)
    code = (
        "import pickle, sys, numpy as np; model, chain, start = pickle.load(sys.stdin.buffer)\n"
        "print(*model.log_joint(chain(start, 5, np.random.default_rng(0)).labels))"
    )
    found = python(code, input=pickle.dumps((model, chain, start)))
    assert list(map(float, found.split())) == expected.tolist()


def test_the_vector_weights_are_numpys_exponentials():
    @njit
    def apply(values):
        for at in range(len(values) // lanes.LANES):
            lanes.store(values, at, lanes.weight(lanes.load(values, at)))
        return values

    x = np.append(np.linspace(-39.99, 0, 4000), [-40.0, -1e300, -np.inf, -800])
    np.testing.assert_allclose(apply(x.copy()), np.exp(x) * (x > -40), rtol=1.5e-14)


def test_the_vector_logarithm_is_numpys():
    @njit
    def apply(values):
        for at in range(len(values) // lanes.LANES):
            lanes.store(values, at, lanes.log1p(lanes.load(values, at)))
        return values

    x = np.concatenate([[0.0], np.geomspace(1e-300, 1e300, 1999), np.linspace(0, 4, 2000)])
    np.testing.assert_allclose(apply(x.copy()), np.log1p(x), rtol=7e-16)


@pytest.mark.skipif(sys.platform != "linux", reason="uses Linux's limits")
def test_a_write_that_fails_leaves_no_stale_code_in_use(tmp_path):
    package = tmp_path / "exactcheck"
    shutil.copytree(ROOT / "core", package / "core", ignore=shutil.ignore_patterns("__pycache__"))
    (package / "__init__.py").touch()
    code = "from exactcheck.core.answer import answer; print(answer())"
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096)); "
    results, environment = [], os.environ | {"PYTHONDONTWRITEBYTECODE": "1"}
    for value, before in ((1, ""), (2, limit), (2, "")):
        (package / "core/answer.py").write_text(
            f"from .compilation import kernel\n@kernel\ndef answer():\n    return {value}\n"
        )
        results.append(int(python(before + code, cwd=tmp_path, env=environment)))
    assert results == [1, 2, 2]


def test_without_the_compiler_it_says_so():
    command = [sys.executable, "-m", "exactcheck.cli", "compare", "problem:easy"]
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.returncode == 2
    assert "Traceback" not in done.stderr
    assert "does not work with NUMBA_DISABLE_JIT" in done.stderr
