"""One or several files as a mapping from regions to counts."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from bayesepi._base.arguments import as_label
from bayesepi._base.messages import InputError, day_listing, day_name, listing, plural, warn
from bayesepi._data.alike import Alike
from bayesepi._data.calendar import MAX_SPAN_DAYS, day_numbers, following, lone_dates
from bayesepi._data.counts import missing_note, opens_midway
from bayesepi._data.relative import DENOMINATOR
from bayesepi._data.units import Unit

from . import columns
from .absent import Grid, on_grid
from .file import File, Source
from .options import Options
from .regions import label
from .wholesale import alike_in

KINDS = ("cases", "deaths", "recovered", "imported")


class Dataset(Mapping[str, pd.DataFrame]):
    def __init__(self, sources: Sequence[Source], options: Options) -> None:
        self._options, self._files = options, [File(source, options) for source in sources]
        self._sources = sources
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
        return f"<{self._files[0].records.unit.nouns.capitalize()} of {plural(len(self), 'region')}: {listing(self)}>"

    def __getitem__(self, region: str | None) -> pd.DataFrame:
        """None is the only region of a file that has just one."""
        main, region = self._files[0], None if region is None else str(region)
        if not main.records.places and not self._options.cases_column and region in set(main.records.cells):
            # Each region is a column.
            return Dataset(
                self._sources, replace(self._options, cases_column=region, **main.records.unit.attrs)
            )[None]
        place = main.places.find(region)
        frame, notes = main.new_counts(place)
        notes += main.places.about_lookalikes(place)
        for file in self._files[1:]:
            try:
                other = file.places.find(region)
            except InputError:
                notes.append(f"{file.name} has no region {region!r}, so its counts are missing.")
                continue
            more, remarks = file.new_counts(other)
            frame, notes = frame.join(more, how="outer"), notes + remarks

        frame, remarks = self._local(frame[[kind for kind in (*KINDS, DENOMINATOR) if kind in frame]])
        attrs: dict[str, Any] = {
            "differenced": next(iter(main.cumulative.values())) or main.cumulative.get(DENOMINATOR, False),
            **main.records.unit.attrs,
        }
        if attrs["differenced"] and _opens_midway(frame, main.records.unit):
            attrs["opening_total"] = day_name(frame.iloc[:, 0].first_valid_index())
        frame, period, absent, gaps = self._on_grid(frame, differenced=attrs["differenced"])
        bare = pd.DataFrame(frame)  # without the attrs, which each step would copy
        first, listed = bare.iloc[:, 0], main.records.layout == "line list"
        notes += [*remarks, *gaps, *lone_dates(first, listed=listed)]
        # A label such as 2020-W10 is dated by its last day.
        if period == 7 and columns.opens_week(main.records.date_column) and not main.records.dates.weekly:
            attrs["week_label"] = "start"
        if absent and not listed:
            attrs["absent"] = absent
        again = {"spacing": "weekly" if period == 7 else "daily", "absent": absent}
        if history := main.history(place, again | {"includes_imported": self._options.includes_imported}):
            attrs["releases"] = history
        if attrs.get("opening_total") == day_name(frame.index[0]):
            notes.append(
                f"The first count, on {attrs['opening_total']}, is the total of all cases until then."
            )
        if population := main.population(place):
            attrs["population"] = population
        frame.attrs |= attrs | {"region": label(place), "notes": tuple(map(warn, dict.fromkeys(notes)))}
        # These two are not kept in the notes, since a model says how it dealt with them.
        missing_note(first, attrs | ({"differenced": None} if main.records.unit.bounded else {}))
        for kind, column in bare.items():
            if (negative := column.to_numpy() < 0).any():
                warn(
                    f"Negative {kind} on {day_listing(frame.index[negative])}: left as they are, for the model to repair."
                )
        return frame

    def _local(self, frame: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
        """The models take `cases` as those infected locally, and add the imported ones as infectors."""
        includes, column = self._options.includes_imported, self._files[0].records.sources.get("cases", "")
        if self._files[0].records.layout == "line list" and "imported" in frame:
            return frame, []
        if not {"cases", "imported"} <= set(frame):
            if includes:
                raise InputError("includes_imported=True needs a column of cases and one called 'imported'.")
            return frame, []
        beyond = frame.index[frame["imported"] > frame["cases"].clip(lower=0)]
        if includes and len(beyond):
            raise InputError(
                f"{column!r} cannot include the imported cases, which exceed it on {day_listing(beyond)}. Leave out "
                "includes_imported=True."
            )
        if includes:
            local = frame.assign(cases=frame["cases"] - frame["imported"].fillna(0))
            return local, [
                f"The imported cases were subtracted from {column!r}, which leaves the local ones."
            ]
        if includes is False or "local" in column.lower():
            return frame, []
        taken = f"{column!r} was taken as the local cases, without the imported ones"
        if len(beyond):
            return frame, [f"{taken}, since those exceed it on {day_name(beyond[0])}."]
        return frame, [f"{taken}. That is a guess: if it includes them, set includes_imported=True."]

    def _on_grid(self, frame: pd.DataFrame, *, differenced: bool) -> Grid:
        main, options = self._files[0], self._files[0].options
        if main.records.layout == "line list":  # a day without a row had no cases, up to the list's last day
            spacing = options.spacing or ("weekly" if main.records.dates.weekly else "daily")
            days = main.dates[[0, -1]].unique()
            if options.end is not None:
                days = days.union(_until(days, options, 7 if spacing == "weekly" else 1))
            frame = frame.reindex(frame.index.union(days), fill_value=0)
            options = replace(options, absent=options.absent or "zero", spacing=spacing)
        return on_grid(
            frame,
            options,
            main.dates,
            weekly=main.records.dates.weekly,
            differenced=differenced,
            totals=not main.records.unit.bounded,
        )


def alike_of(dataset: Dataset) -> Iterator[Alike]:
    """Those regions that can be read as whole tables."""
    return alike_in(dataset._files[0], dataset.__getitem__) if len(dataset._files) == 1 else iter(())


def _opens_midway(frame: pd.DataFrame, unit: Unit) -> bool:
    """A share since the beginning is no worse than any other, and a rate is judged as a count in a million."""
    return not unit.bounded and bool(opens_midway(frame.iloc[:, 0] / unit.offset))


def _until(days: pd.Index, options: Options, period: int) -> pd.Index:
    """The rows after `days`, up to the end of what was watched."""
    ends = [
        as_label(name, day, days) for name in ("end", "as_of") if (day := getattr(options, name)) is not None
    ]
    more = int(day_numbers(pd.Index([days[-1], min(ends)]))[1])
    return following(days, min(max(more, 0), MAX_SPAN_DAYS + period) // period, period)
