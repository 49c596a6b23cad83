"""`fit_many`."""

import os
from collections.abc import Iterator, Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

import pandas as pd

from bayesepi_inference import progress

from .._files import check_folder
from .._messages import ConvergenceWarning, InputError, listing, quietly, warn
from .._progress import showing_progress
from .._reading import read_regions
from .jobs import Job, Outcome, Recipe
from .placement import Placement
from .result import Batch
from .store import Folder, Memory, Record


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
        device: "cpu", "gpu" or one such as "gpu:1"; by default, all the devices of JAX's default kind.
        lanes: The chains or fits in one vectorised program.
        memory: The budget in GB for programs and draws, on each machine.
        client: A `distributed.Client`, to run on a Dask cluster.
        **arguments: For the model's constructor, such as `interval=`.

    Example:
        >>> batch = be.fit_many(be.Renewal, be.datasets.regions(), interval=be.GenerationInterval.gamma(4.8, 2.3))
        >>> batch.latest()
    """
    recipe, placement = (
        Recipe.of(model, point, seed, options, **arguments),
        Placement(device, lanes, memory, client),
    )
    if out is not None:
        check_folder(Path(out))
    regions, store = _regions(data), Memory() if out is None else Folder(Path(out))
    names = {str(name): name for name in regions}
    if len(names) < len(regions) or not names:
        raise InputError("The regions need names, and no two may be the same as text.")
    populations = {str(name): size for name, size in dict({} if populations is None else populations).items()}
    if populations and recipe.needs_population and (absent := [x for x in names if x not in populations]):
        warn(f"The populations lack {listing(absent)}: population= or the data's own column is used there.")
    records: dict[str, Record] = {}

    def job(name: str) -> Job:
        with quietly():
            return Job(name, recipe, regions[names[name]], populations.get(name))

    def unfinished() -> Iterator[tuple[int, str]]:
        """The counts are read again when their turn comes, so that memory does not grow with the regions."""
        for name in names:
            try:
                this = job(name)
                if record := store.finished(name, this.fingerprint()):
                    records[name] = record
                else:
                    yield len(this.counts), name
            except (InputError, TypeError) as error:
                records[name] = store.keep(Outcome(Job(name, recipe, None), None, str(error)))

    queue = sorted(unfinished())  # by length, so that neighbours in time share a compiled shape
    outcomes = placement.run((job(name) for _, name in queue), days=max(queue, default=(0,))[0])
    with showing_progress(), closing(outcomes):  # type: ignore[type-var]
        progress.report("Fitting regions", len(records), len(names))
        for outcome in outcomes:
            records[outcome.job.name] = store.keep(outcome)
            progress.report("Fitting regions", len(records), len(names))
    batch = Batch([records[name] for name in names], store)
    if out is not None:
        batch._write_tables(Path(out))
    status = batch.status
    if failed := list(status.index[status["status"] == "failed"]):
        warn(f"These regions failed: {listing(failed)}. The batch's status says why.")
    if unconverged := batch._unconverged():
        warn(f"These regions have not converged: {listing(unconverged)}.", ConvergenceWarning)
    return batch


def _regions(data: Any) -> Mapping[Any, Any]:
    by_date = (
        isinstance(data, pd.DataFrame) and isinstance(data.index, pd.DatetimeIndex) and data.index.is_unique
    )
    if by_date and "cases" not in data:
        return dict(data.items())  # a column of new cases for each region
    return data if isinstance(data, Mapping) else read_regions(data)
