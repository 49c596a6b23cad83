"""What the papers' estimators find: a trend filter's path, Cori's, or draws under the Laplace prior."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special

from bayesepi._results.bands import tail
from bayesepi._results.checking import incomplete_rows
from bayesepi._results.estimate import Pointwise
from bayesepi._results.schema import saved
from bayesepi_inference.days import extended
from bayesepi_inference.renewal import projection, transmission
from bayesepi_inference.renewal.design import Design
from bayesepi_inference.renewal.fitting import penalty_path
from bayesepi_inference.renewal.predictive import pointwise
from bayesepi_models.renewal import Settings, parameter_priors

from .fields import Draws, Fitted, Rt
from .flags import unknown_days

saved("renewal.design", "infectiousness drift noise outliers introductions")(Design)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PaperRt(Rt):
    """It takes the cases for the infections."""

    design: Design

    @property
    def unknown(self) -> NDArray:
        return unknown_days(self.design)

    @property
    def weekday_factors(self) -> NDArray:
        return np.ones((1, 7))

    @property
    def dispersions(self) -> NDArray:
        return np.zeros(1)

    @cached_property
    def signals(self) -> dict[str, Fitted]:
        design, last = self.design, np.flatnonzero(self.design.spans)[-1]
        daily = projection.expected_reports(self.latent, design)
        cases = Fitted(
            values=np.where(design.spans > 0, design.counts, np.nan),
            spans=design.spans,
            delay=design.delay,
            period=self.period,
            pending=self.pending_days,
            underlying=daily / design.drift,
            usual=daily * self.weekday_factors[:, np.arange(len(design.counts)) % 7],
            dispersion=self.dispersions * design.noise[last] * np.sqrt(design.spans[last]),
        )
        return {"cases": cases}

    def infections(self) -> NDArray:
        return projection.infections(np.nan_to_num(self.latent, nan=1.0), self.design)

    def path(self, name: str) -> NDArray:
        if name != "infections":
            return super().path(name)
        unknown = np.isnan(self.latent) & (self.design.infectiousness > 0)
        return self._by_day(np.where(unknown, np.nan, self.infections()), 0)

    def incomplete(self) -> NDArray:
        return np.arange(len(self.index)) >= len(self.index) - self.period * self._incomplete_rows

    def doubted(self) -> NDArray:
        return super().doubted() | self.design.outliers

    @cached_property
    def _incomplete_rows(self) -> int:
        expected = self.truncated or self.pending_days
        return 0 if expected else incomplete_rows(self.observed["cases"].to_numpy(), self.period)


class _Point(PaperRt):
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


@saved("renewal.trend-filter", "degree standard_error residual_df validation knots")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TrendFilter(_Point):
    degree: int
    standard_error: NDArray
    residual_df: int
    validation: NDArray | None = None  # the penalties, their deviances, and the standard errors of those
    knots: tuple[int, ...] | None = None  # positions; before release 0.3, they were the `changes`

    def at_penalties(self, penalties: pd.Index) -> pd.DataFrame:
        paths = np.where(self.unknown, np.nan, penalty_path(self.design, penalties.to_numpy(), self.degree))
        return pd.DataFrame(extended(paths, self.first, fill=np.nan).T, self.index, penalties)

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


@saved("renewal.draws", "degree robust scale dispersion weekday weekday_spread interval_draws")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RtDraws(PaperRt, Draws):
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

    def nowcast(self) -> NDArray:
        assert self.sampling is not None
        design, rng = self.design, np.random.default_rng(self.sampling.seed)
        return projection.nowcast(self.signal.usual, design.completeness[None], self.dispersions, design, rng)

    def parameters(self) -> Mapping[str, NDArray | None]:
        week = {"weekday": self.weekday, "weekday_spread": self.weekday_spread}
        return {"scale": self.scale, "dispersion": self.dispersion} | week

    def prior_model(self) -> Callable[[], None]:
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
