"""A GPU's answers beside the CPU's, and its throughput and memory. It exits with 1 if any answer differs.

It needs no data and none of the packages for files and plots, so that it runs from a clone on a borrowed machine.
"""

import os
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import Any

import jax
import numpy as np
import pandas as pd
from bayesepi._methods.preparing import Prepared, prepared

import bayesepi as be
from bayesepi_inference.programs.lanes import Machine, side_by_side, slots_of
from bayesepi_models.renewal_simulation import misreported, simulate_infections

from .common import peak_memory, timed

SECONDS = 450  # start-up and exit must fit in the rest of eight minutes
COVID, PEOPLE = be.GenerationInterval.gamma(4.8, 2.3), 1e7
# The same arithmetic in another order, as a share of the largest value. Chains part ways, and then their medians
# differ by chance: by about 4.5% of a 95% band's width at an ESS of 100.
ROUNDING, CHANCE = 1e-3, 0.2


def epidemic(seed: int, days: int) -> pd.Series:
    rng, rt = np.random.default_rng(seed), 1 + 0.2 * np.cos(np.arange(days) / 15 + seed)
    week = np.resize([0.7, 1.2, 1.2, 1.1, 1.1, 0.9, 0.8], days)
    cases = misreported(rng, simulate_infections(rng, rt, COVID.pmf, 300), week, 0.1)
    return pd.Series(cases, pd.date_range("2021-01-04", periods=days))


def answers(regions: Sequence[Prepared], machine: Machine) -> Iterator[tuple[Prepared, Any]]:
    """From the programs of a fast batch, as they finish."""

    def work(start: int) -> list[tuple[Prepared, Any]]:
        group = regions[start : start + machine.lanes]
        return list(zip(group, group[0].program([region.data for region in group]), strict=True))

    starts = range(0, len(regions), machine.lanes)
    return chain.from_iterable(side_by_side(work, starts, machine, 2 * len(machine.slots)))


def estimates(regions: Sequence[Prepared], machine: Machine) -> pd.DataFrame:
    found = {id(region): region.approximated(answer) for region, answer in answers(regions, machine)}
    return pd.concat(found[id(region)].to_frame() for region in regions)


def agree(name: str, card: pd.DataFrame, cpu: pd.DataFrame, *, sampled: bool = False) -> bool:
    columns = ["estimate"] if sampled else cpu.columns.intersection(["estimate", "lower", "upper"])
    ours, theirs = card[columns].to_numpy(), cpu[columns].to_numpy()
    scale = (cpu["upper"] - cpu["lower"]).to_numpy()[:, None] if sampled else cpu["estimate"].abs().max()
    gap = np.max(abs(ours - theirs) / scale, where=~(np.isnan(ours) & np.isnan(theirs)), initial=0)
    same = bool(gap <= (CHANCE if sampled else ROUNDING))
    unit = "the band's width" if sampled else "the largest estimate"
    print(f"{name}: {'agrees with' if same else 'DIFFERS from'} the CPU, by {gap:.1e} of {unit}", flush=True)
    return same


def batches(card: Any, sizes: Sequence[int], days: int, lanes: int) -> bool:
    """Time the programs with their transfers, once compiled. Checks and files are the host's work, and left out."""
    limit = (card.memory_stats() or {}).get("bytes_limit", 2e9)
    on_card = Machine([card], lanes, memory=0.8 * limit, processes=0)
    on_cpu = Machine(slots_of(jax.local_devices(backend="cpu")), 1, memory=np.inf, processes=0)
    regions = [prepared(be.Renewal(epidemic(seed, days), COVID), {}) for seed in range(max(sizes))]
    same = agree("Renewal.approximate()", estimates(regions[:8], on_card), estimates(regions[:8], on_cpu))

    def rate(count: int, machine: Machine) -> float:
        return count / timed(lambda: sum(1 for _ in answers(regions[:count], machine))).wall

    usual = rate(min(sizes), on_cpu)
    print(f"The CPU's {len(on_cpu.slots)} cores: {usual:.1f} regions of {days} days a second")
    for count in sizes:
        quick = rate(count, on_card)
        peak = (card.memory_stats() or {}).get("peak_bytes_in_use", np.nan) / 1e9
        print(
            f"{count:,} regions, in up to {lanes} lanes: {quick:.1f} a second, {quick / usual:.2f} times the CPU; "
            f"peak memory {peak:.2f} GB on the card and {peak_memory():.2f} GB on the host",
            flush=True,
        )
    return same


def single_fits(card: Any, days: int) -> Iterator[bool]:
    cases = epidemic(0, days)
    calls = {
        "Renewal.fit()": be.Renewal(cases, COVID).fit,
        "ContactTrend.fit()": lambda: be.ContactTrend(cases, PEOPLE).fit(method="l1"),
        "FractionalUC.fit()": lambda: be.FractionalUC(cases, PEOPLE).fit(),
        "GrowthPhases.fit()": lambda: be.GrowthPhases(cases).fit(),
        "HybridSIR.fit()": lambda: be.HybridSIR(cases, PEOPLE).fit(),
        "Renewal.sample()": lambda: be.Renewal(cases, COVID).sample(max_draws=1000),
    }
    for name, call in calls.items():
        with jax.default_device(card):
            found = call().to_frame()
        yield agree(name, found, call().to_frame(), sampled="sample" in name)


def measure(card: Any, sizes: Sequence[int] = (100, 1000, 3000), days: int = 120, lanes: int = 128) -> bool:
    """Whether every answer agreed."""
    print(f"{card.device_kind}, JAX {jax.__version__}", flush=True)
    return all([batches(card, sizes, days, lanes), *single_fits(card, 60)])


def give_up() -> None:
    print(f"Stopped after {SECONDS} s. What is not printed above was not measured or checked.", flush=True)
    os._exit(2)  # nothing else interrupts a running program


def main() -> None:
    warnings.simplefilter("ignore")
    try:
        card = jax.local_devices(backend="gpu")[0]
    except RuntimeError:
        print("JAX sees no GPU, so nothing was measured. A GPU needs Linux and the extra 'cuda'.")
        return
    (clock := threading.Timer(SECONDS, give_up)).daemon = True
    clock.start()
    sys.exit(0 if measure(card) else 1)


if __name__ == "__main__":
    main()
