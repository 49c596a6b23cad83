"""A backtest of a table of releases sees, at each origin, what had been published."""

import pandas as pd
import pytest

import bayesepi as be

FINAL = be.datasets.simulated()["cases"][:70]
ORIGIN = FINAL.index[50]
HOW = {"origins": [ORIGIN], "weeks": 1, "point": True, "options": {"change_points": []}}


def releases(changes_only):
    """Daily, in two age groups; a day's count is half complete until the third release that holds it."""
    tables = []
    for length in range(45, 71):
        cases = FINAL[:length].copy()
        cases.iloc[-2:] //= 2
        for age, part in ("0-59", cases - cases // 3), ("60+", cases // 3):
            tables.append(part.rename_axis("date").reset_index().assign(age=age, as_of=cases.index[-1]))
    table = pd.concat(tables, ignore_index=True)
    return table[table.groupby(["date", "age"])["cases"].diff() != 0] if changes_only else table


def forecast(counts, **how):
    return be.backtest(be.GrowthPhases, counts, **HOW | how).forecasts[ORIGIN].to_frame()


@pytest.mark.parametrize("changes_only", [False, True])
def test_each_origin_is_given_the_release_known_then(changes_only):
    table = releases(changes_only)
    counts, then = (be.read_counts(table, sum_over="age", as_of=day) for day in (None, ORIGIN))
    result = be.backtest(be.GrowthPhases, counts["cases"], **HOW)
    expected = be.GrowthPhases(then).fit(change_points=[]).forecast(7, seed=0).to_frame()
    pd.testing.assert_frame_equal(result.forecasts[ORIGIN].to_frame(), expected)
    assert not forecast(FINAL).equals(expected)
    assert result.scores["observed"].item() == FINAL[51:58].sum() and "release known" in result.notes[0]


def test_later_releases_change_neither_the_forecast_nor_the_baseline():
    table = releases(False)
    revised = table.assign(
        cases=table["cases"].mask((table["as_of"] > ORIGIN) & (table["date"] <= ORIGIN), 7)
    )
    one, other = (
        be.backtest(be.GrowthPhases, be.read_counts(x, sum_over="age"), **HOW) for x in (table, revised)
    )
    pd.testing.assert_frame_equal(one.scores, other.scores)


def test_truncation_can_be_tried_on_releases_alone():
    how = HOW | {"options": {"penalty": 100.0}, "interval": be.GenerationInterval.gamma(4.8, 2.3)}
    counts, late = be.read_counts(releases(True), sum_over="age"), be.Delay.from_pmf([0.5, 0, 0.5])
    plain, corrected = (
        be.backtest(be.Renewal, counts, **how, truncation=each).scores for each in (None, late)
    )
    assert corrected["wis"].item() < plain["wis"].item()
    with pytest.raises(be.InputError, match="cannot use truncation"):
        be.backtest(be.Renewal, FINAL, **how, truncation=late)


def test_an_origin_before_the_first_release_has_no_forecast():
    counts = be.read_counts(releases(True), sum_over="age")
    with pytest.warns(be.DataWarning, match="No forecast from .*first release is of"):
        forecast(counts, origins=[FINAL.index[40], ORIGIN])


def test_counts_changed_after_reading_are_not_replaced_by_a_release():
    counts = be.read_counts(releases(True), sum_over="age")
    with pytest.warns(be.DataWarning, match="changed after reading"):
        pd.testing.assert_frame_equal(forecast(counts * 2), forecast(FINAL * 2), check_index_type=False)
