"""Telling running totals from new counts, and turning the first into the second."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import ndtr, pdtr

from bayesepi._base.messages import InputError, day_name
from bayesepi._data.counts import looks_cumulative
from bayesepi._data.relative import DENOMINATOR
from bayesepi._data.units import Unit

from .columns import matching, may_total_groups, says_cumulative
from .questions import Question

SAMPLE = 60  # series that are enough to tell totals from new counts
_SHORT = 6  # values; so few rise by chance too often to say anything
_LEAST_NOISE = 0.03  # by which new counts waver from one row to the next, beyond Poisson's noise
_OFTEN = 0.3  # a share of falls among the changes that corrections cannot explain


def settle_totals(
    sample: Sequence[pd.DataFrame], sources: dict[str, str], told: bool | None
) -> tuple[dict[str, bool], list[str]]:
    """Whether each kind of count in `sources` is a running total, judging by some series of it; and notes."""
    cumulative, notes, first = {}, [], None
    for kind, column in sources.items():
        series, verdict = [rows[kind].dropna().to_numpy() for rows in sample], told
        if verdict is None:
            verdict, note = _is_cumulative(series, column, first)
            notes += [note] if note else []
        elif verdict and first is None:
            _refuse_unlike_totals(series, column)
        cumulative[kind], first = verdict, verdict if first is None else first
    if totals := " and ".join(kind for kind in cumulative if cumulative[kind]):
        notes.append(f"The {totals} are running totals, and were differenced (cumulative=True).")
    return cumulative, notes


def settle_relative(
    sample: Sequence[pd.DataFrame], sources: dict[str, str], told: bool | None, unit: Unit
) -> tuple[dict[str, bool], list[str]]:
    """The same for shares and rates. Their values rise and fall smoothly, and a population is no running total."""
    name, own, none = sources["cases"], {"cases": sources["cases"]}, dict.fromkeys(sources, False)
    if not unit.bounded:
        suspect = (
            says_cumulative(name)
            or DENOMINATOR in sources
            or any(looks_cumulative(x["cases"]) for x in sample)
        )
        running, notes = settle_totals(sample, own, told if suspect else bool(told))
        return none | running, notes
    if DENOMINATOR not in sources:
        if told or (told is None and says_cumulative(name) and not may_total_groups(name)):
            raise InputError(
                f"{name!r} is a share of all tests so far, which says little of each row's own. Give the running totals "
                "of the positives and, with denominator_column=, of the tests. If it is not, set cumulative=False."
            )
        return none, []
    steps = _steps([rows[DENOMINATOR].dropna().to_numpy() for rows in sample])
    if told is False or (told is None and not (len(steps) > 2 and np.mean(steps > 0) >= 0.9)):
        return none, []
    running, notes = settle_totals(sample, own, told)
    if running["cases"]:
        return dict.fromkeys(sources, True), notes
    both = pd.concat([rows.dropna().assign(new=lambda x: x[DENOMINATOR].diff()) for rows in sample]).dropna()
    if (both["new"] >= both["cases"]).mean() < 0.9:
        return none, notes
    return none | {DENOMINATOR: True}, [
        *notes,
        f"{sources[DENOMINATOR]!r} only rises, so it was taken as a running total and differenced. That is a guess: if "
        "each row has its own, set cumulative=False.",
    ]


def _is_cumulative(
    series: Sequence[NDArray], column: str, like_cases: bool | None
) -> tuple[bool, str | None]:
    """From the column's name and from how often its values fall. Also returns what the user should know."""
    steps = _steps(series)
    rises, falls = (steps > 0).sum(), (steps < 0).sum()
    share, by_name = falls / max(rises + falls, 1), says_cumulative(column)
    slight = share <= 0.03 or (share <= 0.12 and -steps[steps < 0].sum() < 0.01 * steps.sum())
    surely, short = slight and rises >= 3 and _too_steady(series), max(map(len, series)) <= _SHORT
    wavers = share > 0.12 and falls >= 3
    if by_name is False:
        note = f"The values in {column!r} hardly ever fall, but by its name they are new counts."
        return False, note if surely else None
    if (
        by_name
        and not wavers
        and (surely or like_cases or not may_total_groups(column) or _like_totals(series, column))
    ):
        return True, None
    if by_name and wavers and share > _OFTEN:
        return False, f"The values in {column!r} often fall, so they are new counts in spite of the name."
    if not by_name:
        if surely or like_cases is not None or rises == 0 or (share > 0.12 and (falls >= 2 or rises < 7)):
            return bool(surely or (like_cases and not wavers)), None
        if short:
            return (
                False,
                f"The few values in {column!r} only rise. They were taken as new counts; if not, set cumulative=True.",
            )
        if share > 0.08 and all(map(_falls_only_before_the_rise, series)):
            return False, (
                f"The values in {column!r} waver and then climb, so they were taken as the new counts of a rising "
                "season. That is a guess: if they are running totals, set cumulative=True."
            )
    raise Question(
        f"The values in {column!r} may be running totals or new counts: they rise {rises} times and fall {falls} times. "
        "Set cumulative=True or cumulative=False.",
        cumulative=bool(by_name or share < 0.08),
    )


def _too_steady(series: Sequence[NDArray]) -> bool:
    """Whether new counts would have fallen more often by chance. Those that grow fast enough never do."""
    levels, steps = np.concatenate([values[1:] for values in series]), np.concatenate([*map(np.diff, series)])
    levels, steps = levels[levels > 0], steps[levels > 0]
    noise = np.sqrt(2 * (levels + (_LEAST_NOISE * levels) ** 2))
    return bool(pdtr((steps < 0).sum(), ndtr(-np.abs(steps) / noise).sum()) < 0.01)


def _like_totals(series: Sequence[NDArray], column: str) -> bool:
    """Totals of a steady incidence climb evenly from near zero. New counts that keep rising gather pace.

    `total_cases` and `total_deaths` are running totals by custom, so that only the pace can put them in doubt.
    """
    customary = bool(matching([column], "total(cases|deaths|confirmed)"))
    if not (series := [each for each in series if len(each) > _SHORT]):
        return customary
    thirds = np.sum([[*map(np.mean, np.array_split(np.diff(each), 3))] for each in series], 0)
    evenly = max(*thirds, sum(each[0] for each in series) / 2) < 2 * min(thirds)
    return bool(evenly or (customary and thirds[2] < 0.7 * thirds[1]))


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
