import json
from pathlib import Path
from typing import Annotated, Any

from typer import Option

import bayesepi as be
from bayesepi._base.destination import Destination
from bayesepi._base.messages import InputError, day_name, quietly
from bayesepi._base.tables import write_table

from ..options import Horizon, Method, Out, Priors, given
from ..renewal_options import Interval, Truncation, delay_of
from ..source import Source
from ..terminal import as_flags, print_notes, working

_FILES = "result.nc", "estimates.csv", "over.csv", "forecast.csv", "summary.json", "plot.png"


def outbreak(
    source: Source,
    interval: Interval,
    method: Method,
    until: Annotated[str | None, Option(metavar="DATE", help="The last day of watching for cases.")] = None,
    control: Annotated[str | None, Option(metavar="DATE", help="The day on which control began.")] = None,
    unseen: Annotated[
        float | None, Option(help="The share of cases that are never reported, such as 0.3.")
    ] = None,
    truncation: Truncation = None,
    infector_column: Annotated[str | None, Option(help="The column that names each case's infector.")] = None,
    offspring_column: Annotated[
        str | None, Option(help="Only R and k, from how many each case infected.")
    ] = None,
    cluster_column: Annotated[
        str | None, Option(help="Only R and k, from the clusters' final sizes.")
    ] = None,
    priors: Priors = None,
    horizon: Horizon = 14,
    out: Out = Path("results"),
) -> None:
    """A small outbreak: is it over, could it grow large, and is there superspreading?

    \b
    Example:
      bayesepi outbreak example:outbreak --pathogen measles --until 2024-05-20 --out results
    """
    if until and source.end:
        raise InputError("--end leaves out later cases, and --until says that none came. Give one of them.")
    options, held = method.options(), Method().priors(priors)
    dated = given(
        until=until,
        control=control,
        unseen=unseen,
        truncation=truncation and delay_of("--truncation", truncation),
    )
    destination = Destination(out, _FILES, source.files)
    with working(method.device), quietly():
        if column := offspring_column or cluster_column:
            if dated or infector_column or interval != Interval() or (offspring_column and cluster_column):
                raise InputError(
                    "--offspring-column and --cluster-column each stand alone, without an interval or dates."
                )
            make = be.Outbreak.from_offspring if offspring_column else be.Outbreak.from_clusters
            model = make(source.read_numbers(column), **held)
        else:
            model = be.Outbreak(source.read_cases(infector_column), interval.chosen(), **dated, **held)
        result = model.fit(seed=method.seed) if method.point else model.sample(seed=method.seed, **options)
        forecast = result.forecast(horizon, seed=method.seed) if horizon and not column else None
        figure: Any = result.plot(forecast=forecast).figure
    with destination.writing() as folder:
        result.save(folder / "result.nc")
        write_table(result.estimates(), folder / "estimates.csv", digits=6)
        if not column:
            write_table(result.to_frame(), folder / "over.csv", digits=6)
        if forecast:
            write_table(forecast.to_frame(), folder / "forecast.csv")
        (folder / "summary.json").write_text(
            json.dumps(_summary(result, dated=not column), indent=2), "utf-8"
        )
        figure.savefig(folder / "plot.png", dpi=130)
    print_notes(result.notes)
    print(as_flags(result.summary()))
    if forecast:
        print(forecast.summary())
    if not result.converged:
        print("These figures have NOT converged; see the note above.")
    print(destination.wrote())


def _summary(result: Any, *, dated: bool) -> dict[str, Any]:
    summary = {"model": "Outbreak", "answer": result.summary(), "params": result.params}
    summary["probability_of_large_outbreak"] = result.probability_of_large_outbreak
    if dated:
        days = {f"{x:.0%}": result.over_by(x) for x in (0.95, 0.99)}
        summary["probability_over"] = result.probability_over.iloc[-1]
        summary["over_by"] = {name: None if day is None else day_name(day) for name, day in days.items()}
    return summary | {"converged": result.converged, "settings": result.settings, "notes": result.notes}
