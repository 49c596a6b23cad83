"""The renewal model's parts on turns, and on the faults in reporting that look like them."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayesepi as be
from bayesepi_inference.assembly import assemble
from bayesepi_inference.engine.posterior import approximate, forecast, sample

FLU, COVID = be.GenerationInterval.gamma(3, 1.5).pmf, be.GenerationInterval.gamma(4.8, 2.3).pmf
GEORGIA = np.array([60, 70, 90, 120, 180, 327, 667, 1389, 1295, 676])  # weekly; the next week had 691
TURNS = [  # the file, its days a row, the true Rt, and the true cases of the next 14 days
    ("peak_then_fall_daily", 1, 0.55, 3800),
    ("peak_then_fall_weekly", 7, 0.55, 2789),
    ("takeoff_weekly", 7, 1.9, 44880),
    ("weekly_reports_with_a_trickle", 1, 1.04, 33495),
    ("ends_in_a_holiday", 1, 1.15, 11319),
]
BOTH = [approximate, pytest.param(lambda x: sample(x, max_draws=3000), marks=pytest.mark.slow, id="sample")]


def counts_of(name):
    return pd.read_csv(Path(__file__).parent / f"inputs/{name}.csv")["cases"].to_numpy()


def prepared(counts, period=1, **more):
    return assemble(counts, FLU if period == 7 else COVID, period=period, days=128, **more)


def total(posterior, period=1, days=14):
    return np.nansum(
        forecast(posterior, {"report": np.arange(days) % period == period - 1}).reports["report"], 1
    )


def holds(draws, truth):
    return np.quantile(draws, 0.025) <= truth <= np.quantile(draws, 0.975)


@pytest.mark.parametrize("infer", BOTH)
@pytest.mark.parametrize(("name", "period", "rt", "ahead"), TURNS)
def test_the_bands_hold_the_truth(infer, name, period, rt, ahead):
    posterior = infer(prepared(counts_of(name), period))
    assert holds(np.exp(posterior.log_rt[:, -1]), rt)
    assert holds(total(posterior, period), ahead)
    assert np.mean((posterior.log_rt[:, -1] > 0) == (rt > 1)) > 0.1


@pytest.mark.parametrize("infer", BOTH)
def test_georgia_is_falling(infer):
    posterior = infer(prepared(GEORGIA, 7))
    assert np.mean(posterior.log_rt[:, -1] > 0) < 0.25
    assert 691 / 2 < np.median(total(posterior, 7, days=7)) < 691 * 2


def test_a_halved_week_keeps_both_readings():
    posterior = approximate(prepared(counts_of("peak_then_fall_weekly"), 7))
    turned = posterior.expected_events("change")[-14:].sum()
    misreported = sum(
        posterior.expected_events(name)[-21:].sum() for name in ("incomplete", "lull", "outlier")
    )
    assert turned > 0.1 and misreported > 0.1


def test_the_forecast_has_no_cliff():
    counts = counts_of("peak_then_fall_weekly")[:-1]
    moved = (np.r_[counts[:-1], round(counts[-1] * factor)] for factor in 1.04 ** np.arange(-40, 30))
    logs = [np.log1p(total(approximate(prepared(each, 7)), 7)).mean() for each in moved]
    assert np.exp(np.abs(np.diff(logs)).max()) < 1.6


@pytest.mark.parametrize("daily", [3, 300])
def test_weekly_reports_in_daily_rows_are_totals(daily):
    """However few they are: nothing is published on six days of seven."""
    weeks = np.random.default_rng(0).poisson(7 * daily, 16)
    posterior = approximate(prepared(np.kron(weeks, np.arange(7) == 6)))
    assert np.abs(np.median(posterior.log_rt[:, 14:], axis=0)).max() < 0.2
    assert np.median(total(posterior)) == pytest.approx(14 * daily, rel=0.35)


def test_a_first_report_that_is_a_total_is_no_fall():
    later = np.random.default_rng(0).poisson(500, 55)
    plain, opening = (np.median(approximate(prepared(np.r_[x, later])).log_rt, axis=0) for x in (500, 3000))
    assert np.abs(opening - plain).max() < 0.1


def test_zeros_after_a_small_outbreak_are_real():
    counts = np.r_[1, 0, 2, 1, 3, 5, 4, 7, 6, 8, 5, 6, 3, 4, 2, 1, 2, 0, 1, 0, 0, 1, np.zeros(25)]
    posterior = approximate(prepared(counts))
    assert np.median(posterior.log_rt[:, 22]) < np.log(0.7)
    assert np.median(total(posterior)) <= 1


def test_known_truncation_and_holidays_leave_rt_level():
    share, holidays = np.r_[np.ones(52), 0.9, 0.7, 0.5, 0.2], np.isin(np.arange(56), [30, 31, 32])
    counts = np.random.default_rng(0).poisson(2000 * share * 0.4**holidays)
    posterior = approximate(assemble(counts, COVID, holidays=holidays, completeness=share[None]))
    assert np.abs(np.median(posterior.log_rt[:, 14:], axis=0)).max() < 0.05
