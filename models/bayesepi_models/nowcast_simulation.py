"""Late reports case by case, by a mechanism that is not the nowcast's own."""

import numpy as np
from numpy.typing import NDArray

_SHAPE = 2.0  # of each case's gamma delay
_DAYS_TO_WITHDRAW = 5.0


def reported_late(
    rng: np.random.Generator, counts: NDArray, mean_delay: NDArray, closed: NDArray, withdrawn: float = 0.0
) -> NDArray:
    """(dates, days of report): the changes in each date's count, on as many days as `closed` has.

    What is due on a closed day comes on the next open one. For each case, `withdrawn` false ones come and go.
    """
    days = len(closed)
    changes, open_days = np.zeros((len(counts), days + 1), int), np.r_[np.flatnonzero(~closed), days]

    def enter(date: NDArray, due: NDArray, change: int) -> None:
        np.add.at(changes, (date, open_days[np.searchsorted(open_days, np.minimum(due // 1, days))]), change)

    for cases, false in (counts, False), (rng.poisson(withdrawn * counts), True):
        date = np.repeat(np.arange(len(counts)), cases)
        due = date + rng.random(len(date)) + rng.gamma(_SHAPE, mean_delay[date] / _SHAPE)
        enter(date, due, 1)
        if false:
            enter(date, due + rng.exponential(_DAYS_TO_WITHDRAW, len(due)), -1)
    return changes[:, :-1]
