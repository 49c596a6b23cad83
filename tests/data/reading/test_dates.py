"""Dates in cells and in options."""

from datetime import date

import pandas as pd
import pytest

import bayesepi as be
from bayesepi._base.dates import readings

DAYS = pd.date_range("2024-01-01", "2024-03-10")


def table(form):
    return pd.DataFrame({"date": DAYS.strftime(form), "cases": 5 + DAYS.day % 4})


@pytest.mark.parametrize(
    "text",
    [
        *(
            "2024-03-01",
            "2024/3/1",
            "2024. 03. 01.",
            "20240301",
            "2024年3月1日",
            "2024-03-01T23:30:00.123-05:00",
        ),
        *(
            "1 March 2024",
            "Fri, 1st Mar 2024",
            "March 1, 2024 11:00 PM",
            "01-Mar-24",
            "01MAR2024",
            "1. Mar. 2024",
        ),
    ],
)
def test_spellings_of_one_day(text):
    assert readings(text) == {"": date(2024, 3, 1)}


@pytest.mark.parametrize(
    "text",
    ["May", "May 2024", "2024-03", "5-14", "123456", "1,001,020", "1 2 3", "2024-02-30", "31/02/2024", ""],
)
def test_what_is_no_whole_date(text):
    assert not readings(text)


@pytest.mark.parametrize("form", ["%d.%m.%Y", "%m/%d/%Y", "%d/%m/%y", "%m/%d/%y"])
@pytest.mark.parametrize("stated", [False, True])
def test_options_are_read_as_the_files_dates_are(form, stated):
    first, last = pd.Timestamp("2024-02-01"), pd.Timestamp("2024-03-02")
    options = {
        "start": first.strftime(form),
        "end": last.strftime(form),
        "date_format": form if stated else None,
    }
    assert list(be.read_counts(table(form), **options).index[[0, -1]]) == [first, last]
    assert be.read_counts(table(form), **options | {"start": "2024-02-01"}).index[0] == first
    late = pd.concat(
        table(form).assign(report_date=(DAYS + pd.Timedelta(days=delay)).strftime(form)) for delay in (0, 1)
    )
    triangle = be.read_triangle(late, as_of=options.pop("end"), cumulative=False, **options)
    assert (triangle.counts().index[0], triangle.as_of) == (first, last)


def test_a_week_in_an_option_is_one_of_the_files(read):
    counts = read(
        "week,cases\n2024-W01,5\n2024-W02,9\n2024-W03,7\n2024-W04,2\n", start="2024-W02", end="2024-W03"
    )
    assert list(counts["cases"]) == [9, 7]


def test_an_option_that_the_file_does_not_settle_is_refused():
    with pytest.raises(
        be.InputError, match=r"start is '01\.02\.2024', which may mean 2024-01-02 or 2024-02-01"
    ):
        be.read_counts(table("%Y-%m-%d"), start="01.02.2024")
    counts = be.read_counts(table("%Y-%m-%d"), start="13.01.2024")
    assert counts.index[0] == pd.Timestamp("2024-01-13")
    with pytest.raises(be.InputError, match="may mean"):
        be.Renewal(counts, be.GenerationInterval.gamma(4, 2), holidays=["01/02/2024"])
