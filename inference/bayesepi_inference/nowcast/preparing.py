"""What is settled from a triangle before it is fitted. `so_far` is (strata, dates, delays), with NaN where unknown."""

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d

from bayesepi_models.nowcast import BUSY, BUSY_ROWS, NEGLIGIBLE, RESTATEMENTS


def usual_max_delay(so_far: NDArray) -> int:
    """The shortest delay after which the counts have hardly changed, but for a rare restatement."""
    steps, filled = steps_of(so_far)
    # A date's first count may hold its whole past, and says nothing of when that came.
    again = ~np.isnan(steps[..., 1:]) & ~np.isnan(filled[..., :-1])
    size = np.nansum(np.where(again, filled[..., 1:], 0), (0, 1))
    growth = np.where(again, steps[..., 1:], 0).sum(0) / np.maximum(size, 1)
    date, delay = np.indices(growth.shape)
    by_report = np.zeros((sum(growth.shape), growth.shape[1]))
    by_report[date + delay, delay] = growth
    later = np.cumsum(by_report[:, ::-1], 1)[:, ::-1]
    usual = len(later) - int(RESTATEMENTS * by_report.any(1).sum())
    later = np.take_along_axis(later, np.abs(later).argsort(0)[:usual], 0).sum(0)
    return int(np.flatnonzero(np.abs(later) > NEGLIGIBLE).max(initial=0)) + 1


def without_closed_days(so_far: NDArray) -> NDArray:
    """A day on which a busy stratum reported nothing is no news, and the next report covers it."""
    dates, width = so_far.shape[1:]
    report = np.add.outer(np.arange(dates), np.arange(width))
    steps = np.nan_to_num(np.abs(steps_of(so_far)[0]))
    daily = np.array([np.bincount(report.ravel(), each.ravel()) for each in steps])
    around = uniform_filter1d(daily[:, :dates], BUSY_ROWS, axis=1, mode="reflect")
    closed = (daily[:, :dates] == 0) & (around >= BUSY)
    return np.where(closed[:, np.minimum(report, dates - 1)], np.nan, so_far)


def steps_of(so_far: NDArray) -> tuple[NDArray, NDArray]:
    """Each cell's change since the last known one, and the last known count."""
    last = np.maximum.accumulate(np.where(np.isnan(so_far), 0, np.arange(so_far.shape[-1])), -1)
    filled = np.take_along_axis(so_far, last, -1)
    before = np.concatenate([np.zeros_like(filled[..., :1]), np.nan_to_num(filled[..., :-1])], -1)
    return so_far - before, filled
