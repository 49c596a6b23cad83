"""The changes that stand out: by each day's probability of one, or by the draws of a path."""

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d

_NEARBY = 3  # days within which the probability of a sharp change is gathered; twice as many for a vague one
_SWIFT = np.log(1.2)  # from one week's mean to the next


def likely_changes(probability: NDArray, *, within: int = _NEARBY) -> tuple[int, ...]:
    """Days that gather a probability of at least a half within `within` days, as their likeliest day."""
    left, found = np.nan_to_num(probability), []
    while (mass := np.convolve(left, np.ones(2 * within + 1))[within : within + len(left)]).max() >= 0.5:
        first = max(int(mass.argmax()) - within, 0)
        found.append(first + int(left[first : mass.argmax() + within + 1].argmax()))
        left[max(found[-1] - 2 * within, 0) : found[-1] + 2 * within + 1] = 0
    return tuple(sorted(found))


def standing_out(probability: NDArray, skipped: int) -> tuple[int, ...]:
    """Where every day has some chance of a change too small to see, only what rises above that counts."""
    excess = (probability - np.median(probability[skipped:])).clip(0)
    for day in (sharp := likely_changes(excess)):
        excess[max(day - 2 * _NEARBY, 0) : day + 2 * _NEARBY + 1] = 0
    return tuple(sorted(sharp + likely_changes(excess, within=2 * _NEARBY)))


def with_swift_changes(changes: tuple[int, ...], log_path: NDArray, known: NDArray) -> tuple[int, ...]:
    """Add the large and sure moves of a (draw, day) path, which may have been sudden or may have taken a week."""
    sums = np.pad(np.cumsum(log_path, 1), [(0, 0), (1, 0)])
    move = (sums[:, 14:] - 2 * sums[:, 7:-7] + sums[:, :-14]) / 7
    size, unknown = abs(move.mean(0)), np.r_[0, np.cumsum(~known)]
    sure = (size > _SWIFT) & (size > 2 * move.std(0)) & (unknown[14:] == unknown[:-14])
    days = 7 + np.flatnonzero(sure & (size == maximum_filter1d(size, 15)))
    return tuple(sorted([*changes, *(int(day) for day in days if all(abs(day - x) > 10 for x in changes))]))
