"""The filter against dense linear algebra, statsmodels and pyelw."""

import numpy as np
import pandas as pd
import pytest
from pyelw import TwoStepELW
from scipy import linalg, special, stats
from statsmodels.tsa.statespace.structural import UnobservedComponents

from bayesepi_inference.fractional import posterior
from bayesepi_inference.fractional.design import as_series
from bayesepi_inference.fractional.differencing import continued
from bayesepi_inference.fractional.turning import turning_points
from bayesepi_inference.fractional.whittle import exact_local_whittle
from bayesepi_inference.programs import Program, random_keys
from bayesepi_models import fractional as model

DAYS = 50


@Program
def everything(d, q, series):
    filtered = model.fractional_filter(d, q, series)
    return {
        "errors": filtered.spread * filtered.errors,
        "css": model.sum_of_squares(d, q, series),
        "log_likelihood": model.log_likelihood(model.evidence(d, q, series), 0.7),
        "path": model.smooth(d, q, series).path,
        "variance": model.path_variance(d, q, series),
    }


def without_design(values):
    return as_series(values, weekdays=False, length=320)._replace(weekly=np.zeros((7, 7)))


def integration(d, days):
    lags = np.arange(days)
    return np.tril(linalg.toeplitz(special.binom(lags + d - 1, lags)))


@pytest.fixture(scope="module")
def values():
    return np.random.default_rng(0).normal(size=DAYS).cumsum()


@pytest.fixture(scope="module")
def gappy(values):
    values = values.copy()
    values[[3, 17, 18, 19, 48]] = np.nan
    return values


def dense_posterior(d, q, values):
    """The mean and covariance of (x, coefficients) from the days that are present, with var(u) = 1."""
    known, root = ~np.isnan(values), linalg.inv(integration(d, DAYS))
    design = np.hstack([np.eye(DAYS), as_series(values, weekdays=True).weekly[np.arange(DAYS) % 7]])[known]
    covariance = linalg.inv(design.T @ design + linalg.block_diag(root.T @ root / q, np.zeros((7, 7))))
    return covariance @ design.T @ values[known], covariance, design[:, DAYS:]


@pytest.mark.parametrize(("d", "q"), [(0.3, 2.0), (1.25, 0.05), (2.0, 1e-3), (2.4, 1e-5)])
def test_equals_a_dense_solve(values, d, q):
    ours, prior = everything(d, q, without_design(values)), q * integration(d, DAYS) @ integration(d, DAYS).T
    covariance = prior + np.eye(DAYS)
    root = linalg.cholesky(covariance, lower=True)
    errors = np.diag(root) * linalg.solve(root, values)
    np.testing.assert_allclose(ours["errors"][:DAYS], errors, atol=1e-9)
    np.testing.assert_allclose(ours["path"][:DAYS], prior @ linalg.solve(covariance, values), atol=1e-9)
    np.testing.assert_allclose(ours["variance"][:DAYS], np.diag(linalg.solve(covariance, prior)), atol=1e-9)
    assert ours["css"] == pytest.approx(np.mean(errors**2))
    assert ours["log_likelihood"] == pytest.approx(
        stats.multivariate_normal.logpdf(values, cov=0.7 * covariance)
    )


def test_missing_days_and_the_design_are_integrated_out_exactly(gappy):
    d, q, known = 1.3, 0.2, ~np.isnan(gappy)
    ours = everything(d, q, as_series(gappy, weekdays=True))
    mean, covariance, design = dense_posterior(d, q, gappy)
    np.testing.assert_allclose(ours["path"][:DAYS], mean[:DAYS], atol=1e-9)
    np.testing.assert_allclose(ours["variance"][:DAYS], np.diag(covariance)[:DAYS], atol=1e-9)
    marginal = 0.7 * (q * integration(d, DAYS) @ integration(d, DAYS).T + np.eye(DAYS))[np.ix_(known, known)]
    vague = 1e7  # a flat prior is the limit of wide normal ones, less their normalising constant
    limit = stats.multivariate_normal.logpdf(gappy[known], cov=marginal + vague * design @ design.T)
    assert ours["log_likelihood"] == pytest.approx(limit + 3.5 * np.log(2 * np.pi * vague), abs=1e-4)


def test_path_draws_have_the_dense_mean_and_covariance(gappy):
    count, series = 4000, as_series(gappy, weekdays=True)
    parameters = np.tile([1.3, np.sqrt(0.2), 1.0], (count, 1))
    paths, coefficients = posterior._in_chunks(
        "", posterior._draw_paths, series, random_keys(0, count), parameters
    )
    mean, covariance, _ = dense_posterior(1.3, 0.2, gappy)
    white = linalg.solve(
        linalg.cholesky(covariance, lower=True), (np.c_[paths[:, :DAYS], coefficients[:, :7]] - mean).T
    )
    assert np.abs(white.mean(1)).max() < 4.5 / np.sqrt(count)
    assert np.abs(np.cov(white) - np.eye(len(mean))).max() < 4.5 * np.sqrt(2 / count)


def test_at_d_one_it_is_the_local_level_model(values):
    peer = UnobservedComponents(values, "local level", loglikelihood_burn=0)
    peer.ssm.initialize_known(np.zeros(1), np.array([[0.7 * 0.3]]))
    peer.ssm.tolerance = 0
    theirs, ours = peer.smooth([0.7, 0.7 * 0.3]), everything(1.0, 0.3, without_design(values))
    np.testing.assert_allclose(ours["errors"][:DAYS], theirs.forecasts_error[0], atol=1e-10)
    np.testing.assert_allclose(ours["path"][:DAYS], theirs.smoothed_state[0], atol=1e-10)
    np.testing.assert_allclose(0.7 * ours["variance"][:DAYS], theirs.smoothed_state_cov[0, 0], atol=1e-10)
    assert ours["log_likelihood"] == pytest.approx(theirs.llf_obs.sum())


@pytest.mark.parametrize(
    ("country", "d", "q"),  # Hartl, Table A.1
    [
        ("Canada", 1.2166, 0.0133 / 0.2018),
        ("Germany", 1.2693, 0.0107 / 0.7991),
        ("Italy", 1.4304, 0.0149 / 0.3067),
        ("US", 1.2499, 0.0117 / 0.0764),
    ],
)
def test_equals_the_reference_paths(data, country, d, q):
    paths = pd.read_csv(data("fractional_uc/reference_paths.csv")).query("country == @country")
    ours = everything(d, q, without_design(paths["y_adjusted"].to_numpy()))
    np.testing.assert_allclose(ours["errors"][: len(paths)], paths["prediction_error"], atol=1e-7)
    np.testing.assert_allclose(ours["path"][: len(paths)], paths["x_smoothed"], atol=1e-7)


@pytest.mark.parametrize("d", [0.3, 0.9, 1.25, 1.7])
def test_whittle_agrees_with_pyelw(d):
    values = 3 + integration(d, 300) @ np.random.default_rng(1).normal(size=300)
    assert exact_local_whittle(values) == pytest.approx(
        TwoStepELW().fit(values, m=int(300**0.65)).d_hat_, abs=1e-4
    )


def test_a_path_continues_as_its_shocks_dictate():
    shocks = np.random.default_rng(2).normal(size=DAYS)
    path = integration(1.4, DAYS) @ shocks
    np.testing.assert_allclose(continued(path[:40], 1.4, shocks[40:]), path[40:], atol=1e-10)


def test_turning_points_are_a_wave_s_peaks_and_troughs():
    wave = np.sin(2 * np.pi * np.arange(100) / 40)
    assert np.flatnonzero(turning_points(wave)).tolist() == [10, 30, 50, 70]
