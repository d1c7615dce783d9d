import json
import logging
import os
import sys
from collections import namedtuple

import pytest
from hypothesis import HealthCheck, settings

from exactcheck.cli import main
from exactcheck.core.progress import LOG, show_tasks

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=30,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


def pytest_configure(config):
    """The workers fill the cores, so that threads would only get in each other's way."""
    if config.getoption("numprocesses", None):
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        os.environ.setdefault("NUMBA_NUM_THREADS", "1")


@pytest.fixture(autouse=True)
def plain_log():
    """A command takes over the log, and `caplog` would then see nothing in later tests."""
    LOG.handlers, LOG.propagate = [], True
    LOG.setLevel(logging.NOTSET)
    show_tasks(None)


@pytest.fixture
def use_threads(monkeypatch):
    return lambda count: monkeypatch.setattr("numba.config.NUMBA_NUM_THREADS", count)


class Outcome(namedtuple("Outcome", "status out err")):
    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def cli(monkeypatch, capsys, tmp_path):
    """Runs the command line in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))

    def run(line, *more):
        monkeypatch.setattr(sys, "argv", ["exactcheck", *line.split(), *map(str, more)])
        with pytest.raises(SystemExit) as stop:
            main()
        return Outcome(stop.value.code, *capsys.readouterr())

    return run
