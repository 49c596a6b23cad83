"""`Regions` and `forecast_regions` with their defaults, against the hubs' forecasts and against what followed."""

import numpy as np
import pandas as pd

import bayesepi as be
from bayesepi._results.bands import HUB_LEVELS
from bayesepi._workflows.scoring import scores

from .common import data, main
from .tasks import FLU, WEEK, interval

SCORES = ["wis", "wis_log"]


def flusight():
    """The constants were chosen on the first two seasons."""
    tasks = pd.read_csv(
        data("flusight/scores.csv.gz"), dtype={"location": str}, parse_dates=["as_of", "target_end_date"]
    ).query("location != 'US'")
    regions = be.read_regions(data("flusight/vintages.csv.gz"))
    forecasts = be.backtest(
        be.forecast_regions, regions, origins=tasks["as_of"].unique(), weeks=4, interval=interval(FLU)
    ).forecasts
    table = _scored(tasks, ["as_of", "location"], lambda day, location: forecasts[day][location])
    parts = [("all", table), ("tuning", table[table["season"] < "2025"]), *table.groupby("season")]
    for name, part in [*parts, *((f"horizon {h}", part) for h, part in table.groupby("horizon"))]:
        both = part.dropna(subset="flusion_wis")
        print(
            f"{name}: {len(part):,} tasks, {_ratios(part, 'ensemble')}; {_coverage(part)}. On UMass-flusion's "
            f"{len(both):,}: ours {_ratios(both, 'ensemble')}, theirs {_ratios(both, 'ensemble', 'flusion_')}"
        )
    verdicts = pd.concat(_verdicts(each).assign(day=day) for day, each in forecasts.items())
    seasons = verdicts["day"].map(table.groupby("as_of")["season"].first())
    for name, part in [("all", verdicts), *verdicts.groupby(seasons.to_numpy())]:
        chance, ratio = part["chance"], part["ratio"]
        up, down, grew = chance > 0.9, chance <= 0.1, ratio > 1
        print(
            f"Verdicts, {name}: {len(part):,} tasks, Brier {((chance - grew) ** 2).mean():.4f}; sure on "
            f"{(up | down).mean():.1%}, and of those right {(up == grew)[up | down].mean():.1%}; reversed on "
            f"{(up & (ratio < 0.8) | down & (ratio > 1.25)).mean():.2%}"
        )


def _verdicts(forecasts):
    """The states whose last week and next both ended with 30 or more. One without an estimate counts as a half."""
    final = pd.read_csv(data("flusight/final.csv"), dtype={"location": str}, parse_dates=["date"])
    final, last = (
        final.pivot(index="date", columns="location", values="value"),
        forecasts["US"].history.index[-1],
    )
    now, then = final.drop(columns="US").reindex([last, last + WEEK]).to_numpy()
    chance = forecasts.latest()["p_growing"].reindex(final.columns.drop("US")).fillna(0.5)
    return pd.DataFrame({"chance": chance, "ratio": then / now.clip(1)})[(now >= 30) & (then >= 30)]


def covid_hub():
    """Weekly admissions, from every release of the COVID-19 hub's file. No constant was chosen on it."""
    path, where = data("agency_files/covidhub_ts.parquet"), {"target": "wk inc covid hosp"}
    table = be.backtest(be.forecast_regions, be.read_regions(path, where=where), origins=1000, weeks=4).scores
    for name, part in [("all", table), *table.groupby("region")]:
        print(f"{name}: {len(part):,} tasks, {_ratios(part, 'baseline')}; {_coverage(part)}")


def europe():
    """The European hub's tasks, from daily cases and from their weekly totals alone.

    The constants were also chosen on every other country in alphabetical order, from the first.
    """
    tasks = pd.read_csv(data("forecast_hub/scores.csv"), parse_dates=["last_data_date", "target_end_date"])
    jhu = be.read_regions(data("feeds/time_series_covid19_confirmed_global.csv"), sum_provinces=False)
    countries, keys = sorted(tasks["country"].unique()), ["last_data_date", "country"]
    daily = pd.DataFrame({country: jhu[country]["cases"] for country in countries})
    for rows, counts in ("daily", daily), ("weekly", daily.resample("W-SAT").sum()[1:-1]):
        joint = {day: be.forecast_regions(counts[:day], weeks=2) for day in tasks["last_data_date"].unique()}
        table = _scored(tasks, keys, lambda day, country, joint=joint: joint[day][country])
        half = np.where(table["country"].isin(countries[::2]), "tuning", "held out")
        for name, part in [("all", table), *table.groupby(half)]:
            print(f"{rows}, {name}: {len(part):,} tasks, {_ratios(part, 'ensemble')}; {_coverage(part)}")


def _scored(tasks, keys, forecast):
    """`forecast` is called once for each value of the `keys`."""
    quantiles = pd.DataFrame(np.nan, tasks.index, HUB_LEVELS)
    for key, own in tasks.groupby(keys):
        draws = forecast(*key).weekly().draws.loc[own["target_end_date"]]
        quantiles.loc[own.index] = np.quantile(draws, HUB_LEVELS, axis=1, method="inverted_cdf").T
    return tasks.assign(**scores(tasks["observed"].to_numpy(), quantiles.to_numpy()))


def _ratios(part, rival, prefix=""):
    natural, log = (part[prefix + name].mean() / part[f"{rival}_{name}"].mean() for name in SCORES)
    return f"{log:.3f} (log) and {natural:.3f} (natural) of {rival}"


def _coverage(part):
    return f"50% covers {part['coverage_50'].mean():.3f}, 95% covers {part['coverage_95'].mean():.3f}"


if __name__ == "__main__":
    main(flusight, covid_hub, europe)
