"""Other consoles and home folders, and requests too large to try."""

import os
import subprocess
import sys

import numpy as np
import pytest

import bayesepi as be

COUNTS, INTERVAL = be.datasets.simulated(), be.GenerationInterval.gamma(4.8, 2.3)
FLAGS = ["--si-mean", "4.8", "--si-sd", "2.3"]


def flat(days):
    return np.random.default_rng(0).poisson(50, days)


def test_a_console_without_a_names_letters_still_prints_it(tmp_path):
    COUNTS.assign(region="Łódź").to_csv(tmp_path / "counts.csv")
    line = [sys.executable, "-m", "bayesepi", "check", tmp_path / "counts.csv"]
    printed = subprocess.check_output(line, env=os.environ | {"PYTHONIOENCODING": "cp1252"})
    assert r"\u0141ód\u017a" in printed.decode("cp1252")
    printed = subprocess.check_output(line, env=os.environ | {"PYTHONIOENCODING": "ascii:surrogateescape"})
    assert r"\u0141\xf3d\u017a" in printed.decode("ascii")


def test_a_tilde_is_the_home_folder_and_files_are_utf_8(run, tmp_path, monkeypatch):
    for name in "HOME", "USERPROFILE":
        monkeypatch.setenv(name, str(tmp_path / "home"))
    monkeypatch.chdir(tmp_path)
    (tmp_path / "home").mkdir()
    COUNTS.assign(region="Łódź").to_csv("~/counts.csv")
    quick = [*FLAGS, "--point", "--out", "~/out"]
    assert (
        run("rt", "~/counts.csv", *quick, "--method", "cori")[0]
        == run("batch", "~/counts.csv", *quick)[0]
        == 0
    )
    be.load("~/out/result.nc").save("~/again.nc")
    assert [path.name for path in tmp_path.iterdir()] == ["home"] and (tmp_path / "home/again.nc").is_file()
    assert "Łódź" in (tmp_path / "home/out/summary.csv").read_text("utf-8")


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: be.Renewal(COUNTS, INTERVAL).sample(draws=10**7), "from 10 to 100,000"),
        (lambda: be.Renewal(COUNTS, INTERVAL).sample(max_draws=10**9), "to 2,400,000"),
        (lambda: be.GrowthPhases(COUNTS["cases"]).sample(chains=1000), "from 1 to 256"),
        (lambda: be.HybridSIR(COUNTS, 1e6).sample(chains=200, draws=10_000), "limit of 50,000,000 numbers"),
        (lambda: be.Renewal(flat(3000), INTERVAL).approximate(draws=20_000), "limit of 50,000,000 numbers"),
        (
            lambda: be.Renewal(flat(1000), be.GenerationInterval.from_pmf([0] * 400 + [1])).sample(),
            "limit .* is 372",
        ),
        (lambda: be.FractionalUC(flat(6000), 1e9), "at most 5,000 days"),
        (lambda: be.ContactTrend.from_series(flat(6000)), "at most 5,000 days"),
        (lambda: be.FractionalUC.from_series(flat(6000)), "at most 5,000 days"),
        (lambda: be.GrowthPhases.from_series(flat(6000)), "at most 5,000 days"),
        (lambda: be.HybridSIR(flat(6000), 1e9), "at most 5,000 days"),
        (lambda: be.GrowthPhases(flat(5000)).test(replicates=10_000), "from 19 to 2,000"),
        (lambda: be.FractionalUC(flat(4000), 1e9).monitor(), "Begin later"),
        (lambda: be.HybridSIR(COUNTS, 1e6, neighbours=dict.fromkeys(range(6000), COUNTS)), "limit is 5,000"),
    ],
)
def test_what_is_too_large_is_refused_before_any_work(attempt, message, monkeypatch):
    monkeypatch.setattr("bayesepi_inference.programs.Program.each", None)
    with pytest.raises(be.InputError, match=message):
        attempt()


@pytest.mark.parametrize("command", ["rt", "phases", "report"])
@pytest.mark.parametrize("event", ["lockdown=2021-02-30", "lockdown=40"])
def test_a_mistyped_event_is_refused_before_sampling(run, tmp_path, monkeypatch, command, event):
    monkeypatch.setattr("bayesepi_inference.programs.Program.each", None)
    flags = [] if command == "phases" else FLAGS
    status, text = run(command, "example:simulated", *flags, "--event", event, "--out", tmp_path)
    assert status == 2 and "The event 'lockdown' must be a date" in text
