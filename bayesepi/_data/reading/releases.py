"""Tables that keep every release: which rows were known on a day.

The functions take *rows*: a table with the columns `DAY` and `RELEASE` (days since 1970), any strata, and counts.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesepi._base.arguments import as_label
from bayesepi._base.messages import InputError
from bayesepi._data.calendar import LONE_GAP_DAYS
from bayesepi._data.days import date_of, epoch_day

from .cells import distinct
from .dates import parse_dates
from .options import Options

DAY, RELEASE, WITHDRAWN = "(day)", "(release)", "(withdrawn)"
SO_FAR = ("repeated", "rising", "standing")  # the patterns of counts so far


def release_days(column: pd.Series, options: Options, like: str = "") -> NDArray:
    """Each row's release. A fraction of a day keeps the releases of one day in the order of their times.

    `like` is the form of the table's other dates.
    """
    cells, name = distinct(column), str(column.name)
    days = parse_dates(cells, name, options, like=like).days
    if np.isnan(days).any() and options.date_format:  # that is the format of the other dates
        days = parse_dates(cells, name, replace(options, date_format=None), like=like).days
    if np.isnan(days).any():
        raise InputError(f"The column {name!r} has no release date in {cells.examples(np.isnan(days))}.")
    order = pd.factorize(cells.texts, sort=True)[0]
    return (days + order / len(order))[cells.codes]


def report_days(column: pd.Series, rows: NDArray, options: Options, like: str) -> NDArray:
    """The same for some `rows` of a line list, with NaN for the others and where a case has no such date."""
    cells, days = distinct(column), np.full(len(column), np.nan)
    rows = rows & cells.texts.str.contains(r"\d").to_numpy(bool)[cells.codes]
    days[rows] = release_days(column[rows], options, like)
    return days


def as_day(as_of: object, name: str = "as_of") -> float:
    """The last day whose releases count."""
    if as_of is None:
        return np.inf
    return epoch_day(as_label(name, as_of, pd.DatetimeIndex([])))


def revisions(rows: pd.DataFrame, strata: Sequence[str], counts: Sequence[str]) -> pd.DataFrame:
    """What each release added, changed or withdrew, whether the table holds releases whole or only changes.

    Releases are whole if they repeat most rows of the one before, many of them unchanged. Only then does a row
    that is gone count as withdrawn, and not if it lies before the release's first day, as in a moving window.
    """
    cell = rows.groupby([DAY, *strata], sort=False).ngroup().to_numpy()
    number, releases = pd.factorize(rows[RELEASE].to_numpy(), sort=True)
    order = np.argsort(cell * len(releases) + number)
    rows, cell, number = rows.iloc[order], cell[order], number[order]
    now, before = rows[list(counts)].to_numpy()[1:], rows[list(counts)].to_numpy()[:-1]
    again = np.r_[False, cell[1:] == cell[:-1]]
    unchanged = again & np.r_[False, ((now == before) | (np.isnan(now) & np.isnan(before))).all(1)]
    in_next = np.r_[again[1:] & (np.diff(number) == 1), False]
    opens = np.r_[rows[DAY].groupby(number).min(), np.inf]
    due = rows[DAY].to_numpy() >= opens[number + 1]
    whole = unchanged.sum() >= max(again.sum() / 4, 1) and in_next.sum() >= 0.7 * due.sum()
    next_is_whole = whole & (np.bincount(number, in_next) >= np.bincount(number, due) / 2)
    gone = due & ~in_next & next_is_whole[number]
    added = rows[~unchanged | np.r_[False, gone[:-1]]].assign(**{WITHDRAWN: False})
    withdrawn = rows[gone].assign(**{RELEASE: releases[number[gone] + 1], WITHDRAWN: True})
    return pd.concat([added, withdrawn]).sort_values(RELEASE, kind="stable")


def last_watched(days: NDArray, since: float) -> float:
    """The last of `days` that follows on from `since` without a long silence, such as lies before a mistyped date."""
    later = np.unique(np.r_[since, np.floor(days[days > since])])
    return float(later[np.argmax(np.diff(later, append=np.inf) > LONE_GAP_DAYS)])


def pattern_of(rows: pd.DataFrame, strata: Sequence[str], count: str, *, rises: int = 10) -> str:
    """What a date's values do from one report to the next, which tells counts so far from new reports.

    Releases have values `repeated` more often than chance would give. Other counts so far hardly ever fall: they are
    `rising`, or `standing` with fewer `rises` than that needs. New reports are `dying` away, or `swinging` if
    their delays are longer than those seen so far. Anything else is `unclear`.
    """
    rows = rows.sort_values(RELEASE, kind="stable")
    dates = rows.groupby([DAY, *strata], observed=True)[count]
    before = dates.shift().abs()
    steps = rows[count] - before
    lost = -steps[steps < 0].sum() / max(before.sum(), 1)
    if (steps[rows[count] > 2].dropna() == 0).mean() > 0.25:
        return "repeated"
    if lost < 0.05:
        return "rising" if (steps > 0).sum() >= rises else "standing"
    down, up = (dates.last() < dates.mean()).sum(), (dates.last() > dates.mean()).sum()
    if down > 2 * up and (steps < 0).sum() >= 10:
        return "dying"
    return "swinging" if lost > 0.15 else "unclear"


def known_on(changes: pd.DataFrame, strata: Sequence[str], day: float = np.inf) -> pd.DataFrame:
    """From `revisions`, the rows as they stood at the end of `day`."""
    last = changes[changes[RELEASE] < day + 1].drop_duplicates([DAY, *strata], keep="last")
    return last[~last[WITHDRAWN]].drop(columns=[RELEASE, WITHDRAWN])


def release_note(rows: pd.DataFrame, known: pd.DataFrame, column: str, day: float) -> str:
    """`rows` are all those published by `day`, and `known` those in force."""
    latest = rows[RELEASE].max()
    note = (
        f"Read the latest release in {column!r}, of {date_of(latest)}; as_of= gives an earlier one."
        if np.isinf(day)
        else f"Read as known on {date_of(day)}: the release of {date_of(latest)} in {column!r}."
    )
    if len(known) > (rows[RELEASE] == latest).sum():
        note += " Rows of earlier releases that it lacks are taken to be unchanged and not withdrawn."
    return note
