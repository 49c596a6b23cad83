import json

import numpy as np
import pandas as pd
import pytest

import bayesepi as be

JHU = [f"feeds/time_series_covid19_{kind}_global.csv" for kind in ("confirmed", "deaths", "recovered")]


@pytest.fixture(scope="module")
def expected(data):
    return json.loads(data("feeds/expected.json").read_text())


@pytest.mark.parametrize(
    "name",
    [
        "WHO-COVID-19-global-data.csv",
        "ecdc-geographic-distribution.csv",
        "nyt-us-counties.csv",
        "nyt-us-states.csv",
        "nyt-us.csv",
        "owid-covid-data.csv",
    ],
)
def test_long_feeds_have_the_publishers_totals_and_dates(data, expected, name):
    about, path = expected[name], data(f"feeds/{name}")
    for region, totals in (about.get("last_cases_deaths") or about["summed_cases_deaths"]).items():
        counts = be.read_counts(path, region=None if name == "nyt-us.csv" else region)
        assert list(counts[["cases", "deaths"]].sum()) == totals, region
    frames = be.read_regions(path).values()
    assert min(frame.index[0] for frame in frames) == pd.Timestamp(about["first"])
    assert max(frame.index[-1] for frame in frames) == pd.Timestamp(about["last"])


def test_jhus_three_files_combine(data, expected):
    regions = be.read_regions([data(name) for name in reversed(JHU)])
    assert len(regions) == 201
    for name, kind in zip(JHU, ("cases", "deaths", "recovered"), strict=True):
        for country, totals in expected[name.removeprefix("feeds/")]["country_totals"].items():
            running = regions[country][kind].cumsum()
            assert (running.index[0], running.index[-1]) == (
                pd.Timestamp("2020-01-22"),
                pd.Timestamp("2023-03-09"),
            )
            for day, total in totals.items():  # a total of 0 means that the series has stopped
                np.testing.assert_equal(running[pd.Timestamp(day)], total or np.nan)


def test_provinces_are_summed_aloud_or_left_out(data):
    with pytest.warns(be.DataWarning, match="France is the sum of its 12 provinces"):
        summed = be.read_counts(data(JHU[0]), region="France")
    own = be.read_counts(data(JHU[0]), region="France", sum_provinces=False)
    rows = pd.read_csv(data(JHU[0])).query("`Country/Region` == 'France'")
    assert summed["cases"].sum() == rows["3/9/23"].sum()
    assert own["cases"].sum() == rows[rows["Province/State"].isna()]["3/9/23"].item()
    with pytest.raises(be.InputError, match="no row of its own"):
        be.read_counts(data(JHU[0]), region="Canada", sum_provinces=False)


@pytest.mark.parametrize(
    ("name", "asked", "found"),
    [
        (JHU[0], "south korea", "Korea, South"),
        (JHU[0], "Ontario", "Ontario, Canada"),
        ("feeds/ecdc-geographic-distribution.csv", "NA", "Namibia"),
        ("feeds/ecdc-geographic-distribution.csv", "US", "United_States_of_America"),
        ("feeds/WHO-COVID-19-global-data.csv", "Cote d'Ivoire", "Côte d\u2019Ivoire"),
        ("feeds/nyt-us-states.csv", "06", "California"),
        ("feeds/nyt-us-counties.csv", "King", "King, Washington"),
    ],
)
def test_a_region_is_found_by_other_names_and_codes(data, name, asked, found):
    assert be.read_counts(data(name), region=asked).attrs["region"] == found


def test_an_unknown_region_gets_the_nearest_names(data):
    with pytest.raises(be.InputError, match="nearest names are 'Germany'"):
        be.read_counts(data(JHU[0]), region="Germny")
