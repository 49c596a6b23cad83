"""`forecast_regions` with its defaults, against the hubs' forecasts and against `Renewal` on one region at a time."""

import numpy as np
import pandas as pd

import bayesepi as be
from bayesepi._results.bands import HUB_LEVELS
from bayesepi._workflows.scoring import scores

from .common import data, main, timed, with_peak_memory

INTERVAL = be.GenerationInterval.gamma(4.8, 2.3)
SCORES = ["wis", "wis_log"]


def flusight():
    """The constants were chosen on the first two seasons."""
    tasks = pd.read_csv(
        data("flusight/scores.csv.gz"), dtype={"location": str}, parse_dates=["as_of", "target_end_date"]
    ).query("location != 'US'")
    regions = be.read_regions(data("flusight/vintages.csv.gz"))
    forecasts = be.backtest(be.forecast_regions, regions, origins=tasks["as_of"].unique(), weeks=4).forecasts
    table = _scored(tasks, ["as_of", "location"], lambda day, location: forecasts[day][location])
    parts = [("all", table), ("tuning", table[table["season"] < "2025"]), *table.groupby("season")]
    for name, part in [*parts, *((f"horizon {h}", part) for h, part in table.groupby("horizon"))]:
        both = part.dropna(subset="flusion_wis")
        print(
            f"{name}: {len(part):,} tasks, {_ratios(part, 'ensemble')}; {_coverage(part)}. On UMass-flusion's "
            f"{len(both):,}: ours {_ratios(both, 'ensemble')}, theirs {_ratios(both, 'ensemble', 'flusion_')}"
        )


def covid_hub():
    """Weekly admissions, from every release of the COVID-19 hub's file. No constant was chosen on it."""
    path, where = data("agency_files/covidhub_ts.parquet"), {"target": "wk inc covid hosp"}
    test = be.backtest(be.forecast_regions, be.read_regions(path, where=where), origins=1000, weeks=4)

    def alone(day, region):
        cases = be.read_counts(path, region=region, where=where, as_of=day)["cases"]
        return be.Renewal(cases[-26:], INTERVAL).approximate().forecast(28)

    tasks = test.scores.rename(columns={"target_end": "target_end_date"})
    rival = _scored(
        tasks.drop(columns=[*SCORES, "coverage_50", "coverage_95", "bias"]), ["origin", "region"], alone
    )
    table = tasks.assign(**{f"renewal_{name}": rival[name] for name in SCORES})
    for name, part in [("all", table), *table.groupby("region")]:
        print(f"{name}: {len(part):,} tasks, {_ratios(part, 'renewal')}; {_coverage(part)}")


def europe():
    """The European hub's tasks, from daily cases and from their weekly totals alone.

    The constants were also chosen on every other country in alphabetical order, from the first.
    """
    tasks = pd.read_csv(data("forecast_hub/scores.csv"), parse_dates=["last_data_date", "target_end_date"])
    jhu = be.read_regions(data("feeds/time_series_covid19_confirmed_global.csv"), sum_provinces=False)
    countries, keys = sorted(tasks["country"].unique()), ["last_data_date", "country"]
    daily = pd.DataFrame({country: jhu[country]["cases"] for country in countries})
    weekly = daily.resample("W-SAT").sum()[1:-1]
    for rows, counts, past in ("daily", daily, 120), ("weekly", weekly, 26):
        joint = {day: be.forecast_regions(counts[:day], weeks=2) for day in tasks["last_data_date"].unique()}

        def alone(day, country, counts=counts, past=past):
            return be.Renewal(counts[country][:day][-past:], INTERVAL).approximate().forecast(14)

        table = _scored(tasks, keys, lambda day, country, joint=joint: joint[day][country])
        table = table.join(_scored(tasks, keys, alone)[SCORES].add_prefix("renewal_"))
        half = np.where(table["country"].isin(countries[::2]), "tuning", "held out")
        for name, part in [("all", table), *table.groupby(half)]:
            print(
                f"{rows}, {name}: {len(part):,} tasks, {_ratios(part, 'renewal')}; {_ratios(part, 'ensemble')}; "
                f"{_coverage(part)}"
            )


def speed():
    """In CPU time, after compilation. The round has all of FluSight's releases, and writes the hub's table."""
    regions = be.read_regions(data("flusight/vintages.csv.gz"))
    single = be.Renewal(be.datasets.simulated()["cases"][:120], INTERVAL)
    single.sample()
    one = timed(single.sample, repeats=2).cpu
    round_ = timed(lambda: be.forecast_regions(regions).to_hubverse("wk inc flu hosp"), repeats=2).cpu
    print(
        f"{len(regions)} locations take {round_ / one:.2f} times as long as one Renewal.sample() of 120 days."
    )
    for releases in False, True:
        (few, _), (many, peak) = (with_peak_memory(_simulated, count, releases) for count in (53, 3000))
        print(
            f"{'With' if releases else 'Without'} releases, 3,000 regions take {many / few:.0f} times as long as 53 "
            f"({3000 / 53:.0f} times fewer), in {peak:.1f} GB."
        )


def _simulated(regions, releases):
    """The CPU time for four years of weeks; with releases, each week is revised twice."""
    rng, dates = np.random.default_rng(0), pd.date_range("2022-01-01", periods=208, freq="7D")
    waves = np.sin(np.arange(len(dates)) / 8.3 + rng.normal(0, 0.2, (regions, 1)))
    counts = rng.poisson(np.exp(2 * waves + rng.normal(4, 1, (regions, 1)))).ravel()
    table = pd.DataFrame(
        {"region": np.repeat([f"R{n}" for n in range(regions)], len(dates)), "date": np.tile(dates, regions)}
    )
    table["cases"] = counts
    if releases:
        table = pd.concat(
            table.assign(cases=rng.binomial(counts, share), as_of=table["date"] + pd.Timedelta(days=days))
            for days, share in [(4, 0.85), (11, 0.97), (18, 1.0)]
        )
        table = table[table["as_of"] < dates[-1] + pd.Timedelta(days=7)]
    read = be.read_regions(table)
    return timed(lambda: be.forecast_regions(read)).cpu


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
    main(flusight, covid_hub, europe, speed)
