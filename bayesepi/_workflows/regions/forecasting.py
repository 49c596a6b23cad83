"""From the regions' counts to their weekly forecast, in one call."""

from dataclasses import dataclass
from typing import Any

from bayesepi._base.arguments import whole_number
from bayesepi._data.lags import GenerationInterval
from bayesepi._methods.regions.forecasts import RegionForecasts, weekly_of
from bayesepi._methods.regions.model import Regions, check_settings, days_begun
from bayesepi._methods.regions.onward import check_size
from bayesepi._methods.regions.table import ByRegion

MOST_WEEKS = 12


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
    """Forecast the weekly counts of all regions together. It is `Regions(...).approximate().forecast()`, by the week.

    Args:
        data: A mapping from region names to daily or weekly counts, a table by date with a column for each region,
            or anything that `read_regions` reads.
        interval: The generation interval, to give Rt as well.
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
    return settings.forecast(ByRegion.of(data), week_label)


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
        check_settings(self.interval, self.total)

    def forecast(
        self, data: ByRegion, week_label: str | None, daily_ending: str | None = None
    ) -> RegionForecasts:
        """`daily_ending` is for daily counts alone, if there is no `ending`."""
        check_size(len(data.series), self.draws, 7 * self.weeks)
        model = Regions(data, self.interval, total=self.total, week_label=week_label)
        begun = days_begun(model, self.ending, daily_ending)
        forecasts = model.approximate(seed=self.seed).forecast(
            7 * self.weeks - begun, seed=self.seed, draws=self.draws
        )
        return weekly_of(forecasts, begun)
