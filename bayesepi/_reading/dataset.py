"""One or several files as a mapping from regions to counts."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from .._arguments import as_label, one_of
from .._calendar import on_regular_grid
from .._counts import missing_note
from .._messages import InputError, day_listing, day_name, listing, plural, warn
from .dates import as_index
from .file import File
from .options import Options
from .regions import label
from .totals import opens_midway

_KINDS = ("cases", "deaths", "recovered", "imported")


class Dataset(Mapping[str, pd.DataFrame]):
    def __init__(self, source: Any, options: Options) -> None:
        self._options = options
        if isinstance(source, Mapping):
            self._files = [
                File(each, options, one_of("A file's kind", kind, _KINDS)) for kind, each in source.items()
            ]
        else:
            self._files = [
                File(each, options) for each in (source if isinstance(source, list | tuple) else [source])
            ]
        kinds = [kind for file in self._files for kind in file.records.values]
        if not kinds or len(set(kinds)) < len(kinds):
            raise InputError(
                f"Each file must hold another kind of count, but together they hold: {', '.join(kinds) or 'none'}. "
                "Put 'confirmed', 'deaths' or 'recovered' in their names."
            )
        self._files.sort(key=lambda file: "cases" not in file.records.values)

    def __iter__(self) -> Iterator[str]:
        return iter(self._files[0].places.listed)

    def __len__(self) -> int:
        return len(self._files[0].places.listed)

    def __contains__(self, region: object) -> bool:
        try:
            self._files[0].places.find(str(region))
        except InputError:
            return False
        return True

    def get(self, region: str, default: Any = None) -> Any:
        return self[region] if region in self else default  # noqa: SIM401

    def __repr__(self) -> str:
        return f"<Counts of {plural(len(self), 'region')}: {listing(self)}>"

    def __getitem__(self, region: str | None) -> pd.DataFrame:
        """None is the only region of a file that has just one."""
        main, region = self._files[0], None if region is None else str(region)
        place = main.places.find(region)
        frame, notes = main.new_counts(place)
        if alike := main.places.lookalikes(place):
            notes.append(
                f"The rows of {listing(map(repr, alike))} are not counted with those of {label(place)!r}. "
                "If they are one region, spell it one way."
            )
        for file in self._files[1:]:
            try:
                other = file.places.find(region)
            except InputError:
                notes.append(f"{file.name} has no region {region!r}, so its counts are missing.")
                continue
            more, remarks = file.new_counts(other)
            frame, notes = frame.join(more, how="outer"), notes + remarks

        attrs: dict[str, Any] = {"differenced": next(iter(main.cumulative.values()))}
        if attrs["differenced"] and opens_midway(frame.iloc[:, 0]):
            attrs["opening_total"] = day_name(frame.iloc[:, 0].first_valid_index())
        opens_week = re.search("week.*(start|commenc|begin|of)", main.records.date_column, re.I)
        if opens_week and not main.records.dates.weekly:  # a label such as 2020-W10 is dated by its last day
            attrs["week_label"] = "start"
        frame = self._on_grid(frame[[kind for kind in _KINDS if kind in frame]])
        if attrs.get("opening_total") == day_name(frame.index[0]):
            notes.append(
                f"The first count, on {attrs['opening_total']}, is the total of all cases until then."
            )
        if population := main.population(place):
            attrs["population"] = population
        frame.attrs = attrs | {"region": label(place), "notes": tuple(map(warn, dict.fromkeys(notes)))}
        # These two are not kept in the notes, since a model says how it dealt with them.
        missing_note(frame.iloc[:, 0])
        for kind, column in frame.items():
            if (column < 0).any():
                warn(
                    f"Negative {kind} on {day_listing(frame.index[column < 0])}: left as they are, for the model to repair."
                )
        return frame

    def _on_grid(self, frame: pd.DataFrame) -> pd.DataFrame:
        records, options = self._files[0].records, self._options
        if records.layout == "line list":  # a day without a row had no cases, up to the list's last day
            ends = as_index(records.days[[records.days.argmin(), records.days.argmax()]], records.dates.dated)
            frame = frame.reindex(frame.index.union(ends.unique()), fill_value=0)
        start, end = (
            None if day is None else as_label(name, day, frame.index)
            for name, day in (("start", options.start), ("end", options.end))
        )
        if (cut := frame.loc[start:end]).empty:
            span = f"{day_name(frame.index[0])} to {day_name(frame.index[-1])}"
            raise InputError(f"No dates are left between start and end; the data run from {span}.")
        period = {"daily": 1, "weekly": 7}.get(options.spacing or "") or (7 if records.dates.weekly else None)
        if records.layout != "line list":
            return on_regular_grid(cut, period)[0]
        return on_regular_grid(cut, period or 1)[0].fillna(0)
