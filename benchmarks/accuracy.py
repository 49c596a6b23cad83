"""The accuracy of `Renewal`'s posterior and forecasts: on the tasks that its priors were learnt from, and on the rest."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import bayesepi as be
from bayesepi_inference.programs import CORES

from . import tasks
from .common import data, main

Infer = Callable[[be.Renewal], Any]
SAMPLE = partial(
    be.Renewal.sample, max_draws=1000
)  # enough for mean scores, though not for every run to converge


def side_by_side(function: Callable, items: Iterable) -> list:
    with ThreadPoolExecutor(CORES) as pool:
        return list(pool.map(function, items))


def report(infer: Infer, kinds: dict[Callable, slice]) -> None:
    for kind, some in kinds.items():
        halves = {
            name: pd.DataFrame(
                side_by_side(lambda x: x.scored(infer), islice(kind(half), some.start, some.stop, some.step))
            )
            for half, name in enumerate(("tuning", "held out"))
        }
        groups = halves | {"all": (both := pd.concat(halves.values()))}
        means = pd.DataFrame(
            {name: x.mean(numeric_only=True).to_dict() | {"tasks": len(x)} for name, x in groups.items()}
        ).T
        if kind is tasks.scenarios:  # by the median epidemic of each cell, as the peers were scored
            cells = {name: x.groupby("kind")["log ratio"].median() for name, x in groups.items()}
            means = means.assign(
                ratio=np.exp(pd.DataFrame(cells).mean()), worst=np.exp(pd.DataFrame(cells).max())
            )
            print(np.exp(cells["all"]).round(2).to_string())
        elif "kind" in both:
            means = pd.concat([means, halves["held out"].groupby("kind").mean()])
        for rival in means.columns.intersection(["ensemble", "epinow2"]):
            means[f"of {rival}"] = means["weeks"] / means.pop(rival)
        print(f"{kind.__name__}\n{means.astype(float).round(3).to_string()}", flush=True)


def quick() -> None:
    whole = dict.fromkeys(
        (tasks.flusight, tasks.today, tasks.hub, tasks.reported, tasks.scenarios), slice(None)
    )
    report(be.Renewal.approximate, {tasks.turns: slice(140), tasks.superspreading: slice(40)} | whole)


def exact() -> None:
    """Every tenth of FluSight's tasks, and every fifth of the hub's."""
    some = {
        tasks.turns: slice(70),
        tasks.superspreading: slice(20),
        tasks.flusight: slice(0, None, 10),
        tasks.hub: slice(0, None, 5),
    }
    report(SAMPLE, some | dict.fromkeys((tasks.today, tasks.reported), slice(None)))


def cliffs() -> None:
    """A series up to its peak, with the last reports moved in steps of 4%."""
    for name, moments, cut, moved in ("weekly", tasks.FLU, 1, 1), ("daily", tasks.COVID, 7, 3):
        file = Path(__file__).parents[1] / f"tests/methods/renewal/inputs/peak_then_fall_{name}.csv"
        counts = pd.read_csv(file, index_col=0, parse_dates=True)["cases"][:-cut]
        changed = [
            pd.concat([counts[:-moved], (counts[-moved:] * x).round()]) for x in 1.04 ** np.arange(-55, 45)
        ]
        totals = [
            tasks.fortnight(be.Renewal(x, tasks.interval(moments)).approximate()).sum(1) for x in changed
        ]
        step = np.exp(np.abs(np.diff(np.log1p(totals).mean(1))).max())
        print(f"{name}: the largest step in the geometric mean of the 14-day total is {step:.2f} times")


def real_time(infer: Infer = be.Renewal.approximate, every: int = 1) -> None:
    """Germany's Rt against its own estimate 70 days later, as Brockhaus et al. (2023) score it, with EpiNow2's interval."""
    vintages = pd.read_csv(data("realtime_rt/jhu_vintages.csv.gz"), parse_dates=["as_of", "date"])
    releases, lags = pd.DatetimeIndex(vintages["as_of"].unique()), pd.to_timedelta([0, 7, 14], unit="D")

    def estimates(day: pd.Timestamp) -> pd.DataFrame:
        known = (
            vintages[vintages["as_of"] <= day].drop_duplicates("date", keep="last").set_index("date")["value"]
        )
        model = be.Renewal(known.sort_index()[-120:], tasks.interval((3.6, 3.1)), delay=be.Delay.gamma(12, 5))
        posterior = infer(model)
        return pd.concat([posterior.to_frame(), posterior.forecast(7).to_frame("rt")])

    days = releases[releases <= "2021-07-22"][::every]
    later = releases[releases.searchsorted(days + pd.Timedelta(days=70))]
    found = dict(
        zip(days.union(later.unique()), side_by_side(estimates, days.union(later.unique())), strict=True)
    )
    rows = [
        found[day].loc[day - lag].to_dict()
        | {"lag": lag.days, "final": found[then].loc[day - lag, "estimate"]}
        for day, then in zip(days, later, strict=True)
        for lag in lags
    ]
    scores = "cov95 = lower <= final <= upper\nwidth = upper - lower\nabs_revision = abs(final - estimate)"
    ours = pd.DataFrame(rows).eval(scores).groupby("lag")[["cov95", "width", "abs_revision"]].mean()
    peers = pd.read_csv(data("realtime_rt/peers.csv")).query("method == 'EpiNow2'").set_index("lag")
    print(ours.join(peers[ours.columns], rsuffix=" of EpiNow2").round(3).to_string())


if __name__ == "__main__":
    main(quick, exact, cliffs, real_time)
