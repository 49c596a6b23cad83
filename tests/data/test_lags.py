import json

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

import bayesepi as be


def test_the_gamma_interval_equals_epiestims(data):
    expected = json.loads(data("rt/expected.json").read_text())["gamma_interval_epiestim"]
    pmf = be.GenerationInterval.gamma(expected["mean"], expected["sd"]).pmf
    np.testing.assert_allclose(pmf[:31], expected["pmf"], atol=1e-7)


def weibull(mean, sd):
    shape = optimize.brentq(
        lambda k: stats.weibull_min(k).std() / stats.weibull_min(k).mean() - sd / mean, 0.3, 20
    )
    return stats.weibull_min(shape, scale=mean / special.gamma(1 + 1 / shape))


@pytest.mark.parametrize(
    ("family", "shifted"),
    [
        ("gamma", stats.gamma(4, scale=1)),
        ("lognormal", stats.lognorm(np.sqrt(np.log(1.25)), scale=4 / np.sqrt(1.25))),
        ("weibull", weibull(4, 2)),
    ],
)
def test_each_family_is_its_density_averaged_with_a_triangle(family, shifted):
    interval = getattr(be.GenerationInterval, family)(mean=5, sd=2)
    expected = [
        shifted.expect(lambda x, k=k: 1 - abs(x + 1 - k), lb=max(k - 2, 0), ub=k) for k in range(1, 12)
    ]
    np.testing.assert_allclose(interval.pmf[:12], [0, *expected], atol=1e-6)
    assert interval.mean == pytest.approx(5, abs=1e-5)


def test_the_first_lag_is_explicit_and_rounding_is_rescaled_aloud():
    with pytest.warns(be.DataWarning, match="rescaled"):
        pmf = be.GenerationInterval.from_pmf([0.333, 0.333, 0.333], first_lag=1).pmf
    np.testing.assert_allclose(pmf, [0, 1 / 3, 1 / 3, 1 / 3])


@pytest.mark.parametrize(
    ("pmf", "first_lag", "message"),
    [
        ([0.5, 0.5], 0, "mass on lag 0"),
        ([0.5, 0.5], -1, "negative lags"),
        ([0, 0.5, 0.3], 0, "sums to 0.8"),
        ([0, 1.2, -0.2], 0, "negative at lags 2"),
        ([0, np.nan], 0, "finite"),
    ],
)
def test_a_bad_pmf_is_refused_with_the_reason(pmf, first_lag, message):
    with pytest.raises(be.InputError, match=message):
        be.GenerationInterval.from_pmf(pmf, first_lag)


@pytest.mark.parametrize(("mean", "sd"), [(1, 1), (5, 0), (np.nan, 1), ("5", 1)])
def test_bad_moments_are_refused(mean, sd):
    with pytest.raises(be.InputError, match=r"must be (a number|above 1 day)"):
        be.GenerationInterval.gamma(mean, sd)


def test_chained_delays_add_their_means_and_variances():
    first, second = be.Delay.gamma(5, 2), be.Delay.lognormal(3, 2)
    assert (first + second).mean == pytest.approx(8, abs=1e-5)
    assert (first + second).sd ** 2 == pytest.approx(first.sd**2 + second.sd**2)


def test_a_delay_from_a_line_list_allows_for_the_cases_not_yet_reported():
    rng, truth = np.random.default_rng(0), be.Delay.gamma(5, 3)
    onset = np.repeat(np.arange(50), rng.poisson(30 * np.exp(0.1 * np.arange(50))))
    report = onset + rng.choice(len(truth.pmf), len(onset), p=truth.pmf)
    onset, report = onset[report < 50], report[report < 50]
    dates = pd.date_range("2021-01-01", periods=50)
    assert np.mean(report - onset) < 4.4
    assert be.Delay.from_line_list(dates[onset], dates[report]).mean == pytest.approx(5, abs=0.2)
    with pytest.raises(be.InputError, match="before the onset"):
        be.Delay.from_line_list(dates[report], dates[onset])


def test_a_mean_of_one_day_is_refused_with_a_way_on():
    with pytest.raises(be.InputError, match=r"above 1 day, not 1.*mean of 1\.1 and an sd of 0\.3.*--si-pmf"):
        be.GenerationInterval.gamma(1, 1)
    assert be.GenerationInterval.gamma(1.1, 0.3).pmf[1] > 0.9
