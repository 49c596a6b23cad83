"""A renewal result's forecast."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayesepi._base.arguments import one_of
from bayesepi._base.messages import InputError
from bayesepi._results.forecast import Forecast, ahead
from bayesepi_inference.renewal import projection, transmission
from bayesepi_inference.renewal.drift import Recent, drift_on, filter_recent, pooled
from bayesepi_inference.reporting.cleaning import clean

from .fields import Rt
from .flags import ends_in_a_long_total
from .hidden_fields import HiddenRt

_PATHS = 1000


class _Future(NamedTuple):
    """Each is (draw, day)."""

    reports: NDArray  # expected, before weekday effects, from the first day whose report is still to come
    rt: NDArray
    infections: NDArray


def forecast(
    found: Rt, days: int, generator: np.random.Generator, rt: Any = "drift", signal: str = "cases"
) -> Forecast:
    one_of("signal", signal, ("cases",))
    rng = generator if found.sampling else None  # a fit's forecast is a single path
    whole = -(-days // found.period) * found.period
    if isinstance(rt, str) and rt == "drift":
        future = partial(_drifting, found, _present(found), whole, rng)
    else:
        future = partial(_renewing, found, given_rt(found, rt, days, whole), rng)
    paths = enough_paths(found, lambda: _paths(found, future(), rng))
    late = _late(found, sampled=rng is not None) if found.design.completeness[-1] < 1 else None
    if rng is None:
        paths = {name: path[0] for name, path in paths.items()}
    elif late is not None:
        late = np.resize(late, (len(paths["cases"]), 7))
    return ahead(found.observed["cases"], paths, period=found.period, late=late)


def enough_paths(found: Rt, draw: Callable[[], dict[str, NDArray]]) -> dict[str, NDArray]:
    """The approximation has too few draws for a forecast's tails, so each leads to several paths."""
    rounds = [draw() for _ in range(-(-_PATHS // len(found.latent)) if found.method == "approximate" else 1)]
    return {name: np.concatenate([paths[name] for paths in rounds]) for name in rounds[0]}


def _paths(found: Rt, future: _Future, rng: np.random.Generator | None) -> dict[str, NDArray]:
    design, period, pending = found.design, found.period, found.pending_days
    whole, known = future.rt.shape[1], len(design.counts)
    if found.depleted:
        future = _depleted(found, future)

    reports = future.reports * found.calendar(np.arange(known - pending, known + whole))
    last = np.flatnonzero(design.spans)[-1]
    variation = (found.dispersions * design.noise[last]) ** 2 * design.spans[last]
    paths = {
        "cases": projection.publish(reports, variation, design, pending, rng),
        "rt": future.rt,
        "infections": future.infections,
    }
    if period == 7:
        weeks = {name: path.reshape(len(path), -1, 7) for name, path in paths.items()}
        paths = {name: path.mean(-1) if name == "rt" else path.sum(-1) for name, path in weeks.items()}
    return paths


def _late(found: Rt, *, sampled: bool) -> NDArray:
    """Under truncation, what will still be added to each of the last seven days' counts."""
    design, days = found.design, len(found.design.counts)
    if sampled:
        late = found.path("nowcast")[..., -days:].reshape(-1, days) - design.counts
    else:
        late = found.path("expected_reports")[-days:] * (1 - design.completeness)
    late[..., days - found.pending_days :] = 0  # those come with the forecast's first report
    return np.concatenate([np.zeros((*late.shape[:-1], 7)), late], axis=-1)[..., -7:]


def _drifting(found: Rt, present: Recent, days: int, rng: np.random.Generator | None) -> _Future:
    design, pending = found.design, found.pending_days
    # Infections lead their reports by the delay.
    lead = pending + round(design.delay @ np.arange(len(design.delay)))
    expected, growth = drift_on(present, lead + days, len(found.latent), rng)
    rt = transmission.reproduction_number(growth[:, lead:], design.pmfs[design.in_force[-1]])
    return _Future(expected[:, : pending + days], rt * _local_share(found), expected[:, lead:])


def _present(found: Rt) -> Recent:
    """The posterior's growth is that of the headline's Rt, and of the imports that come with it."""
    if not isinstance(found, HiddenRt) or ends_in_a_long_total(found.design):
        return _filtered(found)
    design, today = found.design, found.last_informed() - found.first
    intervals = design.intervals._replace(in_force=design.in_force[[today]])
    growth = transmission.growth_rate(found.latent[:, [today]] / _local_share(found), intervals)[:, 0]
    return pooled(_filtered(found), np.log(found.underlying()[:, -1 - found.pending_days]), growth)


def _local_share(found: Rt) -> float:
    local = found.design.cases[-14:].sum() + 1e-9
    return local / (local + found.design.imported[-14:].sum())


def _filtered(found: Rt) -> Recent:
    design = found.design
    cleaned = clean(design.counts, design.spans, design.completeness, weekday=found.period == 1, robust=True)
    # An incomplete count was scaled up, and its Poisson noise with it.
    variation = cleaned.variation**2 + (1 / design.completeness.clip(1e-9, 1) - 1) / (cleaned.cases + 1)
    reported = len(design.counts) - found.pending_days
    return filter_recent(cleaned.cases[:reported], np.where(cleaned.covered, variation, np.inf)[:reported])


def _renewing(found: Rt, rt: NDArray, rng: np.random.Generator | None) -> _Future:
    infections, reports = projection.project(found.infections(), rt, found.design, rng)
    owed = found.underlying()[:, len(found.design.counts) - found.pending_days :]
    return _Future(np.column_stack([owed, reports]), rt, infections)


def _depleted(found: Rt, future: _Future) -> _Future:
    assert found.population is not None
    design, past = found.design, found.infections()
    left = found.population - found.earlier_cases - past.sum(1)
    infections, susceptible = projection.deplete(
        past, future.infections, left, design.pmfs[design.in_force[-1]]
    )
    slowed, free = (
        transmission.lagged(np.column_stack([past, each]), len(design.delay))[:, -future.reports.shape[1] :]
        @ design.delay
        for each in (infections, future.infections)
    )
    return _Future(future.reports * (slowed + 1e-9) / (free + 1e-9), future.rt * susceptible, infections)


def given_rt(found: Rt, rt: Any, days: int, whole: int) -> NDArray:
    """(draw, day) for the `whole` days of the rows, from "fixed" or from a what-if for the first `days`."""
    if isinstance(rt, str) and rt == "fixed":
        return np.tile(found.latent[:, [found.last_informed() - found.first]], whole)
    try:
        path = np.broadcast_to(np.asarray(rt, float), days)
    except (TypeError, ValueError):
        path = np.array(np.nan)
    if not np.all((path >= 0) & np.isfinite(path)):
        raise InputError(
            f"rt must be 'drift', 'fixed', a number that is not negative, or {days} such numbers."
        )
    return np.tile(np.pad(path, (0, whole - days), mode="edge"), (len(found.latent), 1))
