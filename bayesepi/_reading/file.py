"""One file, understood: its regions and their values by date."""

import re
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._messages import InputError, day_listing, listing
from . import columns
from .cells import distinct
from .dates import as_index
from .layouts import to_records
from .numbers import parse_numbers
from .options import Options
from .regions import Place, Places, label
from .sources import name_of
from .tables import read_table
from .totals import differenced, is_cumulative

_SAMPLE = 60  # regions that are enough to tell totals from new counts


class File:
    def __init__(self, source: Any, options: Options, kind: str | None = None) -> None:
        self.name, self.options = name_of(source), options
        self.records = records = to_records(
            read_table(source, options), options, kind=kind, file_name=self.name
        )
        self.places = Places(records, options.region_column)
        self.notes, self.cumulative = list(records.notes), dict.fromkeys(records.values, False)
        if records.dates.form == "spreadsheet serial numbers" or records.dates.weekly:
            self.notes.append(f"The dates were read as {records.dates.form}.")
        if records.layout != "line list":
            self._settle_totals()

    def new_counts(self, place: Place) -> tuple[pd.DataFrame, list[str]]:
        """Sorted by date, with a row for each date that the file has."""
        numbers, notes = self._parts(place), list(self.notes)
        parts = [self._values(number) for number in numbers]
        frame = parts[0]
        if len(parts) > 1:
            frame, remark = self._combine(place, numbers, parts)
            notes.append(remark)
        for kind in filter(self.cumulative.get, frame):
            frame[kind], remarks = differenced(frame[kind])
            notes += remarks
        return frame, notes

    def population(self, place: Place) -> float | None:
        if (name := columns.population_column(list(self.records.cells))) is None:
            return None
        rows = [self.records.row[self.places.entries(number)[0]] for number in self._parts(place)]
        try:
            total = parse_numbers(
                distinct(self.records.cells[name].iloc[rows]), name, self.options.decimal, None
            ).sum()
        except InputError:
            return None  # a model that needs the population will ask for it
        return float(total) if total > 0 else None

    def _parts(self, place: Place) -> list[int]:
        numbers = self.places.members[place]
        if self.options.sum_provinces or len(numbers) == 1:
            return numbers
        if own := [number for number in numbers if not any(self.places.all[number][len(place) :])]:
            return own
        raise InputError(
            f"{label(place)} has no row of its own, only parts. Leave out sum_provinces=False to sum them."
        )

    def _combine(
        self, place: Place, numbers: list[int], parts: list[pd.DataFrame]
    ) -> tuple[pd.DataFrame, str]:
        sizes = np.array([part.iloc[:, 0].sum() for part in parts])
        for number, part, size in zip(numbers, parts, sizes, strict=True):
            name = label(self.places.all[number][len(place) :])
            if re.fullmatch("(?i)all|total", name) or (
                not name and size > 0 and abs(sizes.sum() - 2 * size) < 0.02 * size
            ):
                return (
                    part,
                    f"{label(place)} has a row that already holds the total of its parts, and that was used.",
                )
        stacked = pd.concat(parts)
        # A part that is absent on a date adds nothing, but an empty cell leaves the sum unknown.
        total = stacked.groupby(level=0).sum().mask(stacked.isna().groupby(level=0).any())
        gaps = sum(len(total.loc[part.index[0] : part.index[-1]]) > len(part) for part in parts)
        return total, (
            f"{label(place)} is the sum of its {len(parts)} provinces or other parts"
            + (f", {gaps} of which lack some dates" if gaps else "")
            + ". With sum_provinces=False, only its own row is read."
        )

    def _values(self, number: int) -> pd.DataFrame:
        records, entries = self.records, self.places.entries(number)
        entries = entries[np.argsort(records.days[entries], kind="stable")]
        index = as_index(records.days[entries], records.dates.dated)
        frame = pd.DataFrame({kind: values[entries] for kind, values in records.values.items()}, index)
        if records.layout == "line list":
            return frame.groupby(level=0).sum()
        if index.has_duplicates:
            self._refuse_repeats(entries[index.duplicated(keep=False)], index[index.duplicated()].unique())
        return frame

    def _refuse_repeats(self, entries: NDArray, dates: pd.Index) -> None:
        records = self.records
        rows = records.cells.iloc[records.row[entries]]
        differing = [
            name
            for name in rows
            if name not in records.sources.values() and rows[name].iloc[:2].nunique() > 1
        ]
        advice = "Remove or sum the repeats."
        if differing and records.layout == "long":
            advice = (
                f"They differ in {listing(map(repr, differing), 3)}. If that is the region, set region_column= and "
                "region=; if each row is one case, set line_list=True."
            )
        raise InputError(
            f"Some dates appear more than once: {day_listing(dates)} (rows {listing(rows.index, 6)}). {advice}"
        )

    def _settle_totals(self) -> None:
        records, count = self.records, len(self.places.all)
        sample = [self.places.entries(number) for number in range(0, count, -(-count // _SAMPLE))]
        sample = [entries[np.argsort(records.days[entries], kind="stable")] for entries in sample]
        if count == 1:
            self._values(0)  # repeated dates would otherwise show up as a puzzling rise and fall
        first = None
        for kind, values in records.values.items():
            verdict, note = self.options.cumulative, None
            if verdict is None:
                verdict, note = is_cumulative(
                    (values[entries] for entries in sample), records.sources[kind], first
                )
            self.cumulative[kind], first = verdict, verdict if first is None else first
            self.notes += [note] if note else []
        if totals := [kind for kind in self.cumulative if self.cumulative[kind]]:
            self.notes.append(
                f"The {' and '.join(totals)} are running totals, and were differenced (cumulative=True)."
            )
