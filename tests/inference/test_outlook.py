"""The parts of the regions' outlook, against independent answers."""

import numpy as np
from statsmodels.tsa.statespace.mlemodel import MLEModel

from bayesepi_inference.outlook.filtering import filter_regions, filter_trend, pooled_change
from bayesepi_inference.outlook.predictors import predictors
from bayesepi_inference.outlook.regression import robust_regression
from bayesepi_models import outlook as model


def test_the_filter_of_large_calm_counts_is_kalmans():
    trend, noise = model.Trend(level_sd=0.06, growth_sd=0.15, damping=0.7), 0.01
    logs = 18 + 0.3 * np.sin(np.arange(60) / 4)
    logs[[40, 41, 50]] = np.nan
    found = filter_trend(np.exp(logs)[None], np.zeros(60), np.full((1, 60), noise), trend)
    kalman = MLEModel(logs, k_states=2, initialization="approximate_diffuse")
    kalman["design"], kalman["obs_cov"] = [[1, 0]], [[noise]]
    kalman["transition"], kalman["selection"] = [[1, 0.7], [0, 0.7]], [[1, 1], [0, 1]]
    kalman["state_cov"] = np.diag([0.06**2, 0.15**2])
    expected = kalman.ssm.filter()
    np.testing.assert_allclose(
        np.r_[found.level, found.growth][:, 30:], expected.filtered_state[:, 30:], atol=1e-5
    )
    np.testing.assert_allclose(
        found.growth_variance[0, 30:], expected.filtered_state_cov[1, 1, 30:], rtol=1e-4
    )


def test_no_predictor_knows_a_later_week():
    counts = np.random.default_rng(0).poisson(50 * np.exp(np.sin(np.arange(130) / 8)), (4, 130)).astype(float)
    counts[0, :20] = counts[:, 60] = counts[1, 85:95] = np.nan
    whole, part = (
        np.array(list(predictors(filter_regions(each, np.zeros(each.shape)), 4)))
        for each in (counts, counts[:, :90])
    )
    np.testing.assert_allclose(whole[:, :, 20:90], part[:, :, 20:], atol=1e-9)


def test_the_pooled_change_ignores_who_reports_and_no_region_dominates_it():
    before = np.array([[1e3, 1e3], [2e3, 2e3], [3e3, 3e3], [np.nan, 1e7]])
    after = np.array([[2e3, 2e3], [4e3, 4e3], [np.nan, 6e3], [9e3, 1e7]])
    both, outvoted = np.exp(pooled_change(before, after))
    assert abs(both - 2) < 0.01 and 1.5 < outvoted < 2


def test_the_regression_finds_its_coefficients_despite_outliers():
    rng, truth = np.random.default_rng(0), np.array([0.7, -0.3])
    x = rng.normal(size=(2000, 2))
    y = x @ truth + rng.normal(0, 0.1, 2000) + 5 * (x[:, 0] > 2)
    found, _ = robust_regression(x, y, np.full(2000, 100), np.ones(2000), (np.zeros(2), np.ones(2)))
    np.testing.assert_allclose(found, truth, atol=0.02)
