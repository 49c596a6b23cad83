"""`fit_many`."""

import os
from collections.abc import Generator, Iterator, Mapping
from contextlib import closing
from functools import partial
from operator import itemgetter
from typing import Any

from bayesepi._base.destination import Destination
from bayesepi._base.messages import ConvergenceWarning, InputError, listing, plural, warn
from bayesepi._base.progress import showing_progress
from bayesepi._methods.stacking import STACKERS, Stack
from bayesepi_inference import progress

from .fast import Round, in_rounds
from .fingerprint import fingerprints
from .jobs import Recipe, Record, failed_record
from .placement import Placement
from .regions import Regions
from .result import TABLES, Batch
from .store import Folder, Parts, Store, Tables, remove_others


def fit_many(
    model: type,
    data: Any,
    *,
    point: bool = False,
    seed: int = 0,
    options: Mapping[str, Any] | None = None,
    populations: Mapping[str, float] | None = None,
    out: str | os.PathLike | None = None,
    device: str | None = None,
    lanes: int | None = None,
    memory: float | None = None,
    client: Any = None,
    fast: bool = False,
    signals: Mapping[str, Mapping[str, Any]] | None = None,
    **arguments: Any,
) -> Batch:
    """Fit one model to every region. Each gets the answer that it would get alone with the same seed.

    Args:
        model: A model's class, such as `Renewal`.
        data: A mapping from region names to counts, or anything that `read_regions` reads.
        point: Call `fit`, and not `sample`.
        seed: For `sample`, and for a `fit` that takes one.
        options: For `sample` or `fit`, such as `{"draws": 500}`.
        populations: By region, for the models that need them; by default, from the data's own column.
        out: A folder. Results are then written as they finish and not kept in memory, the tables and a plot
            follow at the end, and another run redoes only the regions whose data or settings have changed.
            A file that bayesepi did not write is never replaced.
        device: "cpu", "gpu" or one such as "gpu:1"; by default that of `on_device`, or else every GPU, or else the CPU.
        lanes: The chains or fits in one vectorised program.
        memory: The budget in GB for programs and draws, on each machine. By default it is 2 on a CPU, and follows
            the card on a GPU.
        client: A `distributed.Client`, to run on a Dask cluster.
        fast: Call `approximate`, and not `sample`. Only the estimates are then kept: a region's whole result is
            worked out again when you ask for it.
        signals: For `Renewal`: by region, its signals by name.
        **arguments: For the model's constructor, such as `interval=`.

    Example:
        >>> batch = be.fit_many(be.Renewal, be.datasets.regions(), interval=be.GenerationInterval.gamma(4.8, 2.3))
        >>> batch.latest()
    """
    recipe = Recipe.of(model, point, seed, options, fast=bool(fast), **arguments)
    destination = (
        None if out is None else Destination(out, TABLES, data if isinstance(data, list | tuple) else [data])
    )
    store = (
        (Tables if fast else Store)()
        if destination is None
        else (Parts if fast else Folder)(destination.folder)
    )
    regions = Regions(recipe, data, populations, signals)
    names, records = regions.names, dict[str, Record]()
    placement = Placement(device, lanes, memory, client, recipe.fast, len(names))

    def collect(finishing: Generator[Record, None, None]) -> None:
        with closing(finishing):
            progress.report("Fitting regions", len(records), len(names))
            for record in finishing:
                records[record["region"]] = record
                progress.report("Fitting regions", len(records), len(names))

    with showing_progress():
        if isinstance(store, Tables) and model in STACKERS:
            if store.from_earlier_release:
                _unfinished(regions, store, records)
            collect(placement.keep_rounds(_rounds(regions, store, records, placement.round_size), store))
        # Neighbours in time then share a compiled shape. The counts are read again in their turn, to save memory.
        queue = sorted(_unfinished(regions, store, records), key=itemgetter(0))
        jobs = (regions.job(name) for _, name in queue)
        collect(placement.keep_jobs(jobs, max(queue, default=(0,))[0], store))
    if placement.cuts:
        warn(
            f"The memory held only {plural(min(placement.cuts), 'lane')} of a program, so the batch was slower."
        )
    for release in sorted({record["release"] for record in records.values() if "release" in record}):
        older = listing([name for name in names if records[name].get("release") == release])
        warn(f"These results are kept from release {release}: {older}. To fit them anew, use another folder.")
    result = partial(regions.again, records) if fast else store.result
    batch = Batch([records[name] for name in names], store, result)
    if destination is not None:
        batch._write_tables(destination)
        if batch:  # a mistake that fails every region must not cost the earlier results
            remove_others(destination.folder, batch.status["file"])
    status = batch.status
    if failed := list(status.index[status["status"] == "failed"]):
        warn(f"These regions failed: {listing(failed)}. The batch's status says why.")
    if unconverged := list(status.index[(status["status"] != "failed") & ~status["converged"]]):
        warn(f"These regions have not converged: {listing(unconverged)}.", ConvergenceWarning)
    return batch


def _rounds(regions: Regions, store: Tables, records: dict[str, Record], size: int) -> Iterator[Round]:
    """Of the regions that can be fitted as a table. Those that the store has already join the `records`."""
    marks: dict[str, str] = {}

    def stacks() -> Iterator[Stack]:
        for alike, recipe in regions.alike():
            marks.update(own := fingerprints(alike, recipe))
            records.update({name: record for name, mark in own.items() if (record := store.kept(mark))})
            if any(left := [name not in records for name in alike.names]):
                yield from STACKERS[recipe.model](alike.only(left), recipe.arguments, recipe.options, size)

    return in_rounds(stacks(), marks, size)


def _unfinished(regions: Regions, store: Store, records: dict[str, Record]) -> list[tuple[int, str]]:
    """The days and the name of each region that is left. Those that are finished or unreadable join the `records`."""
    left = []
    for name in regions.names:
        if name not in records:
            try:
                if record := store.finished(job := regions.job(name)):
                    records[name] = record
                else:
                    left.append((job.days, name))
            except (InputError, TypeError) as error:
                records[name] = failed_record(name, str(error))
    return left
