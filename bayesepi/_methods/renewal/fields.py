"""What every estimator of Rt finds."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesepi._data.units import AS_COUNTED, Scale, Unit
from bayesepi._results.bands import band_columns
from bayesepi._results.checking import INCOMPLETE, Course
from bayesepi._results.estimate import Estimate, Quantity
from bayesepi._results.schema import saved
from bayesepi_inference.days import extended
from bayesepi_inference.renewal import transmission
from bayesepi_inference.renewal.design import Timeline
from bayesepi_inference.reporting.totals import spread

from ..measures.fields import Effects
from . import flags

WORTH_SAYING = 0.15  # the probability of a reading of the last reports
QUANTITIES = {
    "rt": Quantity("Rt", 1.0),
    "growth_rate": Quantity("Daily growth rate", 0.0),
    "infections": Quantity("Infections that are reported in the end"),
    "expected_reports": Quantity("Expected reports a day"),
}
saved("renewal.timeline", "counts spans completeness imported pmfs in_force delay cases")(Timeline)
saved("unit", "per", kind="name")(Unit)
saved("scale", "unit size period step")(Scale)


@saved(
    "renewal.signal",
    "values spans delay period pending underlying usual dispersion size limit implied odd short excess scale",
)
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fitted:
    """A signal, and what an estimate makes of it, by day of the design."""

    values: NDArray  # NaN where there is none
    spans: NDArray  # the days that each report covers
    delay: NDArray  # (lag,), from infection
    period: int  # days a row
    pending: int  # days at the end, whose cases come with the next report
    underlying: NDArray  # (draw, day): what the infections imply
    usual: NDArray  # (draw, day): the same with weekdays and holidays
    dispersion: NDArray  # (draw,)
    size: NDArray | None = None  # (draw, day or 1): of the signal for each infection, if that is not 1
    limit: NDArray | None = None  # of detection, for a signal that is not counted
    # Each report's usual value, given the days that it covers and what is in so far.
    implied: NDArray | None = None
    odd: NDArray | None = None  # the reports that the model puts down to a fault in reporting
    short: float = 0.0  # the probability that the last reports are well below what the infections imply
    excess: float = 0.0  # and that they are well above it
    scale: Scale = AS_COUNTED  # a rate or a share is held here as the count that it stands for

    @property
    def lag(self) -> int:
        return transmission.mean_lag(self.delay)

    @property
    def unit(self) -> Unit | None:
        """None for measurements, which no week sums up."""
        return self.scale.unit if self.limit is None else None

    @property
    def last_report(self) -> int:
        return int(np.flatnonzero(self.spans)[-1])


@saved("renewal", "rt design period pending_days truncated earlier_cases depleted")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Rt(Estimate):
    rt: NDArray  # under the central interval, and on the unknown days too
    design: Timeline  # from the first case on
    period: int  # days a row
    pending_days: int  # at the end, whose cases come with the next report
    truncated: bool
    earlier_cases: float = 0.0  # that `start=` left out
    depleted: bool = False  # whether the forecast uses up the population's susceptibles

    # An estimator supplies these three.

    @property
    def signals(self) -> dict[str, Fitted]:
        raise NotImplementedError

    @property
    def unknown(self) -> NDArray:
        """The design's days that have no estimate."""
        raise NotImplementedError

    def infections(self) -> NDArray:
        """(draw, day) of the design."""
        raise NotImplementedError

    @property
    def effects(self) -> Effects | None:
        """Of the covariates, under the central interval."""
        return None

    @property
    def quantities(self) -> Mapping[str, Quantity]:
        if (unit := self.signal.scale.unit).counted:
            return QUANTITIES
        return QUANTITIES | {
            "infections": Quantity("Infections a day, relative to their mean"),
            "expected_reports": Quantity(f"Expected daily {unit.noun}"),
        }

    @property
    def signal(self) -> Fitted:
        """The cases, or else the first."""
        return next(iter(self.signals.values()))

    @property
    def first(self) -> int:
        """The position of the design's first day."""
        return len(self.index) - len(self.design.counts)

    @property
    def latent(self) -> NDArray:
        """`rt` as (draw, day) of the design."""
        return self.rt[..., self.first :].reshape(-1, len(self.design.counts))

    @property
    def unit(self) -> NDArray:
        """(draw, 1): the infections that the user is shown, for each of `infections`."""
        if self.signal.scale.unit.counted:
            return np.ones((1, 1))
        return 1 / self.infections()[:, : self.last_informed() + 1 - self.first].mean(1, keepdims=True)

    def shown_effects(self) -> Effects | None:
        return self.effects

    def label(self, signal: str) -> str:
        return signal

    def path(self, name: str) -> NDArray:
        if name == "infections":
            return self._by_day(self.infections() * self.unit, 0)
        if name == "expected_reports":
            return self._by_day(self.signal.scale.values(self.signal.usual.astype(float), 1), 0)
        rt = self.latent
        return self._where_known(
            transmission.growth_rate(rt, self.design.intervals) if name == "growth_rate" else rt
        )

    def by_segment(self, edges: NDArray, level: float) -> dict[str, NDArray]:
        log_rt = np.log(self.path("rt"))
        means = [np.nanmean(log_rt[..., start:stop], axis=-1) for start, stop in pairwise(edges)]
        return band_columns("rt", np.exp(np.stack(means, axis=-1)), level)

    def course(self) -> Course | None:
        design, thinned = self.design, -(-len(self.latent) // 200)
        rt, expected = self.latent[::thinned], self.signal.underlying[::thinned].astype(float)
        expected[:, self.unknown | (expected[0] == 0)] = np.nan
        growth = transmission.growth_rate(np.median(rt, axis=0), design.intervals)
        by_report = transmission.lagged(growth, len(design.delay)) @ design.delay + 0 * expected[0]
        reported = spread(design.counts / design.completeness.clip(1e-9), design.spans)
        parts = (reported, expected) if design.imported.any() else (reported, expected, by_report)
        return Course(*(extended(part, self.first, fill=np.nan) for part in parts))

    def last_informed(self) -> int:
        """The last day with an estimate that does not wait for reports."""
        waiting = (
            self.incomplete() | self.caveats.get(flags.RECENT, False) | self.caveats.get(INCOMPLETE, False)
        )
        known = ~self.unknown & ~np.isnan(self.latent[0])
        return self.first + int(flags.last_informed(known, waiting[self.first :]))

    def doubted(self) -> NDArray:
        """The design's days whose reports it does not take at their word."""
        return self.incomplete()[self.first :]

    def cases_so_far(self) -> float:
        return super().cases_so_far() + self.earlier_cases

    def _by_day(self, values: NDArray, before: float) -> NDArray:
        return extended(values, self.first, fill=before).reshape(self.rt.shape)

    def _where_known(self, values: NDArray) -> NDArray:
        return self._by_day(np.where(self.unknown, np.nan, values), np.nan)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Draws(Rt):
    interval_draws: NDArray | None = None  # (draw, interval, lag)

    def nowcast(self) -> NDArray:
        """(draw, day) of the design: each report with what is still to come for its days."""
        raise NotImplementedError

    @property
    def quantities(self) -> Mapping[str, Quantity]:
        unit = self.signal.scale.unit
        nowcast = Quantity(f"{'Cases' if unit.counted else unit.noun.capitalize()} once all reports are in")
        return {**super().quantities, **({"nowcast": nowcast} if self.design.completeness[-1] < 1 else {})}

    def path(self, name: str) -> NDArray:
        rt, design = self.latent, self.design
        if name == "nowcast":
            return self._by_day(self.signal.scale.values(self.nowcast()), 0)
        if name != "rt" or (others := self.interval_draws) is None:
            return super().path(name)
        central = design.intervals._replace(pmfs=np.pad(design.pmfs, [(0, 0), (0, others.shape[-1])]))
        return self._where_known(
            transmission.for_other_intervals(rt, central, others[np.arange(len(rt)) % len(others)])
        )

    def shown_effects(self) -> Effects | None:
        return None if self.effects is None else self.for_own_intervals(self.effects)

    def for_own_intervals(self, effects: Effects) -> Effects:
        """Counts show a change in growth, and the longer a generation, the larger the change in Rt that it takes."""
        if self.interval_draws is None:
            return effects
        drawn, central = (x @ np.arange(x.shape[-1]) for x in (self.interval_draws, self.design.pmfs))
        lengths = (drawn / central)[:, self.design.in_force].mean(1)
        return effects._replace(logs=effects.logs * np.resize(lengths, (len(effects.logs), 1)))

    def columns(self) -> list[pd.Series]:
        return [*super().columns(), probability_of_growth(self)]


def probability_of_growth(found: Rt) -> pd.Series:
    rt = found.path("rt")
    probability = np.where(np.isnan(rt[0, 0]), np.nan, (rt > 1).mean((0, 1)))
    return pd.Series(probability, found.index, name="probability_of_growth")
