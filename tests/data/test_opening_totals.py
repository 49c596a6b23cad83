"""`start=` cuts the days that are modelled, and loses nothing that came before them."""

import numpy as np
import pandas as pd
import pytest

import bayesepi as be

COUNTS = be.datasets.simulated()
START = "2021-03-01"
INTERVAL = be.GenerationInterval.gamma(4.8, 2.3)
STATE = ["cases", "infected", "removed"]


def observed(model, counts, **arguments):
    options = {be.ContactTrend: {"method": "hp", "penalty": 10.0}, be.HybridSIR: {"change_points": []}}
    return model(counts, 1e6, **arguments).fit(**options.get(model, {})).observed[STATE]


@pytest.mark.parametrize("model", [be.ContactTrend, be.FractionalUC, be.HybridSIR])
@pytest.mark.parametrize("removal", ["auto", "reported", "period"])
@pytest.mark.parametrize("cumulative", [True, False])
def test_the_compartments_are_those_of_the_whole_series(model, removal, cumulative):
    table = COUNTS.cumsum() if cumulative else COUNTS
    whole, part = (be.read_counts(table, cumulative=cumulative, start=start) for start in (None, START))
    pd.testing.assert_frame_equal(
        observed(model, part, removal=removal),
        observed(model, whole, removal=removal)[START:],
        check_freq=False,
    )


@pytest.mark.parametrize("column", ["cases", "deaths"])
def test_the_running_total_of_any_column_goes_on(column):
    fit = be.GrowthPhases(be.read_counts(COUNTS, start=START)[column]).fit(change_points=[])
    assert list(fit.observed["cumulative"]) == list(COUNTS[column].cumsum()[START:])


def test_the_earlier_cases_are_infectors():
    fit = be.Renewal(be.read_counts(COUNTS, start=START), INTERVAL).fit(penalty=1e4)
    assert (fit.flags == "").all()
    np.testing.assert_allclose(fit.to_frame()["estimate"][:7], 0.8, atol=0.06)


@pytest.mark.slow
def test_batches_and_backtests_keep_the_totals():
    regions = be.read_regions(be.datasets.regions(), start=START)
    batch = be.fit_many(be.HybridSIR, regions, point=True)
    assert batch["North"].observed["infected"].equals(observed(be.HybridSIR, COUNTS)["infected"][START:])
    options = {"point": True, "options": {"change_points": []}, "origins": ["2021-04-15"]}
    forecast = be.backtest(be.GrowthPhases, COUNTS, history=30, **options).forecasts[
        pd.Timestamp("2021-04-15")
    ]
    assert forecast.to_frame("cumulative")["estimate"].iloc[0] >= COUNTS["cases"][:"2021-04-15"].sum()


def test_totals_that_are_unknown_are_said_to_be():
    cut = be.read_counts(COUNTS, start="2021-02-01")[START:]  # the record no longer joins on
    with pytest.warns(be.DataWarning, match="before 2021-03-01, whose total is unknown"):
        assert be.HybridSIR(cut, 1e6).fit().settings["removal_days"] == 14
    with pytest.warns(be.DataWarning, match="R are unreliable"):
        be.ContactTrend(cut, 1e6, removal="reported")
    summary = be.GrowthPhases(cut).fit(change_points=[]).summary()
    assert "its growth cannot be estimated" in summary and "percent" not in summary


def test_a_table_read_with_start_can_still_be_joined_and_written(tmp_path):
    counts = be.read_counts(COUNTS, start=START)
    pd.concat([counts[:10], counts[10:]]).to_parquet(tmp_path / "counts.parquet")
    again = pd.read_parquet(tmp_path / "counts.parquet")
    pd.testing.assert_frame_equal(
        observed(be.HybridSIR, again), observed(be.HybridSIR, counts), check_freq=False
    )
