"""Jiang, Zhao and Shao (2023), from the data of their time."""

import json

import numpy as np
import pandas as pd
import pytest

import bayesepi as be
from bayesepi_inference.phases import segmentation

COUNTRIES = ["United States", "Brazil", "Russia", "United Kingdom", "Spain", "Italy", "India", "South Korea"]
TABLES = {"table_4_1": "total_cases", "table_4_2": "total_deaths"}


@pytest.fixture(scope="module")
def expected(data):
    return json.loads(data("sn_not/expected.json").read_text())


@pytest.fixture(scope="module")
def totals(data):
    return pd.read_csv(
        data("sn_not/owid_30_countries.csv"), parse_dates=["date"], index_col=["location", "date"]
    )


def from_totals(total):
    new = total.diff().fillna(total)
    new.attrs["differenced"] = True
    return be.GrowthPhases(new)


def log_rows(totals, country, table):
    """The paper counts rows, not days, and India's cases lack a day."""
    total = totals.loc[country, TABLES[table]]
    return np.log(total[total > 20])


@pytest.mark.parametrize("table", TABLES)
@pytest.mark.parametrize("country", COUNTRIES)
def test_slopes_at_the_printed_dates(expected, totals, country, table):
    paper, y = expected[table][country]["paper"], log_rows(totals, country, table)
    first, second, latest = (y.index.get_loc(f"2020-{day}") for day in paper["dates_first_second_latest"])
    model, overlap = be.GrowthPhases.from_series(y.to_numpy()), int(table == "table_4_1")

    def slope(changes, phase):
        return model.fit(change_points=changes).segments()["slope"].iloc[phase]

    # Table 4.1 fits each phase through the first day of the next.
    slopes = [slope([first + overlap], 0), slope([first, second + overlap], 1), slope([latest], 1)]
    assert slopes == pytest.approx(paper["slopes"], abs=0.001)
    fit = from_totals(totals.loc[country, TABLES[table]]).fit(change_points=y.index[[first, second, latest]])
    assert fit.segments()["start"].iloc[0] == pd.Timestamp(paper["start"])
    assert fit.params["current_growth"] == pytest.approx(paper["slopes"][2], abs=0.001)
    if paper["n_cp"] <= 3:
        assert fit.params["autocorrelation"] == pytest.approx(paper["rho"], abs=0.001)


@pytest.mark.parametrize("rule", ["light", "printed"])
@pytest.mark.parametrize("table", TABLES)
def test_stored_statistics_and_segmentations(expected, totals, table, rule):
    for country in COUNTRIES:
        stored, y = expected[table][country][rule], log_rows(totals, country, table).to_numpy()
        trim = segmentation.Trimming.of(len(y), rule=rule)
        statistic, row = segmentation.single_change(y, trim)
        assert (statistic, row) == (pytest.approx(stored["G_n"], rel=1e-6), stored["argmax_k"])
        every, stored = np.column_stack(np.triu_indices(len(y) + 1, 2 * trim.side)), stored["all_intervals"]
        assert list(segmentation.find_changes(y, every, trim, stored["threshold"])) == stored["tau"]


@pytest.mark.parametrize("origin", ["2020-04-27", "2020-05-04", "2020-05-11", "2020-05-18", "2020-05-25"])
def test_forecasts_of_us_deaths(expected, data, origin):
    deaths = pd.read_csv(data("sn_not/us_deaths_jhu.csv"), parse_dates=["date"], index_col="date")
    model, row = from_totals(deaths["total_deaths"][:origin]), expected["table_5_1"][origin]

    def ahead(**options):
        return (
            model.fit(**options)
            .forecast(12, paper_rule=True)
            .to_frame("cumulative")["estimate"]
            .to_numpy()[[4, 11]]
        )

    change = pd.Timestamp(row["last_change_point"]) + pd.Timedelta(days=1)
    assert ahead(change_points=[change]) == pytest.approx(row["paper"]["SNLG"], rel=0.002)
    sound = slice(int(origin == "2020-05-11"), None)  # two cells of Table 5.1 are misprinted
    for curve, name in ("linear", "SNL"), ("quadratic", "SNQ"):
        assert ahead(change_points=[change], curve=curve)[sound] == pytest.approx(
            row["paper"][name][sound], rel=0.007
        )
    assert (np.abs(ahead() / row["paper"]["true"] - 1) < [0.05, 0.08]).all()


@pytest.mark.parametrize("country", COUNTRIES)
def test_the_posterior_converges_near_the_latest_growth(totals, country):
    total = totals.loc[country, "total_cases"]
    posterior = from_totals(total).sample()
    assert posterior.converged
    assert posterior.to_frame()["estimate"].iloc[-1] == pytest.approx(
        np.log(total[-8:]).diff().mean(), rel=0.4
    )
