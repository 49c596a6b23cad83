"""Forecasts from past dates, scored against what followed."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesepi_inference import progress

from ._arguments import positions_of, whole_number
from ._batch.jobs import Job, Recipe
from ._batch.placement import Placement
from ._calendar import on_regular_grid
from ._counts import check_counts
from ._messages import ConvergenceWarning, InputError, day_listing, day_name, quietly, warn
from ._progress import showing_progress
from ._results.forecast import HUB_LEVELS, Forecast
from ._scoring import flat_baseline, scores

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LEAST_PAST = 28  # days from the first case, for the origins chosen by default


@dataclass(frozen=True, eq=False, repr=False)
class Backtest:
    """Forecasts of weekly totals from several origins, with their scores.

    Attributes:
        scores: A row for each origin and horizon (in weeks).
        forecasts: The `Forecast` from each origin.
        notes: The origins that failed, did not converge or could not be scored.
    """

    scores: pd.DataFrame
    forecasts: dict[Any, Forecast]
    notes: tuple[str, ...]
    _weekly: pd.Series

    def to_frame(self) -> pd.DataFrame:
        """The mean scores by horizon. `ratio` and `ratio_log` are to a flat baseline's: below 1 is better."""
        columns = ["wis", "wis_log", "coverage_50", "coverage_95", "bias", "baseline_wis", "baseline_wis_log"]
        groups = self.scores.groupby("horizon")
        table = groups[columns].mean()
        table.insert(0, "forecasts", groups.size())
        return table.assign(
            ratio=table["wis"] / table.pop("baseline_wis"),
            ratio_log=table["wis_log"] / table.pop("baseline_wis_log"),
        )

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Plot the weekly totals, and each forecast with its 95% interval; return the axes."""
        from . import _plotting as plotting

        ax = plotting.own_or_given(ax)
        observed = self._weekly.loc[self.scores["origin"].min() : self.scores["target_end"].max()]
        ax.plot(observed.index, observed, color="black", linewidth=1, label="reported")
        for colour, (horizon, rows) in zip(plotting.PALETTE, self.scores.groupby("horizon"), strict=False):
            ax.vlines(
                rows["target_end"],
                rows["lower"],
                rows["upper"],
                color=colour,
                alpha=0.45,
                linewidth=1 + 4 / horizon**2,
            )
            ax.plot(
                rows["target_end"],
                rows["estimate"],
                "o",
                color=colour,
                markersize=4,
                label=f"week {horizon} ahead",
            )
        plotting.log_scale(ax, counts=bool(self.scores["lower"].min() < 1))
        return plotting.finish(ax, "Cases in 7 days")

    def __repr__(self) -> str:
        return f"<Backtest from {len(self.forecasts)} origins>\n{self.to_frame().to_string(float_format='{:.3f}'.format)}"

    def _repr_html_(self) -> str:
        return self.to_frame().to_html(float_format="{:,.3f}".format, border=0)


def backtest(
    model: type,
    counts: Any,
    *,
    origins: int | Iterable[Any] = 8,
    weeks: int = 2,
    history: int | None = None,
    point: bool = False,
    seed: int = 0,
    options: Mapping[str, Any] | None = None,
    **arguments: Any,
) -> Backtest:
    """Fit at rolling origins, forecast weekly totals and score them.

    Each origin's model is given the counts up to that day and nothing else, so its repairs and tuning too
    know only the past.

    Args:
        model: A model's class, such as `Renewal`.
        counts: As the model takes them.
        origins: The last days of data; or a number, for that many of the latest, a week apart.
        weeks: To forecast.
        history: The days of past that each fit sees; by default, all.
        point: Call `fit`, and not `sample`.
        seed: For `sample` and the forecasts.
        options: For `sample` or `fit`.
        **arguments: For the model's constructor, such as `interval=`.
    """
    recipe, days = (
        Recipe.of(model, point, seed, options, **arguments),
        7 * whole_number("weeks", weeks, least=1, most=52),
    )
    if arguments.get("truncation") is not None:
        raise InputError(
            "A backtest cannot use truncation=, since the counts at past origins are complete by now."
        )
    with quietly():
        checked = check_counts(counts, negatives="keep", min_length=3)
    cases, period = checked.frame["cases"], checked.period
    table = on_regular_grid(counts)[0] if isinstance(counts, pd.DataFrame) else checked.frame.copy()
    table.attrs = getattr(counts, "attrs", {})
    # A count after a gap in running totals covers the gap, so only a gap at a week's edge leaves it unknown.
    totals = cases.cumsum().diff(7 // period) if checked.differenced else cases.rolling(7 // period).sum()
    if period == 7 and (arguments.get("week_label") or table.attrs.get("week_label")) == "start":
        totals = totals.shift(6, freq="D")  # forecasts are dated by their weeks' last days
    rows = len(cases) if history is None else whole_number("history", history, least=period) // period
    ends = _origins(origins, cases, period, days)
    jobs = (Job(end, recipe, table.iloc[max(end + 1 - rows, 0) : end + 1]) for end in ends)

    forecasts, failures, unconverged = {}, {}, []
    with showing_progress(), closing(Placement(lanes=1).run(jobs, min(rows, len(cases)))) as outcomes:  # type: ignore[type-var]
        for done, outcome in enumerate(outcomes, 1):
            progress.report("Forecasting", done, len(ends))
            origin = totals.index[outcome.job.name]
            if outcome.result is None:
                failures[origin] = outcome.failure
                continue
            forecasts[origin] = outcome.result.forecast(days, seed=seed)
            unconverged += [] if outcome.result.converged else [origin]
    notes = [f"No forecast from {day_name(origin)}: {reason}" for origin, reason in sorted(failures.items())]
    forecasts = dict(sorted(forecasts.items()))
    scored = [
        row for origin, ahead in forecasts.items() for row in _score(origin, ahead, totals, 7 // period)
    ]
    if not scored:
        raise InputError(
            notes[0] if notes else "No forecast can be scored, as the weeks that followed are not known."
        )
    if lost := weeks * len(forecasts) - len(scored):
        notes.append(f"{lost} forecasts are not scored, as their week's total is missing or negative.")
    notes = [warn(note) for note in notes]
    if unconverged:
        notes.append(
            warn(
                f"The fits to {day_listing(sorted(unconverged))} did not converge, and are scored as they are.",
                ConvergenceWarning,
            )
        )
    return Backtest(pd.DataFrame(scored), forecasts, tuple(notes), totals)


def _origins(origins: int | Iterable[Any], cases: pd.Series, period: int, days: int) -> list[int]:
    if isinstance(origins, Iterable):
        return positions_of("An origin", origins, cases.index)
    first, last = int(np.argmax(cases > 0)) + _LEAST_PAST // period - 1, len(cases) - 1 - days // period
    if last < first:
        raise InputError(
            f"The series is too short: a backtest needs {_LEAST_PAST + days} days from the first case on."
        )
    return list(range(last, first - 1, -7 // period)[: whole_number("origins", origins, least=1)])[::-1]


def _score(origin: Any, forecast: Forecast, totals: pd.Series, step: int) -> Iterator[dict[str, Any]]:
    weekly, past = forecast.weekly(), totals.loc[:origin].to_numpy()[::-step][::-1]
    draws = weekly.to_frame()[["estimate"]] if weekly.draws is None else weekly.draws
    for horizon, (end, values) in enumerate(draws.iterrows(), 1):
        if not (observed := totals.get(end, np.nan)) >= 0 or np.isnan(past).all():
            continue
        quantiles, baseline = np.quantile(values, HUB_LEVELS), scores(observed, flat_baseline(past, horizon))
        estimate, lower, upper = np.quantile(values, [0.5, 0.025, 0.975])
        yield (
            {"origin": origin, "horizon": horizon, "target_end": end, "observed": observed}
            | {"estimate": estimate, "lower": lower, "upper": upper}
            | scores(observed, quantiles)
            | {"baseline_wis": baseline["wis"], "baseline_wis_log": baseline["wis_log"]}
        )
