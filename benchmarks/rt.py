"""`Renewal` on whole pandemics, and its speed."""

import json
import os
import subprocess
import sys
import tempfile
from functools import partial

import jax
import numpy as np
import pandas as pd
from numpyro.infer import MCMC, NUTS, init_to_value

import bayesepi as be
from bayesepi._results.result import estimate_of
from bayesepi_inference.diagnostics import diagnose

from .common import data, main, timed, under_0_2, with_peak_memory

COVID = be.GenerationInterval.gamma(4.8, 2.3)


def dated(values):
    return pd.Series(values, pd.date_range("2021-01-01", periods=len(values)))


def scenarios():
    return json.loads(data("rt/scenarios.json").read_text())


def real():
    """Whole national series with default settings, drawn to rt-real.png."""
    import matplotlib.pyplot as plt

    jhu = be.read_regions(data("feeds/time_series_covid19_confirmed_global.csv"))
    names = "Sweden", "Spain", "Canada", "United Kingdom"
    figure, axes = plt.subplots(len(names), figsize=(16, 12), layout="constrained")
    for ax, name in zip(axes, names, strict=True):
        posterior, seconds, _ = timed(be.Renewal(jhu[name], COVID).sample)
        print(
            f"{name}: {seconds:.0f} s, converged {posterior.converged}, {posterior.diagnostics}", flush=True
        )
        posterior.plot(ax=ax).set_title(name, loc="left")
    figure.savefig("rt-real.png", dpi=90)


def canada():
    return be.Renewal(be.read_counts(data("rt/canada_cases.csv")), be.GenerationInterval.gamma(6.25, 3.95))


def compiled(work, repeats=1):
    work()
    return timed(work, repeats=repeats)


def speed():
    """Canada, beside CVXPY with Clarabel."""
    import cvxpy as cp

    model = canada()
    reports = model.numpyro_model(prior="laplace", weekday=False, robust=False).args[0]
    counts, exposure = reports.counts[1:], reports.exposure[1:, 0]

    def solve(penalty):
        path = cp.Variable(len(counts))
        objective = exposure @ cp.exp(path) - counts @ path + penalty * cp.norm1(cp.diff(path, 2))
        cp.Problem(cp.Minimize(objective)).solve(solver="CLARABEL")

    solve(100.0)
    rival = 55 * timed(lambda: [solve(penalty) for penalty in np.geomspace(1e5, 10, 10)], repeats=2).wall
    print(f"CVXPY, scaled to 550 solves: {rival:.1f} s")
    run = compiled(model.fit, 2)
    print(f"the cross-validated fit: {run.wall:.2f} s, {rival / run.wall:.0f} times faster")


def posteriors():
    """The median seconds of each, once compiled, on 120 days of each of six countries. It also runs under release 0.2."""
    jhu = be.read_regions(data("feeds/time_series_covid19_confirmed_global.csv"))
    names = "Austria", "Czechia", "Germany", "Italy", "Poland", "Sweden"
    models = [be.Renewal(jhu[name]["cases"][:"2021-10-31"][-120:], COVID) for name in names]
    for call in be.Renewal.approximate, be.Renewal.sample:
        call(models[0])
        runs = [timed(partial(call, model)) for model in models]
        seconds, converged = [run.wall for run in runs], sum(run.result.converged for run in runs)
        print(
            f"{call.__name__}: {np.median(seconds):.2f} s, of {np.round(seconds, 2)}; {converged} converged"
        )


def beside_0_2():
    under_0_2("rt", "posteriors")
    print("Today:")
    posteriors()


def beside_nuts(model, **options):
    """The least ESS of log Rt a second, warm-up included and compilation not. NUTS starts from one of our draws."""
    ours = compiled(lambda: model.sample(prior="laplace", chains=1, **options))
    start = {"log_rt": np.log(estimate_of(ours.result).latent[-1])} | ours.result.params

    @jax.jit
    def stock(key):
        kernel = NUTS(
            model.numpyro_model(prior="laplace", **options), init_strategy=init_to_value(values=start)
        )
        mcmc = MCMC(kernel, num_warmup=500, num_samples=500, progress_bar=False)
        mcmc.run(key)
        return mcmc.get_samples(group_by_chain=True)["log_rt"]

    with jax.enable_x64(True):
        program = stock.lower(jax.random.key(0)).compile()
        theirs = timed(lambda: np.asarray(program(jax.random.key(0))))
    ess, nuts_ess = ours.result.diagnostics["min_ess"], diagnose([theirs.result]).min_ess
    print(
        f"ours: ESS {ess:.0f} in {ours.wall:.2f} s; stock NUTS: ESS {nuts_ess:.1f} in {theirs.wall:.1f} s; "
        f"{ess / ours.wall / (nuts_ess / theirs.wall):.0f} times the effective draws a second"
    )


def nuts():
    """Scenario 3, negative binomial."""
    cell = next(cell for cell in scenarios() if (cell["scenario"], cell["noise"]) == (3, "negative_binomial"))
    beside_nuts(be.Renewal(cell["cases"][0], be.GenerationInterval.from_pmf(cell["pmf_from_lag0"])))


def delay():
    """120 days with a delay and weekday effects."""
    lag, rt = be.Delay.gamma(7, 2.8), np.where(np.arange(120) < 55, 1.35, 0.8)
    week = [0.6, 1.3, 1.2, 1.1, 1.1, 1.0, 0.7]
    model = be.Renewal(
        be.datasets.simulate(rt, COVID, delay=lag, weekday=week, dispersion=0.1)["cases"], COVID, delay=lag
    )
    run = compiled(model.sample)
    print(f"default posterior: {run.wall:.1f} s, converged {run.result.converged}")
    beside_nuts(model)


def costs(days):
    rng = np.random.default_rng(0)
    model = be.Renewal(
        dated(rng.poisson(500 * np.exp(np.sin(np.arange(days) / 25)) * rng.gamma(100, 0.01, days))), COVID
    )
    return compiled(lambda: model.fit(penalty=1000.0), 5).cpu, compiled(
        lambda: model.sample(max_draws=1000)
    ).cpu


def scaling():
    """CPU time of one fit, and of a posterior of 2 x 1,000 draws with its checks."""
    (short, _), (long, memory) = (with_peak_memory(costs, days) for days in (120, 1200))
    for name, a, b in zip(("fit", "posterior"), short, long, strict=True):
        print(f"{name}: {a:.3f} s at 120 days, {b:.3f} s at 1,200: {b / a:.1f} times")
    print(f"peak memory at 1,200 days: {memory:.2f} GB")


def command():
    """The demo, from an empty cache and again, and --help; beside importing what it cannot do without."""
    with tempfile.TemporaryDirectory() as folder:
        unusual = "JAX_COMPILATION_CACHE_DIR", "PYTHONDONTWRITEBYTECODE"
        environment = {name: x for name, x in os.environ.items() if name not in unusual}
        how = {"env": environment | {"BAYESEPI_CACHE": folder}, "capture_output": True, "check": True}

        def seconds(*line, repeats=1):
            return timed(lambda: subprocess.run([sys.executable, *line], **how), repeats=repeats).wall

        imports = seconds("-c", "import jax, numpyro, pandas, matplotlib.pyplot", repeats=3)
        demo = ["rt", "example:baltimore", "--si-mean", "2.6", "--si-sd", "1.5", "--out", folder]
        runs = {
            "demo": demo,
            "demo again": demo,
            "--fast": [*demo, "--fast"],
            "--fast again": [*demo, "--fast"],
        }
        for name, line in (runs | {"--help": ["--help"]}).items():
            took = seconds("-m", "bayesepi", *line)
            print(f"{name}: {took:.1f} s, {took / imports:.2f} times the imports", flush=True)


if __name__ == "__main__":
    main(real, speed, posteriors, beside_0_2, nuts, delay, scaling, command)
