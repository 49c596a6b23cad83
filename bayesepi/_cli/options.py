"""Options that several commands share, as dataclasses that expand into flags."""

import inspect
from collections.abc import Callable
from dataclasses import asdict, dataclass, is_dataclass
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from bayesepi._base.arguments import as_label
from bayesepi._base.messages import InputError

Out = Annotated[Path, Option(metavar="DIR", help="The folder to write to.")]
Populations = Annotated[Path | None, Option(metavar="FILE", help="A table of regions and populations.")]
ExpectedChanges = Annotated[float | None, Option(help="Their prior mean; one in 30 days by default.")]
ReportDateColumn = Annotated[
    str | None, Option(help="The column of report or release dates, for counts that arrive late.")
]
MaxDelay = Annotated[
    int | None,
    Option(help="The longest delay to allow for, in days; by default, that of 99% of the reports."),
]
Holidays = Annotated[
    str | None,
    Option(help="Days of less reporting: a code such as US or DE-BY, or dates with commas between them."),
]
WeekLabel = Annotated[str | None, Option(help="Whether a weekly row's date is its end or start.")]
Priors = Annotated[
    list[str] | None,
    Option(
        metavar="NAME=FAMILY:ARGS",
        help="Change a prior, as walk=LogNormal:-3,0.3, or hold it, as walk=0. Repeatable.",
    ),
]
PaperRule = Annotated[
    bool, Option("--paper-rule", help="Forecast by extending the trend, as the paper does.")
]
Seed = Annotated[int, Option(help="The seed of every random draw.")]
Device = Annotated[str | None, Option(help="cpu, gpu or one such as gpu:1. Unasked, only batch uses a GPU.")]
Total = Annotated[str | None, Option(metavar="NAME", help="Add the regions' sum, so named.")]
Weeks = Annotated[int, Option(min=1, max=12, help="The weeks to forecast.")]
Horizon = Annotated[int, Option(min=0, max=365, help="Days to forecast; 0 for none.")]
Fast = Annotated[bool, Option("--fast", help="For rt: a quick approximation in place of sampling.")]
Events = Annotated[
    list[str] | None, Option("--event", metavar="NAME=DATE", help="A date to mark on the plot. Repeatable.")
]


@dataclass(frozen=True)
class Method:
    """Whether to fit or to sample, and how."""

    point: Annotated[bool, Option("--point", help="The paper's estimate alone, without sampling.")] = False
    seed: Seed = 0
    draws: Annotated[int | None, Option(help="Posterior draws to keep from each chain.")] = None
    chains: Annotated[int | None, Option(help="Chains to run.")] = None
    max_draws: Annotated[int | None, Option(help="The most draws a chain makes in order to converge.")] = None
    device: Device = None

    def options(
        self, fit: dict[str, Any] | None = None, sample: dict[str, Any] | None = None, *, fast: bool = False
    ) -> dict[str, Any]:
        """Of the options that the user gave for `fit` and for `sample`, those of the one that is run."""
        fit = fit or {}
        sample = (sample or {}) | given(draws=self.draws, chains=self.chains, max_draws=self.max_draws)
        chosen, other = (fit, sample) if self.point else (sample, fit)
        if unused := sorted(other.keys() - chosen.keys()):
            flags = " and ".join(f"{name}=" for name in unused)
            raise InputError(f"{flags} can only be used {'without' if self.point else 'with'} --point.")
        if fast and (
            unused := ["point"] * self.point + sorted(chosen.keys() & {"chains", "max_draws", "prior"})
        ):
            raise InputError(f"--{unused[0].replace('_', '-')} cannot be used with --fast.")
        return chosen

    def priors(self, texts: list[str] | None) -> dict[str, Any]:
        """The model's argument, if any were given."""
        pairs = [text.partition("=") for text in texts or ()]
        if not all(name and law for name, _, law in pairs):
            raise InputError("Give each prior as NAME=FAMILY:ARGS, such as --priors walk=LogNormal:-3,0.3.")
        if pairs and self.point:
            raise InputError("--priors can only be used without --point.")
        return {"priors": {name.strip(): law for name, _, law in pairs}} if pairs else {}


@dataclass(frozen=True)
class People:
    """Who can be infected, and for how long they infect others, in the three SIR-based models."""

    population: Annotated[float | None, Option(help="The region's; by default, from the file's column.")] = (
        None
    )
    removal: Annotated[
        str | None, Option(help="Who stops infecting: auto, reported (the recovered and the dead) or period.")
    ] = None
    infectious_days: Annotated[
        int | None, Option(help="That period; by default 18 for contact, 21 for fractional and 14 for sir.")
    ] = None

    def arguments(self) -> dict[str, Any]:
        return given(**asdict(self))


@dataclass(frozen=True)
class Output:
    out: Out = Path("results")
    horizon: Horizon = 14
    event: Events = None

    def events(self, days: Any) -> dict[str, Any]:
        """As labels of the kind that `days` are; without those, as dates."""
        import pandas as pd

        pairs = [text.rpartition("=") for text in self.event or ()]
        if not all(name and date for name, _, date in pairs):
            raise InputError("Give each event as NAME=DATE, such as --event lockdown=2020-03-23.")
        days = pd.DatetimeIndex([]) if days is None else days
        return {name: as_label(f"The event {name!r}", date, days) for name, _, date in pairs}


def given(**options: Any) -> dict[str, Any]:
    """The options that the user set, so that defaults stay with the library."""
    return {name: value for name, value in options.items() if value is not None}


def holidays_of(text: str | None) -> str | list[str] | None:
    return text.split(",") if text and "," in text else text


def with_option_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Replace each parameter whose type is a dataclass by that dataclass's fields."""
    parameters: list[inspect.Parameter] = []
    groups: dict[str, Any] = {}
    for name, parameter in inspect.signature(command).parameters.items():
        if is_dataclass(parameter.annotation):
            groups[name] = parameter.annotation
            parameters += inspect.signature(groups[name]).parameters.values()
        else:
            parameters.append(parameter)

    @wraps(command)
    def expanded(**values: Any) -> None:
        for name, group in groups.items():
            values[name] = group(
                **{field: values.pop(field) for field in inspect.signature(group).parameters}
            )
        command(**values)

    flat = [parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in parameters]
    expanded.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
    expanded.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    return expanded
