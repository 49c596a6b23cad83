"""A rough course of the infections and of each signal. It says where the search starts, and nothing else."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d, median_filter

from ..reporting.totals import carried_schedule, spread
from .signals import Counted, Sampled, Signal

_FEWEST = 100.0  # infections on the lowest day, where no counts give them a unit


def guess(signals: Mapping[str, Signal], days: int) -> dict[str, NDArray]:
    """The logs of the states that are far from 0, by name. `signals` are by prefix, and the first sets the unit."""
    levels = {prefix: _level(signal) for prefix, signal in signals.items()}
    by_infection = {
        prefix: np.pad(signal.placed(levels[prefix], days, np.nan), (0, signal.lag), constant_values=np.nan)[
            signal.lag :
        ]
        for prefix, signal in signals.items()
    }
    course = (
        by_infection[""]
        if np.isfinite(by_infection[""]).any()
        else np.r_[levels[""][-1], by_infection[""][1:]]
    )
    sizes = {"": 1.0 if isinstance(signals[""], Counted) else np.nanmin(course) / _FEWEST}
    course = course / sizes[""]
    for prefix, own in list(by_infection.items())[1:]:
        both, whole = np.isfinite(own + course), _filled(course)
        used = both if both.any() else np.isfinite(own)
        sizes[prefix] = (
            own[used].sum() / whole[used].sum() if used.any() else levels[prefix].mean() / whole[0]
        )
        course = np.where(np.isnan(course), own / sizes[prefix], course)
    found = {"infections": (course := _filled(course))}
    for prefix, signal in signals.items():
        level = signal.placed(levels[prefix], days, np.nan)
        level = np.where(
            np.isnan(level), sizes[prefix] * np.pad(course, (signal.lag, 0), "edge")[:days], level
        )
        if isinstance(signal, Counted):
            for day in signal.first + np.flatnonzero(_carried(signal)[:-1]):
                level[day + 1] += level[day]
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
    carried = _carried(signal)
    daily = spread(values, carried_schedule(np.where(carried, np.nan, values), carried).spans)
    if signal.completeness is not None:
        daily /= signal.completeness.mean(0)
    known, daily = np.isfinite(daily), _filled(daily)
    daily = np.minimum(daily, 5 * median_filter(daily, 7, mode="mirror") + 5)  # without dumps
    total, weight = (gaussian_filter1d(x * (known + 1e-6), 4.0, mode="constant") for x in (daily, 1.0))
    return total / weight + 0.1


def _carried(signal: Counted) -> NDArray:
    """With the zeros that follow many cases."""
    values, days = np.nan_to_num(signal.values), np.arange(len(signal.values))
    latest = np.maximum.accumulate(days * (values > 0))
    rate = np.minimum(np.convolve(values, np.ones(14) / 14)[latest], values[latest])
    return signal.carried | ((signal.values == 0) & (rate > 3) & signal.batches)


def _filled(values: NDArray) -> NDArray:
    days, known = np.arange(len(values)), np.isfinite(values)
    return np.interp(days, days[known], values[known])
