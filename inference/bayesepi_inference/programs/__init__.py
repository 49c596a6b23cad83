"""The one door to compiled code.

Every model calls JAX through a `Program`. That keeps float64 inside our own calls, and lets a batch run
gather the calls of many regions into one vectorised program without the models knowing (see `lanes`).
"""

import gc
import os
import sys
import threading
from collections.abc import Callable, Hashable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import lru_cache, partial, update_wrapper
from operator import itemgetter
from pathlib import Path
from typing import Any, Protocol

import jax
import numpy as np
from numpy.typing import ArrayLike, NDArray

from bayesepi_models.loops import hinting

from .compiler import compiler
from .devices import usual_device
from .keeping import kept
from .ordering import ordered, restored

Settings = tuple[tuple[str, Any], ...]
CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
_MOST_MAPS = 35_000


class Runner(Protocol):
    """Where work is done: here and now, or gathered with other regions' work."""

    @property
    def device(self) -> Any: ...

    def compiled(self, program: "Program", settings: Settings, calls: Sequence[tuple]) -> list[Any]: ...

    def on_host(self, function: Callable[[], Any]) -> Any: ...


class Program:
    """A pure JAX function, compiled on first use, that runs in float64 and returns NumPy arrays.

    Positional arguments are arrays, scalars or pytrees of them. Keyword arguments are hashable settings,
    and each combination of them is compiled once. Inside other JAX code, call `function` instead.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
        self._compiling: dict[Hashable, threading.Lock] = {}
        update_wrapper(self, function)

    def __call__(self, *arrays: Any, **settings: Any) -> Any:
        return self.each([arrays], **settings)[0]

    def each(self, calls: Sequence[tuple], **settings: Any) -> list[Any]:
        """Run calls side by side, and list their results. Outside a batch, they must have the same shapes."""
        # NumPy leaves have no weak types, so a result that is fed back does not compile again.
        calls = jax.tree.map(np.asarray, ordered(list(calls)))
        return _runner.get().compiled(self, tuple(sorted(settings.items())), calls)

    def jitted(self, settings: Settings, platform: str, *, stacked: bool, name: str = "program") -> Any:
        hint, options = compiler(platform)

        def function(*arrays: Any) -> Any:
            return self.function(*restored(arrays), **dict(settings))

        def traced(*arrays: Any) -> Any:
            with hinting(hint):
                return (jax.vmap(function) if stacked else function)(*arrays)

        traced.__name__ = name
        return jax.jit(traced, compiler_options=options)

    def compiled(self, settings: Settings, call: tuple, device: Any, lanes: int | None = None) -> Any:
        """For calls with the shapes of this one; with `lanes`, for a stack of so many."""
        place, axis = jax.sharding.make_single_device_sharding(device), () if lanes is None else (lanes,)
        key = settings, shapes_of(call), lanes, device

        def build(name: str) -> Any:
            shapes = jax.tree.map(
                lambda x: jax.ShapeDtypeStruct(axis + x.shape, x.dtype, sharding=place), call
            )
            return (
                self.jitted(settings, device.platform, stacked=lanes is not None, name=name)
                .lower(*shapes)
                .compile()
            )

        with self._compiling.setdefault(key, threading.Lock()), jax.enable_x64(True):
            if not (code := _in_memory(self, key)):
                make_room()
                (code := _in_memory(self, key)).append(
                    kept(self.function, (*key[:-1], compiler(device.platform)), device, build)
                )
        return code[0]


@lru_cache(maxsize=96)
def _in_memory(_program: Program, _key: Hashable) -> list[Any]:
    """Its compiled code, once there is some."""
    return []


def make_room() -> None:
    """A program takes up to thousands of memory maps, and Linux ends a process that has 65,530 of them."""
    if sys.platform == "linux" and Path("/proc/self/maps").read_bytes().count(b"\n") > _MOST_MAPS:
        _in_memory.cache_clear()
        jax.clear_caches()
        gc.collect()


def shapes_of(call: tuple) -> Hashable:
    leaves, structure = jax.tree.flatten(call)
    return structure, *((leaf.shape, leaf.dtype.str) for leaf in leaves)


class _Immediately:
    @property
    def device(self) -> Any:
        return usual_device()

    def compiled(self, program: Program, settings: Settings, calls: Sequence[tuple]) -> list[Any]:
        device = self.device
        if len(calls) > 1 and device.platform != "cpu":
            return unstack(
                execute(program.compiled(settings, calls[0], device, len(calls)), stack(calls)), len(calls)
            )
        run = partial(execute, program.compiled(settings, calls[0], device))
        if len(calls) == 1:
            return [run(calls[0])]
        # A loop over days keeps one core busy, so on a CPU threads beat vectorising.
        with ThreadPoolExecutor(CORES) as pool:
            return list(pool.map(run, calls))

    def on_host(self, function: Callable[[], Any]) -> Any:
        return function()


_runner: ContextVar[Runner] = ContextVar("runner", default=_Immediately())  # noqa: B039


@contextmanager
def running_on(runner: Runner) -> Iterator[None]:
    token = _runner.set(runner)
    try:
        yield
    finally:
        _runner.reset(token)


def on_host(function: Callable[..., Any], *args: Any, **kwargs: Any) -> Any:
    """Run a slow step that JAX cannot vectorise. A batch sends it to a process pool, so it must pickle."""
    return _runner.get().on_host(partial(function, *args, **kwargs))


def execute(jitted: Any, arrays: tuple) -> Any:
    with jax.enable_x64(True):
        return jax.device_get(jitted(*arrays))


def stack(trees: Sequence[Any]) -> Any:
    return jax.tree.map(lambda *leaves: np.stack(leaves), *trees)


def unstack(tree: Any, count: int) -> list[Any]:
    return [jax.tree.map(itemgetter(i), tree) for i in range(count)]


def random_keys(seed: int, count: int) -> NDArray:
    """Raw JAX keys, one a row. Unlike typed keys they are plain arrays, so programs can return them."""
    return np.random.SeedSequence(seed).generate_state(2 * count).reshape(count, 2)


def padded_length(days: int) -> int:
    """Round up to a multiple of 64, at most four sizes to a doubling, so that few shapes are compiled."""
    step = max(64, 1 << max((days - 1).bit_length() - 3, 0))
    return -(-days // step) * step


def pad(values: ArrayLike, length: int, fill: float = 0) -> NDArray:
    """Extend the first axis to `length`."""
    values = np.asarray(values)
    return np.concatenate([values, np.full((length - len(values), *values.shape[1:]), fill, values.dtype)])
