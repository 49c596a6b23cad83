"""Batch fits. The part `throughput` needs no data: run it on a GPU to see what that gains."""

import tempfile

import jax
import numpy as np

import bayesepi as be

from .common import data, main, timed, with_peak_memory

COVID = be.GenerationInterval.gamma(4.8, 2.3)
JHU = "feeds/time_series_covid19_confirmed_global.csv"


def epidemics(count):
    def one(seed):
        rt = 1 + 0.2 * np.cos(np.arange(120) / 15 + seed)
        return be.datasets.simulate(
            rt, COVID, seed=seed, initial=300, weekday=[0.7, 1.2, 1.2, 1.1, 1.1, 0.9, 0.8], dispersion=0.1
        )

    return {f"region {seed}": one(seed)["cases"] for seed in range(count)}


def throughput(count=200):
    """Posteriors of 120 days, compiled, beside a loop over sample()."""
    regions, first = epidemics(count), epidemics(1)
    be.Renewal(first["region 0"], COVID).sample()
    loop = timed(lambda: [be.Renewal(cases, COVID).sample().to_frame() for cases in regions.values()])
    print(f"{jax.devices()}\nloop: {loop.wall:.1f} s, {loop.cpu / loop.wall:.1f} cores busy", flush=True)
    for lanes in (None, 8, 32) if jax.default_backend() == "cpu" else (None, 32, 400):
        be.fit_many(be.Renewal, first, interval=COVID, lanes=lanes)
        run = timed(lambda lanes=lanes: be.fit_many(be.Renewal, regions, interval=COVID, lanes=lanes))
        print(
            f"lanes={lanes}: {run.wall:.1f} s, {loop.wall / run.wall:.2f} times faster, {run.cpu / run.wall:.1f} cores busy",
            flush=True,
        )


def written(count):
    how = {"interval": COVID, "point": True, "options": {"penalty": 300.0}}
    be.fit_many(be.Renewal, epidemics(1), **how)
    regions = epidemics(count)
    with tempfile.TemporaryDirectory() as folder:
        return timed(lambda: len(be.fit_many(be.Renewal, regions, out=folder, **how)))


def scaling():
    """Fits at a fixed penalty, so that the batch's own costs are not hidden behind sampling."""
    for count in 300, 3000:
        run, memory = with_peak_memory(written, count)
        print(
            f"{run.result:,} regions: {run.wall:.1f} s, {run.cpu:.1f} s of CPU, {memory:.2f} GB", flush=True
        )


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
        batch[name]._plot_data(left)
        batch[name].plot(ax=right).set_title(name, loc="left")
    figure.savefig("batch-oddest.png", dpi=80)


if __name__ == "__main__":
    main(throughput, scaling, countries, posteriors)
