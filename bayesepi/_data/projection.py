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
    (total, active), paths = frame[["cumulative", "infected"]].iloc[-1], []
    reports, removal_rate = due_to_leave(frame, period) if period else [], _removal_rate(frame)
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


def following_from(
    frame: pd.DataFrame, population: float, period: int | None, cases: NDArray
) -> dict[str, NDArray]:
    """The compartments to which future `cases` lead, and the `contact_rate` that they take. See `project`."""
    (infected, removed), actives = frame[["infected", "removed"]].iloc[-1], []
    active, reports = max(infected, 0) + 0 * cases[..., 0], due_to_leave(frame, period) if period else []
    removal_rate = _removal_rate(frame)
    for new in np.moveaxis(cases, -1, 0):
        actives.append(active)
        reports.append(new)
        active = sum(reports[-period:]) if period else active * (1 - removal_rate) + new
    before, after = np.stack(actives, -1), np.stack([*actives[1:], active], -1)
    total = frame.get("cumulative", frame["infected"] + removed).iloc[-1] + cases.cumsum(-1)
    exposure = before * (1 - (total - cases) / population)
    return {
        "cases": cases,
        "cumulative": total,
        "infected": after,
        "removed": (total - after).clip(0),
        "contact_rate": cases / np.maximum(exposure, 1),
    }


def _removal_rate(frame: pd.DataFrame) -> float:
    recent = frame.iloc[-_RECENT_DAYS - 1 :]
    return np.clip(recent["removed"].diff().sum() / max(recent["infected"].iloc[:-1].sum(), 1), 0, 1)


def due_to_leave(frame: pd.DataFrame, period: int) -> list[float]:
    """With removal by period, how many of those infected on the last day leave on each of the next days."""
    infected, total = frame["infected"].iloc[-1], frame["infected"] + frame["removed"]
    reports = list(np.diff(total).clip(0)[-period:])
    before = period - len(reports)  # a short series has infected from before its first day
    return [max(infected - sum(reports), 0) / max(before, 1)] * before + reports
