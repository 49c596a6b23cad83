"""Accuracy, calibration and speed of `Renewal`."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import jax
import numpy as np
import pandas as pd
from numpyro.infer import MCMC, NUTS, Predictive, init_to_value
from scipy.stats import chisquare, gmean

import bayesepi as be
from bayesepi_inference.diagnostics import diagnose
from bayesepi_inference.renewal.kernel import RenewalKernel
from bayesepi_inference.sampling import run_chains

from .common import data, main, timed, with_peak_memory

COVID = be.GenerationInterval.gamma(4.8, 2.3)


def dated(values):
    return pd.Series(values, pd.date_range("2021-01-01", periods=len(values)))


def scenarios():
    return json.loads(data("rt/scenarios.json").read_text())


def accuracy():
    """Liu et al.'s scenarios, days 31 to 300, against the best of rtestim, EpiEstim and EpiLPS."""
    rows = []
    for cell in scenarios():
        interval, truth, runs = (
            be.GenerationInterval.from_pmf(cell["pmf_from_lag0"]),
            np.array(cell["rt"])[30:],
            [],
        )
        for cases in cell["cases"]:
            posterior = be.Renewal(dated(cases), interval).sample()
            frame = posterior.to_frame()[30:]
            miss = np.maximum(frame["lower"] - truth, 0) + np.maximum(truth - frame["upper"], 0)
            score = np.mean(frame["upper"] - frame["lower"] + 40 * miss)
            runs.append((score, np.mean(miss == 0), posterior.converged, frame["estimate"].isna().sum()))
        score, coverage, converged, unknown = np.transpose(runs)
        best = min(peer["interval_score"] for peer in cell["peers"].values())
        rows.append((np.median(score) / best, coverage.mean(), converged.mean()))
        print(
            f"{cell['scenario']} {cell['noise']:18} score {np.median(score):.3f}, of the best peer's {rows[-1][0]:.2f}, "
            f"coverage {coverage.mean():.3f}, converged {converged.mean():.0%}, days without estimate {unknown.sum():.0f}",
            flush=True,
        )
    ratio, coverage, converged = np.transpose(rows)
    print(
        f"geometric mean {gmean(ratio):.3f}, worst cell {ratio.max():.2f}, least coverage {coverage.min():.3f}, "
        f"converged {converged.mean():.1%}"
    )


def calibration(runs=300, days=64):
    """Simulation-based calibration of the default model, with weekday effects and outliers, at fixed exposure."""
    settings = be.models.Settings(weekday=True, robust=True)
    blank = be.models.Reports(None, np.full((days, 1), 40.0), np.eye(7)[np.arange(days) % 7], np.ones(days))

    def prior():
        be.models.observe_reports(be.models.log_rt_prior(days, settings), blank, settings)

    with jax.enable_x64(True):
        drawn = jax.device_get(Predictive(prior, num_samples=2 * runs)(jax.random.key(0)))
    # Choosing runs by their data alone leaves the ranks uniform. These are epidemics that could be counted.
    usable = np.flatnonzero((drawn["cases"].max(1) < 1e7) & (np.median(drawn["cases"], axis=1) > 0))[:runs]

    def statistics(sites):
        scalars = {name: sites[name] for name in ("scale", "dispersion", "weekday_spread")}
        path = {f"log_rt[{day}]": sites["log_rt"][..., day] for day in (0, days // 2, days - 1)}
        return scalars | path | {"weekday[0]": sites["weekday"][..., 0]}

    ranks = []
    for run in usable:
        reports = blank._replace(counts=drawn["cases"][run])
        how = {
            "seed": int(run),
            "chains": 1,
            "draws": 1000,
            "thinning": 2,
            "options": {"settings": settings, "_fuse": True},
        }
        draws = run_chains(RenewalKernel, reports, watch=lambda sites: [sites["log_rt"]], **how).draws
        ranks.append(
            {
                name: np.sum(x[0, 10::10] < statistics(drawn)[name][run])
                for name, x in statistics(draws).items()
            }
        )
    for name, column in pd.DataFrame(ranks).items():
        counts = np.bincount(column // 10, minlength=10)
        print(f"{name:15} ranks by tenth {counts}, chi-squared p = {chisquare(counts).pvalue:.3f}")


def real():
    """National series with default settings, drawn to rt-real.png."""
    import matplotlib.pyplot as plt

    jhu = be.read_regions(data("feeds/time_series_covid19_confirmed_global.csv"))
    models = {"Canada": canada()} | {
        f"{name}, 500 days": be.Renewal(jhu[name][:500], COVID) for name in ("Italy", "Germany")
    }
    models |= {name: be.Renewal(jhu[name], COVID) for name in ("Sweden", "Spain", "US")}
    figure, axes = plt.subplots(len(models), figsize=(16, 16), layout="constrained")
    for ax, (name, model) in zip(axes, models.items(), strict=True):
        posterior = model.sample()
        steps = np.log(posterior.to_frame()["estimate"]["2020-04-15":]).diff()
        christmas = steps[(steps.index + pd.Timedelta(days=12)).day_of_year <= 18]
        print(
            f"{name}: converged {posterior.converged}, R-hat {posterior.diagnostics['max_rhat']:.3f}, ESS "
            f"{posterior.diagnostics['min_ess']:.0f}; daily change in log Rt: largest weekday median "
            f"{steps.groupby(steps.index.day_of_week).median().abs().max():.4f}, "
            f"largest at Christmas {christmas.abs().max():.3f}",
            flush=True,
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
    reports = model.numpyro_model(weekday=False, robust=False).args[0]
    counts, exposure = reports.counts[1:], reports.exposure[1:, 0]

    def solve(penalty):
        path = cp.Variable(len(counts))
        objective = exposure @ cp.exp(path) - counts @ path + penalty * cp.norm1(cp.diff(path, 2))
        cp.Problem(cp.Minimize(objective)).solve(solver="CLARABEL")

    solve(100.0)
    rival = 55 * timed(lambda: [solve(penalty) for penalty in np.geomspace(1e5, 10, 10)], repeats=2).wall
    print(f"CVXPY, scaled to 550 solves: {rival:.1f} s")
    for name, work in ("cross-validated fit", model.fit), ("default posterior", model.sample):
        run = compiled(work, 2)
        print(
            f"{name}: {run.wall:.2f} s ({run.cpu:.2f} s of CPU), "
            f"{rival / run.wall:.1f} times faster, converged {run.result.converged}"
        )


def beside_nuts(model, **options):
    """The least ESS of log Rt a second, warm-up included and compilation not. NUTS starts from one of our draws."""
    ours = compiled(lambda: model.sample(prior="laplace", chains=1, **options))
    start = {"log_rt": np.log(ours.result._latent[-1])} | ours.result.params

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
    """CPU time of one fit, and of a posterior of 2 x 2,500 sweeps with its checks."""
    (short, _), (long, memory) = (with_peak_memory(costs, days) for days in (1000, 10_000))
    for name, a, b in zip(("fit", "posterior"), short, long, strict=True):
        print(f"{name}: {a:.3f} s at 1,000 days, {b:.3f} s at 10,000: {b / a:.1f} times")
    print(f"peak memory at 10,000 days: {memory:.2f} GB")


def command():
    """The whole command, from an empty compilation cache and again."""
    runs = {
        "demo": ["example:baltimore", "2.6", "1.5"],
        "Canada": [str(data("rt/canada_cases.csv")), "6.25", "3.95"],
    }
    for name, (file, mean, sd) in runs.items():
        with tempfile.TemporaryDirectory() as folder:
            line = [
                sys.executable,
                "-m",
                "bayesepi",
                "rt",
                file,
                "--si-mean",
                mean,
                "--si-sd",
                sd,
                "--out",
                folder,
            ]
            how = {
                "env": os.environ | {"JAX_COMPILATION_CACHE_DIR": str(Path(folder) / "cache")},
                "capture_output": True,
            }
            first, second = (
                timed(lambda line=line, how=how: subprocess.run(line, check=True, **how)).wall
                for _ in range(2)
            )
        print(f"{name}: {first:.1f} s, then {second:.1f} s")


if __name__ == "__main__":
    main(accuracy, calibration, real, speed, nuts, delay, scaling, command)
