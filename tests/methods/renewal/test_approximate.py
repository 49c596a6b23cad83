"""The quick posterior."""

import numpy as np
import pandas as pd
import pytest

import bayesepi as be

INTERVAL = be.GenerationInterval.gamma(4.8, 2.3)
RT = 1 + 0.2 * np.cos(np.arange(120) / 15)


def epidemic(seed=0, rt=RT):
    week = [0.7, 1.2, 1.2, 1.1, 1.1, 0.9, 0.8]
    return be.datasets.simulate(rt, INTERVAL, seed=seed, initial=300, weekday=week, dispersion=0.1)["cases"]


def test_it_is_close_to_the_sampler_and_an_ordinary_posterior(tmp_path):
    model = be.Renewal(epidemic(), INTERVAL)
    quick, exact = model.approximate(), model.sample().to_frame()[14:]
    frame, width = quick.to_frame()[14:], exact["upper"] - exact["lower"]
    assert isinstance(quick, be.Posterior) and quick.converged and quick.method == "approximate"
    assert ((frame["estimate"] - exact["estimate"]).abs() < 0.15 * width).all()
    assert ((frame["upper"] - frame["lower"]) / width).mean() == pytest.approx(1, abs=0.15)
    quick.save(tmp_path / "run.nc")
    pd.testing.assert_frame_equal(
        be.load(tmp_path / "run.nc").forecast(7).to_frame(), quick.forecast(7).to_frame()
    )
    assert quick.to_arviz()["log_likelihood"]["cases"].shape == (
        1,
        256,
        119,
    )  # the first report has no infectors


def test_very_quiet_weekends_at_large_counts_are_a_pattern_and_not_stray_reports():
    day = np.arange(84)
    mean = 20_000 * np.exp(-0.01 * day) * np.where(day % 7 < 5, 1, 0.1)
    cases = pd.Series(np.random.default_rng(0).poisson(mean), pd.date_range("2024-01-01", periods=84))
    ahead = be.Renewal(cases, INTERVAL).approximate().forecast(7).to_frame()["estimate"]
    assert ahead.iloc[5] / ahead.iloc[4] == pytest.approx(0.1, rel=0.1)


def test_it_follows_a_sudden_jump():
    rt = np.where(np.arange(120) < 70, 1.3, 0.6)
    posterior = be.Renewal(epidemic(rt=rt), INTERVAL).approximate()
    assert posterior.converged and list(posterior.change_points) == [posterior.index[70]]
    assert np.abs(posterior.to_frame()["estimate"] - rt).iloc[np.r_[60:68, 73:80]].max() < 0.1


def test_an_index_case_who_infected_nine_has_a_high_rt():
    counts = np.zeros(60)
    counts[[0, 10, 11, 12, 13, 14, 23, 25, 36]] = 1, 1, 2, 3, 2, 1, 2, 1, 1
    cases = pd.Series(counts, pd.date_range("2024-03-04", periods=60))
    post = be.Renewal(cases, be.GenerationInterval.of("measles")).approximate()
    first, second = post.to_frame().iloc[[12, 24]].to_numpy()
    assert first[1] > 1 and first[0] > 3 and first[2] > 9 and second[0] < 1
    assert "bayesepi outbreak" in post.summary()
