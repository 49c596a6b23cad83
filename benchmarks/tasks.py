"""Tasks for `Renewal`'s posterior, in two halves: the priors are learnt on the first, and judged on the second."""

import json
from collections.abc import Callable, Iterator
from functools import cache
from itertools import count, islice
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.stats import gamma

import bayesepi as be
from bayesepi._results.bands import HUB_LEVELS
from bayesepi._results.result import estimate_of
from bayesepi._workflows.scoring import weighted_interval_score

from .common import data

FLU, COVID = (3, 1.5), (4.8, 2.3)
TURNS = ("peak", "peak weekly", "takeoff weekly", "trickle", "lull", "incomplete weekly", "dump")
WEEK = pd.Timedelta(days=7)
Posterior = Any


class Task(NamedTuple):
    counts: pd.Series
    interval: be.GenerationInterval
    scores: Callable[[Posterior], dict[str, Any]]
    delay: be.Delay | None = None

    def scored(self, infer: Callable[[be.Renewal], Posterior]) -> dict[str, Any]:
        posterior = infer(be.Renewal(self.counts, self.interval, delay=self.delay))
        return self.scores(posterior) | {"converged": posterior.converged}


@cache
def interval(moments: tuple[float, float]) -> be.GenerationInterval:
    return be.GenerationInterval.gamma(*moments)


def dated(counts: np.ndarray, period: int = 1) -> pd.Series:
    return pd.Series(counts, pd.date_range(end="2025-10-18", periods=len(counts), freq=f"{period}D"))


def fortnight(posterior: Posterior) -> np.ndarray:
    """(path, row) of the reports."""
    return posterior.forecast(14).draws.to_numpy().T


def rt_draws(posterior: Posterior) -> np.ndarray:
    """(draw, day), with NaN where there is no estimate."""
    return estimate_of(posterior).path("rt").reshape(-1, len(posterior.index))


def last_rt(posterior: Posterior) -> np.ndarray:
    return (draws := rt_draws(posterior))[:, np.isfinite(draws[0])][:, -1]


def weeks(daily: np.ndarray) -> np.ndarray:
    return daily.reshape(*daily.shape[:-1], -1, 7).sum(-1)


def band(truth: Any, draws: np.ndarray) -> dict[str, Any]:
    lower, median, upper = np.quantile(draws, [0.025, 0.5, 0.975], axis=0)
    miss = np.maximum(lower - truth, 0) + np.maximum(truth - upper, 0)
    return {
        "score": np.nanmean(upper - lower + 40 * miss),
        "covered": np.nanmean(1 - np.sign(miss)),
        "error": np.nanmean(abs(median - truth)),
    }


def named(name: str, scores: dict[str, Any]) -> dict[str, Any]:
    return {f"{name} {key}": value for key, value in scores.items()}


def log_wis(truth: np.ndarray, draws: np.ndarray) -> float:
    return weighted_interval_score(np.log1p(truth), np.quantile(np.log1p(draws), HUB_LEVELS, axis=0).T).mean()


def verdict(posterior: Posterior, grew: bool, clearly: bool) -> dict[str, Any]:
    """`nearly reversed` is a smooth form of `reversed`, to learn from."""
    right = np.mean((last_rt(posterior) > 1) == grew)
    smooth = {"brier": (1 - right) ** 2, "nearly reversed": clearly * max(1 - right / 0.25, 0) ** 2}
    return smooth | {"sure": not 0.1 < right < 0.9, "reversed": clearly and right <= 0.1}


@cache
def _jhu() -> tuple[Any, pd.DataFrame]:
    hub = pd.read_csv(data("forecast_hub/scores.csv"), parse_dates=["last_data_date"])
    return be.read_regions(data("feeds/time_series_covid19_confirmed_global.csv"), sum_provinces=False), hub


@cache
def _cases(country: str) -> tuple[pd.Series, pd.Series]:
    """And Rt in hindsight: the centred weekly mean over its own infectiousness."""
    cases = _jhu()[0][country]["cases"]
    smooth = cases.fillna(0).rolling(7, center=True).mean()
    return cases, (smooth / np.convolve(smooth.fillna(0), interval(COVID).pmf)[: len(smooth)]).rolling(
        3, center=True
    ).mean()


def _country_task(country: str, day: pd.Timestamp, totals: Any = None, **more: float) -> Task:
    """`totals` are those of the next weeks, NaN where they are not scored."""
    cases, hindsight = _cases(country)
    counts, later = cases[:day][-120:], cases[day:][1:15].to_numpy()
    totals = weeks(later) if totals is None else totals

    def scores(posterior: Posterior) -> dict[str, Any]:
        daily, known = fortnight(posterior), np.isfinite(totals)
        weekly = weeks(daily)[:, known]
        return more | {
            "weeks": log_wis(totals[known], weekly) * known.mean(),
            "weeks covered": band(totals[known], weekly)["covered"],
            "weeks half covered": np.mean(abs(np.mean(weekly < totals[known], axis=0) - 0.5) < 0.25),
            "days": log_wis(later[:7].clip(0), daily[:, :7]),
            **named("Rt", band(hindsight[day], last_rt(posterior))),
        }

    return Task(counts, interval(COVID), scores)


def hub(half: int) -> Iterator[Task]:
    """The European hub's tasks. The halves are every other country in alphabetical order."""
    for _, own in islice(_jhu()[1].groupby("country"), half, None, 2):
        for (country, day), rows in own.groupby(["country", "last_data_date"]):
            totals = rows.set_index("horizon_weeks")["observed"].reindex([1, 2]).to_numpy(float)
            rivals = {name: rows[f"{name}_wis_log"].sum() / 2 for name in ("ensemble", "epinow2")}
            yield _country_task(country, day, totals, **rivals)


def today(half: int) -> Iterator[Task]:
    """200 of the hub's countries and dates, moved on so that every weekday is met."""
    origins = _jhu()[1][["country", "last_data_date"]].drop_duplicates()
    for number, (country, date) in enumerate(origins.sample(200, random_state=0).to_numpy()):
        if sorted(set(origins["country"])).index(country) % 2 == half:
            yield _country_task(country, date + pd.Timedelta(days=number % 7))


def countries(half: int) -> Iterator[Task]:
    """The same countries on every weekday of the first two years, the lockdowns of 2020 among them."""
    for country in sorted(set(_jhu()[1]["country"]))[half::2]:
        cases = _cases(country)[0]
        for day in pd.date_range("2020-03-20", "2022-03-20", freq="2D"):
            later = cases[day:][1:15].to_numpy()
            if cases[:day][-14:].sum() > 300 and (later >= 0).all() and weeks(later).all():
                yield _country_task(country, day)


def flusight(half: int) -> Iterator[Task]:
    """Each state on each release, where the last week and the next ended with 30 or more. The third season is apart."""

    def read(name: str) -> pd.DataFrame:
        return pd.read_csv(data(f"flusight/{name}"), dtype={"location": str}, parse_dates=["date"])

    def task(counts: pd.Series, now: float, later: np.ndarray) -> Task:
        def scores(posterior: Posterior) -> dict[str, Any]:
            found = verdict(posterior, later[0] > now, not 0.8 <= later[0] / now <= 1.25)
            return found | {"weeks": log_wis(later, fortnight(posterior)[:, : len(later)])}

        return Task(counts, interval(FLU), scores)

    final, rounds = (
        read("final.csv").pivot(index="date", columns="location", values="value"),
        pd.read_csv(data("flusight/scores.csv.gz"))["as_of"],
    )
    for _, release in read("vintages.csv.gz").loc[lambda x: x["as_of"].isin(rounds)].groupby("as_of"):
        known = release.pivot(index="date", columns="location", values="value")[-20:].drop(columns="US")
        if (known.index[-1] > pd.Timestamp("2025-08-01")) == half:
            for state, later in final.reindex(known.index[-1] + WEEK * np.arange(3))[known.columns].items():
                if (later[:2] >= 30).all():
                    yield task(known[state].dropna(), later.iloc[0], later[1:].dropna().to_numpy())


def branching(
    rng: np.random.Generator, rt: np.ndarray, moments: tuple, start: float, k: float | None = None
) -> np.ndarray:
    """With `k`, each case's offspring are negative binomial."""
    mean, sd = moments
    weights = np.diff(gamma.cdf(np.r_[0, 1.5:31], (mean / sd) ** 2, scale=sd**2 / mean))[::-1]
    cases = np.r_[start * rt[0] ** (np.arange(-30, 0) / mean), 0 * rt]
    for day, today in enumerate(rt):
        force = weights @ cases[day : day + 30] + 1e-9
        cases[day + 30] = rng.poisson(today * force if k is None else rng.gamma(k * force, today / k))
    return cases[30:].astype(int)


def _turn(kind: str, rng: np.random.Generator) -> Task:
    """Sixteen weeks that end in a turn, or in a fault of reporting that looks like one."""
    period, moments = (7, FLU) if kind.endswith("weekly") else (1, COVID)
    rt, turn = (
        np.full(126, rng.uniform(*{7: (0.99, 1.03), 1: (0.98, 1.1)}[period])),
        112 - rng.integers(7, 11),
    )
    if kind.startswith("peak"):
        rt[turn - 24 :] = rng.uniform(*{7: (1.15, 1.35), 1: (1.3, 1.7)}[period])
        rt[turn:] = rng.uniform(0.55, 0.8)
    elif kind.startswith("takeoff"):
        rt[turn:] = rng.uniform(1.3, 1.7)
    cases = branching(rng, rt, moments, rng.uniform(40, 300))
    counts = rng.poisson(cases[:112] * rng.lognormal(0, rng.uniform(0.03, 0.12), 112))
    if kind == "trickle":  # in the last six weeks, nearly all of a week's reports come on its last day
        held = rng.binomial(counts[70:], 1 - rng.uniform(0, 0.05))
        counts[70:] -= held
        counts[76::7] += weeks(held)
    elif kind in ("lull", "incomplete weekly"):
        short = 7 if period == 7 else rng.integers(3, 6)
        counts[-short:] = rng.binomial(counts[-short:], rng.uniform(0.4, 0.7))
    elif kind == "dump":
        counts[-rng.integers(1, 4)] *= rng.integers(3, 10)

    def scores(posterior: Posterior) -> dict[str, Any]:
        total = band(np.log1p(cases[112:].sum()), np.log1p(fortnight(posterior).sum(1)))
        found = named("Rt", band(np.log(rt[111]), np.log(last_rt(posterior)))) | named("total", total)
        return found | verdict(posterior, rt[111] > 1, abs(rt[111] - 1) > 0.05) | {"kind": kind}

    return Task(dated(weeks(counts) if period == 7 else counts, period), interval(moments), scores)


def turns(half: int) -> Iterator[Task]:
    for seed in count():
        yield _turn(TURNS[seed % len(TURNS)], np.random.default_rng([half, seed]))


def superspreading(half: int) -> Iterator[Task]:
    """From 5 to 30 cases a day, with k from 0.1 to 0.3."""

    def task(rng: np.random.Generator) -> Task:
        log_rt = 0.2 * np.sin(np.arange(84) / rng.uniform(10, 25) + rng.uniform(0, 3))
        counts = branching(rng, np.exp(log_rt), COVID, rng.uniform(5, 30), rng.uniform(0.1, 0.3))
        return Task(dated(counts), interval(COVID), lambda x: band(log_rt[14:], np.log(rt_draws(x)[:, 14:])))

    return (task(np.random.default_rng([2 + half, seed])) for seed in count())


def reported(half: int, lengths: tuple[int, ...] = (84,)) -> Iterator[Task]:
    """Epidemics whose noise is mostly in the reporting. Each half has every form, kind and size."""

    def task(epidemic: dict, days: int) -> Task:
        counts, rt = np.array(epidemic["cases"][:days]), np.array(epidemic["rt"])
        delay = np.array(epidemic["delay_pmf_from_lag0"] if epidemic["delayed"] else [1.0])
        now, period = (
            days - 1 - round(np.arange(len(delay)) @ delay),
            7 if epidemic["form"] == "weekly" else 1,
        )

        def scores(posterior: Posterior) -> dict[str, Any]:
            draws = rt_draws(posterior)
            return named("past", band(rt[14 : now - 6], draws[:, 14 : now - 6])) | named(
                "now", band(rt[now], draws[:, now])
            )

        own = be.GenerationInterval.from_pmf(epidemic["interval_pmf_from_lag0"])
        rows = dated(weeks(counts) if period == 7 else counts, period)
        return Task(rows, own, scores, be.Delay.from_pmf(delay) if epidemic["delayed"] else None)

    for number, epidemic in enumerate(json.loads(data("reported/epidemics.json").read_text())):
        if (number // 18 if number < 36 else (number + number // 2 + number // 4) % 2) == half:
            yield from (task(epidemic, days) for days in lengths)


def scenarios(half: int) -> Iterator[Task]:
    """Liu et al.'s, on days 31 to 300, against the best of rtestim, EpiEstim and EpiLPS."""

    def task(cell: dict, counts: list[int]) -> Task:
        best, kind = (
            min(x["interval_score"] for x in cell["peers"].values()),
            f"{cell['scenario']} {cell['noise']}",
        )

        def scores(posterior: Posterior) -> dict[str, Any]:
            found = band(np.array(cell["rt"][30:]), rt_draws(posterior)[:, 30:])
            return {"log ratio": np.log(found["score"] / best), "covered": found["covered"], "kind": kind}

        return Task(dated(np.array(counts)), be.GenerationInterval.from_pmf(cell["pmf_from_lag0"]), scores)

    cells = json.loads(data("rt/scenarios.json").read_text())
    return (task(cell, counts) for cell in cells for counts in cell["cases"][5 * half : 5 * half + 5])
