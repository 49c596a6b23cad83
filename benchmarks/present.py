"""Today's Rt: on simulated epidemics as they are reported, and on real series against hindsight.

The constants were chosen on the "tuning" half of the epidemics and of the countries.
"""

import json
from collections.abc import Callable, Iterator
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import bayesepi as be
from bayesepi_models.nowcast_simulation import reported_late

from .common import SHORT, data, main

COVID = be.GenerationInterval.gamma(4.8, 2.3)
HALVES = ("tuning", "held out")


class Task(NamedTuple):
    half: str
    country: str
    cases: pd.Series
    hindsight: float


def epidemics() -> Iterator[tuple[str, dict, be.Renewal]]:
    """Each half has every form, kind and size, with and without a delay."""
    for number, epidemic in enumerate(json.loads(data("reported/epidemics.json").read_text())):
        cases = pd.Series(epidemic["cases"], pd.date_range(epidemic["first_date"], periods=84))
        model = be.Renewal(
            cases.resample("W").sum() if epidemic["form"] == "weekly" else cases,
            be.GenerationInterval.from_pmf(epidemic["interval_pmf_from_lag0"]),
            delay=be.Delay.from_pmf(epidemic["delay_pmf_from_lag0"]) if epidemic["delayed"] else None,
        )
        yield (
            HALVES[number // 18 if number < 36 else (number + number // 2 + number // 4) % 2],
            epidemic,
            model,
        )


def epidemic_scores(epidemic: dict, estimate: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> dict:
    truth, delay = np.array(epidemic["rt"][:84]), epidemic["delay_pmf_from_lag0"]
    now = 83 - round(np.arange(len(delay)) @ delay) * epidemic["delayed"]
    miss = np.maximum(lower - truth, 0) + np.maximum(truth - upper, 0)
    score, past = upper - lower + 40 * miss, slice(14, now - 6)
    return {
        "past": np.nanmean(score[past]),
        "past covered": np.mean(miss[past] == 0),
        "now": score[now],
        "now covered": float(miss[now] == 0),
        "error": abs(estimate[now] - truth[now]),
        "Cori's error": epidemic["scores"]["cori"]["now_error"],
    }


def sampled(model: be.Renewal) -> be.Posterior:
    return model.sample(**SHORT)


def reported(fit: Callable = be.Renewal.sample) -> None:
    """60 epidemics whose noise is mostly in the reporting."""
    rows = []
    for half, epidemic, model in epidemics():
        posterior = fit(model)
        scores = epidemic_scores(epidemic, *posterior.to_frame().reindex(days(epidemic)).to_numpy().T)
        rows.append({"half": half, "form": epidemic["form"], **scores})
    show(pd.DataFrame(rows), "half", "form")


def days(epidemic: dict) -> pd.DatetimeIndex:
    return pd.date_range(epidemic["first_date"], periods=84)


def tasks(count: int = 200) -> Iterator[Task]:
    """The European hub's countries and dates, moved on so that every weekday is met."""
    origins = pd.read_csv(data("forecast_hub/scores.csv"), parse_dates=["last_data_date"])
    origins = origins[["country", "last_data_date"]].drop_duplicates()
    countries = sorted(set(origins["country"]))
    jhu = be.read_regions(data("feeds/time_series_covid19_confirmed_global.csv"), sum_provinces=False)
    for number, (country, date) in enumerate(origins.sample(count, random_state=0).to_numpy()):
        cases, today = jhu[country]["cases"], date + pd.Timedelta(days=number % 7)
        smooth = cases.fillna(0).rolling(7, center=True).mean()
        ratio = smooth / np.convolve(smooth.fillna(0), COVID.pmf)[: len(smooth)]
        hindsight = ratio.rolling(3, center=True).mean()[today]
        yield Task(HALVES[countries.index(country) % 2], country, cases[:today][-120:], hindsight)


def task_scores(task: Task, posterior: be.Posterior) -> dict:
    frame = posterior.to_frame().dropna()
    estimate, lower, upper = frame.iloc[-1]
    headline = float(posterior.summary().split(" was ")[1].split()[0])
    return {
        "half": task.half,
        "error": abs(estimate - task.hindsight),
        "covered": lower <= task.hindsight <= upper,
        "forecast apart": abs(posterior.forecast(7).to_frame("rt")["estimate"].iloc[0] - headline) > 0.1,
    }


def real(fit: Callable = sampled) -> None:
    """The last estimate from 120 days, and how often the forecast starts more than 0.1 from the headline."""
    show(
        pd.DataFrame(task_scores(task, fit(be.Renewal(task.cases, COVID))) for task in tasks()),
        "half",
    )


def quick() -> None:
    """The same, for the approximation."""
    reported(be.Renewal.approximate)
    real(be.Renewal.approximate)


def self_check() -> None:
    """How far the approximation is from the sampler, in the sampler's sds, by whether it trusts itself."""
    rows = []
    for half, model in [(x[0], x[2]) for x in epidemics()] + [
        (x.half, be.Renewal(x.cases, COVID)) for x in tasks()
    ]:
        exact, rough = sampled(model), model.approximate()
        frame, sound = exact.to_frame(), (rough.flags == "").to_numpy() & (np.arange(len(exact.index)) >= 14)
        apart = ((rough.to_frame() - frame)["estimate"].abs() * 3.92 / (frame["upper"] - frame["lower"]))[
            sound
        ]
        group = f"{half}, {'trusted' if rough.converged else 'not trusted'}"
        rows.append({"group": group, "mean": apart.mean(), "over 2 on some day": apart.max() > 2})
    show(pd.DataFrame(rows), "group")


def bias() -> None:
    """The mean error over days 14 to 84 when cases fall by 1% a day, by mean count and the weekend's share."""
    rng, day = np.random.default_rng(0), np.arange(84)
    truth, errors = 1 / (COVID.pmf @ np.exp(0.01 * np.arange(len(COVID.pmf)))), {}
    for level, weekend in product((2, 20, 20_000), (0, 0.1, 1)):
        mean = np.exp(-0.01 * day) * np.where(day % 7 < 5, 1, weekend)
        cases = pd.Series(rng.poisson(level * mean / mean.mean()), pd.date_range("2024-01-01", periods=84))
        errors[level, weekend] = (
            be.Renewal(cases, COVID).sample(**SHORT).to_frame()["estimate"][14:].mean() - truth
        )
    print(pd.Series(errors).unstack().round(3).to_string())


def late_epidemic(seed: int) -> tuple[pd.Series, Any]:
    """Rt, and a triangle with nothing reported at weekends and a mean delay that grows from three days to five."""
    rng, day = np.random.default_rng(seed), np.arange(110 + seed % 7)
    rt = np.exp(0.2 * np.sin(day / rng.uniform(12, 22) + rng.uniform(0, 6.3)))
    cases = be.datasets.simulate(rt, COVID, seed=seed, initial=1000, dispersion=0.05)["cases"]
    changes = reported_late(
        rng, cases.to_numpy(int), np.linspace(3, 5, len(day)), cases.index.day_of_week >= 5
    )
    date, report = np.nonzero(changes)
    rows = {
        "reference_date": cases.index[date],
        "report_date": cases.index[report],
        "count": changes[date, report],
    }
    return pd.Series(rt, cases.index), be.read_triangle(pd.DataFrame(rows), as_of=cases.index[-1])


def late(count: int = 28) -> None:
    """Rt three days before the end, from a triangle and from the counts so far."""
    rows = []
    for seed in range(count):
        rt, triangle = late_epidemic(seed)
        for name, cases in ("triangle", triangle), ("counts so far", triangle.counts()):
            model = be.Renewal(cases, COVID)
            posterior = model.sample(**SHORT) if name == "triangle" else model.fit(method="cori")
            estimate, lower, upper = posterior.to_frame().loc[rt.index[-4]]
            truth = rt.iloc[-4]
            scores = {
                "error": abs(estimate - truth),
                "bias": estimate - truth,
                "covered": lower <= truth <= upper,
            }
            rows.append({"from": name, **scores})
    show(pd.DataFrame(rows), "from")


def holidays() -> None:
    """Christmas and Easter, without and with a calendar, drawn to rt-holidays.png."""
    import matplotlib.pyplot as plt

    jhu = be.read_regions(data("feeds/time_series_covid19_confirmed_global.csv"))
    figure, axes = plt.subplots(3, 2, figsize=(16, 10), layout="constrained")
    for row, (name, code) in zip(
        axes, {"Germany": "DE", "United Kingdom": "GB-ENG", "US": "US"}.items(), strict=True
    ):
        for ax, calendar in zip(row, (None, code), strict=True):
            posterior = be.Renewal(
                jhu[name]["cases"]["2020-12-08":"2021-04-14"], COVID, holidays=calendar
            ).sample()
            posterior.plot(ax=ax).set_title(
                f"{name}, holidays={calendar}, converged {posterior.converged}", loc="left"
            )
    figure.savefig("rt-holidays.png", dpi=90)


def show(table: pd.DataFrame, *groups: str) -> None:
    parts = [("all", table), *(part for group in groups for part in table.groupby(group))]
    means = {name: part.mean(numeric_only=True).to_dict() | {"tasks": len(part)} for name, part in parts}
    print(pd.DataFrame(means).T.round(3).to_string())


if __name__ == "__main__":
    main(reported, real, quick, self_check, bias, late, holidays)
