from pathlib import Path
from typing import Annotated, Any

from typer import Option

import bayesepi as be
from bayesepi._base.destination import Destination
from bayesepi._base.tables import write_table

from ..model_choice import call, read_together, regions_call
from ..options import Fast, Method, Out, PaperRule, People, Priors
from ..renewal_options import Transmission
from ..source import Source
from ..terminal import print_notes, working


def backtest(
    source: Source,
    transmission: Transmission,
    people: People,
    method: Method,
    model: Annotated[
        str, Option(help="rt, contact, fractional, phases, sir, or regions for all at once.")
    ] = "rt",
    fast: Fast = False,
    out: Out = Path("results"),
    origins: Annotated[int, Option(help="How many of the latest weeks to forecast from.")] = 8,
    weeks: Annotated[int, Option(help="The weeks to forecast.")] = 2,
    history: Annotated[
        int | None, Option(help="The days of past that each fit sees; by default, all.")
    ] = None,
    priors: Priors = None,
    paper_rule: PaperRule = False,
) -> None:
    """Forecast from past dates, and score the forecasts against what followed.

    \b
    Example:
      bayesepi backtest example:simulated --model rt --si-mean 4.8 --si-sd 2.3 --origins 4 --out results
    """
    counts: Any
    if model == "regions":
        arguments = regions_call(transmission, people, method, fast=fast)
        counts, notes = read_together(source), []
    else:
        arguments = call(model, source, transmission, people, method, fast=fast)
        notes = (counts := source.read()).attrs["notes"]
    groups = ["region", "season"] if model == "regions" else []
    files = ["scores.csv", "summary.csv", *(f"by_{by}.csv" for by in groups), "plot.png"]
    destination = Destination(out, files, source.files)
    with working(method.device):
        result = be.backtest(
            counts=counts,
            origins=origins,
            weeks=weeks,
            history=history,
            paper_rule=paper_rule,
            **arguments,
            **method.priors(priors),
        )
    with destination.writing() as folder:
        write_table(result.scores, folder / "scores.csv", index=False)
        write_table(result.to_frame(), folder / "summary.csv")
        for by in groups:
            write_table(result.to_frame(by=[by, "horizon"]), folder / f"by_{by}.csv")
        result.plot().figure.savefig(folder / "plot.png", dpi=130)  # type: ignore[union-attr]
    print_notes([*notes, *result.notes])
    for horizon, row in result.to_frame().iterrows():
        coverage = "" if method.point else f"; the 95% band held {row['coverage_95']:.0%} of the totals"
        print(
            f"Week {horizon} ahead, {row['forecasts']:.0f} forecasts: the error was {row['ratio_log']:.2f} times that of "
            f"assuming no change (log scale){coverage}."
        )
    print(destination.wrote())
