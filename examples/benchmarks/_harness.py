"""What the benchmark scripts share: timing, peak memory, isolation, R, and the hardware line."""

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
from pathlib import Path
from typing import Any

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
