import cvxpy as cp
import jax.numpy as jnp
import numpy as np
import pytest

from bayesepi_inference.programs import Program
from bayesepi_inference.proximal import proximal_gradient
from bayesepi_inference.trend_filter import gaussian_trend_filter

TIGHT = {"solver": "CLARABEL", "tol_gap_abs": 1e-11, "tol_gap_rel": 1e-11, "tol_feas": 1e-11}


@pytest.mark.parametrize("degree", [0, 1, 2])
def test_the_proximal_step_equals_cvxpy(degree):
    rng = np.random.default_rng(degree)
    target, weight = rng.normal(size=50).cumsum(), rng.uniform(0.5, 3, 50)
    ours = Program(gaussian_trend_filter)(target, weight, 4.0, degree=degree)
    path = cp.Variable(50)
    loss = weight @ cp.square(path - target) / 2
    cp.Problem(cp.Minimize(loss + 4 * cp.norm1(cp.diff(path, degree + 1)))).solve(**TIGHT)
    assert ours.converged
    np.testing.assert_allclose(ours.path, path.value, atol=1e-5)
    knots = np.flatnonzero(np.abs(np.diff(path.value, degree + 1)) > 1e-5) + 1
    np.testing.assert_array_equal(np.flatnonzero(ours.is_knot), knots)


@pytest.mark.parametrize("degree", [0, 1, 2])
def test_the_differences_are_the_paths_where_a_knot_could_lie_on_any_day_of_a_gap(degree):
    target, weight = np.random.default_rng(0).normal(size=50).cumsum(), 1e4 * (np.arange(50) % 7 == 0)
    ours = Program(gaussian_trend_filter)(target, weight, 4.0, degree=degree)
    assert ours.converged
    np.testing.assert_allclose(ours.differences[1 : 50 - degree], np.diff(ours.path, degree + 1), atol=1e-12)


def test_the_optax_route_takes_any_smooth_loss():
    successes = np.random.default_rng(0).binomial(20, 0.5 + 0.4 * np.sin(np.arange(40) / 6))

    def fit(start):
        loss = lambda path: jnp.sum(20 * jnp.logaddexp(0, path) - successes * path)  # noqa: E731
        return proximal_gradient(loss, start, 5.0, degree=1, tolerance=1e-11)

    ours, path = Program(fit)(np.zeros(40)), cp.Variable(40)
    loss = cp.sum(20 * cp.logistic(path)) - successes @ path
    cp.Problem(cp.Minimize(loss + 5 * cp.norm1(cp.diff(path, 2)))).solve(**TIGHT)
    assert ours.converged
    np.testing.assert_allclose(ours.path, path.value, atol=1e-4)
