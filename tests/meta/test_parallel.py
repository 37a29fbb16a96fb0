"""The same numbers on every backend; threads, warnings, progress and interruption."""

import os
import signal
import subprocess
import sys
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import joblib
import numpy as np
import pytest
import sklearn
from numpy.testing import assert_array_equal
from threadpoolctl import threadpool_info, threadpool_limits

import sksurvdep as sd
from sksurvdep._engine.notices import warn
from sksurvdep._meta.parallel import run_tasks
from tests.meta.toys import ColumnMeans, sample


class Noisy(ColumnMeans):
    def __init__(self, random_state=None):
        self.random_state = random_state

    @property
    def shift(self):
        return np.random.default_rng(self.random_state).normal()


def replicates(n_jobs, statistic=None, n_resamples=12):
    boot = sd.Bootstrap(
        Noisy(), n_resamples=n_resamples, statistic=statistic, n_jobs=n_jobs, random_state=0
    )
    return boot.fit(*sample()).replicates_


def surroundings(shared, item):
    warn(f"item is {'odd' if item % 2 else 'even'}", RuntimeWarning)
    threads = max(pool["num_threads"] for pool in threadpool_info())
    return threads, joblib.effective_n_jobs(-1), sklearn.get_config()["transform_output"]


@pytest.mark.parametrize("backend", ["loky", "threading"])
def test_workers_give_the_same_numbers_on_one_thread_each(backend):
    with joblib.parallel_config(backend=backend):
        assert_array_equal(replicates(2), replicates(1))
        with (
            threadpool_limits(2),
            sklearn.config_context(transform_output="pandas"),
            pytest.warns(RuntimeWarning) as caught,
        ):
            assert set(run_tasks(surroundings, None, range(6), n_jobs=2)) == {(1, 1, "pandas")}
            assert max(pool["num_threads"] for pool in threadpool_info()) == 2
    assert sorted(str(warning.message) for warning in caught) == ["item is even", "item is odd"]


def test_progress_bar_only_with_verbose(capsys):
    sd.Bootstrap(ColumnMeans(), n_resamples=7).fit(*sample())
    assert capsys.readouterr().err == ""
    sd.Bootstrap(ColumnMeans(), n_resamples=7, verbose=1).fit(*sample())
    assert "7/7" in capsys.readouterr().err


def test_an_interruption_is_not_a_failed_resample():
    calls = []

    def interrupted(fit):
        calls.append(fit)
        if len(calls) == 3:
            raise KeyboardInterrupt
        return 0.0

    with pytest.raises(KeyboardInterrupt):
        replicates(1, interrupted)
    assert len(calls) == 3


ENDLESS = """
import os, pathlib, signal, sys, time
from sksurvdep._meta.parallel import run_tasks

def wait(folder, item):
    pathlib.Path(folder, str(os.getpid())).touch()
    time.sleep(600)

signal.signal(signal.SIGINT, signal.default_int_handler)
try:
    run_tasks(wait, sys.argv[1], range(100), n_jobs=2)
except KeyboardInterrupt:
    sys.exit(42)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_ctrl_c_stops_the_workers(tmp_path):
    with subprocess.Popen([sys.executable, "-c", ENDLESS, tmp_path]) as process:
        try:
            deadline = time.monotonic() + 120
            while not any(tmp_path.iterdir()):
                assert process.poll() is None and time.monotonic() < deadline
                time.sleep(0.05)
            process.send_signal(signal.SIGINT)
            assert process.wait(120) == 42
        finally:
            process.kill()
    for worker in tmp_path.iterdir():
        with pytest.raises(ProcessLookupError):
            os.kill(int(worker.name), 0)


class Logged:
    """A statistic that notes where it is unpickled, and can end one worker at its fifth call."""

    def __init__(self, folder, fatal=False):
        self.folder, self.fatal, self.home, self.calls = Path(folder), fatal, os.getpid(), 0

    def __setstate__(self, state):
        vars(self).update(state)
        with (self.folder / "received").open("a") as log:
            print(os.getpid(), file=log)

    def __call__(self, fit):
        self.calls += 1
        if self.fatal and self.calls == 5 and os.getpid() != self.home:
            try:
                (self.folder / "died").touch(exist_ok=False)
                os._exit(1)
            except FileExistsError:
                pass
        return fit.coef_


# Dask leaves sockets of the dead worker to the garbage collector.
@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.filterwarnings("ignore::ResourceWarning")
def test_dask_gets_the_data_once_and_outlives_a_worker(tmp_path):
    distributed = pytest.importorskip("distributed")
    expected = replicates(1, n_resamples=60)
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            local_directory=str(tmp_path),
            silence_logs=50,
        ) as cluster,
        distributed.Client(cluster) as client,
        joblib.parallel_config(backend="dask"),
    ):
        workers = sorted(client.run(os.getpid).values())
        assert_array_equal(replicates(-1, Logged(tmp_path), 60), expected)
        received = list(map(int, (tmp_path / "received").read_text().split()))
        assert sorted(pid for pid in received if pid != os.getpid()) == workers
        plugins = client.run(lambda dask_worker: list(dask_worker.plugins))
        assert "sksurvdep" not in str(plugins)  # the data are released

        assert_array_equal(replicates(-1, Logged(tmp_path, fatal=True), 60), expected)
        assert (tmp_path / "died").exists()


def test_overlapping_bootstraps_in_threads_leave_no_trace():
    first_in, second_in, first_out = (threading.Event() for _ in range(3))
    filters, seen = list(warnings.filters), []

    def run(arrived, go_on):
        calls = []

        def statistic(fit):  # fixes the order: one starts, two starts, one ends, two ends
            calls.append(fit)
            if len(calls) == 2:
                seen.append(list(warnings.filters))
                arrived.set()
                go_on.wait(30)
            return fit.coef_

        replicates(1, statistic, 3)

    with threadpool_limits(2, "blas"), ThreadPoolExecutor(2) as pool:
        first = pool.submit(run, first_in, second_in)
        first_in.wait(30)
        second = pool.submit(run, second_in, first_out)
        first.result()
        first_out.set()
        second.result()
        assert {p["num_threads"] for p in threadpool_info() if p["user_api"] == "blas"} == {2}
    assert seen == [filters, filters] and warnings.filters == filters
