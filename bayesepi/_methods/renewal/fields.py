"""What `Renewal` finds: a trend filter's path, Cori's, or draws."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special

from bayesepi._results.bands import band_columns, tail
from bayesepi._results.checking import Course, incomplete_rows, spread
from bayesepi._results.estimate import Estimate, Pointwise, Quantity
from bayesepi._results.schema import saved
from bayesepi_inference.renewal import projection, transmission
from bayesepi_inference.renewal.design import Design
from bayesepi_inference.renewal.fitting import penalty_path
from bayesepi_inference.renewal.predictive import pointwise
from bayesepi_models.renewal import Settings, parameter_priors

from .flags import RECENT, caveats, unknown_days

_QUANTITIES = {
    "rt": Quantity("Rt", 1.0),
    "growth_rate": Quantity("Daily growth rate", 0.0),
    "infections": Quantity("Infections that are reported in the end"),
    "expected_reports": Quantity("Expected reports a day"),
}
saved(
    "renewal.design",
    "counts spans completeness imported pmfs in_force delay cases infectiousness drift last_drift noise outliers "
    "introductions",
)(Design)


@saved("renewal", "rt design period pending_days truncated earlier_cases depleted")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Rt(Estimate):
    rt: NDArray  # under the central interval, and on the unknown days too
    design: Design  # from the first case on
    period: int  # days a row
    pending_days: int  # at the end, whose cases come with the next report
    truncated: bool
    earlier_cases: float = 0.0  # that `start=` left out
    depleted: bool = False  # whether the forecast uses up the population's susceptibles

    @property
    def quantities(self) -> Mapping[str, Quantity]:
        return _QUANTITIES

    @property
    def first(self) -> int:
        """The position of the design's first day."""
        return len(self.index) - len(self.design.counts)

    @property
    def latent(self) -> NDArray:
        """`rt` as (draw, day) of the design."""
        return self.rt[..., self.first :].reshape(-1, len(self.design.counts))

    @property
    def weekday_factors(self) -> NDArray:
        return np.ones((1, 7))

    @property
    def dispersions(self) -> NDArray:
        return np.zeros(1)

    def infections(self) -> NDArray:
        """(draw, day) of the design, as are the next three."""
        return projection.infections(np.nan_to_num(self.latent, nan=1.0), self.design)

    def underlying(self, thinned: int = 1) -> NDArray:
        """The expected reports without weekday effects."""
        return (
            projection.expected_reports(self.latent[::thinned], np.ones((1, 7)), self.design)
            / self.design.drift
        )

    def expected(self) -> NDArray:
        return projection.expected_reports(self.latent, self.weekday_factors, self.design)

    def completeness(self) -> NDArray:
        return self.design.completeness[None]

    def calendar(self, days: NDArray) -> NDArray:
        """The factors on the reports of these last or future days."""
        week = self.weekday_factors * self.design.last_drift
        return (week / week.mean(1, keepdims=True))[:, days % 7]

    def path(self, name: str) -> NDArray:
        rt, design = self.latent, self.design
        if name == "infections":
            return self._by_day(
                np.where(np.isnan(rt) & (design.infectiousness > 0), np.nan, self.infections()), 0
            )
        if name == "expected_reports":
            return self._by_day(self.expected(), 0)
        return self._where_known(
            transmission.growth_rate(rt, design.intervals) if name == "growth_rate" else rt
        )

    def by_segment(self, edges: NDArray, level: float) -> dict[str, NDArray]:
        log_rt = np.log(self.path("rt"))
        means = [np.nanmean(log_rt[..., start:stop], axis=-1) for start, stop in pairwise(edges)]
        return band_columns("rt", np.exp(np.stack(means, axis=-1)), level)

    def course(self) -> Course | None:
        design, thinned = self.design, -(-len(self.latent) // 200)
        rt, expected = self.latent[::thinned], self.underlying(thinned)
        expected[:, unknown_days(design) | (design.infectiousness == 0)] = np.nan
        growth = transmission.growth_rate(np.median(rt, axis=0), design.intervals)
        by_report = transmission.lagged(growth, len(design.delay)) @ design.delay + 0 * expected[0]
        reported = spread(design.counts / design.completeness.clip(1e-9), design.spans)
        parts = (reported, expected) if design.imported.any() else (reported, expected, by_report)
        return Course(*(on_every_day(part, self.first, np.nan) for part in parts))

    def incomplete(self) -> NDArray:
        return np.arange(len(self.index)) >= len(self.index) - self.period * self._incomplete_rows

    @cached_property
    def _incomplete_rows(self) -> int:
        expected = self.truncated or self.pending_days
        return 0 if expected else incomplete_rows(self.observed["cases"].to_numpy(), self.period)

    def last_informed(self) -> int:
        """The last day with an estimate that does not wait for reports."""
        known = ~unknown_days(self.design) & ~np.isnan(self.latent[0])
        informed = known & ~(self.caveats.get(RECENT, False) | self.incomplete())[self.first :]
        return self.first + int(np.flatnonzero(informed if informed.any() else known)[-1])

    def cases_so_far(self) -> float:
        return super().cases_so_far() + self.earlier_cases

    def _by_day(self, values: NDArray, before: float) -> NDArray:
        return on_every_day(values, self.first, before).reshape(self.rt.shape)

    def _where_known(self, values: NDArray) -> NDArray:
        return self._by_day(np.where(unknown_days(self.design), np.nan, values), np.nan)


class _Point(Rt):
    def band(self, name: str, level: float) -> tuple[NDArray, NDArray] | None:
        if name not in ("rt", "growth_rate"):
            return None
        band = self._quantiles(np.array([[tail(level)], [1 - tail(level)]]))
        band[:, self.design.source == 0] = np.nan
        if name == "growth_rate":
            band = transmission.growth_rate(band, self.design.intervals)
        return self._where_known(band[0]), self._where_known(band[1])

    def _quantiles(self, levels: NDArray) -> NDArray:
        raise NotImplementedError


@saved("renewal.trend-filter", "degree standard_error residual_df validation")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TrendFilter(_Point):
    degree: int
    standard_error: NDArray
    residual_df: int
    validation: NDArray | None = None  # the penalties, their deviances, and the standard errors of those

    def at_penalties(self, penalties: pd.Index) -> pd.DataFrame:
        paths = np.where(
            unknown_days(self.design), np.nan, penalty_path(self.design, penalties.to_numpy(), self.degree)
        )
        return pd.DataFrame(on_every_day(paths, self.first, np.nan).T, self.index, penalties)

    def _quantiles(self, levels: NDArray) -> NDArray:
        return np.maximum(
            self.latent + special.stdtrit(max(self.residual_df, 1), levels) * self.standard_error, 0
        )


@saved("renewal.cori", "shape rate")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Cori(_Point):
    shape: NDArray  # of each day's gamma posterior
    rate: NDArray

    def _quantiles(self, levels: NDArray) -> NDArray:
        return special.gammaincinv(self.shape, levels) / self.rate


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Draws(Rt):
    interval_draws: NDArray | None = None  # (draw, interval, lag)

    @property
    def quantities(self) -> Mapping[str, Quantity]:
        nowcast = {"nowcast": Quantity("Cases once all reports are in")}
        return _QUANTITIES | nowcast if self.design.completeness[-1] < 1 else _QUANTITIES

    def path(self, name: str) -> NDArray:
        rt, design = self.latent, self.design
        if name == "nowcast" and self.sampling:
            rng = np.random.default_rng(self.sampling.seed)
            counts = projection.nowcast(self.expected(), self.completeness(), self.dispersions, design, rng)
            return self._by_day(counts, 0)
        if name != "rt" or (others := self.interval_draws) is None:
            return super().path(name)
        central = design.intervals._replace(pmfs=np.pad(design.pmfs, [(0, 0), (0, others.shape[-1])]))
        return self._where_known(
            transmission.for_other_intervals(rt, central, others[np.arange(len(rt)) % len(others)])
        )

    def columns(self) -> list[pd.Series]:
        return [*super().columns(), probability_of_growth(self)]


@saved("renewal.draws", "degree robust scale dispersion weekday weekday_spread interval_draws")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RtDraws(Draws):
    """A posterior that takes the cases for the infections: the Laplace prior's, or any from release 0.1."""

    degree: int
    robust: bool
    scale: NDArray | None = None  # each is None if it was not sampled
    dispersion: NDArray | None = None
    weekday: NDArray | None = None
    weekday_spread: NDArray | None = None

    @property
    def weekday_factors(self) -> NDArray:
        return np.ones((1, 7)) if self.weekday is None else self.weekday.reshape(-1, 7)

    @property
    def dispersions(self) -> NDArray:
        return np.zeros(len(self.latent)) if self.dispersion is None else self.dispersion.ravel()

    def parameters(self) -> Mapping[str, NDArray | None]:
        week = {"weekday": self.weekday, "weekday_spread": self.weekday_spread}
        return {"scale": self.scale, "dispersion": self.dispersion} | week

    def priors(self) -> Callable[[], None]:
        return partial(parameter_priors, Settings(self.method, self.degree, weekday=True))

    def pointwise(self, rng: np.random.Generator) -> dict[str, Pointwise]:
        reports = self.design.reports(padded=True)
        weekday = np.broadcast_to(self.weekday_factors, (len(self.latent), 7))
        options = {"overdispersed": self.dispersion is not None, "robust": self.robust}
        drawn = pointwise(
            reports, self.latent, weekday, self.dispersions, int(rng.integers(2**31)), **options
        )
        days, shape = np.flatnonzero(reports.observed), (*self.rt.shape[:2], -1)
        predicted, log_likelihood = (values[:, days].reshape(shape) for values in drawn)
        index = self.index[self.first + days]
        return {"cases": Pointwise(index, np.asarray(reports.counts)[days], predicted, log_likelihood)}


def probability_of_growth(found: Rt) -> pd.Series:
    rt = found.path("rt")
    probability = np.where(np.isnan(rt[0, 0]), np.nan, (rt > 1).mean((0, 1)))
    return pd.Series(probability, found.index, name="probability_of_growth")


def dated_fields(index: pd.Index, design: Design, rt: NDArray, changes: Any) -> dict[str, Any]:
    """The fields of an `Rt` that count the days of `index`, from `rt` and `changes` that count the design's."""
    first, unknown = len(index) - len(design.counts), unknown_days(design)
    return {
        "index": index,
        "design": design,
        "rt": on_every_day(rt, first, np.nan),
        "changes": tuple(int(day) + first for day in changes if day > 1 and not unknown[day]),
        "caveats": caveats(design, np.median(rt.reshape(-1, rt.shape[-1]), axis=0), first),
    }


def on_every_day(values: NDArray, days_before: int, fill: float) -> NDArray:
    return np.pad(values, [(0, 0)] * (values.ndim - 1) + [(days_before, 0)], constant_values=fill)
