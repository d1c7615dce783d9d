"""A slow import or compilation, done by a second process while this one does its own.

A thread would not do, as both hold the GIL. Without the process, calls simply run here.
"""

import atexit
import pickle
import subprocess
import sys
import threading
from contextlib import suppress
from importlib import import_module
from operator import attrgetter
from typing import Any

_SERVER = """
import gc, importlib, operator, pickle, sys
gc.disable()
sys.modules.update(dict.fromkeys(sys.argv[2].split()))
sys.path[:] = sys.argv[3:]
answers, sys.stdout = sys.stdout.buffer, sys.stderr
module = importlib.import_module(sys.argv[1])
while True:  # Until its input ends.
    name, arguments = pickle.load(sys.stdin.buffer)
    answers.write(pickle.dumps(operator.attrgetter(name)(module)(*arguments)))
    answers.flush()
"""
_running: dict[str, Any] = {}
_lock = threading.Lock()


def start(module: str, without: str = "") -> None:
    """`without` names optional libraries that the module would load and we do not need."""
    if module not in sys.modules:
        _launch(module, without)


def begin(module: str, name: str) -> None:
    """`module.name()`, for work that this process would otherwise do later, and may yet."""
    if process := _launch(module, ""):
        with suppress(OSError):
            _send(process, name, ())


def _send(process: Any, name: str, arguments: tuple[Any, ...]) -> None:
    process.stdin.write(pickle.dumps((name, arguments)))
    process.stdin.flush()


def _launch(module: str, without: str) -> Any:
    if module in _running:
        return None
    with suppress(OSError):
        _running[module] = subprocess.Popen(
            [sys.executable, "-P", "-c", _SERVER, module, without, *sys.path],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
        )
        atexit.register(_stop, module)
    return _running.get(module)


def call(module: str, name: str, *arguments: Any) -> Any:
    """`module.name(*arguments)`, for a function without side effects."""
    with _lock:
        if process := _running.get(module):
            try:
                _send(process, name, arguments)
                return pickle.load(process.stdout)
            except (OSError, EOFError, pickle.PickleError):
                _stop(module)
    return attrgetter(name)(import_module(module))(*arguments)


def _stop(module: str) -> None:
    if process := _running.pop(module, None):
        with suppress(OSError), process:
            process.kill()
