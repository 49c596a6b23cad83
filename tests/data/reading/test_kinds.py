"""A small test for each kind of input."""

import gzip
import io
import sys

import numpy as np
import pandas as pd
import pytest

import bayesepi as be
from bayesepi._data.reading import sources, tables

PLAIN = "date,cases\n2020-03-12,5\n2020-03-13,1200\n2020-03-14,7\n"


def read(text, **options):
    return be.read_counts(io.BytesIO(text.encode() if isinstance(text, str) else text), **options)


def column(values, name="cases", step="D"):
    days = pd.date_range("2020-03-01", periods=len(values), freq=step)
    return f"date,{name}\n" + "".join(
        f"{day:%Y-%m-%d},{value}\n" for day, value in zip(days, values, strict=True)
    )


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        PLAIN.encode("utf-8-sig"),
        PLAIN.encode("utf-16"),
        PLAIN.encode("utf-16-be"),
        gzip.compress(PLAIN.encode()),
        PLAIN.replace("\n", "\r\n\r\n"),
        PLAIN.replace("\n", "\r"),
        PLAIN.replace("5\n", "5\n   \n"),
        "sep=;\n" + PLAIN.replace(",", ";").replace("1200", "1.200"),
        PLAIN.replace(",", "\t").replace("1200", "1 200"),
        PLAIN.replace("1200", '"1,200"').replace(",5", ", 5.0"),
        "Daily report\nDate:,2020-03-15\n\n"
        + PLAIN
        + "Total,1212\n\nSource: the ministry, as of today, at noon\n",
        "Datum;Fälle\n14.03.2020;7\n13.03.2020;1200\n12.03.2020;5\n".encode("cp1252"),
        "Reported On,NEW CASES\n3/12/20,5\n3/13/20,1200\n3/14/20,7\n",
        'when,sick\n12 March 2020,5\n"Mar 13, 2020",1200\n14-Mar-20,7\n',
        "date,count\n43902,5\n43903,1200\n43904,7\n",
        "date,n\n2020-03-12T23:00:00-05:00,5\n20200313,1200\n2020/3/14,7\n",
        "day,month,year,cases\n12,3,2020,5\n13,3,2020,1200\n14,3,2020,7\n",
        "date,total_cases\n2020-03-12,5\n2020-03-13,1205\n2020-03-14,1212\n",
        "place,2020-03-12,2020-03-13,2020-03-14\nHere,5,1200,7\n",
        PLAIN.removeprefix("date,cases\n"),
    ],
)
def test_each_way_of_saving_reads_the_same(content):
    counts = read(content)
    assert list(counts) == ["cases"] and list(counts["cases"]) == [5, 1200, 7]
    assert list(counts.index) == list(pd.date_range("2020-03-12", periods=3))


def test_paths_text_files_standard_input_and_frames(tmp_path, monkeypatch):
    (tmp_path / "a.csv").write_text(PLAIN)
    monkeypatch.setattr(sys, "stdin", io.StringIO(PLAIN))
    frame = pd.read_csv(io.StringIO(PLAIN), parse_dates=["date"])
    for source in tmp_path / "a.csv", io.StringIO(PLAIN), "-", frame, frame.set_index("date")["cases"]:
        pd.testing.assert_frame_equal(be.read_counts(source), read(PLAIN))


def test_a_workbook_with_a_title_and_several_sheets(tmp_path):
    table = pd.read_csv(io.StringIO(PLAIN), parse_dates=["date"])
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        pd.DataFrame({"About this file": ["Provisional"]}).to_excel(book, sheet_name="Notes", index=False)
        table.to_excel(book, sheet_name="Data", index=False, startrow=3, startcol=1)
    pd.testing.assert_frame_equal(be.read_counts(tmp_path / "a.xlsx"), read(PLAIN))
    with pytest.raises(be.InputError, match="sheets are Notes, Data"):
        be.read_counts(tmp_path / "a.xlsx", sheet="Cases")


def test_absent_dates_and_empty_cells_are_missing_not_zero():
    with pytest.warns(be.DataWarning, match="2020-03-13, 2020-03-14, 2020-03-15: missing, not zero"):
        counts = read("date,cases\n2020-03-12,5\n2020-03-13,\n2020-03-14,NA\n2020-03-16,2\n")
    np.testing.assert_equal(counts["cases"].to_numpy(), [5, np.nan, np.nan, np.nan, 2])


def test_a_negative_count_is_named_and_kept():
    with pytest.warns(be.DataWarning, match="Negative cases on 2020-03-02"):
        assert read(column([9, -29726, 4]))["cases"].iloc[1] == -29726


def test_totals_called_cases_are_differenced_before_the_dates_are_cut():
    new = np.random.default_rng(0).poisson(9, 40)
    with pytest.warns(be.DataWarning, match="running totals"):
        counts = read(column(new.cumsum()), start="2020-03-11", end="2020-03-20")
    assert list(counts["cases"]) == list(new[10:20])
    assert list(read(column(new.cumsum()), cumulative=False)["cases"]) == list(new.cumsum())
    assert (
        "running totals"
        in be.Renewal(counts["cases"], be.GenerationInterval.gamma(4, 2)).fit(method="cori").notes[0]
    )


def test_totals_that_open_midway_do_not_start_with_a_spike():
    counts = read(column(100_000 + np.full(40, 50).cumsum()))
    rt = (
        be.Renewal(counts["cases"], be.GenerationInterval.gamma(4, 2))
        .fit(method="cori")
        .to_frame()["estimate"]
    )
    assert counts["cases"].sum() == 102_000 and rt.min() > 0.95


def test_weekly_rows_stay_weeks():
    counts = read(column([0, 3, 34, 362, 652], step="7D"))
    assert len(counts) == 5 and list(counts["cases"]) == [0, 3, 34, 362, 652]
    assert len(read(column([5, 3, 9], step="7D"), spacing="daily")) == 15


@pytest.mark.parametrize(
    ("content", "last_day"),
    [
        ("week,cases\n2020-W53,9\n2021-W01,3\n", "2021-01-10"),
        ("mmwr_week,cases\n202053,9\n202101,3\n", "2021-01-09"),
        ("MMWR Year,MMWR Week,cases\n2020,53,9\n2021,1,3\n", "2021-01-09"),
    ],
)
def test_week_labels_are_dated_by_their_last_day(content, last_day):
    assert list(read(content).index) == list(pd.date_range(end=last_day, periods=2, freq="7D"))


def test_a_line_list_has_zeros_on_the_days_without_a_row():
    content = "id,onset_date,age,county\n1,2020-03-01,40,A\n2,2020-03-01,8,A\n3,2020-03-03,71,A\n4,2020-03-04,33,B\n"
    assert list(read(content, region="A")["cases"]) == [2, 0, 1, 0]


def test_a_column_for_each_region():
    content = "date,North,South\n2020-03-01,4,9\n2020-03-02,2,1\n"
    assert (
        list(read(content, region="South")["cases"])
        == list(read(content, cases_column="South")["cases"])
        == [9, 1]
    )


def test_a_countrys_own_total_is_not_added_to_its_parts():
    rows = [
        f"2020-03-0{day},X,{part},{n // day}\n"
        for day in (1, 2)
        for part, n in (("", 10), ("a", 4), ("b", 6))
    ]
    assert list(read("date,country,province,new_cases\n" + "".join(rows))["cases"]) == [10, 5]


def test_options_settle_what_is_ambiguous():
    assert read("date,cases\n01/02/2020,5\n02/02/2020,3\n", date_format="%d/%m/%Y").index[0].month == 2
    assert read("date;cases\n2020-03-01;2.500\n2020-03-02;1.200\n", decimal=",")["cases"].iloc[0] == 2500


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("date,cases\n", "no rows"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(1, 200)), "not text|cannot be read"),
        (gzip.compress(PLAIN.encode())[:-9], "damaged"),
        (PLAIN + "2020-03-13,4\n", r"more than once: 2020-03-13 \(rows 3, 5\)"),
        ("date,zone,cases\n2020-03-01,A,1\n2020-03-01,B,2\n", "differ in 'zone'.*region_column="),
        ("date,state,cases\n2020-03-01,A,2\n2020-03-01,B,1\n", "2 regions.*region="),
        (PLAIN + ",4\n", "no readable date in row 5"),
        (PLAIN.replace("03-13", "13-33"), r"row 3 \('2020-13-33'\)"),
        (PLAIN.replace("2020-03-13", "2202-03-13"), "2202-03-13.*year mistyped"),
        (PLAIN.replace("1200", "<5"), r"not numbers: row 3 \('<5'\)"),
        (PLAIN.replace("1200", "1,200"), "Rows 3 have more cells"),
        (PLAIN.replace("1200", '"1200'), "never closed"),
        ("date,cases\n01/02/2020,5\n02/02/2020,3\n", "day or the month first.*date_format="),
        ("date;cases\n2020-03-01;2.500\n2020-03-02;1.200\n", "thousands or for decimals"),
        (column(range(1, 11)), "running totals or new counts"),
        (column([4, 2, 7], step="MS"), "daily or weekly"),
        ("week,cases\n1,5\n2,3\n", "no year"),
        ("week,cases\n2020-10,5\n2020-11,3\n", "week_system='iso' or week_system='mmwr'"),
        ("date,tests,beds\n2020-03-01,4,9\n2020-03-02,2,1\n", "tests, beds.*cases_column="),
        ("onset_date,report_date\n2020-03-01,2020-03-04\n", "Several columns hold dates"),
        ("a,b\nx,1\ny,2\n", "No column of dates.*a, b"),
    ],
)
def test_what_cannot_be_read_safely_is_named(content, message):
    with pytest.raises(be.InputError, match=message):
        read(content)


def test_the_limits_refuse_before_the_work(monkeypatch):
    monkeypatch.setattr(sources, "MAX_BYTES", 10_000)
    monkeypatch.setattr(tables, "MAX_ROWS", 100)
    for content, message in (
        (b"0" * 20_000, "file is larger"),
        (gzip.compress(b"0" * 10**6), "decompressed"),
        (column([1] * 200), "201 rows"),
    ):
        with pytest.raises(be.InputError, match=message):
            read(content)


def test_check_says_what_was_understood_and_what_looks_wrong(run, tmp_path):
    cases = np.random.default_rng(0).poisson(100, 60).astype(object)
    cases[[10, 20, 30, 31, 32, 45]] = "", -40, 0, 0, 300, 2000
    (tmp_path / "a.csv").write_text(column(cases, "Confirmed"))
    status, text = run("check", tmp_path / "a.csv")
    assert status == 0
    for words in (
        "Confirmed (new counts)",
        "60 days",
        "no value on 2020-03-11",
        "cases on 2020-03-21",
        "Batches: the counts on 2020-04-02",
        "2020-04-15",
    ):
        assert words in text


def test_a_region_spelt_two_ways_is_pointed_out():
    text = (
        "region,date,cases\nNORTH.,2020-03-12,5\nNorth,2020-03-13,9\nNorth,2020-03-14,7\nSouth,2020-03-14,1\n"
    )
    with pytest.warns(be.DataWarning, match="'NORTH.' are not counted with those of 'North'"):
        assert list(read(text, region="North")["cases"]) == [9, 7]
    assert not read(text, region="South").attrs["notes"]


def test_a_numbered_week_is_dated_by_its_end_whatever_its_column_is_called():
    counts = read("week_start,cases\n2020-W10,5\n2020-W11,9\n2020-W12,7\n")
    assert counts.index[0] == pd.Timestamp("2020-03-08") and "week_label" not in counts.attrs


def test_regions_behave_as_a_mapping():
    regions = be.read_regions(be.datasets.regions())
    assert "north" in regions and "Atlantis" not in regions and regions.get("Atlantis") is None
    assert regions.get("north").equals(regions["North"])


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1252", ["Zürich", "Genève"]),
        ("cp1252", ["España", "Italia"]),
        ("cp1250", ["Łódzkie", "Śląskie"]),
        ("cp1251", ["Київ", "Львів"]),
        ("cp932", ["東京都", "大阪府"]),
        ("utf-16", ["Plzeňský", "Ústecký"]),
        ("utf-16-le", ["Zürich", "Genève"]),
        ("utf-8", ["Doña Ana", "King"]),
    ],
)
def test_names_are_read_however_late_they_come(encoding, names):
    rows = [f"2020-03-12;Place {number};4" for number in range(3000)] + [f"2020-03-12;{x};9" for x in names]
    content = "\n".join(["date;region;cases", *rows]).encode(encoding)
    assert list(be.read_regions(io.BytesIO(content)))[-2:] == names


def test_a_quotation_mark_left_open_in_a_comment_hides_no_rows():
    text = 'date,cases,comment\n2020-03-12,5,"late\n2020-03-13,9,\n2020-03-14,7,\n'
    with pytest.raises(be.InputError, match="never closed"):
        read(text)
    assert list(read(text.replace("late", 'late,\nvery"'))["cases"]) == [5, 9, 7]


def test_a_frame_with_a_missing_text_is_read():
    table = pd.read_csv(io.StringIO(PLAIN)).assign(province=[None, None, None], country="X")
    assert list(be.read_counts(table.astype({"province": "string"}))["cases"]) == [5, 1200, 7]
