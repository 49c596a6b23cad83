import re

import pandas as pd
import pytest

import bayesepi as be


def test_the_command_writes_what_the_library_finds(run, tmp_path):
    be.datasets.late_reports().to_csv(file := tmp_path / "late.csv", index=False)
    status, text = run(
        "nowcast", file, "--by", "age_group", "--as-of", "2021-02-10", "--seed", 3, "--out", tmp_path
    )
    now = be.nowcast(be.read_triangle(file, by="age_group", as_of="2021-02-10"), seed=3)
    assert status == 0 and now.summary() in text and "  65+: " in text
    assert be.load(tmp_path / "result.nc").draws.equals(now.draws) and (tmp_path / "plot.png").stat().st_size
    table = pd.read_csv(tmp_path / "estimates.csv", index_col=["stratum", "date"])
    assert (
        list(table.loc["65+", "week_estimate"])[6:]
        == list(now.stratum("65+").to_frame(days=7)["estimate"])[6:]
    )
    assert pd.read_csv(tmp_path / "delays.csv")["delay"].max() == now.max_delay


def test_the_command_backtests(run, tmp_path):
    status, text = run(
        "nowcast",
        "example:late_reports",
        *["--sum-over", "age_group", "--origins", "2", "--max-delay", "14"],
        "--out",
        tmp_path,
    )
    ratio = pd.read_csv(tmp_path / "summary.csv")["ratio"][0]
    assert status == 0 and f"The last week, 2 nowcasts: the error was {ratio:.2f} times" in text
    assert len(pd.read_csv(tmp_path / "scores.csv")) == 4 and (tmp_path / "backtest.png").stat().st_size


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("nowcast example:simulated", "name it with --report-date-column"),
        (
            "nowcast example:late_reports --by age_group --as-of 2021-01-09 --max-delay 9",
            "Set --max-delay to at most 5",
        ),
        ("nowcast example:late_reports --negatives zero", "--negatives does not apply"),
        ("nowcast example:late_reports example:late_reports", "from one file"),
        ("report example:simulated --si-mean 4.8 --si-sd 2.3 --max-delay 9", "needs --report-date-column"),
    ],
)
def test_a_refusal_names_flags_and_writes_nothing(run, tmp_path, arguments, message):
    status, text = run(*arguments.split(), "--out", tmp_path / "out")
    assert status != 0 and message in " ".join(text.split()) and not list(tmp_path.glob("out/*"))


@pytest.mark.slow
def test_the_report_has_the_nowcast_and_no_false_fall(run, tmp_path):
    flags = "--sum-over age_group --report-date-column report_date --si-mean 4.8 --si-sd 2.3 --point"
    assert run("report", "example:late_reports", *flags.split(), "--out", tmp_path)[0] == 0
    page = (tmp_path / "report.html").read_text("utf-8")
    now = be.nowcast(be.read_triangle(be.datasets.late_reports(), sum_over="age_group"))
    assert "<h2>Reports still to come</h2>" in page and now.summary().splitlines()[0] in page
    assert "<h1>The epidemic is growing.</h1>" in page
    # The true Rt is 1.15. The answer is for the last day that is half complete.
    assert float(re.search(r"Rt on 2021-04-29 was (\S+)", page)[1]) == pytest.approx(1.15, abs=0.05)


def test_a_batch_allows_for_late_reports_in_each_region(run, tmp_path):
    flags = "--region-column age_group --report-date-column report_date --si-mean 4.8 --si-sd 2.3 --fast"
    assert run("batch", "example:late_reports", *flags.split(), "--out", tmp_path)[0] == 0
    latest = pd.read_csv(tmp_path / "summary.csv")["estimate"]
    assert list(latest) == pytest.approx([1.15] * 3, abs=0.1)
