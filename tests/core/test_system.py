import signal
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest

from exactcheck.core import memory
from exactcheck.core.errors import InputError
from exactcheck.core.files import write_files
from exactcheck.diagnostics import Trace, check_trace
from exactcheck.models import Model
from exactcheck.oracle import exact_posterior

posix = pytest.mark.skipif(sys.platform != "linux", reason="uses Linux's signals and limits")


def python(code, folder):
    return subprocess.run([sys.executable, "-c", code], cwd=folder, capture_output=True, text=True)


@pytest.mark.parametrize("error", [KeyboardInterrupt(), OSError(28, "No space left on device")])
def test_no_file_changes_unless_all_are_written(tmp_path, error):
    def half(file):
        file.write(b"half")
        raise error

    (tmp_path / "a").write_text("old")
    with pytest.raises(InputError if isinstance(error, OSError) else KeyboardInterrupt):
        write_files({tmp_path / "a": "new", tmp_path / "b": half})
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


@posix
def test_being_terminated_leaves_nothing(tmp_path):
    code = (
        "import signal; from exactcheck.core.files import write_files\n"
        "write_files({'a': 'new', 'b': lambda file: signal.raise_signal(signal.SIGTERM)})"
    )
    assert (python(code, tmp_path).returncode, list(tmp_path.iterdir())) == (-signal.SIGTERM, [])


@posix
@pytest.mark.parametrize("suffix", ["nc", "csv"])
def test_a_limit_on_file_size_leaves_nothing(tmp_path, suffix):
    code = (
        "import resource, sys; from exactcheck.cli import main\n"
        "sys.dont_write_bytecode = True\n"  # Python would leave its own files cut short.
        "resource.setrlimit(resource.RLIMIT_FSIZE, (5000, 5000))\n"
        f"sys.argv[1:] = 'sample problem:dp-normal --sampler exact --output t.{suffix}'.split()\n"
        "main()"
    )
    done = python(code, tmp_path)
    assert (done.returncode, list(tmp_path.iterdir())) == (2, [])
    assert "File too large" in done.stderr


@posix
def test_free_memory_respects_ulimit(tmp_path):
    code = (
        "import psutil, resource; from exactcheck.core.memory import free_memory\n"
        "limit = psutil.Process().memory_info().vms + 10**8\n"
        "resource.setrlimit(resource.RLIMIT_AS, (limit, limit)); print(free_memory())"
    )
    assert 5e7 < int(python(code, tmp_path).stdout) <= 1e8


@pytest.mark.parametrize(
    ("line", "files"),
    [
        (
            "0::/pod/app",
            {"pod/memory.max": 9000, "pod/memory.current": 5000, "pod/app/memory.max": "max"},
        ),
        (
            "4:memory:/elsewhere",
            {"memory/memory.limit_in_bytes": 9000, "memory/memory.usage_in_bytes": 5000},
        ),
    ],
)
def test_free_memory_respects_a_container(tmp_path, monkeypatch, line, files):
    for name, value in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{value}\n")
        (tmp_path / name).with_name("memory.stat").write_text(
            "inactive_file 7\ntotal_inactive_file 7\nactive_file 900\ntotal_active_file 900"
        )
    (tmp_path / "cgroup").write_text(f"{line}\n")
    monkeypatch.setattr(memory, "_GROUPS", tmp_path)
    monkeypatch.setattr(memory, "_MEMBERSHIP", tmp_path / "cgroup")
    assert memory.free_memory() == 4907


@pytest.mark.slow
def test_a_long_trace_is_checked_in_bounded_memory_or_refused_at_once(tmp_path, monkeypatch):
    """Beside its labels, each further draw may take as many bytes as it has in a file of text."""
    posterior, peaks = exact_posterior(Model([0.0, 0.5, 1, 1.5] * 3, "finite:components=2")), []
    for count in (20_000, 600_000, 1_200_000):  # The first compiles.
        draws = posterior.sample(20_000)[np.random.default_rng(0).integers(20_000, size=count)]
        tracemalloc.start()
        check_trace(posterior, Trace((draws,)), diagnose=False).to_dict()
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] - peaks[1] < 24 * 600_000

    (path := tmp_path / "z.csv").write_text("1,1,2,2,1,1,2,2,1,1,2,2\n" * 400_000 + "cut off")
    monkeypatch.setattr(memory, "free_memory", lambda: 15_000_000)
    with pytest.raises(InputError, match=r"checking [\d,]+ draws needs .* thin them"):
        check_trace(posterior, path)
