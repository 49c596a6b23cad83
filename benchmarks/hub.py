"""Default `Renewal` forecasts on the European COVID-19 Forecast Hub's tasks."""

import numpy as np
import pandas as pd

import bayesepi as be
from bayesepi._results.bands import HUB_LEVELS
from bayesepi._workflows.scoring import scores

from .common import SHORT, data, main


def sampled():
    """Every fifth date."""
    forecasts(5, options=SHORT)


def quick():
    forecasts(1, fast=True)


def forecasts(every, **how):
    """The forecast's constants were chosen on every other country in alphabetical order, from the first."""
    tasks = pd.read_csv(data("forecast_hub/scores.csv"), parse_dates=["last_data_date"])
    jhu = be.read_regions(data("feeds/time_series_covid19_confirmed_global.csv"), sum_provinces=False)
    interval, rows = be.GenerationInterval.gamma(4.8, 2.3), []
    for number, (country, own) in enumerate(tasks.groupby("country")):
        cases, origins = jhu[country]["cases"], own["last_data_date"].unique()[number % every :: every]
        own = own[own["last_data_date"].isin(origins)]
        batch = be.fit_many(
            be.Renewal, {str(day): cases[:day][-120:] for day in origins}, interval=interval, **how
        )
        for task in own.to_dict("records"):
            posterior = batch[str(task["last_data_date"])]
            draws = posterior.forecast(14).weekly().draws.iloc[task["horizon_weeks"] - 1]
            half = "held out" if number % 2 else "tuning"
            rows.append(task | scores(task["observed"], np.quantile(draws, HUB_LEVELS)) | {"half": half})
    table = pd.DataFrame(rows)
    for name, part in [("all", table), *table.groupby("half"), *table.groupby("horizon_weeks")]:
        mean = part.mean(numeric_only=True)
        ratios = (
            f"{mean['wis_log'] / mean[f'{rival}_wis_log']:.3f} of {rival}"
            for rival in ("ensemble", "epinow2", "baseline")
        )
        print(
            f"{name}: {len(part)} tasks, log score {mean['wis_log']:.4f}: {', '.join(ratios)}; natural scale "
            f"{mean['wis'] / mean['ensemble_wis']:.2f} of ensemble; 50% covers {mean['coverage_50']:.3f}, 95% covers "
            f"{mean['coverage_95']:.3f}"
        )


if __name__ == "__main__":
    main(sampled, quick)
