"""A laboratory's file, as `--signal 'COLUMN shedding=...'` reads it."""

import io

import pandas as pd
import pytest

import bayesepi as be
from bayesepi._data.reading.options import Options
from bayesepi._data.reading.samples import read_samples
from bayesepi._data.signals import given_as

DAYS = pd.date_range("2024-03-13", periods=6, freq="2D")
VALUES = [12.345, 45.678, 9.876, 23.456, 34.567, 5]
WRITTEN = [*map(str, VALUES[:-1]), "<5"]
PLAIN = pd.DataFrame({"date": DAYS, "copies": VALUES})


def pooled(**columns):
    return given_as(be.Signal.concentrations(shedding=be.Delay.gamma(8, 5), **columns)).data.dropna()


def read(source, region=None, **options):
    source = io.BytesIO(source.encode()) if isinstance(source, str) else source
    return pooled(**read_samples(source, {"series": "copies"}, Options.checked(options), region))


def two(column, first, second):
    return pd.concat([PLAIN.assign(**{column: first}), PLAIN.assign(**{column: second}, copies=1000.0)])


@pytest.mark.parametrize(("separator", "mark"), [(",", "."), (";", ","), ("\t", "."), ("\t", ",")])
def test_three_decimals_beside_a_limit_are_not_taken_for_thousands(separator, mark):
    text = PLAIN.assign(copies=[x.replace(".", mark) for x in WRITTEN]).to_csv(sep=separator, index=False)
    with pytest.raises(be.InputError, match="thousands or for decimals"):
        read(text)
    assert list(read(text, decimal=mark)["value"]) == VALUES


def test_a_point_in_a_series_of_text_is_a_decimal_point():
    assert list(pooled(series=pd.Series(WRITTEN, DAYS))["value"]) == VALUES


@pytest.mark.parametrize("column", ["site", "WWTP name", "pathogen", "unit"])
def test_unlike_samples_are_not_pooled_as_replicates(column):
    table = two(column, "A", "B")
    with pytest.raises(be.InputError, match=f"differ in '{column}': 'A', 'B'"):
        read(table)
    assert list(read(table, where={column: "A"})["value"]) == VALUES
    assert set(read(table, where={column: ["A", "B"]})["replicates"]) == {2}


@pytest.mark.parametrize("column", ["region", "Kanton"])
def test_a_region_is_found_as_for_counts(column):
    table = two(column, "Zürich", "Bern")
    assert list(read(table, "zurich")["value"]) == VALUES
    with pytest.raises(be.InputError, match="2 regions"):
        read(table)
    with pytest.raises(be.InputError, match="no column of regions"):
        read(PLAIN, "Bern")


def test_a_footnote_is_left_out_and_a_sample_without_a_date_is_refused():
    text = PLAIN.to_csv(index=False, float_format="%.4f")
    found = read(f"{text}Measured by qPCR\n")
    assert list(found["value"]) == VALUES and found.attrs["notes"] == ("Left out as totals or notes: row 8.",)
    with pytest.raises(be.InputError, match="no readable date in row 3"):
        read(text.replace("2024-03-15", ""))


def test_releases_are_not_replicates():
    table = two("as_of", "2024-04-01", "2024-04-08")
    assert set(read(table)["value"]) == {1000}
    assert list(read(table, as_of="2024-04-07")["value"]) == VALUES
