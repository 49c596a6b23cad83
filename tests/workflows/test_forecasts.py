import statistics

import numpy as np
import pandas as pd
import pytest

import bayesepi as be
from bayesepi._workflows.scoring import flat_baseline, scores, weighted_interval_score

INTERVAL = be.GenerationInterval.gamma(4.8, 2.3)
WEEK = np.array([0.6, 1.3, 1.2, 1.1, 1.1, 1.0, 0.7])


@pytest.fixture(scope="module")
def growing():
    cases = be.datasets.simulate(np.full(80, 1.2), INTERVAL, weekday=WEEK, dispersion=0.05, initial=300)[
        "cases"
    ]
    return be.Renewal(cases, INTERVAL).approximate()


def test_the_score_equals_a_worked_example():
    quantiles, levels = np.array([80, 100, 130]), np.array([0.25, 0.5, 0.75])
    assert weighted_interval_score(140, quantiles, levels) == pytest.approx(28.33, abs=0.005)
    assert weighted_interval_score(np.log1p(140), np.log1p(quantiles), levels) == pytest.approx(
        0.2404, abs=5e-5
    )


def test_coverage_bias_and_the_baseline():
    flat = flat_baseline(np.array([90.0, 100, 90, 100]), 1)
    assert (flat[0], flat[11], flat[-1]) == (90, 100, 110)
    assert scores(200, flat) | {"wis": 0, "wis_log": 0} == {
        "wis": 0,
        "wis_log": 0,
        "coverage_50": 0,
        "coverage_95": 0,
        "bias": -1,
    }
    assert scores(100, flat)["coverage_50"] == 1


def test_bias_is_that_of_scoringutils():
    """The first two are its manual's example, worked by its definition."""
    quantiles = np.array([np.arange(1.5, 24), np.arange(3.3, 26), *[np.arange(23.0)] * 5])
    found = scores(np.array([15, 12.4, 11, 2, 22, -0.5, 22.5]), quantiles)["bias"]
    np.testing.assert_allclose(found, [-0.3, 0.2, 0, 0.9, -0.98, 1, -1], atol=1e-12)
    assert scores(0, np.r_[np.zeros(15), np.arange(1, 9)])["bias"] == 0


def test_the_default_damps_rt_lets_it_change_and_keeps_the_weekdays(growing):
    forecast, fixed = growing.forecast(28), growing.forecast(28, rt="fixed")
    rt, held = forecast.to_frame("rt"), fixed.to_frame("rt")
    assert 1 < rt["estimate"].iloc[-1] < rt["estimate"].iloc[0] < 1.25
    assert rt.eval("upper - lower").iloc[-1] > 2 * held.eval("upper - lower").iloc[-1]
    assert (held.nunique() == 1).all()
    pattern = fixed.to_frame()["estimate"] / fixed.to_frame("infections")["estimate"]
    np.testing.assert_allclose(pattern, WEEK[pattern.index.day_of_week], rtol=0.08)


def test_a_what_if_path_follows_the_renewal_equation(growing):
    infections = growing.forecast(60, rt=np.r_[np.ones(10), np.full(50, 0.9)]).to_frame("infections")[
        "estimate"
    ]
    rate = np.log(infections.iloc[-1] / infections.iloc[-21]) / 20
    assert 1 / (INTERVAL.pmf @ np.exp(-rate * np.arange(len(INTERVAL.pmf)))) == pytest.approx(0.9, abs=0.003)
    with pytest.raises(be.InputError, match="14 such numbers"):
        growing.forecast(14, rt=[1, 2])


def test_the_hubverse_export_completes_the_week_that_has_begun(growing):
    forecast = growing.forecast(14)  # the data end on a Wednesday
    table = forecast.to_hubverse("06")
    assert (
        " ".join(table)
        == "reference_date target horizon target_end_date location output_type output_type_id value"
    )
    assert len(table) == 46 and set(table["horizon"]) == {0, 1} and set(table["location"]) == {"06"}
    assert {day.strftime("%a") for day in [*table["target_end_date"], *table["reference_date"]]} == {"Sat"}
    assert list(table["output_type_id"][:4]) == [0.01, 0.025, 0.05, 0.1] and set(table["output_type"]) == {
        "quantile"
    }
    week = growing.observed["cases"][-4:].sum() + forecast.draws[:3].sum()
    assert table["value"][11] == statistics.median_low(week)


@pytest.mark.slow
def test_the_backtest_command_beats_a_flat_baseline_on_steady_growth(run, tmp_path):
    be.datasets.simulate(np.full(110, 1.15), INTERVAL, dispersion=0.05)["cases"].to_csv(
        tmp_path / "cases.csv"
    )
    status, text = run(
        "backtest",
        tmp_path / "cases.csv",
        "--si-mean",
        4.8,
        "--si-sd",
        2.3,
        "--origins",
        3,
        "--out",
        tmp_path,
    )
    summary = pd.read_csv(tmp_path / "summary.csv")
    assert status == 0 and "Week 2 ahead, 3 forecasts" in text and (tmp_path / "plot.png").exists()
    assert (summary["ratio_log"] < 0.6).all() and (summary["coverage_95"] == 1).all()


@pytest.mark.slow
@pytest.mark.parametrize("point", [True, False])
def test_a_week_that_has_begun_includes_its_late_reports(point):
    complete = be.datasets.simulate(np.full(82, 1.0), INTERVAL, initial=2000)["cases"]  # to a Friday
    known = (complete * np.r_[np.ones(79), 0.75, 0.5, 0.25]).round()
    model = be.Renewal(known, INTERVAL, truncation=be.Delay.from_pmf([0.25] * 4))
    forecast = (model.fit(penalty=1e4) if point else model.approximate()).forecast(1)
    week = forecast.weekly(ending="Saturday").to_frame()["estimate"].iloc[0]
    assert week - forecast.to_frame()["estimate"].iloc[0] == pytest.approx(complete[-6:].sum(), rel=0.03)


def test_a_backtest_scores_weeks_alike_however_they_are_dated():
    weeks = be.datasets.simulate(np.full(84, 1.1), INTERVAL)["cases"].resample("W").sum()
    how = {"interval": INTERVAL, "origins": 1, "point": True, "options": {"penalty": 100.0}}
    by_start = be.backtest(be.Renewal, weeks.shift(-6, freq="D"), week_label="start", **how)
    pd.testing.assert_frame_equal(by_start.scores, be.backtest(be.Renewal, weeks, **how).scores)
