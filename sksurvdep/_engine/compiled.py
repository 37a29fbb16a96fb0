"""Compile a kernel with numba when it is first called."""

import functools
import gc
import threading
from collections.abc import Callable
from typing import Any, TypeVar, cast

Kernel = TypeVar("Kernel", bound=Callable[..., Any])


AHEAD = 16  # how many rows before its turn a row is prefetched


def prefetch(array: Any, index: int) -> None:
    """In a kernel, start loading the cache line of a flat position. It need not be in bounds.

    A loop that has branches and reads at random otherwise waits for memory at every row.
    """


@functools.cache
def _numba() -> Any:
    """Import numba, and teach it `prefetch`."""
    # Starting numba makes many objects and no garbage: collecting would add a fifth to its time.
    collecting = gc.isenabled()
    gc.disable()
    try:
        import numba
        from llvmlite import ir
        from numba.core.registry import cpu_target

        cpu_target.target_context.refresh()
    finally:
        if collecting:
            gc.enable()

    @numba.extending.type_callable(prefetch)
    def signature(context: Any) -> Any:
        return lambda array, index: numba.types.void

    @numba.extending.lower_builtin(prefetch, numba.types.Array, numba.types.Integer)
    def lower(context: Any, builder: Any, types: Any, arguments: Any) -> Any:
        data = context.make_array(types.args[0])(context, builder, arguments[0]).data
        pointer, flag = ir.IntType(8).as_pointer(), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [pointer, flag, flag, flag])
        hint = builder.module.declare_intrinsic("llvm.prefetch", [pointer], kind)
        address = builder.bitcast(builder.gep(data, [arguments[1]]), pointer)
        builder.call(hint, [address, flag(0), flag(3), flag(1)])  # read, keep in cache, data
        return context.get_dummy_value()

    return numba


_SET_UP = threading.Lock()


def kernel(function: Kernel) -> Kernel:
    """Mark a plain function of arrays for compilation. Kernels cannot call one another.

    numba is imported on the first call, not with the package. Each combination of argument types
    is compiled anew, so pass C-contiguous, writable float64 and intp arrays.
    """

    @functools.cache
    def compiled() -> Any:
        with _SET_UP:
            numba = _numba()
        options: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
        try:
            return numba.njit(cache=True, **options)(function)
        except RuntimeError:  # neither the install nor the user's cache folder is writable
            return numba.njit(**options)(function)

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        return compiled()(*arguments)

    return cast(Kernel, call)
