"""The exact kernel on the renewal model, against stock NumPyro and against epidemics drawn from the prior."""

from itertools import product

import jax
import numpy as np
import numpyro.distributions as dist
import pytest
from numpyro import handlers
from numpyro.diagnostics import effective_sample_size
from numpyro.infer import NUTS, init_to_median
from scipy.stats import chisquare

import bayesepi as be
from bayesepi_inference.assembly import assemble
from bayesepi_inference.assembly.signals import Counted
from bayesepi_inference.engine.kernel import HiddenKernel
from bayesepi_inference.engine.posterior import sample
from bayesepi_inference.engine.scales import params_of
from bayesepi_inference.engine.steering import misfit, retrace
from bayesepi_inference.programs import Program, random_keys
from bayesepi_inference.renewal.transmission import Intervals
from bayesepi_inference.sampling import run_chains
from bayesepi_models.numpyro_form import numpyro_model
from bayesepi_models.simulation import from_the_prior

pytestmark = pytest.mark.slow
DAYS, INTERVAL = 28, be.GenerationInterval.gamma(4.8, 2.3).pmf


def with_every_part(counts, **priors):
    known = {"delay": np.array([0.3, 0.4, 0.2, 0.1]), "holidays": np.arange(DAYS) == 12}
    none = np.zeros(DAYS, bool)
    cases = Counted(values=np.asarray(counts, float), carried=none, empty=none, **known)
    intervals = Intervals(INTERVAL[None], np.zeros(DAYS, int))
    return assemble({"cases": cases}, intervals, padded=False, **priors)


@pytest.mark.lengthy
def test_the_ranks_of_the_truth_are_uniform():
    """Simulation-based calibration (Talts et al. 2018). Choosing the runs by their data alone leaves them so."""
    model, runs = with_every_part(np.full(DAYS, 40)).model, 100
    params, truth = Program(jax.vmap(from_the_prior, (0, None)))(random_keys(0, 3 * runs), model)
    counts, ranks = truth.reports["report"], []
    for run in np.flatnonzero((counts.max(1) < 1e6) & (np.median(counts, 1) > 0))[:runs]:
        problem = with_every_part(counts[run])._replace(model=model._replace(reports={"report": counts[run]}))
        found = sample(problem, seed=int(run), chains=1, draws=1500, max_draws=1500)
        paths = product(("log_rt", "infections"), (14, DAYS - 1))
        pairs = [(found.quantities[name][:, day], truth.quantities[name][run, day]) for name, day in paths]
        pairs += [(draws, params[name][run]) for name, draws in found.ending.params.items()]
        ranks.append([np.sum(draws[75::75] < true) for draws, true in pairs])
    assert len(ranks) == runs
    p = [chisquare(np.bincount(column // 4, minlength=5)).pvalue for column in np.transpose(ranks)]
    assert min(p) > 0.01 / len(p)


def stock_nuts():
    def without_events(model):
        handlers.condition(numpyro_model, {"event": np.zeros((DAYS, len(model.sites)), int)})(model)

    return NUTS(without_events, init_strategy=init_to_median)


@pytest.mark.lengthy
def test_the_means_are_those_of_stock_nuts():
    """On small counts, where the expansion is at its worst. NUTS cannot move the events, so there are none.

    One prior is of another family than its usual one.
    """
    counts = np.random.default_rng(0).poisson(np.linspace(2, 9, DAYS) * (np.arange(DAYS) % 7 != 3))
    never = {name: 0.0 for name in with_every_part(counts).model.priors if name.endswith("_odds")}
    problem = with_every_part(
        counts, **never | {"blank_odds": 0.02, "backlog_odds": 1.0, "walk": dist.Gamma(4.0, 100.0)}
    )
    how = {"chains": 1, "draws": 3000, "max_draws": 3000, "seed": 0}
    stock = run_chains(stock_nuts, problem.model, watch=lambda sites: [sites["log_rt"]], **how).draws
    ours = sample(problem, chains=1, draws=40_000, max_draws=40_000)
    theirs = {name: x[0] for name, x in stock.items()}
    both = [
        np.column_stack([log_rt[:, ::9], *(np.log(params[name]) for name in problem.model.free)])
        for log_rt, params in ((ours.quantities["log_rt"], ours.ending.params), (theirs["log_rt"], theirs))
    ]
    error = np.sqrt(sum(x.var(0) / effective_sample_size(x[None]) for x in both))
    assert np.all(error < 0.15 * both[1].std(0))
    assert np.abs((both[0].mean(0) - both[1].mean(0)) / error).max() < 4


def test_the_log_weight_is_the_evidence_plus_each_days_misfit():
    """So a stretch can be tested on its own days."""

    def both(key, problem):
        model, (at, values, weight) = problem.model, HiddenKernel().init(key, 0, None, (problem,), {}).point
        path = retrace(model, params_of(model, at.scales), values)
        return weight, at.solved.log_evidence + misfit(model, at.solved, at.table.of(at.kinds), path).sum()

    weight, parts = Program(both)(random_keys(0, 1)[0], with_every_part(np.arange(DAYS) % 9))
    assert parts == pytest.approx(weight, abs=1e-6)
