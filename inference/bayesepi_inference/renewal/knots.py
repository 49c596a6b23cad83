"""The few of a trend filter's knots that its path needs, once the noise in the counts is allowed for.

Poisson cross-validation takes all noise beyond Poisson's for changes in Rt, and so on real counts it leaves a knot on
most days.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.blas import dger
from scipy.ndimage import median_filter

_PRICE = 5.0  # of a knot, in squared standard errors for each log of the days
_LEAST_NOISE = 0.03  # in log Rt: a smaller bend does not matter, however sure it is
_SAME_CHANGE = 7  # days


def changes_among(knots: NDArray, log_rt: NDArray, variance: NDArray, degree: int) -> NDArray:
    """`variance` is that of each day's log count, and infinite where there is none.

    The knots are added and dropped one by one, while that lowers the misfit of a spline by more than their price.
    """
    days = np.flatnonzero(np.isfinite(variance))
    if len(days) < 2 * _SAME_CHANGE:
        return knots[:0]
    knots = knots[(knots > days[6]) & (knots < days[-5])]  # at the ends, a change cannot be told from noise
    weight = (variance[days] + _LEAST_NOISE**2) ** -0.5
    y = weight * _plain(log_rt[days], days % 7)
    since = (days[:, None] - knots) / len(days)
    # At each knot the path may step, or bend as the filter's does.
    hinges = np.hstack([weight[:, None] * (since >= 0) * since**power for power in (0, degree)])
    base, price = weight[:, None] * np.vander(days / len(days), degree + 1), _PRICE * np.log(len(days))
    floor, chosen = 1e-18 * np.sum(hinges**2, 0), list[int]()
    # What the spline so far leaves of each hinge. Working that out anew for every knot takes seconds on years of days.
    rest = np.asfortranarray(hinges - base @ np.linalg.lstsq(base, hinges)[0])

    def gains() -> NDArray:
        return (y @ rest) ** 2 / (np.einsum("dk,dk->k", rest, rest) + floor)

    def add(knot: int) -> None:
        own = rest[:, knot].copy()
        dger(-1 / (own @ own), own, own @ rest, a=rest, overwrite_a=True)
        chosen.append(knot)

    def drop(place: int) -> None:
        """Put back what that hinge alone explains."""
        knot = chosen.pop(place)
        own = np.linalg.qr(np.c_[base, hinges[:, [*chosen, knot]]])[0][:, -1]
        dger(1, own, own @ hinges, a=rest, overwrite_a=True)

    def losses() -> NDArray:
        inverse = np.linalg.pinv(np.c_[base, hinges[:, chosen]])[degree + 1 :]
        return (inverse @ y) ** 2 / np.sum(inverse**2, 1)

    # Below the price for a while, since one knot may gain little without the next.
    while len(chosen) < len(knots) and (found := gains()).max() > price / 8:
        add(int(found.argmax()))
    for bar in price / 4, price / 2, price:
        for _ in range(len(chosen)):  # each moves to its best day, given the others
            drop(0)
            add(int(gains().argmax()))
        while chosen and (found := losses()).min() < bar:
            drop(int(found.argmin()))
    kept = np.sort(np.tile(knots, 2)[chosen])
    groups = np.split(kept, 1 + np.flatnonzero(np.diff(kept) >= _SAME_CHANGE)) if chosen else []
    return np.array([knots[abs(knots - group.mean()).argmin()] for group in groups], int)


def _plain(values: NDArray, weekdays: NDArray) -> NDArray:
    """Without the weekday pattern; and without dumps, by a running median, which keeps steps."""
    apart = values - median_filter(values, 7, mode="mirror")
    pattern = np.array([np.median(apart[weekdays == day]) if day in weekdays else 0 for day in range(7)])
    return median_filter(values - pattern[weekdays], 5, mode="mirror")
