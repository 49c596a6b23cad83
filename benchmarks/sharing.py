"""`Regions` on simulated regions whose Rt is known, against `Renewal` on each alone."""

from typing import NamedTuple

import numpy as np
import pandas as pd

import bayesepi as be

from .common import main, timed, with_peak_memory
from .tasks import COVID, branching, interval

DAYS, SEEDS = 112, range(6)


class Simulated(NamedTuple):
    counts: pd.DataFrame
    rt: pd.DataFrame


def wandering(rng: np.random.Generator, days: int) -> np.ndarray:
    """Log Rt: two waves of any phase, and a step."""
    time = np.arange(days)
    waves = sum(rng.uniform(0.06, 0.16) * np.sin(time / rng.uniform(6, 16) + rng.uniform(0, 7)) for _ in "ab")
    step = rng.normal(0, 0.1) * (time > rng.uniform(0, days))
    return waves + step - step.mean()


def simulated(rng: np.random.Generator, log_rt: np.ndarray, sizes: list[float]) -> Simulated:
    """`log_rt` is (region, day). The reports have a weekly rhythm and noise of their own."""
    days = log_rt.shape[1]
    cases = np.array([branching(rng, np.exp(x), COVID, size) for x, size in zip(log_rt, sizes, strict=True)])
    rhythm = np.resize([1.15, 1.15, 1.1, 1.05, 1.0, 0.8, 0.75], days)
    reports = rng.poisson(cases * rhythm * rng.lognormal(0, 0.07, cases.shape) / 3)
    index, names = pd.date_range(end="2025-10-18", periods=days), [f"R{n}" for n in range(len(sizes))]
    return Simulated(pd.DataFrame(reports.T, index, names), pd.DataFrame(np.exp(log_rt).T, index, names))


def alike(seed: int, sharing: float, sizes: list[float], days: int = DAYS) -> Simulated:
    """`sharing` is the part of each region's variance in log Rt that is common to all."""
    rng = np.random.default_rng(seed)
    common, own = wandering(rng, days), np.array([wandering(rng, days) for _ in sizes])
    return simulated(rng, np.sqrt(sharing) * common + np.sqrt(1 - sharing) * own, sizes)


def breaking_away(seed: int, since: int = 28) -> Simulated:
    """Twelve regions fall. For the last days `since`, the first, which is large, rises."""
    rng, sizes = np.random.default_rng(seed), [30_000.0, *np.geomspace(1000, 30_000, 11)]
    log_rt = np.log(0.9) + 0.2 * np.array([wandering(rng, 84) for _ in sizes])
    log_rt[0, -since:] = np.log(1.2)
    return simulated(rng, log_rt, sizes)


def errors(found: Simulated, names: list[str], days: slice = slice(14, None)) -> pd.DataFrame:
    """Of log Rt in these regions, together and alone: the mean absolute error, that of the last day, and the cover."""
    together, rows = be.Regions(found.counts, interval(COVID)).approximate(), []
    for name in names:
        alone = be.Renewal(found.counts[name], interval(COVID)).approximate()
        for way, posterior in ("together", together[name]), ("alone", alone):
            table, truth = posterior.to_frame()[days], found.rt[name][days]
            miss = abs(np.log(table["estimate"] / truth))
            covered = truth.between(table["lower"], table["upper"])[miss.notna()].mean()
            rows.append({"way": way, "error": miss.mean(), "last day": miss.iloc[-1], "covered": covered})
    return pd.DataFrame(rows)


def borrowing() -> None:
    """Ten regions have 2 to 10 reports a day at first, and ten have 30 to 1,000."""
    sizes = [*np.geomspace(6, 30, 10), *np.geomspace(90, 3000, 10)]
    for sharing in 0.9, 0.0:
        for kind, numbers in ("small", range(10)), ("large", range(10, 20)):
            names = [f"R{n}" for n in numbers]
            found = (
                pd.concat(errors(alike(seed, sharing, sizes), names) for seed in SEEDS).groupby("way").mean()
            )
            ratios = found.loc["together"] / found.loc["alone"]
            print(
                f"{sharing:.0%} shared, {kind} regions: the error is {ratios['error']:.2f} of that alone, and "
                f"{ratios['last day']:.2f} on the last day. The 95% band covers {found.loc['together', 'covered']:.1%}."
            )


def first_called_growing(found: Simulated, since: int) -> tuple[int, int]:
    """The days after its rise on which the first region is first "Growing", together and alone."""

    def first(chance) -> int:
        return next(
            (day for day in range(1, since + 1) if chance(found.counts[: 84 - since + day]) > 0.9), since
        )

    def together(counts: pd.DataFrame) -> float:
        return be.Regions(counts, interval(COVID)).approximate().trends().loc["R0", "probability_of_growth"]

    def alone(counts: pd.DataFrame) -> float:
        return be.Renewal(counts["R0"], interval(COVID)).approximate().probability_of_growth.iloc[-1]

    return first(together), first(alone)


def dissent() -> None:
    days = np.array([first_called_growing(breaking_away(seed, 19), 19) for seed in SEEDS])
    print(f"Called growing after {days[:, 0]} days together, and {days[:, 1]} alone.")


def _table(regions: int, days: int) -> pd.DataFrame:
    return alike(0, 0.9, list(np.geomspace(30, 3000, regions)), days).counts


def _seconds(regions: int, days: int) -> float:
    counts = _table(regions, days)

    def work(table: pd.DataFrame) -> object:
        posterior = be.Regions(table, interval(COVID), history=None).approximate()
        return posterior.trends(), posterior.forecast(14)

    work(counts.iloc[:, :2])
    return timed(lambda: work(counts)).cpu


def speed() -> None:
    """In wall time, after compilation, from the table to each region's latest Rt."""
    counts = _table(53, 120)
    ways = (
        lambda: be.Regions(counts, interval(COVID)).approximate().trends(),
        lambda: be.fit_many(be.Renewal, dict(counts.items()), interval=interval(COVID), fast=True).latest(),
    )
    ours, batch = (timed(way, repeats=3).wall for way in ways)
    print(
        f"53 regions of 120 days take {ours / batch:.1f} times as long as a fast batch of them ({batch:.1f} s)."
    )


def scaling() -> None:
    """In CPU time, with the trends and a forecast."""
    few = with_peak_memory(_seconds, 53, 120)[0]
    print(f"Four times the days take {with_peak_memory(_seconds, 53, 480)[0] / few:.1f} times as long.")
    many, peak = with_peak_memory(_seconds, 3000, 120)
    print(
        f"3,000 regions take {many / few:.0f} times as long as 53 ({3000 / 53:.0f} times fewer), in {peak:.1f} GB."
    )


if __name__ == "__main__":
    main(borrowing, dissent, speed, scaling)
