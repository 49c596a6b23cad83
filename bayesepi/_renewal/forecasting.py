"""A renewal result's forecast."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayesepi_inference.renewal import projection, transmission
from bayesepi_inference.renewal.cleaning import clean
from bayesepi_inference.renewal.drift import drift_on, filter_recent

from .._calendar import following
from .._messages import InputError
from .._results.forecast import Forecast

if TYPE_CHECKING:
    from .results import _RenewalResult


class _Future(NamedTuple):
    """Each is (draw, day)."""

    reports: NDArray  # expected, before weekday effects, from the first day whose report is still to come
    rt: NDArray
    infections: NDArray


def forecast(result: "_RenewalResult", days: int, generator: np.random.Generator, rt: Any) -> Forecast:
    design, period, pending = result._design, result.settings["period"], result.settings["pending_days"]
    rng = generator if result._paths["rt"].ndim > 1 else None  # a fit's forecast is a single path
    whole, known = -(-days // period) * period, len(design.counts)
    if isinstance(rt, str) and rt == "drift":
        future = _drifting(result, whole, rng)
    elif isinstance(rt, str) and rt == "fixed":
        future = _renewing(
            result, np.tile(result._latent[:, [result._last_informed() - result._first]], whole), rng
        )
    else:
        path = np.pad(_what_if(rt, days), (0, whole - days), mode="edge")
        future = _renewing(result, np.tile(path, (len(result._latent), 1)), rng)

    week = result._weekday * design.last_drift
    reports = (
        future.reports
        * (week / week.mean(1, keepdims=True))[:, np.arange(known - pending, known + whole) % 7]
    )
    last = np.flatnonzero(design.spans)[-1]
    variation = (result._dispersion * design.noise[last]) ** 2 * design.spans[last]
    paths = {
        "cases": projection.publish(reports, variation, design, pending, rng),
        "rt": future.rt,
        "infections": future.infections,
    }
    if period == 7:
        weeks = {name: path.reshape(len(path), -1, 7) for name, path in paths.items()}
        paths = {name: path.mean(-1) if name == "rt" else path.sum(-1) for name, path in weeks.items()}
    return Forecast(
        index=following(result.index, whole // period, period),
        history=result.observed["cases"],
        _paths=paths if rng else {name: path[0] for name, path in paths.items()},
        _period=period,
        _late=_late(result, sampled=rng is not None) if design.completeness[-1] < 1 else None,
    )


def _late(result: "_RenewalResult", *, sampled: bool) -> NDArray:
    """Under truncation, what will still be added to each of the last seven days' counts."""
    design, days = result._design, len(result._design.counts)
    if sampled:
        late = result._path("nowcast")[..., -days:].reshape(-1, days) - design.counts
    else:
        late = result._path("expected_reports")[-days:] * (1 - design.completeness)
    late[..., days - result.settings["pending_days"] :] = 0  # those come with the forecast's first report
    return np.concatenate([np.zeros((*late.shape[:-1], 7)), late], axis=-1)[..., -7:]


def _drifting(result: "_RenewalResult", days: int, rng: np.random.Generator | None) -> _Future:
    design, pending = result._design, result.settings["pending_days"]
    cleaned = clean(
        design.counts, design.spans, design.completeness, weekday=result.settings["period"] == 1, robust=True
    )
    # An incomplete count was scaled up, and its Poisson noise with it.
    variation = cleaned.variation**2 + (1 / design.completeness.clip(1e-9) - 1) / (cleaned.cases + 1)
    reported = len(design.counts) - pending
    recent = filter_recent(cleaned.cases[:reported], np.where(cleaned.covered, variation, np.inf)[:reported])
    # Infections lead their reports by the delay.
    lead = pending + round(design.delay @ np.arange(len(design.delay)))
    expected, growth = drift_on(recent, lead + days, len(result._latent), rng)
    rt = transmission.reproduction_number(growth[:, lead:], design.pmfs[design.in_force[-1]])
    local_share = (cleaned.cases[-14:].sum() + 1e-9) / ((cleaned.cases + design.imported)[-14:].sum() + 1e-9)
    return _Future(expected[:, : pending + days], rt * local_share, expected[:, lead:])


def _renewing(result: "_RenewalResult", rt: NDArray, rng: np.random.Generator | None) -> _Future:
    design, past = result._design, np.nan_to_num(result._latent, nan=1.0)
    infections, reports = projection.project(projection.infections(past, design), rt, design, rng)
    owed = projection.expected_reports(past, np.ones((1, 7)), design) / design.drift
    return _Future(
        np.column_stack([owed[:, owed.shape[1] - result.settings["pending_days"] :], reports]), rt, infections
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
