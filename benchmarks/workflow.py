"""All five methods through a statistician's workflow: their priors, forecasts, weekly rows, LOO and comparison."""

from collections.abc import Callable
from functools import partial
from typing import Any

import arviz as az
import numpy as np
import numpyro.distributions as dist
import pandas as pd

import bayesepi as be
from bayesepi._results.bands import HUB_LEVELS
from bayesepi._workflows.scoring import flat_baseline, scores

from . import sweep
from .accuracy import side_by_side
from .common import main, timed
from .windows import Window, windows

MODELS: dict[str, Callable] = {
    "Renewal": lambda counts, _population, **more: be.Renewal(counts, sweep.INTERVAL, **more),
    "ContactTrend": be.ContactTrend,
    "FractionalUC": be.FractionalUC,
    "GrowthPhases": lambda counts, _population, **more: be.GrowthPhases(counts, **more),
    "HybridSIR": be.HybridSIR,
}
CHANGED = {
    "Renewal": {"walk": dist.Gamma(4, 100)},
    "ContactTrend": {"size": dist.HalfNormal(0.5)},
    "FractionalUC": {"d": dist.TruncatedNormal(1.2, 0.2, low=0.5, high=2)},
    "GrowthPhases": {"autocorrelation_share": dist.Uniform(0.3, 0.7)},
    "HybridSIR": {"transmission_rates": dist.Gamma(20, 100), "recovery_rates": dist.Uniform(0.05, 0.2)},
}


def in_weeks(counts: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(counts).rolling(7).sum().iloc[::-7].iloc[::-1].dropna(subset="cases")


def posterior(name: str, window: Window, weekly: bool = False) -> Any:
    """With too few draws for every one to converge, and for Rt the quick one."""
    model = MODELS[name](in_weeks(window.counts()) if weekly else window.counts(), window.population)
    return (
        model.approximate()
        if name == "Renewal"
        else model.sample(draws=250, max_draws=250, chains=2 - weekly)
    )


def forecasts() -> None:
    """Two weeks from the end of each window, against carrying its last week forward."""

    def scored(name: str, window: Window) -> list[dict]:
        found, (_, *later) = posterior(name, window), window.next_weeks()
        past, rows = in_weeks(window.counts())["cases"].to_numpy(), []
        for rule in ("default",) if name == "Renewal" else ("default", "paper"):
            drawn = found.forecast(14, **({"paper_rule": True} if rule == "paper" else {})).weekly().draws
            for week, (total, draws) in enumerate(zip(later, drawn.to_numpy(), strict=True), 1):
                flat = scores(total, flat_baseline(past, week))
                own = scores(total, np.quantile(draws, HUB_LEVELS)) | {
                    "flat": flat["wis"],
                    "flat_log": flat["wis_log"],
                }
                rows.append({"model": name, "rule": rule, "held out": window.held_out} | own)
        return rows

    usable = [window for window in windows() if (window.next_weeks() >= 0).all()]
    rows = pd.DataFrame(
        row for name in MODELS for own in side_by_side(partial(scored, name), usable) for row in own
    )
    for keys in ["rule", "model", "held out"], ["rule", "model"]:
        means = rows.groupby(keys).mean().eval("ratio = wis / flat\nratio_log = wis_log / flat_log")
        print(means[["ratio", "ratio_log", "coverage_50", "coverage_95"]].round(2).to_string())


def india() -> None:
    """The 28 days after 20 April 2021, which had 9.9 million cases."""
    window = Window("India", pd.Timestamp("2020-12-01"), pd.Timestamp("2021-04-20"), True)
    for name, make in MODELS.items():
        print(name, make(window.counts(), window.population).fit().forecast(28).summary(), flush=True)


def weekly() -> None:
    """The sweep's windows, summed to weeks: is the sign of growth right where the cases doubled or halved?"""
    rows = []
    for name in MODELS:
        each = side_by_side(
            lambda window, name=name: sweep.score(posterior(name, window, True), window), windows()
        )
        rows += [
            {"model": name, "held out": x.held_out} | own for x, own in zip(windows(), each, strict=True)
        ]
    for keys in ["model", "held out"], ["model"]:
        table = pd.DataFrame(rows).groupby(keys)[["stretches", "wrong"]].sum()
        print(table.eval("right = 1 - wrong / stretches").round(3).to_string())


def priors() -> None:
    """The share of prior predictive series of 100 days that stay under a billion a day; and the cost of a new prior."""
    counts = be.datasets.simulated()[:100]
    for name, make in MODELS.items():
        real = [make(x.counts()[-100:], x.population) for x in windows()[::8]]
        sane = [(x.prior_predictive().draws.max() < 1e9).mean() for x in (make(counts, 1e6), *real)]
        runs = [partial(make(counts, 1e6, priors=own).sample, max_draws=1000) for own in ({}, CHANGED[name])]
        usual, changed = (timed(run, repeats=2).cpu for run in runs)
        print(
            f"{name}: {np.mean(sane):.1%}, at worst {min(sane):.1%}; {changed / usual:.2f} times as long",
            flush=True,
        )


def pareto() -> None:
    """Rt's posterior on the last 120 days of ten of the windows."""
    for window in windows()[1::4]:
        found = be.Renewal(window.counts()["cases"][-120:], sweep.INTERVAL).sample(max_draws=1000)
        k = np.asarray(az.loo(found.to_arviz(), pointwise=True).pareto_k)
        print(f"{window.country}: k is under 0.7 on {np.mean(k < 0.7):.1%} of days", flush=True)


def ranking(runs: int = 20) -> None:
    """Rt against HybridSIR, on epidemics that are drawn from each."""
    level = pd.Series(1000.0, pd.date_range("2021-01-01", periods=120))
    drawn = be.Renewal(level, sweep.INTERVAL).prior_predictive().draws
    truths = {
        "Renewal": [
            drawn[x].rename("cases").to_frame()
            for x in drawn
            if drawn[x][-56:].median() > 20 and drawn[x].max() < 1e6
        ],
        "HybridSIR": [_sir(level.index, seed) for seed in range(runs)],
    }
    for truth, epidemics in truths.items():
        firsts = []
        for counts in epidemics[:runs]:
            models = {
                "Renewal": be.Renewal(counts, sweep.INTERVAL).approximate,
                "HybridSIR": partial(be.HybridSIR(counts, 1e9).sample, draws=100, max_draws=100, chains=1),
            }
            firsts.append(be.compare(models, origins=4).to_frame().index[0])
        print(f"{truth} is first in {firsts.count(truth)} of {len(firsts)} of its own epidemics", flush=True)


def _sir(days: pd.Index, seed: int) -> pd.DataFrame:
    rng, infected, flows = np.random.default_rng(seed), 10_000, []
    both = np.array([rng.uniform(0.09, 0.13), 0.1])
    for _ in days:
        flows.append(rng.poisson(both * infected))
        infected += flows[-1][0] - flows[-1][1]
    flows[0][0] += 10_000
    return pd.DataFrame(flows, days, ["cases", "recovered"])


if __name__ == "__main__":
    main(forecasts, india, weekly, priors, pareto, ranking)
