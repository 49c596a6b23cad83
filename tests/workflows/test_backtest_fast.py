"""Backtests of the quick approximation."""

import numpy as np
import pandas as pd
import pytest

import bayesepi as be

CASES, INTERVAL = be.datasets.simulated()["cases"], be.GenerationInterval.gamma(4.8, 2.3)
FLAGS = "backtest", "example:simulated", "--si-mean", 4.8, "--si-sd", 2.3, "--fast"


@pytest.mark.slow
def test_a_fast_backtest_scores_the_approximations_forecasts(run, tmp_path, monkeypatch):
    monkeypatch.setattr(be.Renewal, "sample", lambda self: pytest.fail("It sampled."))
    result = be.backtest(be.Renewal, CASES, interval=INTERVAL, origins=1, fast=True, seed=3)
    ((origin, forecast),) = result.forecasts.items()
    expected = be.Renewal(CASES[:origin], INTERVAL).approximate(seed=3).forecast(14, seed=3)
    pd.testing.assert_frame_equal(forecast.draws, expected.draws)
    assert run(*FLAGS, "--origins", 1, "--seed", 3, "--out", tmp_path)[0] == 0
    np.testing.assert_allclose(pd.read_csv(tmp_path / "scores.csv")["wis"], result.scores["wis"])


def test_fast_is_for_rt_alone_and_takes_no_samplers_flags(run):
    with pytest.raises(be.InputError, match="no other model"):
        be.backtest(be.GrowthPhases, CASES, fast=True)
    assert "--chains cannot be used with --fast" in run(*FLAGS, "--chains", 2)[1]


def test_signals_are_refused_since_they_would_show_the_future():
    signals = {"admissions": be.Signal.counts(CASES // 10, delay=be.Delay.gamma(11, 5))}
    with pytest.raises(be.InputError, match="cannot use signals="):
        be.backtest(be.Renewal, CASES, interval=INTERVAL, signals=signals)
