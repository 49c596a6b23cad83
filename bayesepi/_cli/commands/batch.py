import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

from typer import Option

import bayesepi as be

from ..._messages import InputError, listing
from ..model_choice import Model, call
from ..options import Method, Out, People, Populations
from ..renewal_options import Transmission
from ..source import Source
from ..terminal import as_flags, print_notes, working


def batch(
    source: Source,
    transmission: Transmission,
    people: People,
    method: Method,
    model: Model = "rt",
    out: Out = Path("results"),
    populations: Populations = None,
    device: Annotated[str | None, Option(help="cpu, gpu or one such as gpu:1; by default, all.")] = None,
    lanes: Annotated[int | None, Option(help="The chains or fits in one vectorised program.")] = None,
    memory: Annotated[float, Option(help="The budget in GB for programs and draws.")] = 2.0,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="A Dask scheduler to run on.")] = None,
) -> None:
    """Fit every region of a file. Run it again to resume.

    \b
    Example:
      bayesepi batch example:regions --model rt --si-mean 4.8 --si-sd 2.3 --out results
    """
    from ..._reading.by_region import read_by_region

    arguments, regions = call(model, source, transmission, people, method), source.read_all()
    data = regions if source.region is None else {(one := regions[source.region]).attrs["region"]: one}
    sizes = None if populations is None else read_by_region(populations, "population")
    if sizes is not None and (absent := [name for name in data if name not in sizes]):
        print_notes(
            [f"{populations} lacks {listing(absent)}: population= or the file's column is used there."]
        )
    with _connected(scheduler) as client, working():
        place = {"device": device, "lanes": lanes, "memory": memory, "client": client}
        result = be.fit_many(data=data, populations=sizes, out=out, **place, **arguments)
    status = result.status
    print(f"{result._tally()}.")
    for name, reason in status.loc[status["status"] == "failed", "reason"].head(3).items():
        print(f"{name!r} failed: {as_flags(reason)}")
    if unconverged := result._unconverged():
        print(f"Not converged: {listing(unconverged)}.")
    if result:
        print(
            "Highest:",
            listing(f"{name} {value:.3g}" for name, value in result.latest()["estimate"][:5].items()),
        )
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
