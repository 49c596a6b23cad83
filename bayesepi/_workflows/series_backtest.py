"""One model's forecasts of one series from past days, scored against what followed."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesepi._base.arguments import positions_of, whole_number
from bayesepi._base.messages import ConvergenceWarning, InputError, day_listing, day_name, quietly, warn
from bayesepi._base.progress import showing_progress
from bayesepi._data.calendar import on_regular_grid
from bayesepi._data.counts import Counts
from bayesepi._data.foreign import by_date
from bayesepi._data.reading.history import History
from bayesepi._data.relative import check_reports
from bayesepi._data.units import Unit
from bayesepi._results.bands import HUB_LEVELS
from bayesepi._results.fading import FadingForecast
from bayesepi._results.forecast import Forecast, unit_of
from bayesepi_inference import progress

from .batch.jobs import Job, Recipe
from .batch.placement import Placement
from .scoring import BY_RELEASE, NOTHING_SCORED, flat_baseline, scores, unscored

_LEAST_PAST = 28  # days from the first case, for the origins chosen by default


class Scored(NamedTuple):
    scores: pd.DataFrame
    forecasts: dict[Any, Forecast]
    notes: tuple[str, ...]
    totals: pd.Series  # of the seven days to each date, in the last release
    unit: Unit


def score_series(
    recipe: Recipe,
    counts: Any,
    origins: int | Iterable[Any],
    weeks: int,
    history: int | None,
    seed: int,
    paper_rule: bool,
) -> Scored:
    days, past = 7 * whole_number("weeks", weeks, least=1, most=52), _Past(by_date(counts), recipe, history)
    cases, period, totals = past.final.frame["cases"], past.final.period, past.final.weekly_totals()
    ends = _origins(origins, cases, period, days)
    forecasts, seen, failures, unconverged = {}, {}, {}, []

    def jobs() -> Iterator[Job]:
        for end in ends:
            origin = totals.index[end]
            try:
                known, seen[origin] = past.known_on(origin, end)
            except InputError as error:
                failures[origin] = str(error)
            else:
                yield Job(end, recipe, known)

    placement = Placement(lanes=1, fast=recipe.fast)
    with showing_progress(), closing(placement.run(jobs(), min(past.rows, len(cases)))) as outcomes:
        for done, outcome in enumerate(outcomes, 1):
            progress.report("Forecasting", done, len(ends))
            origin = totals.index[outcome.job.name]
            if outcome.result is None:
                failures[origin] = outcome.failure
                continue
            with quietly():  # a past forecast is scored, and its caveat stays in its summary
                rule = {"paper_rule": paper_rule} if isinstance(outcome.result, FadingForecast) else {}
                forecasts[origin] = outcome.result.forecast(days, seed=seed, **rule)
            if not outcome.result.converged:
                unconverged.append(origin)
    notes = [f"No forecast from {day_name(origin)}: {reason}" for origin, reason in sorted(failures.items())]
    forecasts = dict(sorted(forecasts.items()))
    scored = [
        row
        for origin, ahead in forecasts.items()
        for row in _score(origin, ahead, totals, seen[origin], 7 // period)
    ]
    if not scored:
        raise InputError(notes[0] if notes else NOTHING_SCORED)
    notes = [warn(note) for note in [*past.notes, *notes, *unscored(weeks * len(forecasts) - len(scored))]]
    if unconverged:
        message = (
            f"The fits to {day_listing(sorted(unconverged))} did not converge, and are scored as they are."
        )
        notes.append(warn(message, ConvergenceWarning))
    return Scored(pd.DataFrame(scored), forecasts, tuple(notes), totals, past.final.scale.unit)


class _Past:
    """The counts as an origin may see them."""

    def __init__(self, counts: Any, recipe: Recipe, history: int | None) -> None:
        self._week_label = recipe.arguments.get("week_label")
        self.final = self._checked(counts)
        frame, period = self.final.frame, self.final.period
        self.rows = (
            len(frame) if history is None else whole_number("history", history, least=period) // period
        )
        self._table = (
            on_regular_grid(counts)[0] if isinstance(counts, pd.DataFrame) else self.final.shown.to_frame()
        )
        self._table.attrs = getattr(counts, "attrs", {})
        name = counts.name if isinstance(counts, pd.Series) else "cases"
        self._release, self.notes = _releases(self._table, name)
        if self._release is None and recipe.arguments.get("truncation") is not None:
            raise InputError(
                "A backtest cannot use truncation=, since the counts at past origins are complete by now. It can with "
                "a table of releases."
            )

    def known_on(self, origin: Any, row: int) -> tuple[pd.DataFrame, pd.Series]:
        """The model's counts up to the origin's row, and the weekly totals that the baseline sees."""
        first, table, checked = max(row + 1 - self.rows, 0), self._table, self.final
        if self._release is not None:
            table = self._release(origin)
            checked = self._checked(table)
        known = table.iloc[first : row + 1].copy()
        known.attrs = table.attrs | {"earlier": checked.part(first, row + 1).attrs.get("earlier")}
        if self._release is None:  # any releases that it has include later ones
            known.attrs.pop("releases", None)
        return known, checked.weekly_totals()

    def _checked(self, counts: Any) -> Counts:
        with quietly():
            return check_reports(
                counts,
                negatives="keep",
                min_length=3,
                optional=("deaths", "recovered"),
                week_label=self._week_label,
            )


def _releases(table: pd.DataFrame, name: Any) -> tuple[Callable[[Any], pd.DataFrame] | None, list[str]]:
    """The table as it was known on a day, if it has releases. `name` is that under which its cases were read."""
    if "releases" not in table.attrs:
        return None, []
    history, read = History(table.attrs), table.rename(columns={"cases": name})
    if not history.belongs_to(read):
        return None, [
            "The counts were changed after reading, so every origin sees them and not an earlier release."
        ]

    def release(day: Any) -> pd.DataFrame:
        known = history.as_known(read, day).set_axis(table.columns, axis=1)
        known.attrs |= history.until(day)
        return known

    return release, [BY_RELEASE]


def _origins(origins: int | Iterable[Any], cases: pd.Series, period: int, days: int) -> list[int]:
    if isinstance(origins, Iterable):
        return positions_of("An origin", origins, cases.index)
    first, last = int(np.argmax(cases > 0)) + _LEAST_PAST // period - 1, len(cases) - 1 - days // period
    if last < first:
        raise InputError(
            f"The series is too short: a backtest needs {_LEAST_PAST + days} days from the first case on."
        )
    return list(range(last, first - 1, -7 // period)[: whole_number("origins", origins, least=1)])[::-1]


def _score(
    origin: Any, forecast: Forecast, totals: pd.Series, seen: pd.Series, step: int
) -> Iterator[dict[str, Any]]:
    weekly, past = forecast.weekly(), seen.loc[:origin].to_numpy()[::-step][::-1]
    offset = unit_of(forecast).offset
    draws = weekly.to_frame()[["estimate"]] if weekly.draws is None else weekly.draws
    for horizon, (end, values) in enumerate(draws.iterrows(), 1):
        if not (observed := totals.get(end, np.nan)) >= 0 or np.isnan(past).all():
            continue
        quantiles, baseline = (
            np.quantile(values, HUB_LEVELS),
            scores(observed, flat_baseline(past, horizon), offset),
        )
        estimate, lower, upper = np.quantile(values, [0.5, 0.025, 0.975])
        yield (
            {"origin": origin, "horizon": horizon, "target_end": end, "observed": observed}
            | {"estimate": estimate, "lower": lower, "upper": upper}
            | scores(observed, quantiles, offset)
            | {"baseline_wis": baseline["wis"], "baseline_wis_log": baseline["wis_log"]}
        )
