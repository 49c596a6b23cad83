"""What a nowcast finds."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesepi._results.schema import saved
from bayesepi_models.nowcast import Calendar

NEARLY = 0.95  # complete


@saved("nowcast.window", "cells period weekday holidays")
@dataclass(frozen=True, eq=False)
class Window:
    """The part of a triangle that the model learns from."""

    cells: NDArray  # (strata, rows, max_delay + 1): counts so far, with NaN where there was no news
    period: int
    weekday: int | None
    holidays: NDArray | None  # 1 or 0

    @property
    def calendar(self) -> Calendar:
        return Calendar(self.period, self.weekday, None if self.holidays is None else self.holidays > 0)

    @property
    def max_delay(self) -> int:
        """In days."""
        return (self.cells.shape[2] - 1) * self.period


@saved("nowcast", "so_far strata to_come completeness delays window as_of seed converged notes chosen")
@dataclass(frozen=True, eq=False, kw_only=True)
class Nowcasted:
    """The arrays are those of `Nowcasts`, and their last date is that of `so_far`."""

    so_far: pd.DataFrame  # a column a stratum
    strata: tuple[str, ...]
    to_come: NDArray
    completeness: NDArray
    delays: NDArray
    window: Window
    as_of: str
    seed: int
    converged: bool
    notes: tuple[str, ...]
    chosen: int | None = None  # the stratum that is shown, in place of the total

    def of(self, stratum: int) -> "Nowcasted":
        return replace(self, chosen=stratum)

    @property
    def index(self) -> pd.DatetimeIndex:
        return pd.DatetimeIndex(self.so_far.index)

    @property
    def period(self) -> int:
        return self.window.period

    @property
    def recent(self) -> int:
        """How many dates may still change."""
        return self.to_come.shape[2]

    @property
    def shown(self) -> slice:
        return slice(None) if self.chosen is None else slice(self.chosen, self.chosen + 1)

    @property
    def counts(self) -> pd.Series:
        return self.so_far.iloc[:, self.shown].sum(axis=1, min_count=1)

    def final(self, dates: int) -> NDArray:
        """(draws, dates), of the last dates."""
        counts = np.tile(self.counts.to_numpy()[-max(dates, self.recent) :], (len(self.to_come), 1))
        counts[:, -self.recent :] = np.nan_to_num(counts[:, -self.recent :]) + self.to_come[
            :, self.shown
        ].sum(1)
        return counts[:, -dates:]

    def sums(self, dates: int, rows: int) -> NDArray:
        """The same for the sum of `rows` rows that end on each date; NaN where there are not so many."""
        counts = self.final(dates + rows - 1)
        counts = np.pad(counts, ((0, 0), (dates + rows - 1 - counts.shape[1], 0)), constant_values=np.nan)
        return np.lib.stride_tricks.sliding_window_view(counts, rows, axis=1).sum(-1)

    @property
    def shares(self) -> NDArray:
        """(draws, recent): each date's completeness."""
        return self.completeness[:, -1 if self.chosen is None else self.chosen].astype(float)

    @property
    def settled(self) -> int:
        """How many dates come before the first that is not nearly complete."""
        short = np.median(self.shares, 0) < NEARLY
        return len(self.index) - self.recent + int(np.argmax(np.r_[short, True]))

    @property
    def known_after(self) -> NDArray:
        """(draws, delays): the share that is known after each delay."""
        return self.delays[:, -1 if self.chosen is None else self.chosen].astype(float)
