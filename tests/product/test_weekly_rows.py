"""The four methods of days, on weekly totals."""

import re

import numpy as np
import pandas as pd
import pytest

import bayesepi as be
from benchmarks.workflow import MODELS, in_weeks

DAYS, NAMES = pd.date_range("2021-01-04", periods=154), list(MODELS)[1:]


def epidemic():
    """A contact rate of 0.14 and then 0.07, with a tenth of the infected removed each day."""
    rng, infected, flows = np.random.default_rng(0), 0, [(400, 0)]
    for day in range(1, len(DAYS)):
        infected += flows[-1][0] - flows[-1][1]
        flows.append(rng.poisson(infected * np.array([0.14 if day < 98 else 0.07, 0.1])))
    return pd.DataFrame(flows, DAYS, ["cases", "recovered"])


WEEKS = in_weeks(epidemic())


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bayesepi.ConvergenceWarning")
@pytest.mark.parametrize("call", ["fit", "sample"])
@pytest.mark.parametrize("name", NAMES)
def test_the_rates_are_by_day_and_the_forecast_by_week(name, call, tmp_path):
    model = MODELS[name](WEEKS, 1e9, **({} if name == "GrowthPhases" else {"removal": "reported"}))
    result = getattr(model, call)(**({"max_draws": 500} if call == "sample" else {}))
    assert result.index[-1] == DAYS[-1] and (np.diff(result.index) == pd.Timedelta(days=1)).all()
    assert result.settings["period"] == 7 and any("weekly totals" in note for note in result.notes)
    least, most = re.search(
        r"halving every .*? interval ([\d.]+) to ([\d.]+) days", result.summary()
    ).groups()
    assert float(least) <= round(np.log(0.5) / np.log(0.97)) <= float(most)
    rates = result.to_frame()["estimate"][DAYS[[70, 130]]]
    if name == "GrowthPhases":
        total = epidemic()["cases"].cumsum()
        assert rates.iloc[0] == pytest.approx(np.log(total).diff()[DAYS[70]], rel=0.2)
    else:
        assert rates.tolist() == pytest.approx([0.14, 0.07], rel=0.15)
    result.save(tmp_path / "result.nc")
    for rule in False, True:
        ahead = be.load(tmp_path / "result.nc").forecast(10, paper_rule=rule)
        assert list(ahead.index) == list(DAYS[-1] + pd.to_timedelta([7, 14], "D"))
        assert ahead.history.iloc[-1] == WEEKS["cases"].iloc[-1]
        assert ahead.to_frame()["estimate"].iloc[0] == pytest.approx(
            0.81 * WEEKS["cases"].iloc[-1], rel=0.4 if rule else 0.1
        )
    result.plot(forecast=ahead)


def test_weeks_that_are_dated_by_their_first_day():
    by_start = be.HybridSIR(WEEKS.shift(-6, freq="D"), 1e9, week_label="start").fit(change_points=[DAYS[97]])
    pd.testing.assert_frame_equal(
        by_start.to_frame(), be.HybridSIR(WEEKS, 1e9).fit(change_points=[DAYS[97]]).to_frame()
    )


def test_a_missing_week_of_running_totals_loses_no_case():
    totals = WEEKS["cases"].cumsum().drop(WEEKS.index[10]).rename_axis("date").to_frame()
    fit = be.GrowthPhases(be.read_counts(totals, cumulative=True)).fit(change_points=[])
    assert fit.observed["cumulative"].iloc[-1] == pytest.approx(WEEKS["cases"].sum())


def test_a_weekly_plain_series_has_its_slope_by_day():
    line = pd.Series(0.7 * np.arange(22.0) + np.resize([0.01, -0.01], 22), WEEKS.index)
    assert be.GrowthPhases.from_series(line).fit(change_points=[]).params["current_growth"] == pytest.approx(
        0.1, abs=1e-3
    )


def test_the_kinks_of_a_few_months_are_not_chosen_by_leaving_days_out():
    fit = be.ContactTrend(WEEKS[-15:], 1e9, removal="period", infectious_days=10).fit()
    assert fit.settings["select"] == "bic" and fit.converged


def test_monitoring_needs_days():
    with pytest.raises(be.InputError, match="needs daily rows"):
        be.FractionalUC(WEEKS, 1e9).monitor()
