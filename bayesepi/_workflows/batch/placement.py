"""Where jobs run: on this machine's devices, or in chunks on a Dask cluster."""

import math
import tempfile
from collections.abc import Generator, Iterable, Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, islice
from multiprocessing import current_process
from pathlib import Path
from typing import Any

import jax

from bayesepi._base.arguments import number, whole_number
from bayesepi._base.devices import devices_named
from bayesepi_inference.programs import CORES
from bayesepi_inference.programs.devices import asked_devices, usual_device
from bayesepi_inference.programs.lanes import Machine, side_by_side, slots_of

from . import cluster
from .fast import GROUP_DAYS, attempt_group, in_groups
from .jobs import Job, Outcome, Record, attempt
from .store import Store

WORTH_PROCESSES = 400  # regions of a fast batch; fewer are done before the processes repay their start
_BYTES_A_PROCESS = 300e6
_USUAL_DAYS = 128  # of a region, to judge how many are in a group
_MOST_LANES = 100_000
# Without and with `fast`:
_ACCELERATOR_LANES = 128, 1024
_BYTES_A_DAY = 120_000, 12_000  # of a default posterior while it is drawn and checked
_CHUNK = 8, 50  # jobs in a task of the cluster, for each lane


@dataclass(frozen=True)
class Placement:
    device: str | None = None
    lanes: int | None = None
    memory: float = 2.0  # GB
    client: Any = None
    fast: bool = False
    on_a_worker: bool = False

    def __post_init__(self) -> None:
        number("memory", self.memory)
        if self.lanes is not None:
            whole_number("lanes", self.lanes, least=1, most=_MOST_LANES)
        if self.client is None:
            self._devices()
        else:
            cluster.check_releases(self.client)

    def run(self, jobs: Iterable[Job], days: int) -> Generator[Outcome, None, None]:
        """On this machine: the outcomes, as they finish. `days` is the length of the longest series."""
        machine = self._machine()
        at_once = min(2 * machine.lanes * len(machine.slots), self._room(max(days, 64)))
        return side_by_side(attempt, jobs, machine, at_once)

    def keep(self, jobs: Iterable[Job], days: int, store: Store) -> Generator[Record, None, None]:
        """Run the jobs into the store. A fast batch needs no `days`."""
        if self.client is not None:
            yield from self._on_cluster(iter(jobs), days, store)
            return
        with closing(self._to_keep(jobs, days)) as outcomes:
            yield from store.keep(outcomes)

    def _to_keep(self, jobs: Iterable[Job], days: int) -> Generator[Outcome, None, None]:
        if not self.fast:
            yield from self.run(jobs, days)
            return
        machine, jobs = self._machine(), iter(jobs)
        first = list(islice(jobs, WORTH_PROCESSES))
        processes = min(machine.processes, int(machine.memory / _BYTES_A_PROCESS))
        if len(first) < WORTH_PROCESSES or processes < 2:
            processes = 0
        machine = machine._replace(processes=processes)
        to_fill_lanes = len(machine.slots) * math.ceil(machine.lanes * _USUAL_DAYS / GROUP_DAYS)
        at_once = min(2 * (to_fill_lanes + processes), self._room(GROUP_DAYS))
        with closing(side_by_side(attempt_group, in_groups(chain(first, jobs)), machine, at_once)) as groups:
            yield from chain.from_iterable(groups)

    def _machine(self) -> Machine:
        """Half of the memory is for the programs, and half for the draws."""
        slots = slots_of(self._devices())
        lanes = self.lanes or (1 if slots[0].platform == "cpu" else _ACCELERATOR_LANES[self.fast])
        # A Dask worker is one of many processes already, and a daemon may start none.
        processes = 0 if self.on_a_worker or current_process().daemon else CORES
        return Machine(slots, lanes, self.memory * 1e9 / 2, processes)

    def _room(self, days: int) -> int:
        """For how many series of this length."""
        return max(int(self.memory * 1e9 / 2 / (_BYTES_A_DAY[self.fast] * days)), 1)

    def _devices(self) -> list[Any]:
        if self.device:
            return devices_named(self.device)
        if self.lanes == 1:  # these are single fits, which a GPU does not suit
            return asked_devices() or jax.local_devices(backend=usual_device().platform)
        return asked_devices() or jax.local_devices()

    def _on_cluster(self, jobs: Iterator[Job], days: int, store: Store) -> Iterator[Record]:
        with ExitStack() as stack:
            shared = None
            if store.path is not None:  # a worker that sees this mark shares the folder
                store.path.mkdir(parents=True, exist_ok=True)
                mark = stack.enter_context(tempfile.TemporaryDirectory(prefix=".writing-", dir=store.path))
                shared = Path(mark), store
            work = partial(_on_a_worker, replace(self, client=None, device=None), self.device, days, shared)
            chunks = cluster.in_chunks(self.client, work, jobs, _CHUNK[self.fast] * (self.lanes or 1))
            for done in stack.enter_context(closing(chunks)):
                yield from store.keep(done) if isinstance(done[0], Outcome) else done


def _on_a_worker(
    placement: Placement, device: str | None, days: int, shared: tuple[Path, Store] | None, jobs: list[Job]
) -> list[Record] | list[Outcome]:
    outcomes = replace(placement, device=device, on_a_worker=True)._to_keep(jobs, days)
    return list(shared[1].keep(outcomes)) if shared and shared[0].is_dir() else list(outcomes)
