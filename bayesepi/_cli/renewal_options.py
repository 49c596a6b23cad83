"""The options that describe transmission and reporting to the renewal model."""

from dataclasses import dataclass, fields
from typing import Annotated, Any

from typer import Option

import bayesepi as be
from bayesepi._base.arguments import one_of
from bayesepi._base.messages import InputError

from .options import Holidays, WeekLabel, given, holidays_of

_DELAY_FORMS = "none, incubation:PATHOGEN, gamma:MEAN,SD, lognormal:MEAN,SD or pmf:P0,P1,..."
Truncation = Annotated[
    str | None,
    Option(
        help="From a case's date to its entry in the data, such as gamma:3,2. The forms are those of --delay."
    ),
]


@dataclass(frozen=True)
class Interval:
    pathogen: Annotated[
        str | None,
        Option(metavar="NAME", help="Use a published interval, such as that of measles, ebola or influenza."),
    ] = None
    si_mean: Annotated[float | None, Option(help="The mean generation (or serial) interval, in days.")] = None
    si_sd: Annotated[float | None, Option(help="Its standard deviation.")] = None
    si_family: Annotated[str, Option(help="gamma, lognormal or weibull.")] = "gamma"
    si_mean_se: Annotated[float, Option(help="The standard error of --si-mean.")] = 0.0
    si_sd_se: Annotated[float, Option(help="The standard error of --si-sd.")] = 0.0
    si_pmf: Annotated[
        str | None, Option(metavar="P1,P2,...", help="The interval by day instead, from lag 1.")
    ] = None
    si_change: Annotated[
        list[str] | None, Option(metavar="DATE:MEAN,SD", help="Another interval from that date. Repeatable.")
    ] = None

    def chosen(self) -> "be.GenerationInterval":
        if self.pathogen is not None:
            if any(getattr(self, x.name) != x.default for x in fields(Interval) if x.name != "pathogen"):
                raise InputError(
                    "Give the generation interval either with --pathogen or with --si-*, not both."
                )
            return be.GenerationInterval.of(self.pathogen)
        family = getattr(
            be.GenerationInterval, one_of("--si-family", self.si_family, ("gamma", "lognormal", "weibull"))
        )
        if self.si_pmf and self.si_mean is None and self.si_sd is None:
            if self.si_mean_se or self.si_sd_se:
                raise InputError("--si-mean-se and --si-sd-se go with --si-mean and --si-sd, not --si-pmf.")
            interval = be.GenerationInterval.from_pmf(_numbers("--si-pmf", self.si_pmf), first_lag=1)
        elif self.si_mean is not None and self.si_sd is not None and not self.si_pmf:
            interval = family(self.si_mean, self.si_sd, mean_se=self.si_mean_se, sd_se=self.si_sd_se)
        else:
            raise InputError(
                "Give the generation interval either as --si-mean and --si-sd, or as --si-pmf, or by --pathogen."
            )
        for text in self.si_change or ():
            date, _, moments = text.rpartition(":")
            later = family(*_numbers("--si-change", moments, 2))
            interval = interval.changing_to(later, on=date)
        return interval


@dataclass(frozen=True)
class Transmission(Interval):
    delay: Annotated[
        list[str] | None, Option(help=f"From infection to report, as {_DELAY_FORMS} Repeat to chain.")
    ] = None
    truncation: Truncation = None
    batches: Annotated[bool | None, Option(help="Allow that a zero is a day without a report.")] = None
    week_label: WeekLabel = None
    holidays: Holidays = None

    def arguments(self, *, needs_interval: bool = True) -> dict[str, Any]:
        """For `Renewal` or `Regions`."""
        asked = any(getattr(self, x.name) != x.default for x in fields(Interval))
        return given(
            interval=self.chosen() if needs_interval or asked else None,
            delay=[delay_of("--delay", text, self.pathogen) for text in self.delay] if self.delay else None,
            truncation=delay_of("--truncation", self.truncation) if self.truncation else None,
            batches=self.batches,
            week_label=self.week_label,
            holidays=holidays_of(self.holidays),
        )


def delay_of(flag: str, text: str, pathogen: str | None = None) -> "be.Delay":
    if text == "none":
        return be.Delay.none()
    family, _, values = text.partition(":")
    if family == "incubation" and (values or pathogen):
        return be.Delay.incubation(values or str(pathogen))
    if family not in ("gamma", "lognormal", "pmf"):
        raise InputError(f"{flag} takes {_DELAY_FORMS}, not {text!r}.")
    if family == "pmf":
        return be.Delay.from_pmf(_numbers(flag, values))
    return getattr(be.Delay, family)(*_numbers(flag, values, 2))


def _numbers(flag: str, text: str, count: int | None = None) -> list[float]:
    try:
        values = [float(part) for part in text.split(",")]
    except ValueError:
        values = []
    if not values or len(values) != (count or len(values)):
        raise InputError(f"{flag} needs {count or 'some'} numbers with commas between them, not {text!r}.")
    return values
