"""`fit_many`."""

import os
from collections.abc import Iterator, Mapping
from contextlib import closing
from functools import partial
from operator import itemgetter
from typing import Any

from bayesepi._base.destination import Destination
from bayesepi._base.messages import ConvergenceWarning, InputError, listing, warn
from bayesepi._base.progress import showing_progress
from bayesepi_inference import progress

from .jobs import Job, Outcome, Recipe, Record
from .placement import Placement
from .regions import Regions
from .result import TABLES, Batch
from .store import Folder, Parts, Store, remove_others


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
    memory: float = 2.0,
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
        memory: The budget in GB for programs, draws and processes, on each machine.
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
    placement = Placement(device, lanes, memory, client, recipe.fast)
    destination = (
        None if out is None else Destination(out, TABLES, data if isinstance(data, list | tuple) else [data])
    )
    store = Store() if destination is None else (Parts if fast else Folder)(destination.folder)
    regions = Regions(recipe, data, populations, signals)
    names = regions.names
    records: dict[str, Record] = {}

    def unfinished() -> Iterator[Job]:
        for name in names:
            try:
                record = store.finished(job := regions.job(name))
            except (InputError, TypeError) as error:
                record = next(store.keep([Outcome(Job(name, recipe, None), None, str(error))]))
            if record:
                records[name] = record
            else:
                yield job

    jobs, longest = unfinished(), 0
    if not fast:
        # Neighbours in time then share a compiled shape. The counts are read again in their turn, to save memory.
        queue = sorted(((job.days, job.name) for job in jobs), key=itemgetter(0))
        jobs, longest = (regions.job(name) for _, name in queue), max(queue, default=(0,))[0]
    finishing = placement.keep(jobs, longest, store)
    with showing_progress(), closing(finishing):
        progress.report("Fitting regions", len(records), len(names))
        for record in finishing:
            records[record["region"]] = record
            progress.report("Fitting regions", len(records), len(names))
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
