"""What the benchmarks share."""

import multiprocessing
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor, wait
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

SHORT = {"draws": 250, "max_draws": 250}  # enough for mean scores, though not for every run to converge


class Timing(NamedTuple):
    result: Any
    wall: float
    cpu: float  # summed over threads


def data(name: str) -> Path:
    if not os.environ.get("BAYESEPI_DATA"):
        sys.exit("This benchmark reads real data: set BAYESEPI_DATA to the folder that holds it.")
    return Path(os.environ["BAYESEPI_DATA"]) / name


def timed(work: Callable[[], Any], *, repeats: int = 1) -> Timing:
    """The quickest of `repeats` runs. Run the work once beforehand to leave compilation out."""
    runs = []
    for _ in range(repeats):
        wall, cpu = time.perf_counter(), time.process_time()
        runs.append(Timing(work(), time.perf_counter() - wall, time.process_time() - cpu))
    return min(runs, key=lambda run: run.wall)


def with_peak_memory(function: Callable[..., Any], *args: Any) -> tuple[Any, float]:
    """Run a module-level function in a new process; return its result and the peak GB (Linux).

    The peak of any processes that it starts is added to its own.
    """
    import psutil

    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        process, workers = psutil.Process(pool.submit(os.getpid).result()), 0
        running = pool.submit(_measured, function, *args)
        while not wait([running], timeout=1).done:
            with suppress(psutil.NoSuchProcess):
                workers = max(workers, sum(each.memory_info().rss for each in process.children()))
        result, own = running.result()
    return result, own + workers / 1e9


def _measured(function: Callable[..., Any], *args: Any) -> tuple[Any, float]:
    warnings.simplefilter("ignore")
    return function(*args), peak_memory()


def peak_memory() -> float:
    """In GB, of this process so far. Unlike getrusage, this does not inherit the parent's peak."""
    return int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) * 1024 / 1e9


def under_0_2(benchmark: str, part: str) -> str:
    """Run a part with release 0.2's code, from git. Returns the last line that it printed."""
    with tempfile.TemporaryDirectory() as folder:
        packages = "bayesepi", "models", "inference"
        archive = subprocess.check_output(["git", "archive", "d4ab334", *packages])
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        shutil.copytree("benchmarks", f"{folder}/benchmarks")
        paths = os.pathsep.join(f"{folder}/{name}" for name in ("", *packages[1:]))
        line = [sys.executable, "-m", f"benchmarks.{benchmark}", part]
        print(
            said := subprocess.check_output(
                line, cwd=folder, env=os.environ | {"PYTHONPATH": paths}, text=True
            )
        )
    return said.splitlines()[-1]


def main(*parts: Callable[[], None]) -> None:
    """Run the parts named on the command line, or all of them."""
    warnings.simplefilter("ignore")
    by_name = {part.__name__: part for part in parts}
    if unknown := set(sys.argv[1:]) - set(by_name):
        sys.exit(f"No part called {', '.join(unknown)}; choose from {', '.join(by_name)}.")
    for name in sys.argv[1:] or by_name:
        print(f"\n== {name}", flush=True)
        by_name[name]()
