"""Many independent fits as a few vectorised programs.

Each fit runs its ordinary code in a thread. When it calls a `Program` it waits, and calls to the same program
with the same shapes are stacked into one `vmap` on the next free device. The stack always has the same
number of lanes, and a fit's lane holds nothing but its own data, so its answer does not depend on the others.
"""

import threading
from collections.abc import Callable, Generator, Hashable, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError, Executor, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from functools import partial
from itertools import islice
from typing import Any, NamedTuple, TypeVar

from . import CORES, Program, Settings, execute, running_on, shapes_of, stack, unstack
from .processes import pool_of

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")


class Machine(NamedTuple):
    slots: Sequence[Any]  # a device for each program that may run at one time
    lanes: int  # calls in one vectorised program
    memory: float  # bytes for all the programs that run at one time
    processes: int = CORES  # for the steps on the host; with none, they run in this one
    when_cut: Callable[[int], None] = lambda _: None  # it is told the lanes that fit, if they are fewer

    def compiled(self, program: Program, settings: Settings, call: tuple, device: Any) -> tuple[Any, int]:
        """With as many of the lanes as the memory allows, and their number."""
        lanes, budget = self.lanes, self.memory / len(self.slots)
        while lanes > 1:
            usage = (compiled := program.compiled(settings, call, device, lanes)).memory_analysis()
            size = usage.argument_size_in_bytes + usage.output_size_in_bytes + usage.temp_size_in_bytes
            if size <= budget:
                return compiled, lanes
            self.when_cut(lanes := max(int(lanes * budget / size), 1))
        return program.compiled(settings, call, device), 1  # the one that single fits compile


def slots_of(devices: Sequence[Any]) -> list[Any]:
    """A lone CPU device runs a program on each core."""
    return list(devices) * (CORES if len(devices) == 1 and devices[0].platform == "cpu" else 1)


def side_by_side(
    work: Callable[[Item], Outcome], items: Iterable[Item], machine: Machine, at_once: int
) -> Generator[Outcome, None, None]:
    """`work(item)` for each item, in order of completion, with at most `at_once` items in memory."""
    gatherer = _Gatherer(machine)
    with ThreadPoolExecutor(at_once) as pool, gatherer.serving():
        yield from as_finished(pool, partial(gatherer.run, work), items, at_once)


def as_finished(
    pool: Executor, work: Callable[[Item], Outcome], items: Iterable[Item], at_once: int
) -> Iterator[Outcome]:
    items, running = iter(items), set[Future]()
    while running := running | {pool.submit(work, item) for item in islice(items, at_once - len(running))}:
        done, running = wait(running, return_when=FIRST_COMPLETED)
        yield from (future.result() for future in done)


class _Group(NamedTuple):
    program: Program
    settings: Settings
    shapes: Hashable


class _Gatherer:
    """A `Runner` for many threads."""

    def __init__(self, machine: Machine) -> None:
        self.machine, self.changed = machine, threading.Condition()
        self.waiting: dict[_Group, list[tuple[tuple, Future]]] = {}
        self.busy, self.closed = 0, False  # `busy` counts the fits that may yet add a call

    @property
    def device(self) -> Any:
        return self.machine.slots[0]

    @contextmanager
    def serving(self) -> Iterator[None]:
        servers = [threading.Thread(target=self._serve, args=(device,)) for device in self.machine.slots]
        for server in servers:
            server.start()
        try:
            yield
        finally:
            with self.changed:
                self.closed = True
                for _, future in (call for calls in self.waiting.values() for call in calls):
                    future.cancel()
                self.changed.notify_all()
            for server in servers:
                server.join()

    def run(self, work: Callable[[Item], Outcome], item: Item) -> Outcome:
        with running_on(self), self._counted(1):
            return work(item)

    def compiled(self, program: Program, settings: Settings, calls: Sequence[tuple]) -> list[Any]:
        groups = [_Group(program, settings, shapes_of(call)) for call in calls]
        futures: list[Future] = [Future() for _ in calls]
        with self.changed:
            if self.closed:
                raise CancelledError
            for group, call, future in zip(groups, calls, futures, strict=True):
                self.waiting.setdefault(group, []).append((call, future))
        with self._counted(-1):
            return [future.result() for future in futures]

    def on_host(self, function: Callable[[], Any]) -> Any:
        if not self.machine.processes:
            return function()
        with self._counted(-1):
            return pool_of(self.machine.processes).submit(function).result()

    @contextmanager
    def _counted(self, change: int) -> Iterator[None]:
        with self.changed:
            self.busy += change
            self.changed.notify_all()
        try:
            yield
        finally:
            with self.changed:
                self.busy -= change
                self.changed.notify_all()

    def _ready(self) -> _Group | None:
        """The oldest full group; or, once no fit can add to any, the oldest."""
        full = (group for group, calls in self.waiting.items() if len(calls) >= self.machine.lanes)
        return next(full, None) or (next(iter(self.waiting), None) if self.busy == 0 else None)

    def _serve(self, device: Any) -> None:
        while True:
            with self.changed:
                self.changed.wait_for(lambda: self.closed or self._ready())
                if self.closed or (group := self._ready()) is None:
                    return
                calls = self.waiting.pop(group)
                if rest := calls[self.machine.lanes :]:
                    self.waiting[group] = rest
            arguments, futures = zip(*calls[: self.machine.lanes], strict=True)
            try:
                for future, result in zip(futures, self._execute(group, arguments, device), strict=True):
                    future.set_result(result)
            except Exception as error:
                for future in futures:
                    future.set_exception(error)

    def _execute(self, group: _Group, calls: Sequence[tuple], device: Any) -> list[Any]:
        program, lanes = self.machine.compiled(group.program, group.settings, calls[0], device)
        if lanes == 1:
            return [execute(program, call) for call in calls]
        parts = [calls[start : start + lanes] for start in range(0, len(calls), lanes)]
        filled = ((stack([*part, *[part[0]] * (lanes - len(part))]), len(part)) for part in parts)
        return [result for arrays, count in filled for result in unstack(execute(program, arrays), count)]
