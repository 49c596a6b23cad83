"""Turns, and the faults in reporting that look like them."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayesepi as be
from benchmarks.tasks import dated

FLU, COVID = be.GenerationInterval.gamma(3, 1.5), be.GenerationInterval.gamma(4.8, 2.3)
GEORGIA = dated([60, 70, 90, 120, 180, 327, 667, 1389, 1295, 676], 7)  # the next week had 691
TURNS = [  # the file, its interval, the true Rt, and the true cases of the next 14 days
    ("peak_then_fall_daily", COVID, 0.55, 3800),
    ("peak_then_fall_weekly", FLU, 0.55, 2789),
    ("takeoff_weekly", FLU, 1.9, 44880),
    ("weekly_reports_with_a_trickle", COVID, 1.04, 33495),
    ("ends_in_a_holiday", COVID, 1.15, 11319),
]
BOTH = [
    be.Renewal.approximate,
    pytest.param(lambda model: model.sample(max_draws=2000), marks=pytest.mark.slow, id="sample"),
]
DAYS = pd.date_range("2022-01-03", periods=112)


def counts_of(name):
    return be.read_counts(Path(__file__).parent / f"inputs/{name}.csv")["cases"]


def quick(counts, **known):
    return be.Renewal(pd.Series(counts, DAYS[: len(counts)]), COVID, **known).approximate()


def total(posterior, days=14):
    return posterior.forecast(days).draws.sum()


@pytest.mark.parametrize("infer", BOTH)
@pytest.mark.parametrize(("name", "interval", "rt", "ahead"), TURNS)
def test_the_bands_hold_the_truth(infer, name, interval, rt, ahead):
    posterior = infer(be.Renewal(counts_of(name), interval))
    _, lower, upper = posterior.to_frame().iloc[-1]
    assert lower <= rt <= upper
    assert total(posterior).quantile(0.025) <= ahead <= total(posterior).quantile(0.975)
    assert abs(posterior.probability_of_growth.iloc[-1] - (rt > 1)) < 0.9


@pytest.mark.parametrize("infer", BOTH)
def test_georgia_is_falling(infer):
    posterior = infer(be.Renewal(GEORGIA, FLU))
    assert posterior.probability_of_growth.iloc[-1] < 0.25 and "shrinking" in posterior.summary()
    assert 691 / 2 < total(posterior, 7).median() < 691 * 2


def test_a_halved_week_is_given_both_readings_with_their_chances():
    said = be.Renewal(counts_of("peak_then_fall_weekly"), FLU).approximate().summary()
    real, late = map(
        int, re.search(r"may be real \((\d+)%\).*incomplete or held up \((\d+)%\)", said).groups()
    )
    assert real + late == pytest.approx(100, abs=1)


@pytest.mark.parametrize("infer", BOTH)
@pytest.mark.parametrize(("days", "share"), [(2, 0.3), (3, 0.1), (5, 0.3)])
def test_last_days_without_most_of_their_reports_are_no_sure_fall(infer, days, share):
    rt, weekday = 1 + 0.2 * np.cos(np.arange(112) / 15), [0.7, 1.2, 1.2, 1.1, 1.1, 0.9, 0.8]
    counts = be.datasets.simulate(rt, COVID, initial=300, weekday=weekday, dispersion=0.1)["cases"]
    posterior = infer(be.Renewal((counts * np.where(np.arange(112) < 112 - days, 1, share)).round(), COVID))
    _, lower, upper = posterior.to_frame().iloc[-1]
    assert lower < rt[-1] < upper and "incomplete or held up" in posterior.summary()


def test_the_forecast_has_no_cliff():
    counts = counts_of("peak_then_fall_weekly")[:-1]
    moved = (
        pd.concat([counts[:-1], (counts[-1:] * factor).round()]) for factor in 1.04 ** np.arange(-40, 30)
    )
    logs = [np.log1p(total(be.Renewal(each, FLU).approximate())).mean() for each in moved]
    assert np.exp(np.abs(np.diff(logs)).max()) < 1.6


def test_the_forecast_runs_on_from_the_draws_of_rt():
    posterior = be.Renewal(counts_of("peak_then_fall_daily"), COVID).approximate()
    today, tomorrow = posterior.to_frame().iloc[-1], posterior.forecast(1).to_frame("rt").iloc[0]
    assert today["lower"] < tomorrow["estimate"] < today["upper"]


@pytest.mark.parametrize("daily", [3, 300])
def test_weekly_reports_in_daily_rows_are_totals(daily):
    """However few they are: nothing is published on six days of seven."""
    weeks = np.random.default_rng(0).poisson(7 * daily, 16)
    posterior, by_week = (
        quick(np.kron(weeks, np.arange(7) == 6)),
        be.Renewal(dated(weeks, 7), COVID).approximate(),
    )
    assert np.abs(np.log(posterior.to_frame()["estimate"][14:])).max() < 0.2
    assert total(posterior).median() == pytest.approx(total(by_week).median(), rel=0.15)
    assert 0 < total(posterior).quantile(0.025) < 14 * daily < total(posterior).quantile(0.975)


def test_a_first_report_that_is_a_total_is_no_fall():
    later = np.random.default_rng(0).poisson(500, 79)
    plain, opening = (quick(np.r_[x, later]).to_frame()["estimate"] for x in (500, 3000))
    assert np.abs(np.log(opening / plain)).max() < 0.1


def test_zeros_after_a_small_outbreak_are_real():
    posterior = quick(np.r_[1, 0, 2, 1, 3, 5, 4, 7, 6, 8, 5, 6, 3, 4, 2, 1, 2, 0, 1, 0, 0, 1, np.zeros(45)])
    assert posterior.to_frame()["estimate"].iloc[21] < 0.7 and "no cases since" in posterior.summary()
    assert total(posterior).median() <= 1


@pytest.mark.parametrize("times", [8, 200])
def test_a_dump_of_any_size_leaves_rt_level(times):
    counts = np.random.default_rng(0).poisson(500, 80) * np.where(np.arange(80) == 74, times, 1)
    with pytest.warns(be.DataWarning, match="2022-03-18 look like dumps"):
        posterior = quick(counts)
    assert np.abs(posterior.to_frame()["estimate"][14:] - 1).max() < 0.05
    assert total(posterior).median() == pytest.approx(7000, rel=0.1)


def test_the_options_are_priors_of_zero():
    counts = pd.Series(np.random.default_rng(0).poisson(500, 80), DAYS[:80])
    counts.iloc[-3:] = 0
    assert quick(counts).flags.iloc[-1] == "no report yet"
    plain = be.Renewal(counts, COVID, batches=False)
    priors = plain.numpyro_model(robust=False).outbreak.model.priors
    assert priors["blank_odds"] == priors["outlier_odds"] == priors["short_odds"] == 0
    assert plain.approximate(robust=False).to_frame()["estimate"].iloc[-2] < 0.2


@pytest.mark.parametrize(("daily", "introduced"), [(0.3, True), (300, False)])
def test_the_infections_say_whether_a_long_gap_broke_the_chains(daily, introduced):
    counts = np.random.default_rng(0).poisson(daily, 90)
    counts[40:60], counts[60] = 0, 1 + counts[40:61].sum()
    posterior = quick(counts)
    assert (posterior.flags.iloc[58] == "no recent cases to spread from") == introduced
    assert np.nanmax(np.abs(np.log(posterior.to_frame()["estimate"][14:]))) < 0.4
