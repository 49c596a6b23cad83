"""Holidays by a country's or a region's code."""

import holidays
import pandas as pd
import pytest

from bayesepi._data.holidays import holiday_mask

YEAR = pd.date_range("2021-01-01", "2021-12-31")


def marked(code):
    return set(YEAR[holiday_mask(code, YEAR)].strftime("%m-%d"))


@pytest.mark.parametrize("code", ["DE-Augsburg", "de-augsburg", "DE-AUGSBURG"])
def test_augsburg_has_its_peace_festival_however_it_is_typed(code):
    assert "08-08" in marked(code) - marked("DE-BY")


def test_a_region_may_be_named_in_full():
    assert marked("de-sachsen-anhalt") == marked("DE-ST") != marked("DE")


def test_every_code_in_mixed_case_is_known():
    for country, regions in holidays.list_supported_countries(include_aliases=False).items():
        for region in regions:
            if region != region.upper():
                expected = holidays.country_holidays(country, subdiv=region, years=2021)
                assert marked(f"{country}-{region}") == {f"{day:%m-%d}" for day in expected}


def test_an_ordinary_sunday_is_no_holiday_in_sweden():
    assert len(marked("SE")) == 13 and "01-10" not in marked("SE")
