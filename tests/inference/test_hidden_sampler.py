"""The hidden model's solves and kernel, against dense algebra and stock NumPyro."""

import jax
import numpy as np
import pandas as pd
import pytest
from numpyro import handlers
from numpyro.diagnostics import effective_sample_size
from numpyro.infer import MCMC, NUTS, init_to_value
from numpyro.infer.util import log_density
from scipy import stats

import bayesepi as be
from bayesepi_inference.hidden import linear
from bayesepi_models.hidden.infections import SLOPE, TREND, ring_places
from bayesepi_models.hidden.model import scale_names

FLU = be.GenerationInterval.gamma(2.6, 1.5)
DAYS, EFFECTS, LAGS, STARTS, VIEWS = 7, 3, 3, 4, 2
SIZE, SHOCKS = EFFECTS + LAGS, EFFECTS + 1
both_paths = pytest.mark.parametrize("wide", [False, True], ids=["loop", "parallel"])


def dated(values):
    return pd.Series(values, pd.date_range("2021-01-04", periods=len(values)))


class Dense:
    """A random linear model; its states and signals as a constant and a matrix in the shocks; and their posterior."""

    def __init__(self):
        rng, ring = np.random.default_rng(0), ring_places(DAYS, LAGS)
        place = np.pad(1.0 * ring, [(0, 0), (EFFECTS, 0)])
        moves = linear.Moves(rng.random((DAYS, SIZE)) * (1 - place), rng.normal(0, 0.4, (DAYS, SIZE)), place)
        self.model = model = linear.Linear(
            mean=rng.normal(size=SIZE),
            directions=rng.normal(size=(STARTS, SIZE)),
            moves=moves,
            offset=rng.normal(size=DAYS),
            sds=rng.random((DAYS, SHOCKS)),
            loadings=tuple(rng.normal(size=(VIEWS, DAYS, SIZE))),
            weight=rng.random((VIEWS, DAYS)) * (np.arange(DAYS) != 2),
            linear=rng.normal(size=(VIEWS, DAYS)),
        )
        states = [np.c_[model.mean, model.directions.T, np.zeros((SIZE, DAYS * SHOCKS))]]
        for day in range(DAYS):
            move, newest = (
                np.diag(moves.kept[day]) + np.outer(place[day], moves.row[day]),
                place[day].argmax(),
            )
            move[TREND, SLOPE] += 1
            states.append(move @ states[-1])
            states[-1][newest, 0] += model.offset[day]
            states[-1][[*range(EFFECTS), newest], 1 + STARTS + day * SHOCKS + np.arange(SHOCKS)] += model.sds[
                day
            ]
        self.states = np.array(states)
        self.signals = np.einsum("vts,tsd->vtd", np.array(model.loadings), self.states[1:]).reshape(
            VIEWS * DAYS, -1
        )
        constant, matrix = self.signals[:, 0], self.signals[:, 1:]
        weight, pull = model.weight.ravel(), model.linear.ravel()
        self.covariance = np.linalg.inv(np.eye(matrix.shape[1]) + matrix.T * weight @ matrix)
        self.mean = self.covariance @ (score := matrix.T @ (pull - weight * constant))
        at_zero = pull @ constant - weight @ constant**2 / 2
        self.log_evidence = at_zero + (score @ self.mean + np.linalg.slogdet(self.covariance)[1]) / 2


@both_paths
def test_the_evidence_and_the_draws_equal_the_dense_posterior(wide, x64):
    dense = Dense()

    def drawn(noise):
        model = jax.tree.map(jax.numpy.asarray, dense.model)
        known, (start, daily, errors) = (
            linear.filtered(model, wide),
            jax.numpy.split(noise, [STARTS, len(dense.mean)]),
        )
        prior = linear.Shocks(start, daily.reshape(DAYS, SHOCKS))
        shocks = linear.conditioned(model, known, prior, errors.reshape(VIEWS, DAYS), wide)
        flat = jax.numpy.concatenate([shocks.start, shocks.daily.ravel()])
        return flat, linear.unfold(model, shocks, wide), linear.log_evidence(model, known)

    size = len(dense.mean) + VIEWS * DAYS
    shocks, states, evidence = jax.device_get(jax.jit(jax.vmap(drawn))(np.eye(1 + size, size, -1)))
    assert evidence[0] == pytest.approx(dense.log_evidence)
    np.testing.assert_allclose(shocks[0], dense.mean, atol=1e-9)
    np.testing.assert_allclose(
        (shocks[1:] - shocks[0]).T @ (shocks[1:] - shocks[0]), dense.covariance, atol=1e-9
    )
    np.testing.assert_allclose(states[0], dense.states @ np.r_[1, dense.mean], atol=1e-9)


def test_the_smoother_equals_the_dense_posterior(x64):
    dense = Dense()
    smoothed = jax.jit(lambda model: linear.smoothed(model, linear.filtered(model)))(dense.model)
    matrix, sds = dense.signals[:, 1:], dense.model.sds[:, :2]
    np.testing.assert_allclose(smoothed.mean.ravel(), dense.signals @ np.r_[1, dense.mean])
    np.testing.assert_allclose(smoothed.variance.ravel(), np.diag(matrix @ dense.covariance @ matrix.T))
    places = STARTS + SHOCKS * np.arange(DAYS)[:, None] + np.arange(2)
    learnt = (np.eye(len(dense.mean)) - dense.covariance)[places[:, :, None], places[:, None]]
    np.testing.assert_allclose(smoothed.score * sds, dense.mean[places], atol=1e-9)
    np.testing.assert_allclose(smoothed.information * sds[:, None] * sds[:, :, None], learnt, atol=1e-9)


@pytest.mark.slow
def test_the_numpyro_model_is_the_renewal_equation_seen_through_delay_and_totals(x64):
    interval, delay = be.GenerationInterval.from_pmf([0, 0.2, 0.5, 0.3]), be.Delay.from_pmf([0.6, 0.4])
    weeks = pd.Series([7000, 7700, 8400], pd.date_range("2021-01-10", periods=3, freq="7D"))
    model = be.Renewal(weeks, interval, delay=delay).numpyro_model(noise="poisson", robust=False)
    given = {"event": np.zeros(21, int), "shocks": np.zeros((21, 5)), "start": 0.05 * np.eye(6)[0]}
    given |= {"scale": 0.001, "fade": 1e-9, "walk": 0.01, "transmission": 1e-6, "chance": 1e-6}
    _, trace = log_density(handlers.condition(model, given), (), {}, {})
    rt, hidden, site = np.exp(trace["log_rt"]["value"]), trace["infections"]["value"], trace["cases"]
    np.testing.assert_allclose(np.log(rt), 0.05)
    np.testing.assert_allclose(hidden[-21:], rt * np.convolve(hidden, interval.pmf, "valid")[-21:], rtol=1e-5)
    means = np.convolve(hidden, delay.pmf, "valid")[-21:].reshape(3, 7).sum(1)
    expected = stats.poisson.logpmf(weeks, means)
    np.testing.assert_allclose(site["fn"].log_prob(site["value"])[6::7], expected, rtol=1e-4)


@pytest.mark.slow
def test_the_kernel_agrees_with_stock_nuts_with_every_part_of_the_model(x64):
    """NUTS cannot move the events, so both are compared given that there are none."""
    cases = dated([4, 9, 7, 8, 12, 5, 3, 10, 15, 2, 19, np.nan, 9, 6, 21, 17])
    water = be.Signal.concentrations(
        dated([30, 0, 52, 44, 0, 71, 66, 90]).set_axis(cases.index[::2]),
        shedding=be.Delay.from_pmf([0.4, 0.6]),
        limit=25,
    )
    model = be.Renewal(
        cases,
        FLU,
        delay=be.Delay.from_pmf([0.5, 0.3, 0.2]),
        truncation=be.Delay.from_pmf([0.7, 0.3]),
        holidays=["2021-01-13"],
        imported=np.ones(16),
        signals={"water": water},
    ).numpyro_model()

    def run(kernel, draws, *arguments):
        mcmc = MCMC(kernel, num_warmup=500, num_samples=draws, progress_bar=False)
        mcmc.run(jax.random.key(0), *arguments)
        return {name: np.asarray(values) for name, values in mcmc.get_samples().items()}

    ours = run(be.inference.HiddenKernel(), 12_000, model.outbreak)
    ours = {name: values[~ours["event"].any(1)] for name, values in ours.items()}
    names = np.array(scale_names(model.signals))
    free = model.outbreak.log_sds > 0
    ours |= dict(zip(names[free], ours["scales"].T[free], strict=True))
    calm = handlers.condition(model, {"event": np.zeros(model.outbreak.shape[0], int)})
    start = {name: np.median(ours[name]) for name in names[free]}
    start |= {
        "start": np.zeros(ours["effects"].shape[1] + 2),
        "shocks": np.zeros((16, ours["effects"].shape[1] + 1)),
    }
    theirs = run(NUTS(calm, init_strategy=init_to_value(values=start)), 1500)
    for name in "log_rt", "infections", "reporting", "share", *names[free]:
        both = [
            (x[name] if name == "log_rt" else np.log(x[name])).reshape(len(x[name]), -1)
            for x in (ours, theirs)
        ]
        for power in 1, 2:
            a, b = ((x - both[0].mean(0)) ** power for x in both)
            error = np.sqrt(sum(x.var(0) / effective_sample_size(x[None]) for x in (a, b)))
            assert np.all(np.abs(a.mean(0) - b.mean(0)) < 4.5 * error), name


def test_the_kernel_refuses_single_precision():
    model = be.Renewal(be.datasets.baltimore(), FLU).numpyro_model()
    with pytest.raises(RuntimeError, match="float64"):
        MCMC(be.inference.HiddenKernel(), num_warmup=1, num_samples=1).run(jax.random.key(0), model.outbreak)
