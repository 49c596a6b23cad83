"""Further views of an epidemic, beside its cases."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd

from bayesepi._base.arguments import number
from bayesepi._base.messages import InputError

from .foreign import as_series, by_date
from .lags import Delay, chained
from .relative import marked
from .samples import pooled_samples
from .units import Unit


class Given(NamedTuple):
    data: Any
    delay: Delay
    per_infection: float | None
    options: dict[str, Any] | None = None  # of counts, shares or rates
    timed: bool = True  # whether the delay was given


@dataclass(frozen=True, eq=False, repr=False)
class Signal:
    """A series that follows the infections, for `Renewal(..., signals={name: signal})`.

    Make one with `counts`, `shares`, `rates` or `concentrations`. Its size for each infection is taken to be constant.
    """

    _given: Given

    @classmethod
    def counts(
        cls,
        series: Any,
        *,
        delay: Delay | Sequence[Delay] | None = None,
        truncation: Delay | Sequence[Delay] | None = None,
        max_delay: int | None = None,
        per_infection: float | None = None,
        batches: bool | None = None,
        week_label: str | None = None,
        negatives: str = "missing",
    ) -> "Signal":
        """Admissions, deaths or visits.

        Args:
            series: New counts by date, daily or weekly; or a triangle from `read_triangle`.
            delay: From infection to the date of a count; a list is chained. It is required.
            truncation: From that date to its entry in the data.
            max_delay: For a triangle, as in `nowcast`.
            per_infection: The share of infections that are counted. With it, infections are absolute numbers.
            batches: As for `Renewal`.
            week_label: As for `Renewal`.
            negatives: As for `Renewal`.
        """
        if per_infection is not None and not (unit := Unit.of(series)).counted:
            raise InputError(f"per_infection= is for counts, and these are {unit.nouns}.")
        options = {
            "truncation": truncation,
            "max_delay": max_delay,
            "batches": batches,
            "week_label": week_label,
            "negatives": negatives,
        }
        return cls(
            Given(by_date(series), chained("delay", delay, required=True), _size(per_infection), options)
        )

    @classmethod
    def shares(
        cls,
        series: Any,
        *,
        of: Any = None,
        percent: bool = False,
        delay: Delay | Sequence[Delay] | None = None,
        batches: bool | None = None,
        week_label: str | None = None,
    ) -> "Signal":
        """This disease's share of all visits or tests. Those for other causes are taken to be steady.

        Args:
            series: Shares from 0 to 1 by date, daily or weekly; or with `of`, the numerators.
            of: The tests or visits by date. Without them, the shares' precision is learnt.
            percent: Whether the shares, and so the answers, are percentages.
            delay: From infection to the date of a share; a list is chained. Beside other signals it is required.
            batches: Whether a zero may be a row without a report; by default, yes.
            week_label: As for `Renewal`.
        """
        table = marked(series, Unit("percent" if percent else "share"), of, numerators=of is not None)
        return cls._of_rows(table, delay, batches=batches, week_label=week_label)

    @classmethod
    def rates(
        cls,
        series: Any,
        *,
        per: float = 100_000,
        population: Any = None,
        delay: Delay | Sequence[Delay] | None = None,
        truncation: Delay | Sequence[Delay] | None = None,
        batches: bool | None = None,
        week_label: str | None = None,
    ) -> "Signal":
        """New cases for so many people.

        Args:
            series: Rates by date, daily or weekly.
            per: The people that a rate is for.
            population: The people behind the rates, as one number or by date. Without it, their precision is learnt.
            delay: From infection to the date of a rate; a list is chained. Beside other signals it is required.
            truncation: From that date to its entry in the data.
            batches: As for `Renewal`.
            week_label: As for `Renewal`.
        """
        table = marked(series, Unit("rate", number("per", per)), population)
        return cls._of_rows(table, delay, truncation=truncation, batches=batches, week_label=week_label)

    @classmethod
    def _of_rows(cls, table: pd.DataFrame, delay: Any, **options: Any) -> "Signal":
        options = {"truncation": None, "negatives": "missing"} | options
        return cls(Given(table, chained("delay", delay), None, options, timed=delay is not None))

    @classmethod
    def concentrations(
        cls,
        series: pd.Series,
        *,
        shedding: Delay | Sequence[Delay] | None = None,
        limit: float | pd.Series | None = None,
        flow: pd.Series | None = None,
        people: pd.Series | None = None,
        per_infection: float | None = None,
    ) -> "Signal":
        """Measurements in the wastewater of one site.

        Args:
            series: By date, on any days. Several values on one date are replicates. Text such as "<LOD", "<500"
                or "12,5" is understood.
            shedding: The share of a person's shedding on each day since infection. It is required.
            limit: Of detection, as one number or by date. A value below it says only that it is below.
            flow: By date. The concentration times the flow is then modelled, so that rain does not look like a fall.
            people: By date, the people whose wastewater was sampled. Fewer make a noisier sample.
            per_infection: What one infection adds to the series (times the flow), summed over all its days. With
                it, infections are absolute numbers.
        """
        profile = chained("shedding", shedding, required=True)
        return cls(
            Given(
                pooled_samples(*map(as_series, (series, limit, flow, people))), profile, _size(per_infection)
            )
        )

    def __repr__(self) -> str:
        kind = "concentrations" if self._given.options is None else Unit.of(self._given.data).nouns
        return (
            f"<Signal of {kind}{f', {self._given.delay.mean:.1f} days after infection' * self._given.timed}>"
        )


def given_as(signal: Signal) -> Given:
    return signal._given


def _size(per_infection: float | None) -> float | None:
    return None if per_infection is None else number("per_infection", per_infection)
