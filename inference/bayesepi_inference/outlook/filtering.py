"""Each region's level and growth in each week, from the counts up to that week alone."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import wrightomega

from bayesepi_models import outlook as model
from bayesepi_models.outlook import Trend


class Filtered(NamedTuple):
    """Each is (series, week)."""

    level: NDArray  # the log of the expected count
    growth: NDArray  # into that week
    level_variance: NDArray
    growth_variance: NDArray


class Course(NamedTuple):
    counts: NDArray  # (region, week), NaN where missing
    shared: Filtered  # of one series
    own: Filtered

    @property
    def level(self) -> NDArray:
        return self.shared.level + self.own.level

    @property
    def growth(self) -> NDArray:
        return self.shared.growth + self.own.growth


def filter_regions(counts: NDArray, doubt: NDArray) -> Course:
    """`counts` are (region, week); `doubt` is the variance that revisions add to their logs."""
    noise, reported = model.NOISE_SD**2 + doubt, ~np.isnan(counts).all(0)

    # The shared course chains the changes of those that reported in both weeks, so a gap leaves no mark on it.
    before = np.full_like(counts, np.nan)
    before[:, reported] = earlier(counts[:, reported], np.nan)
    chain = np.cumsum(pooled_change(before, counts))
    size = np.nan_to_num(np.where(np.isnan(before), counts, (counts + before) / 2)) + model.OFFSET / len(
        counts
    )
    say = shares(model.voice(size) * ~np.isnan(counts))
    # It is filtered as the count that would be as exact as it is.
    worth = 1 / np.where(reported, (say**2 / size).sum(0), 1)

    # The mean of a few regions keeps some of their own unrest.
    unrest = np.hypot(model.SHARED_TREND.growth_sd, model.OWN_TREND.growth_sd / np.sqrt(len(counts)))
    shared = filter_trend(
        np.where(reported, worth, np.nan)[None],
        np.log(worth) - chain,
        (say**2 * noise).sum(0)[None],
        model.SHARED_TREND._replace(growth_sd=unrest),
    )
    return Course(counts, shared, filter_trend(counts, chain, noise, model.OWN_TREND))


def filter_trend(counts: NDArray, offsets: NDArray, noises: NDArray, trend: Trend) -> Filtered:
    """A Kalman filter of each row, whose log mean is its level, plus the week's offset, plus noise of that variance.

    Each Poisson update is by Laplace's method. What is too surprising for growth goes to the level and the noise.
    """
    series, weeks = counts.shape
    first = (~np.isnan(counts)).argmax(1)
    level = np.log(counts[np.arange(series), first] + model.OFFSET) - offsets[first]
    growth, surprise, cross = np.zeros((3, series))
    fade, shock = trend.damping, trend.growth_sd**2
    of_level, of_growth = np.full(series, model.VAGUEST), np.full(series, shock / (1 - fade**2))
    found = np.empty((len(Filtered._fields), series, weeks))
    for week, (count, offset, noise) in enumerate(zip(counts.T, offsets, noises.T, strict=True)):
        growth, of_growth = fade * growth, fade**2 * of_growth + shock
        level, of_level = level + growth, of_level + 2 * fade * cross + of_growth + trend.level_sd**2
        cross = (fade * cross + of_growth) * np.minimum(model.VAGUEST / of_level, 1)
        of_level = np.minimum(of_level, model.VAGUEST)

        seen, expected = ~np.isnan(count), np.exp(level + offset)
        count = np.where(seen, count, expected)
        miss, usual = np.log((count + 1) / (expected + 1)), of_level + noise + model.noise_variance(expected)
        lasting = np.where(np.sign(miss) * surprise > model.JUMP, 1, model.LASTING)
        surprise = miss / np.sqrt(usual)
        excess = np.maximum(miss**2 - usual, 0) / (model.JUMP_TAIL + 1)
        spread, of_level = of_level + noise + excess, of_level + excess * lasting

        # At the posterior's mode.
        mean = wrightomega(np.log(spread) + level + offset + spread * count) / spread
        shift, gain = np.log(mean) - level - offset, seen / (spread + 1 / mean)
        level, growth = level + of_level / spread * shift, growth + cross / spread * shift
        of_growth = of_growth - gain * cross**2
        cross, of_level = cross * (1 - gain * of_level), of_level * (1 - gain * of_level)
        found[..., week] = level, growth, of_level, of_growth
    return Filtered(*found)


def pooled_change(before: NDArray, after: NDArray) -> NDArray:
    """The log of the ratio that the regions share, in each week; zero where none has both counts.

    This is Mantel and Haenszel's estimate: the ratio of the totals while the counts are small, and a mean in which
    no region can dominate when they are large.
    """
    both = ~np.isnan(before + after)
    before, after = (
        np.where(both, each + model.OFFSET / np.maximum(both.sum(0), 1), 1) for each in (before, after)
    )
    weight = both / ((before + after) / 2 + model.HALF_VOICE) + ~both.any(0)
    return np.log((weight * after).sum(0) / (weight * before).sum(0))


def lapses(counts: NDArray) -> NDArray:
    """The zeros that follow too many cases to be believed."""
    found = np.zeros(counts.shape, bool)
    run = (counts == 0) & (np.minimum(earlier(counts), earlier(earlier(counts))) >= model.LAPSE_COUNT)
    while run.any():
        found, run = found | run, (counts == 0) & earlier(run, False)
    return found


def earlier(values: NDArray, first: float = 0) -> NDArray:
    """The week before's values."""
    return np.concatenate([np.full_like(values[..., :1], first), values[..., :-1]], axis=-1)


def shares(weights: NDArray) -> NDArray:
    """Of each week's regions; zeros if none has any weight."""
    return weights / np.maximum(weights.sum(0), 1e-300)
