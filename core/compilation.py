"""Compiled code. Nothing is compiled before it is needed, and no stale result is ever loaded.

    @kernel, @hot_kernel           called from Python
    @subroutine, @hot, @inline     called from compiled code by name
    @an_interface                  called from compiled code by address

Calling by address keeps a caller apart from its callee: a move is compiled once for all
likelihoods, and a likelihood only if it is used.
"""

from collections.abc import Callable
from functools import cached_property, update_wrapper
from typing import Any, TypeVar, cast

import numba
from numba import types
from numba.core import event
from numba.extending import intrinsic

from ._cache import keep_on_disk
from .errors import InputError

F = TypeVar("F", bound=Callable[..., Any])
DOUBLES = types.CPointer(types.float64)

# Never "nnan" or "ninf": minus infinity is the logarithm of an impossible cluster. Nor
# "reassoc", under which fresh and cached code round differently.
_FASTMATH = {"contract"}


class _Disabled:
    def __call__(self, *_: Any) -> Any:
        raise InputError(
            "exactcheck does not work with NUMBA_DISABLE_JIT, as its kernels use vectors and "
            "addresses that Python lacks: unset it"
        )

    compile = __call__


def _compile(function: Callable[..., Any], *, keep: bool, **options: Any) -> Any:
    if numba.config.DISABLE_JIT:
        return _Disabled()
    shared = {"nogil": True, "error_model": "numpy", "fastmath": _FASTMATH}
    compiled = numba.njit(no_cfunc_wrapper=True, **shared, **options)(function)
    if keep and function.__module__.startswith("exactcheck."):
        keep_on_disk(compiled, function)
    return compiled


def kernel(function: F) -> F:
    return cast(F, _compile(function, keep=True))


def hot_kernel(function: F) -> F:
    """A `kernel` that allocates nothing and returns no array, and so need not count references."""
    return cast(F, _compile(function, keep=True, _nrt=False))


def subroutine(function: F, **options: Any) -> F:
    """Python callers get the plain function. An entry for them would double the compile time."""
    options.setdefault("_nrt", True)  # Or it could not allocate when its caller does not.
    compiled = _compile(function, keep=False, no_cpython_wrapper=True, **options)
    # Numba's type holds its dispatcher weakly.
    if not isinstance(compiled, _Disabled):
        vars(function).update(_numba_type_=types.Dispatcher(compiled), _compiled=compiled)
    return function


def hot(function: F) -> F:
    """A `subroutine` that allocates nothing, and so need not count references.

    It must not return an array to a caller that counts them.
    """
    return subroutine(function, _nrt=False)


def inline(function: F) -> F:
    """A `hot` function that is merged into its callers."""
    return subroutine(function, _nrt=False, forceinline=True)


class _FirstCompilation(event.Listener):
    def __init__(self, action: Callable[[], object]) -> None:
        self._waiting = [action]

    def on_start(self, started: Any) -> None:
        home = started.data["dispatcher"].__module__ or ""  # Generated code may have none.
        if self._waiting and home.startswith("exactcheck."):
            self._waiting.pop()()

    def on_end(self, _: Any) -> None:
        pass


def on_first_compilation(action: Callable[[], object]) -> None:
    """Of our own code, from now on. What the cache holds does not count."""
    event.register("numba:compile", _FirstCompilation(action))


class Routine:
    def __init__(self, function: Callable[..., Any], signature: Any, allocates: bool) -> None:
        update_wrapper(self, function)
        self._function, self._signature, self._allocates = function, signature, allocates
        self.full_name = f"{function.__module__}.{function.__name__}"

    @cached_property
    def address(self) -> int:
        """It holds in this process only, so whatever keeps one must not be pickled."""
        options = {"no_cpython_wrapper": True, "_nrt": self._allocates}
        self._compiled = compiled = _compile(self._function, keep=True, **options)
        compiled.compile(self._signature)
        result = compiled.overloads[self._signature.args]
        return int(result.library.get_pointer_to_function(result.fndesc.llvm_func_name))

    @cached_property
    def inlined(self) -> Any:
        """The same code for a caller that knows it by name."""
        return inline(self._function)

    def __call__(self, *args: Any) -> Any:
        return self._function(*args)

    def __reduce__(self) -> str:
        return self._function.__name__


class Interface:
    """A signature that routines implement, and the compiled way to call any of them."""

    def __init__(self, signature: Any) -> None:
        self._signature = signature

    def __call__(self, function: Callable[..., Any]) -> Routine:
        return Routine(function, self._signature, allocates=False)

    def allocating(self, function: Callable[..., Any]) -> Routine:
        return Routine(function, self._signature, allocates=True)

    def caller(self) -> Any:
        """`call(address, (arguments, ...))`, for compiled code."""
        returns, parameters = self._signature.return_type, self._signature.args

        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            shape = context.call_conv.get_function_type(returns, parameters)
            callee = builder.inttoptr(args[0], shape.as_pointer())
            values = [builder.extract_value(args[1], at) for at in range(len(parameters))]
            call = context.call_conv.call_function
            status, result = call(builder, callee, returns, parameters, values)
            with builder.if_then(status.is_error, likely=False):
                context.call_conv.return_status_propagate(builder, status)
            return result

        @intrinsic
        def call(typing: Any, address: Any, arguments: Any) -> Any:
            return returns(types.int64, types.Tuple(parameters)), emit

        return call


@intrinsic
def pointer(typing: Any, source: Any, offset: Any) -> Any:
    """`source[offset:]` as a bare pointer, from a C-contiguous float64 array or another pointer."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first = args[0]
        if source != DOUBLES:
            first = context.make_array(source)(context, builder, first).data
        return builder.gep(first, [args[1]])

    if source != DOUBLES and (source.dtype != types.float64 or source.layout != "C"):
        raise TypeError(f"a pointer needs a C-contiguous float64 array, not {source}")
    return DOUBLES(source, types.intp), emit
