"""Further views of an epidemic, beside its cases."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd

from bayesepi._base.arguments import number

from .foreign import as_series, by_date
from .lags import Delay, chained
from .samples import pooled_samples


class Given(NamedTuple):
    data: Any
    delay: Delay
    per_infection: float | None
    options: dict[str, Any] | None = None  # of counts


@dataclass(frozen=True, eq=False, repr=False)
class Signal:
    """A series that follows the infections, for `Renewal(..., signals={name: signal})`.

    Make one with `Signal.counts` or `Signal.concentrations`. Its size for each infection is taken to be constant.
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
        kind = "concentrations" if self._given.options is None else "counts"
        return f"<Signal of {kind}, {self._given.delay.mean:.1f} days after infection>"


def given_as(signal: Signal) -> Given:
    return signal._given


def _size(per_infection: float | None) -> float | None:
    return None if per_infection is None else number("per_infection", per_infection)
