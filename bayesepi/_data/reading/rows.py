"""One place's rows: a single one for each day and stratum, as they stood on `as_of`."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesepi._base.messages import InputError, day_listing, listing
from bayesepi._data.days import date_of

from .cells import distinct
from .dates import as_index
from .kinds import refuse_excess
from .options import Options
from .questions import Question
from .records import Records
from .releases import DAY, RELEASE, as_day, known_on, pattern_of, release_note, revisions
from .repeats import about_repeats
from .strata import about_stopped


class Rows(NamedTuple):
    known: pd.DataFrame  # in order of date
    changes: pd.DataFrame | None  # by release, if the table has releases
    notes: list[str]


def published(records: Records, entries: NDArray, options: Options) -> NDArray:
    """Those of `entries` that were known on `as_of`."""
    if records.releases is None or options.as_of is None:
        return entries
    return entries[records.releases[entries] < as_day(options.as_of) + 1]


def rows_of(records: Records, entries: NDArray, options: Options) -> Rows:
    every, entries, notes = entries, published(records, entries, options), list[str]()
    if records.releases is not None and not len(entries):
        first = date_of(records.releases[every].min())
        raise InputError(f"Nothing was known yet: the first release is of {first}. Set a later as_of=.")
    refuse_excess(records, entries)
    entries = entries[np.argsort(records.days[entries], kind="stable")]
    keys = {DAY: records.days[entries]}
    for name in records.strata:
        cells = distinct(records.cells[name].iloc[records.row[entries]])
        keys[name] = cells.texts.to_numpy(object)[cells.codes]
    if records.releases is not None:
        keys[RELEASE] = records.releases[entries]
    rows = pd.DataFrame(keys | {kind: values[entries] for kind, values in records.values.items()})
    if records.layout == "line list":
        return Rows(rows.groupby(DAY, as_index=False).sum(), None, notes)
    if rows.duplicated(list(keys)).any():
        rows, notes = _without_copies(
            rows, list(keys), records.cells.iloc[records.row[entries]], records, options
        )
    if records.releases is None:
        return Rows(rows, None, notes)
    name, count = records.release_column, next(iter(records.values))
    if (
        records.unit.counted
        and not options.release_column
        and pattern_of(rows, records.strata, count) == "dying"
    ):
        raise Question(
            f"A date's count often falls from one {name!r} to the next. If each row holds only what was newly "
            f"reported, add them up with sum_over={name!r}. If it is the count so far, set release_column={name!r}.",
            sum_over=[name],
        )
    for stratum in records.strata if options.absent != "zero" else ():
        about_stopped(rows, stratum, count, RELEASE)
    changes = revisions(rows, records.strata, list(records.values))
    known = known_on(changes, records.strata).sort_values(DAY, kind="stable")
    return Rows(known, changes, [*notes, release_note(rows, known, name, as_day(options.as_of))])


def _without_copies(
    rows: pd.DataFrame, keys: list[str], cells: pd.DataFrame, records: Records, options: Options
) -> tuple[pd.DataFrame, list[str]]:
    """Any other repeat is refused; so is a copy in a plain table, where a mistyped date is as likely."""
    if options.where or records.strata:
        copies = cells.assign(**{DAY: rows[DAY].to_numpy()}).duplicated().to_numpy()
        if not rows[~copies].duplicated(keys).any():
            shown = listing(cells.index[copies].unique())
            return rows[~copies], [
                f"Exact copies of other rows were counted once, which is a guess: row {shown}."
            ]
    repeated = rows.duplicated(keys, keep=False).to_numpy()
    dates, shown = as_index(rows[DAY][repeated].unique(), records.dates.dated), cells.index[repeated].unique()
    found = f"Some dates appear more than once: {day_listing(dates)} (rows {listing(shown, 6)})."
    others = [name for name in cells if name not in records.used]
    raise about_repeats(rows[keys], rows[next(iter(records.values))], cells[others], found)
