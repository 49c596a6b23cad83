"""Batches of quick posteriors."""

import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from bayesepi._methods.preparing import FIRST_STEPS

import bayesepi as be
from bayesepi._workflows.batch import fast, placement, store
from bayesepi_inference.programs import lanes
from benchmarks.present import late_epidemic

pytestmark = pytest.mark.filterwarnings("ignore::bayesepi.ConvergenceWarning")
INTERVAL = be.GenerationInterval.gamma(4.8, 2.3)
FAST = {"interval": INTERVAL, "fast": True}


def epidemic(seed=0):
    rt, week = 1 + 0.2 * np.cos(np.arange(120) / 15), [0.7, 1.2, 1.2, 1.1, 1.1, 0.9, 0.8]
    return be.datasets.simulate(rt, INTERVAL, seed=seed, initial=300, weekday=week, dispersion=0.1)["cases"]


@pytest.mark.slow
def test_a_fast_batch_is_shared_over_devices():
    script = """
import numpy as np, bayesepi as be
from bayesepi_inference.programs import Program
used, compiled = set(), Program.compiled
Program.compiled = lambda self, how, call, device, *more: used.add(device) or compiled(self, how, call, device, *more)
regions = {str(i): np.random.default_rng(i % 2).poisson(50, 40) for i in range(24)}
batch = be.fit_many(be.Renewal, regions, interval=be.GenerationInterval.gamma(2.6, 1.5), fast=True, lanes=4)
print(len(used), batch.latest()["estimate"].nunique(), len(batch))
"""
    environment = os.environ | {"XLA_FLAGS": "--xla_force_host_platform_device_count=2"}
    printed = subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)
    assert printed.split() == ["2", "2", "24"]


def test_a_fast_batch_gives_each_region_its_own_answer():
    regions = {"b": epidemic(1), "empty": np.zeros(30), "a": epidemic(2)}
    with pytest.warns(be.DataWarning, match="failed: empty"):
        batch = be.fit_many(be.Renewal, regions, seed=3, **FAST)
    alone = be.Renewal(regions["a"], INTERVAL).approximate(seed=3).to_frame()
    pd.testing.assert_frame_equal(batch["a"].to_frame(), alone)
    np.testing.assert_array_equal(batch.to_frame().query("region == 'a'")["estimate"], alone["estimate"])
    regions["a"].iloc[-1] += 1
    with pytest.raises(be.InputError, match="have changed since"):
        batch["a"]


def test_a_fast_batch_writes_in_bulk_and_resumes(tmp_path, monkeypatch):
    def fit():
        batch = be.fit_many(be.Renewal, regions, out=tmp_path, **FAST)
        return batch.status["file"], pd.read_parquet(tmp_path / "estimates.parquet")

    def killed_after_one_file(self, *arguments):
        if any(tmp_path.glob("results/*.parquet")):
            raise KeyboardInterrupt
        return write(self, *arguments)

    regions, write = {f"r{9 - i}": epidemic(i) for i in range(6)}, store.Parts._write
    monkeypatch.setattr(store, "PART", 2)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(store.Parts, "_write", killed_after_one_file)
        fit()
    (first,) = tmp_path.glob("results/*")
    files, estimates = fit()
    assert files.nunique() == 3 and (files == f"results/{first.name}").sum() == 2
    pd.testing.assert_frame_equal(estimates, be.fit_many(be.Renewal, regions, **FAST).to_frame())

    first.write_bytes(b"damaged")
    pair = files.index[files == files[files != f"results/{first.name}"].iloc[0]]
    regions |= {name: regions[name] + 1 for name in pair}
    assert (fit()[0] != files).sum() == 4 and not (tmp_path / files[pair[0]]).exists()


@pytest.mark.parametrize(
    ("model", "options"), [(be.GrowthPhases, {}), (be.Renewal, {"interval": INTERVAL, "point": True})]
)
def test_fast_is_only_for_the_posterior_of_rt(model, options):
    with pytest.raises(be.InputError, match="approximates the posterior of Rt"):
        be.fit_many(model, {"a": epidemic()}, fast=True, **options)


@pytest.mark.slow
def test_a_large_batch_is_checked_in_other_processes_and_gives_each_kind_of_region_its_own_answer(
    monkeypatch,
):
    cases = epidemic()
    regions = {
        "daily": cases,
        "short": cases[:50],
        "empty": 0 * cases,
        "weekly": cases.rolling(7).sum()[6::7],
        "late": late_epidemic(100)[1],
        "admissions alone": None,
    }
    signals = {"admissions alone": {"admissions": be.Signal.counts(cases, delay=be.Delay.gamma(4, 2))}}
    with monkeypatch.context() as patch:
        patch.setattr(placement, "WORTH_PROCESSES", 2)
        patch.setattr(placement, "CORES", 2)
        patch.setattr(fast, "GROUP_DAYS", 200)
        patch.setitem(FIRST_STEPS, be.Renewal.approximate, None)  # in this process
        batch = be.fit_many(be.Renewal, regions, signals=signals, **FAST)
    assert set(regions) - set(batch) == {"empty"} and "no cases" in batch.status["reason"]["empty"]
    for name, rows in batch.to_frame().groupby("region"):
        alone = be.Renewal(regions[name], INTERVAL, signals=signals.get(name)).approximate()
        np.testing.assert_array_equal(rows[["estimate", "lower", "upper"]], alone.to_frame())
        assert list(rows["flag"]) == list(alone.flags) and batch[name].notes == alone.notes


def test_a_region_is_read_once():
    class Counting(dict):
        def __getitem__(self, name):
            read.append(name)
            return super().__getitem__(name)

    read = []
    assert len(be.fit_many(be.Renewal, Counting(a=epidemic(1), b=epidemic(2)), **FAST)) == 2
    assert read == ["a", "b"]


def test_a_fault_of_the_device_fails_its_group_and_is_mended_by_another_run(tmp_path, monkeypatch):
    def once_out_of_memory(*_):
        patch.setattr(lanes, "execute", execute)
        raise MemoryError("the device is full")

    regions, execute = {name: epidemic(seed) for seed, name in enumerate("abcd")}, lanes.execute
    with monkeypatch.context() as patch:
        patch.setattr(fast, "GROUP_DAYS", 240)
        patch.setattr(lanes, "CORES", 1)
        patch.setattr(lanes, "execute", once_out_of_memory)
        status = be.fit_many(be.Renewal, regions, out=tmp_path, **FAST).status
    assert list(status["reason"][status["status"] == "failed"]) == 2 * ["MemoryError: the device is full"]
    assert len(be.fit_many(be.Renewal, regions, out=tmp_path, **FAST)) == 4


def test_a_subclass_keeps_its_own_approximation():
    class Seeded(be.Renewal):
        def approximate(self):
            return super().approximate(seed=5)

    batch, alone = be.fit_many(Seeded, {"a": epidemic()}, **FAST), be.Renewal(epidemic(), INTERVAL)
    np.testing.assert_array_equal(
        batch.to_frame()["estimate"], alone.approximate(seed=5).to_frame()["estimate"]
    )
