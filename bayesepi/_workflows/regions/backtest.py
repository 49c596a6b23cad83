"""The joint forecast from past releases, scored against the last."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesepi._base.arguments import as_label, several, whole_number
from bayesepi._base.messages import InputError, day_listing, day_name, listing, quietly
from bayesepi._base.progress import showing_progress
from bayesepi._data.days import as_dates, epoch_days
from bayesepi._data.units import Unit
from bayesepi._methods.regions.forecasts import RegionForecasts, days_since, draws_of, reported_of
from bayesepi._methods.regions.gathering import UNSETTLED
from bayesepi._methods.regions.table import ByRegion, Table
from bayesepi._methods.regions.totals import total_among
from bayesepi._results.bands import HUB_LEVELS
from bayesepi._results.hub.submission import quantiles
from bayesepi_inference import progress

from ..scoring import BY_RELEASE, NOTHING_SCORED, random_walk_baseline, scores, unscored
from .forecasting import Settings
from .past import Past

_LEAST_PAST = 4  # weeks, for the origins chosen by default
_MOST_VALUES = 200_000_000  # of all the origins' draws, which are kept
_SHOWN = {"estimate": 0.5, "lower": 0.025, "upper": 0.975}


class Scored(NamedTuple):
    scores: pd.DataFrame
    forecasts: dict[pd.Timestamp, RegionForecasts]
    notes: list[str]
    totals: pd.DataFrame  # weeks by regions, in the last release
    unit: Unit


def score_regions(
    data: Any, origins: int | Iterable[Any], history: int | None, week_label: str | None, settings: Settings
) -> Scored:
    final = Table(read := ByRegion.of(data), week_label)
    if (unit := final.unit) is None:
        raise InputError("A backtest of regions takes counts, shares or rates of one kind.")
    past, begun = Past(read, final), days_since(as_dates([final.last])[0], final.period, settings.ending)
    history = None if history is None else whole_number("history", history, least=7)
    totals = final.totals(7, begun)
    settings = replace(settings, ending=totals.index[-1].day_name())
    if (total := settings.total) is not None and total not in totals:
        total_among(final, total)  # which refuses what cannot be pooled
        weights = (
            1
            if unit.counted
            else final.totals(7, begun, "out_of").pipe(lambda x: x.div(x.sum(axis=1), axis=0))
        )
        totals[total] = (totals * weights).sum(axis=1, skipna=False)
    forecasts, parts, notes = {}, [], []
    skipped: dict[str, str] = {}
    days = _origins(origins, past, totals.index, settings.weeks)
    if len(days) * len(final.series) * settings.draws * settings.weeks > _MOST_VALUES:
        raise InputError(
            f"Origins times regions, draws and weeks must be at most {_MOST_VALUES:,}. Lower origins= or draws=."
        )
    with showing_progress():
        for done, origin in enumerate(days):
            progress.report("Forecasting", done, len(days))
            try:
                with quietly(), progress.listening(lambda *_: None):
                    forecasts[origin] = settings.forecast(past.on(origin, history), week_label)
            except InputError as error:
                notes.append(f"No forecast from {day_name(origin)}: {error}")
                continue
            skipped |= forecasts[origin].skipped
            parts.append(_score(origin, forecasts[origin], totals, unit.offset))
    if not parts or (scored := pd.concat(parts, ignore_index=True)).empty:
        raise InputError(notes[0] if notes else NOTHING_SCORED)
    scored.insert(2, "season", _seasons(scored["origin"], totals))
    if skipped:
        notes.append(
            f"From some origins there is no forecast for {listing(skipped)}. The first: {next(iter(skipped.values()))}"
        )
    failed = UNSETTLED.partition("{")[0]
    if unsettled := [day for day, each in forecasts.items() if any(x.startswith(failed) for x in each.notes)]:
        notes.append(
            f"From {day_listing(unsettled)}, some regions did not converge, and are scored as they are."
        )
    if past.changed:
        notes.append(
            f"The counts of {listing(past.changed)} were changed after reading, so their releases are not used."
        )
    notes += unscored(settings.weeks * sum(map(len, forecasts.values())) - len(scored))
    if past.histories:
        notes.insert(0, BY_RELEASE)
    return Scored(scored, forecasts, [*final.notes, *notes], totals, unit)


def _origins(origins: int | Iterable[Any], past: Past, index: pd.Index, weeks: int) -> pd.DatetimeIndex:
    """Those given; or the days on which each of the latest weeks was first published."""
    if isinstance(origins, Iterable):
        return pd.DatetimeIndex(sorted({as_label("An origin", day, index) for day in several(origins)}))
    count, ends = whole_number("origins", origins, least=1), epoch_days(index)[_LEAST_PAST - 1 : -weeks]
    if past.histories:
        ends = past.first_releases().loc[lambda days: days.index.isin(ends)].to_numpy()
    if not len(ends):
        raise InputError(
            f"The table is too short: a backtest needs {_LEAST_PAST} weeks to an origin, and {weeks} after it."
        )
    return as_dates(ends[-count:])


def _score(
    origin: pd.Timestamp, forecasts: RegionForecasts, totals: pd.DataFrame, offset: float
) -> pd.DataFrame:
    draws, past = draws_of(forecasts), reported_of(forecasts)[0]
    names, levels = list(draws), quantiles(np.stack(list(draws.values())))
    ends = past.index[-1] + pd.to_timedelta(7 * np.arange(1, levels.shape[1] + 1), "D")
    observed = totals.reindex(ends, columns=names).to_numpy().T
    flat = np.stack([random_walk_baseline(past[name].to_numpy(), len(ends)) for name in names])
    region, week = at = np.nonzero(~np.isnan(observed))
    baseline = scores(observed[at], flat[at], offset)
    return pd.DataFrame(
        {"origin": origin, "region": np.array(names)[region], "horizon": week + 1, "target_end": ends[week]}
        | {"observed": observed[at]}
        | {name: levels[at][:, np.searchsorted(HUB_LEVELS, level)] for name, level in _SHOWN.items()}
        | scores(observed[at], levels[at], offset)
        | {"baseline_wis": baseline["wis"], "baseline_wis_log": baseline["wis_log"]}
    )


def _seasons(origins: pd.Series, totals: pd.DataFrame) -> pd.Series:
    """Years that begin with the table's quietest month, or calendar years if it does not have all twelve."""
    months = totals.sum(axis=1).groupby(totals.index.month).median()
    first = months.idxmin() if len(months) == 12 else 1
    years = origins.dt.year - (origins.dt.month < first)
    return years.map(lambda year: str(year) if first == 1 else f"{year}-{(year + 1) % 100:02}")
