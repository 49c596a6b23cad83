"""A posterior for ArviZ, 0.23 or 1.x."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from bayesepi._base.messages import listing, warn
from bayesepi_inference.sampling import prior_draws

from .estimate import Estimate

with warnings.catch_warnings():
    warnings.simplefilter("ignore", FutureWarning)  # ArviZ 0.23 announces 1.0 on import
    import arviz

_MOST_PANELS = 400
_LIKELIHOODS: dict[tuple, tuple[str, dict[str, pd.Series]]] = {}  # the first that was made of each series


def inference_data(found: Estimate, model_name: str) -> Any:
    assert found.sampling is not None
    main = found.path(found.main)
    known = ~np.isnan(main).all((0, 1))
    drawn = {name: draws for name, draws in found.parameters().items() if draws is not None}
    posterior = {found.main: _by_day(main[..., known], found.index[known])} | _by_draw(drawn)
    for name, (labels, draws) in found.labelled().items():
        along, by_chain = str(labels.name), draws.reshape(*main.shape[:2], -1)
        posterior[name] = xr.DataArray(by_chain, {along: list(labels)}, ("chain", "draw", along))
    data = found.pointwise(np.random.default_rng(found.sampling.seed)).items()
    _warn_if_unlike(found, model_name, {name: pd.Series(x.observed, x.index) for name, x in data})
    numbered = {"chain": np.arange(main.shape[0]), "draw": np.arange(main.shape[1])}
    apart = len(data) > 1 and not found.observed_together

    def dated(part: str, coords: dict | None = None) -> xr.Dataset:
        series = {
            name: _by_day(getattr(x, part), x.index, f"{name}_time" if apart else "time") for name, x in data
        }
        return xr.Dataset(series, coords)

    groups: dict[str, Any] = {
        "posterior": xr.Dataset(posterior, numbered),
        "observed_data": dated("observed"),
        "posterior_predictive": dated("predicted", numbered),
        "log_likelihood": dated("log_likelihood", numbered),
    }
    if len(data) > 1 and not apart:
        # LOO takes one variable, which leaves out whole days. Its parts stay within reach as coordinates.
        parts = groups["log_likelihood"]
        groups["log_likelihood"] = xr.Dataset(
            {"day": parts.to_dataarray().sum("variable")}, dict(parts.data_vars)
        )
    if model := found.prior_model():
        prior = prior_draws(model, main.shape[1] * len(main), found.sampling.seed)
        shared = {name: prior[name][None] for name in drawn if name in prior}
        groups["prior"] = xr.Dataset(_by_draw(shared), {"chain": [0], "draw": np.arange(main[..., 0].size)})
    if found.sampling.diverging is not None:
        groups["sample_stats"] = xr.Dataset(
            {"diverging": (("chain", "draw"), found.sampling.diverging)}, numbered
        )
    return for_arviz(groups)


def _warn_if_unlike(found: Estimate, model_name: str, observed: dict[str, pd.Series]) -> None:
    """`az.compare` checks only how many observations there are, so this is the last chance to say it."""
    series = (
        found.index[-1],
        found.observed.iloc[:, 0].loc[found.index[-min(7, len(found.index))] :].sum().round(6),
    )
    other, theirs = _LIKELIHOODS.setdefault(series, (model_name, observed))
    if theirs.keys() != observed.keys() or not all(x.equals(theirs[name]) for name, x in observed.items()):
        warn(
            f"This log likelihood is of {model_name}'s {listing(observed)}, and an earlier one of the same series was "
            f"of {other}'s {listing(theirs)}, with other values or days. az.compare cannot rank them: use bayesepi.compare."
        )


def for_arviz(groups: dict[str, Any]) -> Any:
    if arviz.__version__.startswith("0."):
        return arviz.InferenceData(**groups)
    # Where ArviZ 0.23 draws the first few of too many panels, 1.x draws none.
    panels = sum(draws[0, 0].size for draws in groups["posterior"].values())
    limit = arviz.rcParams["plot.max_subplots"]
    if limit is not None and limit < panels <= _MOST_PANELS:
        arviz.rcParams["plot.max_subplots"] = panels
    return xr.DataTree.from_dict(groups)


def _by_draw(arrays: dict[str, NDArray]) -> dict[str, xr.DataArray]:
    return {
        name: xr.DataArray(draws, dims=("chain", "draw", *(f"{name}_dim_{i}" for i in range(draws.ndim - 2))))
        for name, draws in arrays.items()
    }


def _by_day(values: NDArray, days: pd.Index, time: str = "time") -> xr.DataArray:
    return xr.DataArray(values, dims=("chain", "draw", time)[-values.ndim :], coords={time: days.to_numpy()})
