"""From a series and its scales to the draws of the trend."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from bayesepi_inference.piecewise.sampler import PiecewiseGibbs
from bayesepi_inference.programs import pad, padded_length
from bayesepi_inference.sampling import run_chains
from bayesepi_models.piecewise import Parameters, Series

from .._arguments import number
from .._results.posterior import likely_changes

KINKS = np.array([[0.0, 0.0], [0.0, 1.0]])
KINKS_AND_JUMPS = np.array([[0.0, 0.0], [0.0, 1.0], [25.0, 1.0]])  # a jump is as large as five days of a kink
_SWEEPS = 4  # for each draw that is kept
_NEARBY = 3  # days within which the probability of a sharp change is gathered; twice as many for a vague one
_DAYS_A_CHANGE = 30  # on average, under the default prior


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
    expected_changes: float | None,
    prior: str,
    tails: int | None,
    watch: str,
    sampler: Mapping[str, Any],
    settings: Mapping[str, Any],
    skipped: int,
) -> dict[str, Any]:
    """Sample the model of `bayesepi_models.piecewise`, and return the fields of a `TrendPosterior`.

    `scales` holds the `scale`, `change_scale`, `regressors` and `concentration` of its `Series`. `watch` is
    the path that must converge, and `settings` are the model's own. The paths open with `skipped` days of NaN.
    """
    inner = len(y) - 2
    if expected_changes is None:
        expected_changes = inner / _DAYS_A_CHANGE
    rate = number("expected_changes", expected_changes, below=inner) / inner
    log_prior = np.log([1 - rate, *[rate / (len(kinds) - 1)] * (len(kinds) - 1)])
    if prior != "sparse":
        kinds, log_prior = kinds[1:2], np.zeros(1)
    arrays = {"y": y, **scales, "kinds": kinds, "log_prior": log_prior}
    (series, centre), days = as_series(arrays), len(y)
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
        "settings": {**settings, **sampler, "tails": tails}
        | {"expected_changes": float(expected_changes) if prior == "sparse" else None},
        "params": {name: float(np.median(values)) for name, values in parameters.items()},
        "converged": chains.diagnostics.converged,
        "diagnostics": chains.diagnostics._asdict(),
        "_paths": {"trend": by_day(centre + draws["trend"]), "slope": by_day(draws["slope"])},
        "_parameters": parameters | ({"weekday": draws["effects"]} if draws["effects"].size else {}),
        "_arrays": {name: values for name, values in arrays.items() if values.size},
        "_change_probability": probability,
        "_changes": () if probability is None else _standing_out(probability, skipped),
    }


def _standing_out(probability: NDArray, skipped: int) -> tuple[int, ...]:
    """Every day has some chance of a change too small to see, so only what rises above that counts."""
    excess = (probability - np.median(probability[skipped:])).clip(0)
    for day in (sharp := likely_changes(excess, within=_NEARBY)):
        excess[max(day - 2 * _NEARBY, 0) : day + 2 * _NEARBY + 1] = 0
    return tuple(sorted(sharp + likely_changes(excess, within=2 * _NEARBY)))


def as_series(arrays: Mapping[str, NDArray]) -> tuple[Series, float]:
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
