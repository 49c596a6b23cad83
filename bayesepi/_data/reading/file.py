"""One file, understood: its regions and their values by date."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesepi._base.messages import InputError, listing, plural
from bayesepi._data.relative import DENOMINATOR
from bayesepi._data.units import Unit

from . import columns
from .cells import Cells, distinct
from .dates import as_index, looks_like_date, with_dates
from .denominator_rows import denominators_as_a_column
from .kinds import in_own_unit, not_added, with_unit
from .layouts import to_records
from .numbers import mostly_numbers, parse_numbers
from .options import Options
from .quantities import as_counts
from .regions import Place, Places, label
from .releases import DAY, RELEASE
from .rows import Rows, published, rows_of
from .strata import is_indicator, single_series, summed, total_among, without_stopped
from .tables import Table
from .totals import SAMPLE, differenced, settle_relative, settle_totals

_SAMPLE_ROWS = 30_000  # that are enough to tell totals from new counts


class Source(NamedTuple):
    name: str
    table: Table
    kind: str | None  # what it counts, if the user said so
    unit: Unit | None = None  # if the table has been through the reader before


class File:
    def __init__(self, source: Source, options: Options) -> None:
        table, options = denominators_as_a_column(source.table, options)
        records = to_records(table, options, kind=source.kind, file_name=source.name)
        self.records = as_counts(with_unit(records, options, table, source.unit), options)
        if self.records.strata and not self._additive:
            raise not_added(
                self.records.unit,
                listing(map(repr, self.records.strata)),
                "Keep the total's rows with where=",
            )
        self.name, self.options = source.name, with_dates(options, self.records.dates)
        self.places = Places(self.records, options.region_column)
        self._read: dict[int, Rows] = {}

    @property
    def cumulative(self) -> dict[str, bool]:
        """Whether each kind of count is a running total."""
        return self._totals[0]

    @cached_property
    def dates(self) -> pd.Index:
        """All that the file has, as far as they were known."""
        records = self.records
        days = records.days[published(records, np.arange(len(records.days)), self.options)]
        days = days if records.watched_until is None else np.r_[days, records.watched_until]
        return as_index(np.sort(pd.unique(days)), records.dates.dated)

    def new_counts(self, place: Place) -> tuple[pd.DataFrame, list[str]]:
        """Sorted by date, with a row for each date that the file has."""
        numbers = self._parts(place)
        parts, remarks = zip(*map(self._values, numbers), strict=True)
        frame, notes = parts[0], [*self.records.notes, *remarks[0], *self._what_is_counted(numbers)]
        notes += [*self._totals[1], *self._about_report_dates]
        if len(parts) > 1 and self.records.layout == "line list":
            frame = pd.concat(parts).groupby(level=0).sum()
            notes.append(f"The cases of all {plural(len(parts), 'place')} are counted; region= chooses one.")
        elif len(parts) > 1:
            frame, more = self._combine(place, numbers, list(parts))
            notes += more
        for kind in filter(self.cumulative.get, frame):
            frame[kind], more = differenced(frame[kind])
            notes += more
        return in_own_unit(frame, self.records.unit), notes

    def history(self, place: Place, options: dict[str, Any]) -> str | None:
        """What `History` needs to read any release again with these `options`; None if there is only one."""
        if self.records.releases is None:
            return None
        parts = {self.places.name_within(place, n): self._rows(n).changes for n in self._parts(place)}
        changes = (
            pd.concat(parts, names=["province"]).reset_index(level=0).sort_values(RELEASE, kind="stable")
        )
        if changes[RELEASE].nunique() < 2 or not self.records.dates.dated:
            return None
        names = {name: f"stratum {number}" for number, name in enumerate(self.records.strata)}
        verdicts = {
            x for kind, x in self.cumulative.items() if kind != DENOMINATOR or self.records.unit.bounded
        }
        options = options | {
            "sum_over": list(names.values()),
            "cumulative": verdicts.pop() if len(verdicts) == 1 else None,
            "denominator_column": DENOMINATOR if DENOMINATOR in changes else None,
        }
        table = changes.rename(columns=names).assign(country="all").to_dict("list")
        record = {"changes": table, "strata": ["province", *names.values()], "options": options}
        return json.dumps(record | {"unit": self.records.unit, "running": self.cumulative})

    def population(self, place: Place) -> float | None:
        records = self.records
        if (name := self._population_column) is None:
            return None
        total = 0.0
        for number in self._parts(place):
            rows = records.row[self.places.entries(number)[: None if records.strata else 1]]
            try:
                sizes = parse_numbers(
                    distinct(records.cells[name].iloc[rows]), name, self.options.decimal, None
                )
            except InputError:
                return None  # a model that needs the population will ask for it
            total += sizes[0] if (sizes == sizes[0]).all() else np.nan  # those of strata may overlap
        return float(total) if total > 0 else None

    def populations(self, numbers: NDArray) -> NDArray:
        """Of places without strata; NaN where there is none."""
        if (name := self._population_column) is not None:
            cells = distinct(self.records.cells[name].iloc[self.records.row[self.places.firsts[numbers]]])
            with suppress(InputError):
                sizes = parse_numbers(cells, name, self.options.decimal, None)
                return np.where(sizes > 0, sizes, np.nan)
        return np.full(len(numbers), np.nan)

    @cached_property
    def _population_column(self) -> str | None:
        return columns.population_column(list(self.records.cells))

    @cached_property
    def _indicators(self) -> dict[str, Cells]:
        """The columns that say what a row counts, where that varies and the user has not chosen."""
        records = self.records
        chosen = {*self._listed, *records.used, *records.places}
        found = {
            name: distinct(records.cells[name])
            for name in records.cells
            if is_indicator(name) and name not in chosen
        }
        return {
            name: each for name, each in found.items() if len(each.texts) > 1 and not mostly_numbers(each)
        }

    def _what_is_counted(self, numbers: list[int]) -> Iterator[str]:
        """A region with a single row a date is read without a question, but may have tests where others have cases."""
        for name, cells in self._indicators.items():
            rows = self.records.row[np.concatenate([self._entries(number) for number in numbers])]
            values = cells.texts[np.unique(cells.codes[rows])]
            mixed = "; where= keeps one" if len(values) > 1 else ""
            yield f"In {name!r}, these rows are {listing(map(repr, values))}{mixed}."

    @cached_property
    def unused_report_dates(self) -> str | None:
        """Cases that are added up over their days of report no longer show what was known when."""
        records = self.records
        added = list(records.cells) if records.layout == "line list" else records.strata
        for name in [*columns.report_columns(added), *columns.release_columns(added)]:
            if name not in records.dated_by and any(map(looks_like_date, records.cells[name].iloc[:100])):
                return name
        return None

    @property
    def revising_releases(self) -> str | None:
        """The column of releases, if they have changed any count and can be read as late reports."""
        fractions = (next(iter(self.records.values.values())) % 1 > 0).any()
        if self.options.absent == "carried" or fractions or not self.records.unit.counted:
            return None
        with suppress(InputError):
            changes = self._rows(self.places.largest).changes
            if changes is not None and changes.duplicated([DAY, *self.records.strata]).any():
                return self.records.release_column
        return None

    @property
    def _about_report_dates(self) -> list[str]:
        if (name := self.unused_report_dates) is None:
            return []
        return [
            f"The dates in {name!r} were not used to allow for late reports: the last counts may be incomplete, and a "
            "backtest sees cases before they were reported. A nowcast uses both dates, and so does Rt if the file is "
            f"read as late reports, with report_date_column={name!r}."
        ]

    @property
    def _listed(self) -> list[str]:
        return [columns.named(list(self.records.cells), name, "where") for name in self.options.where or ()]

    def _parts(self, place: Place) -> list[int]:
        numbers = self.places.members[place]
        if self.options.as_of is not None:
            numbers = [number for number in numbers if len(self._entries(number))] or numbers[:1]
        if len(numbers) > 1 and not self._additive:
            own = [x for x in numbers if re.fullmatch("(?i)|all|total", self.places.name_within(place, x))]
            if not own:
                raise not_added(self.records.unit, f"the parts of {label(place)}", "Choose one with region=")
            return own[:1]
        return numbers if self.options.sum_provinces else self.places.own(place, numbers)

    @property
    def _additive(self) -> bool:
        return self.records.unit.counted or DENOMINATOR in self.records.values

    def _combine(
        self, place: Place, numbers: list[int], parts: list[pd.DataFrame]
    ) -> tuple[pd.DataFrame, list[str]]:
        names = [self.places.name_within(place, number) for number in numbers]
        firsts = pd.concat(
            [part.get(DENOMINATOR, part.iloc[:, 0]) for part in parts], axis=1, keys=names, sort=True
        )
        sizes, found = firsts.sum().to_numpy(), total_among(firsts) if len(parts) > 2 else None
        for name, part, size in zip(names, parts, sizes, strict=True):
            if re.fullmatch("(?i)all|total", name) or (
                name == found if name else size > 0 and abs(sizes.sum() - 2 * size) < 0.02 * size
            ):
                return part, [
                    f"{label(place)} has a row that already holds the total of its parts, and that was used."
                ]
        stacked = pd.concat(parts)
        # A part that is absent on a date adds nothing, but an empty cell leaves the sum unknown.
        unknown = stacked.isna().groupby(level=0).any() & (not self._blanks_add_nothing)
        total = stacked.groupby(level=0).sum(min_count=1).mask(unknown)
        gaps = sum(len(total.loc[part.index[0] : part.index[-1]]) > len(part) for part in parts)
        total, notes = (total, []) if self._blanks_add_nothing else without_stopped(total, firsts)
        lacking = f", {gaps} of which lack some dates" if gaps else ""
        note = f"{label(place)} is the sum of its {len(parts)} provinces or other parts{lacking}."
        return total, [f"{note} With sum_provinces=False, only its own row is read.", *notes]

    @property
    def _blanks_add_nothing(self) -> bool:
        return self.options.absent in ("zero", "carried") and not any(self.cumulative.values())

    def _values(self, number: int) -> tuple[pd.DataFrame, list[str]]:
        records, (known, _, notes) = self.records, self._rows(number)
        if records.strata:
            frame, more = summed(
                known,
                records.strata,
                running=[kind for kind in self.cumulative if self.cumulative[kind]],
                listed=self._listed,
                blanks_add_nothing=self._blanks_add_nothing,
            )
        else:
            frame, more = known.set_index(DAY), []
        return frame.set_axis(as_index(frame.index.to_numpy(), records.dates.dated)), notes + more

    def _entries(self, number: int) -> NDArray:
        return published(self.records, self.places.entries(number), self.options)

    def _rows(self, number: int) -> Rows:
        rows = self._read.get(number) or rows_of(self.records, self.places.entries(number), self.options)
        if rows.changes is not None:  # costly to find, and small beside the releases
            self._read[number] = rows
        return rows

    def _sample(self) -> Iterator[pd.DataFrame]:
        """Some single series. A region's fault is left for when it is looked up, unless all of them have one."""
        records, count, read = self.records, len(self.places.all), 0
        layered = bool(records.strata) or records.releases is not None
        size = min(SAMPLE, max(_SAMPLE_ROWS * count // len(records.days), 1)) if layered else SAMPLE
        for tried, number in enumerate(range(0, count, -(-count // size))):
            if tried > 5 and not read:
                break
            with suppress(InputError):
                known, read = self._rows(number).known, read + 1
                yield from single_series(known, records.strata)
        if not read:
            yield self._rows(self.places.largest).known

    @cached_property
    def _totals(self) -> tuple[dict[str, bool], list[str]]:
        if self.records.layout == "line list":
            return dict.fromkeys(self.records.values, False), []
        sample, sources, told = list(self._sample()), self.records.sources, self.options.cumulative
        if self.records.unit.counted:
            return settle_totals(sample, sources, told)
        return settle_relative(sample, sources, told, self.records.unit)
