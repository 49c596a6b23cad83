"""A hub's submission, its rules, and the command that writes it."""

import json

import numpy as np
import pandas as pd
import pytest

import bayesepi as be

TARGET = "wk inc hosp"
COLUMNS = [
    "reference_date",
    "target",
    "horizon",
    "target_end_date",
    "location",
    "output_type",
    "output_type_id",
    "value",
]
LEVELS = "0.01 0.025 0.05 0.1 0.15 0.2 0.25 0.3 0.35 0.4 0.45 0.5 0.55 0.6 0.65 0.7 0.75 0.8 0.85 0.9 0.95 0.975 0.99"


@pytest.fixture(scope="module")
def forecasts(waves):
    """The data end on 2023-07-29."""
    return be.forecast_regions(waves(3, 30), total="US")


@pytest.fixture
def target_file(waves, tmp_path):
    """As FluSight's, with codes, names, a national row and rates."""
    table = waves(3, 30).assign(US=lambda table: table.sum(axis=1)).astype(int)
    long = table.melt(var_name="location", ignore_index=False)
    long.insert(
        1, "location_name", long["location"].map({"01": "Alba", "02": "Bora", "03": "Cora", "US": "US"})
    )
    long.assign(weekly_rate=long["value"] / 37).to_csv(tmp_path / "target.csv")
    return tmp_path / "target.csv"


def task(rules):
    return rules["rounds"][0]["model_tasks"][0]


def test_the_layout_is_that_of_the_cdcs_hubs(forecasts):
    table = forecasts.to_hubverse(TARGET)
    assert list(table) == COLUMNS and len(table) == 4 * 4 * 23
    assert set(table["reference_date"].astype(str)) == {"2023-08-05"}
    weeks = dict(zip(table["horizon"], table["target_end_date"].astype(str), strict=True))
    assert weeks == {0: "2023-08-05", 1: "2023-08-12", 2: "2023-08-19", 3: "2023-08-26"}
    assert table["value"].dtype == np.int64 and table["value"].min() >= 0
    for (location, horizon), rows in table.groupby(["location", "horizon"]):
        assert list(map(str, rows["output_type_id"])) == LEVELS.split()
        draws, values = forecasts[location].draws.iloc[horizon].to_numpy(), rows["value"].to_numpy()[:, None]
        assert ((draws < values).mean(1) <= rows["output_type_id"]).all()
        assert ((draws <= values).mean(1) >= rows["output_type_id"]).all()


def test_samples_are_whole_futures(forecasts):
    table = forecasts.to_hubverse(TARGET, samples=100).query("output_type == 'sample'")
    wide = table.pivot(index=["output_type_id", "horizon"], columns="location", values="value")
    assert len(wide) == 400 and wide["US"].equals(wide[["01", "02", "03"]].sum(axis=1))
    assert list(wide.loc["7", "02"]) == list(forecasts["02"].draws[6])


@pytest.mark.parametrize(
    ("how", "reference", "first"),
    [
        ({"reference_date": "2023-08-12"}, "2023-08-12", -1),
        ({"first_horizon": 1}, "2023-07-29", 1),
        ({"reference_date": "2023-08-02", "first_horizon": 1}, "2023-08-02", 1),
    ],
)
def test_other_hubs_count_their_horizons_otherwise(forecasts, how, reference, first):
    row = forecasts.to_hubverse(TARGET, **how).iloc[0].astype(str)
    assert list(row[["reference_date", "horizon", "target_end_date"]]) == [
        reference,
        str(first),
        "2023-08-05",
    ]


@pytest.mark.parametrize(
    ("how", "message"),
    [
        ({"reference_date": "2023-08-02"}, "is a Wednesday"),
        ({"samples": 1001}, "only 1,000 draws"),
        ({"leave_out": "09"}, "no forecast for '09'"),
        ({"leave_out": ["US", "01", "02", "03"]}, "Every region"),
        ({"tasks": {"round": []}}, "not a hub's tasks.json"),
        ({"tasks": "absent.json"}, "cannot be read"),
    ],
)
def test_what_cannot_be_submitted_is_refused(forecasts, how, message):
    with pytest.raises(be.InputError, match=message):
        forecasts.to_hubverse(TARGET, **how)


def test_the_hubs_rules_choose_the_quantiles_and_columns(forecasts, rules):
    usual = forecasts.to_hubverse(TARGET).query("output_type_id in [0.025, 0.25, 0.5, 0.75, 0.975]")
    pd.testing.assert_frame_equal(forecasts.to_hubverse(TARGET, tasks=rules), usual.reset_index(drop=True))
    ids, rules["rounds"][0]["round_id"] = task(rules)["task_ids"], "origin_date"
    ids["origin_date"] = ids.pop("reference_date")
    del ids["target_end_date"]
    table = forecasts.to_hubverse(TARGET, tasks=rules, samples=100)
    assert list(table) == ["origin_date", "target", "horizon", *COLUMNS[4:]]


@pytest.mark.parametrize(
    ("column", "rule", "message"),
    [
        ("target", {"optional": ["wk inc death"]}, "no target 'wk inc hosp'. It has 'wk inc death'"),
        (
            "reference_date",
            {"optional": ["2023-08-12"]},
            "not take the reference_date 2023-08-05.*up to date",
        ),
        ("horizon", {"optional": [1, 2, 3, 4]}, "not take the horizon 0"),
        ("location", {"optional": ["01", "02", "03"]}, "not take the location US"),
        ("location", {"required": ["04"], "optional": ["US", "01", "02", "03"]}, "requires the location 04"),
        ("age_group", {"required": ["65+"]}, "needs a column 'age_group'"),
    ],
)
def test_a_broken_rule_of_a_column_is_named(forecasts, rules, column, rule, message):
    task(rules)["task_ids"][column] = rule
    with pytest.raises(be.InputError, match=message):
        forecasts.to_hubverse(TARGET, tasks=rules)


def test_all_broken_rules_of_the_output_are_named_at_once(forecasts, rules):
    outputs = task(rules)["output_type"]
    outputs["quantile"]["value"]["maximum"] = 1
    outputs["pmf"] = {"output_type_id": {"required": ["up", "down"]}}  # as before version 4
    with pytest.raises(be.InputError) as error:
        forecasts.to_hubverse(TARGET, tasks=rules, samples=50)
    for problem in "requires the output type 'pmf'", "from 0 to 1", "100 samples, and not 50":
        assert problem in str(error.value)


def test_a_single_forecasts_table_can_count_from_the_last_week_of_data(forecasts):
    row = forecasts["01"].to_hubverse("01", first_horizon=1).iloc[0].astype(str)
    assert list(row[:4]) == ["2023-07-29", "inc case", "1", "2023-08-05"]


def test_the_command_goes_from_a_hubs_file_to_its_submission(run, target_file, forecasts, rules, tmp_path):
    (tmp_path / "tasks.json").write_text(json.dumps(rules))
    how = "--hub-target", TARGET, "--tasks", tmp_path / "tasks.json", "--out", tmp_path / "out"
    status, text = run("forecast", target_file, "--weeks", 4, *how)
    assert status == 0 and "3 regions and their total" in text and "2023-08-05-TEAM-MODEL.csv" in text
    assert (tmp_path / "out/forecast.csv").read_text() == forecasts.to_hubverse(TARGET, tasks=rules).to_csv(
        index=False
    )
    assert list(pd.read_csv(tmp_path / "out/latest.csv")["region"]) == ["US", "Alba", "Bora", "Cora"]
    assert (tmp_path / "out/regions.png").read_bytes().startswith(b"\x89PNG")


def test_codes_are_submitted_whichever_column_comes_first(target_file, forecasts):
    pd.read_csv(target_file, dtype=str).iloc[:, ::-1].to_csv(target_file, index=False)
    pd.testing.assert_frame_equal(
        be.forecast_regions(target_file).to_hubverse(TARGET), forecasts.to_hubverse(TARGET)
    )


def test_the_command_writes_nothing_that_the_hub_would_refuse(run, target_file, rules, tmp_path):
    (tmp_path / "tasks.json").write_text(json.dumps(rules))
    how = "--tasks", tmp_path / "tasks.json", "--out", tmp_path / "out"
    status, text = run("forecast", target_file, "--weeks", 5, "--hub-target", TARGET, *how)
    assert status and "horizon 4" in text and not (tmp_path / "out/forecast.csv").exists()
    assert "need --hub-target" in run("forecast", target_file, *how)[1]


def test_the_command_picks_the_targets_rows_and_a_past_release(run, waves, releases, tmp_path):
    table = releases(waves(3, 30)).assign(target=TARGET)
    pd.concat([table, table.assign(target="wk prop ed", observation=0.02)]).to_csv(
        tmp_path / "ts.csv", index=False
    )
    status, _ = run(
        "forecast", tmp_path / "ts.csv", "--hub-target", TARGET, "--as-of", "2023-07-20", "--out", tmp_path
    )
    expected = be.forecast_regions(table[table["as_of"] <= "2023-07-20"]).to_hubverse(TARGET)
    assert status == 0 and (tmp_path / "forecast.csv").read_text() == expected.to_csv(index=False)
    assert str(expected["reference_date"][0]) == "2023-07-22"


def test_the_command_without_a_hub_gives_bands_and_rt(run, tmp_path):
    status, text = run("forecast", "example:regions", "--si-mean", 4.8, "--si-sd", 2.3, "--out", tmp_path)
    assert status == 0 and "Rt is" in text and "rt" in pd.read_csv(tmp_path / "latest.csv")
    assert list(pd.read_csv(tmp_path / "forecast.csv")) == ["region", "date", "estimate", "lower", "upper"]


def test_flusights_own_file_gives_its_codes_and_dates(data):
    forecasts = be.forecast_regions(data("agency_files/flusight.csv"))
    table = forecasts.to_hubverse("wk inc flu hosp")
    assert {"06", "50"} <= set(table["location"]) and str(table["reference_date"][0]) == "2026-07-04"
    assert forecasts["06"].history.sum() == forecasts["California"].history.sum() == 111_915
