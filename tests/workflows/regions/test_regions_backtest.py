"""A backtest of all regions sees, at each origin, only what had been published."""

import numpy as np
import pandas as pd
import pytest

import bayesepi as be

ORIGIN = pd.Timestamp("2023-08-16")  # the day of a release


def draws(forecasts):
    return pd.concat({name: forecast.draws for name, forecast in forecasts.items()})


def backtest(data, **how):
    return be.backtest(be.forecast_regions, data, **{"origins": [ORIGIN], "weeks": 2} | how)


@pytest.fixture(scope="module")
def table(waves, releases):
    return releases(waves(4, 40).assign(US=lambda table: table.sum(axis=1)))


@pytest.mark.parametrize("changes_only", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_changing_any_value_released_after_the_origin_changes_nothing(table, changes_only):
    if changes_only:
        table = table[table.groupby(["location", "date"])["observation"].diff() != 0]
    later, noise = table["as_of"] > ORIGIN, np.random.default_rng(0).integers(0, 9999, len(table))
    changed = table.assign(observation=table["observation"].mask(later, noise))
    newcomer = changed[later & (table["location"] == "01")].assign(location="09")
    expected = be.forecast_regions(table[~later], weeks=2)
    assert (expected.latest()["complete"] > expected.latest()["reported"]).all()
    for each in table, changed, pd.concat([changed, newcomer]):
        direct = be.forecast_regions(be.read_regions(each, as_of=ORIGIN), weeks=2)
        for found in backtest(each).forecasts[ORIGIN], direct:
            pd.testing.assert_frame_equal(draws(found), draws(expected))


def test_later_counts_change_nothing_without_releases_either(waves):
    table = waves(4, 40)
    changed = table.copy()
    changed.loc[ORIGIN:] = 7
    expected = draws(be.forecast_regions(table[:ORIGIN], weeks=2))
    pd.testing.assert_frame_equal(draws(backtest(changed).forecasts[ORIGIN]), expected)


def test_history_limits_the_past_that_is_seen(waves):
    table = waves(4, 40)
    expected = draws(be.forecast_regions(table[:ORIGIN][-10:], weeks=2))
    pd.testing.assert_frame_equal(draws(backtest(table, history=70).forecasts[ORIGIN]), expected)


def test_scores_are_of_the_submitted_quantiles_against_the_last_release(table, waves):
    result = backtest(table)
    row = result.scores.query("region == '03' and horizon == 2").iloc[0]
    assert row["observed"] == waves(4, 40).loc["2023-08-26", "03"]
    sent = result.forecasts[ORIGIN].to_hubverse("t").query("location == '03' and horizon == 1")
    for name, scale in ("wis", np.asarray), ("wis_log", np.log1p):
        miss, level = scale(row["observed"]) - scale(sent["value"]), sent["output_type_id"]
        assert row[name] == pytest.approx(2 * np.maximum(level * miss, (level - 1) * miss).mean())


def test_the_default_origins_are_the_latest_releases_that_can_be_scored(table):
    assert list(backtest(table, origins=3).forecasts) == sorted(table["as_of"].unique())[-5:-2]


def test_scores_by_region_horizon_and_season_do_not_count_the_total_twice(waves):
    table = waves(3, 110)
    table = table.mul(np.where(table.index.month == 7, 1, 20), axis=0)
    result = backtest(table, origins=table.index[-42:-2:10], total="All", draws=100)
    assert result.to_frame()["forecasts"].to_dict() == {1: 12, 2: 12}
    assert result.to_frame(by="region")["forecasts"].to_dict() == dict.fromkeys([*table, "All"], 8)
    assert list(result.to_frame(by="season").index) == ["2023-24", "2024-25"]


def test_a_fit_that_did_not_converge_is_named(table, monkeypatch):
    monkeypatch.setattr("bayesepi_inference.engine.posterior.MOST_UNSETTLED", 0)
    result = backtest(table)
    assert any("has not converged" in note for note in result.forecasts[ORIGIN].notes)
    assert any("2023-08-16, some regions did not converge" in note for note in result.notes)


def test_the_readers_notes_are_passed_on(waves):
    totals = waves(4, 40).cumsum().melt(var_name="location", ignore_index=False).reset_index()
    assert any("running totals, and were differenced" in note for note in backtest(totals).notes)


def test_an_origin_before_the_first_release_is_named(table):
    with pytest.warns(be.DataWarning, match="No forecast from 2023-01-04"):
        assert list(backtest(table, origins=["2023-01-04", ORIGIN]).forecasts) == [ORIGIN]


@pytest.mark.parametrize("how", [{"point": True}, {"fast": True}, {"delay": 3}, {"origins": 0}])
def test_what_does_not_apply_is_refused(waves, how):
    with pytest.raises(be.InputError, match=next(iter(how))):
        backtest(waves(), **how)


def test_the_command_writes_the_scores(run, table, tmp_path):
    table.to_csv(tmp_path / "series.csv", index=False)
    status, text = run(
        "backtest", tmp_path / "series.csv", "--model", "regions", "--origins", 2, "--out", tmp_path
    )
    assert status == 0 and "release known on that day" in text
    np.testing.assert_allclose(
        pd.read_csv(tmp_path / "scores.csv")["wis"], backtest(table, origins=2).scores["wis"]
    )
    assert all((tmp_path / name).exists() for name in ("by_region.csv", "by_season.csv", "plot.png"))
