"""Run many refits through joblib, with the same numbers on any backend."""

import functools
import os
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

import joblib
import sklearn

from .._engine.notices import Notice, held_back, warn
from .._engine.threads import single_threaded
from .._input.arguments import check_number


def run_tasks(
    function: Callable[[Any, Any], Any],
    shared: Any,
    items: Sequence[Any],
    *,
    n_jobs: int | None = None,
    verbose: int = 0,
    description: str = "",
    repeat_warnings: bool = True,
) -> list[Any]:
    """Return ``[function(shared, item) for item in items]``, computed by joblib's backend.

    Put the data in `shared`, which a Dask worker receives once, and keep the items small. Tasks
    see the caller's scikit-learn configuration and one BLAS thread, so that rounding does not
    depend on `n_jobs`. Each distinct warning of ours is repeated here once, if `repeat_warnings`.
    So are other packages' from worker processes; in this one they pass as they are, since holding
    them back would mean changing the filters that all threads share.
    """
    if n_jobs is not None:
        check_number(n_jobs, "n_jobs", integer=True)
    results = []
    notices: list[Notice] = []
    with (
        _progress(len(items), description, verbose) as advance,
        single_threaded(),
    ):
        for result, raised in _outcomes(function, shared, items, n_jobs):
            results.append(result)
            notices.extend(raised)
            advance()
    for category, message in dict.fromkeys(notices) if repeat_warnings else ():
        warn(message, category)
    return results


def _outcomes(
    function: Callable[[Any, Any], Any],
    shared: Any,
    items: Sequence[Any],
    n_jobs: int | None,
) -> Iterator[tuple[Any, list[Notice]]]:
    backend = joblib.parallel.get_active_backend()[0]
    concurrent = n_jobs != 1 and joblib.effective_n_jobs(n_jobs) > 1
    client = getattr(backend, "client", None) if concurrent else None  # Dask's
    task = functools.partial(
        _task, function, sklearn.get_config(), concurrent, os.getpid(), bool(client)
    )
    return_as = "generator" if backend.supports_return_generator else "list"
    with ExitStack() as stack:
        if client:
            from .dask import held_by_workers

            shared = stack.enter_context(held_by_workers(client, shared))
        parallel = joblib.Parallel(n_jobs if concurrent else 1, return_as=return_as)
        yield from parallel(joblib.delayed(task)(shared, item) for item in items)


def _task(
    function: Callable[[Any, Any], Any],
    config: dict[str, Any],
    concurrent: bool,
    caller: int,
    on_cluster: bool,
    shared: Any,
    item: Any,
) -> tuple[Any, list[Notice]]:
    notices: list[Notice] = []
    with ExitStack() as stack:
        if concurrent:  # else the caller's own settings are in force
            stack.enter_context(sklearn.config_context(**config))
            stack.enter_context(single_threaded())
            stack.enter_context(joblib.parallel_config(backend="sequential"))
        if os.getpid() != caller and threading.current_thread() is threading.main_thread():
            stack.enter_context(_recorded(notices))  # a worker process that runs nothing else
        stack.enter_context(held_back(notices))
        result = function(shared() if on_cluster else shared, item)
    return result, notices


@contextmanager
def _recorded(notices: list[Notice]) -> Iterator[None]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        yield
    notices.extend((warning.category, str(warning.message)) for warning in caught)


@contextmanager
def _progress(total: int, description: str, verbose: int) -> Iterator[Callable[[], Any]]:
    if not verbose:
        yield lambda: None
        return
    from tqdm import tqdm

    with tqdm(total=total, desc=description, unit="fit") as bar:
        yield bar.update
