"""The reader beside pandas.read_csv, on a table like the full US county file and on one with strata and releases."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import bayesepi as be

from .common import main, peak_memory, timed, with_peak_memory


def write(path, regions, days=1167):
    rng = np.random.default_rng(0)
    totals = rng.poisson(rng.lognormal(2.5, 1.3, regions), (days, regions)).cumsum(0).ravel()
    place = np.tile(np.arange(regions), days)
    table = {
        "date": np.repeat(pd.date_range("2020-01-21", periods=days).strftime("%Y-%m-%d"), regions),
        "county": np.array([f"County {i}" for i in range(regions)])[place],
        "state": np.array([f"State {i % 50}" for i in range(regions)])[place],
        "fips": np.array([f"{i + 1001:05}" for i in range(regions)])[place],
    }
    pd.DataFrame(table | {"cases": totals, "deaths": totals // 80}).to_csv(path, index=False)


def write_releases(path, regions, weeks=104, releases=20):
    """Each release is whole, has one more week than the last, and revises the two before."""
    rng, ages = np.random.default_rng(0), ["0-4", "5-17", "18-49", "50-64", "65+", "total"]
    dates = pd.date_range("2023-01-07", periods=weeks + 1, freq="7D").strftime("%Y-%m-%d")
    final = rng.poisson(30, (weeks, regions, 2, 5))
    names = [dates[:weeks], [f"Region {i}" for i in range(regions)], ["cases", "tests"], ages]
    rows = pd.MultiIndex.from_product(names, names=["date", "region", "indicator", "age"]).to_frame(
        index=False
    )
    for length in range(weeks - releases + 1, weeks + 1):
        counts = np.concatenate([final[: length - 2], final[length - 2 : length] // 2])
        values = np.concatenate([counts, counts.sum(-1, keepdims=True)], -1).ravel()
        release = rows[: len(values)].assign(as_of=dates[length], value=values)
        release.to_csv(path, mode="a", header=not path.exists(), index=False)


def read(path, options):
    """The CPU seconds, and the memory in GB that the process held before reading."""
    be.read_counts(be.datasets.simulated())
    before = peak_memory()
    return timed(lambda: be.read_counts(path, **options), repeats=2).cpu, before


def compare(writer, sizes, **options):
    costs = []
    for size in sizes:
        with tempfile.TemporaryDirectory() as folder:
            writer(path := Path(folder) / "table.csv", size)
            (ours, before), memory = with_peak_memory(read, path, options)
            theirs = timed(lambda path=path: len(pd.read_csv(path)), repeats=2)
        costs.append(np.array([ours, memory - before]))
        print(
            f"{theirs.result:,} rows: {ours / theirs.cpu:.2f} times the CPU time of pandas.read_csv; {memory:.2f} GB"
        )
    print(
        "ten times the rows: {:.1f} times the CPU time, {:.1f} times the added memory".format(
            *costs[1] / costs[0]
        )
    )


def long_table():
    compare(write, (300, 3000), region="County 7")


def strata_and_releases():
    compare(write_releases, (22, 220), region="Region 7", where={"indicator": "cases"}, sum_over="age")


if __name__ == "__main__":
    main(long_table, strata_and_releases)
