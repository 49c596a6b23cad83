"""The reader beside pandas.read_csv, on a table like the full US county file."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import bayesepi as be

from .common import main, timed, with_peak_memory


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


def read(path):
    return timed(lambda: be.read_counts(path, region="County 7"), repeats=2).wall


def long_table():
    times = []
    for regions in 300, 3000:
        with tempfile.TemporaryDirectory() as folder:
            write(path := Path(folder) / "counties.csv", regions)
            ours, memory = with_peak_memory(read, path)
            theirs = timed(lambda path=path: len(pd.read_csv(path)), repeats=2)
        times.append(ours)
        print(
            f"{theirs.result:,} rows: {ours:.2f} s, {ours / theirs.wall:.2f} times pandas.read_csv; {memory:.2f} GB"
        )
    print(f"ten times the rows: {times[1] / times[0]:.1f} times the time")


if __name__ == "__main__":
    main(long_table)
