import arviz as az
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from numpyro.infer import NUTS
from scipy.signal import lfilter

from bayesepi_inference.diagnostics import diagnose
from bayesepi_inference.sampling import run_chains


@pytest.mark.parametrize("correlation", [0.0, 0.9])
def test_diagnostics_equal_arviz(correlation):
    draws = lfilter([1], [1, -correlation], np.random.default_rng(0).standard_t(3, (3, 1000))).round(1)
    ours = diagnose([draws], [draws])
    assert ours.headline_ess_tail == pytest.approx(
        float(az.ess(draws, method="tail", prob=(0.05, 0.95))), rel=0.03
    )
    assert ours.max_rhat == pytest.approx(float(az.rhat(draws)), abs=1e-9)
    assert ours.min_ess == pytest.approx(float(az.ess(draws, method="bulk")), rel=0.02)


def test_chains_that_disagree_or_break_have_not_converged():
    draws = np.random.default_rng(0).normal(size=(2, 500, 3))
    assert diagnose([draws]).converged
    assert not diagnose([draws + np.array([0, 1])[:, None, None]]).converged
    draws[0, 7, 1] = np.nan
    assert not diagnose([draws]).converged


def test_the_headline_is_held_to_the_stricter_rule_and_divergences_count():
    noise = np.random.default_rng(0).normal(size=(2, 1000))
    sticky = lfilter([1], [1, -0.75], noise)  # an ESS of about 290
    assert diagnose([sticky], [noise]).converged and not diagnose([noise], [sticky]).converged
    assert not diagnose([noise], [noise], diverging=noise > 2).converged


def normal_mean(y):
    numpyro.sample("y", dist.Normal(numpyro.sample("mean", dist.Normal(0, 1)), 1), obs=y)


def nuts():
    return NUTS(normal_mean)


def test_stock_kernels_run_in_blocks_and_go_on_until_converged():
    y, apart = np.full(99, 2.0), iter([np.array([[0], [1]])])  # the chains disagree at the first check
    options = {
        "watch": lambda draws: [draws["mean"] + next(apart, 0)],
        "seed": 0,
        "chains": 2,
        "extra_fields": ("diverging",),
    }
    chains = run_chains(nuts, y, draws=100, **options)
    assert chains.diagnostics.converged and chains.length > 100
    assert chains.draws["mean"].shape == chains.draws["diverging"].shape == (2, 100)
    assert chains.draws["mean"].mean() == pytest.approx(1.98, abs=0.04)
    assert not run_chains(nuts, y, draws=20, max_draws=20, **options).diagnostics.converged
