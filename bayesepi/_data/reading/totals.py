"""Telling running totals from new counts, and turning the first into the second."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesepi._base.messages import day_name

from .columns import may_total_groups, says_cumulative
from .questions import Question

_SHORT = 6  # values; so few rise by chance too often to say anything
_OFTEN = 0.3  # a share of falls among the changes that corrections cannot explain


def settle_totals(
    sample: Sequence[pd.DataFrame], sources: dict[str, str], told: bool | None
) -> tuple[dict[str, bool], list[str]]:
    """Whether each kind of count in `sources` is a running total, judging by some series of it; and notes."""
    cumulative, notes, first, guessed = {}, [], None, False
    for kind, column in sources.items():
        series, verdict = [rows[kind].dropna().to_numpy() for rows in sample], told
        if verdict is None:
            verdict, note = _is_cumulative(series, column, first)
            notes += [note] if note else []
            named = says_cumulative(column) and (not may_total_groups(column) or _surely_totals(series))
            guessed |= verdict and first is None and not named
        elif verdict and first is None:
            _refuse_unlike_totals(series, column)
        cumulative[kind], first = verdict, verdict if first is None else first
    if totals := " and ".join(kind for kind in cumulative if cumulative[kind]):
        notes.append(
            f"The {totals} hardly ever fall, so they were taken as running totals and differenced. That is a "
            "guess: if they are new counts, set cumulative=False."
            if guessed
            else f"The {totals} are running totals, and were differenced (cumulative=True)."
        )
    return cumulative, notes


def _is_cumulative(
    series: Sequence[NDArray], column: str, like_cases: bool | None
) -> tuple[bool, str | None]:
    """From the column's name and from how often its values fall. Also returns what the user should know."""
    steps = _steps(series)
    rises, falls = (steps > 0).sum(), (steps < 0).sum()
    share = falls / max(rises + falls, 1)
    surely_not = share > 0.12 and (falls >= 2 or rises < 7)
    surely, by_name = _surely_totals(series), says_cumulative(column)
    if by_name is False:
        return (
            False,
            f"The values in {column!r} hardly ever fall, but by its name they are new counts."
            if surely
            else None,
        )
    if by_name and not (surely_not and falls >= 3):
        return True, None
    if by_name and share > _OFTEN:
        return False, f"The values in {column!r} often fall, so they are new counts in spite of the name."
    if not by_name and (surely or surely_not or like_cases is not None):
        return bool(surely or (like_cases and not (surely_not and falls >= 3))), None
    if not by_name and rises == 0:
        return False, None
    if not by_name and max(map(len, series)) <= _SHORT:
        return (
            False,
            f"The few values in {column!r} only rise. They were taken as new counts; if not, set cumulative=True.",
        )
    if not by_name and share > 0.08 and all(map(_falls_only_before_the_rise, series)):
        return False, (
            f"The values in {column!r} waver and then climb, so they were taken as the new counts of a rising "
            "season. That is a guess: if they are running totals, set cumulative=True."
        )
    raise Question(
        f"The values in {column!r} may be running totals or new counts: they rise {rises} times and fall {falls} times. "
        "Set cumulative=True or cumulative=False.",
        cumulative=bool(by_name or share < 0.08),
    )


def _surely_totals(series: Sequence[NDArray]) -> bool:
    steps = _steps(series)
    rises, falls, level = (steps > 0).sum(), (steps < 0).sum(), (steps == 0).sum()
    return bool(falls <= 0.03 * (rises + falls) and (rises >= 20 or (rises >= 3 and level >= 10)))


def _refuse_unlike_totals(series: Sequence[NDArray], column: str) -> None:
    """Corrections make a running total fall now and then, but never undo most of its rises."""
    steps = _steps(series)
    rises, falls = steps[steps > 0], -steps[steps < 0]
    if len(falls) >= max(4, _OFTEN * (len(rises) + len(falls))) and falls.sum() > rises.sum() / 2:
        raise Question(
            f"The values in {column!r} cannot be running totals: they rise {len(rises)} times and fall "
            f"{len(falls)} times, and look like new counts. Set cumulative=False.",
            cumulative=False,
        )


def _steps(series: Sequence[NDArray]) -> NDArray:
    return np.concatenate([np.diff(values)[values[1:] + values[:-1] != 0] for values in series])


def _falls_only_before_the_rise(values: NDArray) -> bool:
    return bool((values[:-1][np.diff(values) < 0] < values[-1:] / 4).all())


def differenced(totals: pd.Series) -> tuple[pd.Series, list[str]]:
    """The first count is the first total, and the count after a gap covers the gap."""
    notes, stopped = [], (totals == 0) & (totals.cummax() > 0) & (totals[::-1].cummax()[::-1] == 0)
    if stopped.any():
        notes.append(
            f"The total of {totals.name} drops to zero on {day_name(stopped.idxmax())}: missing from then on."
        )
    known = totals.mask(stopped).dropna()
    return known.diff().fillna(known).reindex(totals.index), notes
