"""Rt where the reporting could mislead: quiet weekends, late reports and holidays."""

from itertools import product
from typing import Any

import numpy as np
import pandas as pd

import bayesepi as be
from bayesepi_models.nowcast_simulation import reported_late

from .common import SHORT, data, main

COVID = be.GenerationInterval.gamma(4.8, 2.3)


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
    main(bias, late, holidays)
