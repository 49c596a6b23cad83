"""Each method's NumPyro model works with NumPyro's own tools, and its mode is the paper's estimate."""

import cvxpy as cp
import jax
import numpy as np
import pytest
import statsmodels.api as sm
from numpyro import handlers
from numpyro.infer import MCMC, NUTS, DiscreteHMCGibbs, Predictive, log_likelihood
from numpyro.infer.util import log_density
from scipy import optimize

import bayesepi as be
from bayesepi._results.result import estimate_of

COUNTS = be.datasets.simulated()[:60]
MODELS = {
    "Renewal": (lambda: be.Renewal(COUNTS, be.GenerationInterval.gamma(4.8, 2.3)).numpyro_model(), "cases"),
    "ContactTrend": (lambda: be.ContactTrend(COUNTS, 1e6).numpyro_model(), "y"),
    "FractionalUC": (lambda: be.FractionalUC(COUNTS, 1e6).numpyro_model(), "y"),
    "GrowthPhases": (lambda: be.GrowthPhases(COUNTS).numpyro_model(), "y"),
    "HybridSIR": (
        lambda: be.HybridSIR(COUNTS, 1e6).numpyro_model(change_points=["2021-02-12"], max_shift=3),
        "flows",
    ),
}


@pytest.mark.slow
def test_stock_gibbs_moves_rts_discrete_events(x64):
    model = be.Renewal(COUNTS[:20], be.GenerationInterval.gamma(4.8, 2.3)).numpyro_model()
    kernel = DiscreteHMCGibbs(NUTS(model, max_tree_depth=4))
    mcmc = MCMC(kernel, num_warmup=50, num_samples=200, progress_bar=False)
    mcmc.run(jax.random.key(0))
    assert np.ptp(mcmc.get_samples()["event"], axis=0).any()


@pytest.mark.slow
@pytest.mark.parametrize("name", MODELS)
def test_numpyros_own_tools_work(name, x64):
    make, observed = MODELS[name]
    model, key = make(), jax.random.key(0)
    drawn = jax.jit(Predictive(handlers.uncondition(model), num_samples=4))(key)
    assert np.isfinite(drawn[observed]).all() and not np.array_equal(*drawn[observed][:2])
    trace = handlers.trace(handlers.seed(model, 0)).get_trace()
    latent = {
        x: drawn[x] for x, site in trace.items() if site["type"] == "sample" and not site["is_observed"]
    }
    first = {site: values[0] for site, values in latent.items()}
    total, sites = log_density(model, (), {}, first)
    priors = sum(sites[site]["fn"].log_prob(value).sum() for site, value in first.items())
    assert total == pytest.approx(priors + log_likelihood(model, latent)[observed][0].sum())
    assert log_density(handlers.condition(model, first), (), {}, {})[0] == pytest.approx(total)


@pytest.mark.slow
def test_the_sirs_flows_are_drawn_from_their_own_density(x64):
    """A Gaussian's mean log density is its value at the mean, less half its dimension."""
    model = be.HybridSIR(COUNTS, 1e6).numpyro_model(change_points=["2021-02-12"], var_order=2)
    law = handlers.trace(handlers.seed(model, 0)).get_trace()["flows"]["fn"]
    flows = law.sample(jax.random.key(1), (2000,))
    densities, size = jax.vmap(law.log_prob)(flows), flows[0].size
    assert densities.mean() - law.log_prob(flows.mean(0)) == pytest.approx(
        -size / 2, abs=4 * np.sqrt(size / 4000)
    )


@pytest.mark.parametrize(("method", "prior"), [("l1", "laplace"), ("hp", "gaussian")])
def test_the_contact_filters_are_modes(method, prior, x64):
    cases = COUNTS.assign(cases=COUNTS["cases"].mask(COUNTS.index == "2021-02-01"))
    model, penalty = be.ContactTrend(cases, 1e6), 3.0
    direct, mode = (
        model.fit(method=method, penalty=penalty, solver=solver) for solver in ("search", "optax")
    )
    y = direct.observed["log_ratio"][direct.flags != "too early to measure"].to_numpy()
    trend, seen = cp.Variable(len(y)), ~np.isnan(y)
    size = cp.norm1 if method == "l1" else cp.sum_squares
    best = cp.Problem(cp.Minimize(cp.sum_squares(y[seen] - trend[seen]) + penalty * size(cp.diff(trend, 2))))
    assert mode.converged and not seen.all()
    assert [mode.objective, direct.objective] == pytest.approx([best.solve()] * 2, abs=1e-6)

    density, sums = model.numpyro_model(prior=prior, penalty=penalty), []
    for path in trend.value, np.nan_to_num(y, nan=-2), np.zeros(len(y)):
        unit = np.sqrt(2) / penalty if method == "l1" else np.sqrt(0.5 / penalty)
        trend.value, sites = (
            path,
            {"start": np.r_[path[0], path[1] - path[0]], "kinks": np.diff(path, 2) / unit},
        )
        sums.append(log_density(density, (), {}, sites)[0] + best.objective.value)
    np.testing.assert_allclose(sums, sums[0], atol=1e-6)


def test_a_matched_filter_takes_optax_and_sparse_hp_does_not():
    model = be.ContactTrend(COUNTS, 1e6)
    direct, mode = (model.fit(method="l1", max_kinks=2, solver=solver) for solver in ("search", "optax"))
    assert mode.objective == pytest.approx(direct.objective, abs=1e-5)
    assert np.sum(direct.residuals() ** 2) == pytest.approx(direct.params["fidelity"])
    with pytest.raises(be.InputError, match="needs a continuous prior"):
        model.fit(solver="optax")


def test_the_phases_lines_are_a_mode():
    model, dates = be.GrowthPhases(COUNTS), ["2021-01-20", "2021-02-15"]
    direct, mode = (model.fit(change_points=dates, solver=solver) for solver in ("direct", "optax"))
    y = direct.observed["log_cumulative"].dropna()
    parts = [y[start:end].to_numpy() for start, end in direct.segments()[["start", "end"]].to_numpy()]
    theirs = sum(sm.OLS(part, np.vander(np.arange(len(part)), 2)).fit().ssr for part in parts)
    assert mode.converged and [mode.objective, direct.objective] == pytest.approx([theirs] * 2, abs=1e-9)
    table = be.GrowthPhases.compare_regions({"here": direct})
    assert table.loc["here", ["changes", "days", "max_growth"]].tolist() == [
        2,
        len(y),
        direct.params["max_growth"],
    ]


@pytest.mark.slow
def test_the_fractional_likelihoods_maximum_is_the_numpyro_models(x64):
    y = np.log(be.datasets.simulated()["cases"].to_numpy())
    y[30] = np.nan
    model = be.FractionalUC.from_series(y)
    fit, density = model.fit(method="two-step-ml", solver="optax"), model.numpyro_model()

    @jax.jit
    def loss(point):
        sites = {"d": point[0], "shock_sd": point[1], "noise_sd": point[2], "mean": fit.params["mean"]}
        site = handlers.trace(handlers.substitute(handlers.seed(density, 0), sites)).get_trace()["y"]
        return -site["fn"].log_prob(site["value"])

    best = optimize.minimize(
        loss, [1.0, 0.1, 0.1], method="Nelder-Mead", options={"xatol": 1e-7, "fatol": 1e-9}
    )
    assert fit.objective == pytest.approx(best.fun, abs=1e-5)
    assert [fit.params[name] for name in ("d", "shock_sd", "noise_sd")] == pytest.approx(best.x, abs=1e-3)


def test_the_sirs_estimate_is_a_mode():
    regions = dict(be.read_regions(be.datasets.regions()))
    model = be.HybridSIR(regions.pop("North"), neighbours=regions)
    direct, mode = model.fit(), model.fit(solver="optax")
    system = estimate_of(direct).epidemic.system
    inside = np.eye(len(direct.segments()))[np.repeat(direct.segments().index, direct.segments()["days"])][
        :-1
    ]
    columns = (system.design[:, :, None] * inside[:, None, :, None]).reshape(system.response.size, -1)
    theirs = sm.OLS(system.response.ravel(), np.c_[columns, system.spatial.ravel()]).fit().ssr
    assert mode.converged and mode.change_points.equals(direct.change_points) and len(mode.change_points)
    assert [mode.objective, direct.objective] == pytest.approx([theirs] * 2, abs=1e-5)
