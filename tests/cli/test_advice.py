"""What a message tells the user to do can be done."""

import shlex

import pandas as pd
import pytest

import bayesepi as be
from bayesepi._cli.commands.report import _shown
from bayesepi._cli.signal_options import SignalOptions
from bayesepi._cli.source import Source
from bayesepi._cli.terminal import as_keys
from bayesepi._data.signals import given_as

INTERVAL = ["--si-mean", 4.8, "--si-sd", 2.3]


@pytest.fixture
def laboratory(tmp_path):
    days = pd.date_range("2024-01-01", periods=10).repeat(2)
    table = pd.DataFrame({"date": days, "gc_per_ml": [0, 2.5, 3.1, 4.2] * 5, "droplets": range(20)})
    table.to_csv(path := tmp_path / "lab.csv", index=False)
    return path


def test_a_laboratorys_file_is_sent_on_as_a_signal(run, laboratory):
    status, text = run("check", laboratory)
    assert status == 2 and "--no-cases --signal 'gc_per_ml shedding=" in text and "remove" not in text


def test_advice_about_a_signal_names_its_keys_and_not_flags(run, laboratory):
    status, text = run("rt", laboratory, *INTERVAL, "--no-cases", "--signal", "gc_per_ml shedding=gamma:8,5")
    assert status == 2 and '"limit=VALUE"' in text and "--limit" not in text


@pytest.mark.filterwarnings("ignore::bayesepi.DataWarning")
@pytest.mark.parametrize(("cumulative", "total"), [("yes", 3 * 300), ("no", 3 * 4650)])
def test_a_signals_own_file_takes_the_options_that_its_messages_name(tmp_path, cumulative, total):
    rising = pd.DataFrame({"date": pd.date_range("2024-01-01", periods=30), "admissions": range(10, 310, 10)})
    old = rising.assign(age="old", admissions=2 * rising["admissions"])
    pd.concat([rising.assign(age="young"), old]).to_csv(tmp_path / "a.csv", index=False)
    signal, cases = f"admissions delay=gamma:11,5 file='{tmp_path / 'a.csv'}'", Source(["example:simulated"])
    with pytest.raises(be.InputError, match='"sum_over=age"'):
        SignalOptions([signal]).read(cases)
    found = SignalOptions([f"{signal} sum_over=age cumulative={cumulative}"]).read(cases)
    assert given_as(found["admissions"]).data["cases"].sum() == total
    assert as_keys(f"Set cumulative={cumulative == 'yes'}.", ["cumulative"]).startswith(
        f'Set "cumulative={cumulative}".'
    )


@pytest.mark.parametrize("line_list", [True, False])
def test_check_leads_from_two_dates_to_a_nowcast(run, tmp_path, line_list):
    table = be.datasets.late_reports().query("age_group == '0-14' and count > 0").drop(columns="age_group")
    if line_list:
        table = table.loc[table.index.repeat(table.pop("count"))]
    table.to_csv(path := tmp_path / "late.csv", index=False)
    asked = shlex.split(run("check", path)[1].splitlines()[-1])
    commands = [line for line in run(*asked[1:])[1].splitlines() if line.startswith("  bayesepi")]
    assert [line.split()[1] for line in commands] == ["nowcast", "rt"]
    assert all("--report-date-column report_date" in line and "--sum-over" not in line for line in commands)


def test_check_asks_for_no_flag_to_use_releases_in_rt(run, tmp_path):
    days = pd.date_range("2024-01-01", periods=20)
    rows = [
        (days[end], days[row], 50 + row % 3 - 20 * (row == end))
        for end in range(15, 20)
        for row in range(end + 1)
    ]
    pd.DataFrame(rows, columns=["as_of", "date", "new_cases"]).to_csv(path := tmp_path / "a.csv", index=False)
    printed = run("check", path, "--negatives", "zero")[1].splitlines()
    nowcast, rt = (line for line in printed if line.startswith("  bayesepi"))
    assert "--report-date-column as_of" in nowcast and "--negatives" not in nowcast
    assert "--report-date-column" not in rt and "--negatives zero" in rt


@pytest.mark.parametrize("model", [be.ContactTrend, be.FractionalUC, be.HybridSIR, be.GrowthPhases])
def test_too_few_weeks_are_refused_with_the_number_that_is_needed(model):
    weeks = pd.Series([300, 500], pd.date_range("2024-01-07", periods=2, freq="7D"))
    with pytest.raises(be.InputError, match=r"[Aa]t least \d+"):
        (model(weeks) if model is be.GrowthPhases else model(weeks, population=1e6)).fit()


def test_the_reports_settings_are_not_in_pythons_spelling():
    assert [_shown(x) for x in (["age=00+", "sex=f"], True, 1e6)] == ["age=00+; sex=f", "yes", "1,000,000"]
