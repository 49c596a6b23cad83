"""The nowcast's algebra against dense matrices, and its approximation against NUTS."""

from functools import partial

import jax
import numpy as np
import numpyro
import pandas as pd
import pytest
from numpyro.infer import MCMC, NUTS
from numpyro.infer.util import constrain_fn, potential_energy
from scipy import sparse, stats

import bayesepi as be
from bayesepi._methods.nowcast.result import found_by
from bayesepi_inference.nowcast.gram import Gram
from bayesepi_inference.nowcast.predictive import posterior_cells
from bayesepi_inference.nowcast.preparing import usual_max_delay, without_closed_days
from bayesepi_models.nowcast import changes
from bayesepi_models.nowcast_shapes import fading, integrated


def test_gram_products():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(40, 9)) * (rng.random((40, 9)) < 0.4)
    gram, weights, covariance = Gram(sparse.csr_array(x)), rng.random(40), np.cov(rng.normal(size=(9, 20)))
    np.testing.assert_allclose(gram.weighted(weights), x.T * weights @ x, atol=1e-12)
    np.testing.assert_allclose(gram.variances(covariance), np.diag(x @ covariance @ x.T), atol=1e-12)


def test_the_integrated_covariance_is_a_double_sum():
    fine = np.arange(0.005, 10, 0.01)
    summed = fading(fine, 4).cumsum(0).cumsum(1)[99::100, 99::100] * 0.01**2
    np.testing.assert_allclose(integrated(-np.arange(1.0, 11), 4), summed, rtol=1e-3)


def test_a_change_covers_the_days_without_news():
    rises, falls = changes(np.array([[2, np.nan, 7, 6], [np.nan, 3, np.nan, np.nan]]))
    assert list(rises.counts) == [2, 5, 0, 3]
    assert [list(np.flatnonzero(row)) for row in rises.covers.toarray()] == [[0], [1, 2], [3], [4, 5]]
    assert list(falls.counts) == [0, 1] and list(falls.exposure) == [2, 7]


def triangle_of(new):
    date, delay = np.indices(new.shape)
    return np.where(date + delay < len(new), new.cumsum(1), np.nan)[None]


def test_the_default_delay_ignores_one_restatement():
    new = np.tile([50.0, 30, 15, 5, 0, 0, 0, 0, 0, 0], (40, 1))
    new[30 - np.arange(10), np.arange(10)] += 100
    assert usual_max_delay(triangle_of(new)) == 3


@pytest.mark.parametrize(("size", "closed"), [(10, 3), (1, 0)])
def test_only_a_busy_series_has_closed_days(size, closed):
    new = np.full((20, 3), float(size))
    new[10 - np.arange(3), np.arange(3)] = 0
    assert np.isnan(without_closed_days(triangle_of(new))).sum() == 3 + closed


def two_wards():
    rng = np.random.default_rng(0)
    date, delay = np.nonzero(np.add.outer(np.arange(10), np.arange(4)) < 10)
    mean = 30 * np.exp(0.4 * np.sin(date / 3)) * np.array([0.4, 0.35, 0.15, 0.1])[delay]
    weeks = pd.date_range("2022-01-02", periods=10, freq="7D")
    dates = pd.DataFrame({"reference_date": weeks[date], "report_date": weeks[date + delay]})
    table = pd.concat(
        dates.assign(ward=f"w{n}", count=rng.poisson(mean / (n + 1) * rng.gamma(20, 1 / 20, len(mean))))
        for n in range(2)
    )
    return be.nowcast(be.read_triangle(table, by="ward", cumulative=False), max_delay=21, draws=10)


def at_ones(model):
    """The sites' values with every parameter at 1, and the rises' means. Sampling the prior compiles slowly."""

    def one(site):
        return np.ones(site["fn"].shape()) if site["type"] == "sample" and not site["is_observed"] else None

    sites = numpyro.handlers.trace(numpyro.handlers.substitute(model, substitute_fn=one)).get_trace()
    return {name: site["value"] for name, site in sites.items()}, sites["rises_counts"]["fn"].mean


@pytest.mark.slow
def test_the_numpyro_model_observes_each_rise_and_fall(x64):
    table = be.datasets.late_reports().query("age_group == '15-64' and report_date <= '2021-02-01'")
    late = (table["report_date"] - table["reference_date"]).dt.days
    model = be.nowcast(be.read_triangle(table), max_delay=8, draws=10).numpyro_model()

    sites, means = jax.jit(partial(at_ones, model))()
    counts = table.loc[late <= 8, "count"]
    assert sites["rises_counts"].sum() == counts.clip(lower=0).sum()
    assert sites["falls_counts"].sum() == -counts.clip(upper=0).sum() > 0
    assert means[0] == pytest.approx(np.exp(sites["rises_log_mean"][0, 0]))


@pytest.mark.slow
@pytest.mark.lengthy
def test_the_approximation_agrees_with_nuts(x64):
    now = two_wards()
    model = now.numpyro_model()
    shapes = jax.eval_shape(partial(at_ones, model))[0]
    free = shapes.keys() - {"rises_log_mean", "rises_counts", "rises_change"}
    kernel = NUTS(potential_fn=jax.jit(partial(potential_energy, model, (), {})))
    mcmc = MCMC(kernel, num_warmup=300, num_samples=500, progress_bar=False)
    mcmc.run(jax.random.key(0), init_params={name: np.zeros(shapes[name].shape) for name in sorted(free)})
    drawn = jax.jit(jax.vmap(partial(constrain_fn, model, (), {}, return_deterministic=True)))(
        mcmc.get_samples()
    )
    window = found_by(now).window
    past = np.isfinite(window.cells).ravel()
    exact = np.asarray(drawn["rises_log_mean"]).reshape(500, -1)[:, past]
    each = posterior_cells(window.cells, window.calendar, 2000, 0)
    ours = np.vstack([rises.fitted.prior.basis @ rises.effects for (rises,) in each])[past]
    assert np.abs((ours.mean(1) - exact.mean(0)) / exact.std(0)).max() < 0.4
    assert 0.85 < stats.gmean(ours.std(1) / exact.std(0)) < 1.15
