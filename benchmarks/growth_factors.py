"""A simple nowcast to compare with: the chain ladder, with a spread taken from its own earlier errors.

The growth factor of each delay is weighted to recent reports, and daily dates have one for each weekday.
"""

from functools import cache

import numpy as np
from scipy import stats

ROWS, HALF_LIFE, ERRORS = 130, 14, range(6, 71)


def growth_factors(so_far, *, weekdays):
    """From (dates, delays) of counts so far, a function of the present row and sums to their quantiles.

    It reads only the cells that are known at present. `back` is (sums, dates): how many rows ago each date lies.
    """
    longest = so_far.shape[1] - 1

    @cache
    def expected(now):
        date, delay = np.arange(max(now - ROWS, 0), now + 1)[:, None], np.arange(longest + 1)
        counts = np.where(date + delay <= now, so_far[date[:, 0]], np.nan)
        weight = 0.5 ** ((now - date - delay[1:]) / HALF_LIFE) * np.isfinite(counts[:, 1:])
        added, base = np.nan_to_num(np.diff(counts)) * weight, np.nan_to_num(counts[:, :-1]) * weight
        factor = np.tile(added.sum(0) / (base.sum(0) + 1), (7, 1))
        for day in range(7 * weekdays):
            own = date[:, 0] % 7 == day
            factor[day] *= (added[own].sum(0) + 8) / ((factor[day] * base[own].sum(0)).clip(0) + 8)
        grown = np.cumprod(np.c_[np.ones(7), 1 + factor], 1)[date[:, 0] % 7]
        at = np.arange(len(date)), (now - date[:, 0]).clip(max=longest)
        filled = np.where(np.isfinite(counts), counts, (counts[at] / grown[at])[:, None] * grown)
        return counts[at][::-1], filled[::-1]

    def quantiles(now, back, levels):
        errors = []
        for then in (now - ago for ago in ERRORS if now - ago >= back.max()):
            had, filled = expected(then)
            delay, had = np.minimum(longest, now - then + back), had[back].sum(1)
            came, foreseen = so_far[then - back, delay].sum(1) - had, filled[back, delay].sum(1) - had
            errors.append(np.log((came.clip(0) + 4) / (foreseen.clip(0) + 4)))
        had, filled = expected(now)
        had, spread = had[back].sum(1), 1.15 * np.abs(errors).mean(0)
        to_come = (filled[back, -1].sum(1) - had).clip(0)
        return (had - 4)[:, None] + (to_come + 4)[:, None] * np.exp(spread[:, None] * stats.t.ppf(levels, 6))

    return quantiles
