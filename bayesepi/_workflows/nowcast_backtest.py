"""Nowcasts from past days, scored against the reports that followed."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayesepi._base import plotting
from bayesepi._base.arguments import as_label, several, whole_number
from bayesepi._base.messages import ConvergenceWarning, InputError, day_listing, day_name, quietly, warn
from bayesepi._base.plotting import Axes
from bayesepi._base.progress import showing_progress
from bayesepi._data.triangle import Triangle, reports_of
from bayesepi._methods.nowcast.inputs import longest_delay
from bayesepi._methods.nowcast.model import nowcast
from bayesepi._methods.nowcast.result import TOTAL, Nowcast, found_by, what_came, with_strata
from bayesepi._results.bands import HUB_LEVELS
from bayesepi_inference import progress

from .scoring import scores

MAX_ORIGINS, MAX_NUMBERS = 500, 100_000_000
_WEEKS_BACK = 4
_LEAST_PAST = 14  # days, for the origins chosen by default


@dataclass(frozen=True, eq=False, repr=False)
class NowcastBacktest:
    """Nowcasts of weekly totals from several past days, with their scores.

    Attributes:
        scores: A row for each origin and each of the last four weeks before it; `weeks_back` is 0 for the last.
            With strata, there is one for each `stratum` too, which is "(all)" for their total.
        nowcasts: The `Nowcast` from each origin.
        notes: The origins that failed, did not converge or could not be scored.
    """

    scores: pd.DataFrame
    nowcasts: dict[pd.Timestamp, Nowcast]
    notes: tuple[str, ...]

    def to_frame(self) -> pd.DataFrame:
        """The mean scores. `ratio` is to the error of taking the count so far as final: below 1 is better."""
        rows = self.scores.assign(uncorrected=(self.scores["observed"] - self.scores["so_far"]).abs())
        groups = rows.groupby([name for name in ("stratum", "weeks_back") if name in rows])
        table = groups[["wis", "coverage_50", "coverage_95", "bias", "uncorrected"]].mean()
        table.insert(0, "nowcasts", groups.size())
        return table.assign(ratio=table["wis"] / table.pop("uncorrected"))

    def plot(self, *, ax: Axes | None = None) -> Axes:
        """Plot each origin's last week: its total so far, the nowcast with its 95% interval, and what came."""
        ax, rows = plotting.own_or_given(ax), self.scores
        rows = rows[(rows["weeks_back"] == rows["weeks_back"].min()) & (rows.get("stratum", TOTAL) == TOTAL)]
        days = rows["target_end"]
        ax.plot(days, rows["so_far"], "o", color=plotting.GREY, markersize=4, label="reported at the time")
        ax.vlines(days, rows["lower"], rows["upper"], color=plotting.BLUE, alpha=0.3, linewidth=6)
        ax.plot(days, rows["estimate"], "_", color=plotting.BLUE, label="nowcast and 95% band")
        ax.plot(days, rows["observed"], ".", color=plotting.VERMILION, label="reported later")
        ax.set_ylim(bottom=0)
        return plotting.finish(ax, "Count in 7 days")

    def __repr__(self) -> str:
        table = self.to_frame().to_string(float_format="{:.3f}".format)
        return f"<NowcastBacktest from {len(self.nowcasts)} origins>\n{table}"

    def _repr_html_(self) -> str:
        return self.to_frame().to_html(float_format="{:,.3f}".format, border=0)


def backtest_nowcasts(
    triangle: Triangle,
    *,
    origins: int | Iterable[Any] = 8,
    max_delay: int | None = None,
    holidays: Any = None,
    draws: int = 1000,
    seed: int = 0,
) -> NowcastBacktest:
    """Nowcast on past days, from the reports that had come by then, and score the weekly totals.

    A week is scored once `max_delay` has passed, against what had been reported within it. The other arguments
    are those of `nowcast`; without `max_delay`, each origin chooses its own.

    Args:
        triangle: From `read_triangle`.
        origins: The days; or a number, for that many of the latest that can be scored, a week apart. The limit is
            500, and origins times draws, strata and delays may be at most 100 million.
    """
    reports, draws = reports_of(triangle), whole_number("draws", draws, least=10)
    rows = longest_delay(reports, max_delay)[0]
    days = _origins(origins, triangle, rows * reports.period)
    if len(days) > MAX_ORIGINS or len(days) * draws * (len(reports.strata) + 1) * rows > MAX_NUMBERS:
        raise InputError(
            f"There may be at most {MAX_ORIGINS} origins, and origins times draws, strata and delays may be at most "
            f"{MAX_NUMBERS:,}. Lower origins= or draws=."
        )
    nowcasts, notes = {}, []
    with showing_progress():
        for done, day in enumerate(days):
            progress.report("Nowcasting", done, len(days))
            try:
                with quietly():
                    known = triangle.as_known(day)
                    nowcasts[day] = nowcast(
                        known, max_delay=max_delay, holidays=holidays, draws=draws, seed=seed
                    )
            except InputError as error:
                notes.append(f"No nowcast on {day_name(day)}: {error}")
    table = pd.DataFrame([row for day, now in nowcasts.items() for row in _scored(day, now, triangle)])
    if table.empty:
        raise InputError(
            notes[0] if notes else "No nowcast can be scored, as its weeks are not complete yet."
        )
    if early := sorted(nowcasts.keys() - set(table.loc[table["weeks_back"] == 0, "origin"])):
        notes.append(
            f"The last week before {day_listing(early)} is not scored, as its total is not known yet."
        )
    notes = list(map(warn, notes))
    if failed := [day for day, now in nowcasts.items() if not now.converged]:
        message = f"The fits on {day_listing(failed)} did not converge, and are scored as they are."
        notes.append(warn(message, ConvergenceWarning))
    return NowcastBacktest(table, nowcasts, tuple(notes))


def _origins(origins: int | Iterable[Any], triangle: Triangle, max_delay: int) -> list[pd.Timestamp]:
    dates = reports_of(triangle).dates
    if isinstance(origins, Iterable):
        if not (given := {as_label("An origin", day, dates) for day in several(origins)}):
            raise InputError("Give at least one origin.")
        return sorted(given)
    count = whole_number("origins", origins, least=1, most=MAX_ORIGINS)
    days = pd.date_range(triangle.as_of, dates[0] + pd.Timedelta(days=_LEAST_PAST), freq="-7D")
    days = days[days <= min(triangle.as_of - pd.Timedelta(days=max_delay), dates[-1])]
    if days.empty:
        raise InputError(
            f"The reports are too short: a backtest needs {_LEAST_PAST} days before an origin, and the longest delay "
            f"({max_delay} days) after it. Set a shorter max_delay=."
        )
    return list(days[:count][::-1])


def _scored(origin: pd.Timestamp, whole: Nowcast, later: Triangle) -> Iterator[dict[str, Any]]:
    for name, now in with_strata(whole).items():
        found = found_by(now)
        week = 7 // found.period
        drawn, came = found.sums(found.recent, week), what_came(now, later).rolling(week).sum()
        so_far = found.counts.rolling(week).sum()
        for back, row in enumerate(range(-1, -found.recent - 1, -week)[:_WEEKS_BACK]):
            if np.isnan(came.iloc[row]) or np.isnan(drawn[:, row]).any():
                continue
            band = np.quantile(drawn[:, row], [0.5, 0.025, 0.975])
            yield (
                {"origin": origin, **({"stratum": name} if whole.strata else {})}
                | {"weeks_back": back, "target_end": found.index[row]}
                | {"so_far": so_far.iloc[row], "observed": came.iloc[row]}
                | dict(zip(("estimate", "lower", "upper"), band, strict=True))
                | scores(came.iloc[row], np.quantile(drawn[:, row], HUB_LEVELS))
            )
