"""The posterior that ContactTrend and GrowthPhases share: a piecewise linear trend with unknown changes."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import jax
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from bayesepi_inference.piecewise.sampler import PiecewiseGibbs
from bayesepi_inference.programs import Program, pad, padded_length
from bayesepi_inference.sampling import run_chains
from bayesepi_models.piecewise import Parameters, Series, innovations, whiten

from ._results.posterior import Pointwise, Posterior, likely_changes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

KINKS = np.array([[0.0, 0.0], [0.0, 1.0]])
KINKS_AND_JUMPS = np.array([[0.0, 0.0], [0.0, 1.0], [25.0, 1.0]])  # a jump is as large as five days of a kink
_SWEEPS = 4  # for each draw that is kept
_NEARBY = 3  # days within which the probability of a sharp change is gathered; twice as many for a vague one
_LARGEST_SHOCK = 5.0  # in a forecast, in units of its scale: the exponential of Student's t has no mean


def local_mean(values: ArrayLike, window: int) -> NDArray:
    """A centred running mean of absolute values, carried across those that are missing."""
    known = pd.Series(np.abs(values))
    means = known.dropna().rolling(window, center=True, min_periods=1).mean()
    return means.reindex(known.index).interpolate(limit_direction="both").to_numpy()


def weekday_contrasts(days: int) -> NDArray:
    return np.eye(7)[np.arange(days) % 7] - 1 / 7


def plain_scales(y: NDArray) -> dict[str, NDArray]:
    """For a series in unknown units: constant scales that grow with it, and no regressors."""
    seen = y[~np.isnan(y)]
    noise = max(np.abs(np.diff(seen, 2)).mean() / 2, 1e-3 * seen.std()) or 1e-6 * max(abs(seen[0]), 1)
    change = max(4 * seen.std() / len(y), noise / 10)
    return {
        "scale": np.full(len(y), noise),
        "change_scale": np.full(len(y), change),
        "regressors": np.zeros((len(y), 0)),
        "concentration": np.array(1.0),
    }


def sample_trend(
    y: NDArray,
    scales: Mapping[str, NDArray],
    *,
    kinds: NDArray,
    rate: float,
    prior: str,
    tails: int | None,
    watch: str,
    sampler: Mapping[str, Any],
    skipped: int,
) -> dict[str, Any]:
    """Sample the model of `bayesepi_models.piecewise`, and return the fields of a `TrendPosterior`.

    `scales` holds the `scale`, `change_scale`, `regressors` and `concentration` of its `Series`. `rate` is
    the daily probability of a change, and `watch` the path that must converge. The paths open with `skipped`
    days of NaN.
    """
    log_prior = np.log([1 - rate, *[rate / (len(kinds) - 1)] * (len(kinds) - 1)])
    if prior != "sparse":
        kinds, log_prior = kinds[1:2], np.zeros(1)
    arrays = {"y": y, **scales, "kinds": kinds, "log_prior": log_prior}
    (series, centre), days = _series(arrays), len(y)
    chains = run_chains(
        PiecewiseGibbs,
        series,
        watch=lambda draws: [draws[watch][..., :days]],
        warmup=250 * _SWEEPS,
        thinning=_SWEEPS,
        options={"prior": prior, "tails": tails},
        **sampler,
    )

    def by_day(values: NDArray) -> NDArray:
        return np.concatenate([np.full((*values.shape[:-1], skipped), np.nan), values[..., :days]], axis=-1)

    draws, changed = chains.draws, chains.draws["kind"] > 0
    parameters = {name: draws[name] for name in Parameters._fields}
    if prior == "sparse":
        parameters["changes"] = changed.sum(-1)
    probability = np.nan_to_num(by_day(changed.mean((0, 1)))) if prior == "sparse" else None
    return {
        "method": prior,
        "params": {name: float(np.median(values)) for name, values in parameters.items()},
        "converged": chains.diagnostics.converged,
        "diagnostics": chains.diagnostics._asdict(),
        "_paths": {"trend": by_day(centre + draws["trend"]), "slope": by_day(draws["slope"])},
        "_parameters": parameters | ({"weekday": draws["effects"]} if draws["effects"].size else {}),
        "_arrays": {name: values for name, values in arrays.items() if values.size},
        "_change_probability": probability,
        "_changes": () if probability is None else _standing_out(probability, skipped),
    }


class TrendPosterior(Posterior):
    """What follows from the draws of `sample_trend`. The setting `tails` is the one that it was given."""

    @property
    def change_count(self) -> pd.Series:
        """The probability of each number of changes."""
        _ = self.change_probability  # refuses a prior that has no changes
        counts = pd.Series(self._parameters["changes"].ravel(), name="changes")
        return counts.value_counts(normalize=True).sort_index().rename("probability")

    def plot_changes(self, *, ax: "Axes | None" = None, events: Mapping[str, Any] | None = None) -> "Axes":
        """Plot the probability of a change on each day, and return the axes."""
        from . import _plotting as plotting

        probability = self.change_probability
        ax = plotting.panels()[0] if ax is None else ax
        ax.fill_between(self.index, probability, step="mid", color=plotting.BLUE, linewidth=0.5)
        ax.set_ylim(bottom=0)
        plotting.draw_changes(ax, self.change_points)
        plotting.draw_events(ax, events, self.index)
        return plotting.finish(ax, "Probability of a change")

    def _modelled(self, name: str) -> NDArray:
        """A stored path as (draw, day), on the days of the model."""
        return self._paths[name].reshape(-1, len(self.index))[:, -len(self._arrays["y"]) :]

    def _calendar(self, days: NDArray | list[int]) -> NDArray:
        """The weekday effects on some days of the model, as (draw, day)."""
        if "weekday" not in self._parameters:
            return np.zeros((1, np.size(days)))
        return self._parameters["weekday"].reshape(-1, 7) @ self._arrays["regressors"][days].T

    def _continued(
        self, days: int, rng: np.random.Generator, *, least_slope: float = -np.inf
    ) -> tuple[NDArray, NDArray]:
        """The future trend and observations, as (draw, day). The last week's weekday effects repeat."""
        y, kinds, tails = self._arrays["y"], self._arrays["kinds"], self.settings["tails"]
        noise, carry, size = (self._parameters[name].reshape(-1, 1) for name in Parameters._fields)
        shape, trend = (len(noise), days), self._modelled("trend")
        variance = kinds[rng.choice(len(kinds), shape, p=np.exp(self._arrays["log_prior"]))]
        if self.method == "laplace":
            variance = variance * rng.exponential(size=(*shape, 1))
        moves = np.sqrt(variance) * rng.normal(size=variance.shape)
        jumps, kinks = np.moveaxis(moves, -1, 0) * size * self._arrays["change_scale"][-1]
        slopes = np.maximum(self._modelled("slope")[:, -1:] + kinks.cumsum(1), least_slope)
        future = trend[:, -1:] + (slopes + jumps).cumsum(1)

        last = np.flatnonzero(~np.isnan(y))[-1]
        scale, errors = self._arrays["scale"], []
        error = (y[last] - trend[:, [last]] - self._calendar([last])) * scale[-1] / scale[last]
        for _ in range(last + 1, len(y) + days):
            shock = _standard(rng, tails, noise.shape).clip(-_LARGEST_SHOCK, _LARGEST_SHOCK)
            errors.append(error := carry * error + noise * scale[-1] * shock)
        return future, future + np.hstack(errors[-days:]) + self._calendar(np.arange(days) % 7 - 7)

    def _one_step(self, rng: np.random.Generator) -> Pointwise:
        """Each day given the trend and the day before."""
        y, tails = self._arrays["y"], self.settings["tails"]
        (series, _), seen = _series(self._arrays), ~np.isnan(y)
        errors = np.nan_to_num(y - self._modelled("trend") - self._calendar(np.arange(len(y))))
        parameters = Parameters._make(self._parameters[name].ravel() for name in Parameters._fields)
        shock, scale, log_likelihood = (
            values[:, : len(y)][:, seen].reshape(*self._parameters["noise"].shape, -1)
            for values in _innovations(series, parameters, pad(errors.T, len(series.y)).T, tails=tails)
        )
        predicted = y[seen] - shock + scale * _standard(rng, tails, shock.shape)
        return Pointwise(self.index[-len(y) :][seen], y[seen], predicted, log_likelihood)


def _standing_out(probability: NDArray, skipped: int) -> tuple[int, ...]:
    """Every day has some chance of a change too small to see, so only what rises above that counts."""
    excess = (probability - np.median(probability[skipped:])).clip(0)
    for day in (sharp := likely_changes(excess, within=_NEARBY)):
        excess[max(day - 2 * _NEARBY, 0) : day + 2 * _NEARBY + 1] = 0
    return tuple(sorted(sharp + likely_changes(excess, within=2 * _NEARBY)))


def _series(arrays: Mapping[str, NDArray]) -> tuple[Series, float]:
    """The padded series less its last value, which saves digits where a running total is most precise."""
    y, length = arrays["y"], padded_length(len(arrays["y"]))
    seen, scale, change_scale = ~np.isnan(y), arrays["scale"], arrays["change_scale"]
    centre = float(y[seen][-1])
    widest = [10 * (np.ptp(y[seen]) + scale.max()), 10 * change_scale.max() + np.abs(np.diff(y[seen])).mean()]
    fields = (
        pad(np.nan_to_num(y - centre), length),
        pad(seen, length),
        pad(arrays.get("regressors", np.zeros((len(y), 0))), length),
        pad(scale, length, 1),
        pad(np.r_[0, change_scale[1:-1]], length),  # the data cannot show a kink on the first or last day
        arrays["kinds"],
        arrays["log_prior"],
        np.square(widest),
        arrays["concentration"],
    )
    return Series._make(fields), centre


def _standard(rng: np.random.Generator, tails: int | None, shape: tuple[int, ...]) -> NDArray:
    return rng.normal(size=shape) if tails is None else rng.standard_t(tails, shape)


@Program
def _innovations(series: Series, parameters: Parameters, errors: jax.Array, *, tails: int | None) -> Any:
    def one(parameters: Parameters, errors: jax.Array) -> tuple[jax.Array, ...]:
        whitened = whiten(series, parameters)
        law, shocks = innovations(whitened, tails), whitened.filtered(errors)
        return shocks, law.scale, law.log_prob(shocks)

    return jax.vmap(one)(parameters, errors)
