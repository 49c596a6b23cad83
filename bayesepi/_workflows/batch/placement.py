"""Where work runs: on this machine's devices, or in tasks on a Dask cluster."""

import os
import tempfile
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from multiprocessing import current_process
from pathlib import Path
from typing import Any

import jax

from bayesepi._base.arguments import number, whole_number
from bayesepi._base.devices import devices_named
from bayesepi_inference.programs import CORES
from bayesepi_inference.programs.devices import asked_devices, usual_device
from bayesepi_inference.programs.lanes import Machine, as_finished, side_by_side, slots_of
from bayesepi_inference.programs.stacks import running_stacks

from . import cluster
from .fast import Round, attempt_round, failed_round
from .jobs import Job, Outcome, Record, attempt, in_lists, in_parts, tabulated
from .store import Store

PART = 200  # regions of a fast batch in one file, unless a device takes more at once
_MOST_LANES = 100_000
_ACCELERATOR_LANES, _TABLE_LANES = 128, 4096  # for regions that are fitted one by one, and as a table
_USUAL_MEMORY = 2e9
_SHARE_OF_A_CARD = 0.9  # of what JAX has taken
_BYTES_A_DAY = 120_000, 12_000  # of a posterior while it is drawn and checked, without and with `fast`
_JOBS_A_LANE = 8  # in a task of the cluster


@dataclass(frozen=True)
class Placement:
    device: str | None = None
    lanes: int | None = None
    memory: float | None = None  # GB
    client: Any = None
    fast: bool = False
    regions: int = _TABLE_LANES  # in the whole batch
    on_a_worker: bool = False
    cuts: set[int] = field(default_factory=set)  # the lanes to which the memory has cut a program

    def __post_init__(self) -> None:
        if self.memory is not None:
            number("memory", self.memory)
        if self.lanes is not None:
            whole_number("lanes", self.lanes, least=1, most=_MOST_LANES)
        if self.client is None:
            self._devices()
        else:
            cluster.check_releases(self.client)

    @property
    def round_size(self) -> int:
        """Enough regions to fill the lanes."""
        lanes = self._lanes[1]
        return lanes * max(PART // lanes, 1)

    def run(
        self, jobs: Iterable[Job], days: int, work: Callable[[Job], Outcome] = attempt
    ) -> Generator[Outcome, None, None]:
        """On this machine: the outcomes, as they finish. `days` is the length of the longest series."""
        machine = self._machine(self._own_lanes()[0])
        room = self._host_memory() / 2 / (_BYTES_A_DAY[self.fast] * max(days, 64))
        return side_by_side(
            work, jobs, machine, min(2 * machine.lanes * len(machine.slots), max(int(room), 1))
        )

    def keep_jobs(self, jobs: Iterable[Job], days: int, store: Store) -> Generator[Record, None, None]:
        if self.client is None:
            with closing(self._jobs(days, jobs)) as done:
                yield from store.keep(done)
        else:
            tasks = in_lists(jobs, _JOBS_A_LANE * self._lanes[0])
            yield from self._on_cluster(partial(_jobs_on_a_worker, days), self._failed_jobs, tasks, store)

    def keep_rounds(self, rounds: Iterable[Round], store: Store) -> Generator[Record, None, None]:
        if self.client is None:
            with closing(self._rounds(rounds)) as done:
                yield from store.keep(done)
        else:
            yield from self._on_cluster(_round_on_a_worker, lambda *x: [failed_round(*x)], rounds, store)

    def _jobs(self, days: int, jobs: Iterable[Job]) -> Generator[Any, None, None]:
        with closing(self.run(jobs, days, tabulated)) as outcomes:
            yield from in_parts(outcomes, PART) if self.fast else outcomes

    def _failed_jobs(self, jobs: list[Job], reason: str) -> Iterable[Any]:
        outcomes = [Outcome(job, None, reason) for job in jobs]
        return in_parts(outcomes, PART) if self.fast else outcomes

    def _rounds(self, rounds: Iterable[Round]) -> Generator[Any, None, None]:
        """One round more than there are devices, so that none waits for the host."""
        machine = self._machine(self._own_lanes()[1])
        at_once = len(set(machine.slots)) + 1
        with ThreadPoolExecutor(at_once) as pool, running_stacks(machine) as run:
            yield from as_finished(pool, partial(attempt_round, run), rounds, at_once)

    @cached_property
    def _lanes(self) -> tuple[int, int]:
        """Here, or on the cluster's widest worker."""
        if self.client is None:
            return self._own_lanes()
        return max(self.client.run(_lanes_of_a_worker, *self._for_a_worker).values(), default=(1, 1))

    def _own_lanes(self) -> tuple[int, int]:
        """For jobs, and for rounds."""
        devices = self._devices()
        if self.lanes or devices[0].platform == "cpu":
            return self.lanes or 1, self.lanes or 1
        return _ACCELERATOR_LANES, min(_TABLE_LANES, -(-self.regions // len(devices)))

    def _machine(self, lanes: int) -> Machine:
        """On a CPU, half of the memory is for the programs and half for the draws."""
        slots, memory = slots_of(self._devices()), self._host_memory() / 2
        if self.memory is None and slots[0].platform != "cpu":
            sizes = ((card.memory_stats() or {}).get("bytes_limit", _USUAL_MEMORY) for card in slots)
            memory = _SHARE_OF_A_CARD * len(slots) * min(sizes)
        # A Dask worker is one of many processes already, and a daemon may start none.
        processes = 0 if self.on_a_worker or current_process().daemon else CORES
        return Machine(slots, lanes, memory, processes, self.cuts.add)

    def _host_memory(self) -> float:
        """To fill a card's lanes, many regions' draws must be in memory at once."""
        if self.memory is None and self._devices()[0].platform != "cpu":
            return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2
        return _USUAL_MEMORY if self.memory is None else 1e9 * self.memory

    def _devices(self) -> list[Any]:
        if self.device:
            return devices_named(self.device)
        if self.lanes == 1:  # these are single fits, which a GPU does not suit
            return asked_devices() or jax.local_devices(backend=usual_device().platform)
        return asked_devices() or jax.local_devices()

    @property
    def _for_a_worker(self) -> tuple["Placement", str | None]:
        """The device goes apart, since this machine may not have it."""
        return replace(self, client=None, device=None, on_a_worker=True), self.device

    def _on_cluster(
        self, work: Callable, failed: Callable, tasks: Iterable, store: Store
    ) -> Iterator[Record]:
        with ExitStack() as stack:
            shared = None
            if store.path is not None:  # a worker that sees this mark shares the folder
                store.path.mkdir(parents=True, exist_ok=True)
                mark = stack.enter_context(tempfile.TemporaryDirectory(prefix=".writing-", dir=store.path))
                shared = Path(mark), store
            task = partial(_on_a_worker, work, *self._for_a_worker, shared)
            results = cluster.as_completed(self.client, task, tasks, lambda *x: (list(failed(*x)), [], set()))
            for to_keep, kept, cuts in stack.enter_context(closing(results)):
                self.cuts.update(cuts)
                yield from store.keep(to_keep) if to_keep else kept


def _lanes_of_a_worker(placement: Placement, device: str | None) -> tuple[int, int]:
    return replace(placement, device=device)._own_lanes()


def _jobs_on_a_worker(days: int, placement: Placement, jobs: list[Job]) -> Iterator[Any]:
    return placement._jobs(days, jobs)


def _round_on_a_worker(placement: Placement, work: Round) -> Iterator[Any]:
    return placement._rounds([work])


def _on_a_worker(
    work: Callable, placement: Placement, device: str | None, shared: tuple[Path, Store] | None, task: Any
) -> tuple[list, list[Record], set[int]]:
    """What the caller has still to keep, the records of what is kept, and the cuts in lanes."""
    done = work(replace(placement, device=device), task)
    if shared and shared[0].is_dir():
        return [], list(shared[1].keep(done)), placement.cuts
    return list(done), [], placement.cuts
