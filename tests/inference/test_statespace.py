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
    kink_mean, shift, slope = rng.normal(0, 0.01, (3, DAYS))
    noise = rng.normal(size=(DAYS, order))
    noise[1:] *= np.pad(variance, ((0, 0), (order - moving, 0)))[1:] > 0
    given = {"degree": degree, "start_variance": start, "loading": loading if lags > 1 else None}
    loading = loading if lags > 1 else np.ones((DAYS, 1))

    @jax.jit
    def ours():
        gaussian = ss.solve(weight, linear, variance, **given)
        moved = ss.solve(weight, linear, variance, kink_mean=kink_mean, **given)
        return {
            "mean": gaussian.draw().path,
            "variance": gaussian.path_variance,
            "evidence": gaussian.solved.log_evidence,
            "root": jax.jacfwd(lambda z: gaussian.draw(z).path)(noise).reshape(DAYS, -1),
            "noise": moved.whiten(moved.draw(noise)),
            "gradient": gaussian.noise_gradient(slope).ravel(),
            "shifted": moved.draw(shift=shift),
        }

    found = ours()
    basis = [effect(0, j) for j in range(order)]
    basis += [effect(t, j) for t in range(DAYS) for j in range(order - moving, order)]
    prior = np.transpose(basis) * np.r_[start, variance.ravel()] @ basis
    sees = sum(np.diag(loading[lag:, lag], -lag) for lag in range(lags))
    precision, pull = sees.T * weight @ sees, sees.T @ linear
    covariance = np.linalg.solve(np.eye(DAYS) + prior @ precision, prior)
    mean = covariance @ pull
    evidence = (pull @ mean - np.linalg.slogdet(np.eye(DAYS) + prior @ precision)[1]) / 2
    kinks = np.array([effect(t, degree) for t in range(DAYS)])
    prior_mean = (kink_mean + shift) @ kinks
    shifted = prior_mean + covariance @ (pull - precision @ prior_mean)

    close = lambda a, b: np.testing.assert_allclose(a, b, atol=1e-6)  # noqa: E731
    close(found["mean"], mean)
    close(found["variance"], np.diag(covariance))
    close(found["evidence"], evidence)
    close(found["root"] @ found["root"].T, covariance)
    close(found["noise"], noise)
    close(found["gradient"], slope @ sees @ found["root"])
    close(found["shifted"].path, shifted)
    close(found["shifted"].scores, kinks @ (pull - precision @ shifted))


@pytest.mark.parametrize("degree", [0, 2])
def test_a_ridge_adds_to_the_diagonal_of_the_precision(x64, degree):
    weight, linear, ridge, *columns = np.random.default_rng(0).random((6, DAYS))
    loading = np.transpose(columns)
    mean = ss.solve(
        weight, linear, np.full((DAYS, 1), 0.5), degree=degree, loading=loading, ridge=ridge
    ).draw()
    sees = sum(np.diag(loading[lag:, lag], -lag) for lag in range(3))
    difference = np.diff(np.eye(DAYS), degree + 1, axis=0)
    precision = sees.T * weight @ sees + np.diag(ridge) + difference.T @ difference / 0.5
    np.testing.assert_allclose(mean.path, np.linalg.solve(precision, sees.T @ linear))
    np.testing.assert_allclose(mean.kinks[1 : DAYS - degree], difference @ mean.path)


def test_a_long_cubic_without_kinks_keeps_its_digits(x64):
    time, y = np.linspace(-1, 1, 3000), np.random.default_rng(0).normal(size=3000)
    path = ss.solve(np.full(3000, 1e6), 1e6 * y, np.zeros((3000, 1)), degree=3).draw().path
    np.testing.assert_allclose(path, np.polyval(np.polyfit(time, y, 3), time), atol=1e-10)
