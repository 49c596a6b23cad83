"""Covariates as the user gave them: by date, or as spells. Days count from 1970, or are the series' own numbers."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesepi._base.messages import InputError, listing

EVERYWHERE = ""


@dataclass(frozen=True, eq=False, kw_only=True)
class CovariateTable:
    names: tuple[str, ...]
    rows: Mapping[str, pd.DataFrame]  # by region; those of `EVERYWHERE` hold in all
    dated: bool = True
    notes: tuple[str, ...] = ()

    unlisted = np.nan  # what a covariate is where no row speaks of it

    @property
    def regions(self) -> list[str]:
        return [name for name in self.rows if name != EVERYWHERE]

    @property
    def undecided(self) -> bool:
        """Whether its rows are weeks, whose dates may be their first days or their last."""
        return False

    def only(self, names: list[str]) -> Self:
        if unknown := [name for name in names if name not in self.names]:
            raise InputError(
                f"There is no covariate {listing(map(repr, unknown))}, only {listing(self.names, 20)}."
            )
        return replace(self, names=tuple(dict.fromkeys(names)))

    def on(self, region: str | None, days: NDArray, week_label: str | None) -> NDArray:
        """(day, covariate), with NaN where the rows say nothing."""
        raise NotImplementedError

    def _rows_of(self, region: str | None) -> list[pd.DataFrame]:
        return [self.rows[name] for name in (region, EVERYWHERE) if name is not None and name in self.rows]


@dataclass(frozen=True, eq=False, kw_only=True)
class ByDate(CovariateTable):
    """Its rows are by day, with a column for each covariate. Given a `week_label`, a weekly row holds for its week."""

    week_label: str | None = None  # if the table itself says so

    @property
    def undecided(self) -> bool:
        return self.week_label is None and any(map(_weekly, self.rows.values()))

    def on(self, region: str | None, days: NDArray, week_label: str | None) -> NDArray:
        found = np.full((len(days), len(self.names)), np.nan)
        for rows in self._rows_of(region):
            dates = days
            if _weekly(rows) and (self.week_label or week_label):
                since = days - rows.index[0]
                dates = days - since % 7 if (self.week_label or week_label) == "start" else days + -since % 7
            found = np.where(np.isnan(found), rows.reindex(dates, columns=list(self.names)), found)
        return found


@dataclass(frozen=True, eq=False, kw_only=True)
class Spells(CovariateTable):
    """Its rows have a measure's `name`, the `start` and `end` of a spell, both included, and its `value` then."""

    unlisted = 0.0

    def on(self, region: str | None, days: NDArray, week_label: str | None) -> NDArray:
        found = np.full((len(days), len(self.names)), np.nan)
        spells = [x for rows in self._rows_of(region)[::-1] for x in rows.to_dict("records")]
        for place, name in enumerate(self.names):
            for spell in (x for x in spells if x["name"] == name):
                during = (days >= spell["start"]) & (days <= spell["end"])
                found[:, place] = np.where(during, spell["value"], np.nan_to_num(found[:, place]))
        return found


def _weekly(rows: pd.DataFrame) -> bool:
    return len(rows) > 1 and np.median(gaps := np.diff(rows.index)) == 7 and not (gaps % 7).any()
