"""How complete each day's count is: from a fixed delay in reporting, a triangle's nowcast, or earlier releases."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesepi._base.messages import InputError
from bayesepi._data.calendar import on_regular_grid
from bayesepi._data.counts import Counts
from bayesepi._data.lags import chained
from bayesepi._data.reading.history import History
from bayesepi._data.triangle import Triangle, reports_of
from bayesepi_inference.nowcast.chain_ladder import ROWS, chain_ladder
from bayesepi_inference.renewal.design import LEAST_COMPLETE

from ..nowcast.model import completeness_draws, nowcast

_DRAWS = 400
_NONE = 1e-4  # a share that is as good as none
_WORTH_SAYING = 0.05  # of the last report's final count


class Completeness(NamedTuple):
    shares: NDArray  # by day
    draws: NDArray | None = None  # (draw, day), if the shares are uncertain


class Late(NamedTuple):
    """What a nowcast says of a triangle's last rows."""

    draws: pd.DataFrame  # of their completeness, by date
    max_delay: int
    notes: tuple[str, ...]

    def on(self, rows: pd.Index, period: int) -> Completeness:
        draws = np.repeat(self.draws.reindex(rows, fill_value=1.0).to_numpy().T, period, axis=1).clip(_NONE)
        return Completeness(np.exp(np.log(draws).mean(0)), draws)


def late_reports(cases: Any, truncation: Any, max_delay: int | None, holidays: Any) -> Late | None:
    if not isinstance(cases, Triangle):
        if max_delay is not None:
            raise InputError("max_delay= is for late reports, from read_triangle.")
        return None
    if truncation is not None:
        raise InputError("truncation= is not needed: the delays in reporting are learnt from the triangle.")
    if marked := reports_of(cases).attrs.get("imported_in"):
        raise InputError(
            f"{marked!r} marks imported cases, which Rt from late reports cannot set apart. Read the file by one date, "
            "and allow for late reports with truncation=. To count every case as local, set includes_imported=False."
        )
    result = nowcast(cases, max_delay=max_delay, holidays=holidays, draws=_DRAWS)
    own_notes = tuple(note for note in result.notes if note not in cases.notes)
    return Late(completeness_draws(result), result.max_delay, own_notes)


class Revisions(NamedTuple):
    """What a series' earlier releases say of its last rows."""

    shares: NDArray  # by day, from the first row on
    draws: NDArray  # (draw, day)
    seen: dict[str, Any]  # the numbers of releases and of mishaps
    last: float  # the completeness of the last report


def revisions(cases: Any, counts: Counts) -> Revisions | None:
    """None if the `cases`, which were checked as `counts`, have no earlier releases that tell of their last rows."""
    if "releases" not in getattr(cases, "attrs", {}) or not counts.dated:
        return None
    table, period = pd.DataFrame(cases), counts.period
    read = on_regular_grid(table[["cases"]] if "cases" in table else table)[0].iloc[:, 0]  # before any repair
    read = pd.to_numeric(read).astype(float).loc[: read.last_valid_index()]
    so_far = History(cases.attrs).triangle(read, period, ROWS[period])
    if (
        so_far is not None and counts.scale.unit.bounded
    ):  # no share is so incomplete as to be 0: that was no report
        so_far = np.where(so_far > 0, so_far, np.nan)
    if so_far is None or (found := chain_ladder(counts.scale.counts(so_far), period)) is None:
        return None
    # A row without a report may be counted in the next, and so is as complete as that.
    reports = np.flatnonzero(read.notna())
    ages = len(read) - 1 - reports[np.searchsorted(reports, np.arange(len(read)))]
    logs = np.pad(np.log(found.draws.clip(_NONE)), [(0, 0), (len(read), 0)])[:, -1 - ages]
    logs = np.pad(logs, [(0, 0), (0, len(counts.frame) - len(read))])
    shares = np.exp(logs.mean(0))
    if not (counts.frame["cases"].to_numpy()[shares >= LEAST_COMPLETE] > 0).any():
        return None
    daily = np.repeat(shares, period), np.repeat(np.exp(logs), period, axis=1)
    return Revisions(
        *daily, {"releases": found.releases, "mishaps": found.mishaps}, float(shares[len(read) - 1])
    )


def about_releases(settings: Mapping[str, Any]) -> list[str]:
    """What a result took from earlier releases, where that matters."""
    several = "signals" in settings
    return [
        f"By the earlier releases, the last report{f' of {name}' * several} is usually {share:.0%} of its final "
        "value. Rt allows for that."
        for name, share in settings.get("completeness", {}).items()
        if abs(share - 1) >= _WORTH_SAYING
    ]


def truncated(truncation: Any, days: int) -> Completeness:
    waiting = np.cumsum(chained("truncation", truncation).pmf[::-1])[::-1][1:]  # P(delay > age)
    return Completeness(1 - np.pad(np.where(waiting > _NONE, waiting, 0), (0, days))[:days][::-1])
