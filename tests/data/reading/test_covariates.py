"""Covariates as people keep them."""

import numpy as np
import pandas as pd
import pytest

import bayesepi as be
from bayesepi._data.days import epoch_days
from bayesepi._data.reading.covariates import read_covariates

DAYS = pd.date_range("2021-03-10", "2021-03-19", name="date")
TABLE = pd.DataFrame(
    {"masks": [0, 0, 0, 1, 1, 1, 1, 1, 1, 1], "curfew": [0, 1, 1, 1, 1, 0, 0, 0, 1, 1]}, DAYS
)


def values(source, region=None, days=DAYS, week_label=None):
    table = read_covariates(source)
    return pd.DataFrame(table.on(region, epoch_days(days), week_label), days, list(table.names))


@pytest.fixture
def file(tmp_path):
    def write(text, encoding="utf-8"):
        (tmp_path / "measures.csv").write_text(text, encoding)
        return tmp_path / "measures.csv"

    return write


@pytest.mark.parametrize(
    "text",
    [
        "measure,start,end\nmasks,2021-03-13,\ncurfew,2021-03-11,2021-03-14\ncurfew,2021-03-18,\n",
        "Our measures\n\nIntervention;From;Until;Comment\nmasks;13.03.2021;ongoing;indoors\n\n"
        "curfew;11.03.2021;14.03.2021;\nCurfew ;18.03.2021;-;again\n",
        "what\tStart date\tEnd date\nmasks\t13 March 2021\t\ncurfew\t11 Mar 2021\t14 Mar 2021\ncurfew\t18 March 2021\t\n",
        "measure,start,end\nmasks,3/13/21,4/1/21\ncurfew,3/11/21,3/14/21\ncurfew,3/18/21,4/2/21\n",
        TABLE.to_csv(),
        TABLE[::-1].replace({0: "No", 1: "YES"}).to_csv(sep=";", date_format="%d/%m/%Y"),
        TABLE.astype(bool).assign(cases=5, note="typed by hand").to_csv(),
        TABLE.melt(ignore_index=False, var_name="covariate").to_csv(),
    ],
)
def test_a_file_in_any_form(file, text):
    assert values(file(text)).equals(TABLE.astype(float))


@pytest.mark.parametrize(
    "source",
    [
        TABLE,
        TABLE.reset_index(),
        TABLE.rename_axis(None),
        dict(TABLE.items()),
        TABLE.astype(bool),
        TABLE.astype("Int64"),
    ],
)
def test_a_table_in_any_form(source):
    assert values(source).equals(TABLE.astype(float))


def test_tables_by_region(file):
    tables = {"North": TABLE, "South": 1 - TABLE}
    long = pd.concat(tables)
    for source in tables, long, long.swaplevel(), file(long.rename_axis(["State", "day"]).to_csv()):
        assert read_covariates(source).regions == ["North", "South"]
        assert values(source, "South").equals(1.0 - TABLE)


def test_spells_without_a_region_hold_in_all(file):
    path = file("region,measure,start\n,masks,2021-03-13\nNorth,curfew,2021-03-18\nnorth.,shops,2021-03-19\n")
    assert values(path, "North").sum().tolist() == [7, 2, 1]
    assert values(path, "South").sum().tolist() == [7, 0, 0]


def test_a_row_is_for_the_narrowest_place_that_it_names(file):
    path = file("country,region,measure,start\nFrance,,masks,2021-03-13\nSpain,Galicia,masks,2021-03-18\n")
    assert read_covariates(path).regions == ["France", "Galicia"]


def test_numbers_keep_their_decimals(file):
    path = file('date,tests\n2021-03-10,"1,200"\n2021-03-11,950\n')
    assert values(path, days=DAYS[:2])["tests"].tolist() == [1200, 950]
    path = file("date;mobility;rain\n2021-03-10;-12,125;3%\n2021-03-11;1,000;0%\n")
    assert values(path, days=DAYS[:2]).to_numpy().tolist() == [[-12.125, 3], [1, 0]]
    assert (
        values(file("measure,start,level\ntier,2021-03-11,2\ntier,2021-03-18,3\n"))["tier"].sum()
        == 7 * 2 + 2 * 3
    )


@pytest.mark.parametrize(
    ("column", "label", "first"),
    [("date", "end", 10), ("week_ending", None, 10), ("date", "start", 16), ("week_start", None, 16)],
)
def test_a_weekly_row_holds_for_its_week(column, label, first):
    weeks = pd.DataFrame({column: pd.to_datetime(["2021-03-09", "2021-03-16", "2021-03-23"]), "x": [0, 1, 1]})
    assert values(weeks, week_label=label)["x"].tolist() == list(1.0 * (DAYS.day >= first))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("measure,start,end\nmasks,2021-03-13,2021-03-01\n", "end comes before the start in row 2"),
        ("measure,start\nmasks,2021-03-13\ncurfew,\n", "'start' is empty in row 3"),
        ("measure,start,end\nmasks,2021-03-13,soon\n", r"not dates: row 2 \('soon'\)"),
        ("measure,start\nmasks,01/03/2021\n", "day or the month first. Write its dates as YYYY-MM-DD"),
        ("measure,start,finish\nmasks,2021-03-13,2021-03-20\n", "'finish' has dates"),
        ("measure,start\nAll,2021-03-13\n", "stands for all of them"),
        ("date,x\n2021-03-13,1\n2021-03-13,0\n", "'x' has several values on 2021-03-13"),
        ("date,x\n2021-03-13,1\n2021-03-14,0\n2021-03-15,l\n", "not numbers: row 4"),
        ("date,x\n2021-03-13,(1.5)\n2021-03-14,(2)\n", "not numbers: row 2"),
        ("measure,start,duration\nmasks,2021-03-13,14\n", "'duration' is not understood"),
        ("date,cases\n2021-03-13,1\n", "other than counts"),
        ("a,b\n1,2\n", "need a column 'date'"),
        ("measure,start\n", "no rows"),
    ],
)
def test_refusals(file, text, message):
    with pytest.raises(be.InputError, match=f"^Covariates: .*{message}"):
        read_covariates(file(text))


def test_too_many_are_refused():
    with pytest.raises(be.InputError, match="41 of them, and the limit is 40"):
        read_covariates(pd.DataFrame(np.eye(10, 41), DAYS).add_prefix("x"))
