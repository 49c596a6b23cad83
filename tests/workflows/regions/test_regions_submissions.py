"""Submissions whose every column a hub would take, and which would be wrong all the same."""

import json
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayesepi as be

INPUTS, TARGET = Path(__file__).with_name("inputs"), "wk inc hosp"
STATES = INPUTS / "hub_three_states.csv"


def table_of(name):
    return pd.read_csv(INPUTS / f"hub_{name}.csv", dtype={"location": str})


def rules_of(name="tasks", **columns):
    """And their one task. `columns` have other values, or are dropped."""
    rules = json.loads((INPUTS / f"hub_{name}.json").read_text())
    task = rules["rounds"][0]["model_tasks"][0]
    ids = task["task_ids"] | {name: values and {"optional": values} for name, values in columns.items()}
    task["task_ids"] = {name: rule for name, rule in ids.items() if rule}
    return rules, task


@pytest.fixture
def submit(run, tmp_path):
    """Returns the submission, or None if it is refused, and what was printed."""

    def submit(table, flags="", rules=None):
        table.to_csv(tmp_path / "data.csv", index=False)
        (tmp_path / "tasks.json").write_text(json.dumps(rules))
        how = [*shlex.split(flags), *(["--tasks", tmp_path / "tasks.json"] if rules else [])]
        status, text = run("forecast", tmp_path / "data.csv", "--hub-target", TARGET, *how, "--out", tmp_path)
        return None if status else pd.read_csv(tmp_path / "forecast.csv", dtype={"location": str}), text

    return submit


@pytest.fixture(scope="module")
def forecasts():
    return be.forecast_regions(STATES)


@pytest.mark.parametrize("rules", [None, rules_of()[0]])
def test_a_horizon_that_contradicts_the_dates_is_refused(submit, rules):
    table, text = submit(table_of("three_states"), "--reference-date 2025-01-18 --first-horizon 0", rules)
    assert table is None and "horizon -1, and not 0" in text and "--first-horizon" in text
    table, text = submit(table_of("three_states"), "--reference-date 2025-01-18 --first-horizon -1", rules)
    assert list(table.loc[0, ["horizon", "target_end_date"]]) == [-1, "2025-01-11"]


def test_a_hub_without_a_column_of_weeks_may_count_as_it_likes(forecasts):
    rules, _ = rules_of(target_end_date=None)
    table = forecasts.to_hubverse(TARGET, reference_date="2025-01-18", first_horizon=0, tasks=rules)
    assert set(table["horizon"]) == {0, 1, 2, 3}


def test_the_column_of_weeks_may_be_called_target_date(forecasts):
    rules, task = rules_of()
    usual = forecasts.to_hubverse(TARGET, tasks=rules)
    task["task_ids"]["target_date"] = task["task_ids"].pop("target_end_date")
    table = forecasts.to_hubverse(TARGET, tasks=rules)
    pd.testing.assert_frame_equal(table, usual.rename(columns={"target_end_date": "target_date"}))
    with pytest.raises(be.InputError, match="horizon 0, and not -1"):
        forecasts.to_hubverse(TARGET, reference_date="2025-01-11", first_horizon=-1, tasks=rules)


def test_a_sum_of_some_states_is_not_the_nation(submit):
    states = table_of("three_states")
    table, text = submit(states, "--total US", rules_of()[0])
    assert table is None and "3 of its 8" in text and "05, 06, 08, 09, 10" in text and "--total" in text
    assert "lack 05." in submit(states, "--total US", rules_of(location=["US", "01", "02", "04", "05"])[0])[1]
    assert "US" not in set(submit(states, "--total US --leave-out US", rules_of()[0])[0]["location"])
    table, text = submit(states, "--total US --leave-out 02", rules_of(location=["US", "01", "02", "04"])[0])
    assert set(table["location"]) == {"US", "01", "04"} and "It meets the rules" in text


def test_a_total_keeps_the_share_of_the_largest_region_when_that_stops(submit, tmp_path):
    data, (rules, _) = table_of("largest_region_stops"), rules_of(location=["US", "01", "02", "04", "06"])
    table, text = submit(data, "--total US", rules)
    last = pd.read_csv(tmp_path / "latest.csv", index_col="region").loc["US"]
    assert (
        last["reported"] == 840
        and last["complete"] == pytest.approx(3015, rel=0.1)
        and "share of 'US'" in text
    )
    medians = table.query("horizon == 0 and output_type_id == 0.5").set_index("location")["value"]
    assert medians["US"] / medians.drop("US").sum() == pytest.approx(3015 / 840, rel=0.1)
    table, text = submit(data, "--total US", rules_of()[0])
    assert table is None and "lack 05, 08, 09, 10, and 06 stopped" in text


def test_regions_that_stop_at_different_times_each_keep_their_share():
    weeks = pd.date_range("2024-01-06", periods=60, freq="7D")
    sizes = {"a": 1000, "b": 2000, "c": 3000, "d": 4000}
    table = pd.DataFrame(
        np.random.default_rng(0).poisson(list(sizes.values()), (60, 4)), weeks, list(sizes), float
    )
    table.loc[weeks[20] :, "c"] = table.loc[weeks[45] :, "d"] = np.nan
    total = be.forecast_regions(table, total="All")["All"]
    assert total.to_frame()["estimate"].iloc[0] == pytest.approx(10_000, rel=0.05)


def test_a_total_is_not_submitted_without_a_region_whose_share_is_unknown(submit):
    data = table_of("three_states")
    data["value"] = data["value"].mask(data["location"] == "04")
    table, text = submit(data, "--total US")
    assert table is None and "'US' cannot be submitted, since it lacks 04" in text


def test_no_value_reaches_the_population(submit):
    data, how = table_of("small_island"), "--no-cumulative --samples 100 --total All"
    table, text = submit(data, how)
    assert table.query("location == '02'")["value"].max() == 2499 and "below the population in 02." in text
    samples = table.query("output_type == 'sample'").groupby("location")["value"].sum()
    assert samples["All"] == samples.drop("All").sum()
    free, text = submit(data.assign(population=10**7), how)
    assert free.query("location == '02'")["value"].max() > 2500 and "Note" not in text
    pd.testing.assert_frame_equal(*(each.query("location in ['01', '04']") for each in (table, free)))
    in_thousands, text = submit(data.assign(population=data["population"] / 1000), how)
    assert in_thousands.query("location == '02'").equals(free.query("location == '02'")) and "units" in text


@pytest.mark.parametrize(
    ("flags", "rules", "written"),
    [
        ("--where age_group=0-130", "tasks_age_group", "0-130"),
        ("--where AgeGroup=0-130", "tasks_age_group", "0-130"),
        ("--where age_group=0-4", None, "0-4"),
        ("--where age_group=0-130", "tasks", None),
        ("--where age_group=0-4 --hub-column age_group=", "tasks", None),
    ],
)
def test_the_chosen_age_group_is_written(submit, flags, rules, written):
    table, text = submit(table_of("age_groups"), flags, rules and rules_of(rules)[0])
    assert set(table.get("age_group", [None])) == {written} and "Note" not in text


def test_one_age_group_does_not_pass_for_everyone(submit):
    data = table_of("age_groups")
    for rows, flags in (data, "--where age_group=0-4"), (data.query("age_group == '0-4'"), ""):
        table, text = submit(rows, flags, rules_of()[0])
        assert table is None and "'0-4' for everyone's" in text and "--hub-column age_group=" in text


def test_a_column_that_the_data_lack_can_be_given(submit):
    data, (rules, _) = table_of("three_states"), rules_of("tasks_age_group")
    assert "--hub-column age_group=VALUE" in submit(data, "", rules)[1]
    assert set(submit(data, "--hub-column age_group=0-130", rules)[0]["age_group"]) == {"0-130"}
    assert submit(data, "--hub-column age_group", rules)[0] is submit(data, "--hub-column value=1")[0] is None


def test_a_choice_of_pathogen_adds_no_column_unless_the_hub_has_it(submit):
    data = pd.concat([table_of("three_states").assign(pathogen=name) for name in ("flu", "rsv")])
    assert "pathogen" not in submit(data, "--where pathogen=flu")[0]
    table, _ = submit(data, "--where pathogen=FLU", rules_of(pathogen=["flu", "rsv"])[0])
    assert set(table["pathogen"]) == {"flu"}


def test_one_regions_forecast_has_the_same_convention_and_check(forecasts):
    counts = be.read_counts(STATES, region="01")["cases"]
    with pytest.warns(be.DataWarning, match="weekly totals"):
        posterior = be.Renewal(counts, be.GenerationInterval.gamma(3.2, 1.6)).approximate()
    table = posterior.forecast(28).to_hubverse("01", target=TARGET)
    assert set(table["reference_date"].astype(str)) == {"2025-01-11"} and set(table["horizon"]) == {
        0,
        1,
        2,
        3,
    }
    assert table["value"].dtype == np.int64
    with pytest.raises(be.InputError, match="not take the horizon 4"):
        posterior.forecast(35).to_hubverse("01", target=TARGET, tasks=INPUTS / "hub_tasks.json")
    pd.testing.assert_frame_equal(
        forecasts["01"].to_hubverse("01", target=TARGET, samples=10),
        forecasts.to_hubverse(TARGET, samples=10, leave_out=["02", "04"]),
    )


def test_a_target_that_another_task_requires_is_not_needed(forecasts):
    (rules, ili), (_, ari) = rules_of(), rules_of()
    ili["task_ids"]["target"], ari["task_ids"]["target"] = {"required": ["ILI"]}, {"required": ["ARI"]}
    rules["rounds"][0]["model_tasks"].append(ari)
    assert set(forecasts.to_hubverse("ARI", tasks=rules)["target"]) == {"ARI"}
    ari["task_ids"]["target"]["required"].append("SARI")
    with pytest.raises(be.InputError, match="requires the target SARI"):
        forecasts.to_hubverse("ARI", tasks=rules)


@pytest.mark.parametrize(
    ("about", "message"),
    [
        ({}, "is in rates per 100,000, and the forecast is of counts"),
        *(
            ({"target_units": units}, "is of counts")
            for units in ("proportion", "Percent", "%", "cases/100k", "rate")
        ),
        ({"target_units": "log10 admissions"}, "no count, share or rate"),
        ({"target_units": "count", "target_name": "cumulative deaths"}, "running total"),
        ({"target_units": "count", "time_unit": "day"}, "goes by the day"),
        *(({"target_units": units}, None) for units in ("count", "admissions per week", "people")),
        ({"target_keys": {"target": "another"}}, None),
    ],
)
def test_counts_pass_only_for_a_target_of_weekly_new_counts(forecasts, about, message):
    rules, task = rules_of("tasks_rates")
    task["target_metadata"][0] |= about
    if message is None:
        assert len(forecasts.to_hubverse("wk incidence", tasks=rules)) == 3 * 4 * 5
    else:
        with pytest.raises(be.InputError, match=message):
            forecasts.to_hubverse("wk incidence", tasks=rules)


def test_a_large_region_that_writes_zeros_for_months_keeps_its_share(submit):
    data = table_of("largest_region_stops")
    absent = sorted(set(data["date"]) - set(data.query("location == '06'")["date"]))
    zeros = pd.concat([data, pd.DataFrame({"date": absent, "location": "06", "value": 0})])
    totals = [
        submit(each, "--total US")[0].query("location == 'US'")["value"].median() for each in (data, zeros)
    ]
    assert len(absent) == 9 and totals[1] == pytest.approx(totals[0], rel=0.05) and totals[1] > 2500
