import jax
import numpy as np
import pytest

from bayesepi_inference import statespace as ss

DAYS = 12


def effect(day, component):
    """The path made by a unit innovation."""
    path = (np.arange(DAYS) == day + component).astype(float)
    for _ in range(component + 1):
        path = np.cumsum(path)
    return path


@pytest.mark.parametrize(("degree", "moving", "lags"), [(0, 1, 3), (1, 2, 1), (1, 2, 4), (3, 1, 2)])
def test_every_routine_equals_dense_algebra(x64, degree, moving, lags):
    rng, order = np.random.default_rng(0), degree + 1
    weight, variance = rng.random(DAYS) * (np.arange(DAYS) != 4), rng.random((DAYS, moving)) / 10
    variance[5] = 0
    linear, loading, start = rng.normal(size=DAYS) * weight, rng.random((DAYS, lags)), rng.random(order)
    noise = ss.Noise(rng.normal(size=order), rng.normal(size=(DAYS, moving)) * (variance > 0))

    @jax.jit
    def ours():
        factor = ss.factorise(weight, variance, degree=degree, start_variance=start, loading=loading)
        messages = ss.pull_back(factor, linear)
        colour = jax.jacfwd(lambda z: ss.roll_forward(factor, messages, z).path)(noise)
        again = ss.whiten(factor, messages, ss.roll_forward(factor, messages, noise))
        return ss.solve(factor, linear), ss.moments(factor, linear), colour, again

    solution, moments, colour, again = ours()
    basis = [effect(0, j) for j in range(order)]
    basis += [effect(t, j) for t in range(DAYS) for j in range(order - moving, order)]
    prior = np.transpose(basis) * np.r_[start, variance.ravel()] @ basis
    sees = sum(np.diag(loading[lag:, lag], -lag) for lag in range(lags))
    precision, pull = sees.T * weight @ sees, sees.T @ linear
    covariance = np.linalg.solve(np.eye(DAYS) + prior @ precision, prior)
    mean = covariance @ pull
    evidence = (pull @ mean - np.linalg.slogdet(np.eye(DAYS) + prior @ precision)[1]) / 2
    root = np.c_[colour.start, colour.daily.reshape(DAYS, -1)]
    extra = np.array([effect(6, j) for j in range(order)])

    close = lambda a, b: np.testing.assert_allclose(a, b, atol=1e-6)  # noqa: E731
    close(solution.path, mean)
    close(solution.log_evidence, evidence)
    close(root @ root.T, covariance)
    close(again.daily, noise.daily)
    close(again.start, noise.start)
    close(moments.mean, mean)
    close(moments.variance, np.diag(covariance))
    close(moments.score[6], extra @ (pull - precision @ mean))
    close(moments.information[6], extra @ (precision - precision @ covariance @ precision) @ extra.T)


@pytest.mark.parametrize("degree", [0, 2])
def test_a_ridge_adds_to_the_diagonal_of_the_precision(x64, degree):
    weight, linear, ridge, *columns = np.random.default_rng(0).random((6, DAYS))
    loading = np.transpose(columns)
    factor = ss.factorise(weight, np.full((DAYS, 1), 0.5), degree=degree, loading=loading, ridge=ridge)
    sees = sum(np.diag(loading[lag:, lag], -lag) for lag in range(3))
    difference = np.diff(np.eye(DAYS), degree + 1, axis=0)
    precision = sees.T * weight @ sees + np.diag(ridge) + difference.T @ difference / 0.5
    np.testing.assert_allclose(ss.solve(factor, linear).path, np.linalg.solve(precision, sees.T @ linear))
