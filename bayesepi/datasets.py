"""Data to try things on: a real outbreak, simulated epidemics, and the publishers' files."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesepi_models.renewal_simulation import delayed, misreported, simulate_infections

from ._arguments import one_of
from ._messages import InputError
from ._renewal.lags import Delay, GenerationInterval

__all__ = ["baltimore", "fetch", "regions", "simulate", "simulated"]

_BALTIMORE = """5 1 6 15 2 3 8 7 2 15 4 17 4 10 31 11 13 36 13 33 17 15 32 27 70 58 32 69 54 80 405 192 243 204 280
229 304 265 196 372 158 222 141 172 553 148 95 144 85 143 87 73 70 62 116 44 38 60 45 60 27 51 34 22 16 11 18 11
10 8 13 3 3 6 6 13 5 6 6 5 5 1 2 2 3 8 4 1 2 3 1 0"""
_GITHUB = "https://raw.githubusercontent.com"
_JHU = f"{_GITHUB}/CSSEGISandData/COVID-19/master/csse_covid_19_data/csse_covid_19_time_series"
_NYT = f"{_GITHUB}/nytimes/covid-19-data/master"
# Each file's name among the shared data, and its publisher's address.
_FEEDS = {
    f"jhu-{kind}": (name := f"time_series_covid19_{kind}_global.csv", f"{_JHU}/{name}")
    for kind in ("confirmed", "deaths", "recovered")
} | {
    "nyt-us": ("nyt-us.csv", f"{_NYT}/us.csv"),
    "nyt-states": ("nyt-us-states.csv", f"{_NYT}/us-states.csv"),
    "nyt-counties": ("nyt-us-counties.csv", f"{_NYT}/us-counties.csv"),
    "owid": ("owid-covid-data.csv", f"{_GITHUB}/owid/covid-19-data/master/public/data/owid-covid-data.csv"),
    "ecdc": (
        "ecdc-geographic-distribution.csv",
        "https://opendata.ecdc.europa.eu/covid19/casedistribution/csv",
    ),
    "who": ("WHO-COVID-19-global-data.csv", "https://covid19.who.int/WHO-COVID-19-global-data.csv"),
}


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
    if interval._later:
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


def fetch(name: str, *, url: str | None = None) -> Path:
    """The path of a publisher's file, for `read_counts`.

    It comes from the folder `feeds` in `BAYESEPI_DATA` if that is set. Otherwise it is downloaded once, to the
    user's cache. Each publisher's terms apply; the New York Times allows non-commercial use only.

    Args:
        name: "jhu-confirmed", "jhu-deaths", "jhu-recovered", "nyt-us", "nyt-states", "nyt-counties", "owid",
            "ecdc" or "who".
        url: Where to download it from, if the publisher has moved it.
    """
    file_name, address = _FEEDS[one_of("name", name, _FEEDS)]
    if folder := os.environ.get("BAYESEPI_DATA"):
        if not (path := Path(folder) / "feeds" / file_name).is_file():
            raise InputError(
                f"BAYESEPI_DATA is set, but {path} is missing. Put it there, or unset BAYESEPI_DATA."
            )
        return path
    import pooch

    try:
        return Path(pooch.retrieve(url or address, None, file_name, pooch.os_cache("bayesepi") / "feeds"))
    except OSError as error:
        raise InputError(
            f"{url or address} could not be downloaded. Pass another address as url=, or save the file as "
            f"feeds/{file_name} in a folder and set BAYESEPI_DATA to that folder."
        ) from error
