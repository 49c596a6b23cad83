"""Shares and rates: against the CDC hubs' forecasts of emergency visits, and in simulations."""

import numpy as np
import pandas as pd

import bayesepi as be
from bayesepi._results.bands import HUB_LEVELS
from bayesepi._workflows.scoring import scores

from .common import data, main
from .tasks import COVID, FLU, dated, interval

OFFSET = 0.001
DAYS, FIRST_JUDGED = 90, 14


def _hub(disease, moments):
    """A state that has no forecast is left out of both scores."""
    dates = ["as_of", "target_end_date"]
    tasks = pd.read_csv(data(f"shares/{disease}_scores.csv.gz"), dtype={"location": str}, parse_dates=dates)
    tasks = tasks.query("location != 'US'").dropna(subset="ensemble_wis")
    regions = be.read_regions(data(f"shares/{disease}_vintages.csv.gz"), kind="share")
    run = be.backtest(
        be.forecast_regions, regions, origins=tasks["as_of"].unique(), weeks=4, interval=interval(moments)
    )
    quantiles = pd.DataFrame(np.nan, tasks.index, HUB_LEVELS)
    for (day, location), own in tasks.groupby(["as_of", "location"]):
        if location in (forecasts := run.forecasts[day]):
            draws = forecasts[location].draws.loc[own["target_end_date"]]
            quantiles.loc[own.index] = np.quantile(draws, HUB_LEVELS, axis=1, method="inverted_cdf").T
    lacking = quantiles.isna().any(axis=1)
    tasks, quantiles = tasks[~lacking], quantiles[~lacking]
    table = tasks.assign(**scores(tasks["observed"].to_numpy(), quantiles.to_numpy(), OFFSET))
    for name, part in [("all", table), *((f"horizon {h}", part) for h, part in table.groupby("horizon"))]:
        log, natural = (part[x].mean() / part[f"ensemble_{x}"].mean() for x in ("wis_log", "wis"))
        print(
            f"{name}: {len(part):,} tasks, {log:.3f} (log) and {natural:.3f} (natural) of the ensemble; 50% covers "
            f"{part['coverage_50'].mean():.3f}, 95% covers {part['coverage_95'].mean():.3f}"
        )
    print(f"Without a forecast: {lacking.sum()} tasks.")


def influenza():
    _hub("flu", FLU)


def covid():
    """No constant was chosen on it."""
    _hub("covid", COVID)


def more_testing(seed, rt=0.9):
    """Positives and tests by day. Testing triples over the 30 days that end a week before the last."""
    rng, pmf = np.random.default_rng(seed), interval(COVID).pmf
    infections = np.full(len(pmf), 1e5)
    for _ in range(DAYS + 30):
        infections = np.append(infections, rng.poisson(rt * pmf[1:] @ infections[: -len(pmf) : -1]))
    odds = 0.3 * infections[-DAYS:] / infections[-DAYS] * rng.lognormal(0, 0.05, DAYS)
    tests = rng.poisson(1000 * 3 ** np.interp(np.arange(DAYS), [DAYS - 37, DAYS - 7], [0, 1]))
    return dated(rng.binomial(tests, odds / (1 + odds))), dated(tests)


def testing():
    rows = []
    for seed in range(20):
        positives, tests = more_testing(seed)
        models = {
            "with their tests": be.Renewal(
                None, interval(COVID), signals={"positives": be.Signal.shares(positives, of=tests)}
            ),
            "as counts": be.Renewal(positives, interval(COVID)),
        }
        for name, model in models.items():
            rt = model.approximate(seed=seed).to_frame()
            for days, own in ("all days", rt[FIRST_JUDGED:]), ("while testing rises", rt[-37:-7]):
                covered = ((own["lower"] <= 0.9) & (own["upper"] >= 0.9)).mean()
                rows.append(
                    {"positives": name, "days": days, "covered": covered, "rt": own["estimate"].mean()}
                )
    print(pd.DataFrame(rows).groupby(["positives", "days"]).mean().round(3))


if __name__ == "__main__":
    main(influenza, covid, testing)
