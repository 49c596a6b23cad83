"""One region's late reports, chosen and checked.

*Entries* are a table with the columns `DAY`, `RELEASE`, `VALUE` and any strata, indexed by the row's number in the file.
"""

import numpy as np
import pandas as pd

from bayesepi._base.messages import InputError, listing
from bayesepi._data.counts import MAX_COUNT
from bayesepi._data.days import date_of

from . import roles
from .options import Options
from .regions import Places, label
from .releases import DAY, RELEASE, as_day
from .repeats import about_repeats
from .tables import MAX_ROWS
from .two_dates import Reported

VALUE, _PART = "(value)", "its parts"


def region_entries(
    found: Reported, options: Options, region: str | None, by: list[str]
) -> tuple[pd.DataFrame, str, list[str]]:
    """The region's values that were known on `as_of`, its name, and notes."""
    records, places = found.records, Places(found.records, options.region_column)
    # Beside `by`, a column of places may only give the same regions other names.
    alike = (
        bool(by)
        and region is None
        and len(records.cells.groupby([*by, *records.places], dropna=False))
        == len(records.cells.groupby(by, dropna=False))
    )
    place = () if alike else places.find(region)
    parts = places.members[place] if options.sum_provinces else places.own(place, places.members[place])
    rows = np.concatenate([places.entries(number) for number in parts])
    if (size := len(rows) * found.values.shape[1]) > MAX_ROWS:
        raise InputError(f"The table has {size:,} counts, more than the limit of {MAX_ROWS:,}. Split it.")
    labels = {}
    for name in dict.fromkeys([*records.strata, *(options.sum_over or ()), *by]):
        cells = roles.place_cells(records.cells, name)
        labels[name] = pd.Categorical(cells.texts.to_numpy(object))[cells.codes[records.row[rows]]]
    if len(parts) > 1 and not alike and records.layout != "line list":
        names = pd.Categorical([places.name_within(place, number) for number in parts])
        labels[_PART] = names.repeat([len(places.entries(number)) for number in parts])
    days, reports, values = records.days[rows], found.reports[rows], found.values[rows]
    last = as_day(options.as_of)
    if values.shape[1] > 1 and options.as_of is None:  # a wide table fills in its future with something
        earlier = np.c_[np.zeros(len(values)), values[:, :-1]]
        news = (values != 0) & (values != earlier) & ~np.isnan(values)
        last = np.inf if found.so_far else reports[news].max(initial=days.max())
    dated = (days >= (-np.inf if options.start is None else as_day(options.start, "start"))) & (
        days <= as_day(options.end, "end")
    )
    known, notes = dated[:, None] & (reports < last + 1), places.about_lookalikes(place)
    if values.shape[1] == 1 and (empty := (known & np.isnan(values))[:, 0]).any():
        numbers = records.cells.index[records.row[rows][empty]].sort_values()
        notes.append(f"Left out for want of a count in {found.source}: row {listing(numbers)}.")
    row, column = np.nonzero(known & ~np.isnan(values))
    if not len(row):
        first = np.nanmin(reports)
        raise InputError(
            f"Nothing was known yet: the first report is of {date_of(first)}. Set a later as_of=."
            if last < first // 1
            else "No count is left. Are the cells empty, or do start= and end= leave out every date?"
        )
    entries = pd.DataFrame(
        {DAY: days[row], RELEASE: reports[row, column], VALUE: values[row, column]}
        | {name: each[row] for name, each in labels.items()},
        records.cells.index[records.row[rows][row]],
    )
    return entries, label(place), notes


def checked(entries: pd.DataFrame, found: Reported, *, early: int) -> pd.DataFrame:
    """A week that is dated by its last day may be reported on `early` days before that."""
    values, ahead = entries[VALUE], entries[RELEASE] < entries[DAY] - early
    if (wrong := ahead & (values != 0)).any():
        first = entries[wrong].iloc[0]
        raise InputError(
            f"A report comes before the date that it is about in {row_listing(entries, wrong)}: {date_of(first[DAY])} was "
            f"reported on {date_of(first[RELEASE])}. Correct or remove those rows; if the two columns are swapped, "
            "set date_column= and report_date_column=."
        )
    if (wrong := (values % 1 != 0) | (values.abs() > MAX_COUNT)).any():
        raise InputError(
            f"Late reports must be whole counts of at most {MAX_COUNT:g}, but {found.source} has "
            f"{values[wrong].iloc[0]:g} in {row_listing(entries, wrong)}."
        )
    return entries[~ahead]


def counted(cases: pd.DataFrame, groups: list[str]) -> pd.DataFrame:
    cases = cases.assign(**{RELEASE: np.floor(cases[RELEASE])})
    keys = [DAY, RELEASE, *groups]
    counts = cases.groupby(keys, observed=True)[VALUE].transform("sum")
    return cases.assign(**{VALUE: counts}).drop_duplicates(keys)


def refuse_repeats(entries: pd.DataFrame, groups: list[str], found: Reported) -> None:
    keys = entries[[DAY, RELEASE, *groups]]
    if not (repeated := keys.duplicated(keep=False)).any():
        return
    first, cells = entries[repeated].iloc[0], found.records.cells
    message = (
        f"Some pairs of dates appear more than once, such as {date_of(first[DAY])} as reported on "
        f"{date_of(first[RELEASE])} ({row_listing(entries, repeated)})."
    )
    others = cells.loc[entries.index, [name for name in cells if name not in found.records.used]]
    keys = keys.astype(dict.fromkeys(groups, object)).reset_index(drop=True)
    raise about_repeats(keys, entries[VALUE].reset_index(drop=True), others, message)


def row_listing(entries: pd.DataFrame, marked: pd.Series) -> str:
    numbers = entries.index[marked.to_numpy()].unique().sort_values()
    return f"row{'s' * (len(numbers) > 1)} {listing(numbers, 6)}"
