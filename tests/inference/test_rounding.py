"""The laws of rates and shares, against SciPy's Poisson and binomial, and against their own draws."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.special import logit
from scipy.stats import binom, poisson

from bayesepi_inference.reporting.denominators import rough_size
from bayesepi_models.observe.rounding import RoundedRate, RoundedShare
from bayesepi_models.observe.shares import Binomial

pytestmark = pytest.mark.usefixtures("x64")


def law_of(kind, *numbers):
    return kind(*map(jnp.asarray, numbers))


@pytest.mark.parametrize("mean", [0.01, 0.3, 1, 7, 400])
def test_a_rate_of_a_known_population_is_nearly_poisson(mean):
    counts = np.arange(600.0)
    chances = np.exp(law_of(RoundedRate, np.log(mean / 50), 50.0, 1 / 50).log_prob(counts / 50))
    assert chances.sum() == pytest.approx(1)
    assert abs(chances.cumsum() - poisson.cdf(counts, mean)).max() < 0.03


@pytest.mark.parametrize(("share", "tests"), [(0.001, 300), (0.1, 30), (0.5, 30), (0.97, 100), (0.2, 5000)])
def test_a_share_of_known_tests_is_binomial(share, tests):
    counts = np.arange(tests + 1.0)
    exact = law_of(Binomial, logit(share), 1.0 * tests).log_prob(counts / tests)
    np.testing.assert_allclose(np.exp(exact), binom.pmf(counts, tests, share), atol=1e-12)
    law = law_of(RoundedShare, logit(share), 1.0 * tests, 1 / tests, 1 - 0.4 / tests)
    chances = np.exp(law.log_prob(counts / tests))
    assert chances.sum() == pytest.approx(1)
    assert abs(chances.cumsum() - binom.cdf(counts, tests, share)).max() < 0.03


@pytest.mark.parametrize("share", [0.004, 0.013, 0.6, 0.995])
def test_whole_percentages_are_drawn_as_often_as_their_probability_says(share):
    law, cells = law_of(RoundedShare, logit(share), 800.0, 0.01, 0.996), np.arange(101)
    drawn = np.bincount(np.round(100 * law.sample(jax.random.key(0), (100_000,))).astype(int), minlength=101)
    np.testing.assert_allclose(drawn / 1e5, np.exp(law.log_prob(cells / 100)), atol=0.005)
    counts = np.arange(801)
    rounded = np.bincount(
        (counts + 4) // 8, binom.pmf(counts, 800, share) * np.where(counts % 8 == 4, 0.5, 1)
    )
    rounded[:-1] += binom.pmf(counts[4::8], 800, share) / 2  # a tie goes either way
    np.testing.assert_allclose(drawn / 1e5, rounded, atol=0.02)


@pytest.mark.parametrize("step", [0.0, 1e-4])
def test_the_slopes_are_finite_however_far_the_mean_is_from_the_value(step):
    def both(log_mean, value):
        rate, share = (
            law_of(RoundedRate, log_mean, 1e5, step),
            law_of(RoundedShare, log_mean, 1e5, step, 0.9999),
        )
        return rate.log_prob(value) + share.log_prob(value)

    means, values = (x.ravel() for x in np.meshgrid(np.linspace(-25, 8, 34), [0, 1e-4, 0.03, 0.7, 0.9999]))
    found = jax.jit(jax.vmap(lambda *x: (both(*x), jax.grad(both)(*x), jax.hessian(both)(*x))))(means, values)
    assert np.isfinite(found).all()


@pytest.mark.parametrize("period", [1, 7])
@pytest.mark.parametrize("size", [2_000, 30_000])
def test_the_rough_denominator_is_within_a_factor_of_three(size, period):
    shares = 0.002 + 0.03 * np.exp(-((np.linspace(-2, 2, 700 // period)) ** 2))
    assert 1 / 3 < rough_size(np.random.default_rng(0).binomial(size, shares) / size, period) / size < 3
