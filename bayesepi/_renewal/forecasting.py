"""A renewal result's forecast."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from bayesepi_inference.renewal import projection

from .._calendar import following
from .._messages import InputError
from .._results.forecast import Forecast

if TYPE_CHECKING:
    from .results import _RenewalResult


def forecast(result: "_RenewalResult", days: int, generator: np.random.Generator, rt: Any) -> Forecast:
    design, period = result._design, result.settings["period"]
    rng = generator if result._paths["rt"].ndim > 1 else None  # a fit's forecast is a single path
    asked, days = days, -(-days // period) * period
    known = len(design.counts)
    # Rt is carried on from the last report, and not from the prior's undamped trend after it.
    reported = int(np.flatnonzero(design.spans)[-1]) + 1
    past = np.nan_to_num(result._latent[:, :reported], nan=1.0)
    ahead = projection.future_rt(past, known - reported + days, rng)
    if not (isinstance(rt, str) and rt == "drift"):
        ahead[:] = past[:, -1:]
        if not (isinstance(rt, str) and rt == "fixed"):
            ahead[:, -days:] = np.pad(_what_if(rt, asked), (0, days - asked), mode="edge")
    history = np.column_stack([past, ahead[:, :-days]])
    infections, reports = projection.project(
        projection.infections(history, design), ahead[:, -days:], design, rng
    )

    reports = reports * (result._weekday * design.last_drift)[:, np.arange(known, known + days) % 7]
    pending = projection.expected_reports(history, result._weekday, design)[
        :, known - result.settings["pending_days"] :
    ]
    variation = (result._dispersion * design.noise[-1]) ** 2 * design.spans[reported - 1]
    paths = {
        "cases": projection.publish(reports, variation, design, pending, rng),
        "rt": ahead[:, -days:],
        "infections": infections,
    }
    if period == 7:
        weeks = {name: path.reshape(len(path), -1, 7) for name, path in paths.items()}
        paths = {name: path.mean(-1) if name == "rt" else path.sum(-1) for name, path in weeks.items()}
    return Forecast(
        index=following(result.index, days // period, period),
        history=result.observed["cases"],
        _paths=paths if rng else {name: path[0] for name, path in paths.items()},
        _period=period,
    )


def _what_if(rt: Any, days: int) -> NDArray:
    try:
        path = np.broadcast_to(np.asarray(rt, float), days)
    except (TypeError, ValueError):
        path = np.array(np.nan)
    if not np.all((path >= 0) & np.isfinite(path)):
        raise InputError(
            f"rt must be 'drift', 'fixed', a number that is not negative, or {days} such numbers."
        )
    return path
