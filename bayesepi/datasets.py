"""Data to try things on: a real outbreak, simulated epidemics, the publishers' files and the papers' counts."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesepi._data.lags import later_intervals
from bayesepi_models.nowcast_simulation import reported_late
from bayesepi_models.renewal_simulation import delayed, misreported, simulate_infections

from ._base.messages import InputError
from ._data.fetching.feeds import fetch
from ._data.lags import Delay, GenerationInterval
from ._data.papers.loading import paper
from ._data.pathogens import intervals

__all__ = [
    "baltimore",
    "fetch",
    "intervals",
    "late_reports",
    "outbreak",
    "paper",
    "regions",
    "simulate",
    "simulated",
]

_BALTIMORE = """5 1 6 15 2 3 8 7 2 15 4 17 4 10 31 11 13 36 13 33 17 15 32 27 70 58 32 69 54 80 405 192 243 204 280
229 304 265 196 372 158 222 141 172 553 148 95 144 85 143 87 73 70 62 116 44 38 60 45 60 27 51 34 22 16 11 18 11
10 8 13 3 3 6 6 13 5 6 6 5 5 1 2 2 3 8 4 1 2 3 1 0"""


def baltimore() -> pd.Series:
    """Daily onsets of influenza in Baltimore in 1918, by day number. Its serial interval is 2.6 days (sd 1.5).

    Source: Frost and Sydenstricker (1919), Public Health Reports 34, 491-504, as given in EpiEstim's `Flu1918`.
    """
    return pd.Series(np.array(_BALTIMORE.split(), float), pd.RangeIndex(92, name="day"), name="cases")


def simulate(
    rt: ArrayLike,
    interval: GenerationInterval,
    *,
    seed: int = 0,
    start: str = "2021-01-04",
    initial: float = 50,
    delay: Delay | None = None,
    weekday: ArrayLike | None = None,
    dispersion: float = 0.0,
    imported: ArrayLike | None = None,
) -> pd.DataFrame:
    """A renewal epidemic with a known Rt: reported `cases`, with the true `infections` and `rt`.

    Args:
        rt: One value a day.
        interval: The generation interval.
        seed: Of the draws.
        start: The first date.
        initial: Infections a day before the start.
        delay: From infection to report.
        weekday: Seven reporting factors, from Monday on.
        dispersion: The reporting noise's coefficient of variation.
        imported: Imported infections on each day, which spread but are not among the cases.
    """
    rng, path = np.random.default_rng(seed), np.asarray(rt, float)
    if path.ndim != 1 or not np.all(path >= 0):
        raise InputError("rt must be a list of numbers that are not negative, one a day.")
    if later_intervals(interval):
        raise InputError("simulate takes one generation interval, and not one that changes.")
    days = pd.date_range(start, periods=len(path), name="date")
    infections = simulate_infections(
        rng, path, interval.pmf, initial, None if imported is None else np.asarray(imported)
    )
    cases = infections if delay is None else delayed(rng, infections, delay.pmf, initial)
    factors = np.ones(7) if weekday is None else np.asarray(weekday, float)
    cases = misreported(rng, cases, factors[days.day_of_week], dispersion)
    return pd.DataFrame({"cases": cases, "infections": infections, "rt": path}, days)


def simulated(*, seed: int = 0, lockdown: int = 40, reopening: int = 85) -> pd.DataFrame:
    """120 simulated days of cases, deaths and recoveries among a million people.

    Rt is 1.5, then 0.8 from the day `lockdown`, and 1.15 from `reopening`. The generation interval has mean 4.8
    and sd 2.3.
    """
    day, interval = np.arange(120), GenerationInterval.gamma(4.8, 2.3)
    rt = np.select([day < lockdown, day < reopening], [1.5, 0.8], 1.15)
    week = [0.9, 1.1, 1.1, 1.1, 1.1, 0.9, 0.8]
    cases = simulate(rt, interval, seed=seed, initial=20, weekday=week, dispersion=0.07)["cases"]
    rng = np.random.default_rng([seed, 1])
    removed = delayed(rng, cases.to_numpy(), Delay.gamma(10, 8).pmf)
    deaths = rng.binomial(removed.astype(int), 0.015)
    return cases.to_frame().assign(deaths=deaths.astype(float), recovered=removed - deaths)


def regions() -> pd.DataFrame:
    """Four such epidemics in one long table: North, South, East and West, with a million people each."""
    timing = {"North": (40, 85), "South": (45, 120), "East": (35, 70), "West": (42, 100)}
    frames = {
        name: simulated(seed=seed, lockdown=lockdown, reopening=reopening)
        for seed, (name, (lockdown, reopening)) in enumerate(timing.items())
    }
    return pd.concat(frames, names=["region"]).reset_index().assign(population=1_000_000)


def late_reports(*, seed: int = 0) -> pd.DataFrame:
    """The cases of `simulated` in three age groups, as they were reported up to its last day.

    The mean delay lengthens from four days to six, nothing is reported on Sundays, and a few cases are taken back.
    The columns are `age_group`, `reference_date`, `report_date` and the `count` that was newly reported.
    """
    cases, rng = simulated(seed=seed)["cases"], np.random.default_rng([seed, 2])
    groups = rng.multinomial(cases.to_numpy(int), [0.2, 0.5, 0.3]).T
    closed, frames = cases.index.day_of_week == 6, {}
    for name, counts in zip(("0-14", "15-64", "65+"), groups, strict=True):
        changes = reported_late(rng, counts, np.linspace(4, 6, len(counts)), closed, withdrawn=0.02)
        date, report = np.nonzero(changes)
        dates = {"reference_date": cases.index[date], "report_date": cases.index[report]}
        frames[name] = pd.DataFrame(dates | {"count": changes[date, report]})
    return pd.concat(frames, names=["age_group"]).reset_index(level=0).reset_index(drop=True)


def outbreak() -> pd.DataFrame:
    """An invented outbreak of measles: each `case`, its `date` of onset, and its `infector` if that is known."""
    days = [0, 10, 11, 11, 12, 13, 13, 15, 22, 24, 25, 25, 27, 36, 38, 49, 62]
    infectors = [None, 1, 1, 1, 1, 1, 1, None, 3, 3, None, 3, 6, 10, None, 14, 16]
    dates = pd.Timestamp("2024-03-04") + pd.to_timedelta(days, unit="D")
    return pd.DataFrame(
        {"case": range(1, len(days) + 1), "date": dates, "infector": pd.array(infectors, "Int64")}
    )
