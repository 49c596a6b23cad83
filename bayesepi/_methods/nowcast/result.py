"""What `nowcast` returns."""

from __future__ import annotations

import html
import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bayesepi._base import plotting
from bayesepi._base.arguments import whole_number
from bayesepi._base.messages import InputError, day_name, listing
from bayesepi._base.plotting import Axes
from bayesepi._data.triangle import Triangle, reports_of
from bayesepi._results.bands import band_frame, summarise
from bayesepi._results.schema import encode

from . import plots, text
from .fields import Nowcasted

SAVED_AS = "nowcast"
TOTAL = "(all)"  # in a table of strata
_MOST_DAYS = 364  # in a sum
_EARLIER_ROWS = 21  # shown before the dates that may still change


@dataclass(frozen=True, eq=False, repr=False)
class Nowcast:
    """Draws of each date's final count, over all strata. Estimates are medians, and bands are equal-tailed."""

    _found: Nowcasted

    @property
    def draws(self) -> pd.DataFrame:
        """Dates by draws. Each column is one possible course, so its dates may be added up."""
        found = self._found
        return pd.DataFrame(found.final(len(found.index)).T, found.index).rename_axis(columns="draw")

    @property
    def max_delay(self) -> int:
        """In days. A count is nowcast as it will stand that long after its date; older ones stay as they are."""
        return self._found.window.max_delay

    @property
    def strata(self) -> tuple[str, ...]:
        """The names that `stratum` takes."""
        return self._found.strata if self._found.chosen is None else ()

    @property
    def converged(self) -> bool:
        """Whether the fit finished its work."""
        return self._found.converged

    @property
    def notes(self) -> tuple[str, ...]:
        """Every interpretation and caution that was warned of."""
        return self._found.notes

    def stratum(self, name: str) -> Nowcast:
        """The nowcast of one stratum. The strata's draws add up to the total's."""
        if name not in self.strata:
            known = (
                f"The strata are {listing(map(repr, self.strata), 20)}" if self.strata else "Read it with by="
            )
            raise InputError(f"There is no stratum {name!r}. {known}.")
        return Nowcast(self._found.of(self.strata.index(name)))

    def to_frame(self, *, days: int | None = None, level: float = 0.95) -> pd.DataFrame:
        """By date: the count `so_far`, and the final count's `estimate`, `lower` and `upper`.

        With `days=7`, each is that of the sum of the seven days that end on the date.
        """
        found, rows = self._found, self._rows(days)
        settled = found.counts.rolling(rows).sum()
        frame = band_frame(found.index, settled, settled, settled)
        frame.iloc[-found.recent :] = summarise(
            found.sums(found.recent, rows), found.index[-found.recent :], level
        )
        return pd.concat([settled.rename("so_far"), frame], axis=1)

    def completeness(self, *, level: float = 0.95) -> pd.DataFrame:
        """By date, the share of the final count that has been reported. Corrections can put it above 1."""
        found = self._found
        return summarise(found.shares, found.index[-found.recent :], level).reindex(
            found.index, fill_value=1.0
        )

    def delays(self, *, level: float = 0.95) -> pd.DataFrame:
        """By delay in days, the share of a count that is known by then, for the last seven dates.

        The wait that a closed day adds is not in it.
        """
        delays = pd.RangeIndex(0, self.max_delay + 1, self._found.period, name="delay")
        return summarise(self._found.known_after, delays, level)

    def summary(self) -> str:
        """The answer in a few plain lines."""
        return "\n".join(text.answer(self._found))

    def plot(
        self,
        *,
        days: int | None = None,
        later: Triangle | None = None,
        level: float = 0.95,
        ax: Axes | None = None,
    ) -> Axes:
        """Plot the last dates' counts so far and their nowcast; with `days=7`, their sums over seven days.

        `later` is the same triangle as known on a later day, whose complete counts are then shown too.
        """
        found, rows = self._found, self._rows(days)
        frame = self.to_frame(days=days, level=level).iloc[-found.recent - _EARLIER_ROWS :]
        came = None if later is None else what_came(self, later).rolling(rows).sum().reindex(frame.index)
        unit = f"{days} days" if rows > 1 else "a day" if found.period == 1 else "a week"
        name = "Count" if found.chosen is None else found.strata[found.chosen].replace("$", r"\$")
        return plots.nowcast(plotting.own_or_given(ax), frame, came, level, f"{name} in {unit}")

    def save(self, path: str | os.PathLike) -> None:
        """Write the whole result to a NetCDF file, atomically. `bayesepi.load` opens it."""
        from bayesepi._results.saving import Saved, write  # NetCDF is slow to import

        write(Saved("Nowcast", SAVED_AS, encode(self._found)), path)

    def to_arviz(self) -> Any:
        """The draws of the last dates' `count` and `completeness`, for the installed ArviZ.

        The data, predictive draws and log likelihood are those of what each day of report `added` to each date.
        """
        from .inference_data import inference_data  # ArviZ is slow to import

        return inference_data(self._found)

    def numpyro_model(self) -> Callable[[], None]:
        """The model whose posterior was approximated, with all strata's data bound, to run yourself in float64.

        It observes `rises_counts`, and `falls_counts` if any count has fallen. `rises_log_mean` has each stratum's
        cells, date by date and within those delay by delay, for the last `max_delay` and 56 more days or weeks.
        """
        from bayesepi_models.nowcast_model import triangle_model  # JAX is slow to import

        return partial(triangle_model, self._found.window.cells, self._found.window.calendar)

    def _rows(self, days: int | None) -> int:
        period = self._found.period
        if days is not None and whole_number("days", days, least=1, most=_MOST_DAYS) % period:
            raise InputError(f"The dates are weekly, so days= must be a multiple of 7, not {days}.")
        return (days or period) // period

    def __repr__(self) -> str:
        found = self._found
        of = "" if found.chosen is None else f" for {found.strata[found.chosen]}"
        span = f"{day_name(found.index[-found.recent])} to {day_name(found.index[-1])}"
        return (
            f"<Nowcast{of} of {span}, as known on {found.as_of}, {'' if self.converged else 'NOT '}converged>"
        )

    def _repr_html_(self) -> str:
        lines = "".join(f"<p>{html.escape(line)}</p>" for line in self.summary().splitlines())
        table = self.to_frame().tail(7).to_html(float_format="{:,.0f}".format, border=0)
        notes = "".join(f"<li>{html.escape(note)}</li>" for note in self.notes)
        return f"<div><b>{html.escape(repr(self)[1:-1])}</b>{lines}{table}<ul>{notes}</ul></div>"


def found_by(result: Nowcast) -> Nowcasted:
    return result._found


def with_strata(result: Nowcast) -> dict[str, Nowcast]:
    return {TOTAL: result} | {name: result.stratum(name) for name in result.strata}


def settled_counts(result: Nowcast, triangle: Triangle) -> pd.DataFrame:
    """As `read_counts` gives them, without the last dates, whose fall would be false."""
    counts = triangle.counts().iloc[: result._found.settled]
    if counts.empty:
        raise InputError("No date's count is nearly complete yet. Set a shorter max_delay=.")
    table = counts.to_frame()
    table.attrs = counts.attrs
    return table


def what_came(result: Nowcast, later: Triangle) -> pd.Series:
    """What the nowcast was aiming at, with NaN for the dates whose longest delay has not passed in `later`."""
    found, reports = result._found, reports_of(later)
    if reports.strata != found.strata or reports.period != found.period:
        raise InputError(
            "later= must be read like the triangle of the nowcast, with the same strata and spacing."
        )
    rows = result.max_delay // found.period
    within = pd.DataFrame(reports.within(rows)[found.shown].T, reports.dates).iloc[
        : max(reports.rows - rows, 0)
    ]
    recent = within.sum(axis=1, min_count=1).reindex(found.index[-found.recent :])
    return pd.concat([found.counts.iloc[: -found.recent], recent]).astype(np.float64)
