"""The default posteriors of release 0.2, whose model is gone. They keep their figures, and get the simple forecast."""

from types import SimpleNamespace
from typing import Any

import numpy as np
import numpyro.distributions as dist
from numpy.typing import NDArray
from scipy import special

from bayesepi._results.checking import INCOMPLETE, incomplete_rows
from bayesepi._results.estimate import Pointwise
from bayesepi._results.schema import migrating
from bayesepi_inference.renewal import projection
from bayesepi_inference.renewal.design import Design
from bayesepi_inference.renewal.transmission import lagged

from .fields import Fitted
from .flags import DUMP_OR_TURN
from .model_fields import ModelRt
from .signals.fields import SignalsRt

_HOLIDAY_MEAN, _LEAST_DISPERSION = -0.4, 0.01


def _posterior(
    hidden: NDArray,
    fitted: dict[str, Any],
    scales: dict[str, NDArray],
    scale_priors: NDArray,
    holidays_ahead: NDArray,
    **old: Any,
) -> ModelRt:
    """`old` are the fields that have not changed; and for several signals, `share` and `periods`."""
    design, index, shape, alone = old["design"], old["index"], old["rt"].shape[:2], "periods" not in old
    share, periods = old.pop("share", None), old.pop("periods", {"cases": old["period"]})
    hidden, days, first = hidden.astype(float), len(design.counts), next(iter(fitted.values()))
    if alone and not (old["truncated"] or old["pending_days"]):
        rows = incomplete_rows(old["observed"]["cases"].to_numpy(), old["period"])
        old["caveats"] = {INCOMPLETE: np.arange(len(index)) >= len(index) - old["period"] * rows} | old[
            "caveats"
        ]
        old["caveats"] = {reason: where for reason, where in old["caveats"].items() if where.any()}
    odd = (
        np.zeros(len(index), bool)
        | old["caveats"].get(DUMP_OR_TURN, False)
        | old["caveats"].get(INCOMPLETE, False)
    )
    signals, predictions, rng = {}, {}, np.random.default_rng(old["sampling"].seed)
    for name, signal in fitted.items():
        view, total = signal.view, signal.response.sum()
        steady = (
            share
            if signal is first and share is not None
            else np.exp(_effect(signal, "level").sum(1, keepdims=True))
        )
        underlying = lagged(hidden, len(signal.response))[:, -days:] @ signal.response * steady
        arriving = np.einsum("dtl,tl->dt", lagged(hidden, view.weights.shape[1])[:, -days:], view.weights)
        signals[name] = Fitted(
            values=np.where(signal.spans > 0, view.measured.values, np.nan),
            spans=signal.spans,
            delay=signal.response / total,
            period=periods.get(name, 1),
            pending=old["pending_days"]
            if alone
            else (days - 1 - np.flatnonzero(signal.spans)[-1]) % periods.get(name, 1),
            underlying=underlying,
            usual=underlying
            * (_each_days_share(signal, design) if alone else _weekday(signal)[:, np.arange(days) % 7]),
            dispersion=signal.dispersion,
            size=None if alone else steady * total,
            limit=getattr(view.measured, "limit", None),
            implied=np.median(arriving * steady, axis=0),
            odd=odd[-days:],
        )
        scored = np.flatnonzero((signal.spans > 0) & (design.reports().observed if alone else True))
        drawn = (
            x[:, scored].reshape(*shape, -1)
            for x in _pointwise(signal, (arriving * signal.reporting).clip(1e-30), rng)
        )
        predictions[name] = Pointwise(index[-days:][scored], view.measured.values[scored], *drawn)
    complete = None
    if alone and design.completeness[-1] < 1:
        completeness = np.minimum(design.completeness * _lateness(first), 1)
        rng = np.random.default_rng(old["sampling"].seed)
        complete = projection.nowcast(signals["cases"].usual, completeness, first.dispersion, design, rng)
    calendar = {
        "weekday": _weekday(first).reshape(*shape, 7),
        "holiday": np.exp(_HOLIDAY_MEAN + _effect(first, "holiday").sum(1)).reshape(shape),
    }
    return (ModelRt if alone else SignalsRt)(
        hidden=hidden[:, -days:],
        fitted=signals,
        complete=complete,
        sampled=scales | {name: x for name, x in calendar.items() if name in first.view.loadings},
        scale_priors={
            name: dist.LogNormal(np.log(median), sd)
            for name, median, sd in zip(scales, *scale_priors, strict=True)
        },
        predictions=predictions,
        **old,
    )


def _effect(signal: Any, name: str) -> NDArray:
    loadings = signal.view.loadings
    return signal.effects[:, [x == name for x in sorted(loadings) for _ in loadings[x].T]].astype(float)


def _weekday(signal: Any) -> NDArray:
    effects = _effect(signal, "weekday")
    return 7 * special.softmax(effects, axis=1) if effects.size else np.ones((len(effects), 7))


def _lateness(signal: Any) -> NDArray:
    return np.exp(_effect(signal, "lateness") @ signal.view.loadings.get("lateness", np.zeros((1, 0))).T)


def _each_days_share(signal: Any, design: Design) -> NDArray:
    """The weights of a total cover several days, of which its last day has its own share."""
    days = np.arange(len(design.counts))
    covered = np.r_[0, np.cumsum(design.completeness * design.drift + 1e-12)]
    share = design.drift / (covered[days + 1] - covered[days + 1 - np.maximum(signal.spans, 1)])
    return share * signal.view.weights.sum(1) * signal.reporting / _lateness(signal)


def _pointwise(signal: Any, mean: NDArray, rng: np.random.Generator) -> tuple[NDArray, NDArray]:
    """A report was negative binomial, or a sample log-normal; and now and then either was log-logistic."""
    measured, rate = signal.view.measured, signal.view.stray_rate
    value, heavy = measured.values, mean * np.exp(rng.logistic(size=mean.shape))
    variance = (
        signal.dispersion[:, None] ** 2 + _LEAST_DISPERSION**2
    ) * measured.noise**2 + measured.doubt**2
    if hasattr(measured, "limit"):
        sd, miss, found = np.sqrt(variance), np.log(value / mean), value > measured.limit
        usual = np.where(
            found,
            -((miss / sd) ** 2) / 2 - np.log(np.sqrt(2 * np.pi) * sd * value),
            special.log_ndtr(miss / sd),
        )
        outlier = special.log_expit(miss) + found * (special.log_expit(-miss) - np.log(value))
        drawn, heavy = (np.maximum(x, measured.limit) for x in (rng.lognormal(np.log(mean), sd), heavy))
    else:
        size = 1 / (variance + 1e-9)
        usual = value * np.log(mean / size) - (value + size) * np.log1p(mean / size)
        usual -= special.betaln(size, value + 1) + np.log(value + size)
        outlier = np.log(mean / (mean + value) / (mean + value + 1))
        drawn, heavy = rng.poisson(rng.gamma(size, mean / size)), np.floor(heavy)
    log_likelihood = np.logaddexp(np.log1p(-rate) + usual, np.log(rate + 1e-300) + outlier)
    return np.where(rng.random(mean.shape) < rate, heavy, drawn), log_likelihood


for _kind in "fitted", "view", "counted", "sampled":
    migrating(f"hidden.{_kind}", SimpleNamespace)
for _kind in "hidden", "signals":
    migrating(f"renewal.{_kind}", _posterior)
