"""Where jobs run: on this machine's devices, or in chunks on a Dask cluster."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import jax

from bayesepi_inference.batching import Machine, side_by_side, slots_of

from .._arguments import number, whole_number
from .._messages import InputError
from .jobs import Job, Outcome, attempt

_LANES = {"cpu": 1}
_ACCELERATOR_LANES = 128
_BYTES_A_DAY = 120_000  # of a default posterior while it is sampled and checked
_CHUNK = 8  # jobs in a task of the cluster, for each lane


@dataclass(frozen=True)
class Placement:
    device: str | None = None
    lanes: int | None = None
    memory: float = 2.0  # GB
    client: Any = None

    def __post_init__(self) -> None:
        number("memory", self.memory)
        if self.lanes is not None:
            whole_number("lanes", self.lanes, least=1)
        if self.client is None:
            self._devices()

    def run(self, jobs: Iterable[Job], days: int) -> Iterator[Outcome]:
        """The outcomes, as they finish. `days` is the length of the longest series."""
        return (
            self._here(jobs, days, processes=True)
            if self.client is None
            else self._on_cluster(iter(jobs), days)
        )

    def _devices(self) -> list[Any]:
        platform, _, position = (self.device or "").partition(":")
        try:
            devices = jax.local_devices(backend=platform or None)
            return [devices[int(position)]] if position else devices
        except (RuntimeError, ValueError, IndexError):
            found = ", ".join(f"{device.platform}:{i}" for i, device in enumerate(jax.local_devices()))
            raise InputError(
                f"There is no device {self.device!r}; JAX sees {found}. A GPU needs the extra 'cuda'."
            ) from None

    def _here(self, jobs: Iterable[Job], days: int, *, processes: bool) -> Iterator[Outcome]:
        slots, half = slots_of(self._devices()), self.memory * 1e9 / 2  # for the programs, and for the draws
        lanes = self.lanes or _LANES.get(slots[0].platform, _ACCELERATOR_LANES)
        at_once = max(min(2 * lanes * len(slots), int(half / (_BYTES_A_DAY * max(days, 64)))), 1)
        return side_by_side(attempt, jobs, Machine(slots, lanes, half, processes), at_once)

    def _on_cluster(self, jobs: Iterator[Job], days: int) -> Iterator[Outcome]:
        from distributed import as_completed

        local, tasks = replace(self, client=None, device=None), as_completed(loop=self.client.loop)
        chunks: dict[Any, list[Job]] = {}

        def top_up() -> None:
            """A few chunks for each worker, so that the data are read as they are needed."""
            while len(chunks) < 2 * max(sum(self.client.nthreads().values()), 1):
                if not (chunk := list(islice(jobs, _CHUNK * (self.lanes or 1)))):
                    return
                task = self.client.submit(_run_chunk, local, self.device, tuple(chunk), days, pure=False)
                chunks[task] = chunk
                tasks.add(task)

        try:
            top_up()
            for task in tasks:
                chunk = chunks.pop(task)
                try:
                    outcomes = task.result()
                except Exception as error:  # Dask has already tried it again on other workers
                    outcomes = [Outcome(job, None, f"The cluster failed: {error!r}") for job in chunk]
                top_up()
                yield from outcomes
        finally:
            self.client.cancel(list(chunks))


def _run_chunk(placement: Placement, device: str | None, jobs: tuple[Job, ...], days: int) -> list[Outcome]:
    # The cluster's workers are the processes already.
    return list(replace(placement, device=device)._here(jobs, days, processes=False))
