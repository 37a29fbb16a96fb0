"""What the benchmark scripts share: timing, peak memory, isolation, R, and the hardware line."""

import importlib.util
import json
import multiprocessing
import os
import platform
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd


def best_time(work: Callable[[], Any], repeats: int = 3, budget: float = 10.0) -> tuple[float, Any]:
    """Return the least wall time of some calls, and the result. Stop repeating past `budget`."""
    times = []
    while len(times) < repeats and sum(times) < budget:
        result = None  # release the last result, so that it does not count as memory
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return min(times), result


def peak_memory() -> float:
    """Return this process's peak resident memory in MB, interpreter and data included."""
    status = Path("/proc/self/status")
    if status.exists():  # unlike ru_maxrss, this is not inherited from the parent process
        for line in status.read_text().splitlines():
            if line.startswith("VmHWM"):
                return int(line.split()[1]) * 1024 / 1e6
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def _measured(task: Callable[..., Any], arguments: tuple[Any, ...]) -> tuple[Any, float]:
    return task(*arguments), peak_memory()


def isolated(
    task: Callable[..., Any], *arguments: Any, limit: float | None = None
) -> tuple[Any, float]:
    """Run a module-level function in a fresh process; return its result and peak memory in MB.

    Raises ``multiprocessing.TimeoutError`` after `limit` seconds.
    """
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply_async(_measured, (task, arguments)).get(limit)


def has_r(*packages: str) -> bool:
    """Say whether R is installed, with these packages."""
    code = "".join(f"library({name});" for name in ("jsonlite", *packages))
    found = shutil.which("Rscript")
    return bool(found) and not subprocess.run([found, "-e", code], capture_output=True).returncode


def run_r(code: str, data: pd.DataFrame, limit: float | None = None) -> dict[str, Any]:
    """Run R code on the data frame ``d``, and return the list that it leaves in ``result``.

    Raises ``subprocess.TimeoutExpired`` after `limit` seconds.
    """
    with tempfile.TemporaryDirectory() as folder:
        data.to_csv(Path(folder, "d.csv"), index=False)
        Path(folder, "run.R").write_text(
            f'd <- read.csv("d.csv")\n{code}\n'
            'jsonlite::write_json(result, "result.json", digits = NA, auto_unbox = TRUE)\n'
        )
        command = ["Rscript", "run.R"]
        subprocess.run(command, cwd=folder, check=True, timeout=limit, stdout=subprocess.DEVNULL)
        return json.loads(Path(folder, "result.json").read_text())


def hardware() -> str:
    """Describe the machine."""
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.split(":")[1].strip() for line in lines if line.startswith("model name")]
    processor = names[0] if names else platform.processor()
    return f"{processor}, {os.cpu_count()} cores, Python {platform.python_version()}"


@dataclass(frozen=True)
class PythonPeer:
    """``prepare(X, y)`` returns the work to time, a function that gives the answer."""

    module: str
    prepare: Callable[..., Callable[[], Any]]


@dataclass(frozen=True)
class RPeer:
    """`work` is an R expression for the answer, on the data frame ``d``, after `setup`."""

    package: str
    work: str
    setup: str = ""


_R_TIMING = """
suppressMessages({{library(survival); library({package})}})
{setup}
seconds <- c()
while (length(seconds) < 20 && sum(seconds) < 3) {{
  start <- Sys.time()
  answer <- {work}
  seconds <- c(seconds, as.numeric(Sys.time() - start, units = "secs"))
}}
status <- "/proc/self/status"
peak <- if (file.exists(status)) grep("VmHWM", readLines(status), value = TRUE)
result <- list(seconds = min(seconds), answer = as.numeric(answer),
               peak = if (length(peak)) as.numeric(gsub("[^0-9]", "", peak)) * 1024 / 1e6 else 0)
"""


def warm_time(prepare: Callable[..., Any], data: Callable[[int], Any], n: int) -> tuple[float, Any]:
    """Return the best time of some work on ``data(n)``, and its answer, after a small warm-up."""
    prepare(*data(min(n, 3000)))()
    return best_time(prepare(*data(n)), repeats=200 if n < 1000 else 5)


def compare(
    title: str,
    ours: Callable[..., Any],
    peers: dict[str, PythonPeer | RPeer],
    data: Callable[[int], Any],
    n: int,
    *,
    frame: Callable[..., pd.DataFrame] | None = None,
    limit: float = 60.0,
    tolerance: float = 1e-3,
) -> float:
    """Print us beside each installed peer, each in a fresh process; return our time.

    `frame` turns the data into what R reads. A peer that disagrees makes the script fail.
    """
    (reference, expected), memory = isolated(warm_time, ours, data, n)
    print(f"\n{title}, n = {n:,}\n{'':18}{'seconds':>10}{'ratio':>8}{'peak MB':>9}  differs by")
    print(f"{'sksurvdep':18}{reference:10.4f}{1:8.1f}{memory:9.0f}", flush=True)
    for name, peer in peers.items():
        try:
            if isinstance(peer, PythonPeer) and importlib.util.find_spec(peer.module):
                (seconds, answer), memory = isolated(warm_time, peer.prepare, data, n, limit=limit)
            elif isinstance(peer, RPeer) and frame and has_r(peer.package):
                result = run_r(_R_TIMING.format(**vars(peer)), frame(*data(n)), limit)
                seconds, answer, memory = result["seconds"], result["answer"], result["peak"]
            else:
                print(f"{name:18}not installed")
                continue
        except (multiprocessing.TimeoutError, subprocess.TimeoutExpired):
            print(f"{name:18}no answer in {limit:g} s", flush=True)
            continue
        gap = np.nanmax(np.abs(np.ravel(answer) - np.ravel(expected)))
        print(
            f"{name:18}{seconds:10.4f}{seconds / reference:8.1f}{memory:9.0f}  {gap:.0e}",
            flush=True,
        )
        if not gap <= tolerance:
            raise SystemExit(f"{name} disagrees with us by more than {tolerance:g}.")
    return reference
