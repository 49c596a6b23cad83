import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

from typer import Option

import bayesepi as be
from bayesepi._base.destination import Destination
from bayesepi._base.messages import InputError, listing, quietly
from bayesepi._base.words import verdict

from ..model_choice import Model, call
from ..options import Fast, Method, Out, People, Populations, Priors, ReportDateColumn
from ..renewal_options import Transmission
from ..signal_options import SignalOptions
from ..source import Source
from ..terminal import as_flags, print_notes, working


def batch(
    source: Source,
    transmission: Transmission,
    signals: SignalOptions,
    people: People,
    method: Method,
    model: Model = "rt",
    fast: Fast = False,
    report_date_column: ReportDateColumn = None,
    out: Out = Path("results"),
    populations: Populations = None,
    lanes: Annotated[int | None, Option(help="The chains or fits in one vectorised program.")] = None,
    memory: Annotated[
        float | None, Option(help="GB for programs and draws: 2, or on a GPU the card's.")
    ] = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="A Dask scheduler to run on.")] = None,
    priors: Priors = None,
) -> None:
    """Fit every region of a file. Run it again to resume.

    \b
    Example:
      bayesepi batch example:regions --model rt --si-mean 4.8 --si-sd 2.3 --out results
    """
    from bayesepi._data.reading.by_region import read_by_region
    from bayesepi._workflows.batch.result import TABLES, tally

    arguments = call(model, source, transmission, people, method, fast=fast) | method.priors(priors)
    if report_date_column is not None and model != "rt":
        raise InputError("--report-date-column belongs to --model rt.")
    Destination(out, TABLES, [*source.files, *signals.files(), populations])  # fit_many sees no files
    data = source.read_regions() if report_date_column is None else source.read_triangles(report_date_column)
    sizes = None if populations is None else read_by_region(populations, "population")
    arguments["signals"] = signals.by_region(source, list(data)) if signals.signal else None
    with _connected(scheduler) as client, working(batch=True), quietly() as warnings:
        place = {"device": method.device, "lanes": lanes, "memory": memory, "client": client}
        result = be.fit_many(data=data, populations=sizes, out=out, **place, **arguments)
    status = result.status
    print_notes(warnings)
    print(f"{tally(status)}.")
    for name, reason in status.loc[status["status"] == "failed", "reason"].head(3).items():
        print(f"{name!r} failed: {as_flags(reason)}")
    if result:
        latest = result.latest()
        if len(chances := latest["probability_of_growth"].dropna()):
            verdicts = chances.sort_values(ascending=False).map(verdict).value_counts(sort=False)
            print("; ".join(f"{count:,} {name}" for name, count in verdicts.items()) + ".")
        print("Highest:", listing(f"{name} {value:.3g}" for name, value in latest["estimate"][:5].items()))
    print(
        f"Wrote status.csv, summary.csv, estimates.csv, estimates.parquet, ranking.png and results/ to {out}."
    )
    if not result:
        sys.exit(1)


@contextmanager
def _connected(scheduler: str | None) -> Iterator[Any]:
    if scheduler is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask: install bayesepi with its extra 'cluster'.") from None
    try:
        client = Client(scheduler, timeout=15)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {scheduler}: {error}") from None
    with client:
        yield client
