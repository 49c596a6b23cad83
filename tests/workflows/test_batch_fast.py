"""Batches of quick posteriors."""

import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import bayesepi as be
from bayesepi._results.latest import latest_of
from bayesepi._workflows.batch import placement, store
from bayesepi_inference.programs import lanes, stacks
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
    np.testing.assert_allclose(batch.to_frame().query("region == 'a'")["estimate"], alone["estimate"])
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
    monkeypatch.setattr(placement, "PART", 2)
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
def test_each_kind_of_region_has_the_row_of_its_whole_result():
    cases, days = epidemic(), np.arange(120)
    weekends = cases.groupby(days // 7 * 7 + (days % 7).clip(max=4)).transform("sum")
    regions = {
        "daily": cases,
        "short": cases[:50],
        "late start": cases * (days > 20),
        "corrected": cases.mask(days == 50, -4),
        "weekends carried": weekends * ~np.isin(days % 7, (4, 5)),
        "short last days": (cases * np.where(days > 117, 0.3, 1)).round(),
        "over": (cases * np.exp(-(days - 40).clip(0) / 4)).round(),
        "empty": 0 * cases,
        "weekly": cases.rolling(7).sum()[6::7],
        "late": late_epidemic(100)[1],
        "admissions alone": None,
    }
    signals = {"admissions alone": {"admissions": be.Signal.counts(cases, delay=be.Delay.gamma(4, 2))}}
    with pytest.warns(be.DataWarning, match="failed: empty"):
        batch = be.fit_many(be.Renewal, regions, signals=signals, **FAST)
    assert set(regions) - set(batch) == {"empty"} and "no cases" in batch.status["reason"]["empty"]
    for name, rows in batch.to_frame().groupby("region"):
        whole = be.Renewal(regions[name], INTERVAL, signals=signals.get(name)).approximate()
        ours = batch.latest().loc[name]
        assert batch[name].notes == whole.notes
        np.testing.assert_allclose(rows[["estimate", "lower", "upper"]], whole.to_frame(), rtol=1e-6)
        assert list(rows["date"]) == list(whole.index) and list(rows["flag"]) == list(whole.flags)
        theirs = latest_of(whole).row()
        assert all(ours[column] == theirs[column] for column in ("date", "status", "reason"))
        for column in "estimate", "probability_of_growth", "doubling_time":
            assert ours[column] == pytest.approx(theirs[column], rel=1e-3)
        assert ours["next_14_days"] == pytest.approx(theirs["next_14_days"], rel=0.1, abs=2)
    status, reason, notes = (batch.status[column] for column in ("status", "reason", "notes"))
    assert list(status[["daily", "corrected", "weekends carried", "weekly"]]) == 4 * ["ok"]
    assert "1 negative count" in notes["corrected"] and "the total since" in notes["weekends carried"]
    assert "incomplete or held up" in reason["short last days"] and "no estimate" in reason["over"]


@pytest.mark.slow
def test_the_forecast_in_the_table_keeps_within_the_population():
    cases = epidemic()
    table = cases.reset_index().assign(region="a", population=cases.sum() + 300)
    assert be.fit_many(be.Renewal, table, **FAST).latest()["next_14_days_upper"].item() == 300
    slowed = be.fit_many(be.Renewal, table, populations={"a": cases.sum() + 3000}, **FAST)
    assert slowed.latest()["next_14_days"].item() == pytest.approx(latest_of(slowed["a"]).ahead[0], rel=0.1)


def test_a_region_is_read_once():
    class Counting(dict):
        def __getitem__(self, name):
            read.append(name)
            return super().__getitem__(name)

    read = []
    assert len(be.fit_many(be.Renewal, Counting(a=epidemic(1), b=epidemic(2)), **FAST)) == 2
    assert read == ["a", "b"]


def test_a_fault_of_the_device_fails_its_round_and_is_mended_by_another_run(tmp_path, monkeypatch):
    def once_out_of_memory(*_):
        patch.setattr(stacks, "execute", execute)
        raise MemoryError("the device is full")

    regions, execute = {name: epidemic(seed) for seed, name in enumerate("abcd")}, stacks.execute
    with monkeypatch.context() as patch:
        patch.setattr(placement, "PART", 2)
        patch.setattr(lanes, "CORES", 1)
        patch.setattr(stacks, "execute", once_out_of_memory)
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
