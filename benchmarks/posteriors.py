"""Are the samplers right? Each against stock NumPyro on its own model, and by simulation-based calibration.

`benchmarks.rt` does the same for Renewal.
"""

from functools import partial

import arviz as az
import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
from numpyro import handlers
from numpyro.infer import MCMC, NUTS, DiscreteHMCGibbs, Predictive, init_to_median
from scipy import special, stats

import bayesepi as be
from bayesepi._results.result import estimate_of
from bayesepi_inference.fractional import posterior as fractional
from bayesepi_inference.piecewise.predictive import as_series
from bayesepi_inference.piecewise.sampler import PiecewiseGibbs
from bayesepi_inference.sampling import run_chains
from bayesepi_inference.sir import posterior as sir
from bayesepi_models.piecewise import Scales

from .common import main
from .workflow import CHANGED

COUNTS = be.datasets.simulated()
CHAINS = 16  # of stock NumPyro
RUNS, KEPT = 100, 49  # the kept draws leave 50 ranks, in ten bins


def compare(name, ours, kernel, sites, draws):
    """A stock chain changes its discrete sites so rarely that its own ESS flatters it. So its error is between chains."""
    mcmc = MCMC(kernel, num_warmup=500, num_samples=draws, progress_bar=False)

    def chain(key):
        mcmc.run(key)
        return {site: shaped(site, mcmc.get_samples()[site]).mean(0) for site in sites}

    def shaped(site, values):
        return (
            jnp.log(values) if site in ("noise", "size") else values
        )  # their tails are too long for means to settle

    with jax.enable_x64(True):
        theirs, scores = jax.device_get(jax.lax.map(chain, jax.random.split(jax.random.key(0), CHAINS))), []
        for site in sites:
            own = az.convert_to_dataset(np.asarray(shaped(site, ours[site])))
            error = np.hypot(az.mcse(own).x, stats.sem(theirs[site]))
            scores += list(np.ravel((own.mean(("chain", "draw")).x - theirs[site].mean(0)) / error))
    print(f"{name}: {len(scores)} means, largest |z| {np.abs(scores).max():.1f}", flush=True)


def agreement() -> None:
    """Each under a prior that is not its usual one, and ContactTrend under its usual ones too."""
    short = COUNTS["2021-02-05":"2021-02-24"]
    contact = partial(be.ContactTrend, short["cases"], 1e6, infectious_days=3)
    models = {
        "ContactTrend, as usual": contact(),
        "ContactTrend": contact(priors=CHANGED["ContactTrend"]),
        "GrowthPhases": be.GrowthPhases.from_series(np.log(short["cases"]), priors=CHANGED["GrowthPhases"]),
    }
    for name, model in models.items():
        found = estimate_of(model.sample(draws=4000))
        ours = dict(found.parameters(), trend=found.trend[..., -len(found.y) :])
        kernel = DiscreteHMCGibbs(NUTS(model.numpyro_model(), dense_mass=True, max_tree_depth=8))
        compare(name, ours, kernel, ["noise", "autocorrelation", "size", "trend"], 3000)
    model = be.FractionalUC(COUNTS[:45], 1e6, priors=CHANGED["FractionalUC"])
    ours, kernel = (
        estimate_of(model.sample(draws=2000)).parameters(),
        NUTS(model.numpyro_model(), target_accept_prob=0.9),
    )
    compare("FractionalUC", ours, kernel, ["d", "shock_sd", "noise_sd", "mean"], 200)
    model = be.HybridSIR(COUNTS[:60], 1e6, priors=CHANGED["HybridSIR"])
    options = {"change_points": ["2021-02-12"], "max_shift": 3, "var_order": 1}
    ours = estimate_of(model.sample(draws=2000, **options)).parameters()
    kernel = NUTS(model.numpyro_model(**options), init_strategy=init_to_median)
    compare("HybridSIR", ours, kernel, ["transmission_rates", "recovery_rates", "noise", "noise_power"], 200)


def without_chains(draws=400_000) -> None:
    """GrowthPhases on the same days, against draws from its prior that are weighed by dense algebra."""
    y, rng = np.log(COUNTS["2021-02-05":"2021-02-24"]["cases"]), np.random.default_rng(0)
    model = be.GrowthPhases.from_series(y, priors={"autocorrelation_share": dist.Uniform(0.3, 0.7)})
    series, days = model.numpyro_model().args[0], np.arange(len(y))
    (noise, size), rho = np.exp(1.5 * rng.standard_normal((2, draws))), rng.uniform(-0.4, 0.4, draws)
    kinds = rng.choice(3, (draws, len(y) - 2), p=np.exp(series.log_prior))
    since, line, weights = days[:, None] - days[1:-1], np.vander(days, 2, increasing=True), []
    for own in np.array_split(np.arange(draws), 40):
        jumps, kinks = (
            np.moveaxis(series.kinds[kinds[own]], -1, 0) * (size[own, None] * series.change_scale[1]) ** 2
        )
        covariance = (line * series.start_variance) @ line.T + sum(
            (x * v[:, None]) @ x.T for x, v in ((since >= 0, jumps), (since.clip(0), kinks))
        )
        memory, sd = rho[own, None, None], noise[own, None, None] * series.scale[0]
        covariance += sd**2 * memory ** abs(days[:, None] - days) / (1 - memory**2)
        weights += list(-np.linalg.solve(covariance, series.y) @ series.y - np.linalg.slogdet(covariance)[1])
    weights, ours = special.softmax(np.array(weights) / 2), estimate_of(model.sample(draws=4000)).parameters()
    pairs = {"noise": noise, "size": size, "autocorrelation": rho, "changes": (kinds > 0).sum(1)}
    for site, values in pairs.items():
        theirs, own = (np.log(x) if site in ("noise", "size") else 1.0 * x for x in (values, ours[site]))
        error = np.hypot(np.linalg.norm(weights * (theirs - weights @ theirs)), az.mcse(own))
        print(
            f"{site}: {own.mean():.3f} against {weights @ theirs:.3f}, z {(own.mean() - weights @ theirs) / error:.1f}"
        )


def calibrate(name, model, observed, sample, sites) -> None:
    """`sample(data, seed)` gives one chain's draws for data that were drawn from `model`."""
    with jax.enable_x64(True):
        truth = jax.device_get(
            jax.jit(Predictive(handlers.uncondition(model), num_samples=RUNS))(jax.random.key(0))
        )
    ranks = []
    for run in range(RUNS):
        drawn = sample(truth[observed][run], run)
        picked = [(drawn[site][0][:, *at], truth[site][run][at]) for site, at in sites]
        ranks.append([np.sum(x[np.linspace(0, len(x) - 1, KEPT).astype(int)] < true) for x, true in picked])
    p = [stats.chisquare(np.bincount(column // 5, minlength=10)).pvalue for column in np.transpose(ranks)]
    print(f"{name}: least chi-squared p over {len(p)} quantities and {RUNS} series: {min(p):.3f}", flush=True)


def piecewise_draws(model, y, seed):
    series, settings = model.args[0], model.keywords
    scales = Scales(series.scale, series.change_scale, series.regressors, np.ones(()))
    padded = as_series(series.y, scales, series.kinds, series.log_prior, series.priors)[0]
    padded = padded._replace(
        y=np.pad(y - settings["centre"], (0, len(padded.y) - len(y))), start_variance=series.start_variance
    )
    how = {"options": {name: settings[name] for name in ("prior", "tails")}, "warmup": 1000, "thinning": 4}
    draws = run_chains(
        PiecewiseGibbs, padded, watch=lambda x: [x["noise"]], seed=seed, chains=1, draws=500, **how
    ).draws
    return draws | {"trend": draws["trend"] + settings["centre"]}


def fractional_draws(model, y, seed):
    (series, scale, priors), padding = model.args, (0, 64 - len(y))
    series = series._replace(values=np.pad(y, padding), inside=np.pad(series.inside, padding))
    return fractional.sample(series, scale, priors, seed=seed, chains=1, draws=250, max_draws=None).parameters


def sir_draws(model, flows, seed):
    """The noise's prior stays as it was, and the guess of the rates, which only scales coordinates, is made anew."""
    design = model.args[0]
    halves = np.add.reduceat(
        np.array([flows, design.flows.exposure]), [0, design.windows.earliest[0] + 3], axis=1
    )
    guess = design.guess._replace(rates=(halves[0] / halves[1]).clip(0))
    design = design._replace(flows=design.flows._replace(observed=flows), guess=guess)
    return sir.sample(design, seed=seed, chains=1, draws=250, max_draws=250).draws


def calibration() -> None:
    trend = [("noise", ()), ("autocorrelation", ()), ("size", ()), ("trend", (20,)), ("trend", (39,))]
    for model in be.ContactTrend(COUNTS[:50], 1e6), be.GrowthPhases(COUNTS[:50]):
        bound = model.numpyro_model()
        calibrate(type(model).__name__, bound, "y", partial(piecewise_draws, bound), trend)
    bound, sites = be.FractionalUC(COUNTS[:50], 1e6).numpyro_model(), ("d", "shock_sd", "noise_sd", "mean")
    calibrate("FractionalUC", bound, "y", partial(fractional_draws, bound), [(site, ()) for site in sites])
    bound = be.HybridSIR(COUNTS[:60], 1e6).numpyro_model(
        change_points=["2021-02-12"], max_shift=3, var_order=1
    )
    sites = [
        ("rates", (0, 0)),
        ("rates", (1, 1)),
        ("noise", (0, 0)),
        ("noise_power", (0,)),
        ("coefficients", (0, 0, 0)),
    ]
    calibrate("HybridSIR", bound, "flows", partial(sir_draws, bound), sites)


if __name__ == "__main__":
    main(agreement, without_chains, calibration)
