import os
import signal
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest

import bayesepi as be
from bayesepi._renewal.results import RenewalFit
from bayesepi_inference import batching
from bayesepi_inference.programs import Program

INTERVAL = be.GenerationInterval.gamma(4.8, 2.3)
QUICK = {"interval": INTERVAL, "point": True, "options": {"penalty": 200.0}}
FLAGS = ["--si-mean", "4.8", "--si-sd", "2.3", "--point"]


def epidemics(count):
    return {
        f"r{i}": be.datasets.simulate(np.full(50, 0.9 + i / 200), INTERVAL, seed=i)["cases"]
        for i in range(count)
    }


def write(regions, path):
    pd.concat(regions, names=["region"]).reset_index().rename(columns={"cases": "new_cases"}).to_csv(
        path, index=False
    )
    return path


def test_an_answer_does_not_depend_on_the_regions_beside_it():
    regions = epidemics(7) | {"long": be.datasets.simulated()["cases"]}
    many, one = (be.fit_many(be.Renewal, data, lanes=4, **QUICK) for data in (regions, {"r3": regions["r3"]}))
    pd.testing.assert_frame_equal(many["r3"].to_frame(), one["r3"].to_frame(), check_exact=True)
    assert len(many.to_frame()) == 7 * 50 + 120


def test_a_failure_stops_no_other_region_and_names_stay_text(tmp_path):
    names = ["../../escape", "=1+1", "a/b", "a_b", "A_B", "NA", "$x^$", "é" * 300]
    regions = dict(zip(names, epidemics(8).values(), strict=True)) | {"empty": np.zeros(30)}
    with pytest.warns(be.DataWarning, match="failed: empty"):
        batch = be.fit_many(be.Renewal, regions, out=tmp_path / "a" / "out", **QUICK)
    out = tmp_path / "a" / "out"
    status = pd.read_csv(out / "status.csv", keep_default_na=False).set_index("region")
    assert list(status["status"]) == ["ok"] * 8 + ["failed"] and "no cases" in status.loc["empty", "reason"]
    assert "'=1+1" in status.index and "'=1+1" in set(pd.read_csv(out / "estimates.csv")["region"])
    assert set(pd.read_parquet(out / "estimates.parquet")["region"]) == set(names)
    assert len({file.lower() for file in status["file"][:8]}) == 8
    assert all(path.is_relative_to(out) for path in tmp_path.rglob("*") if path.is_file())
    pd.testing.assert_frame_equal(
        be.load(out / status.loc["a/b", "file"]).to_frame(), batch["a/b"].to_frame()
    )


def test_a_fault_in_reading_a_result_fails_that_region_alone(monkeypatch):
    regions = epidemics(3)
    regions["r1"] = regions["r1"][:40]
    monkeypatch.setattr(RenewalFit, "_last_informed", lambda fit: 99 * (len(fit.index) == 40))
    assert list(be.fit_many(be.Renewal, regions, **QUICK).status["status"]) == ["ok", "failed", "ok"]


def test_another_run_redoes_only_what_changed(tmp_path):
    def stamps(regions, **changes):
        batch = be.fit_many(be.Renewal, regions, out=tmp_path, **QUICK | changes)
        return np.array([(tmp_path / file).stat().st_mtime_ns for file in batch.status["file"]])

    regions = epidemics(3)
    first = stamps(regions)
    regions["r1"].iloc[-1] += 1
    second = stamps(regions)
    assert list(first != second) == [False, True, False]
    assert (second != stamps(regions, interval=be.GenerationInterval.gamma(4.8, 2.4))).all()


def test_populations_come_from_a_column_or_a_file(run, tmp_path):
    table = be.datasets.regions()
    table.drop(columns="population").to_csv(tmp_path / "counts.csv", index=False)
    (tmp_path / "sizes.csv").write_text("name;population\nNorth;1 000 000\n")
    status, text = run(
        "batch",
        tmp_path / "counts.csv",
        "--model",
        "sir",
        "--point",
        "--populations",
        tmp_path / "sizes.csv",
        "--out",
        tmp_path,
    )
    assert status == 0 and "3 failed" in text and "population is unknown" in text
    from_column = be.fit_many(be.HybridSIR, table[table["region"] == "North"], point=True)
    assert pd.read_csv(tmp_path / "summary.csv")["estimate"].item() == pytest.approx(
        from_column.latest()["estimate"].item()
    )


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        ({"degre": 1}, "degre"),
        ({"options": {"draws": 5}}, "draws"),
        ({"device": "cpu:7"}, "no device"),
        ({"memory": 0}, "memory"),
    ],
)
def test_a_mistaken_call_is_raised_once(mistake, message):
    with pytest.raises(be.InputError, match=message):
        be.fit_many(be.Renewal, epidemics(1), **QUICK | mistake)


def test_lanes_shrink_to_the_memory_budget():
    import jax

    double = Program(lambda x: 2 * x)
    machine = batching.Machine(jax.devices()[:1], lanes=8, memory=3.5 * 16_000)
    assert sorted(
        batching.side_by_side(lambda i: double(np.full(1000, i + 0.0))[0], range(9), machine, 9)
    ) == list(range(0, 18, 2))
    assert [lanes for key, (_, lanes) in batching._compiled.items() if key[0].program is double] == [3]


def test_work_is_shared_over_several_devices():
    script = """
import numpy as np, bayesepi as be
from bayesepi_inference import batching
interval = be.GenerationInterval.gamma(4.8, 2.3)
regions = {str(i): np.random.default_rng(i % 2).poisson(50, 40) for i in range(24)}
batch = be.fit_many(be.Renewal, regions, interval=interval, point=True, options={"penalty": 50.0}, lanes=2)
print(len({key[1] for key in batching._compiled}), batch.latest()["estimate"].nunique(), len(batch))
"""
    environment = os.environ | {"XLA_FLAGS": "--xla_force_host_platform_device_count=3"}
    assert subprocess.check_output([sys.executable, "-c", script], env=environment, text=True).split() == [
        "3",
        "2",
        "24",
    ]


def wait_for(condition):
    deadline = time.monotonic() + 200
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.fixture(scope="module")
def uninterrupted(tmp_path_factory):
    file = write(epidemics(24), tmp_path_factory.mktemp("batch") / "counts.csv")
    return file, be.fit_many(be.Renewal, file, interval=INTERVAL, point=True).to_frame()


@pytest.mark.parametrize("stop", [signal.SIGKILL, pytest.param(signal.SIGINT, marks=pytest.mark.slow)])
def test_a_killed_run_resumes_and_loses_nothing(run, tmp_path, uninterrupted, stop):
    file, expected = uninterrupted
    # A shell's background jobs, and so perhaps these tests, start with Ctrl-C ignored.
    script = "import signal, bayesepi._cli as cli; signal.signal(signal.SIGINT, signal.default_int_handler); cli.main()"
    with subprocess.Popen(
        [sys.executable, "-c", script, "batch", file, *FLAGS, "--out", tmp_path], stderr=subprocess.PIPE
    ) as process:
        wait_for(lambda: len(list(tmp_path.glob("results/*.json"))) >= 3 or process.poll() is not None)
        process.send_signal(stop)
        assert b"Traceback" not in process.communicate(timeout=100)[1]
    done = {path: path.stat().st_mtime_ns for path in tmp_path.glob("results/*.json")}
    assert 3 <= len(done) < 24
    assert run("batch", file, *FLAGS, "--out", tmp_path)[0] == 0
    assert all(path.stat().st_mtime_ns == stamp for path, stamp in done.items())
    pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / "estimates.parquet"), expected)


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_gives_the_same_results(run, tmp_path, uninterrupted):
    from concurrent.futures import ThreadPoolExecutor

    from distributed import Client

    (file, expected), note = uninterrupted, tmp_path / "scheduler.json"
    local = [
        "--host",
        "127.0.0.1",
        "--dashboard-address",
        "127.0.0.1:0",
        "--no-dashboard",
        "--scheduler-file",
        note,
    ]
    roles = [["scheduler", "--port", "0"], *[["worker", "--nthreads", "1", "--no-nanny"]] * 2]
    processes = [
        subprocess.Popen([sys.executable, "-m", "dask", *role, *local], stderr=subprocess.DEVNULL)
        for role in roles
    ]

    def kill_a_worker():
        wait_for(lambda: any(tmp_path.glob("results/*.json")))
        processes[1].kill()
        return len(list(tmp_path.glob("results/*.json")))

    try:
        with Client(scheduler_file=note, timeout=100) as client, ThreadPoolExecutor() as pool:
            client.wait_for_workers(2, timeout=100)
            killed = pool.submit(kill_a_worker)
            assert (
                run("batch", file, *FLAGS, "--scheduler", client.scheduler.address, "--out", tmp_path)[0] == 0
            )
            assert killed.result() < 24
    finally:
        for process in processes:
            process.kill()
            process.wait()
    pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / "estimates.parquet"), expected)


def test_a_random_fit_gets_the_seed():
    cases = be.datasets.simulated()["cases"][:50]
    assert be.fit_many(be.GrowthPhases, {"a": cases}, point=True, seed=3)["a"].settings["seed"] == 3


def test_a_region_that_the_populations_lack_is_named():
    regions = be.read_regions(be.datasets.regions())
    sizes = {"North": 2e6, "South": 2e6, "East": 2e6, "Wset": 2e6}
    with pytest.warns(be.DataWarning, match="lack West"):
        batch = be.fit_many(
            be.HybridSIR, regions, point=True, populations=sizes, options={"change_points": []}
        )
    assert [batch[name].settings["population"] for name in ("North", "West")] == [2e6, 1e6]
