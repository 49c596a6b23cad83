"""Keeping and adding strata, releases, absent days, line lists and JSON, on tables of other shapes and languages."""

import json

import numpy as np
import pandas as pd
import pytest

import bayesepi as be
from bayesepi._data.counts import check_counts
from bayesepi._data.reading import sources
from bayesepi._data.reading.labels import region_codes
from bayesepi_inference.reporting.totals import carried_schedule, find_totals

DAYS = pd.date_range("2024-03-01", periods=12).strftime("%Y-%m-%d")
A, B, C = np.random.default_rng(0).poisson([[40], [25], [90]], (3, 12))


def long(column, strata, header=("date", "cases")):
    parts = [pd.DataFrame({header[0]: DAYS, column: label, header[1]: n}) for label, n in strata.items()]
    return pd.concat(parts, ignore_index=True)


def cases(table, **options):
    return list(be.read_counts(table, **options)["cases"])


def test_where_takes_several_values_in_any_case_and_names_those_that_exist():
    table = long("Sexo", {"Hombre": A, "Mujer": B, "NC": C}, ("fecha", "casos_nuevos"))
    assert cases(table, where={"sexo": ["hombre", "MUJER"]}, sum_over="Sexo") == list(A + B)
    with pytest.raises(be.InputError, match=r"No row has 'M' in 'Sexo'.*'Hombre', 'Mujer', 'NC'"):
        cases(table, where={"Sexo": "M"})


@pytest.mark.parametrize(
    ("column", "strata", "reason"),
    [
        ("age", {"0-4": A, "0-14": A + B, "15+": C}, "'0-4' and '0-14' overlap"),
        ("age", {"5 to 17": A, "Under 18": A + B, "18 and over": C}, "'Under 18' and '5 to 17' overlap"),
        ("dose", {"none": C, "one": A, "two": B, "any": A + B}, "'any' is the sum of 'two', 'one'"),
        ("group", {"0-120": A + B + 1, "male": A, "female": B}, "may be their total"),
        ("what", {"casos": A, "fallecidos": B}, "different indicators"),
        ("Kennzahl", {"x": A, "y": B}, "different indicators"),
        ("kind", {"x": A, "y": B / 7}, "different indicators"),
        ("group", {"x": A, "y": B, "z": A + B + 2}, "'z' is so close to the sum"),
    ],
)
def test_what_would_be_counted_twice_or_is_unlike_is_not_added(column, strata, reason):
    with pytest.raises(be.InputError, match=reason):
        cases(long(column, strata), sum_over=column)


def test_margins_of_two_columns_are_counted_once():
    by_age = long("age", {"young": A, "old": B + C}).assign(sex="all")
    by_sex = long("sex", {"f": A + B, "m": C}).assign(age="all")
    assert cases(pd.concat([by_age, by_sex]), sum_over=["age", "sex"]) == list(A + B + C)


def test_a_nation_among_its_states_is_not_added_to_them():
    table = long("state", {"North": A, "South": B, "Utopia": A + B})
    assert cases(table, sum_over="state") == cases(table.assign(country="U"), region="U") == list(A + B)


def test_a_running_total_stands_on_a_day_that_its_stratum_lacks():
    table = long("age", {"0-59": A.cumsum(), "60+": B.cumsum()}, ("date", "total_cases")).drop(index=17)
    counts = cases(table, sum_over="age")
    assert sum(counts) == (A + B).sum() and counts[5] == A[5]


def test_a_blank_stratum_leaves_the_sum_unknown_unless_it_is_zero():
    table = long("age", {"0-59": A, "60+": np.r_[np.nan, B[1:]]})
    assert (
        np.isnan(cases(table, sum_over="age")[0]) and cases(table, sum_over="age", absent="zero")[0] == A[0]
    )


def test_strata_in_a_table_with_a_column_for_each_date():
    wide = pd.DataFrame([A, B, A + B], columns=DAYS).assign(sex=["f", "m", "total"], state="North")
    assert cases(wide, sum_over="sex") == cases(wide, where={"sex": "total"}) == list(A + B)


def test_values_that_a_shell_would_split_survive_the_suggested_command(follow, tmp_path):
    table = long("indicateur", {'cas d\'"été" a=1': A, "décès": B}, ("jour", "nombre"))
    table.to_csv(tmp_path / "mes cas.csv", sep=";", index=False)
    assert f"{A.sum()} cases" in follow("check", tmp_path / "mes cas.csv")[1]


def test_check_asks_as_rt_does_about_several_columns_of_numbers(run, tmp_path):
    pd.DataFrame({"date": DAYS, "beds": A, "swabs": B}).to_csv(tmp_path / "a.csv", index=False)
    check, rt = run("check", tmp_path / "a.csv"), run("rt", tmp_path / "a.csv", "--si-mean", 3, "--si-sd", 2)
    assert check[0] == rt[0] == 2 and check[1].splitlines()[0] == rt[1].splitlines()[0]


def test_places_that_share_a_name_stay_apart():
    table = long("location", {"01": A, "02": B, "03": C})
    table["location_name"] = table["location"].map({"01": "Lee", "02": "Lee", "03": "Polk"})
    regions = be.read_regions(table)
    assert list(regions) == ["Lee (01)", "Lee (02)", "Polk"] and list(regions["02"]["cases"]) == list(B)


def releases(name="as_of"):
    first = long("age", {"known": A, "unknown": B}).assign(**{name: "2024-03-13"})
    return pd.concat(
        [first, long("age", {"known": A, "unknown": B}).drop(index=15).assign(**{name: "2024-03-20"})]
    )


def test_a_row_that_a_whole_release_lacks_is_withdrawn():
    assert cases(releases(), sum_over="age") == list(A + B * (np.arange(12) != 3))
    assert cases(releases(), sum_over="age", as_of="2024-03-19") == list(A + B)


def test_a_moving_window_keeps_the_days_that_it_has_passed():
    rows = pd.DataFrame({"date": DAYS, "cases": A})
    table = pd.concat([rows[i : i + 6].assign(Datenstand=f"{13 + i}.03.2024") for i in (0, 2, 4, 6)])
    with pytest.warns(be.DataWarning, match="Rows of earlier releases that it lacks"):
        assert cases(table) == list(A)


@pytest.mark.parametrize("labels", [("05/04/2024", "04/05/2024"), ("45387", "45416")])
def test_release_dates_are_spelt_as_the_other_dates_or_as_a_spreadsheet_does(labels):
    table = long("as_of", dict(zip(labels, (B, A), strict=True)))
    table["date"] = (pd.to_datetime(table["date"]) + pd.Timedelta(days=10)).dt.strftime("%d/%m/%Y")
    assert cases(table) == list(A) and cases(table, as_of="2024-04-30") == list(B)


def test_two_releases_of_one_day_are_ordered_by_their_times():
    table = long("version", {"2024-03-13T18:00": A, "2024-03-13T09:00": B})
    assert cases(table) == cases(table, as_of="2024-03-13") == list(A)


def test_releases_under_an_unknown_name_are_offered_as_such():
    with pytest.raises(be.InputError, match="release_column='pulled'") as caught:
        cases(releases("pulled"))
    assert cases(releases("pulled"), **caught.value.answers) == cases(releases(), sum_over="age")


def test_reports_that_dwindle_with_their_delay_are_not_running_totals():
    days = pd.date_range("2024-03-01", periods=12)
    parts = [
        pd.DataFrame({"date": days, "reported": days.shift(lag), "cases": n})
        for lag, n in enumerate((C, A, B))
    ]
    assert cases(pd.concat(parts), sum_over="reported") == list(A + B + C)


def test_a_constant_date_does_not_displace_one_named_like_a_release(follow, tmp_path):
    table = pd.DataFrame({"Date_of_report": "2024-04-01", "Date_of_publication": DAYS, "cases": A})
    table.to_csv(tmp_path / "a.csv", index=False)
    assert f"2024-03-12: {A.sum()} cases" in follow("check", tmp_path / "a.csv")[1]


def test_coded_strata_and_counts_under_unknown_names_take_one_message(follow, tmp_path):
    table = long("cl_age90", {9: A, 19: B, 0: A + B}, ("jour", "P")).assign(T=lambda rows: rows["P"] * 9)
    table.to_csv(tmp_path / "a.csv", sep=";", index=False)
    refusal, text = follow("check", tmp_path / "a.csv")
    assert refusal.endswith("--cases-column P --where cl_age90=0\n") and f"{(A + B).sum()} cases" in text


def test_a_column_of_numbers_can_be_asked_for_as_a_region(run, tmp_path):
    pd.DataFrame({"data": DAYS, "nuovi_positivi": A, "tamponi": C}).to_csv(tmp_path / "a.csv", index=False)
    assert cases(tmp_path / "a.csv") == list(A) and cases(tmp_path / "a.csv", region="tamponi") == list(C)
    assert f"{C.sum():,} cases" in run("check", tmp_path / "a.csv", "--region", "tamponi")[1]


def test_a_lone_column_named_like_a_release_dates_the_rows():
    assert cases(pd.DataFrame({"as_of_date": DAYS, "day": range(12), "cases": A})) == list(A)


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (releases(), {"sum_over": "age", "as_of": "2024-03-01"}, "first release is of 2024-03-13"),
        (releases(), {"sum_over": "age", "as_of": "soon"}, "as_of must be a date"),
        (releases(), {"sum_over": ["age", "as_of"]}, "releases of the same counts"),
        (releases(), {"sum_over": "date"}, "cannot name 'date'"),
        (releases(), {"where": "age=known"}, "where must give columns"),
        (releases(), {"absent": "none"}, "absent must be"),
        (long("age", {"all": A}), {"as_of": "2024-03-05"}, "release_column=.*end="),
        (long("age", {"all": A}), {"includes_imported": True}, "one called 'imported'"),
        (long("age", {"all": A}).assign(imported=C), {"includes_imported": True}, "exceed it on 2024-03-01"),
        (long("age", {"x": A, "y": B}, ("date", "sick")), {"line_list": True}, "'sick' holds counts"),
    ],
)
def test_options_that_cannot_apply_are_refused(table, options, message):
    with pytest.raises(be.InputError, match=message):
        be.read_counts(table, **options)


def test_carried_days_join_the_next_report_even_a_zero(read):
    text = "date,cases\n2024-03-01,1\n2024-03-04,0\n2024-03-06,2\n2024-03-07,1\n"
    checked = check_counts(read(text, absent="carried"), negatives="missing", min_length=1)
    assert list(find_totals(checked.frame["cases"].to_numpy(), checked.carried).spans) == [
        1,
        0,
        0,
        3,
        0,
        2,
        1,
    ]
    assert list(checked.accumulated()[1].iloc[[0, 3, 5, 6]]) == [1, 1, 3, 4]


def test_a_carried_week_joins_the_next():
    daily = np.full(21, np.nan)
    daily[[6, 20]] = 5, 9
    assert list(carried_schedule(daily, np.repeat([False, True, False], 7), 7).spans[[6, 13, 20]]) == [
        7,
        0,
        14,
    ]


def test_days_said_to_be_missing_or_zero_join_no_total():
    counts, carried = np.r_[np.full(14, 50.0), np.nan, np.nan, 150, 50], np.zeros(18, bool)
    assert [find_totals(counts, carried, absent).spans[16] for absent in (None, "missing")] == [3, 1]
    assert [find_totals(np.nan_to_num(counts), carried, absent).spans[16] for absent in (None, "zero")] == [
        3,
        1,
    ]


def test_zeros_reach_beyond_a_regions_last_row_only_when_asked(read):
    text = "date,county,cases\n2024-03-01,A,2\n2024-03-15,A,1\n2024-03-20,B,4\n"
    with pytest.warns(be.DataWarning, match="set end='2024-03-20'"):
        assert list(read(text, region="A", absent="zero")["cases"]) == [2, *[0] * 13, 1]
    assert list(read(text, region="A", absent="zero", end="2024-03-20")["cases"]) == [
        2,
        *[0] * 13,
        1,
        *[0] * 5,
    ]


def test_a_line_list_counts_its_undated_last_rows_and_refuses_a_broken_date(read):
    text = "id,onset\n1,2024-03-01\n2,2024-03-01\n3,unknown\n4,2024-03-02\n5,\n"
    with pytest.warns(be.DataWarning, match=r"2 of 5 cases \(row 4, 6\)"):
        assert list(read(text)["cases"]) == [2, 1]
    with pytest.raises(be.InputError, match="no readable date in row 4"):
        read(text.replace("unknown", "2024-13-45"))


def test_copies_of_a_line_list_are_not_added():
    first = pd.DataFrame({"onset": DAYS.repeat(2)[:20], "snapshot": "2024-03-13"})
    table = pd.concat([first, pd.DataFrame({"onset": DAYS.repeat(2), "snapshot": "2024-03-20"})])
    assert cases(table) == [2] * 12 and cases(table, as_of="2024-03-15") == [2] * 10


RECORDS = [{"date": day, "cases": int(n)} for day, n in zip(DAYS, A, strict=True)]


@pytest.mark.parametrize(
    "text",
    [
        "\n".join(map(json.dumps, RECORDS)),
        json.dumps({"count": 12, "next": None, "note": '[[{"' * 30, "results": RECORDS}, indent=1),
        json.dumps({"result": {"fields": [{"id": "date"}], "records": RECORDS}}),
        json.dumps([{"country": "Utopia", "history": RECORDS}]),
        json.dumps(
            [RECORDS[0] | {"tags": [{"name": "late"}]}, *(each | {"tags": []} for each in RECORDS[1:])]
        ),
        json.dumps({"date": list(DAYS), "cases": A.tolist()}),
        json.dumps(
            [{"date": f"{each['date']}T00:00:00.000", "value": str(each["cases"])} for each in RECORDS]
        ),
        json.dumps(
            {
                "features": [
                    {"attributes": x | {"date": pd.Timestamp(x["date"]).value // 10**6}} for x in RECORDS
                ]
            }
        ),
    ],
)
def test_json_as_interfaces_return_it(read, text):
    counts = read(text)
    assert list(counts["cases"]) == list(A) and list(counts.index.astype(str)) == list(DAYS)


def test_a_page_of_json_says_that_more_follow(read):
    with pytest.warns(be.DataWarning, match="more pages follow"):
        read(json.dumps({"next": "page 2", "results": RECORDS}))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[" * 50_000, "nested too deeply"),
        (json.dumps(RECORDS * 500), "larger than the limit"),
        (json.dumps(RECORDS)[:-9], "damaged or cut short"),
        ('{"error": "no such table"}', "no list of records"),
        ("[]", "no list of records"),
    ],
    ids=range(5),
)
def test_json_that_cannot_be_read_is_named(read, monkeypatch, text, message):
    monkeypatch.setattr(sources, "MAX_BYTES", 100_000)
    with pytest.raises(be.InputError, match=message):
        read(text)


def people():
    """Ward A's last case is on the sixth day."""
    days = np.r_[DAYS[:6].repeat(A[:6]), DAYS.repeat(B)]
    return pd.DataFrame({"date": days, "ward": ["A"] * A[:6].sum() + ["B"] * B.sum()})


def test_some_cases_of_a_list_are_watched_for_as_long_as_it_runs():
    with pytest.warns(be.DataWarning, match="The chosen rows end on 2024-03-06, and the list on 2024-03-12"):
        assert cases(people(), where={"ward": "A"}) == [*A[:6], *[0] * 6]
    slip = pd.DataFrame({"date": ["2024-12-03"], "ward": "B"})
    assert cases(pd.concat([people(), slip]), where={"ward": "A"}) == [*A[:6], *[0] * 6]
    halves = people().assign(half=lambda table: np.where(table["date"] < DAYS[6], "first", "second"))
    assert cases(halves, where={"half": "first"}) == list(A[:6] + B[:6])


def test_a_list_whose_numbers_only_mark_its_cases_is_counted_whole():
    counts = [*(A + B)[:6], *B[6:]]
    assert cases(people().assign(cases=1), sum_over="ward") == counts
    marked = people().assign(imported=lambda table: table.index % 2)
    with pytest.raises(be.InputError, match="Set line_list=True if each row is one case"):
        cases(marked)
    assert list(be.read_counts(marked, line_list=True).sum(axis=1)) == counts


def test_two_strata_that_happen_to_be_equal_are_both_added():
    table = long("sex", {"f": A, "m": A, "unknown": (one := np.arange(12) == 3) * 1})
    assert cases(table, sum_over="sex") == list(2 * A + one) and cases(table[:24], sum_over="sex") == list(
        2 * A
    )
    assert cases(
        long("province", {"North": A, "South": 0 * A, "National": A}).assign(country="U"), region="U"
    ) == list(A)


def test_small_parts_that_stop_together_are_missed_but_a_cluster_that_ends_is_not():
    table = long("district", {f"D{number}": B + number for number in range(30)})
    stopped = table[(table["date"] < DAYS[-1]) | (table.index >= 12 * 10)]
    assert np.isnan(cases(stopped, sum_over="district")).sum() == 1
    cluster = long("setting", {"town": A, "prison": C}).drop(index=[*range(12, 18), 22, 23])
    assert cases(cluster, sum_over="setting")[-2:] == list(A[-2:])


@pytest.mark.parametrize("column", ["age", "province"])
def test_a_sum_is_unknown_once_a_busy_part_stops(column):
    whole = long(column, {"x": A, "y": B, "z": C}).assign(country="U")
    options = {"sum_over": "age"} if column == "age" else {"region": "U"}
    assert cases(whole, **options) == list(A + B + C)
    with pytest.warns(be.DataWarning, match="missing for the last 2 dates, for want of rows of 'z'"):
        np.testing.assert_equal(cases(whole[:-2], **options), [*(A + B + C)[:-2], np.nan, np.nan])
    assert cases(whole[:-2], absent="zero", **options)[-2:] == list((A + B)[-2:])
    rare = long(column, {"x": A, "y": B, "z": 1 + 0 * C}).assign(country="U")
    assert cases(rare[:-2], **options)[-2:] == list((A + B)[-2:])


def test_a_group_that_is_split_in_two_has_not_stopped():
    table = long("age", {"young": A, "old": B + C, "older": B, "oldest": C})
    table = table[(table["age"] == "young") | ((table["age"] == "old") == (table["date"] < DAYS[9]))]
    assert cases(table, sum_over="age") == list(A + B + C)


def test_a_state_and_its_code_are_one_place_but_a_county_and_its_state_are_not():
    table = long("state", {"AL": A, "AK": B, "US": C})
    table["location"] = table["state"].map({"AL": "01", "AK": "02", "US": "US"})
    regions = be.read_regions(table)
    assert region_codes(regions) == {"AL": "01", "AK": "02", "US": "US"} and list(
        regions["02"]["cases"]
    ) == list(B)
    counties = table.rename(columns={"location": "county"})[:24]
    assert list(be.read_regions(counties)) == ["01, AL", "02, AK"]
