"""From the user's cases to those of the model."""

import os
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesepi._base.arguments import as_label
from bayesepi._base.messages import InputError, day_name, listing, warn
from bayesepi._data.calendar import as_index
from bayesepi._data.case_lists import IMPORTED, UNKNOWN, CaseList, from_counts
from bayesepi._data.days import epoch_day
from bayesepi._data.foreign import as_pandas
from bayesepi._data.lags import GenerationInterval, chained, later_intervals
from bayesepi._data.reading import dates
from bayesepi._data.reading.case_lists import read_cases
from bayesepi._data.reading.options import Options
from bayesepi._results.schema import saved
from bayesepi_inference.reporting.discretising import trimmed
from bayesepi_models.branching import Cases, by_lag

MOST_DAYS, MOST_VALUES, LARGEST = 2000, 1_000_000, 1_000_000
_INTERVAL_TAIL = 1e-6
saved("outbreak.cases", "day infector imported reported pmf control open_start")(Cases)


@saved("outbreak.dated", "cases index waiting")
class Dated(NamedTuple):
    cases: Cases
    index: pd.Index  # from the first case to the last day of watching
    waiting: NDArray  # the share of the reports that are still to come, by the days since the case


@saved("outbreak.tally", "values clusters")
class Tally(NamedTuple):
    """Each case's number of offspring, or each cluster's size."""

    values: NDArray
    clusters: bool


def case_list(data: Any) -> CaseList:
    if isinstance(data := as_pandas(data), CaseList):
        return data
    if isinstance(data, list | tuple | np.ndarray | pd.Index):
        if np.ndim(data) != 1:
            raise InputError("Give a line list, the cases' dates, or their counts by date.")
        data = pd.Series(data)
    if isinstance(data, pd.Series):
        if pd.api.types.is_numeric_dtype(data):
            return from_counts(data)
        return read_cases(pd.DataFrame({"date": data.to_numpy()}), Options(line_list=True))
    if (
        isinstance(data, pd.DataFrame)
        and "cases" in data
        and (data.attrs or isinstance(data.index, pd.DatetimeIndex))
    ):
        return from_counts(data)
    if not isinstance(data, pd.DataFrame | str | os.PathLike):
        raise InputError("Give a line list, the cases' dates, or their counts by date.")
    return read_cases(data, Options())


def dated(
    listed: CaseList, interval: GenerationInterval, until: Any, control: Any, truncation: Any
) -> tuple[Dated, list[str]]:
    if not isinstance(interval, GenerationInterval) or later_intervals(interval):
        raise InputError("interval must be one GenerationInterval, such as GenerationInterval.of('measles').")
    if not len(listed.day):
        raise InputError("There are no cases.")
    labels = dates.as_index(listed.day, listed.dated)

    def day_of(name: str, value: Any) -> int:
        return epoch_day(label) if isinstance(label := as_label(name, value, labels), pd.Timestamp) else label

    first, last, notes = (
        listed.day.min(),
        listed.last if until is None else day_of("until", until),
        list(listed.notes),
    )
    if (later := listed.day > last).any():
        raise InputError(
            f"until= is before the last case: see {listing(dict.fromkeys(listed.places[later]))}. For how it looked on that "
            "day, leave out the later cases with end=."
        )
    if last - first >= MOST_DAYS:
        raise InputError(
            f"It is {last - first:,} days from the first case to the last day, and the limit is {MOST_DAYS:,}."
        )
    index = as_index(dates.as_index(np.arange(first, last + 1), listed.dated))
    if until is None and last == listed.day.max():
        notes.append(
            warn(
                f"The data end with a case, on {day_name(index[-1])}. If none has come since, give today with until=."
            )
        )
    began = np.inf if control is None else float(day_of("control", control) - first)
    if control is not None and not 0 < began <= len(index):
        raise InputError(
            f"control= must be after {day_name(index[0])}, and at most a day after {day_name(index[-1])}."
        )
    waiting = (1 - np.cumsum(chained("truncation", truncation).pmf))[:-1].clip(0)
    reported = (1 - by_lag(np.r_[waiting, 0], np.arange(len(index))[::-1])) * ~np.isin(
        np.arange(first, last + 1), listed.blank
    )
    if (too_soon := reported[listed.day - first] < 1e-9).any():
        raise InputError(
            f"By the truncation, no case could be reported so soon: see {listing(listed.places[too_soon])}."
        )
    order = np.argsort(listed.day, kind="stable")
    day, infector = listed.day[order] - first, listed.infector[order]
    infector = np.where(infector >= 0, np.argsort(order)[infector.clip(0)], infector)
    open_start = bool((infector[day == 0] == UNKNOWN).any() and not (infector[day == 0] == IMPORTED).any())
    for root in np.flatnonzero(
        day == 0
    ):  # nobody in the list can have infected the first cases, or their sources
        while infector[root] >= 0:
            root = infector[root]
        infector[root] = IMPORTED
    cases = Cases(
        day,
        infector,
        infector == IMPORTED,
        reported,
        trimmed(interval.pmf, _INTERVAL_TAIL),
        began,
        open_start,
    )
    return Dated(cases, index, np.r_[waiting, 0]), notes


def tally(given: Any, *, clusters: bool) -> Tally:
    what, least = ("sizes", 1) if clusters else ("counts", 0)
    if (
        isinstance(given := as_pandas(given), pd.Series)
        and given.name == "count"
        and not isinstance(given.index, pd.RangeIndex)
    ):
        given = given.rename_axis("value").reset_index()  # as value_counts() gives it
    if isinstance(given, pd.DataFrame) and {"value", "count"} <= set(given):
        given = given.groupby("value")["count"].sum().to_dict()
    try:
        values, times = (
            np.array(list(x), float)
            for x in ((given, given.values()) if isinstance(given, Mapping) else (given, [1]))
        )
    except (TypeError, ValueError):
        values = times = np.array(np.nan)
    if values.ndim != 1 or not len(values):
        raise InputError(
            f"The {what} must be a list of numbers, or a mapping from each number to how often it was seen."
        )
    if (wrong := ~((values >= least) & (values <= LARGEST) & (values % 1 == 0))).any():
        found = listing(f"{values[x]:g} at position {x + 1}" for x in np.flatnonzero(wrong))
        raise InputError(
            f"The {what} must be whole numbers from {least} to {LARGEST:,}, and there is {found}."
        )
    if not (
        np.all((times >= 0) & (times % 1 == 0))
        and 0 < np.broadcast_to(times, values.shape).sum() <= MOST_VALUES
    ):
        raise InputError(f"How often each was seen must be whole numbers, from 1 to {MOST_VALUES:,} in all.")
    return Tally(np.repeat(values, np.broadcast_to(times, values.shape).astype(int)).astype(int), clusters)
