"""ContactTrend: the search and SCIP against the big-M program, its growth with length, and the coverage of the bands."""

import json
from functools import partial

import numpy as np
import pandas as pd

import bayesepi as be

from .common import data, main, timed, with_peak_memory

SCIP_SECONDS = 30
REPLICATES = 40


def paper_models() -> dict[str, be.ContactTrend]:
    models = {}
    for name, about in json.loads(data("sparse_hp/expected.json").read_text())["countries"].items():
        table = pd.read_csv(data(f"sparse_hp/{about['file']}"), index_col="date", parse_dates=True)
        counts = table.rename(columns={"confirmed": "cases", "death": "deaths"})[: about["end"]]
        models[name] = be.ContactTrend(counts, about["population"])
    return models


def simulate(days: int, kinks: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Cases that are infectious for 10 days, and their log contact rate, which alternates about R0 = 1.

    Reports have a weekly cycle, autocorrelated errors of sd 0.2, and Poisson noise.
    """
    rng = np.random.default_rng(seed)
    knots = np.linspace(0, days, kinks + 2)
    knots[1:-1] += rng.uniform(-0.25, 0.25, kinks) * knots[1]
    levels = np.log(0.1) + (-1) ** np.arange(kinks + 2) * rng.uniform(0.3, 0.7, kinks + 2)
    trend, cases, error = np.interp(np.arange(days), knots.round(), levels), [1000] * 10, 0.0
    for day in range(days):
        error = 0.3 * error + rng.normal(0, 0.19)
        cases.append(
            rng.poisson(sum(cases[-10:]) * np.exp(trend[day] + error + 0.15 * np.sin(2 * np.pi * day / 7)))
        )
    return np.array(cases), trend


def simulated_model(cases: np.ndarray) -> be.ContactTrend:
    return be.ContactTrend(cases, 1e12, infectious_days=10)


def scip() -> None:
    """CPU time of each solver at the paper's penalty, with two kinks and with the paper's number.

    Both of SCIP's programs start from the same greedy trend. Where big-M stops short of a proof, it would
    need longer still to reach the same gap, so the ratio is a lower bound.
    """
    for name, model in paper_models().items():
        chosen = timed(model.fit)
        print(f"{name}: 18-cell leave-one-out and final fit by the search in {chosen.cpu:.1f} s")
        for kinks in sorted({2, chosen.result.params["max_kinks"]}):
            fit = partial(
                model.fit, max_kinks=kinks, penalty=chosen.result.params["penalty"], time_limit=SCIP_SECONDS
            )
            runs = {solver: timed(partial(fit, solver=solver)) for solver in ("search", "scip", "scip-big-m")}
            search, ours, big_m = runs.values()
            times = "; ".join(
                f"{solver} {run.cpu:.3f} s, gap {run.result.params['gap']:.1%}"
                for solver, run in runs.items()
            )
            print(
                f"  {kinks} kinks: {times}; big-M takes {'' if big_m.result.converged else 'over '}"
                f"{big_m.cpu / ours.cpu:,.0f} times as long as scip, whose objective is the search's to "
                f"{abs(ours.result.objective / search.result.objective - 1):.0e}",
                flush=True,
            )


def fit_and_sample(days: int, kinks: int) -> str:
    models = [simulated_model(simulate(days, kinks, seed)[0]) for seed in range(3)]
    fits = [
        timed(lambda model=model: model.fit(max_kinks=kinks, penalty=4, time_limit=60)) for model in models
    ]
    first, second = timed(models[0].sample), timed(models[0].sample)
    times = ", ".join(f"{fit.cpu:.2f} s (gap {fit.result.params['gap']:.1%})" for fit in fits)
    return (
        f"fits {times}; posterior "
        f"{second.cpu:.1f} s ({first.cpu:.1f} s with compilation), converged {second.result.converged}"
    )


def scaling() -> None:
    for days, kinks in (100, 4), (1000, 20):
        report, memory = with_peak_memory(fit_and_sample, days, kinks)
        print(f"{days} days, {kinks} kinks: {report}; peak {memory:.2f} GB")


def coverage() -> None:
    """How often the 95% band holds the true trend, and the 14-day forecast the true total."""
    for prior, count in ("sparse", REPLICATES), ("laplace", REPLICATES // 4), ("gaussian", REPLICATES // 4):
        rows = []
        for seed in range(count):
            cases, trend = simulate(114, 3, seed)
            posterior = simulated_model(cases[:-14]).sample(seed=seed, prior=prior)
            band = posterior.to_frame().dropna()
            truth = np.exp(trend[100 - len(band) : 100])
            low, high = posterior.forecast(14, paper_rule=True).draws.sum().quantile([0.025, 0.975])
            inside = (band["lower"] <= truth) & (truth <= band["upper"])
            rows.append([inside.mean(), low <= cases[-14:].sum() <= high, posterior.converged])
        print(
            "{}, {} series: trend {:.1%}, forecast {:.1%}, converged {:.0%}".format(
                prior, count, *np.mean(rows, 0)
            )
        )


def countries() -> None:
    """Default settings on the paper's five countries, and on three over the whole pandemic."""
    for name, model in paper_models().items():
        print(f"{name}: R-hat {{max_rhat:.3f}}, ESS {{min_ess:.0f}}".format(**model.sample().diagnostics))
    totals = pd.read_csv(data("feeds/time_series_covid19_confirmed_global.csv")).groupby("Country/Region")
    totals = totals.sum(numeric_only=True).iloc[:, 2:].T
    cases = totals.set_axis(pd.to_datetime(totals.index, format="%m/%d/%y")).diff()[1:]
    for name, population in {"Italy": 60e6, "India": 1380e6, "US": 330e6}.items():
        model = be.ContactTrend(cases[name], population)
        fit, posterior = model.fit(), timed(model.sample)
        print(
            f"{name}, {len(cases)} days: {fit.params['max_kinks']} kinks, gap {fit.params['gap']:.1%}; "
            f"posterior in {posterior.cpu:.0f} s, R-hat {{max_rhat:.3f}}, ESS {{min_ess:.0f}}".format(
                **posterior.result.diagnostics
            )
        )


if __name__ == "__main__":
    main(scip, scaling, coverage, countries)
