"""Work on several event types at once, within BLAS's thread limit; and manage freed memory."""

import ctypes
import functools
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import copy_context
from typing import Any, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

_WORTH_REUSING, _WORTH_SHARING = 10_000, 50_000  # rows
_WORTH_RELEASING = 1_000_000
_LOCK = threading.Lock()
_LIMITS: list[Any] = []  # BLAS's limit is the whole process's: the first in sets it, the last out


@functools.cache
def _pools(api: str) -> Any:
    from threadpoolctl import ThreadpoolController  # finding the libraries is slow

    return ThreadpoolController().select(user_api=api)


@contextmanager
def single_threaded() -> Iterator[None]:
    """Give BLAS and OpenMP one thread. The limits are restored however such blocks overlap."""
    with _LOCK:
        _LIMITS.append(_LIMITS[0] if _LIMITS else _pools("blas").limit(limits=1))
    try:
        with _pools("openmp").limit(limits=1):  # whose limit is each thread's own
            yield
    finally:
        with _LOCK:
            limit = _LIMITS.pop()
            if not _LIMITS:
                limit.restore_original_limits()


def thread_map(work: Callable[[Item], Result], items: Sequence[Item], n_rows: int) -> list[Result]:
    """Apply `work` to each item, in threads if that pays. The results do not depend on it."""
    if len(items) > 1 and n_rows >= _WORTH_SHARING:
        allowed = min((library["num_threads"] for library in _pools("blas").info()), default=1)
        if allowed > 1:
            with single_threaded(), ThreadPoolExecutor(min(allowed, len(items))) as pool:
                tasks = [pool.submit(copy_context().run, work, item) for item in items]
                return [task.result() for task in tasks]
    return [work(item) for item in items]


def reuse_free_memory(n_rows: int) -> None:
    """Have glibc keep some 60 MB of freed arrays for the next ones, which spares page faults.

    It keeps twice the largest block, of up to 32 MB, that was ever freed. This one is not touched.
    """
    if n_rows >= _WORTH_REUSING and sys.platform == "linux":
        libc = ctypes.CDLL(None)
        libc.malloc.restype = ctypes.c_void_p
        libc.free(ctypes.c_void_p(libc.malloc(ctypes.c_size_t(32_000_000))))


def release_free_memory(n_rows: int) -> None:
    """Hand back what glibc keeps of the threads' freed arrays: a fifth of a large fit's peak."""
    if n_rows >= _WORTH_RELEASING and sys.platform == "linux":
        getattr(ctypes.CDLL(None), "malloc_trim", lambda pad: None)(0)
