"""The joint forecast from past releases, scored against the last."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesepi._base.arguments import as_label, several, whole_number
from bayesepi._base.messages import InputError, day_listing, day_name, listing, quietly
from bayesepi._base.progress import showing_progress
from bayesepi._data.days import as_dates, epoch_day
from bayesepi._results.bands import HUB_LEVELS
from bayesepi._results.hub.submission import quantiles
from bayesepi_inference import progress

from ..scoring import BY_RELEASE, NOTHING_SCORED, random_walk_baseline, scores, unscored
from .forecasting import Settings, forecast_table
from .result import RegionForecasts, draws_of
from .revisions import UNSETTLED
from .table import Regions, Table, weekday_of

_LEAST_PAST = 4  # weeks, for the origins chosen by default
_MOST_VALUES = 200_000_000  # of all the origins' draws, which are kept
_SHOWN = {"estimate": 0.5, "lower": 0.025, "upper": 0.975}


class Scored(NamedTuple):
    scores: pd.DataFrame
    forecasts: dict[pd.Timestamp, RegionForecasts]
    notes: list[str]
    totals: pd.DataFrame  # weeks by regions, in the last release


def score_regions(
    data: Any, origins: int | Iterable[Any], history: int | None, week_label: str | None, settings: Settings
) -> Scored:
    regions = Regions(data, week_label)
    final = regions.table(ending=settings.ending)
    kept = None if history is None else whole_number("history", history, least=7) // 7
    totals = pd.DataFrame(final.counts.T, final.index, final.names)
    if settings.total is not None and settings.total not in totals:
        totals[settings.total] = final.counts.sum(0)
    forecasts, parts, notes = {}, [], []
    skipped: dict[str, str] = {}
    days = _origins(origins, regions, final, settings.weeks)
    if len(days) * len(final.names) * settings.draws * settings.weeks > _MOST_VALUES:
        raise InputError(
            f"Origins times regions, draws and weeks must be at most {_MOST_VALUES:,}. Lower origins= or draws=."
        )
    with showing_progress():
        for done, origin in enumerate(days):
            progress.report("Forecasting", done, len(days))
            try:
                table = regions.table(epoch_day(origin), weekday_of(final.ends[-1])).last(kept)
                with quietly():
                    forecasts[origin] = forecast_table(regions, table, settings)
            except InputError as error:
                notes.append(f"No forecast from {day_name(origin)}: {error}")
                continue
            skipped |= forecasts[origin].skipped
            parts.append(_score(origin, forecasts[origin], table, totals))
    if not parts or (scored := pd.concat(parts, ignore_index=True)).empty:
        raise InputError(notes[0] if notes else NOTHING_SCORED)
    scored.insert(2, "season", _seasons(scored["origin"], totals))
    if skipped:
        notes.append(
            f"From some origins there is no forecast for {listing(skipped)}. The first: {next(iter(skipped.values()))}"
        )
    if unsettled := [origin for origin, each in forecasts.items() if UNSETTLED in each.notes]:
        notes.append(
            f"The corrections for revisions on {day_listing(unsettled)} did not converge, and are scored as they are."
        )
    notes += unscored(settings.weeks * sum(map(len, forecasts.values())) - len(scored))
    if len(regions.releases):
        notes.insert(0, BY_RELEASE)
    return Scored(scored, forecasts, [*regions.reading_notes(), *notes], totals)


def _origins(origins: int | Iterable[Any], regions: Regions, final: Table, weeks: int) -> pd.DatetimeIndex:
    """Those given; or the days on which each of the latest weeks was first published."""
    if isinstance(origins, Iterable):
        return pd.DatetimeIndex(sorted({as_label("An origin", day, final.index) for day in several(origins)}))
    count, ends = whole_number("origins", origins, least=1), final.ends[_LEAST_PAST - 1 : -weeks]
    if len(regions.releases):
        first: dict[int, int] = {}
        for day in regions.releases[::-1]:
            try:
                last = regions.table(day, weekday_of(final.ends[-1])).ends[-1]
            except InputError:
                break
            if last in ends:
                if len(first) == count and last not in first:
                    break
                first[last] = day
        ends = np.sort(list(first.values()))
    if not len(ends):
        raise InputError(
            f"The table is too short: a backtest needs {_LEAST_PAST} weeks to an origin, and {weeks} after it."
        )
    return as_dates(ends[-count:])


def _score(
    origin: pd.Timestamp, forecasts: RegionForecasts, table: Table, totals: pd.DataFrame
) -> pd.DataFrame:
    draws, past = draws_of(forecasts), dict(zip(table.names, table.counts, strict=True))
    names, levels = list(draws), quantiles(np.stack(list(draws.values())))
    ends = as_dates(table.ends[-1] + 7 * np.arange(1, levels.shape[1] + 1))
    observed = totals.reindex(ends, columns=names).to_numpy().T
    histories = [past[name] if name in past else np.nansum(table.counts, 0) for name in names]
    flat = np.stack([random_walk_baseline(history, len(ends)) for history in histories])
    region, week = at = np.nonzero(~np.isnan(observed))
    baseline = scores(observed[at], flat[at])
    return pd.DataFrame(
        {"origin": origin, "region": np.array(names)[region], "horizon": week + 1, "target_end": ends[week]}
        | {"observed": observed[at]}
        | {name: levels[at][:, np.searchsorted(HUB_LEVELS, level)] for name, level in _SHOWN.items()}
        | scores(observed[at], levels[at])
        | {"baseline_wis": baseline["wis"], "baseline_wis_log": baseline["wis_log"]}
    )


def _seasons(origins: pd.Series, totals: pd.DataFrame) -> pd.Series:
    """Years that begin with the table's quietest month, or calendar years if it does not have all twelve."""
    months = totals.sum(axis=1).groupby(totals.index.month).median()
    first = months.idxmin() if len(months) == 12 else 1
    years = origins.dt.year - (origins.dt.month < first)
    return years.map(lambda year: str(year) if first == 1 else f"{year}-{(year + 1) % 100:02}")
