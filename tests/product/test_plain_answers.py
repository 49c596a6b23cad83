"""Headline, pace, chance and forecast tell one story. The inputs are invented, with known truths."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayesepi as be
from bayesepi._base.words import with_band
from bayesepi._results.result import estimate_of, presentation_of
from bayesepi._workflows.report.agreement import Change, beyond_chance

pytestmark = pytest.mark.slow
INPUTS = Path(__file__).with_name("inputs")
INTERVAL = be.GenerationInterval.gamma(4.8, 2.3)


def posterior_of(name, interval=INTERVAL, **arguments):
    return be.Renewal(be.read_counts(INPUTS / f"{name}.csv"), interval, **arguments).approximate()


def said(posterior):
    """The summary and the report's box."""
    answer = presentation_of(posterior).lead(estimate_of(posterior), posterior.forecast())
    return posterior.summary(), " ".join([answer.headline, *answer.facts.values()])


def headline_rt(posterior):
    return float(re.search(r"was ([\d.]+)", posterior.summary())[1])


def test_cases_that_imports_sustain_have_no_halving_time():
    posterior = posterior_of("steady_imports")
    assert headline_rt(posterior) == pytest.approx(0.6, abs=0.06)
    for text in said(posterior):
        assert "Imported cases sustain" in text and "halving" not in text and "shrinking" not in text
    assert "imported" in posterior.doubling_time()


def test_an_outbreak_that_is_over_does_not_wait_for_reports():
    summary = posterior_of("outbreak_over").summary()
    assert "no recent cases to spread from" in summary and "reported yet" not in summary


def test_no_forecast_exceeds_the_population():
    counts = be.read_counts(INPUTS / "forecast_over_population.csv")
    for result in posterior_of("forecast_over_population"), be.GrowthPhases(counts, min_cases=0).sample():
        with pytest.warns(be.DataWarning, match="capped at the 16,415 people"):
            forecast = result.forecast(14)
        assert forecast.draws.sum().max() == 20_000 - 3_585 and "capped" in forecast.summary()


def test_incomplete_last_days_are_not_read_as_a_fall():
    posterior = posterior_of("last_days_incomplete")
    assert posterior.converged and headline_rt(posterior) == pytest.approx(1.15, abs=0.05)
    for text in said(posterior):
        assert (
            "growing" in text
            and "shrinking" not in text
            and "incomplete or held up" in text
            and "truncation=" in text
        )
    assert posterior.forecast(7).to_frame()["estimate"].mean() > 600


@pytest.mark.parametrize("model", [be.ContactTrend, be.FractionalUC, be.HybridSIR, be.GrowthPhases])
def test_the_other_models_stop_before_incomplete_days_too(model):
    counts = be.read_counts(INPUTS / "last_days_incomplete.csv")
    with pytest.warns(be.DataWarning, match="incomplete reporting"):
        fit = (model(counts) if model is be.GrowthPhases else model(counts, 1e7)).fit()
    assert "doubling" in fit.summary().splitlines()[0]
    assert (fit.flags[-4:] == "the last reports look incomplete").all()


def test_incomplete_last_weeks_leave_headline_and_forecast_in_agreement():
    posterior = posterior_of("last_weeks_incomplete", be.GenerationInterval.gamma(18, 7))
    assert "shrinking" in posterior.summary() and "truncation=" in posterior.summary()
    assert posterior.to_frame()["upper"].iloc[-1] > 0.6  # the Rt of the weeks before
    assert posterior.forecast(14).to_frame()["estimate"].max() < 3_500  # the last complete week


def test_tens_of_millions_of_poisson_counts_converge():
    posterior = be.Renewal(be.read_counts(INPUTS / "poisson_tens_of_millions.csv"), INTERVAL).sample()
    assert posterior.converged and not posterior.notes


def test_counts_too_narrow_for_their_delay_are_said_not_to_fit():
    interval, delay = be.GenerationInterval.gamma(15.3, 9.3), be.Delay.gamma(11, 8)
    with pytest.warns(be.DataWarning, match="do not fit the generation interval and delay"):
        model = be.Renewal(be.read_counts(INPUTS / "small_outbreak_long_delay.csv"), interval, delay=delay)
        summary = model.approximate().summary()
    lower, upper = re.search(r"interval ([\d.]+) to ([\d.]+)", summary).groups()
    assert float(lower) < float(upper) and "halving every" not in summary


def test_a_band_is_never_printed_without_width():
    assert with_band(0.1432, 0.1428, 0.1441) == "0.143 (95% interval 0.143 to 0.144)"


def test_each_summary_states_what_its_r_assumes_and_the_pace_of_new_cases():
    """Cases double every 14 days, and nearly all take 90 days to be reported as recovered."""
    cases = pd.Series(np.random.default_rng(0).poisson(2 * 2 ** (np.arange(150) / 14)), dtype=float)
    counts = pd.DataFrame({"cases": cases, "recovered": cases.shift(90, fill_value=0) + (cases // 100)})
    for model in be.ContactTrend, be.FractionalUC, be.HybridSIR:
        by_period = model(counts, 1e9, removal="period", infectious_days=10).fit().summary()
        assert float(re.search(r"doubling every (\d+)", by_period)[1]) == pytest.approx(14, abs=1)
        # Growing at the rate r, and infectious for D days: R = D (e^r - 1) / (1 - e^(-r D)).
        assert float(re.search(r"R was ([\d.]+)", by_period)[1]) == pytest.approx(1.30, abs=0.04)
        assert "infectious for 10 days" in by_period
        assert "implausible" in model(counts, 1e9, removal="reported").fit().summary()
    assert "doubling every 14 days" in be.GrowthPhases(counts).fit().summary()


def test_agreement_needs_one_direction():
    together = [Change(60 + method % 2, 1, method) for method in range(4)]
    assert beyond_chance(together, 200) == [sorted(together)]
    assert beyond_chance([Change(60, 1, 0), Change(61, -1, 1)], 200) == []


def test_methods_with_many_unrelated_changes_seldom_agree():
    rng, found = np.random.default_rng(0), 0
    for _ in range(20):
        changes = [
            Change(int(day), rng.choice([-1, 1]), i % 5) for i, day in enumerate(rng.integers(200, size=40))
        ]
        found += bool(beyond_chance(changes, 200))
    assert found <= 3  # 5% are expected, and more than 3 of 20 has a chance of 2%
