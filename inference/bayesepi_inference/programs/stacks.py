"""A table of regions through one program: its arrays have the regions on a first axis, and so have its results."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from queue import SimpleQueue
from typing import Any

import jax
import numpy as np

from . import Program, execute
from .devices import usual_device
from .lanes import Machine, slots_of
from .ordering import ordered

RunStack = Callable[..., Any]
_MOST_LANES = 1024


def machine_for(regions: int) -> Machine:
    """For one fit of so many. A card takes them in lanes, and a CPU one on each core."""
    if (device := usual_device()).platform == "cpu":
        return Machine(slots_of([device]), 1, np.inf)
    return Machine(
        [device], min(regions, _MOST_LANES), 0.9 * (device.memory_stats() or {}).get("bytes_limit", np.inf)
    )


@contextmanager
def running_stacks(machine: Machine) -> Iterator[RunStack]:
    """A function of a program, its arrays and its settings. Threads may share it."""
    free: SimpleQueue = SimpleQueue()
    for device in machine.slots:
        free.put(device)

    def run(program: Program, *arrays: Any, **keywords: Any) -> Any:
        (leaves, structure), settings = jax.tree.flatten(ordered(arrays)), tuple(sorted(keywords.items()))
        count, one = len(leaves[0]), jax.tree.unflatten(structure, [x[0, ...] for x in leaves])
        built = {device: machine.compiled(program, settings, one, device) for device in machine.slots}
        lanes = built[machine.slots[0]][1]

        def some(first: int) -> Any:
            # The lanes to spare repeat the last region, so that there is one shape to compile.
            rows = first if lanes == 1 else np.arange(first, first + lanes).clip(max=count - 1)
            device = free.get()
            try:
                return execute(
                    built[device][0], jax.tree.unflatten(structure, [x[rows, ...] for x in leaves])
                )
            finally:
                free.put(device)

        join: Any = np.stack if lanes == 1 else np.concatenate
        return jax.tree.map(lambda *parts: join(parts)[:count], *pool.map(some, range(0, count, lanes)))

    pool = ThreadPoolExecutor(len(machine.slots))
    try:
        yield run
    finally:
        pool.shutdown(cancel_futures=True)
