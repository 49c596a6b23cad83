"""Inputs that have tripped other Rt tools."""

import numpy as np
import pandas as pd
import pytest

import bayesepi as be

INTERVAL = be.GenerationInterval.gamma(4.8, 2.3)
OUTBREAK = be.datasets.simulate(np.linspace(1.5, 0.7, 70), INTERVAL, initial=10)["cases"].to_numpy()


def dated(values):
    return pd.Series(values, pd.date_range("2021-01-04", periods=len(values)))


@pytest.mark.slow
def test_leading_zeros_and_an_introduction_keep_every_date():
    cases = dated(np.r_[np.zeros(10), 1, 0, 1, np.zeros(35), OUTBREAK])
    with pytest.warns(be.DataWarning, match="2021-02-21.* follow a gap.*introductions"):
        posterior = be.Renewal(cases, INTERVAL).sample()
    frame = posterior.to_frame()
    assert frame.index.equals(cases.index) and posterior.converged
    assert (
        frame[:10].isna().all(axis=None)
        and frame[35:49].isna().all(axis=None)
        and np.isfinite(frame[55:]).all(axis=None)
    )
    assert (posterior.flags[frame["estimate"].isna()] != "").all()
    assert frame["estimate"].max() < 4


@pytest.mark.parametrize(
    ("cases", "message"),
    [
        (np.zeros(30), "no cases"),
        ([1, 2, 3], "at least 7 values.*got 3"),
        ([3.5, *range(20)], "whole numbers.*3.5"),
        ([np.inf, *range(20)], "exceed"),
        (["a", *range(20)], "not numbers"),
        (np.ones((20, 2)), "one-dimensional"),
        (pd.Series(5, pd.to_datetime(["2021-01-01"] * 9)), "more than once"),
    ],
)
def test_unusable_counts_are_refused_with_the_reason(cases, message):
    with pytest.raises(be.InputError, match=message):
        be.Renewal(cases, INTERVAL)


def test_a_lone_case_is_too_few():
    with pytest.raises(be.InputError, match="Too few cases"):
        be.Renewal([1] + [0] * 30, INTERVAL).fit()


def test_a_long_silence_after_many_cases_gives_no_verdict():
    posterior = be.Renewal(dated(np.r_[OUTBREAK[:50], np.zeros(40)]), INTERVAL).approximate()
    assert (posterior.flags[50:] == "no report yet").all()
    assert "no report for 40 days" in posterior.summary() and "The epidemic is" not in posterior.summary()


def test_a_tail_of_zeros_never_shows_growth():
    cases = np.r_[OUTBREAK[:40], 40, 25, 14, 9, 4, 2, 1, 0, 1, 0, np.zeros(40)]
    posterior = be.Renewal(dated(cases), INTERVAL).approximate()
    assert not (posterior.to_frame()["estimate"][50:] > 1).any()
    assert (posterior.flags[-20:] != "").all()
    assert "no cases since" in posterior.summary() and "growing" not in posterior.summary()
    assert posterior.forecast(14).to_frame()["upper"].max() <= 1


@pytest.mark.slow
def test_a_few_zeros_after_large_counts_are_not_yet_reported():
    cases = dated(np.r_[OUTBREAK, 0, 0])
    with pytest.warns(be.DataWarning, match="not yet reported"):
        posterior = be.Renewal(cases, INTERVAL).approximate()
    assert list(posterior.flags[-2:]) == ["no report yet"] * 2
    first, second = posterior.forecast(2).to_frame()["estimate"]
    assert 2.5 < first / second < 4


def test_a_start_in_mid_outbreak_shows_no_false_peak():
    """The first days' Rt rests on little, so it scatters; but about 1."""
    series = np.random.default_rng(0).poisson(500, (20, 80))
    posteriors = [be.Renewal(dated(cases), INTERVAL).approximate() for cases in series]
    errors = np.array([each.to_frame()["estimate"] - 1 for each in posteriors])
    assert np.abs(errors.mean(0)).max() < 0.025 and np.abs(errors[:, posteriors[0].flags == ""]).max() < 0.05
    assert "start of the series" in posteriors[0].flags.iloc[2]


@pytest.mark.parametrize(("rule", "expected"), [("missing", np.nan), ("zero", 0), ("redistribute", 0)])
def test_a_negative_count_is_named_repaired_and_recorded(rule, expected):
    cases = dated(OUTBREAK.copy())
    cases.iloc[30] = -297
    with pytest.warns(be.DataWarning, match="Negative cases on 2021-02-03"):
        fit = be.Renewal(cases, INTERVAL, negatives=rule, batches=False).fit(penalty=50.0)
    np.testing.assert_equal(fit.observed["cases"].iloc[30], expected)
    assert rule in fit.notes[0] and cases.iloc[30] == -297
    assert (fit.observed["cases"].sum() == cases.sum()) == (rule == "redistribute")
    with pytest.raises(be.InputError, match="2021-02-03"):
        be.Renewal(cases, INTERVAL, negatives="error")


@pytest.mark.slow
@pytest.mark.parametrize("level", [3, 4e7])
def test_small_and_huge_counts_give_sensible_estimates_and_forecasts(level):
    cases = be.datasets.simulate(np.ones(70), INTERVAL, initial=level, dispersion=0.1)["cases"]
    posterior = be.Renewal(cases, INTERVAL).sample()
    assert posterior.converged and abs(posterior.to_frame()["estimate"].median() - 1) < 0.15
    week = posterior.forecast(14).weekly().to_frame().iloc[0]
    assert week["lower"] < cases[-7:].sum() < week["upper"] < 5 * cases[-7:].sum() + 20
    surge = posterior.forecast(60, rt=2.0).draws
    assert np.isfinite(surge).all(axis=None) and (level < 100 or surge.max(axis=None) > 2**31)


@pytest.mark.slow
def test_a_handful_of_weekly_totals_is_read_as_weeks():
    weeks = pd.Series([0, 3, 34, 362, 652], pd.date_range("2020-02-23", periods=5, freq="7D"))
    fit = be.Renewal(weeks, INTERVAL).fit()
    assert len(fit.index) == 35 and fit.converged
    assert 1 < fit.to_frame()["estimate"].iloc[-10] < 5
    assert len(fit.forecast(14).index) == 2


def test_order_does_not_matter():
    forth, back = (
        be.Renewal(cases, INTERVAL).fit(penalty=50.0) for cases in (dated(OUTBREAK), dated(OUTBREAK)[::-1])
    )
    pd.testing.assert_frame_equal(forth.to_frame(), back.to_frame(), check_freq=False)


@pytest.mark.slow
def test_a_growth_band_that_spans_zero_is_put_in_words():
    words = (
        be.Renewal(dated(np.random.default_rng(0).poisson(20, 70)), INTERVAL).approximate().doubling_time()
    )
    assert "from halving every" in words and "to doubling every" in words and "-" not in words


@pytest.mark.slow
def test_a_failure_to_converge_warns_and_is_kept():
    with pytest.warns(be.ConvergenceWarning):
        posterior = be.Renewal(dated(OUTBREAK), INTERVAL).sample(draws=20, max_draws=20)
    assert not posterior.converged and "NOT converged" in repr(posterior) and "R-hat" in posterior.notes[-1]
