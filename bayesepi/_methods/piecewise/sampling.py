"""From a series and its scales to the draws of the trend."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from numpyro import handlers

from bayesepi._base.arguments import number
from bayesepi._results.estimate import Sampling
from bayesepi._results.priors import stated
from bayesepi_inference.dating import standing_out
from bayesepi_inference.piecewise.predictive import as_series
from bayesepi_inference.piecewise.sampler import PiecewiseGibbs
from bayesepi_inference.sampling import prior_draws, run_chains
from bayesepi_models.piecewise import DAYS_A_CHANGE, Scales, kinds_of_change, series_of
from bayesepi_models.piecewise_model import piecewise_model
from bayesepi_models.priors import Priors, Table, usual

_SWEEPS = 4  # for each draw that is kept


class Trend(NamedTuple):
    """The model of `bayesepi_models.piecewise` for one series."""

    y: NDArray
    scales: Scales
    kinds: NDArray
    prior: str
    tails: int | None
    expected_changes: float | None
    table: Table
    own_priors: Priors

    @property
    def priors(self) -> Priors:
        return usual(self.table) | dict(self.own_priors)

    @property
    def changes(self) -> float:
        inner = len(self.y) - 2
        given = inner / DAYS_A_CHANGE if self.expected_changes is None else self.expected_changes
        return number("expected_changes", given, below=inner)

    def kinds_and_prior(self) -> tuple[NDArray, NDArray]:
        return kinds_of_change(self.kinds, self.prior, self.changes / (len(self.y) - 2))

    def numpyro_model(self) -> Callable[[], None]:
        centre = float(self.y[~np.isnan(self.y)][-1])
        series = series_of(self.y - centre, self.scales, *self.kinds_and_prior(), self.priors)
        return partial(piecewise_model, series, prior=self.prior, tails=self.tails, centre=centre)

    def from_the_prior(self, seed: int, draws: int) -> tuple[NDArray, NDArray]:
        """The trend and the series, each (draw, day). A line has a flat prior, so each is given the data's own."""
        model = handlers.condition(handlers.uncondition(self.numpyro_model()), {"start": np.zeros(2)})
        drawn, seen, line = (
            prior_draws(model, draws, seed),
            ~np.isnan(self.y),
            np.vander(np.arange(len(self.y)), 2),
        )
        shift = (line @ np.linalg.lstsq(line[seen], (self.y - drawn["trend"]).T[seen])[0]).T
        return drawn["trend"] + shift, np.where(seen, drawn["y"], drawn["trend"]) + shift


def sample_trend(
    trend: Trend, *, watch: str, sampler: Mapping[str, Any], settings: Mapping[str, Any], skipped: int
) -> tuple[dict[str, Any], NDArray]:
    """The fields of `TrendDraws`, and the draws of the slope.

    `watch` is the path that must converge, and `settings` are the model's own. The paths open with `skipped`
    days of NaN.
    """
    (kinds, log_prior), days, sparse = trend.kinds_and_prior(), len(trend.y), trend.prior == "sparse"
    series, centre = as_series(trend.y, trend.scales, kinds, log_prior, trend.priors)
    chains = run_chains(
        PiecewiseGibbs,
        series,
        watch=lambda draws: [draws[watch][..., :days]],
        headline=lambda draws: [draws[name][..., days - 1] for name in {watch, "slope"}],
        warmup=250 * _SWEEPS,
        thinning=_SWEEPS,
        options={"prior": trend.prior, "tails": trend.tails},
        **sampler,
    )

    def by_day(values: NDArray) -> NDArray:
        return np.concatenate([np.full((*values.shape[:-1], skipped), np.nan), values[..., :days]], axis=-1)

    draws, changed = chains.draws, chains.draws["kind"] > 0
    parameters = {name: draws[name] for name in ("noise", "autocorrelation", "size")}
    summarised = parameters | ({"changes": changed.sum(-1)} if sparse else {})
    probability = np.nan_to_num(by_day(changed.mean((0, 1)))) if sparse else None
    own = {"tails": trend.tails, "expected_changes": trend.changes if sparse else None}
    fields = parameters | {
        "method": trend.prior,
        "settings": {**settings, **sampler, **own},
        "params": {name: float(np.median(values)) for name, values in summarised.items()},
        "converged": chains.diagnostics.converged,
        "sampling": Sampling(chains.diagnostics._asdict(), sampler["seed"], probability),
        "changes": () if probability is None else standing_out(probability, skipped),
        "trend": by_day(centre + draws["trend"]),
        "priors": stated(trend.table, trend.own_priors),
        "y": trend.y,
        "scales": trend.scales,
        "kinds": kinds,
        "log_prior": log_prior,
        "tails": trend.tails,
        "weekday": draws["effects"] if draws["effects"].size else None,
        "counts": summarised.get("changes"),
    }
    return fields, by_day(draws["slope"])
