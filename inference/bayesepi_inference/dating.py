"""From each day's probability of a change to the changes that stand out."""

import numpy as np
from numpy.typing import NDArray

_NEARBY = 3  # days within which the probability of a sharp change is gathered; twice as many for a vague one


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
