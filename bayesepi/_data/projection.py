"""From compartments and future contact rates to future cases."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

_RECENT_DAYS = 14  # forecasts carry on the removal rate of these last days


def project(
    frame: pd.DataFrame,
    population: float,
    period: int | None,
    rates: NDArray,
    rng: np.random.Generator | None = None,
) -> dict[str, NDArray]:
    """Run the SIR recursion on from the last day, with `rates` as future cases over `exposure`.

    `rates` is (time,) or (draw, time), and should carry any reporting noise. Returns `cases`,
    `cumulative` and `infected` in the same shape. With `rng`, cases are rounded at random to whole
    numbers, which keeps their mean.
    """
    cumulative, infected, removed = (frame[x].to_numpy() for x in ("cumulative", "infected", "removed"))
    total, active, paths = cumulative[-1], infected[-1], []
    reports = due_to_leave(frame, period) if period else []
    recent = slice(-min(_RECENT_DAYS, len(infected) - 1), None)
    removal_rate = np.clip(np.diff(removed)[recent].sum() / max(infected[:-1][recent].sum(), 1), 0, 1)
    for rate in np.moveaxis(rates, -1, 0):
        left = np.maximum(population - total, 0)
        new = np.clip(rate * active / population, 0, 1) * left
        if rng is not None:
            new = np.minimum(np.floor(new + rng.random(np.shape(new))), np.floor(left))
        total = total + new
        reports.append(new)
        active = sum(reports[-period:]) if period else active * (1 - removal_rate) + new
        paths.append((new, total, active))
    return dict(zip(("cases", "cumulative", "infected"), np.moveaxis(np.array(paths), 0, -1), strict=True))


def due_to_leave(frame: pd.DataFrame, period: int) -> list[float]:
    """With removal by period, how many of those infected on the last day leave on each of the next days."""
    infected, total = frame["infected"].iloc[-1], frame["infected"] + frame["removed"]
    reports = list(np.diff(total).clip(0)[-period:])
    before = period - len(reports)  # a short series has infected from before its first day
    return [max(infected - sum(reports), 0) / max(before, 1)] * before + reports
