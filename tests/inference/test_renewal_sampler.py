"""The kernel against independent answers for the same NumPyro model."""

from functools import partial

import jax
import numpy as np
import pytest
from numpyro import handlers
from numpyro.diagnostics import effective_sample_size
from numpyro.infer import MCMC, NUTS, init_to_value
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
def test_the_kernel_agrees_with_importance_sampling(x64):
    """Small counts with a step, where the Gaussian surrogate is poor."""
    counts = np.array([1.0, 0, 2, 1, 14, 19, 12, 16])
    reports = be.models.Reports(counts, np.full((8, 1), 3.0), np.full((8, 7), 1 / 7), np.ones(8))
    ours = run(be.inference.RenewalKernel(), reports, draws=60_000)

    rng, size, day = np.random.default_rng(0), 1_000_000, np.arange(8) - 3.5
    scale = rng.lognormal(np.log(0.003), 2.5, (size, 1))
    dispersion = np.abs(rng.normal(0, 0.5, (size, 1)))
    variation = dispersion**2 + renewal.LEAST_DISPERSION**2
    # The prior is flat in the path's least-squares line, which is drawn near the data and weighted to make up for it.
    bends, line = rng.laplace(0, scale, (size, 8)).cumsum(1).cumsum(1), np.c_[np.ones(8), day]
    proposal = stats.norm([0.4, 0.45], [0.5, 0.25])
    coefficients = proposal.rvs((size, 2), rng)
    path = bends + (coefficients - bends @ np.linalg.pinv(line).T) @ line.T
    likelihood = stats.nbinom.pmf(counts, 1 / variation, 1 / (1 + 3 * np.exp(path.clip(-50, 50)) * variation))
    weights = likelihood.prod(1) / proposal.pdf(coefficients).prod(1)
    weights /= weights.sum()

    wanted = np.c_[path, path**2, np.log(scale), dispersion]
    drawn = np.c_[ours["log_rt"], ours["log_rt"] ** 2, np.log(ours["scale"]), ours["dispersion"]]
    (mean, error), expected = mean_and_error(drawn), weights @ wanted
    assert np.all(np.abs(mean - expected) < 4 * np.sqrt(error**2 + weights**2 @ (wanted - expected) ** 2))


def test_another_prior_is_refused_with_the_way_to_the_default_model():
    reports = be.Renewal(be.datasets.baltimore(), FLU).numpyro_model(prior="laplace").args[0]
    for takes in (
        partial(be.models.renewal_model, reports),
        partial(be.models.log_rt_prior, 3),
        be.inference.RenewalKernel,
    ):
        with pytest.raises(ValueError, match=r"not 'jumps'.*Renewal\(\.\.\.\)\.numpyro_model\(\)"):
            takes(be.models.Settings(prior="jumps"))


@pytest.mark.parametrize("prior", ["laplace", "jumps"])
def test_only_a_laplace_result_is_given_the_laplace_scales_prior(prior):
    sites = handlers.trace(handlers.seed(renewal.parameter_priors, 0)).get_trace(renewal.Settings(prior))
    assert "dispersion" in sites and ("scale" in sites) == (prior == "laplace")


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
    model = be.Renewal(be.datasets.baltimore(), FLU).numpyro_model(prior="laplace")
    with pytest.raises(RuntimeError, match="float64"):
        run(be.inference.RenewalKernel(), model.args[0], draws=10)
