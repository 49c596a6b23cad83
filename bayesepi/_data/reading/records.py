"""A table's values, dated and placed."""

from dataclasses import dataclass, field, replace

import pandas as pd
from numpy.typing import NDArray

from bayesepi._data.units import COUNT, Unit

from .cells import Cells
from .dates import Dates


@dataclass
class Records:
    """One entry for each place and date, and for each stratum and release."""

    layout: str
    cells: pd.DataFrame  # the table's data rows
    row: NDArray  # each entry's position in `cells`
    days: NDArray
    dates: Dates
    date_column: str
    values: dict[str, NDArray]  # by kind of count
    sources: dict[str, str]  # the column of each kind
    places: dict[str, Cells]  # from the widest kind to the narrowest; `codes` has one item an entry
    notes: list[str] = field(default_factory=list)
    dated_by: list[str] = field(default_factory=list)  # the columns that the dates come from
    strata: list[str] = field(default_factory=list)  # the columns to sum over
    release_column: str = ""
    releases: NDArray | None = None  # when each entry was published
    watched_until: float | None = None  # the last day of a line list of which these are some rows
    unit: Unit = COUNT  # of the answers. With denominators, the values are counts all the same.

    @property
    def used(self) -> set[str]:
        """The columns of dates, releases, strata and counts."""
        return {*self.dated_by, self.release_column, *self.strata, *self.sources.values()}

    def only(self, keep: NDArray) -> "Records":
        return replace(
            self,
            row=self.row[keep],
            days=self.days[keep],
            values={kind: each[keep] for kind, each in self.values.items()},
            places={name: each._replace(codes=each.codes[keep]) for name, each in self.places.items()},
            releases=None if self.releases is None else self.releases[keep],
        )
