"""Parts that the engine has never met. Their model is small enough to be enumerated."""

from itertools import product
from typing import ClassVar

import jax
import numpy as np
import numpyro.distributions as dist
import pytest
from numpyro.infer.util import log_density
from scipy import special, stats

import bayesepi as be
from bayesepi_inference.engine.leaving_out import given_the_rest
from bayesepi_inference.engine.posterior import approximate, sample
from bayesepi_inference.engine.predictive import forecast, replicated
from bayesepi_inference.engine.settling import Problem
from bayesepi_models.model import Model
from bayesepi_models.numpyro_form import numpyro_model
from bayesepi_models.parts import Event, Part, State, part
from bayesepi_models.priors import Prior

DAYS, STEP, ERROR = 24, 0.05, 0.05
JUMP, JUMP_DAYS = Event("jump", 0.05, 0.2, 0.8), (19, 20, 21, 22)
BLIP, BLIP_DAYS = Event("blip", 0.2, 0.0, 1.0), (5, 21, 22, 23)
VALUES = np.r_[np.random.default_rng(0).normal(0, 0.1, 21), 0.3, 0.55, 0.5] + 0.35 * (np.arange(DAYS) == 5)


def on(days, event):
    return lambda now: [event._replace(odds=event.odds * (now.day == np.array(days)).any())]


@part
class Level(Part):
    target = "log_rt"

    def states(self):
        return [
            State("level", lambda _: (0, 1), lambda now: (now["level"][0], STEP), events=on(JUMP_DAYS, JUMP))
        ]

    def effect(self, now):
        return now["level"][0]


@part
class Gauge(Part):
    """It measures log Rt itself."""

    priors: ClassVar = {"noise": Prior("sd of the gauge", 0.1, 0.4)}

    def states(self):
        return [
            State(
                "gauge",
                lambda _: (0, 0),
                lambda now: (now.total("log_rt"), now.param("noise")),
                events=on(BLIP_DAYS, BLIP),
                law=lambda now: dist.Normal(now["gauge"][0], ERROR),
            )
        ]


@pytest.fixture(scope="module")
def toy():
    return Problem(Model.of([Level(), Gauge()], {"gauge": VALUES}), {}, DAYS - 1)


@pytest.fixture(scope="module")
def enumerated():
    """Over all 256 sets of events and a grid of the noise: each event's probability, and the last level's moments."""
    rows, after = [], np.tri(DAYS)
    for events, z in product(product((0, 1), repeat=8), np.linspace(-4, 4, 25)):
        jumps, blips = np.zeros((2, DAYS))
        jumps[list(JUMP_DAYS)], blips[list(BLIP_DAYS)] = events[:4], events[4:]
        mean, level = after @ (jumps * JUMP.mean), 1 + after * (STEP**2 + jumps * JUMP.sd**2) @ after.T
        covariance = level + np.diag((0.1 * np.exp(0.4 * z)) ** 2 + ERROR**2 + blips * BLIP.sd**2)
        prior = jumps.sum() * np.log(JUMP.odds) + blips.sum() * np.log(BLIP.odds) - z**2 / 2
        gain, miss = np.linalg.solve(covariance, level[-1]), VALUES - mean
        evidence = -(miss @ np.linalg.solve(covariance, miss) + np.linalg.slogdet(covariance)[1]) / 2
        last = mean[-1] + gain @ miss
        rows.append([prior + evidence, *events, last, last**2 + level[-1, -1] - gain @ level[-1]])
    *events, last, square = special.softmax(np.array(rows)[:, 0]) @ np.array(rows)[:, 1:]
    return np.array(events), last, np.sqrt(square - last**2)


@pytest.mark.parametrize(
    ("infer", "tolerance"),
    [
        (lambda toy: sample(toy, draws=8000, max_draws=8000), 0.03),
        (lambda toy: approximate(toy, draws=4096), 0.08),
    ],
    ids=["sample", "approximate"],
)
def test_the_events_agree_with_enumeration(toy, enumerated, infer, tolerance):
    (events, mean, sd), posterior = enumerated, infer(toy)
    assert np.sum((events > 0.1) & (events < 0.9)) >= 4  # the readings are true rivals
    jumps, blips = posterior.events["jump"], posterior.events["blip"]
    np.testing.assert_allclose(np.r_[jumps[list(JUMP_DAYS)], blips[list(BLIP_DAYS)]], events, atol=tolerance)
    assert jumps.sum() + blips.sum() == pytest.approx(events.sum(), abs=2 * tolerance)
    last = posterior.quantities["log_rt"][:, -1]
    assert [last.mean(), last.std()] == pytest.approx([mean, sd], abs=2 * tolerance * sd)


def test_the_forecast_runs_each_draw_on(toy):
    posterior = approximate(toy, draws=4096)
    reports, ahead = forecast(posterior.ending, {"gauge": np.array([True, False, True, True])}, 4)
    steps = ahead["log_rt"][:, -1] - posterior.quantities["log_rt"][:, -1]
    assert np.std(steps) == pytest.approx(STEP * 4**0.5, rel=0.05)
    noise = np.sqrt(np.mean(posterior.ending.params["noise"] ** 2) + ERROR**2)
    assert np.std(reports["gauge"][:, 0] - ahead["log_rt"][:, 0]) == pytest.approx(noise, rel=0.05)
    assert np.isnan(reports["gauge"][:, 1]).all()


def test_a_replicated_report_has_its_own_noise_and_events(toy):
    posterior = approximate(toy, draws=4096)
    means, odds = posterior.quantities["gauge_mean"], BLIP.odds * np.isin(np.arange(DAYS), BLIP_DAYS)
    spread = np.sqrt(
        np.mean(posterior.ending.params["noise"] ** 2) + ERROR**2 + odds / (1 + odds) * BLIP.sd**2
    )
    np.testing.assert_allclose(
        np.std(replicated(posterior.ending, "gauge", means, seed=0) - means, 0), spread, rtol=0.1
    )


@part
class Eventful(Level, Gauge):
    """Both parts, with their events on one day alone."""

    priors = Gauge.priors

    def states(self):
        (level,), (gauge,) = Level.states(self), Gauge.states(self)
        return [level._replace(events=on((21,), JUMP)), gauge._replace(events=on((21,), BLIP))]


def test_a_reports_likelihood_given_the_rest_is_that_of_dense_algebra():
    noise, after, rest = 0.13, np.tri(DAYS), np.arange(DAYS) != 21
    today, none, joint, without = 1.0 * ~rest, np.zeros(DAYS), 0, 0
    for odds, jump, blip in (1, none, none), (JUMP.odds, today, none), (BLIP.odds, none, today):
        mean, level = after @ (jump * JUMP.mean), 1 + after * (STEP**2 + jump * JUMP.sd**2) @ after.T
        covariance = level + np.diag(noise**2 + ERROR**2 + blip * BLIP.sd**2)
        joint += odds * stats.multivariate_normal(mean, covariance).pdf(VALUES)
        without += odds * stats.multivariate_normal(mean[rest], covariance[rest][:, rest]).pdf(VALUES[rest])
    problem = Problem(Model.of([Eventful()], {"gauge": VALUES}), {}, DAYS - 1)
    found = given_the_rest(problem, {"noise": np.array([noise])}, "gauge", seed=0)
    assert found[0, 21] == pytest.approx(np.log(joint / without), abs=1e-3)


def test_the_numpyro_model_has_the_density_that_was_written(toy, x64):
    rng, kinds = np.random.default_rng(1), np.zeros((DAYS, 2), int)
    kinds[20, 0] = kinds[5, 1] = 1
    start, shocks = rng.normal(size=2), rng.normal(size=(DAYS, 2))
    steps = kinds[:, 0] * JUMP.mean + np.hypot(STEP, kinds[:, 0] * JUMP.sd) * shocks[:, 0]
    gauge = start[0] + np.cumsum(steps) + np.hypot(0.2, kinds[:, 1] * BLIP.sd) * shocks[:, 1]
    expected = (
        stats.lognorm(0.4, scale=0.1).logpdf(0.2)
        + sum(np.log(x.odds) - 4 * np.log1p(x.odds) for x in (JUMP, BLIP))
        + stats.norm.logpdf(np.r_[start, shocks.ravel()]).sum()
        + stats.norm(gauge, ERROR).logpdf(VALUES).sum()
    )
    sites = {"noise": 0.2, "event": kinds, "start": start, "shocks": shocks}
    assert jax.jit(lambda x: log_density(numpyro_model, (toy.model,), {}, x)[0])(sites) == pytest.approx(
        expected
    )


def test_a_new_part_joins_the_renewal_model():
    """Five cases a day say little of a fall in Rt two days ago. The gauge shows it."""
    rng, rt = np.random.default_rng(0), np.r_[np.ones(40), 0.5, 0.5]
    alone = be.Renewal(rng.poisson(5, 42), be.GenerationInterval.gamma(4.8, 2.3)).numpyro_model().outbreak
    reports = alone.model.reports | {"gauge": np.log(rt) + rng.normal(0, 0.1, 42)}
    both = approximate(alone._replace(model=Model.of([*alone.model.parts, Gauge()], reports)))
    lower, upper = np.exp(np.quantile(both.quantities["log_rt"][:, -1], [0.025, 0.975]))
    assert 0.35 < lower < 0.5 < upper < 0.7
    assert both.events["change"][39:].sum() > 0.9


def test_a_prior_that_the_model_lacks_is_refused():
    with pytest.raises(ValueError, match=r"no prior called 'nosie'\. It has noise"):
        Model.of([Level(), Gauge()], {"gauge": VALUES}, nosie=0.1)
