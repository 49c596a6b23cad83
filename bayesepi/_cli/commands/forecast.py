from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from bayesepi._base.destination import Destination
from bayesepi._base.messages import InputError, quietly
from bayesepi._base.tables import write_table

from ..model_choice import read_together
from ..options import Out, Seed, Total, WeekLabel, Weeks, given
from ..renewal_options import Transmission
from ..source import Source
from ..terminal import print_notes, working


@dataclass(frozen=True)
class Submission:
    """The arguments of `to_hubverse`."""

    tasks: Annotated[Path | None, Option(metavar="FILE", help="The hub's tasks.json, to check against.")] = (
        None
    )
    reference_date: Annotated[
        str | None, Option(metavar="DATE", help="By default, the end of the first week after the data.")
    ] = None
    first_horizon: Annotated[
        int | None, Option(help="That week's horizon, for a hub that does not count from its reference date.")
    ] = None
    samples: Annotated[int, Option(help="Trajectories to submit beside the quantiles.")] = 0
    leave_out: Annotated[
        list[str] | None, Option(metavar="REGION", help="A region not to submit. Repeatable.")
    ] = None
    hub_column: Annotated[
        list[str] | None,
        Option(metavar="COLUMN=VALUE", help="A further column of the hub's, such as age_group. Repeatable."),
    ] = None

    def arguments(self) -> dict[str, Any]:
        arguments = given(**asdict(self))
        pairs = [text.partition("=") for text in arguments.pop("hub_column", ())]
        if not all(name and equals for name, equals, _ in pairs):
            raise InputError("Give --hub-column as COLUMN=VALUE, such as --hub-column age_group=0-130.")
        return arguments | {"hub_columns": {name: value for name, _, value in pairs}}


def forecast(
    source: Source,
    submission: Submission,
    weeks: Weeks = 4,
    hub_target: Annotated[
        str | None, Option(metavar="NAME", help="Write forecast.csv for a hub, whose target has this name.")
    ] = None,
    total: Total = None,
    ending: Annotated[
        str | None,
        Option(
            metavar="WEEKDAY",
            help="Ends the weeks of daily counts; by default their last, or Saturday for a hub.",
        ),
    ] = None,
    week_label: WeekLabel = None,
    pathogen: Annotated[str | None, Option(metavar="NAME", help="Give Rt, by a published interval.")] = None,
    si_mean: Annotated[float | None, Option(help="The mean generation interval in days, to give Rt.")] = None,
    si_sd: Annotated[float | None, Option(help="Its standard deviation.")] = None,
    draws: Annotated[int, Option(help="Joint draws of all regions and weeks.")] = 1000,
    seed: Seed = 0,
    out: Out = Path("results"),
) -> None:
    """Forecast the weekly counts, shares or rates of all regions together, and write a hub's submission.

    \b
    Example:
      bayesepi forecast example:regions --weeks 4 --total All --hub-target "wk inc case" --out results
    """
    from bayesepi._methods.regions.table import ByRegion
    from bayesepi._workflows.regions.forecasting import Settings

    if hub_target is None and submission != Submission():
        raise InputError(
            "--tasks, --reference-date, --first-horizon, --samples, --leave-out and --hub-column need --hub-target."
        )
    interval = (
        Transmission(pathogen=pathogen, si_mean=si_mean, si_sd=si_sd)
        .arguments(needs_interval=False)
        .get("interval")
    )
    settings = Settings(interval=interval, weeks=weeks, total=total, ending=ending, draws=draws, seed=seed)
    destination = Destination(out, ["forecast.csv", "latest.csv", "regions.png"], source.files)
    regions = ByRegion.of(read_together(source, hub_target))
    with working(), quietly() as notes:
        forecasts = settings.forecast(regions, week_label, hub_target and "Saturday")
        if hub_target is None:
            table = forecasts.to_frame().reset_index()
        else:
            table = forecasts.to_hubverse(hub_target, **submission.arguments())
    with destination.writing() as folder:
        write_table(table, folder / "forecast.csv", index=False)
        write_table(forecasts.latest(), folder / "latest.csv")
        forecasts.plot()[0].figure.savefig(folder / "regions.png", dpi=110)  # type: ignore[union-attr]
    print_notes(notes)
    print(forecasts.summary())
    print(destination.wrote())
    if hub_target is not None:
        checked = "It meets the rules of" if submission.tasks else "With --tasks it is checked against"
        dated = next(
            (table[name].iloc[0] for name in ("reference_date", "origin_date") if name in table), "DATE"
        )
        print(f"Submit forecast.csv as {dated}-TEAM-MODEL.csv. {checked} the hub's tasks.json.")
