"""Rt from shares and rates, against known truths."""

import arviz as az
import numpy as np
import pandas as pd
import pytest

import bayesepi as be
from bayesepi_inference.renewal.transmission import reproduction_number
from benchmarks.shares import more_testing

pytestmark = pytest.mark.slow
INTERVAL = be.GenerationInterval.gamma(4.8, 2.3)
WEEKS = pd.date_range("2024-10-05", periods=18, freq="7D", name="date")


def seen(odds, visits=40_000):
    """Weekly shares to four places."""
    return pd.Series(np.random.default_rng(0).binomial(visits, odds / (1 + odds)) / visits, WEEKS).round(4)


def read(values, kind, **options):
    return be.read_counts(values.rename("value"), kind=kind, **options)


def posterior(signal):
    return be.Renewal(None, INTERVAL, signals={"visits": signal}).approximate()


def rt_of(weekly_growth):
    return reproduction_number(np.array([weekly_growth / 7]), INTERVAL.pmf)[0]


WAVE = seen(0.001 + 0.017 * np.exp(-(((np.arange(18) - 11) / 4.5) ** 2)))


def test_more_testing_is_not_more_spread():
    positives, tests = more_testing(0)
    post = posterior(be.Signal.shares(positives, of=tests))
    rt = post.to_frame()[14:]
    assert ((rt["lower"] < 0.9) & (rt["upper"] > 0.9)).mean() >= 0.9 and rt["estimate"][-37:-7].mean() < 0.92
    week = post.forecast(7).weekly().to_frame().iloc[0]
    assert week["lower"] < 0.85 * (positives / tests)[-7:].mean() < week["upper"] < 1
    data = post.to_arviz()
    np.testing.assert_allclose(data["observed_data"]["visits"], (positives / tests)[1:], atol=1e-12)
    assert np.isfinite(az.loo(data).iloc[0])


def test_one_series_gives_one_rt_in_any_unit():
    share, percent, rate = (
        be.Renewal(read(WAVE * whole, kind), INTERVAL).approximate()
        for kind, whole in (("share", 1), ("percent", 100), ("rate", 1e5))
    )
    np.testing.assert_allclose(percent.to_frame(), share.to_frame(), rtol=1e-3)
    np.testing.assert_allclose(percent.forecast().to_frame(), 100 * share.forecast().to_frame(), rtol=1e-3)
    widths = (share.to_frame()["upper"] - share.to_frame()["lower"])[7:]
    assert (abs(rate.to_frame() - share.to_frame())["estimate"][7:] < widths / 5).all()
    assert rate.forecast().to_frame().iloc[0, 0] == pytest.approx(
        1e5 * share.forecast().to_frame().iloc[0, 0], 0.1
    )
    assert "%" in percent.forecast().summary() and "other illnesses" in share.summary()
    assert percent.plot().figure.axes[0].get_ylabel() == "Weekly percentage"


def test_a_share_that_saturates_is_still_growing_and_its_forecast_stays_below_one(tmp_path):
    post = be.Renewal(read(seen(0.02 * np.exp(0.35 * np.arange(18))), "share"), INTERVAL).approximate()
    rt = post.to_frame().iloc[-10]
    assert post.observed["cases"].iloc[-1] > 0.88 and rt["estimate"] == pytest.approx(rt_of(0.35), abs=0.05)
    draws = post.forecast(56).draws
    assert draws.min(axis=None) >= 0 and 0.99 < draws.max(axis=None) <= 1
    post.save(tmp_path / "share.nc")
    assert be.load(tmp_path / "share.nc").forecast(56).draws.equals(draws)


def test_a_run_of_zeros_after_many_visits_is_no_report_and_is_not_made_up_for():
    steady = seen(np.full(18, 0.03))
    post = be.Renewal(read(steady.mask(steady.index.isin(WEEKS[7:12]), 0), "share"), INTERVAL).approximate()
    assert abs(post.to_frame()["estimate"][7:] - 1).max() < 0.05
    assert any("The zeros on 2024-11-23" in note and "no report" in note for note in post.notes)
    ended = be.Renewal(read(steady.mask(steady.index > WEEKS[14], 0), "share"), INTERVAL).approximate()
    assert ended.forecast(7).to_frame().iloc[0, 0] == pytest.approx(0.029, rel=0.2)


def test_zeros_that_are_rounding_are_a_fall():
    percent = (100 * seen(0.3 * np.exp(-0.3 * np.arange(18)))).round()
    post = be.Renewal(read(percent, "percent"), INTERVAL).approximate()
    assert (percent[-4:] == 0).all() and not any("no report" in note for note in post.notes)
    assert post.to_frame()["estimate"][14:-21].mean() == pytest.approx(rt_of(-0.3), abs=0.04)
    assert post.forecast(7).to_frame().iloc[0, 0] == 0


def test_a_rate_with_its_population_gives_what_its_counts_give():
    counts = (WAVE * 4000).round()
    rate = posterior(be.Signal.rates((counts / 2.3).round(1), population=230_000)).to_frame()[7:]
    counted = be.Renewal(counts, INTERVAL).approximate().to_frame()[7:]
    assert (abs(rate - counted).max(axis=1) < (counted["upper"] - counted["lower"]) / 4).all()


def test_a_share_beside_cases_shows_that_testing_changed():
    delay, cases = be.Delay.gamma(4, 2), (WAVE * 1e5 * np.where(np.arange(18) < 9, 1, 0.3)).round()
    with pytest.raises(be.InputError, match="visits needs its delay"):
        be.Renewal(cases, INTERVAL, delay=delay, signals={"visits": be.Signal.shares(WAVE)})
    signals = {"visits": be.Signal.shares(100 * WAVE, percent=True, delay=delay)}
    post = be.Renewal(cases, INTERVAL, delay=delay, signals=signals).approximate()
    assert "reported as cases fell to 0." in post.summary()
    assert 0.05 < post.forecast(7, signal="visits").to_frame().iloc[0, 0] < 100 * WAVE.iloc[-1]


def test_the_commands_take_percentages(run, tmp_path):
    path, flags = tmp_path / "visits.csv", ("--si-mean", 4.8, "--si-sd", 2.3)
    rows = [
        (100 * x * WAVE).round(2).to_frame("percent").assign(region=name) for name, x in (("A", 1), ("B", 2))
    ]
    pd.concat(rows).to_csv(path)
    assert run("batch", path, *flags, "--fast", "--out", tmp_path / "batch")[0] == 0
    ahead = pd.read_csv(tmp_path / "batch/summary.csv", index_col="region")["next_14_days"]
    assert (ahead / [100, 200] / WAVE.iloc[-1]).between(0.4, 1).all()  # the mean of two weeks of a fall
    status, text = run(
        "backtest", path, "--region", "A", *flags, "--fast", "--origins", 2, "--out", tmp_path / "past"
    )
    scores = pd.read_csv(tmp_path / "past/scores.csv", parse_dates=["target_end"])
    assert status == 0 and np.allclose(scores["observed"], 100 * WAVE[scores["target_end"]]), text
    assert scores["coverage_95"].all() and scores["upper"].max() < 10
    status, text = run("report", path, "--region", "A", *flags, "--out", tmp_path / "report")
    page = (tmp_path / "report/report.html").read_text("utf-8")
    assert status == 0 and "<th>Percentage</th>" in page and "needs counts, and these are percentages" in text
