"""What the benchmarks share."""

import multiprocessing
import os
import re
import sys
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple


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
    """Run a module-level function in a new process; return its result and that process's peak GB (Linux)."""
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_measured, function, *args).result()


def _measured(function: Callable[..., Any], *args: Any) -> tuple[Any, float]:
    warnings.simplefilter("ignore")
    result = function(*args)
    # Unlike getrusage, this does not inherit the parent's peak.
    return result, int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) * 1024 / 1e9


def main(*parts: Callable[[], None]) -> None:
    """Run the parts named on the command line, or all of them."""
    warnings.simplefilter("ignore")
    by_name = {part.__name__: part for part in parts}
    if unknown := set(sys.argv[1:]) - set(by_name):
        sys.exit(f"No part called {', '.join(unknown)}; choose from {', '.join(by_name)}.")
    for name in sys.argv[1:] or by_name:
        print(f"\n== {name}", flush=True)
        by_name[name]()
