import os
import shutil
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayesepi as be
from bayesepi._methods.renewal.fields import Rt
from bayesepi._workflows.batch import store
from bayesepi._workflows.batch.fingerprint import fingerprint
from bayesepi._workflows.batch.jobs import Job, Recipe
from bayesepi._workflows.batch.placement import Placement
from bayesepi_inference.programs import Program, lanes, on_host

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


def test_the_threads_of_a_batch_share_its_processes():
    together = threading.Barrier(4)

    def process(_):
        together.wait()
        return on_host(os.getpid)

    machine = lanes.Machine([None], lanes=1, memory=1e9, processes=1)
    used = set(lanes.side_by_side(process, range(4), machine, at_once=4))
    assert len(used) == 1 and os.getpid() not in used


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="Elsewhere a worker cannot tell that it is an orphan.")
def test_the_processes_of_a_killed_batch_end():
    script = """
import os, time
from bayesepi_inference.programs.processes import pool_of

def work(batch):
    os.kill(batch, 9)
    time.sleep(600)
    print("still here", flush=True)

pool_of(1).submit(work, os.getpid()).result()
"""
    # The output ends only when the worker has closed it too.
    killed = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (killed.returncode, killed.stdout) == (-9, "")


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
    monkeypatch.setattr(Rt, "last_informed", lambda fit: 99 * (len(fit.index) == 40))
    status = be.fit_many(be.Renewal, regions, **QUICK).status
    # The first day, which the patch makes the latest, has a weak estimate.
    assert list(status["status"]) == ["warning", "failed", "warning"]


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


@pytest.mark.filterwarnings("ignore::bayesepi.DataWarning")
@pytest.mark.parametrize("changed", ["absent", "earlier", "differenced", "population", "week_label"])
def test_the_fingerprint_sees_what_the_reader_says_of_the_same_counts(changed):
    def read():
        return be.read_counts(be.datasets.regions(), region="North", start="2021-02-01")

    first, other = read(), read()
    other.attrs[changed] = {
        "absent": "carried",
        "earlier": first.attrs["earlier"] | {"rows": 27},
        "differenced": True,
        "population": 2e6,
        "week_label": "start",
    }[changed]
    recipe = Recipe.of(be.Renewal, False, 0, None, interval=INTERVAL)
    one, same, another = (fingerprint(Job("North", recipe, x["cases"])) for x in (first, read(), other))
    assert one == same != another


@pytest.mark.parametrize("fast", [False, True])
def test_a_run_leaves_no_file_of_an_earlier_one_unless_it_fails_altogether(tmp_path, fast):
    regions, results = epidemics(3), tmp_path / "results"
    be.fit_many(be.Renewal, regions, out=tmp_path, **QUICK)
    (results / "notes.json").write_text("mine")
    before = set(results.iterdir())
    with pytest.warns(be.DataWarning, match="failed"):
        be.fit_many(be.Renewal, regions, out=tmp_path, **QUICK | {"options": {"penalty": -1}})
    assert set(results.iterdir()) == before
    how = {"interval": INTERVAL, "fast": True} if fast else QUICK
    with pytest.warns(be.DataWarning, match="failed: r1"):
        batch = be.fit_many(be.Renewal, {"r0": regions["r0"], "r1": np.zeros(30)}, out=tmp_path, **how)
    assert {path.stem for path in results.iterdir()} == {"notes", Path(batch.status.loc["r0", "file"]).stem}


def flipped(content):
    """Within the numbers of a Parquet file, whose footer stays whole."""
    return content[:700] + bytes(255 - each for each in content[700:708]) + content[708:]


@pytest.mark.parametrize(
    ("file", "damage"),
    [
        *(
            (f"r1*.{kind}", lambda content: content[: len(content) // 2])
            for kind in ("nc", "parquet", "json")
        ),
        *((file, flipped) for file in ("r1*.nc", "r1*.parquet", "part*")),
        ("part*", lambda content: content.replace(b'"label": "Rt"', b'"label": "Rs"')),
        ("r1*.json", lambda _: b"[]"),
        ("r1*.json", lambda content: content.replace(b'"estimate": ', b'"estimate": 1')),
    ],
)
def test_a_damaged_part_is_worked_out_again(tmp_path, file, damage):
    def fit():
        how = {"interval": INTERVAL, "fast": True} if file == "part*" else QUICK
        batch = be.fit_many(be.Renewal, epidemics(2), out=tmp_path, **how)
        return batch.to_frame(), batch.latest(), batch["r1"].to_frame()

    expected = fit()
    (path,) = (tmp_path / "results").glob(file)
    path.write_bytes(damaged := damage(path.read_bytes()))
    for again, first in zip(fit(), expected, strict=True):
        pd.testing.assert_frame_equal(again, first)
    assert damaged not in [each.read_bytes() for each in path.parent.iterdir()]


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
    machine = lanes.Machine(jax.devices()[:1], lanes=8, memory=3.5 * 16_000)
    assert sorted(
        lanes.side_by_side(lambda i: double(np.full(1000, i + 0.0))[0], range(9), machine, 9)
    ) == list(range(0, 18, 2))
    assert machine.compiled(double, (), (np.zeros(1000),), jax.devices()[0])[1] == 3


def test_the_user_is_told_when_lanes_were_cut():
    with pytest.warns(be.DataWarning, match="The memory held only 1 lane"):
        assert len(be.fit_many(be.Renewal, epidemics(2), lanes=4, memory=1e-5, **QUICK)) == 2


def test_on_a_card_the_lanes_and_the_memory_follow_it(monkeypatch):
    card = type("Card", (), {"platform": "gpu", "memory_stats": lambda _: {"bytes_limit": 60e9}})
    monkeypatch.setattr(Placement, "_devices", lambda _: [card(), card()])
    placement = Placement(fast=True, regions=3000)
    assert placement.round_size == 1500 and placement._machine(1500).memory == 108e9
    assert Placement(fast=True, regions=50_000).round_size == 4096
    assert Placement(lanes=64, memory=10)._machine(64).memory == 5e9


@pytest.mark.slow
def test_work_is_shared_over_several_devices():
    script = """
import numpy as np, bayesepi as be
from bayesepi_inference.programs import Program
used, compiled = set(), Program.compiled
Program.compiled = lambda self, how, call, device, *more: used.add(device) or compiled(self, how, call, device, *more)
interval = be.GenerationInterval.gamma(4.8, 2.3)
regions = {str(i): np.random.default_rng(i % 2).poisson(50, 40) for i in range(24)}
batch = be.fit_many(be.Renewal, regions, interval=interval, point=True, options={"penalty": 50.0}, lanes=2)
print(len(used), batch.latest()["estimate"].nunique(), len(batch))
"""
    environment = os.environ | {"XLA_FLAGS": "--xla_force_host_platform_device_count=3"}
    assert subprocess.check_output([sys.executable, "-c", script], env=environment, text=True).split() == [
        "3",
        "2",
        "24",
    ]


@pytest.fixture(scope="module")
def uninterrupted(tmp_path_factory):
    file = write(epidemics(24), tmp_path_factory.mktemp("batch") / "counts.csv")
    return file, be.fit_many(be.Renewal, file, interval=INTERVAL, point=True).to_frame()


@pytest.mark.parametrize(
    "stop", ["os._exit(9)", pytest.param("signal.raise_signal(signal.SIGINT)", marks=pytest.mark.slow)]
)
def test_a_killed_run_resumes_and_loses_nothing(run, tmp_path, uninterrupted, stop):
    """It is stopped between the fourth region's result and its record."""
    file, expected = uninterrupted
    script = f"""
import itertools, os, signal, bayesepi._cli as cli, pandas as pd
signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background jobs ignore Ctrl-C
write, calls = pd.DataFrame.to_parquet, itertools.count()
pd.DataFrame.to_parquet = lambda *given: write(*given) if next(calls) < 3 else {stop}
cli.main()
"""
    stopped = subprocess.run(
        [sys.executable, "-c", script, "batch", file, *FLAGS, "--out", tmp_path], capture_output=True
    )
    done = {path: path.stat().st_mtime_ns for path in tmp_path.glob("results/*.json")}
    assert stopped.returncode and b"Traceback" not in stopped.stderr and len(done) == 3
    assert run("batch", file, *FLAGS, "--out", tmp_path)[0] == 0
    assert all(path.stat().st_mtime_ns == stamp for path, stamp in done.items())
    pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / "estimates.parquet"), expected)


@pytest.fixture
def client():
    from distributed import Client, LocalCluster

    how = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None, "memory_limit": None}
    with LocalCluster(host="127.0.0.1", **how) as cluster, Client(cluster) as client:
        yield client


@pytest.mark.slow
def test_a_cluster_that_loses_its_workers_gives_the_same_results(
    run, tmp_path, uninterrupted, client, monkeypatch
):
    def die_at_the_first_task():
        from bayesepi._workflows.batch import placement

        placement.side_by_side = lambda *_: os._exit(9)

    (file, expected), before = uninterrupted, client.run(os.getpid)
    client.run(die_at_the_first_task)
    monkeypatch.setattr(store.Folder, "keep", None)  # the workers see the folder, and write to it themselves
    assert run("batch", file, *FLAGS, "--scheduler", client.scheduler.address, "--out", tmp_path)[0] == 0
    assert client.run(os.getpid) != before
    pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / "estimates.parquet"), expected)
    in_memory = be.fit_many(be.Renewal, file, interval=INTERVAL, point=True, client=client)
    pd.testing.assert_frame_equal(in_memory.to_frame(), expected)


@pytest.mark.slow
def test_a_fast_batch_on_a_cluster_gives_the_same_results(tmp_path, client):
    how = {"interval": INTERVAL, "fast": True}
    expected = be.fit_many(be.Renewal, epidemics(3), **how)
    for out in None, tmp_path:
        batch = be.fit_many(be.Renewal, epidemics(3), client=client, out=out, **how)
        pd.testing.assert_frame_equal(batch.to_frame(), expected.to_frame())
        pd.testing.assert_frame_equal(batch["r1"].to_frame(), expected["r1"].to_frame())


@pytest.mark.slow
def test_a_worker_with_another_release_is_refused_by_name(tmp_path, client):
    (tmp_path / "bayesepi-0.0.1.dist-info").mkdir()
    (tmp_path / "bayesepi-0.0.1.dist-info/METADATA").write_text("Name: bayesepi\nVersion: 0.0.1\n")
    address, about = next(iter(client.scheduler_info()["workers"].items()))
    client.run(lambda folder: sys.path.insert(0, folder), str(tmp_path), workers=[address])
    with pytest.raises(be.InputError, match=rf"and {about['name']} has 0\.0\.1\.$"):
        be.fit_many(be.Renewal, epidemics(1), client=client, **QUICK)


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


def saved(name, tmp_path):
    """A copy whose files are of one age, as the release left them."""
    folder = shutil.copytree(Path(__file__).parent / "saved" / name, tmp_path / "batch")
    for file in folder.iterdir():
        os.utime(file, (1e9, 1e9))
    return folder


@pytest.mark.parametrize("name", ["batch-0.1", "batch-0.2"])
def test_the_results_in_a_released_folder_open_whole(name):
    folder = Path(__file__).parent / "saved" / name
    written = pd.read_csv(folder / "estimates.csv", index_col="date", parse_dates=True).groupby("region")
    for region, file in pd.read_csv(folder / "status.csv", index_col="region")["file"].items():
        frame = be.load(folder / file).to_frame()
        np.testing.assert_allclose(frame, written.get_group(region)[frame.columns])


@pytest.mark.parametrize("fast", [False, True])
def test_a_folder_of_release_0_2_resumes_and_says_what_it_kept(tmp_path, fast):
    """That release wrote it, by this call for North and South alone."""
    folder = saved("fast-batch-0.2" if fast else "batch-0.2", tmp_path)
    before = {file: file.read_bytes() for file in (folder / "results").iterdir()}
    written, regions = pd.read_parquet(folder / "estimates.parquet"), be.read_regions(be.datasets.regions())
    data = {name: regions[name][:30] for name in ("North", "South", "East")}
    how = {"fast": True} if fast else {"point": True, "options": {"method": "cori"}}
    with pytest.warns(be.DataWarning, match=r"kept from release 0\.2: North, South"):
        batch = be.fit_many(be.Renewal, data, interval=INTERVAL, out=folder, **how)
    assert len(batch) == 3 and all(file.read_bytes() == content for file, content in before.items())
    pd.testing.assert_frame_equal(batch.to_frame()[:60], written, check_dtype=False)
    assert len(batch["North"].to_frame()) == 30


@pytest.mark.filterwarnings("ignore:These results are kept")
@pytest.mark.parametrize("kind", ["nc", "parquet"])
def test_a_damaged_part_of_an_earlier_release_is_worked_out_again(tmp_path, kind):
    (file,) = (folder := saved("batch-0.1", tmp_path)).glob(f"results/north*.{kind}")
    file.write_bytes(file.read_bytes()[:2000])
    counts = be.read_regions(be.datasets.regions())["North"][:30]
    how = {"point": True, "options": {"method": "cori"}, "interval": INTERVAL}
    batch = be.fit_many(be.Renewal, {"North": counts}, out=folder, **how)
    assert len(batch.to_frame()) == len(batch["North"].to_frame()) == 30


def test_a_folder_of_release_0_1_opens_and_resumes(tmp_path):
    """That release wrote it, by this call for North and South alone."""
    folder = saved("batch-0.1", tmp_path)
    before = {file: file.read_bytes() for file in (folder / "results").iterdir()}
    regions, interval = be.read_regions(be.datasets.regions()), be.GenerationInterval.gamma(4.8, 2.3)
    data = {name: regions[name][:30] for name in ("North", "South", "East")}
    with pytest.warns(be.DataWarning, match=r"kept from release 0\.1: North, South"):
        batch = be.fit_many(
            be.Renewal, data, point=True, options={"method": "cori"}, interval=interval, out=folder
        )
    assert len(before) == 6 and all(file.read_bytes() == content for file, content in before.items())
    for name, counts in data.items():
        anew = be.Renewal(counts, interval).fit(method="cori")
        pd.testing.assert_frame_equal(batch[name].to_frame(), anew.to_frame())


def test_counts_that_look_like_running_totals_get_a_warning():
    status = be.fit_many(be.Renewal, {"a": epidemics(1)["r0"].cumsum()}, **QUICK).status.loc["a"]
    assert status["status"] == "warning" and "never fall" in status["reason"]
