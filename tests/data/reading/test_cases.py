"""Small invented files, each of a kind that was once misread or refused without a way forward."""

import shlex

import numpy as np
import pandas as pd
import pytest

import bayesepi as be

INTERVAL = be.GenerationInterval.gamma(4.8, 2.3)
pytestmark = pytest.mark.usefixtures("among_the_inputs")


@pytest.mark.parametrize(
    ("call", "asked", "said"),
    [
        ("weekly_totals_blank_days.csv", "", ["19 weeks", "32,037 cases"]),
        ("weekly_totals_blank_days.csv --spacing weekly", "", ["19 weeks", "32,037 cases"]),
        ("totals_every_three_days.csv", "", ["19,532 cases", "total since the one before", "--absent zero"]),
        ("rows_only_on_update_days.csv", "--absent zero", ["350 cases"]),
        ("sporadic_cases_zero_days_absent.csv", "", ["missing, not zero", "--absent zero"]),
        (
            "region_by_age_with_total.tsv --region Nordland --cases-column Fallzahl",
            "--where Altersgruppe=00+",
            ["12 weeks", "2024-01-07 to 2024-03-24: 4,603 cases"],
        ),
        (
            "age_sex_rows_without_total.csv --region Alder",
            "--sum-over AGEGROUP --sum-over SEX",
            ["338 cases"],
        ),
        ("hub_time_series_as_of.csv --region 01", "'target=wk inc hosp'", ["1,245 cases", "latest release"]),
        ("pathogen_by_indicator.csv --region Aland", "--where pathogen=RSV --where indicator=detections", []),
        ("pathogen_by_indicator.csv --where pathogen=RSV", "'indicator' (detections, tests)", ["722 cases"]),
        ("cases_include_imported.csv", "", ["a guess: if it includes them, set --includes-imported"]),
        ("rising_weekly_new_counts.csv", "may be running totals or new counts", []),
        ("rising_weekly_total.csv", "may be running totals or new counts", []),
        ("rising_weekly_total.csv --no-cumulative", "", ["3,840 cases"]),
        ("line_list_with_origin.csv", "", ["314 cases, 409 imported"]),
        ("line_list_recent_onsets_blank.csv --date-column onset_date", "", ["1,354 cases", "232 of 1,354"]),
        ("rising_weekly_new_counts.csv --no-cumulative", "", ["107,565 cases"]),
        ("season_so_far.csv", "", ["24,460 cases", "a guess"]),
        ("weekly_column_named_total.csv --week-system mmwr --cases-column ILITOTAL", "", ["17,822 cases"]),
        ("week_start_named_date_start.csv", "", ["dated by their first day"]),
        ("line_list_unknown_onsets.csv --line-list", "", ["115 cases", "5 of 120 cases"]),
        ("line_list_mistyped_month.csv", "", ["2019-10-20 is 174 days from", "--end 2019-04-29"]),
        ("smooth_weekly_series.csv", "", ["Nothing looks wrong"]),
        ("epiweek_beside_value.csv", "", ["Cases: metric_value", "2,279 cases"]),
        ("daily_counts_declared_cumulative.csv --cumulative", "look like new counts", ["2,940 cases"]),
        ("code_and_name_columns.csv --region Birch", "", ["\nBirch: ", "894 cases"]),
        ("code_and_name_columns.csv --region 2", "", ["\nBirch: ", "894 cases"]),
        ("yearweek_named_datum.csv", "--week-system iso", ["2024-01-07 to", "1,128 cases"]),
        ("records.json", "", ["694 cases"]),
    ],
)
def test_check_reads_it_at_once_or_after_one_message(follow, call, asked, said):
    refusal, text = follow("check", *shlex.split(call))
    assert asked in refusal and bool(asked) == bool(refusal) and "--line-list" not in refusal
    assert all(words in text for words in said), text
    assert text.splitlines()[-1].startswith(f"  bayesepi rt {call.split()[0]}")


@pytest.mark.parametrize(
    ("name", "options", "cases"),
    [
        (
            "region_by_age_with_total.tsv",
            {"region": "Nordland", "sum_over": "Altersgruppe"},
            [106, 216, 337, 453, 541, 665, 646, 524, 461, 325, 219, 110],
        ),
        (
            "age_sex_rows_without_total.csv",
            {"region": "Alder", "sum_over": ["agegroup", "sex"]},
            [20, 30, 17, 23, 23, 21, 22, 29, 27, 27, 25, 28, 22, 24],
        ),
        (
            "hub_time_series_as_of.csv",
            {"region": "01", "where": {"target": "wk inc hosp"}},
            [80, 120, 170, 210, 190, 150, 110, 90, 70, 55],
        ),
    ],
)
def test_each_date_has_its_count(name, options, cases):
    assert list(be.read_counts(name, **options)["cases"]) == cases


@pytest.mark.parametrize("more", [[], ["--cases-column", "Fallzahl"]])
def test_a_table_of_counts_is_no_line_list(run, more):
    status, text = run("check", "region_by_age_with_total.tsv", "--region", "Nordland", "--line-list", *more)
    assert status == 2 and "'Fallzahl'" in text


def test_tests_are_not_added_to_detections():
    with pytest.raises(be.InputError, match="'detections', 'tests' are different indicators"):
        be.read_counts("pathogen_by_indicator.csv", where={"pathogen": "RSV"}, sum_over="indicator")


def test_imports_can_be_taken_out_of_the_cases():
    table = pd.read_csv("cases_include_imported.csv")
    counts = be.read_counts("cases_include_imported.csv", includes_imported=True)
    assert list(counts["cases"]) == list(table["cases"] - table["imported"])
    rt = be.Renewal(counts, INTERVAL).fit(method="cori").to_frame()["estimate"]
    assert rt[20:].mean() == pytest.approx(0.6, abs=0.05)


def test_rt_starts_on_the_day_that_opens_the_first_week():
    fit = be.Renewal(be.read_counts("week_start_named_date_start.csv"), INTERVAL).fit(method="cori")
    assert list(fit.to_frame().index[[0, -1]].astype(str)) == ["2021-01-01", "2021-05-13"]


def test_isolated_cases_among_zeros_give_no_rt():
    counts = be.read_counts("sporadic_cases_zero_days_absent.csv", absent="zero")
    assert counts["cases"].notna().all() and counts["cases"][:"2024-03-10"].sum() == 5
    fit = be.Renewal(counts, INTERVAL).fit(method="cori")
    assert (fit.flags[:"2024-03-10"] != "").all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "about"), [("weekly_totals_blank_days.csv", 800), ("totals_every_three_days.csv", 12_400)]
)
def test_totals_of_several_days_give_a_forecast_of_the_right_size(name, about):
    forecast = be.Renewal(be.read_counts(name), INTERVAL).approximate().forecast(14)
    assert np.median(forecast.draws.sum()) == pytest.approx(about, rel=0.2)


@pytest.mark.slow
def test_carried_days_give_infections_that_sum_to_the_files_total():
    counts = be.read_counts("rows_only_on_update_days.csv", absent="carried")
    posterior = be.Renewal(counts, be.GenerationInterval.gamma(11.7, 3)).approximate()
    assert posterior.to_frame("infections")["estimate"].sum() == pytest.approx(350, rel=0.15)


def test_a_hub_gets_the_code_of_a_state(run, tmp_path):
    assert (
        run("forecast", "hub_state_beside_code.csv", "--hub-target", "wk inc hosp", "--out", tmp_path)[0] == 0
    )
    assert set(pd.read_csv(tmp_path / "forecast.csv", dtype=str)["location"]) == {"01", "02", "04"}
