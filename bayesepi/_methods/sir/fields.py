"""What `HybridSIR` finds, by least squares or as draws. A day's rates govern the step to the next day."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special, stats

from bayesepi._results.bands import tail
from bayesepi._results.checking import Course
from bayesepi._results.estimate import Estimate, Pointwise, Quantity
from bayesepi._results.schema import saved
from bayesepi_inference.sir import var
from bayesepi_inference.sir.posterior import flows_of
from bayesepi_inference.sir.regression import segment_of
from bayesepi_models.sir import PRIORS, Flows, noise_sd, parameter_priors

from .epidemic import LEVELS, Epidemic, Rules
from .reporting import Reporting

_QUANTITIES = {
    "transmission_rate": Quantity("Transmission rate a day"),
    "recovery_rate": Quantity("Recovery rate a day"),
    "rt": Quantity("Reproduction number R", 1.0),
}


@saved("sir", "rules reporting spatial neighbours rates effect coefficients usual_days effective_r")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Rates(Estimate):
    """In a posterior, `rates`, `effect` and `coefficients` open with the axes of chain and draw."""

    rules: Rules
    reporting: Reporting | None
    spatial: NDArray
    neighbours: dict[str, float]  # their weights
    rates: NDArray  # (segment, 2): of transmission and of recovery
    effect: NDArray  # of the neighbours
    coefficients: NDArray  # (lag, 2, 2), of the VAR
    usual_days: int | None  # the user's infectious period
    # Whether R allows for immunity and takes the period of removal; not in format 1.
    effective_r: bool = False

    @property
    def quantities(self) -> Mapping[str, Quantity]:
        return _QUANTITIES

    @cached_property
    def span(self) -> slice:
        """Every day has rates, even before the estimates are shown."""
        return slice(0, len(self.index))

    @cached_property
    def epidemic(self) -> Epidemic:
        assert self.population is not None
        return Epidemic(self.observed, self.population, self.rules, self.reporting, self.spatial)

    @property
    def assumed_days(self) -> int | None:
        """For which R takes a case to be infectious; None if the recovery rate says."""
        return self.rules.removal_days if self.effective_r else None

    @property
    def susceptible(self) -> NDArray:
        """The share that R allows for."""
        immune = self.epidemic.infected + (1 - self.rules.reinfection) * self.observed["removed"].to_numpy()
        return (1 - immune / self.epidemic.population).clip(0) ** self.effective_r

    def path(self, name: str) -> NDArray:
        return self._by_day(name, self._by_segment(name))

    def course(self) -> Course:
        system = self.epidemic.system
        rate = self.path("transmission_rate").reshape(-1, len(self.index))[:, :-1]
        new = rate * system.design[:, 0, 0] + self.effect.reshape(-1, 1) * system.spatial.sum(1)
        gone, share = system.response[:, 1], self.epidemic.share(len(self.index))[1:]
        reported = np.where(system.known & (system.design[:, 1, 1] > 0), share * (new - gone) + gone, np.nan)
        return Course(
            self.reported(),
            np.pad(reported.clip(0), [(0, 0), (1, 0)], constant_values=np.nan),
            r=self.path("rt") if self.assumed_days else None,
        )

    def by_segment(self, edges: NDArray, level: float) -> dict[str, NDArray]:
        left = np.add.reduceat(self.susceptible, edges[:-1]) / np.diff(edges)
        return {
            name + suffix: values * (left if name == "rt" else 1)
            for name in self.quantities
            for suffix, values in zip(
                ("", "_se", "_lower", "_upper"), self._estimates(name, level), strict=True
            )
        }

    def effect_interval(self) -> Sequence[float]:
        raise NotImplementedError

    def chance_of_growth(self) -> float:
        raise NotImplementedError

    def _segment_by_day(self) -> NDArray:
        return segment_of(self.changes, len(self.index))

    def _estimates(self, name: str, level: float) -> Sequence[NDArray]:
        """For each segment: the estimate, its standard error, and the ends of its interval."""
        raise NotImplementedError

    def _by_segment(self, name: str) -> NDArray:
        transmission, recovery = np.moveaxis(self.rates, -1, 0)
        if name != "rt":
            return transmission if name == "transmission_rate" else recovery
        recovery = 1 / self.assumed_days if self.assumed_days else recovery
        return transmission / np.where((transmission > 0) & (recovery > 0), recovery, np.nan)

    def _by_day(self, name: str, values: NDArray) -> NDArray:
        """From segments to days, with NaN before anyone is known to be infected."""
        begun = np.maximum.accumulate(~np.any(list(self.caveats.values()), axis=0))
        values = np.take_along_axis(values, self._segment_by_day(), axis=-1)
        return np.where(begun, values * (self.susceptible if name == "rt" else 1), np.nan)

    def _growth(self) -> tuple[NDArray, NDArray]:
        """The expected change in the infected over the last week, and its gradient in the last two rates."""
        system = self.epidemic.system
        gradient = system.design[-7:, 0].sum(0)
        return self.rates[..., -1, :] @ gradient + self.effect * system.spatial[-7:, 0].sum(), gradient


@saved("sir.least-squares", "rate_covariance effect_se")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LeastSquares(Rates):
    rate_covariance: NDArray  # (segment, 2, 2)
    effect_se: float

    def band(self, name: str, level: float) -> tuple[NDArray, NDArray]:
        *_, lower, upper = self._estimates(name, level)
        return self._by_day(name, lower), self._by_day(name, upper)

    def effect_interval(self) -> Sequence[float]:
        return (self.effect + np.array([0, -1.96, 1.96]) * self.effect_se).tolist()

    def chance_of_growth(self) -> float:
        growth, gradient = self._growth()
        return float(
            special.ndtr(growth / np.sqrt(max(gradient @ self.rate_covariance[-1] @ gradient, 1e-12)))
        )

    def errors(self) -> NDArray:
        return self.epidemic.system.response - self._expected(self.epidemic)

    def residuals(self, *, after_var: bool) -> pd.DataFrame:
        errors = self.errors()
        errors = errors - var.predicted(errors, self.coefficients) if after_var else errors
        return pd.DataFrame(
            np.where(self.epidemic.system.known[:, None], errors, np.nan), self.index[1:], LEVELS
        )

    def fitted(self) -> pd.DataFrame:
        share = self.epidemic.share(len(self.index))[1:]
        errors = self.residuals(after_var=True) * np.c_[share, np.ones(len(share))]
        return self.observed[LEVELS] - errors.reindex(self.index).fillna(0).cumsum()

    def one_step(self, longer: Epidemic, days: int) -> NDArray:
        """The changes into the `days` that follow. As in the paper, the VAR does not see their errors."""
        changes = self._expected(longer)[-days:] + var.continued(
            self.errors(), self.coefficients, np.zeros((days, 2))
        )
        return np.where(longer.system.known[-days:, None], changes, np.nan)

    def _expected(self, epidemic: Epidemic) -> NDArray:
        system = epidemic.system
        rates = self.rates[segment_of(self.changes, len(system.known))]
        return np.einsum("tri,ti->tr", system.design, rates) + self.effect * system.spatial

    def _estimates(self, name: str, level: float) -> Sequence[NDArray]:
        estimate, covariance = self._by_segment(name), self.rate_covariance
        # A sandwich variance is itself noisy: it has about one degree of freedom for each week of data.
        reach = stats.t.isf(tail(level), np.diff([0, *self.changes, len(self.index)]) / 7 + 1)
        if name != "rt":
            se = np.sqrt(np.diagonal(covariance, axis1=1, axis2=2)[:, list(self.quantities).index(name)])
            return (
                estimate,
                se,
                np.maximum(estimate - reach * se, np.where(estimate > 0, 0, -np.inf)),
                estimate + reach * se,
            )
        gradient = [1, -1] / np.where(self.rates > 0, self.rates, np.nan)  # of log R
        if self.assumed_days:
            gradient[:, 1] = 0
        relative = np.sqrt(np.einsum("si,sij,sj->s", gradient, covariance, gradient).clip(0))
        factor = np.exp(np.minimum(reach * relative, 50))
        return estimate, estimate * relative, estimate / factor, estimate * factor


@saved("sir.draws", "dates noise noise_power shock_root typical noise_guess")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RateDraws(Rates):
    dates: NDArray  # of the changes
    noise: NDArray
    noise_power: NDArray
    shock_root: NDArray
    typical: NDArray  # for each segment, the number infected at which its noise is measured
    noise_guess: NDArray | None = None  # the median of the noise's prior; not in format 1

    def effect_interval(self) -> Sequence[float]:
        return np.quantile(self.effect, [0.5, 0.025, 0.975]).tolist()

    def chance_of_growth(self) -> float:
        return float(np.mean(self._growth()[0] > 0))

    def parameters(self) -> Mapping[str, NDArray | None]:
        rates = {"transmission_rates": self.rates[..., 0], "recovery_rates": self.rates[..., 1]}
        effect = self.effect if self.neighbours else None
        return rates | {"neighbour_effect": effect, "noise": self.noise, "noise_power": self.noise_power}

    def prior_model(self) -> Callable[[], Any] | None:
        return (
            None
            if self.noise_guess is None
            else partial(parameter_priors, self.noise_guess, self.laws(PRIORS))
        )

    @property
    def flows(self) -> Flows:
        """As the likelihood has them."""
        return flows_of(self.epidemic.system.without(self.epidemic.copies))

    def standardised(self, rows: slice = slice(None)) -> tuple[NDArray, NDArray]:
        """The VAR's values and the noise's sd, each (chain, draw, day, 2)."""
        observed, exposure, spatial, known = (np.asarray(x[rows]) for x in self.flows)
        segment = self._segment_by_day()[..., :-1, None][..., rows, :]
        rates, noise = (np.take_along_axis(x, segment, axis=2) for x in (self.rates, self.noise))
        sd = noise_sd(noise, self.noise_power[:, :, None], exposure[:, 1:], self.typical[segment])
        return known[:, None] * (
            observed - rates * exposure - self.effect[..., None, None] * spatial
        ) / sd, sd

    def pointwise(self, rng: np.random.Generator) -> dict[str, Pointwise]:
        """One step ahead. The removals' terms are conditional on the day's infections, so the two add up."""
        flows, (errors, sd), root = self.flows, self.standardised(), self.shock_root
        known, observed = np.asarray(flows.known), np.asarray(flows.observed)
        shocks = errors - var.predicted(errors, self.coefficients)
        predicted = observed + sd * (rng.standard_normal(shocks.shape) @ root.mT - shocks)
        scale = sd * np.diagonal(root, axis1=-2, axis2=-1)[:, :, None]
        density = stats.norm.logpdf(shocks @ np.linalg.inv(root).mT) - np.log(scale)
        return {
            name: Pointwise(
                self.index[1:][known], observed[known, i], predicted[..., known, i], density[..., known, i]
            )
            for i, name in enumerate(("infections", "removals"))
        }

    def _segment_by_day(self) -> NDArray:
        begins = np.zeros((*self.dates.shape[:2], len(self.index)), int)
        np.put_along_axis(begins, self.dates, 1, axis=-1)
        return begins.cumsum(-1)

    def _estimates(self, name: str, level: float) -> Sequence[NDArray]:
        draws = self._by_segment(name)
        middle, lower, upper = np.quantile(draws, [0.5, tail(level), 1 - tail(level)], axis=(0, 1))
        return middle, draws.std((0, 1)), lower, upper
