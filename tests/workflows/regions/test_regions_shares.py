"""Shares and rates of many regions: forecasts in their own unit, totals that are pooled, and the hubs' units."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayesepi as be

pytestmark = pytest.mark.slow
INPUTS, FILES = Path(__file__).with_name("inputs"), Path(__file__).parents[2] / "data/reading/inputs"
WEEKS = pd.date_range(end="2024-12-28", periods=20, freq="7D", name="date")
VISITS = {"01": 40_000, "02": 5_000, "04": 15_000}


def visits(**levels):
    """A long table of steady shares."""
    rng, levels = np.random.default_rng(0), {"01": 0.02, "02": 0.08, "04": 0.04} | levels
    rows = [
        pd.DataFrame(
            {"location": name, "value": rng.binomial(size, levels[name], 20) / size, "visits": size}, WEEKS
        )
        for name, size in VISITS.items()
    ]
    return pd.concat(rows).reset_index()


@pytest.fixture(scope="module")
def percentages():
    table = visits().drop(columns="visits").assign(value=lambda x: (100 * x["value"]).round(2))
    return be.forecast_regions(be.read_regions(table, kind="percent"))


@pytest.mark.parametrize(
    ("file", "last", "most"),
    [("rates_per_100000.csv", [22, 43, 16], 150), ("percent_positive.csv", [48, 40, 38], 100)],
)
def test_whole_rates_and_percentages_are_forecast_in_their_unit_and_never_added(
    run, tmp_path, file, last, most
):
    status, text = run("forecast", FILES / file, "--total", "All", "--out", tmp_path)
    assert status == 2 and "cannot be added over regions" in text
    assert run("trends", FILES / file, "--out", tmp_path)[0] == 0
    table = pd.read_csv(tmp_path / "forecast.csv")
    assert (
        np.allclose(table.groupby("region")["estimate"].first(), last, rtol=0.25)
        and table["upper"].max() < most
    )
    assert (f">{last[0]}%<" if most == 100 else f">{last[0]}<") in (tmp_path / "trends.html").read_text(
        "utf-8"
    )


def test_a_total_is_pooled_by_the_denominators():
    regions = be.read_regions(visits(), kind="share", denominator_column="visits")
    forecasts = be.forecast_regions(regions, total="All")
    pooled = sum(size * forecasts[name].draws for name, size in VISITS.items()) / 60_000
    np.testing.assert_allclose(forecasts["All"].draws, pooled)
    assert forecasts.latest().loc["All", "reported"] == pytest.approx(0.03, abs=0.002)
    scores = be.backtest(be.forecast_regions, regions, total="All", origins=1, weeks=1).scores.set_index(
        "region"
    )
    assert scores.loc["All", "observed"] == pytest.approx(forecasts.latest().loc["All", "reported"])


def test_a_hub_of_shares_gets_percentages_as_shares(percentages):
    table = percentages.to_hubverse("wk inc prop ed visits", tasks=INPUTS / "hub_tasks_shares.json")
    medians = table.query("output_type_id == 0.5 and horizon == 0")["value"]
    assert len(table) == 3 * 4 * 5 and np.allclose(medians, [0.02, 0.08, 0.04], rtol=0.1)
    assert percentages.to_hubverse("wk inc flu prop ed visits")["value"].between(0, 0.5).all()
    assert percentages["02"].to_hubverse("02", target="wk inc prop ed visits")["value"].max() < 0.5
    rules = json.loads((INPUTS / "hub_tasks_rates.json").read_text())
    for units in "cases per 100,000 population", "count":
        rules["rounds"][0]["model_tasks"][0]["target_metadata"][0]["target_units"] = units
        with pytest.raises(be.InputError, match="the forecast is of percentages"):
            percentages.to_hubverse("wk incidence", tasks=rules)


def test_a_hub_of_rates_gets_them_for_its_own_number_of_people():
    table = visits().drop(columns="visits").assign(value=lambda x: (1e4 * x["value"]).round())
    forecasts = be.forecast_regions(be.read_regions(table, per=1_000_000))
    table = forecasts.to_hubverse("wk incidence", tasks=INPUTS / "hub_tasks_rates.json")
    assert np.allclose(table.query("output_type_id == 0.5 and horizon == 0")["value"], [20, 80, 40], rtol=0.1)


def test_zeros_since_before_the_fitted_days_are_weighed_where_they_began():
    weeks = pd.date_range(end="2024-12-28", periods=45, freq="7D", name="date")
    rng, falling = np.random.default_rng(0), 0.01 * 0.5 ** np.arange(45)
    table = pd.DataFrame({x: rng.binomial(30_000, 0.03, 45) / 30_000 for x in ("A", "B", "Silent")}, weeks)
    table = table.assign(
        Over=rng.binomial(30_000, falling) / 30_000, Silent=table["Silent"] * (weeks < weeks[15])
    )
    post = be.Regions(be.read_regions((1e4 * table).round(), kind="rate"), history=140).approximate()
    assert post.skipped == {"Silent": "It has no count after 2024-06-01."}
    assert post.forecast(7)["Over"].to_frame().iloc[0, 0] == 0 and any(
        "In Over, all the fitted values" in x for x in post.notes
    )
    shares = be.Regions(be.read_regions(table.round(4), kind="share"), history=140).approximate()
    assert list(shares) == ["A", "B"] and "cannot be told from no report" in shares.skipped["Silent"]


def test_zeros_that_a_release_fills_in_teach_no_lateness():
    final, releases = visits().drop(columns="visits").round({"value": 4}), []
    for week in WEEKS[-8:]:
        known = final[final["date"] <= week].assign(as_of=week)
        silent = (known["location"] == "02") & (known["date"] > WEEKS[8]) & (week < WEEKS[-2])
        releases.append(known.assign(value=known["value"].mask(silent, 0)))
    latest = be.forecast_regions(be.read_regions(pd.concat(releases), kind="share")).latest()
    np.testing.assert_allclose(latest["complete"], latest["reported"], rtol=0.03)
