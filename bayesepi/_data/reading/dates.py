"""Dates as people write them."""

import datetime
import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from epiweeks import Week
from numpy.typing import NDArray

from bayesepi._base.messages import InputError
from bayesepi._data.days import as_dates

from .cells import Cells
from .columns import is_week_name
from .options import Options
from .questions import Question

_TIME = r"(?:[T ,]+\d{1,2}:\d\d.*)?"
_YEAR_FIRST = re.compile(rf"(\d{{4}})[-/.年] ?(\d\d?)[-/.月] ?(\d\d?)[.日]?{_TIME}|([12]\d{{3}})(\d\d)(\d\d)")
_SHORT = re.compile(rf"(\d\d?)[-/.] ?(\d\d?)[-/.] ?(\d{{4}}|\d\d){_TIME}")
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_MONTH, _DAY = rf"(?P<month>{'|'.join(_MONTHS)})[a-z]*\.?", r"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?"
_WORDS = [
    re.compile(
        rf"(?:[a-z]+,? )?{first}[- /]?{second}(?:, ?|[- /]|(?<=[a-z]))(?P<year>\d{{4}}|\d\d){_TIME}", re.I
    )
    for first, second in ((_DAY, _MONTH), (_MONTH, _DAY))
]
_MARKED_WEEK = re.compile(r"(\d{4})[-_/ ]*(?:w|ew|wk|week|kw|s|se) ?(\d\d?)", re.I)
_BARE_WEEK = re.compile(r"([12]\d{3})[-_/ ]?(\d\d?)")
_SERIAL = re.compile(r"[2-7]\d{4}(?:[.,]\d+)?")  # a spreadsheet's day count, from 1954 to 2119
_MILLISECONDS = re.compile(r"1\d{12}")  # since 1970, as map servers give dates
_AS_DECIMAL = re.compile(r"^(\d{6}|\d{8})\.0+$")  # a week or a date that was saved as a number
_YEAR_WEEK = re.compile(r"(19|20)\d\d[-_/ ]?[0-5]\d")
_FIRST = {"d": "day first", "m": "month first", "y": "year first"}
_ORDERS = {"%d/%m/%Y": (2, 1, 0), "%m/%d/%Y": (2, 0, 1), "%y/%m/%d": (0, 1, 2)}


class Dates(NamedTuple):
    days: NDArray  # for each distinct text: days since 1970, or the day's own number; NaN if unreadable
    form: str  # for the user: how they were read
    dated: bool = True
    weekly: bool = False


def looks_like_date(cell: Any) -> bool:
    text = str(cell).strip()
    return any(pattern.fullmatch(text) for pattern in (_YEAR_FIRST, _SHORT, _MARKED_WEEK, *_WORDS))


def looks_like_number_of_date(cell: Any) -> bool:
    """Only a column's name can tell these from counts."""
    return any(pattern.fullmatch(str(cell).strip()) for pattern in (_SERIAL, _MILLISECONDS, _YEAR_WEEK))


def parse_dates(
    cells: Cells, name: str, options: Options, *, likely_weeks: str = "iso", like: str = ""
) -> Dates:
    """`likely_weeks` is the system to suggest if neither the labels nor the name give one.

    `like` is the `form` of the table's other dates, which settles whether the day or the month comes first.
    """
    texts = [re.sub(r"\s+", " ", _AS_DECIMAL.sub(r"\1", text)) for text in cells.texts]
    if options.date_format:
        return Dates(np.array([_by_format(text, options.date_format) for text in texts]), options.date_format)
    numeric = [text for text in texts if text[:1].isdigit() or text[:1] == "-"]
    named_week = (
        bool(re.search("week|wk", name, re.I)) or is_week_name(name) or options.week_system is not None
    )

    def mostly(pattern: re.Pattern | str) -> bool:
        return sum(bool(re.fullmatch(pattern, text)) for text in numeric) > len(numeric) / 2

    if mostly(r"-?\d{1,4}"):
        if named_week or options.spacing == "weekly":
            raise InputError(
                f"The week numbers in {name!r} have no year. Add a column 'year', or write 2020-W10."
            )
        numbers = [float(text) if re.fullmatch(r"-?\d{1,6}", text) else np.nan for text in texts]
        return Dates(np.array(numbers), "day numbers", dated=False)
    if mostly(_MILLISECONDS):
        stamps = [int(text) // 86_400_000 if _MILLISECONDS.fullmatch(text) else np.nan for text in texts]
        return Dates(np.array(stamps, float), "milliseconds since 1970, in UTC")
    if not named_week and mostly(_YEAR_WEEK):
        years, numbers = np.array(
            [(text[:4], text[-2:]) for text in texts if _YEAR_WEEK.fullmatch(text)], int
        ).T
        if numbers.max() <= 12 and (len(set(years)) > 1 or re.search("mon[ta]|mois|mes", name, re.I)):
            raise InputError(f"The dates in {name!r} are months. Counts must be daily or weekly.")
        named_week = True
    if mostly(_MARKED_WEEK) or (named_week and mostly(_BARE_WEEK) and not mostly(_SERIAL)):
        system = _week_system(name, options, texts, likely_weeks, marked=mostly(r"(?i)\d{4}[-_/ ]*[ek]?w.*"))
        form = f"{system.upper()} weeks, dated by their last day"
        return Dates(np.array([_week_end(text, system) for text in texts]), form, weekly=True)

    days, form = np.array([_unambiguous(text) for text in texts]), "dates"
    if mostly(_SERIAL):
        form = "spreadsheet serial numbers"
    if short := {i: match.groups() for i, text in enumerate(texts) if (match := _SHORT.fullmatch(text))}:
        form, days[list(short)] = _settle_order(list(short.values()), texts[next(iter(short))], name, like)
    return Dates(days, form)


def _day(year: Any, month: Any, day: Any) -> float:
    century = 0 if len(str(year)) > 2 else 2000 if int(year) < 69 else 1900
    try:
        return (datetime.date(int(year) + century, int(month), int(day)) - datetime.date(1970, 1, 1)).days
    except ValueError:
        return np.nan


def _by_format(text: str, form: str) -> float:
    try:
        return _day(*datetime.datetime.strptime(text, form).timetuple()[:3])
    except (ValueError, re.error):
        return np.nan


def _unambiguous(text: str) -> float:
    """A time of day, and its zone, are dropped: the date stands as it was written."""
    if match := _YEAR_FIRST.fullmatch(text):
        return _day(*filter(None, match.groups()))
    if match := _WORDS[0].fullmatch(text) or _WORDS[1].fullmatch(text):
        return _day(match["year"], _MONTHS.index(match["month"].lower()) + 1, match["day"])
    return int(text[:5]) + _day(1899, 12, 30) if _SERIAL.fullmatch(text) else np.nan


def _settle_order(parts: list[tuple[str, ...]], example: str, name: str, like: str) -> tuple[str, NDArray]:
    readings = {
        form: np.array([_day(*(date[i] for i in order)) for date in parts]) for form, order in _ORDERS.items()
    }

    def faults(days: NDArray) -> tuple[bool, int]:
        steps = np.diff(np.unique(days[~np.isnan(days)]))
        return bool(np.isnan(days).all() or (len(steps) and np.median(steps) > 300)), int(
            np.isnan(days).sum()
        )

    best = min(map(faults, readings.values()))
    fitting = [(form, days) for form, days in readings.items() if faults(days) == best]
    (form, days), *others = [each for each in fitting if _FIRST[each[0][1]] == like] or fitting
    if any(not np.array_equal(days, other, equal_nan=True) for _, other in others):
        mark, year = re.findall(r"\D+", example)[0], "%Y" if len(parts[0][2]) == 4 else "%y"
        day_first, month_first = mark.join(["%d", "%m", year]), mark.join(["%m", "%d", year])
        by_day, by_month = (np.ptp(readings[order]) for order in list(_ORDERS)[:2])
        raise Question(
            f"The dates in {name}, such as {example!r}, can be read with the day or the month first. "
            f"Set date_format={day_first!r} or date_format={month_first!r}.",
            date_format=month_first if by_month < by_day else day_first,
        )
    return _FIRST[form[1]], days


def _week_system(name: str, options: Options, texts: list[str], likely: str, *, marked: bool) -> str:
    if options.week_system:
        return options.week_system
    if re.search("mmwr|cdc|epi", name, re.I):
        return "mmwr"
    if marked or "iso" in name.lower():
        return "iso"
    # A year has a 53rd week in one system more often than in both.
    lost = {
        system: sum(np.isnan(_week_end(text, system)) for text in texts) for system in (likely, "iso", "mmwr")
    }
    raise Question(
        f"The weeks in {name!r} may end on Sunday, as in Europe, or on Saturday, as in the Americas. Set "
        "week_system='iso' or week_system='mmwr' accordingly.",
        week_system=min(lost, key=lambda system: lost[system]),
    )


def _week_end(text: str, system: str) -> float:
    if not (match := _MARKED_WEEK.fullmatch(text) or _BARE_WEEK.fullmatch(text)):
        return np.nan
    try:
        end = Week(int(match[1]), int(match[2]), "iso" if system == "iso" else "cdc").enddate()
    except (ValueError, OverflowError):
        return np.nan
    return _day(end.year, end.month, end.day)


def as_index(days: NDArray, dated: bool) -> pd.Index:
    return as_dates(days) if dated else pd.Index(days.astype(np.int64), name="day")
