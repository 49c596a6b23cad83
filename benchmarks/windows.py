"""Forty windows of JHU's national series, chosen by a fixed rule."""

from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd

import bayesepi as be

from .common import data

# Millions of people in 2020, rounded. Eight countries from each of five parts of the world, large to small.
POPULATIONS = {
    **{"Nigeria": 208, "Ethiopia": 117, "South Africa": 59, "Kenya": 52},
    **{"Morocco": 37, "Ghana": 32, "Tunisia": 12, "Namibia": 2.5},
    **{"US": 331, "Brazil": 213, "Mexico": 126, "Colombia": 51},
    **{"Argentina": 45, "Canada": 38, "Chile": 19, "Uruguay": 3.4},
    **{"India": 1396, "Indonesia": 272, "Japan": 126, "Philippines": 112},
    **{"Malaysia": 33, "Australia": 26, "Singapore": 5.7, "New Zealand": 5.1},
    **{"Pakistan": 227, "Iran": 87, "Turkey": 84, "Iraq": 43},
    **{"Saudi Arabia": 36, "Jordan": 11, "Israel": 9.2, "Georgia": 3.7},
    **{"Germany": 83, "United Kingdom": 67, "Italy": 59, "Spain": 47},
    **{"Poland": 38, "Czechia": 10.7, "Sweden": 10.4, "Estonia": 1.3},
}
FILES = [f"feeds/time_series_covid19_{kind}_global.csv" for kind in ("confirmed", "deaths", "recovered")]


class Window(NamedTuple):
    country: str
    start: pd.Timestamp | None
    end: pd.Timestamp
    held_out: bool

    @property
    def population(self) -> float:
        return 1e6 * POPULATIONS[self.country]

    def counts(self) -> pd.DataFrame:
        return _counts(self).copy()

    def next_weeks(self) -> np.ndarray:
        """The totals of its last week, and of the two after it."""
        cases = _regions()[self.country]["cases"]
        return cases[self.end - pd.Timedelta(days=6) :][:21].to_numpy().reshape(3, 7).sum(1)

    def clear_changes(self) -> pd.Series:
        """On each day, 1 if the centred 7-day mean has doubled in 21 days, -1 if it has halved, or else NaN.

        Stretches that begin or end below ten cases a day are left out, as chance alone doubles those.
        """
        mean = _regions()[self.country]["cases"].clip(lower=0).rolling(7, center=True).mean()
        change = np.log(mean.where(mean >= 10)).diff(21)
        return np.sign(change).where(change.abs() >= np.log(2))


@cache
def _counts(window: Window) -> pd.DataFrame:
    return be.read_counts(
        [data(name) for name in FILES], region=window.country, start=window.start, end=window.end
    )


@cache
def _regions():
    return be.read_regions([data(name) for name in FILES])


def windows() -> list[Window]:
    """Every other one is held out. Every other pair begins with the outbreak, and the rest with `start=`.

    A window ends amid the nearest clear rise or fall, if there is one that leaves it 150 to 300 days.
    """
    found = []
    for i, country in enumerate(POPULATIONS):
        days, start = pd.Timedelta(days=149 + 37 * i % 151), None
        if (i // 2 + i // 8) % 2:
            start = pd.Timestamp("2020-07-01") + pd.Timedelta(days=97 * i % 640)
        first = start or (_regions()[country]["cases"].cumsum() >= 20).idxmax()
        window = Window(country, start, first + days, bool((i + i // 4) % 2))
        clear = window.clear_changes().notna()
        middles = clear.index.to_series()[clear].groupby((~clear).cumsum()).median().dt.floor("D")
        middles = middles[(middles - first).dt.days.between(149, 299)]
        found.append(
            window._replace(end=min(middles, key=lambda day: abs(day - window.end), default=window.end))
        )
    return found
