"""A GPU's answers beside the CPU's, and its throughput and memory. It exits with 1 if any answer differs.

It needs no data and none of the packages for files and plots, so that it runs from a clone on a borrowed machine.
"""

import os
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import jax
import numpy as np
import pandas as pd

import bayesepi as be
from bayesepi_inference.programs import CORES
from bayesepi_models.renewal_simulation import misreported, simulate_infections

from .common import Timing, peak_memory, timed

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


def agree(name: str, card: pd.DataFrame, cpu: pd.DataFrame, *, sampled: bool = False) -> bool:
    columns = ["estimate"] if sampled else cpu.columns.intersection(["estimate", "lower", "upper"])
    ours, theirs = card[columns].to_numpy(), cpu[columns].to_numpy()
    scale = (cpu["upper"] - cpu["lower"]).to_numpy()[:, None] if sampled else cpu["estimate"].abs().max()
    gap = np.max(abs(ours - theirs) / scale, where=~(np.isnan(ours) & np.isnan(theirs)), initial=0)
    same = bool(gap <= (CHANCE if sampled else ROUNDING))
    unit = "the band's width" if sampled else "the largest estimate"
    print(f"{name}: {'agrees with' if same else 'DIFFERS from'} the CPU, by {gap:.1e} of {unit}", flush=True)
    return same


def batches(card: Any, sizes: Sequence[int], days: int, lanes: int | None) -> bool:
    """Time a whole fast batch in memory, once compiled."""
    table = pd.DataFrame({f"region {seed}": epidemic(seed, days) for seed in range(max(sizes))})

    def run(count: int, device: Any, lanes: int | None) -> Timing:
        fit = partial(be.fit_many, be.Renewal, table.iloc[:, :count], interval=COVID, fast=True, lanes=lanes)
        with jax.default_device(device):
            fit()
            return timed(fit)

    usual = run(min(sizes), jax.local_devices(backend="cpu")[0], None)
    print(f"The CPU's {CORES} cores: {min(sizes) / usual.wall:.1f} regions of {days} days a second")
    for count in sizes:
        batch, seconds, _ = run(count, card, lanes)
        peak = (card.memory_stats() or {}).get("peak_bytes_in_use", np.nan) / 1e9
        print(
            f"{count:,} regions, in {seconds:.1f} s: {count / seconds:.1f} a second, "
            f"{count / seconds * usual.wall / min(sizes):.2f} times the CPU; "
            f"peak memory {peak:.2f} GB on the card and {peak_memory():.2f} GB on the host",
            flush=True,
        )
    on_cpu = usual.result.to_frame()
    return agree("A fast batch", batch.to_frame()[: len(on_cpu)], on_cpu)


def single_fits(card: Any, days: int) -> Iterator[bool]:
    cases = epidemic(0, days)
    calls = {
        "Renewal.fit()": be.Renewal(cases, COVID).fit,
        "ContactTrend.fit()": lambda: be.ContactTrend(cases, PEOPLE).fit(method="l1"),
        "FractionalUC.fit()": lambda: be.FractionalUC(cases, PEOPLE).fit(),
        "GrowthPhases.fit()": lambda: be.GrowthPhases(cases).fit(),
        "HybridSIR.fit()": lambda: be.HybridSIR(cases, PEOPLE).fit(),
        "Regions.approximate()": be.Regions(
            {seed: epidemic(seed, days) for seed in range(4)}, COVID
        ).approximate,
        "Renewal.sample()": lambda: be.Renewal(cases, COVID).sample(max_draws=1000),
    }
    for name, call in calls.items():
        with jax.default_device(card):
            found = call().to_frame()
        yield agree(name, found, call().to_frame(), sampled="fit" not in name)


def measure(card: Any, sizes: Sequence[int] = (200, 3000), days: int = 120, lanes: int | None = None) -> bool:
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
