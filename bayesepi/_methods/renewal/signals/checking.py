"""Whether each signal follows the infections that all of them imply."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesepi._results.checking import runs
from bayesepi_inference.renewal.transmission import lagged

from ..fields import Fitted
from .fields import SignalsRt, infected_for

_WINDOW = 15  # days
_CLEAR, _SIGMAS = np.log(1.5), 3.5


class Contradiction(NamedTuple):
    signal: str
    others: list[str]
    first: int
    last: int
    ratio: float  # of its reports to what the infections imply


def contradictions(found: SignalsRt) -> list[Contradiction]:
    infected = {name: infected_for(signal) for name, signal in found.fitted.items()}
    listed = []
    for name, signal in found.fitted.items():
        miss, noise = _misses(signal)
        for sign in (1, -1):
            for first, last in runs(sign * miss > np.maximum(_CLEAR, _SIGMAS * noise)):
                days = slice(max(first - signal.lag, 0), max(last + 1 - signal.lag, 0))
                if others := [other for other in infected if other != name and infected[other][days].any()]:
                    span = max(first - _WINDOW // 2, 0), min(last + _WINDOW // 2, len(miss) - 1)
                    listed.append(
                        Contradiction(name, others, *span, np.exp(np.median(miss[first : last + 1])))
                    )
    return listed


def _misses(signal: Fitted) -> tuple[NDArray, NDArray]:
    """The log ratio of the reports to what is implied, about each day; and its noise, judged from neighbours."""
    assert signal.implied is not None
    values, implied, reported = np.nan_to_num(signal.values), signal.implied, signal.spans > 0
    if signal.limit is None:  # by whole weeks, so that weekdays drop out
        values, implied = (lagged(np.r_[0, x * reported], 7)[1:].sum(1) + 3 for x in (values, implied))
        reported, stride = np.roll(reported, -3) & (np.arange(len(values)) < len(values) - 3), 7
        values, implied = np.roll(values, -3), np.roll(implied, -3)
    else:  # a value below the limit is no miss if that is what is implied
        implied, stride = np.maximum(implied, signal.limit), 1
    misses = np.log(pd.Series(values).where(reported) / implied)
    apart = misses.diff(stride) if stride > 1 else misses.dropna().diff()
    scatter = apart.abs().median() / 0.6745 / np.sqrt(2)
    window = misses.rolling(_WINDOW, center=True, min_periods=3 if stride == 1 else 2)
    if stride == 1:
        return window.median().to_numpy(), 1.25 * scatter / np.sqrt(window.count().to_numpy())
    return window.median().to_numpy(), np.maximum(scatter, implied**-0.5) / np.sqrt(_WINDOW / 7)
