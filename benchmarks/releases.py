"""Rt from a table of releases, with and without what the earlier releases say of the last reports."""

from collections.abc import Iterator
from functools import partial
from itertools import islice

import numpy as np
import pandas as pd

import bayesepi as be
from bayesepi._data.reading.history import History

from . import tasks
from .common import data, main


def without_releases(counts: pd.Series) -> pd.Series:
    return pd.Series(counts.to_numpy(), counts.index)


def flu_tasks(half: int, every: int) -> Iterator[tasks.Task]:
    """Those of `tasks.flusight`, each with the releases that had been published."""
    table = pd.read_csv(data("flusight/vintages.csv.gz"), dtype={"location": str}, parse_dates=["date"])
    rounds = table[table["as_of"].isin(pd.read_csv(data("flusight/scores.csv.gz"))["as_of"])]
    published = {last: day for day, last in rounds.groupby("as_of")["date"].max().items()}
    histories = {
        state: History(be.read_counts(rows.drop(columns="location"), cumulative=False).attrs)
        for state, rows in table.groupby("location")
    }
    for task in islice(tasks.flusight(half), 0, None, every):
        counts = task.counts.copy()
        counts.attrs = histories[counts.name].until(published[counts.index[-1]])
        yield task._replace(counts=counts)


def flusight(every: tuple[int, int] = (9, 5)) -> None:
    """The verdict on growth and the forecast. The constants were chosen on the first two seasons.

    With the `final` counts, the scores are those that a perfect correction would get.
    """
    final = pd.read_csv(data("flusight/final.csv"), dtype={"location": str}, parse_dates=["date"])
    final = final.pivot(index="date", columns="location", values="value")
    for half, seasons in enumerate(("2023-24 and 2024-25", "2025-26")):
        rows = []
        for seed, task in enumerate(flu_tasks(half, every[half])):
            known, infer = task.counts, partial(be.Renewal.approximate, seed=seed)  # or all share one error
            inputs = {
                "without": without_releases(known),
                "with": known,
                "final": final[known.name].reindex(known.index),
            }
            scores = {name: task._replace(counts=x).scored(infer) for name, x in inputs.items()}
            rows.append(pd.DataFrame(scores, dtype=float).unstack())
        table = pd.DataFrame(rows)
        means = table.mean().unstack().T.assign(se=(table["with"] - table["without"]).sem())
        print(f"{seasons}, {len(table)} tasks; se is of with less without\n{means.round(3).to_string()}")


def germany(every: int = 8) -> None:
    """The RKI's last day holds 65% of its cases. Rt on that day, against its estimate ten weeks later."""
    table, interval = pd.read_csv(data("realtime_rt/rki_vintages.csv.gz")), tasks.interval(tasks.COVID)
    counts, rows = be.read_counts(table), []
    history = History(counts.attrs)

    def known(day: pd.Timestamp) -> pd.Series:
        cases = history.as_known(counts, day)["cases"].dropna()[-120:]
        cases.attrs = history.until(day)
        return cases

    def rt(cases: pd.Series, day: pd.Timestamp) -> pd.Series:
        return be.Renewal(cases, interval).approximate(seed=day.day_of_year).to_frame().loc[day]

    days = pd.to_datetime(table["as_of"].unique())
    for day in days[days <= "2021-07-22"][every // 2 :: every]:
        last = (cases := known(day)).index[-1]
        later = rt(without_releases(known(day + pd.Timedelta(days=70))), last)["estimate"]
        for name, own in (("without", without_releases(cases)), ("with", cases)):
            estimate, lower, upper = rt(own, last)
            scores = {"bias": estimate - later, "error": np.abs(estimate - later), "width": upper - lower}
            rows.append({"releases": name, "covered": lower <= later <= upper} | scores)
    print(f"{len(rows) // 2} days\n{pd.DataFrame(rows).groupby('releases').mean().round(3).to_string()}")


if __name__ == "__main__":
    main(flusight, germany)
