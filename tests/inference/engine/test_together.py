"""The engine for many regions, against brute force and stock NumPyro."""

from itertools import product

import jax
import numpy as np
import pandas as pd
import pytest
from numpyro import handlers
from numpyro.diagnostics import effective_sample_size
from numpyro.infer import MCMC, NUTS, init_to_median
from scipy.special import softmax
from scipy.stats import multivariate_normal

import bayesepi as be
from bayesepi._methods.regions.result import joint_of
from bayesepi._results.result import estimate_of
from bayesepi_inference.engine.together.shared import Message, first_reading, given, reread
from bayesepi_models.observe.everywhere import SharedLulls
from bayesepi_models.sharing import Sharing


def test_the_shared_events_and_values_are_those_of_brute_force(x64):
    """Four weeks are measured with a known noise, and every set of events is listed."""
    priors = {"shared_spell": 0.1, "shared_lull_odds": 0.3, "shared_lull_sd": 0.5}
    priors["shared_lull_days"] = -7 / np.log(0.3)
    sharing = Sharing.of([SharedLulls(shares="lull", known=4, ahead=0, first_day=0, faults=1.0)], priors)
    seen, noise = np.array([0.1, -0.5, 0.0, -0.25]), 0.01 * (np.eye(4) + 0.5)
    total, sets = (
        np.tril(0.3 ** abs(np.subtract.outer(range(4), range(4)))),
        np.array(list(product([0, 1], repeat=4))),
    )
    weights, means = [], []
    for events in sets:
        mean, variance = total @ (-0.25 * events), 0.01 / np.r_[1 - 0.09, 1, 1, 1] + 0.25 * events
        prior = total * variance @ total.T
        weights.append(multivariate_normal.logpdf(seen, mean, prior + noise) + events.sum() * np.log(0.3))
        means.append(mean + prior @ np.linalg.solve(prior + noise, seen - mean))
    message, reading = Message(np.linalg.solve(noise, seen), np.linalg.inv(noise)), first_reading(sharing)

    def step(before, key):
        after = reread(key, sharing, message, *before, 4)
        return after, (after[0].events, after[1].mean)

    keys = jax.random.split(jax.random.key(0), 20_000)
    events, values = jax.lax.scan(step, (reading, given(sharing, message, reading)), keys)[1]
    np.testing.assert_allclose(events.mean(0), softmax(weights) @ sets, atol=0.015)
    np.testing.assert_allclose(values.mean(0), softmax(weights) @ means, atol=0.003)


@pytest.mark.slow
@pytest.mark.lengthy
@pytest.mark.filterwarnings("ignore::bayesepi.ConvergenceWarning")
def test_three_short_regions_have_the_means_of_stock_nuts(x64):
    """NUTS cannot move the events, so there are none. The outlook is off, since its errors have some."""
    rng, days = np.random.default_rng(0), pd.date_range("2025-01-06", periods=21)
    counts = pd.DataFrame(rng.poisson(np.outer(np.geomspace(1, 2.5, 21), [3, 8, 15])), days, list("abc"))
    interval = be.GenerationInterval.gamma(4.8, 2.3)
    never = {name: 0.0 for name in be.Regions(counts, interval).priors.index if name.endswith("_odds")}
    model = be.Regions(counts, interval, batches=False, priors=never | {"outlook_weight": 0.0})
    bound = model.numpyro_model()
    sites = handlers.trace(handlers.seed(bound, 0)).get_trace()
    none = {name: np.zeros_like(site["value"]) for name, site in sites.items() if name.endswith("event")}
    stock = MCMC(
        NUTS(handlers.condition(bound, none), init_strategy=init_to_median, max_tree_depth=7),
        num_warmup=300,
        num_samples=1200,
        progress_bar=False,
    )
    stock.run(jax.random.key(0))
    theirs, post = stock.get_samples(), model.sample(chains=1, draws=2500, max_draws=2500)
    pairs = [(np.log(estimate_of(post[x]).latent[:, ::10]), theirs[f"{x}/log_rt"][:, ::10]) for x in post]
    for name in "departure", "dispersion", "superspreading":
        pairs.append((np.log(estimate_of(post["c"]).sampled[name][0]), np.log(theirs[f"c/{name}"])))
    pairs.append((np.log(joint_of(post).scales["shared_walk"]), np.log(theirs["shared_walk"])))
    both = [np.column_stack(each) for each in zip(*pairs, strict=True)]
    error = np.sqrt(sum(x.var(0) / effective_sample_size(x[None]) for x in both))
    assert np.all(error < 0.2 * both[1].std(0))
    assert np.abs((both[0].mean(0) - both[1].mean(0)) / error).max() < 4
    np.testing.assert_allclose(both[0].std(0), both[1].std(0), rtol=0.25)
