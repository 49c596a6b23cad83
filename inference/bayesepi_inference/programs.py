"""The one door to compiled code.

Every model calls JAX through a `Program`. That keeps float64 inside our own calls, and lets a batch run
gather the calls of many regions into one vectorised program without the models knowing (see `batching`).
"""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache, partial, update_wrapper
from operator import itemgetter
from typing import Any, Protocol

import jax
import numpy as np
from numpy.typing import ArrayLike, NDArray

Settings = tuple[tuple[str, Any], ...]
CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Runner(Protocol):
    """Where work is done: here and now, or gathered with other regions' work."""

    def compiled(self, program: "Program", settings: Settings, calls: Sequence[tuple]) -> list[Any]: ...

    def on_host(self, function: Callable[[], Any]) -> Any: ...


class Program:
    """A pure JAX function, compiled on first use, that runs in float64 and returns NumPy arrays.

    Positional arguments are arrays, scalars or pytrees of them. Keyword arguments are hashable settings,
    and each combination of them is compiled once. Inside other JAX code, call `function` instead.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
        self._compiled: dict[tuple[Settings, bool], Any] = {}
        update_wrapper(self, function)

    def __call__(self, *arrays: Any, **settings: Any) -> Any:
        return self.each([arrays], **settings)[0]

    def each(self, calls: Sequence[tuple], **settings: Any) -> list[Any]:
        """Run calls whose arguments have the same shapes side by side, and list their results."""
        # NumPy leaves have no weak types, so a result that is fed back does not compile again.
        calls = jax.tree.map(np.asarray, list(calls))
        return _runner.get().compiled(self, tuple(sorted(settings.items())), calls)

    def jitted(self, settings: Settings, *, batched: bool) -> Any:
        if (settings, batched) not in self._compiled:
            function = partial(self.function, **dict(settings))
            jitted = jax.jit(
                jax.vmap(function) if batched else function, compiler_options=_compiler_options()
            )
            self._compiled.setdefault((settings, batched), jitted)
        return self._compiled[settings, batched]


@cache
def _compiler_options() -> dict[str, str]:
    """XLA hands large operations to a library or to a thread pool, and a fused kernel can call neither."""
    options = {
        "xla_cpu_experimental_ynn_fusion_type": "",
        "xla_disable_hlo_passes": "cpu-parallel-task-assigner",
    }
    try:
        jax.jit(abs, compiler_options=options).lower(0).compile()
    except jax.errors.JaxRuntimeError:
        return {}  # a JAX that has no such option
    return options


class _Immediately:
    def compiled(self, program: Program, settings: Settings, calls: Sequence[tuple]) -> list[Any]:
        if len(calls) > 1 and jax.default_backend() != "cpu":
            return unstack(execute(program.jitted(settings, batched=True), stack(calls)), len(calls))
        run = partial(execute, program.jitted(settings, batched=False))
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
    return np.pad(values, [(0, length - len(values))] + [(0, 0)] * (values.ndim - 1), constant_values=fill)
