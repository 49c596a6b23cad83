"""FractionalUC: the paper's tables, the coverage of its intervals, and its speed and memory."""

import json
from collections.abc import Iterator
from functools import partial

import jax
import numpy as np
import pandas as pd
from scipy import linalg

import bayesepi as be
from bayesepi._results.result import estimate_of
from bayesepi_inference.fractional.design import as_series
from bayesepi_inference.fractional.differencing import difference, weights
from bayesepi_inference.fractional.estimate import minimise
from bayesepi_inference.fractional.whittle import exact_local_whittle
from bayesepi_inference.programs import Program, stack
from bayesepi_models import fractional as model

from .common import data, main, timed, with_peak_memory

# Hartl, Table B.1 at n = 100, by (rho, d): the MSE of d by CSS and by Whittle (0.65), the MSE of x, its R^2.
TABLE_B1 = {
    (0.5, 1.75): (0.0285, 0.0809, 0.3418, 0.9992),
    (1.0, 1.25): (0.0299, 0.0465, 0.4880, 0.9867),
    (2.0, 0.75): (0.0277, 0.0318, 0.7861, 0.8711),
}


def simulated(rng: np.random.Generator, days: int, d: float, q: float) -> tuple[np.ndarray, np.ndarray]:
    path = difference(rng.normal(0, np.sqrt(q), days), -d)
    return path, path + rng.normal(size=days)


def plain(values: np.ndarray, length: int | None = None) -> model.Series:
    return as_series(values, weekdays=False, length=length)._replace(weekly=np.zeros((7, 7)))


def countries() -> Iterator[tuple[str, be.FractionalUC, dict]]:
    expected = json.loads(data("fractional_uc/expected.json").read_text())
    table = pd.read_csv(data("fractional_uc/jhu_vintage_2021-01-30.csv"), index_col="date", parse_dates=True)
    for name, rows in table.groupby("country"):
        totals = rows.drop(columns="country").rename(columns={"confirmed": "cases"})
        counts = totals.diff().fillna(totals)
        yield (
            name,
            be.FractionalUC(counts, expected["population"][name]),
            expected["countries"][name]["paper"],
        )


def paper() -> None:
    for name, country, printed in countries():
        fit, posterior = country.fit(), country.sample()
        same = list(fit.change_points.strftime("%m-%d")) == [day[:5] for day in printed["turning_points"]]
        figures = [f"{x} {fit.params[x]:.4f} ({printed[x]})" for x in ("d", "q", "infectious_days")]
        print(name, *figures, f"{len(fit.change_points)} turning points, as printed: {same}", sep="; ")
        d = np.quantile(estimate_of(posterior).d, [0.5, 0.025, 0.975]).round(2)
        modes = {method: round(country.fit(method=method).params["d"], 3) for method in ("two-step-ml", "ml")}
        print(f"  d by {modes}; posterior {d}; {posterior.diagnostics}", flush=True)


@Program
def _fit_batch(batch: model.Series) -> tuple:
    def fit(series: model.Series) -> tuple:
        optimum = minimise.function(np.array([1.0, 0.0]), series, css=True)  # the paper's start
        return optimum, model.smooth(optimum.point[0], jax.numpy.exp(optimum.point[1]), series).path

    return jax.lax.map(fit, batch)  # on a CPU, vmap would make every fit wait for the slowest


def table_b1(replicates: int = 1000) -> None:
    rng = np.random.default_rng(0)
    paths, values = np.swapaxes(
        [simulated(rng, 100, d, q) for q, d in TABLE_B1 for _ in range(replicates)], 0, 1
    )
    (optima, smoothed), _, cpu = timed(lambda: _fit_batch(stack([plain(y, 100) for y in values])))
    print(f"{len(values)} fits in one batch, {optima.converged.sum()} converged, {cpu:.0f} CPU s")
    truth, error = np.repeat([d for _, d in TABLE_B1], replicates), np.mean((smoothed - paths) ** 2, axis=1)
    scores = {
        "MSE of d, CSS": (optima.point[:, 0] - truth) ** 2,
        "MSE of d, Whittle": (np.array([exact_local_whittle(y) for y in values]) - truth) ** 2,
        "MSE of x": error,
        "R2 of x": 1 - error / paths.var(1),
    }
    for cell, (key, printed) in enumerate(TABLE_B1.items()):
        for (name, score), theirs in zip(scores.items(), printed, strict=True):
            ours = score.reshape(-1, replicates)[cell]
            se = ours.std() * np.sqrt(1 / replicates + 1 / 1000)  # both studies have Monte Carlo error
            print(
                f"{key}: {name} {ours.mean():.4f} (printed {theirs}; z = {(ours.mean() - theirs) / se:.1f})"
            )


def coverage(replicates: int = 150) -> None:
    """Series of 120 days with a mean and weekday effects; d and q are drawn over the paper's range."""
    rng, rows = np.random.default_rng(0), []
    for seed in range(replicates):
        d, q = rng.uniform(0.75, 1.75), np.exp(rng.uniform(np.log(0.05), np.log(2)))
        path, values = simulated(rng, 120, d, q)
        effects = rng.normal(size=7)
        values = 3 + values + np.resize(effects - effects.mean(), 120)
        posterior = be.FractionalUC.from_series(values, weekday=True).sample(seed=seed)
        (low, high), band = np.quantile(estimate_of(posterior).d, [0.025, 0.975]), posterior.to_frame() - 3
        rows.append(
            [low < d < high, np.mean((band["lower"] < path) & (path < band["upper"])), posterior.converged]
        )
    print(
        "{} series: 95% intervals cover d {:.1%}, the path {:.1%}; {:.1%} converge".format(
            replicates, *np.mean(rows, axis=0)
        )
    )


def real_time() -> None:
    for name, country, printed in countries():
        result = country.monitor(start="2020-06-03", paper_r=True)
        first, logs = result.first_above(1.2), np.log(result.to_frame().iloc[:, :3])
        error = logs.sub(logs["full_sample"], axis=0).pow(2).mean() ** 0.5
        print(
            f"{name}: R > 1.2 on {first['real_time']:%m-%d} in real time (printed "
            f"{printed['first_R_above_1p2_real_time']}), {first['full_sample']:%m-%d} in full (printed "
            f"{printed['first_R_above_1p2_full_sample']}); RMS departure {error['real_time']:.3f}, "
            f"7-day mean {error['seven_day_mean']:.3f}",
            *result.notes,
            flush=True,
        )


def _dense_log_likelihood(d: float, q: float, values: np.ndarray) -> float:
    operator = linalg.toeplitz(weights(d, len(values)), np.zeros(len(values)))
    root = np.linalg.cholesky(operator @ operator.T + q * np.eye(len(values)))
    errors = linalg.solve_triangular(root, operator @ values, lower=True, check_finite=False)
    return -np.log(np.diag(root)).sum() - (errors @ errors + len(values) * np.log(2 * np.pi)) / 2


def likelihood() -> None:
    ours = Program(lambda d, q, series: model.log_likelihood(model.evidence(d, q, series), 1.0))
    for days in (1143, 3000):
        values = simulated(np.random.default_rng(0), days, 1.3, 0.05)[1]
        work = partial(ours, 1.3, 0.05, plain(values))
        work()
        fast = timed(lambda work=work: [work() for _ in range(20)], repeats=5)
        dense = timed(partial(_dense_log_likelihood, 1.3, 0.05, values), repeats=5)
        print(
            f"{days} days: {1e3 * fast.cpu / 20:.1f} CPU ms against {1e3 * dense.cpu:.0f} dense, "
            f"{20 * dense.cpu / fast.cpu:.0f} times faster; gap {abs(fast.result[0] - dense.result):.0e}"
        )


def _run(days: int) -> str:
    series = be.FractionalUC.from_series(
        simulated(np.random.default_rng(0), days, 1.3, 0.05)[1], weekday=True
    )
    first, again, sampled = timed(series.fit), timed(series.fit), timed(series.sample)
    return (
        f"fit {again.cpu:.1f} CPU s ({first.cpu:.0f} with compilation), sample {sampled.cpu:.0f} with "
        f"compilation, converged: {first.result.converged and sampled.result.converged}"
    )


def scaling() -> None:
    for days in (300, 3000):
        said, memory = with_peak_memory(_run, days)
        print(f"{days} days: {said}; peak {memory:.2f} GB", flush=True)


if __name__ == "__main__":
    main(paper, table_b1, coverage, real_time, likelihood, scaling)
