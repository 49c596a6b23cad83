import numpy as np
import pandas as pd
import pytest

import bayesepi as be

TABLE = be.datasets.late_reports()
OPTIONS = {"max_delay": 14, "draws": 200}


@pytest.fixture(scope="module")
def result():
    return be.backtest_nowcasts(be.read_triangle(TABLE, by="age_group"), origins=2, **OPTIONS)


def test_each_origin_uses_only_what_was_known(result):
    assert list(result.nowcasts) == list(pd.to_datetime(["2021-04-12", "2021-04-19"]))
    for day, now in result.nowcasts.items():
        known = be.read_triangle(TABLE[TABLE["report_date"] <= day], by="age_group")
        assert be.nowcast(known, **OPTIONS).draws.equals(now.draws)


def test_weeks_are_scored_against_what_came_within_max_delay(result):
    assert len(result.scores) == 2 * 4 * 2
    for row in result.scores.itertuples():
        week = TABLE[(row.target_end - TABLE["reference_date"]).dt.days.between(0, 6)]
        week = week if row.stratum == "(all)" else week[week["age_group"] == row.stratum]
        assert row.so_far == week.loc[week["report_date"] <= row.origin, "count"].sum()
        assert (
            row.observed
            == week.loc[(week["report_date"] - week["reference_date"]).dt.days <= 14, "count"].sum()
        )
        assert row.coverage_95 == (row.lower <= row.observed <= row.upper)
    assert (result.to_frame()["ratio"] < 0.3).all()


def test_the_plot_has_the_totals_that_came(result):
    came = result.scores.query("stratum == '(all)' and weeks_back == 0")["observed"]
    np.testing.assert_array_equal(result.plot().lines[-1].get_ydata(), came)


def test_origins_that_fail_or_cannot_be_scored_are_named():
    days = ["2021-01-06", "2021-03-01", "2021-05-01"]
    result = be.backtest_nowcasts(be.read_triangle(TABLE, sum_over="age_group"), origins=days, **OPTIONS)
    assert "No nowcast on 2021-01-06" in result.notes[0] and "2021-05-01 is not scored" in result.notes[1]
    assert set(result.scores["origin"]) == {pd.Timestamp("2021-03-01")}


@pytest.mark.parametrize(
    ("as_of", "origins", "message"),
    [
        ("2021-01-25", 3, "too short"),
        (None, 501, "500"),
        (None, ["2021-05-03"], "not complete yet"),
        (None, [], "origin"),
    ],
)
def test_refusals(as_of, origins, message):
    with pytest.raises(be.InputError, match=message):
        be.backtest_nowcasts(
            be.read_triangle(TABLE, sum_over="age_group", as_of=as_of), origins=origins, **OPTIONS
        )
