import functools
import http.server
import json
import subprocess
import sys
import threading

import pandas as pd
import pytest
import xarray as xr

import bayesepi as be

INTERVAL = ["--si-mean", 4.8, "--si-sd", 2.3]
FILES = [".bayesepi.json", "estimates.csv", "plot.png", "result.nc", "summary.json"]


def test_rt_says_the_answer_and_writes_four_files(run, tmp_path):
    status, text = run(
        "rt", "example:simulated", *INTERVAL, "--out", tmp_path, "--event", "lockdown=2021-02-13"
    )
    assert status == 0 and "Rt on 2021-05-03 was 1.1" in text and "The epidemic is growing" in text
    assert sorted(path.name for path in tmp_path.iterdir()) == FILES
    table, summary = (
        pd.read_csv(tmp_path / "estimates.csv"),
        json.loads((tmp_path / "summary.json").read_text()),
    )
    assert list(table)[:4] == ["date", "estimate", "lower", "upper"] and "probability_of_growth" in table
    assert (
        summary["converged"] and "2021-02-13" in summary["change_points"] and len(summary["forecast"]) == 14
    )
    assert be.load(tmp_path / "result.nc").to_frame()["estimate"].iloc[-1] == summary["latest"]["estimate"]


def test_the_reporting_flags_reach_the_model(run, tmp_path):
    flags = [
        "--delay",
        "pmf:0,1",
        "--delay",
        "pmf:0.5,0.5",
        "--truncation",
        "gamma:2,1",
        "--si-change",
        "2021-03-01:3,1.5",
    ]
    assert (
        run("rt", "example:simulated", *INTERVAL, *flags, "--point", "--penalty", 100, "--out", tmp_path)[0]
        == 0
    )
    interval = be.GenerationInterval.gamma(4.8, 2.3).changing_to(
        be.GenerationInterval.gamma(3, 1.5), on="2021-03-01"
    )
    model = be.Renewal(
        be.datasets.simulated(),
        interval,
        delay=be.Delay.from_pmf([0.5, 0.5], 1),
        truncation=be.Delay.gamma(2, 1),
    )
    assert be.load(tmp_path / "result.nc").objective == model.fit(penalty=100).objective


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["absent.csv", *INTERVAL], "no file absent.csv"),
        (["example:regions", *INTERVAL], "Choose one with --region."),
        (["example:simulated"], "--si-mean and --si-sd"),
        (["example:simulated", *INTERVAL, "--penalty", 3], "only be used with --point"),
        (["example:simulated", *INTERVAL, "--delay", "7"], "gamma:MEAN,SD"),
        (["example:simulated", *INTERVAL, "--start", "2030-01-01"], "No dates are left"),
        (
            ["example:simulated", *INTERVAL, "--point", "--method", "cori", "--event", "x=soon"],
            "must be a date",
        ),
    ],
)
def test_bad_input_gives_one_message_and_leaves_earlier_output(run, tmp_path, arguments, message):
    (tmp_path / "estimates.csv").write_text("earlier")
    status, text = run("rt", *arguments, "--out", tmp_path)
    assert status == 2 and message in text and len(text.splitlines()) == 1
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


def test_importing_leaves_the_heavy_libraries_alone():
    script = "import sys, bayesepi as be; [getattr(be, name) for name in be.__all__ if name != 'load']; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"arviz", "matplotlib", "pyscipopt", "dask"} & set(loaded)


def test_load_refuses_other_files_and_newer_formats(tmp_path):
    (tmp_path / "text.nc").write_text("date,cases")
    xr.Dataset(attrs={"bayesepi_format": 99}).to_netcdf(tmp_path / "newer.nc", engine="netcdf4")
    for name, message in (
        ("text.nc", "not a bayesepi result"),
        ("newer.nc", "Upgrade"),
        ("none.nc", "no file"),
    ):
        with pytest.raises(be.InputError, match=message):
            be.load(tmp_path / name)


def test_a_failed_save_leaves_the_earlier_file(tmp_path, monkeypatch):
    fit = be.Renewal(be.datasets.baltimore(), be.GenerationInterval.gamma(2.6, 1.5)).fit(method="cori")
    fit.save(tmp_path / "run.nc")

    def fail(*_):
        raise OSError("disk full")

    monkeypatch.setattr("bayesepi._results.saving._add", fail)
    with pytest.raises(OSError, match="disk full"):
        fit.save(tmp_path / "run.nc")
    assert be.load(tmp_path / "run.nc").method == "cori" and len(list(tmp_path.iterdir())) == 1


def test_a_publishers_file_is_downloaded_once(tmp_path, monkeypatch):
    import pooch

    monkeypatch.delenv("BAYESEPI_DATA", raising=False)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(pooch, "os_cache", lambda _: tmp_path / "cache")
    (tmp_path / "us.csv").write_text("date,cases\n")
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=tmp_path)
    with http.server.HTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        address = f"http://127.0.0.1:{server.server_port}"
        first = be.datasets.fetch("nyt-us", url=f"{address}/us.csv")
        (tmp_path / "us.csv").unlink()
        assert (
            be.datasets.fetch("nyt-us", url=f"{address}/us.csv") == first
            and first.read_text() == "date,cases\n"
        )
        with pytest.raises(be.InputError, match="set BAYESEPI_DATA"):
            be.datasets.fetch("who", url=f"{address}/absent.csv")
        server.shutdown()
    monkeypatch.setenv("BAYESEPI_DATA", str(tmp_path))
    with pytest.raises(be.InputError, match="is missing"):
        be.datasets.fetch("who")


@pytest.mark.parametrize(
    "line, message",
    [
        ("phases --point --draws 50", "--draws can only be used without --point"),
        ("batch --model phases --point --chains 4", "--chains can only be used without --point"),
        ("batch --model phases --si-mean 4", "belong to --model rt"),
        ("phases --change-point 2021-02-13", "--change-point can only be used with --point"),
        ("contact --window 7", "--window can only be used with --point"),
        ("fractional --threshold 1", "only be used with --monitor"),
        ("rt --si-pmf 0.5,0.5 --si-mean-se 1", "not --si-pmf"),
        ("backtest --si-mean 4 --si-sd 2 --truncation gamma:2,1", "cannot use --truncation"),
    ],
)
def test_a_flag_that_would_have_no_effect_is_refused(run, tmp_path, line, message):
    status, text = run(*line.split(), "example:simulated", "--out", tmp_path)
    assert status == 2 and message in text


def test_days_of_a_series_without_dates_can_be_named_and_the_interval_is_recorded(run, tmp_path):
    flags = "--point --method cori --start 10 --event closure=40 --out"
    assert run("rt", "example:baltimore", *INTERVAL, *flags.split(), tmp_path)[0] == 0
    result = be.load(tmp_path / "result.nc")
    assert result.index[0] == 10 and result.settings["interval"]["mean"] == pytest.approx(4.8, abs=0.01)
