"""The shared sampler against dense Gaussian algebra, on a series short enough to enumerate its changes."""

from itertools import product

import numpy as np
import pytest
from scipy import special, stats

from bayesepi._methods.piecewise.sampling import Trend, sample_trend
from bayesepi_inference.piecewise.predictive import as_series
from bayesepi_models import contact, phases, piecewise

Y = np.array([0.1, 0.5, 0.8, 1.9, 1.7, np.nan, 1.2, 0.7])
DAYS, SEEN = len(Y), ~np.isnan(Y)
SCALES = piecewise.Scales(
    np.linspace(0.2, 0.1, DAYS), np.linspace(0.2, 0.4, DAYS), np.zeros((DAYS, 0)), np.array(3.0)
)
SINCE = np.arange(DAYS)[:, None] - np.arange(DAYS)
STEPS, HINGES = (SINCE >= 0)[:, 1:-1], np.maximum(SINCE, 0)[:, 1:-1]


def sampled(scales, **model):
    sampler = {"seed": 0, "chains": 2, "draws": 6000, "max_draws": None}
    trend = Trend(
        Y,
        scales,
        expected_changes=0.25 * (DAYS - 2),
        table=piecewise.prior_table(scales),
        own_priors={},
        **model,
    )
    return sample_trend(trend, watch="trend", sampler=sampler, settings={}, skipped=0)[0]


def dense(fields, uniform, jumps, kinks, precision=1.0):
    """Each row of `uniform` is a draw from the prior: the density of Y, the mean trend and the log noise."""
    arrays = fields["scales"]._asdict()
    series, centre = as_series(Y, fields["scales"], fields["kinds"], fields["log_prior"], {})
    noise, size = np.exp(1.5 * special.ndtri(uniform[:, :2])).T[..., None]
    rho = 2 * special.betaincinv(3, 3, uniform[:, 2, None]) - 1
    line, change = np.c_[np.ones(DAYS), np.arange(DAYS)], (size * arrays["change_scale"][1:-1]) ** 2
    trend = (line * series.start_variance) @ line.T
    trend = (
        trend
        + (STEPS * (jumps * change)[:, None]) @ STEPS.T
        + (HINGES * (kinks * change)[:, None]) @ HINGES.T
    )
    fresh = ~np.r_[False, SEEN[:-1]]
    variance = noise**2 / precision / np.where(fresh, 1 - rho**2, 1)
    run = np.cumsum(fresh)
    memory = (
        arrays["scale"][:, None] * rho[..., None] ** np.abs(SINCE) * ((SINCE >= 0) & (run[:, None] == run))
    )
    total = trend + (memory * variance[:, None]) @ memory.mT
    total = total + arrays["regressors"] @ arrays["regressors"].T
    total, y = total[:, SEEN][:, :, SEEN], Y[SEEN] - centre
    solved = np.linalg.solve(total, y)
    density = np.exp(-(solved @ y + np.linalg.slogdet(total)[1]) / 2)
    return density, centre + (trend[:, :, SEEN] @ solved[..., None])[..., 0], np.log(noise[:, 0])


@pytest.mark.parametrize(("kinds", "points"), [(contact.KINDS, 2048), (phases.KINDS, 256)])
def test_changes_agree_with_full_enumeration(kinds, points):
    fields = sampled(SCALES, kinds=kinds, prior="sparse", tails=None)
    uniform = stats.qmc.Sobol(3, seed=0).random(points)
    sets = np.array(list(product(range(len(kinds)), repeat=DAYS - 2)))
    weights, trends = [], []
    for chosen in sets:
        density, trend, _ = dense(fields, uniform, *kinds[chosen].T)
        weights.append(density.sum() * np.where(chosen, 0.25 / (len(kinds) - 1), 0.75).prod())
        trends.append(density @ trend / density.sum())
    weights = np.array(weights) / sum(weights)
    counts = np.bincount(fields["counts"].ravel(), minlength=DAYS - 1) / 12_000
    assert fields["sampling"].change_probability == pytest.approx([0, *weights @ (sets > 0), 0], abs=0.02)
    assert counts == pytest.approx(np.bincount((sets > 0).sum(1), weights), abs=0.02)
    assert fields["trend"].mean((0, 1)) == pytest.approx(weights @ trends, abs=0.03)


@pytest.mark.slow
def test_laplace_kinks_heavy_tails_and_weekdays_agree_with_importance_sampling():
    scales = SCALES._replace(regressors=0.1 * piecewise.weekday_contrasts(DAYS))
    fields = sampled(scales, kinds=contact.KINDS, prior="laplace", tails=4)
    rng, count = np.random.default_rng(0), 150_000
    mixing = rng.exponential(size=(count, DAYS - 2)), rng.gamma(2, 1 / 2, (count, DAYS))
    density, trend, log_noise = dense(fields, rng.random((count, 3)), 0, *mixing)
    assert fields["trend"].mean((0, 1)) == pytest.approx(np.average(trend, 0, density), abs=0.02)
    assert np.log(fields["noise"]).mean() == pytest.approx(np.average(log_noise, 0, density), abs=0.06)
