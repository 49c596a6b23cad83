"""Batch fits. The part `throughput` needs no data: run it on a GPU to see what that gains."""

import os
import tempfile
from functools import partial
from itertools import islice
from pathlib import Path
from unittest.mock import patch

import jax
import numpy as np
import pandas as pd

import bayesepi as be

from .common import data, main, timed, under_0_2, with_peak_memory

COVID = be.GenerationInterval.gamma(4.8, 2.3)
JHU = "feeds/time_series_covid19_confirmed_global.csv"


def epidemics(count):
    def one(seed):
        rt = 1 + 0.2 * np.cos(np.arange(120) / 15 + seed)
        return be.datasets.simulate(
            rt, COVID, seed=seed, initial=300, weekday=[0.7, 1.2, 1.2, 1.1, 1.1, 0.9, 0.8], dispersion=0.1
        )

    return {f"region {seed}": one(seed)["cases"] for seed in range(count)}


def written(count, **how):
    """A fast batch, once compiled, with its results written."""
    be.fit_many(be.Renewal, epidemics(4), interval=COVID, fast=True, **how)
    regions = epidemics(count)
    with tempfile.TemporaryDirectory() as folder:
        return timed(
            lambda: len(be.fit_many(be.Renewal, regions, interval=COVID, fast=True, out=folder, **how))
        )


def loop(count=10):
    regions = epidemics(count)
    be.Renewal(regions["region 0"], COVID).sample()
    run = timed(lambda: [be.Renewal(cases, COVID).sample().to_frame() for cases in regions.values()])
    print(f"{count / run.wall:.3f} a second, in a loop over sample()")
    return count / run.wall


def throughput(count=3000):
    """Posteriors of 120 days a second, once compiled, beside a loop over today's sample() and over release 0.2's."""
    earlier, today, fast = float(under_0_2("batch", "loop").split()[0]), loop(), count / written(count).wall
    print(jax.devices())
    print(
        f"A fast batch: {fast:.1f} a second, {fast / today:.0f} times today's loop and {fast / earlier:.0f} times 0.2's"
    )


def scaling():
    for count in 1000, 10_000:
        run, memory = with_peak_memory(written, count)
        print(f"{run.result:,} regions: {run.wall:.1f} s, {memory:.2f} GB", flush=True)


def pace(count=3000):
    """A fast batch from a file; and again on a device that takes no time, to see what the rest costs."""
    from bayesepi_inference.programs import stacks  # release 0.2 also runs this file

    table = pd.concat(epidemics(count), names=["region", "date"]).reset_index()
    with tempfile.TemporaryDirectory() as folder:
        table.to_csv(file := Path(folder) / "counts.csv", index=False)
        fit = partial(be.fit_many, be.Renewal, file, interval=COVID, fast=True)
        with patch.object(stacks, "execute", wraps=stacks.execute) as execute:
            be.fit_many(be.Renewal, epidemics(1), interval=COVID, fast=True)
        program = timed(lambda: stacks.execute(*execute.call_args.args), repeats=20)
        with patch.object(stacks, "execute", lambda *_: program.result):
            instant = timed(lambda: fit(out=Path(folder) / "instant"))
    print(f"{count / instant.wall:.0f} regions a second, if the device takes no time")
    print(
        f"A region's program takes {1000 * program.cpu:.0f} ms of a core. This process's other work on it takes "
        f"{1000 * instant.cpu / count:.1f} ms, or {instant.cpu / count / program.cpu:.2f} of that."
    )


def cluster(count=1000):
    """A fast batch on one Dask worker and on two, each held to a core of its own (Linux)."""
    from distributed import Client, LocalCluster

    for workers in 1, 2:
        how = {"n_workers": workers, "threads_per_worker": 1, "dashboard_address": None}
        with LocalCluster(host="127.0.0.1", **how) as local, Client(local) as client:
            for core, address in zip(sorted(os.sched_getaffinity(0)), client.nthreads(), strict=False):
                client.run(os.sched_setaffinity, 0, {core}, workers=[address])
                client.submit(written, 1, workers=[address], pure=False).result()
            print(f"{workers}: {count / written(count, client=client).wall:.1f} regions a second", flush=True)


def agreement(count=200):
    """A fast batch beside `sample()`, on JHU's countries that had 100 cases in the 120 days to a date."""
    jhu, ends = be.read_regions(data(JHU)), ("2021-10-31", "2022-02-28")
    windows = ((f"{name} {end}", jhu[name]["cases"][:end][-120:]) for end in ends for name in jhu)
    regions = dict(islice(((name, x) for name, x in windows if x.sum() >= 100), count))
    fit = partial(be.fit_many, be.Renewal, regions, interval=COVID)
    fast, exact = fit(fast=True), fit(options={"max_draws": 1000})
    both = exact.to_frame().merge(fast.to_frame(), on=["region", "date"], suffixes=("", "_fast")).dropna()
    near = both.eval("abs(estimate_fast - estimate) <= (upper - lower) / 4")
    share, marked = near.groupby(both["region"]).mean(), fast.status["status"] != "ok"
    print(
        f"{len(share)} regions, {near.mean():.1%} of days within a quarter of the band; {marked.sum()} marked"
    )
    print(f"Under 95% of days: {(share < 0.95).sum()}. Those that are not marked:")
    print(share[(share < 0.95) & ~marked].round(2).to_string())


def whole_file(path):
    with tempfile.TemporaryDirectory() as folder:
        return timed(lambda: be.fit_many(be.Renewal, path, interval=COVID, point=True, out=folder).status)


def countries():
    """Cross-validated fits of the whole JHU file."""
    (status, wall, _), memory = with_peak_memory(whole_file, data(JHU))
    print(
        f"{len(status)} statuses, {status['status'].value_counts().to_dict()}, "
        f"{status['converged'].sum()} converged; {wall:.0f} s, {memory:.2f} GB"
    )
    for name, reason in status.loc[~status["converged"], "reason"].items():
        print(f"  {name}: {reason[:110]}")


def posteriors():
    """The last 180 days of 2021. The ten oddest curves are drawn to batch-oddest.png."""
    import matplotlib.pyplot as plt

    regions = be.read_regions(data(JHU), start="2021-07-05", end="2021-12-31")
    batch = be.fit_many(
        be.Renewal,
        {name: counts for name, counts in regions.items() if counts["cases"].sum() >= 1000},
        interval=COVID,
    )
    converged = batch.status["converged"]
    print(
        f"{converged.sum()} of {len(converged)} converged ({converged.mean():.1%}); "
        f"not: {', '.join(converged.index[~converged])}"
    )
    swing = (
        batch.to_frame().query("flag == ''").groupby("region")["estimate"].agg(lambda rt: np.ptp(np.log(rt)))
    )
    figure, axes = plt.subplots(10, 2, figsize=(18, 18), layout="constrained")
    for (left, right), name in zip(axes, swing.nlargest(10).index, strict=True):
        left.plot(batch[name].observed["cases"], ".")
        batch[name].plot(ax=right).set_title(name, loc="left")
    figure.savefig("batch-oddest.png", dpi=80)


if __name__ == "__main__":
    main(loop, throughput, scaling, pace, cluster, agreement, countries, posteriors)
