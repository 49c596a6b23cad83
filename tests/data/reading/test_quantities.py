"""Numbers that are not counts, each beside a table of counts in the same layout."""

import numpy as np
import pandas as pd
import pytest

import bayesepi as be

pytestmark = pytest.mark.usefixtures("among_the_inputs")
DAYS = pd.date_range("2024-03-01", periods=40)
DAILY = pd.Series(np.random.default_rng(0).poisson(50, len(DAYS)), DAYS.rename("date"))


@pytest.mark.parametrize(
    ("file", "column", "message"),
    [
        (
            "wastewater_copies_per_person.csv",
            "copies_per_person_per_day",
            "--signal 'copies_per_person_per_day ",
        ),
        ("wastewater_n_is_plants.csv", "n", "--signal 'viral_load "),
    ],
)
def test_what_is_no_count_is_refused_by_its_name(run, file, column, message):
    status, text = run("check", file)
    assert status == 2 and message in text
    sound = pd.read_csv(file).rename(columns={column: "new_cases"})
    assert sum(each["cases"].sum() for each in be.read_regions(sound).values()) == sound["new_cases"].sum()


def test_a_measurement_in_a_header_or_in_a_column_of_units():
    for table in DAILY.rename("Viruslast"), DAILY.rename("value").to_frame().assign(unit="Viruslast"):
        with pytest.raises(be.InputError, match="is a measurement"):
            be.read_counts(table)


@pytest.mark.parametrize(
    "name", ["cases_per_day", "incidence", "separate cases", "HCV RNA positive", "deaths_within_28_days"]
)
def test_names_that_only_resemble_those(name):
    assert be.read_counts(DAILY.rename(name))["cases"].sum() == DAILY.sum()


def test_a_measurement_can_be_insisted_on_and_fractions_are_left_to_the_models():
    assert be.read_counts("wastewater_n_is_plants.csv", cases_column="n")["cases"].sum() == 1388
    assert be.read_counts(DAILY.rename("value") / 8)["cases"].sum() == DAILY.sum() / 8


def test_rolling_sums_are_read_on_each_weeks_last_day():
    regions = be.read_regions("rolling_7day_sums.csv")
    assert [regions[name]["cases"].iloc[-1] for name in ("Alder", "Birch")] == [403, 289]


@pytest.mark.parametrize(
    "name", ["cases_7day_sum", "Fälle 7 Tage", "cases_last_week", "weekly_cases", "7-day total"]
)
@pytest.mark.parametrize("end", [None, "2024-04-06"])
def test_rolling_sums_give_the_weeks_of_the_daily_counts(name, end):
    counts = be.read_counts(DAILY.rolling(7).sum().dropna().rename(name), end=end)["cases"]
    weeks = DAILY[:end].resample("W-SAT" if end else "W-TUE").sum()
    assert counts.to_dict() == weeks[1:].to_dict()


@pytest.mark.parametrize("name", ["cases_7day_avg", "cases_7d", "rolling_mean", "smoothed"])
def test_other_rolling_values_are_asked_about(name):
    with pytest.raises(be.InputError, match="its rows overlap"):
        be.read_counts(DAILY.rename(name))
    assert be.read_counts(DAILY.rename(name), spacing="daily")["cases"].sum() == DAILY.sum()


def test_seven_day_sums_once_a_week_are_plain_weeks():
    weekly = DAILY[::7].rename("cases_7day_sum")
    assert list(be.read_counts(weekly)["cases"]) == list(weekly)


def test_rolling_sums_under_any_name_are_told_by_their_values():
    daily = pd.Series(
        np.random.default_rng(0).poisson(50, 200), pd.date_range("2024-01-01", periods=200), name="x"
    )
    sums = daily.rolling(7).sum().dropna()
    with pytest.raises(be.InputError, match="its rows overlap"):
        be.read_counts(sums)
    assert be.read_counts(sums, spacing="weekly")["cases"].sum() == daily[-196:].sum()
    assert be.read_counts(daily)["cases"].sum() == daily.sum()


def test_a_weekly_column_or_label_does_not_touch_the_daily_cases_beside_it():
    table = DAILY.to_frame("cases").assign(
        weekly_deaths=DAILY.rolling(7).sum(), series="Weekly bulletin", virus="RNA"
    )
    assert be.read_counts(table).sum().to_dict() == {"cases": DAILY.sum()}


def test_regions_may_report_their_weeks_on_different_days():
    table = pd.concat(DAILY[day::7].to_frame("weekly_cases").assign(region=f"R{day}") for day in range(7))
    assert sum(each["cases"].sum() for each in be.read_regions(table).values()) == DAILY.sum()


def test_no_triangle_of_daily_counts_is_taken_for_rolling_sums():
    rng, days = np.random.default_rng(0), pd.date_range("2024-01-01", periods=60)
    for _ in range(30):
        table = pd.DataFrame({"date": days.repeat(12), "count": rng.poisson(4, 12 * len(days))})
        table["report_date"] = table["date"] + pd.to_timedelta(table.index % 12, "D")
        assert be.read_triangle(table).counts().sum() == table["count"].sum()
