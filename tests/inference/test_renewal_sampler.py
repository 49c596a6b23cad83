"""The kernel against independent answers for the same NumPyro model."""

import jax
import numpy as np
import pytest
from numpyro.diagnostics import effective_sample_size
from numpyro.infer import MCMC, NUTS, Predictive, init_to_value
from numpyro.infer.util import log_density
from scipy import stats

import bayesepi as be
from bayesepi_models import renewal
from bayesepi_models.counts import ReportedCount

FLU = be.GenerationInterval.gamma(2.6, 1.5)


def run(kernel, *arguments, draws):
    mcmc = MCMC(kernel, num_warmup=700, num_samples=draws, progress_bar=False)
    mcmc.run(jax.random.key(0), *arguments)
    return {name: np.asarray(values, float) for name, values in mcmc.get_samples().items()}


def mean_and_error(draws):
    return draws.mean(0), draws.std(0) / np.sqrt(effective_sample_size(draws[None]))


def test_the_laplace_log_density_is_minus_the_fits_objective(x64):
    model = be.Renewal(be.datasets.baltimore(), FLU)
    density = model.numpyro_model(prior="laplace", noise="poisson", scale=1 / 91)
    sums = []
    for penalty in 1.0, 91.0, 5000.0:
        fit = model.fit(penalty=penalty)
        path = np.log(fit.to_frame()["estimate"].to_numpy())
        objective = fit.objective + (91 - penalty) * np.abs(np.diff(path, 2)).sum()
        sums.append(log_density(density, (), {}, {"log_rt": path})[0] + objective)
    np.testing.assert_allclose(sums, sums[0], atol=1e-6)


@pytest.mark.slow
def test_the_kernel_agrees_with_stock_nuts_with_every_part_of_the_model(x64):
    """The bound is wide for a rare second mode, a flat Rt under much noise, which most chains of this length miss."""
    weekday, delay = [0.7, 1.2, 1.1, 1, 1, 1.2, 0.8], be.Delay.from_pmf([0.5, 0.3, 0.2])
    cases = be.datasets.simulate(
        np.repeat([1.5, 0.7, 1.3], 12), FLU, weekday=weekday, dispersion=0.1, delay=delay
    )["cases"]
    cases.iloc[11:13] = 0, cases.iloc[11:13].sum()
    model = be.Renewal(cases, FLU, degree=0, delay=delay).numpyro_model(prior="laplace")
    ours = run(be.inference.RenewalKernel(model.args[1]), model.args[0], draws=8000)
    stock = NUTS(model, dense_mass=True, init_strategy=init_to_value(values={"log_rt": ours["log_rt"][-1]}))
    theirs = run(stock, draws=2000)
    for name in "log_rt", "scale", "dispersion", "weekday", "weekday_spread":
        for power in 1, 2:
            (a, a_error), (b, b_error) = (
                mean_and_error(np.log(x[name]) ** power if name != "log_rt" else x[name] ** power)
                for x in (ours, theirs)
            )
            assert np.all(np.abs(a - b) < 4.5 * np.hypot(a_error, b_error)), name


@pytest.mark.slow
def test_the_default_prior_agrees_with_importance_sampling(x64):
    """Small counts with a step, where the Gaussian surrogate is poor and events matter."""
    counts = np.array([1.0, 0, 2, 1, 14, 19, 12, 16])
    reports = be.models.Reports(counts, np.full((8, 1), 3.0), np.full((8, 7), 1 / 7), np.ones(8))
    ours = run(be.inference.RenewalKernel(), reports, draws=60_000)

    # Events are drawn more often than under the prior, and the weights make up for it.
    rng, size, frequent = np.random.default_rng(0), 1_000_000, renewal.event_probabilities(0.1)
    events = rng.choice(16, (size, 8), p=frequent)
    scale, dispersion = (
        rng.lognormal(np.log(1e-3), 2, (size, 1)),
        np.abs(rng.normal(0, 0.5, (size, 1))) + 1e-5,
    )
    jump, kink = np.moveaxis(renewal.EVENT_VARIANCES[events], -1, 0)
    slope = rng.normal(0, 0.05, (size, 1)) + rng.normal(0, np.sqrt(kink + scale**2)).cumsum(1)
    path = rng.normal(0, 1, (size, 1)) + (rng.normal(0, np.sqrt(jump)) + slope).cumsum(1) - slope
    likelihood = stats.nbinom.pmf(
        counts, dispersion**-2, 1 / (1 + 3 * np.exp(path.clip(-50, 50)) * dispersion**2)
    )
    weights = np.prod(likelihood * (renewal.event_probabilities() / frequent)[events], axis=1)
    weights /= weights.sum()

    wanted = np.c_[path, path**2, events[:, 4] > 0, np.log(scale), dispersion]
    drawn = np.c_[
        ours["log_rt"],
        ours["log_rt"] ** 2,
        ours["event"][:, 4] > 0,
        np.log(ours["scale"]),
        ours["dispersion"],
    ]
    (mean, error), expected = mean_and_error(drawn), weights @ wanted
    assert 0.1 < expected[16] < 0.9
    assert np.all(np.abs(mean - expected) < 4 * np.sqrt(error**2 + weights**2 @ (wanted - expected) ** 2))


def test_the_default_model_can_be_simulated_from(x64):
    drawn = Predictive(lambda: be.models.log_rt_prior(3), num_samples=4000)(jax.random.key(0))
    assert np.std(drawn["log_rt"][:, 0]) == pytest.approx(1, abs=0.05)


def test_reported_counts_are_negative_binomial_with_proper_outliers_and_exact_large_draws(x64):
    values = np.arange(200_000.0)
    plain, robust = (ReportedCount(np.array(30.0), 0.2, rate) for rate in (None, 0.01))
    np.testing.assert_allclose(
        plain.log_prob(values[:200]), stats.nbinom.logpmf(values[:200], 5, 1 / 7), atol=1e-6
    )
    assert np.exp(robust.log_prob(values)).sum() == pytest.approx(1, abs=1e-5)
    large = ReportedCount(np.full(20_000, 4e9)).sample(jax.random.key(0))
    assert np.std(large) == pytest.approx(np.sqrt(4e9), rel=0.02)


def test_the_kernel_refuses_single_precision():
    model = be.Renewal(be.datasets.baltimore(), FLU).numpyro_model()
    with pytest.raises(RuntimeError, match="float64"):
        run(be.inference.RenewalKernel(), model.args[0], draws=10)
