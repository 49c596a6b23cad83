"""Dates as people write them."""

import re
from dataclasses import replace
from datetime import date, datetime
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesepi._base.dates import ORDERS, readings
from bayesepi._base.messages import InputError, listing
from bayesepi._data.days import as_dates

from .cells import Cells, distinct
from .columns import is_week_name
from .options import Options
from .questions import Question

_MARKED_WEEK = re.compile(r"(\d{4})[-_/ ]*(?:w|ew|wk|week|kw|s|se) ?(\d\d?)", re.I)
_BARE_WEEK = re.compile(r"([12]\d{3})[-_/ ]?(\d\d?)")
_SERIAL = re.compile(r"[2-7]\d{4}(?:[.,]\d+)?")  # a spreadsheet's day count, from 1954 to 2119
_MILLISECONDS = re.compile(r"1\d{12}")  # since 1970, as map servers give dates
_AS_DECIMAL = re.compile(r"^(\d{6}|\d{8})\.0+$")  # a week or a date that was saved as a number
_YEAR_WEEK = re.compile(r"(19|20)\d\d[-_/ ]?[0-5]\d")


class Dates(NamedTuple):
    days: NDArray  # for each distinct text: days since 1970, or the day's own number; NaN if unreadable
    form: str  # for the user: how they were read
    dated: bool = True
    weekly: bool = False


def looks_like_date(cell: Any) -> bool:
    text = str(cell).strip()
    return bool(readings(text) or _MARKED_WEEK.fullmatch(text))


def is_serial(cell: Any) -> bool:
    return isinstance(cell, int | float) and bool(_SERIAL.fullmatch(str(cell)))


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

    found = [readings(text) for text in texts]
    serials = [
        int(text[:5]) + _day(date(1899, 12, 30)) if _SERIAL.fullmatch(text) else np.nan for text in texts
    ]
    days = np.fmax([_day(each.get("")) for each in found], serials)
    form = "spreadsheet serial numbers" if mostly(_SERIAL) else "dates"
    if short := [i for i, each in enumerate(found) if each and "" not in each]:
        form, days[short] = _settle_order([found[i] for i in short], texts[short[0]], name, like)
    return Dates(days, form)


def header_dates(names: list[str], options: Options) -> Dates:
    """With a day for each of these columns."""
    dates = parse_dates(header := distinct(names), "the header", options)
    if np.isnan(dates.days).any():
        raise InputError(f"These columns are not valid dates: {listing(header.texts[np.isnan(dates.days)])}.")
    return dates._replace(days=dates.days[header.codes])


def with_dates(options: Options, dates: Dates) -> Options:
    """With `start`, `end` and `as_of` read as the file's `dates` are. Any that this leaves open stays as it is."""

    def read(value: Any) -> Any:
        if not (isinstance(value, str) and dates.dated):
            return value
        day = _day(readings(value).get(order_of(dates.form)))
        if options.date_format:
            day = np.fmax(day, _by_format(value, options.date_format))
        elif dates.weekly and not readings(value):
            day = _week_end(value, "iso" if dates.form.startswith("ISO") else "mmwr")
        return value if np.isnan(day) else as_dates([day])[0]

    return replace(options, start=read(options.start), end=read(options.end), as_of=read(options.as_of))


def order_of(form: str) -> str:
    """Of dates that were read in this `form`, which may be the user's own format."""
    return next((order for order, parts in ORDERS.items() if form.startswith(parts[:2])), form)


def _day(day: date | None) -> float:
    return np.nan if day is None else (day - date(1970, 1, 1)).days


def _by_format(text: str, form: str) -> float:
    try:
        return _day(datetime.strptime(text, form).date())
    except (ValueError, re.error):
        return np.nan


def _settle_order(found: list[dict[str, date]], example: str, name: str, like: str) -> tuple[str, NDArray]:
    by_order = {order: np.array([_day(each.get(order)) for each in found]) for order in ORDERS}

    def faults(days: NDArray) -> tuple[bool, int]:
        """Where days are taken for years, the dates lie a year apart or in very many years."""
        known = np.unique(days[~np.isnan(days)])
        yearly = len(known) > 1 and np.median(np.diff(known)) > 300
        scattered = len(np.unique(known // 365)) > max(3, len(known) / 5)
        return bool(not len(known) or yearly or scattered), int(np.isnan(days).sum())

    best = min(map(faults, by_order.values()))
    fitting = [(order, days) for order, days in by_order.items() if faults(days) == best]
    (order, days), *others = [each for each in fitting if each[0] == order_of(like)] or fitting
    if any(not np.array_equal(days, other, equal_nan=True) for _, other in others):
        mark, year = re.findall(r"\D+", example)[0], "%Y" if re.search(r"\d{4}", example[:12]) else "%y"
        day_first, month_first = mark.join(["%d", "%m", year]), mark.join(["%m", "%d", year])
        by_day, by_month = np.ptp(by_order["day first"]), np.ptp(by_order["month first"])
        raise Question(
            f"The dates in {name}, such as {example!r}, can be read with the day or the month first. "
            f"Set date_format={day_first!r} or date_format={month_first!r}.",
            date_format=month_first if by_month < by_day else day_first,
        )
    return order, days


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
    from epiweeks import Week  # the models run without it

    if not (match := _MARKED_WEEK.fullmatch(text) or _BARE_WEEK.fullmatch(text)):
        return np.nan
    try:
        return _day(Week(int(match[1]), int(match[2]), "iso" if system == "iso" else "cdc").enddate())
    except (ValueError, OverflowError):
        return np.nan


def as_index(days: NDArray, dated: bool) -> pd.Index:
    return as_dates(days) if dated else pd.Index(days.astype(np.int64), name="day")
