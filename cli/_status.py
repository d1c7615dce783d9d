"""Exit statuses. Python, typer and rich all use 1 for mishaps, and here it is an answer."""

import atexit
import gc
import os
import sys
import traceback
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NoReturn

_STATUS = {None: 0, "pass": 0, "fail": 1, "inconclusive": 3}
_STATUS |= {"accurate": 0, "inaccurate": 1, "unknown": 3}
_BAD_INPUT, _CRASH, _INTERRUPTED, _CLOSED_PIPE = 2, 70, 130, 141


class _Ended(BaseException):
    """Carries a command's verdict, or its exception."""


def past_typer(command: Callable[..., Any]) -> Callable[..., None]:
    """Typer would turn an EOFError or a closed pipe into status 1."""

    def run(**options: Any) -> None:
        try:
            outcome = command(**options)
        except BaseException as error:
            outcome = error
        raise _Ended(outcome)

    return run


def exit_after(app: Callable[[], object]) -> NoReturn:
    try:
        app()
        status = 0
    except _Ended as ended:
        (outcome,) = ended.args
        status = _report(outcome) if isinstance(outcome, BaseException) else _STATUS[outcome]
    except SystemExit as stop:  # Typer's own, after help or a misspelt option.
        status = _CLOSED_PIPE if stop.code == 1 else int(stop.code or 0)
    except OSError as error:  # Help and the version are written by typer.
        from ..core.errors import InputError

        status = _report(InputError(f"cannot write the output: {error.strerror}"))
    except Exception as error:
        status = _report(error)
    if status == _INTERRUPTED:  # A normal exit would wait for the kernels still running.
        with suppress(OSError):
            sys.stdout.flush()
        os._exit(status)
    try:
        sys.stdout.flush()
    except OSError:  # Python would try to flush it again, and complain.
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    atexit.register(gc.freeze)  # Collecting numba's and SciPy's objects takes a third of a second.
    sys.exit(status)


def _report(error: BaseException) -> int:
    from ..core.errors import InputError
    from ._terminal import ClosedPipe, notice

    if isinstance(error, KeyboardInterrupt):
        return _INTERRUPTED
    if isinstance(error, ClosedPipe):
        return _CLOSED_PIPE
    with suppress(OSError, InputError):  # The status must be right even if nothing can be said.
        if isinstance(error, InputError):
            notice(f"error: {error}")
        elif isinstance(error, MemoryError):
            notice(f"error: out of memory; ask for less ({error})")
        else:
            traceback.print_exception(error)
    return _BAD_INPUT if isinstance(error, InputError | MemoryError) else _CRASH
