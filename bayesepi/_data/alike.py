"""Regions that differ only in their counts, as one table."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesepi._base.messages import InputError

from .calendar import on_regular_grid
from .earlier import earlier_rows, with_earlier

_MEANINGS = "differenced", "absent", "week_label", "opening_total"


class Alike(NamedTuple):
    """They have the same dates and the same gaps, and were read in the same way."""

    names: NDArray
    cases: NDArray  # (region, row): new cases, as they were read
    people: NDArray  # each one's population in the file, or NaN
    index: pd.Index
    period: int  # days a row
    earlier: int | None  # the first rows, which `start=` left out; None if nothing is on record
    attrs: dict[str, Any]

    @classmethod
    def like(cls, example: pd.DataFrame | pd.Series) -> "Alike":
        """Of that one region, without a name."""
        attrs, counts = example.attrs, pd.DataFrame(example)
        counts, period = on_regular_grid(counts.set_axis(["cases"], axis=1).astype(float))
        whole = pd.concat([before := earlier_rows(counts, attrs, period), counts])["cases"]
        meanings = {name: attrs[name] for name in _MEANINGS if name in attrs}
        earlier = None if before is None else len(before)
        return cls(np.zeros(0), whole.to_numpy()[None], np.zeros(0), whole.index, period, earlier, meanings)

    @property
    def shown(self) -> NDArray:
        """The `cases` without the earlier rows."""
        return self.cases[:, self.earlier or 0 :]

    def only(self, chosen: Any) -> "Alike":
        return self._replace(names=self.names[chosen], cases=self.cases[chosen], people=self.people[chosen])

    def as_read(self, cases: NDArray) -> pd.DataFrame:
        """What the reader would give for a region with these counts."""
        whole, first = pd.DataFrame({"cases": cases}, self.index), self.earlier or 0
        counts = whole.iloc[first:]
        counts.attrs = dict(self.attrs)
        return counts if self.earlier is None else with_earlier(counts, whole.iloc[:first], self.period)


def equal_rows(keys: NDArray) -> list[NDArray]:
    """The positions of the rows of a table, in groups of equal ones."""
    groups: dict[bytes, list[int]] = {}
    for position, key in enumerate(keys):
        groups.setdefault(key.tobytes(), []).append(position)
    return list(map(np.array, groups.values()))


def alike_among(regions: Mapping[Any, Any]) -> Iterator[Alike]:
    """It leaves out those that hold more than new cases, or whose dates need work."""
    groups: dict[Any, list[tuple[str, NDArray, float]]] = {}
    examples: dict[Any, pd.Series] = {}
    for name in regions:
        try:
            counts = regions[name]
        except (InputError, TypeError):
            continue
        if (cases := _plain_cases(counts)) is None:
            continue
        values, index, attrs = cases.to_numpy(float), cases.index, cases.attrs
        if (record := attrs.get("earlier")) and (
            record["rows"] or earlier_rows(cases.to_frame(), attrs, 1) is None
        ):
            continue
        key = (
            index.dtype,
            index.to_numpy().tobytes(),
            np.isnan(values).tobytes(),
            bool(record),
            *map(attrs.get, _MEANINGS),
        )
        examples.setdefault(key, cases)
        groups.setdefault(key, []).append((str(name), values, attrs.get("population") or np.nan))
    for key, members in groups.items():
        try:
            alike = Alike.like(examples[key])
        except InputError:
            continue
        if alike.index.equals(examples[key].index):
            names, rows, people = zip(*members, strict=True)
            yield alike._replace(
                names=np.array(names, object), cases=np.array(rows), people=np.array(people, float)
            )


def _plain_cases(counts: Any) -> pd.Series | None:
    if isinstance(counts, np.ndarray) and counts.ndim == 1:
        counts = pd.Series(counts)
    elif isinstance(counts, pd.DataFrame) and "cases" in counts and "imported" not in counts:
        counts = counts["cases"]
    plain = isinstance(counts, pd.Series) and len(counts) and not counts.attrs.keys() & {"releases", "kind"}
    return counts if plain and counts.dtype.kind in "iuf" and counts.index.dtype.kind in "iM" else None
