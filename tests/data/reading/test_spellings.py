"""One name, written in two ways."""

import pandas as pd
import pytest

import bayesepi as be

NAME, CASES = "São Paulo", [5, 3, 8, 2, 9, 4]
DAYS = pd.date_range("2024-03-04", periods=len(CASES))
SAME = ["São\u00a0Paulo", "São  Paulo", "São\tPaulo", "São Paulo\u200b", "Sa\u0303o Paulo", " São Paulo"]


def table(column, other):
    return pd.DataFrame({"date": DAYS, column: [NAME, other] * 3, "cases": CASES})


def late(other):
    return table("region", other).assign(report_date=DAYS + pd.Timedelta(days=1))


@pytest.mark.parametrize("other", SAME)
def test_names_that_look_the_same_are_the_same(other):
    regions = be.read_regions(table("region", other))
    assert list(regions) == [NAME] and list(regions[other]["cases"]) == CASES
    assert list(be.read_counts(table("ward", other), where={"ward": NAME})["cases"]) == CASES
    assert be.read_triangle(late(other), by="region").strata == (NAME,)


def test_rows_in_another_letter_case_are_not_lost_silently():
    with pytest.warns(be.DataWarning, match="'SÃO PAULO' in 'ward' are left out"):
        counts = be.read_counts(table("ward", NAME.upper()), where={"ward": NAME})
    assert counts["cases"].sum() == sum(CASES[::2])
    with pytest.warns(be.DataWarning, match="'SÃO PAULO' are not counted"):
        assert be.read_triangle(late(NAME.upper()), region=NAME).counts().sum() == sum(CASES[::2])


@pytest.mark.parametrize("name", ["Bevoelkerung", "Bevölkerung", "Población", "popolazione"])
def test_the_population_is_found_in_other_languages(name):
    table = pd.DataFrame({"date": pd.date_range("2024-01-01", periods=4), "cases": [3, 1, 4, 2], name: 5000})
    assert be.read_counts(table).attrs["population"] == 5000
