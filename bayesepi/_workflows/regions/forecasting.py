"""From the regions' counts to their joint forecast."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bayesepi._base.arguments import as_label, whole_number
from bayesepi._base.messages import InputError, listing, warn
from bayesepi._data.days import date_of
from bayesepi._data.lags import GenerationInterval, drawn_pmfs, later_intervals
from bayesepi._results.bands import HUB_LEVELS
from bayesepi_inference.regions.filtering import lapses
from bayesepi_inference.regions.projection import project
from bayesepi_models.regions import JUMP, STALE_WEEKS

from .result import Outlook, RegionForecasts
from .revisions import revised
from .table import Regions, Table
from .totals import total_of, total_row

MOST_WEEKS, MOST_VALUES = 12, 40_000_000  # ahead; and regions times draws times weeks
_INTERVALS = 50  # drawn from an uncertain one


def forecast_regions(
    data: Any,
    *,
    interval: GenerationInterval | None = None,
    weeks: int = 4,
    total: str | None = None,
    ending: str | None = None,
    week_label: str | None = None,
    draws: int = 1000,
    seed: int = 0,
) -> RegionForecasts:
    """Forecast the weekly counts of all regions together, from what they share and from the table's own past.

    If the table has releases, its last weeks are first corrected for the revisions still to come.

    Args:
        data: A mapping from region names to daily or weekly counts, a table by date with a column for each region,
            or anything that `read_regions` reads.
        interval: The generation interval. It turns growth into Rt, and does not change the forecast.
        weeks: To forecast, up to 12.
        total: A name for the sum of the regions, to forecast too. A row that is the sum is found without it.
        ending: The weekday on which the weeks of daily counts end; by default, that of the last count.
        week_label: Whether a weekly row's date is its "end" or "start"; by default, as the file says.
        draws: Joint draws of all regions and weeks, from 100 to 100,000.
        seed: Of the draws.

    Example:
        >>> forecasts = be.forecast_regions(be.datasets.regions(), total="All")
        >>> forecasts["North"].to_frame()
    """
    settings = Settings(interval=interval, weeks=weeks, total=total, ending=ending, draws=draws, seed=seed)
    regions = Regions(data, week_label)
    return forecast_table(regions, regions.table(ending=ending), settings)


@dataclass(frozen=True, kw_only=True)
class Settings:
    weeks: int
    seed: int
    interval: GenerationInterval | None = None
    total: str | None = None
    ending: str | None = None
    draws: int = 1000

    def __post_init__(self) -> None:
        whole_number("weeks", self.weeks, least=1, most=MOST_WEEKS)
        whole_number("draws", self.draws, least=100, most=100_000)
        whole_number("seed", self.seed)
        if not isinstance(self.interval, GenerationInterval | None):
            raise InputError(
                "interval must be a GenerationInterval, such as GenerationInterval.gamma(4.8, 2.3)."
            )
        if not isinstance(self.total, str | None):
            raise InputError(f"total must be a name, such as 'All', and not {self.total!r}.")


def forecast_table(regions: Regions, whole: Table, settings: Settings) -> RegionForecasts:
    total, about_total = total_row(whole, settings.total)
    table = _usable(whole.only(np.array([name != total for name in whole.names])))
    if len(table.names) * settings.draws * settings.weeks > MOST_VALUES:
        raise InputError(
            f"Regions times draws times weeks must be at most {MOST_VALUES:,}. Lower draws= or weeks=."
        )
    rng = np.random.default_rng(settings.seed)
    counts, doubt, about_revisions = revised(regions, table, settings.seed)
    found = project(counts, doubt, table.tilt, settings.weeks, settings.draws, rng)

    reported = dict(zip(whole.names, whole.counts[:, -len(table.ends) :], strict=True))
    outlooks = {
        name: Outlook(reported[name], counts[row], found.counts[row], found.growth[row])
        for row, name in enumerate(table.names)
    }
    outlooks, about_people = _within_populations(outlooks, regions)
    lacking = None
    if total is not None:
        (own, unreported, share, lacking), about_parts = total_of(total, whole, table)
        complete = own + unreported + np.nansum(counts - table.counts, 0)
        draws = np.round(sum(each.counts for each in outlooks.values()) / share)
        summed, about_sum = _within_populations(
            {total: Outlook(own, complete, draws, found.total_growth)}, regions
        )
        outlooks, about_total = summed | outlooks, [*about_total, *about_parts, *about_sum]
    notes = [*table.notes, *about_revisions, *_cautions(table, found.surprise), *about_people, *about_total]
    return RegionForecasts(
        total=total,
        skipped=table.skipped,
        notes=tuple(map(warn, notes)),
        _index=table.index,
        _outlooks=outlooks,
        _codes=regions.codes,
        _labels=regions.labels,
        _lacking=lacking,
        _intervals=_intervals(settings.interval, table, rng),
    )


def _within_populations(
    outlooks: dict[str, Outlook], regions: Regions
) -> tuple[dict[str, Outlook], list[str]]:
    """Hubs refuse a week's count that is not below the population. Returns notes too."""
    kept, capped, too_few = dict(outlooks), [], []
    for name, outlook in outlooks.items():
        if name not in regions.series or not (people := regions.series[name].population):
            continue
        if (outlook.reported >= people).any():  # it may be in thousands
            too_few.append(name)
        elif (over := outlook.counts >= people).any():
            kept[name] = outlook._replace(counts=np.where(over, math.ceil(people) - 1, outlook.counts))
            capped += [name] * bool(over.mean(0).max() >= HUB_LEVELS[0])
    notes = {
        "The forecast is capped below the population in {}. It does not allow for immunity, which would slow the "
        "epidemic sooner.": capped,
        "A week's count reaches the population in {}, so that population is not used. Check its units.": too_few,
    }
    return kept, [words.format(listing(names)) for words, names in notes.items() if names]


def _usable(table: Table) -> Table:
    """Without the zeros that are no reports, the regions that have stopped, and the weeks before any began."""
    lapsed, notes = lapses(table.counts), list(table.notes)
    if names := _those(table, lapsed.sum(1) > 0):
        notes.append(f"Zeros straight after many cases are taken as weeks without a report, in {names}.")
    counts = np.where(lapsed, np.nan, table.counts)
    seen, skipped = ~np.isnan(counts), dict(table.skipped)
    current = seen[:, -STALE_WEEKS:].sum(1) > 0
    for row in np.flatnonzero(~current):
        skipped[table.names[row]] = (
            f"It has no count after {date_of(table.ends[seen[row]][-1])}."
            if seen[row].any()
            else "It has no complete week of counts."
        )
    if not current.any():
        raise InputError(f"No region can be forecast. {next(iter(skipped))}: {next(iter(skipped.values()))}")
    alike: dict[str, list[str]] = {}
    for name, reason in skipped.items():
        alike.setdefault(reason, []).append(name)
    notes += [f"No forecast for {listing(names)}: {reason}" for reason, names in list(alike.items())[:5]]
    if rest := [name for names in list(alike.values())[5:] for name in names]:
        notes.append(f"No forecast for {listing(rest)}, for other reasons.")
    weeks = len(table.ends) - int(seen[current].any(0).argmax())
    return replace(table, counts=counts, skipped=skipped, notes=notes).only(current).last(weeks)


def _cautions(table: Table, surprise: NDArray) -> list[str]:
    """Where a person should look before sending the forecast."""
    doubts = {
        "The last week has no count in {}, so the forecast there leans on earlier weeks and on the other regions.": (
            np.isnan(table.counts[:, -1])
        ),
        "In {}, the last week is far from the course of the weeks before it. Check whether reporting has changed.": (
            (np.abs(surprise) > JUMP) & ~np.isnan(table.counts[:, -1])
        ),
    }
    return [words.format(names) for words, where in doubts.items() if (names := _those(table, where))]


def _those(table: Table, where: NDArray) -> str:
    return listing(np.array(table.names)[where])


def _intervals(interval: GenerationInterval | None, table: Table, rng: np.random.Generator) -> list[NDArray]:
    """The pmf in force in the last week; or draws of it, if it is uncertain."""
    if interval is None:
        return []
    for date, later in later_intervals(interval):
        interval = (
            later if as_label("The interval's date", date, table.index) <= table.index[-1] else interval
        )
    return drawn_pmfs([interval], rng, _INTERVALS) or [interval.pmf]
