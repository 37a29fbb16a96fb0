"""Compile a kernel with numba when it is first called."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

Kernel = TypeVar("Kernel", bound=Callable[..., Any])


def kernel(function: Kernel) -> Kernel:
    """Mark a plain function of arrays for compilation. Kernels cannot call one another.

    numba is imported on the first call, not with the package. Each combination of argument types
    is compiled anew, so pass C-contiguous, writable float64 and intp arrays.
    """

    @functools.cache
    def compiled() -> Any:
        import numba

        options: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
        try:
            return numba.njit(cache=True, **options)(function)
        except RuntimeError:  # neither the install nor the user's cache folder is writable
            return numba.njit(**options)(function)

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        return compiled()(*arguments)

    return cast(Kernel, call)
