"""A rough course of the infections and of each signal. It says where the search starts, and nothing else."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d, median_filter

from ..days import convolved, extended, interpolated, latest, on
from ..reporting.totals import carried_schedule, spread
from .signals import Counted, Sampled, Signal

_FEWEST = 100.0  # infections on the lowest day, where no counts give them a unit


def guess(signals: Mapping[str, Signal], days: int) -> dict[str, NDArray]:
    """The logs of the states that are far from 0, by name. `signals` are by prefix, and the first sets the unit."""
    levels = {prefix: _level(signal) for prefix, signal in signals.items()}
    by_infection = {
        prefix: signal.placed(levels[prefix], days + signal.lag, np.nan)[..., signal.lag :]
        for prefix, signal in signals.items()
    }
    if np.isnan(course := by_infection[""]).all():
        course = extended(course[..., 1:], 1) + extended(levels[""][..., -1:], after=days - 1)
    sizes = {"": 1.0 if isinstance(signals[""], Counted) else np.nanmin(course) / _FEWEST}
    course = course / sizes[""]
    for prefix, own in list(by_infection.items())[1:]:
        both, whole = np.isfinite(own + course), interpolated(course)
        used = both if both.any() else np.isfinite(own)
        sizes[prefix] = (
            own[used].sum() / whole[used].sum() if used.any() else levels[prefix].mean() / whole[0]
        )
        course = np.where(np.isnan(course), own / sizes[prefix], course)
    found = {"infections": (course := interpolated(course))}
    for prefix, signal in signals.items():
        level = signal.placed(levels[prefix], days, np.nan)
        delayed = course[..., (np.arange(days) - signal.lag).clip(0)]
        level = np.where(np.isnan(level), sizes[prefix] * delayed, level)
        if isinstance(signal, Counted):
            carried = signal.placed(_carried(signal)[..., :-1], days)
            for day in np.unique(np.nonzero(carried)[-1]):
                level[..., day + 1] += carried[..., day] * level[..., day]
        values = signal.placed(signal.values, days, np.nan)
        states = {
            "size": np.full(days, sizes[prefix]),
            "due": level,
            "report": np.where(values > 0, values, level),
        }
        found |= {prefix + name: x for name, x in states.items()}
    return {name: np.log(values) for name, values in found.items()}


def _level(signal: Signal) -> NDArray:
    """Smooth and by day, on its own days."""
    values = signal.values
    if isinstance(signal, Sampled):
        taken = np.flatnonzero(np.isfinite(values))
        logs = median_filter(
            np.log(np.where(signal.detected > 0, values, values / 2)[taken]), 5, mode="nearest"
        )
        return np.exp(gaussian_filter1d(np.interp(np.arange(len(values)), taken, logs), 3.0, mode="nearest"))
    assert isinstance(signal, Counted)
    daily = spread(
        values, carried_schedule(np.where(_unreported(signal), np.nan, values), _carried(signal)).spans
    )
    if signal.completeness is not None:
        daily /= signal.completeness.mean(0)
    known, daily = np.isfinite(daily), interpolated(daily)
    daily = np.minimum(
        daily, 5 * median_filter(daily, (*[1] * (daily.ndim - 1), 7), mode="mirror") + 5
    )  # without dumps
    total, weight = (gaussian_filter1d(x * (known + 1e-6), 4.0, mode="constant") for x in (daily, 1.0))
    return total / weight + 0.1


def _carried(signal: Counted) -> NDArray:
    return _unreported(signal) if signal.made_up else signal.carried


def _unreported(signal: Counted) -> NDArray:
    """With the zeros that follow many cases."""
    values = np.nan_to_num(signal.values)
    rate = on(np.minimum(convolved(values, np.ones(14) / 14), values), latest(values > 0, 0))
    return signal.carried | ((signal.values == 0) & (rate > 3) & signal.batches)
