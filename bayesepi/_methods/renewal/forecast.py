"""A renewal result's forecast: the default posterior's model run on, or a simple one for any other estimate."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bayesepi._base.arguments import one_of
from bayesepi._base.messages import InputError
from bayesepi._data.covariates import CovariateTable
from bayesepi._results.forecast import Forecast, ahead, name_of_reports
from bayesepi_inference.assembly import prefixes
from bayesepi_inference.assembly.onward import run_on
from bayesepi_inference.renewal import projection, transmission

from ..measures.fields import effects_of
from ..measures.inputs import checked_plan, chosen, planned
from .fields import Fitted, Rt
from .model_fields import ModelRt

Paths = tuple[NDArray, NDArray, NDArray]  # the reports, Rt and the infections, each (path, day)


def forecast(
    found: Rt,
    days: int,
    rng: np.random.Generator,
    rt: Any = "drift",
    signal: str | None = None,
    covariates: Any = None,
) -> Forecast:
    name = next(iter(found.signals)) if signal is None else one_of("signal", signal, tuple(found.signals))
    fitted, known, period = found.signals[name], len(found.design.counts), found.signals[name].period
    begun = (known - 1 - fitted.last_report) % period  # days of the first row that are past
    whole = -(-(begun + days) // period) * period - begun
    given, susceptible = _given_rt(found, rt, days, whole), _susceptible(found)
    if covariates is not None:
        if given is not None:
            raise InputError("rt= takes the place of all that moves Rt, so it cannot go with covariates=.")
        found = _as_planned(found, covariates)
    if isinstance(found, ModelRt) and found.ending:
        daily = daily_paths(found, whole, rng, name, rt=given, susceptible=susceptible)
    else:  # a fit's forecast is a single path
        daily = _simple(found, fitted, whole, given, rng if found.sampling else None)
    rows, count = np.r_[0, np.arange(period - begun, whole, period)], len(daily[0])
    reports, rts, infections = (np.add.reduceat(x, rows, axis=1) for x in daily)
    lengths = np.diff(rows, append=whole)
    paths = {
        name_of_reports(fitted.unit): fitted.scale.values(reports),
        "rt": rts / lengths,
        "infections": infections * period / lengths * np.resize(found.unit, (count, 1)),
    }
    late = (
        np.resize(_late(found), (count, 7))
        if "nowcast" in found.quantities or (found.truncated and not found.sampling)
        else None
    )
    if not found.sampling:
        paths, late = {name: path[0] for name, path in paths.items()}, None if late is None else late[0]
    history = found.observed[name]
    if len(history) == len(found.index):  # it has a row for each day
        history = history.iloc[(len(history) - 1 - begun) % period : len(history) - begun : period]
    return ahead(
        history,
        paths,
        period=period,
        late=late,
        unit=fitted.scale.unit,
        signal="" if name == "cases" else found.label(name),
    )


def daily_paths(
    found: ModelRt, days: int, rng: np.random.Generator, signal: str | None = None, **how: Any
) -> Paths:
    """Of the model run on. `how` is for `run_on`."""
    assert found.ending is not None
    how["covariates"] = None if found.covariates is None else found.covariates.scaled
    drawn, future = run_on(found.ending, days, seed=int(rng.integers(2**31)) + found.stream, **how)
    reports = drawn[f"{prefixes(found.signals)[signal] if signal else ''}report"]
    return np.nan_to_num(reports), np.exp(future["log_rt"]), future["infections"]


def _as_planned(found: Rt, covariates: Any) -> ModelRt:
    plan = checked_plan(covariates, effects_of(found.effects).design, today := found.index[-1])
    assert isinstance(found, ModelRt) and found.covariates
    region = chosen(plan, found.covariates.region) if isinstance(plan, CovariateTable) else None
    return replace(found, covariates=planned(plan, found.covariates, today, region))


def _given_rt(found: Rt, rt: Any, days: int, whole: int) -> NDArray | None:
    """None for "drift", (draw, 1) for "fixed", and for a what-if the `whole` days of the rows."""
    if isinstance(rt, str) and rt in ("drift", "fixed"):
        return None if rt == "drift" else found.latent[:, [found.last_informed() - found.first]]
    try:
        path = np.broadcast_to(np.asarray(rt, float), days)
    except (TypeError, ValueError):
        path = np.array(np.nan)
    if not np.all((path >= 0) & np.isfinite(path)):
        raise InputError(
            f"rt must be 'drift', 'fixed', a number that is not negative, or {days} such numbers."
        )
    return np.pad(path, (0, whole - days), mode="edge")


def _susceptible(found: Rt) -> float | None:
    return found.population - found.cases_so_far() if found.depleted and found.population else None


def _late(found: Rt) -> NDArray:
    """Under truncation, what will still be added to each of the last seven days' counts."""
    design, days = found.design, len(found.design.counts)
    if found.sampling:
        late = found.path("nowcast")[..., -days:].reshape(-1, days) - found.signal.scale.values(design.counts)
    else:
        late = found.signal.usual * (1 - design.completeness)
    late[:, days - found.pending_days :] = 0  # those come with the forecast's first report
    return np.pad(late, [(0, 0), (7, 0)])[:, -7:]


def _simple(
    found: Rt, signal: Fitted, days: int, rt: NDArray | None, rng: np.random.Generator | None
) -> Paths:
    """The renewal equation from the last Rt; for a fit, which may swing from day to day, from the last week's."""
    design, today = found.design, found.last_informed() - found.first
    known, draws = len(design.counts), len(found.latent)
    if rt is None:
        last = np.nanmean(found.latent[:, max(today - 6 * (rng is None), 0) : today + 1], axis=1)
        rt = projection.drifting(last, design.pmfs[design.in_force[-1]], days, rng)
    rt = np.broadcast_to(rt, (draws, days))
    infections, rt = projection.project(found.infections(), rt, design, _susceptible(found))
    mean = transmission.lagged(infections, len(signal.delay))[:, known:] @ signal.delay
    mean = mean * (1 if signal.size is None else signal.size[:, -1:]) * _week(signal)[:, np.arange(days) % 7]
    if signal.limit is not None and rng:
        reports = mean * np.exp(signal.dispersion[:, None] * rng.standard_normal(mean.shape))
    else:
        mean = np.column_stack([signal.usual[:, known - signal.pending :], mean])
        reports = projection.publish(mean, signal.dispersion**2, signal.spans, signal.pending, rng)
    return reports, rt, infections[:, known:]


def _week(signal: Fitted) -> NDArray:
    """(draw, 7): the factors on the next seven days, from the last three weeks."""
    factors = np.nan_to_num((signal.usual + 1e-9) / (signal.underlying + 1e-9), nan=1.0)
    weeks = min(factors.shape[1] // 7, 3)
    week = np.median(factors[:, -7 * weeks :].reshape(len(factors), weeks, 7), axis=1)
    return week / week.mean(1, keepdims=True)
