"""Each numerical step against CVXPY, statsmodels or brute force."""

from itertools import combinations, product

import cvxpy as cp
import numpy as np
import pytest
import statsmodels.api as sm
from scipy import linalg, special, stats
from statsmodels.tsa.api import VAR

from bayesepi_inference.programs import Program
from bayesepi_inference.sir import var
from bayesepi_inference.sir.clustering import gap_clusters, k_means
from bayesepi_inference.sir.detection import block_moments, standardised
from bayesepi_inference.sir.forward import run_forward
from bayesepi_inference.sir.lasso import block_fused_lasso
from bayesepi_inference.sir.posterior import windows_around
from bayesepi_inference.sir.regression import regress
from bayesepi_inference.sir.system import linear_system
from bayesepi_models import sir

stationary = Program(sir.stationary_var)


@pytest.fixture(scope="module")
def system():
    """140 steps, over which the infected range from 20 to thousands."""
    rng = np.random.default_rng(0)
    beta, gamma = np.where(np.arange(140) < 75, 0.17, 0.08), np.full(140, 0.1)
    beta, gamma = np.array([beta, gamma]) * rng.lognormal(0, 0.1, (2, 140))
    infected = 20 * np.cumprod(np.append(1, 1 + beta - gamma))
    removed = np.append(0, np.cumsum(gamma * infected[:-1]))
    return linear_system(infected, removed, 1e6, reinfection=0, spatial=rng.normal(size=(140, 2)))


@pytest.mark.parametrize("penalty", [1e-1, 1e-3, 1e-5])
def test_the_lasso_agrees_with_cvxpy(system, penalty):
    scaled = standardised(system)
    reached = np.arange(140)[:, None] >= 7 * np.arange(20)
    design = (scaled.design[:, :, None] * reached[:, None, :, None]).reshape(280, 40)
    theta = cp.Variable(40)
    objective = cp.sum_squares(scaled.response.ravel() - design @ theta) / 280 + penalty * cp.norm1(theta)
    optimum = cp.Problem(cp.Minimize(objective)).solve(cp.CLARABEL, tol_gap_abs=1e-12, tol_gap_rel=1e-12)
    ours = block_fused_lasso(*block_moments(scaled, 7 * np.arange(20)), penalty)
    jumps = np.diff(ours.rates, axis=0, prepend=0).ravel()
    assert ours.converged
    np.testing.assert_allclose(jumps, theta.value, atol=1e-5)
    theta.value = jumps
    assert objective.value == pytest.approx(optimum, rel=1e-8)


def test_wild_errors_keep_every_compartment_within_the_population():
    rng = np.random.default_rng(5)

    def error(_, infected):
        return rng.normal(size=(200, 2)) * (1 + infected[:, None].clip(0)) ** 1.5

    dynamics = {"rates": np.full((200, 2), 0.1), "borrowed": np.zeros((365, 2)), "error": error}
    new, gone = np.moveaxis(run_forward(100, 50, 1e6, reinfection=0, **dynamics).cumsum(1), -1, 0)
    for compartment in (100 + new - gone, 50 + gone):
        assert ((compartment > -1e-3) & (compartment < 1e6 + 1e-3)).all()


def test_k_means_equals_brute_force():
    points = np.sort(np.random.default_rng(1).normal(size=11))
    for count, (spread, starts) in enumerate(k_means(points, 5)):
        costs = {
            cuts: sum(len(x) * x.var() for x in np.split(points, cuts))
            for cuts in combinations(range(1, 11), count)
        }
        assert tuple(starts) == min(costs, key=costs.get)
        assert spread == pytest.approx(min(costs.values()))


def test_the_gap_statistic_finds_plain_groups():
    groups = [[3, 4, 5], [20, 21], [40, 41, 42]]
    assert [x.tolist() for x in gap_clusters(np.concatenate(groups), 7)] == groups


def test_least_squares_equals_statsmodels(system):
    late = (np.arange(140) >= 75)[:, None, None]
    design = np.concatenate([system.design * ~late, system.design * late, system.spatial[..., None]], axis=-1)
    theirs, ours = sm.OLS(system.response.ravel(), design.reshape(280, 5)).fit(), regress(system, [75])
    np.testing.assert_allclose([*ours.rates.ravel(), ours.effect], theirs.params)


def test_standard_errors_allow_for_dependent_errors_of_growing_variance(system):
    rng, truth, fits = np.random.default_rng(2), np.array([0.17, 0.1]), []
    for _ in range(300):
        errors = var.continued(np.zeros((1, 2)), 0.6 * np.eye(2)[None], rng.normal(size=(140, 2)))
        fits.append(
            regress(
                system._replace(response=system.design @ truth + errors * system.design[:, 1, 1:] ** 0.5), []
            )
        )
    claimed = np.mean([np.diag(fit.rate_covariance[0]) for fit in fits], axis=0) ** 0.5
    np.testing.assert_allclose(claimed, np.std([fit.rates[0] for fit in fits], axis=0), rtol=0.25)


def test_the_var_agrees_with_statsmodels():
    truth = np.array([[[0.5, 0.2], [0, 0.3]], [[-0.3, 0], [0.3, 0.3]]])
    errors = var.continued(np.zeros((2, 2)), truth, np.random.default_rng(3).normal(size=(400, 2)))
    theirs, ours = VAR(errors).fit(maxlags=7, ic="bic", trend="n"), var.fit_var(errors, np.ones(400, bool))
    assert len(ours) == theirs.k_ar == 2
    np.testing.assert_allclose(ours, theirs.coefs)
    np.testing.assert_allclose((errors - var.predicted(errors, ours))[2:], theirs.resid)
    np.testing.assert_allclose(var.continued(errors, ours, np.zeros((5, 2))), theirs.forecast(errors[-2:], 5))
    assert var.spectral_radius(ours) == pytest.approx(1 / np.abs(theirs.roots).min())


@pytest.mark.parametrize("seed", range(5))
def test_any_matrices_give_a_stationary_var_of_unit_variance(seed):
    coefficients, root = stationary(np.random.default_rng(seed).normal(size=(4, 2, 2)), 0.6)
    assert var.spectral_radius(coefficients) < 1
    companion = np.eye(8, k=-2)
    companion[:2] = np.hstack(list(coefficients))
    variance = linalg.solve_discrete_lyapunov(companion, linalg.block_diag(root @ root.T, np.zeros((6, 6))))
    np.testing.assert_allclose(variance[:2, :2], [[1, 0.6], [0.6, 1]], atol=1e-8)


def test_summing_out_the_dates_equals_enumeration():
    rng, days = np.random.default_rng(4), 30
    flows = sir.Flows(*rng.uniform(1, 3, (3, days, 2)), np.arange(days) != 11)
    windows = windows_around([10, 18], days, shift=10, order=4, count=3, beyond=days)
    root, typical = np.array([[0.9, 0], [0.3, 0.7]]), rng.uniform(1, 3, 4)
    at = sir.Parameters(
        rng.random((4, 2)),
        0.3,
        rng.uniform(1, 2, (4, 2)),
        np.array([0.5, 0.9]),
        rng.normal(0, 0.2, (4, 2, 2)),
        root,
    )

    def given(dates):
        segment = np.searchsorted(dates, np.arange(days), "right")
        sd = sir.noise_sd(at.noise[segment], at.power, flows.exposure[:, 1:], typical[segment, None])
        errors = (
            flows.known[:, None]
            * (flows.observed - at.rates[segment] * flows.exposure - 0.3 * flows.spatial)
            / sd
        )
        shocks = errors - var.predicted(errors, at.coefficients)
        return (stats.multivariate_normal.logpdf(shocks, cov=root @ root.T) - np.log(sd).sum(1))[
            flows.known
        ].sum()

    table = np.reshape([given(dates) for dates in product(range(8, 13), range(16, 21))], (5, 5))
    total, probability = Program(sir.log_likelihood)(at, flows, windows, typical)
    assert total == pytest.approx(special.logsumexp(table) - np.log(25))
    np.testing.assert_allclose(probability[:2, :5], [special.softmax(table).sum(axis) for axis in (1, 0)])
