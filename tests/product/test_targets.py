"""What each of our kernels samples is `numpyro_model()`, under the usual priors and under others."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.flatten_util import ravel_pytree
from numpyro import handlers
from numpyro.distributions import biject_to
from numpyro.infer.util import log_density
from scipy import stats

import bayesepi as be
from bayesepi_inference.engine import moves
from bayesepi_inference.engine.expansion import as_path
from bayesepi_inference.engine.settling import settle
from bayesepi_inference.engine.steering import retrace
from bayesepi_inference.piecewise.changes import log_evidence
from bayesepi_inference.piecewise.sampler import _draw_precision
from bayesepi_inference.sir import posterior as sir
from bayesepi_models import fractional, piecewise, priors
from benchmarks.workflow import CHANGED

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("x64")]
COUNTS, KEYS = be.datasets.simulated(), jax.random.split(jax.random.key(0), 4)


def density(model, values):
    return log_density(model, (), {}, values)[0]


def in_real_numbers(laws, free):
    """The values, and the log Jacobian by differentiation."""

    def values(free):
        return {
            name: biject_to(x.support)(at) for (name, x), at in zip(sorted(laws.items()), free, strict=True)
        }

    return values(free), jnp.linalg.slogdet(jax.jacfwd(lambda x: ravel_pytree(values(x))[0])(free))[1]


def integrated(model, values, normal):
    """Over the sites in `normal`, in which the log density is a quadratic."""
    start, shaped = ravel_pytree(normal)

    def at(x):
        return density(model, values | shaped(x))

    precision, slope = -jax.hessian(at)(start), jax.grad(at)(start)
    return at(start + jnp.linalg.solve(precision, slope)) - jnp.linalg.slogdet(precision)[1] / 2


def assert_constant(difference, tolerance=1e-6):
    found = [float(x) for x in map(jax.jit(difference), KEYS)]
    assert np.isfinite(found).all() and np.ptp(found) < tolerance, found


def test_renewal():
    interval = be.GenerationInterval.gamma(3, 1.5)
    bound = be.Renewal(COUNTS["cases"][:21], interval, priors=CHANGED["Renewal"]).numpyro_model()
    problem = jax.tree.map(jnp.asarray, bound.outbreak)
    model, settled = problem.model, jax.jit(settle)(KEYS[0], problem)

    def difference(key):
        keys = jax.random.split(key, 3)
        scales = settled.scales + 0.3 * jax.random.normal(keys[0], settled.scales.shape)
        kinds = jax.random.categorical(keys[1], jnp.log(settled.probability))
        at = moves.placed(
            model, scales, settled.paths, kinds, jax.random.normal(keys[2], (len(settled.paths),))
        )
        values, jacobian = in_real_numbers(model.free, scales)

        def standard(noise):
            path = retrace(model, model.priors | values, moves.followed(model, at._replace(noise=noise))[0])
            (start, days), (mean, variance) = as_path(model, path.values - path.mean), at.table.of(kinds)
            first, later = as_path(model, path.variance)
            return jnp.append(start / first**0.5, (days - mean) / (later + variance) ** 0.5)

        start, shocks = as_path(model, standard(at.noise))
        theirs = density(bound, values | {"event": kinds, "start": start, "shocks": shocks}) + jacobian
        theirs += jnp.log(abs(jnp.diag(jax.jacfwd(standard)(at.noise)))).sum()  # the map is triangular
        ours = moves.log_prior(model, scales) + at.table.log_prior(kinds) + moves.followed(model, at)[1]
        return ours - at.noise @ at.noise / 2 - theirs

    assert_constant(difference, 1e-4)


@pytest.mark.parametrize("name", ["ContactTrend", "GrowthPhases"])
@pytest.mark.parametrize("changed", [False, True])
def test_the_piecewise_models(name, changed):
    own = {"priors": CHANGED[name] if changed else None}
    made = (
        be.ContactTrend(COUNTS[:30], 1e6, **own)
        if name == "ContactTrend"
        else be.GrowthPhases(COUNTS[:25], **own)
    )
    model = partial(made.numpyro_model(), tails=None)  # the next test is of the tails
    series = jax.tree.map(jnp.asarray, model.args[0])
    inner = len(series.y) - 2
    normal = {"start": jnp.zeros(2), "kinks": jnp.zeros(inner)}
    normal |= {"jumps": jnp.zeros(inner)} if name == "GrowthPhases" else {}

    def difference(key):
        keys = jax.random.split(key, 3)
        free, weekday = jax.random.normal(keys[0], (3,)), jax.random.normal(keys[1], (7,))
        kind = jax.random.categorical(keys[2], series.log_prior / 2, shape=(inner,))
        values, jacobian = in_real_numbers(series.priors, free)
        theirs = integrated(model, values | {"kind": kind, "weekday": weekday}, normal) + jacobian
        parameters = piecewise.constrain(series, free)
        variances = piecewise.change_variances(series, parameters.size, jnp.pad(kind, 1))
        y = series.y - series.regressors @ weekday
        ours = log_evidence(series, piecewise.whiten(series, parameters), y, variances)
        return (
            ours
            + piecewise.log_prior(series, free)
            + series.log_prior[kind].sum()
            - weekday @ weekday / 2
            - theirs
        )

    assert_constant(difference, 1e-4)


@pytest.mark.parametrize("square", [0.1, 9.0])
def test_the_weights_that_make_the_errors_students_t(square):
    drawn = _draw_precision(KEYS[0], jnp.full(20_000, square), 4)
    assert stats.kstest(drawn, stats.gamma(5 / 2, scale=2 / (4 + square)).cdf).pvalue > 0.001


def test_fractional():
    """The wide normals of the mean and the weekdays stand for flat priors."""
    model = be.FractionalUC(COUNTS[:45], 1e6, priors=CHANGED["FractionalUC"]).numpyro_model()
    series, scale, laws = model.args
    ours = partial(fractional.evidence_model, lambda d, q: fractional.evidence(d, q, series), scale, laws)

    def difference(key):
        values = priors.constrained(laws, jax.random.normal(key, (3,)))
        return density(ours, values) - integrated(
            model, values, {"mean": 0.0, "weekday_contrasts": jnp.zeros(6)}
        )

    assert_constant(difference, 1e-3)


@pytest.mark.parametrize("own", [None, CHANGED["HybridSIR"]])
def test_the_sir(own):
    model = be.HybridSIR(COUNTS[:60], 1e6, priors=own).numpyro_model(
        change_points=["2021-02-12"], max_shift=3
    )
    ours = partial(sir._model, model.args[0])

    def difference(key):
        sites = handlers.trace(handlers.seed(ours, key)).get_trace()
        values = {
            name: x["value"] for name, x in sites.items() if x["type"] == "sample" and not x["is_observed"]
        }

        def rates(free):
            return handlers.trace(handlers.substitute(ours, values | {"free_rates": free})).get_trace()[
                "rates"
            ]["value"]

        jacobian = jnp.linalg.slogdet(jax.jacfwd(rates)(values["free_rates"]).reshape(4, 4))[1]
        return density(ours, values) - density(model, values | {"rates": sites["rates"]["value"]}) - jacobian

    assert_constant(difference)
