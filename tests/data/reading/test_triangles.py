"""Files with two dates, in every layout, against the array that they were written from."""

import re

import numpy as np
import pandas as pd
import pytest

import bayesepi as be
from bayesepi._data.triangle import reports_of

DAYS, DELAYS = pd.date_range("2022-03-07", periods=30), 5
AGE = np.add.outer(np.arange(len(DAYS)), np.arange(DELAYS))
NEW = np.where(len(DAYS) > AGE, 1 + np.random.default_rng(0).poisson([9, 6, 3, 1, 1], AGE.shape), np.nan)
SO_FAR = NEW.cumsum(1)


def rows(values=NEW, step=1):
    date, delay = np.nonzero(~np.isnan(values))
    days = pd.date_range(DAYS[0], periods=len(DAYS), freq=f"{step}D")
    return pd.DataFrame(
        {"reference_date": days[date], "report_date": days[date + delay], "count": values[date, delay]}
    ).astype({"count": int})


def line_list():
    cases = rows().loc[lambda table: table.index.repeat(table["count"])]
    return pd.DataFrame({"onset_date": cases["reference_date"], "date_reported": cases["report_date"]})


def by_release():
    return (
        rows()
        .pivot(index="reference_date", columns="report_date", values="count")
        .cumsum(axis=1)
        .ffill(axis=1)
    )


def releases():
    return (
        by_release().rename_axis(index="date", columns="as_of").stack().dropna().rename("cases").reset_index()
    )


def by_delay(values=NEW):
    return pd.DataFrame(values, DAYS.rename("date")).add_prefix("d").reset_index()


LAYOUTS = {
    "new": rows,
    "so far": lambda: rows(SO_FAR),
    "line list": line_list,
    "releases": releases,
    "a column a release": lambda: by_release().rename(columns=lambda day: f"{day:%Y-%m-%d}").reset_index(),
    "a column a delay": by_delay,
    "zeros for the future": lambda: by_delay(np.nan_to_num(NEW)),
}


def cells(triangle):
    reports = reports_of(triangle)
    return reports.cells(reports.rows, DELAYS - 1)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_triangle(layout, tmp_path):
    LAYOUTS[layout]().sample(frac=1, random_state=0).to_csv(tmp_path / "late.csv", index=False)
    whole = be.read_triangle(tmp_path / "late.csv")
    np.testing.assert_array_equal(cells(whole)[0], SO_FAR)
    assert whole.as_of == DAYS[-1] and whole.counts().to_dict() == dict(
        zip(DAYS, np.nansum(NEW, 1), strict=True)
    )
    for early in whole.as_known(DAYS[19]), be.read_triangle(tmp_path / "late.csv", as_of=DAYS[19]):
        np.testing.assert_array_equal(cells(early)[0], np.where(AGE < 20, SO_FAR, np.nan)[:20])


def test_weekly_dates_with_weekly_or_daily_reports():
    weekly = rows(step=7)
    np.testing.assert_array_equal(cells(be.read_triangle(weekly))[0], SO_FAR)
    shift = pd.to_timedelta(np.random.default_rng(0).integers(0, 7, len(weekly)), "D")
    daily = weekly.assign(report_date=weekly["report_date"] + shift)
    found = be.read_triangle(daily, as_of=weekly["report_date"].max() + pd.Timedelta(days=6))
    np.testing.assert_array_equal(cells(found)[0], SO_FAR)


def test_daily_dates_have_no_news_between_weekly_releases():
    mondays = releases().loc[lambda table: table["as_of"].dt.day_of_week == 0]
    expected = np.where(AGE % 7 == 0, SO_FAR, np.nan)[:29]
    np.testing.assert_array_equal(cells(be.read_triangle(mondays))[0], expected)


def test_regions_and_strata_are_chosen_summed_or_kept_apart():
    parts = {("North", "young"): 1, ("North", "old"): 2, ("North", "total"): 3}
    parts |= {("South", age): 10 * size for (_, age), size in parts.items()}
    table = pd.concat(
        rows(size * NEW).assign(region=region, age_group=age) for (region, age), size in parts.items()
    )
    np.testing.assert_array_equal(
        cells(be.read_triangle(table, region="South", sum_over="age_group")), [30 * SO_FAR]
    )
    apart = be.read_triangle(table, region="North", by="age_group")
    assert dict(zip(apart.strata, cells(apart)[:, 0, 0] / NEW[0, 0], strict=True)) == {"young": 1, "old": 2}
    assert any("'total' is the total of the others, and was left out" in note for note in apart.notes)
    places = be.read_triangle(table, by="region", where={"age_group": "old"})
    assert places.strata == ("North", "South") and places.counts().sum() == 22 * np.nansum(NEW)


def test_corrections_are_kept_and_a_negative_count_is_explained():
    new = NEW.copy()
    new[3, 2], new[5, 4] = -2, -1000
    with pytest.warns(be.DataWarning, match="More was taken back than had been reported in row 30"):
        counts = be.read_triangle(rows(new)).counts()
    assert counts.iloc[3] == new[3].sum() and counts.iloc[5] == 0


@pytest.mark.parametrize("written", [pd.NaT, "unknown"])
def test_a_case_without_a_date_of_report_is_counted_in_a_note(written):
    cases = line_list().reset_index(drop=True).astype(object)
    cases.loc[[4, 8], "date_reported"] = written
    triangle = be.read_triangle(cases)
    assert triangle.counts().sum() == len(cases) - 2 and "2 cases (row 5, 9)" in " ".join(
        triangle.notes
    ).replace(" and", ",")


def changed(column, value):
    table = rows()
    table[column] = table[column].mask(table.index == 11, value)
    return table


def test_an_empty_count_is_named_in_a_note():
    with pytest.warns(be.DataWarning, match="for want of a count in 'count': row 12"):
        counts = be.read_triangle(changed("count", np.nan)).counts()
    assert counts.sum() == np.nansum(NEW) - rows()["count"][11]


@pytest.mark.parametrize(
    ("table", "options"),
    [
        (line_list(), {"date_column": "onset_date"}),
        (rows(), {"date_column": "reference_date", "sum_over": "report_date"}),
    ],
)
def test_counts_that_ignore_the_dates_of_report_say_so(table, options):
    with pytest.warns(be.DataWarning, match="a backtest sees cases before they were reported"):
        assert list(be.read_counts(table, **options)["cases"]) == list(np.nansum(NEW, 1))


def test_counts_by_date_of_report_are_not_late():
    assert "late reports" not in " ".join(
        be.read_counts(line_list(), date_column="date_reported").attrs["notes"]
    )


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (
            changed("report_date", DAYS[0]),
            {},
            "before the date .* in row 12: 2022-03-09 was reported on 2022-03-07",
        ),
        (
            rows().iloc[[*range(100), 11]],
            {},
            r"more than once, such as 2022-03-09 .* 2022-03-10 \(rows 12\D+101\)",
        ),
        (
            releases().loc[lambda table: table["as_of"] == DAYS[-1]],
            {},
            "two releases.* only one, of 2022-04-05",
        ),
        (rows(), {"as_of": DAYS[0]}, "two releases.* only one, of 2022-03-07"),
        (rows(), {"as_of": "2021-01-01"}, "Nothing was known yet: the first report is of 2022-03-07"),
        (changed("count", 2.5), {}, "whole counts .* 2.5 in row 12"),
        (changed("report_date", pd.Timestamp("2202-03-10")), {}, "2202-03-10"),
        (rows().drop(columns="report_date"), {}, "need two dates"),
        (rows(), {"report_date_column": "seen"}, "seen"),
        (rows(), {"deaths_column": "count"}, "does not apply to late reports"),
        (
            rows().iloc[:10].merge(pd.Series(range(201), name="ward").map("w{}".format), how="cross"),
            {"by": "ward"},
            "limit of 200",
        ),
    ],
)
def test_bad_input_is_refused_by_its_rows(table, options, message):
    with pytest.raises(be.InputError, match=message):
        be.read_triangle(table, **options)


def test_the_future_is_not_known():
    with pytest.raises(be.InputError, match="The reports end on 2022-04-05"):
        be.read_triangle(rows()).as_known("2022-04-06")


@pytest.mark.parametrize("name", ["dengue_puerto_rico.csv", "mpox_nyc_diagnosis.csv"])
def test_real_files_keep_every_case(data, name):
    counts = be.read_triangle(data(f"nowcast/{name}")).counts()
    expected = pd.read_csv(data(f"nowcast/{name}"), parse_dates=["reference_date"]).groupby("reference_date")
    assert counts[counts > 0].to_dict() == expected["count"].sum().loc[lambda x: x > 0].to_dict()


def test_new_in_a_name_does_not_make_releases_add_up():
    table = releases().rename(columns={"cases": "new_admissions"})
    np.testing.assert_array_equal(cells(be.read_triangle(table))[0], SO_FAR)
    added = rows().rename(columns={"report_date": "as_of", "count": "new_cases"})
    np.testing.assert_array_equal(cells(be.read_triangle(added))[0], SO_FAR)
    np.testing.assert_array_equal(
        cells(be.read_triangle(table.rename(columns={"as_of": "report_date"})))[0], SO_FAR
    )
    with pytest.raises(be.InputError, match="may be each date's count so far"):
        be.read_triangle(rows(SO_FAR + np.arange(DELAYS)).rename(columns={"count": "new_cases"}))


@pytest.mark.parametrize("name", ["cumulative_cases", "cases"])
@pytest.mark.parametrize("only_changes", [False, True])
def test_releases_of_running_totals_are_differenced(name, only_changes):
    table = releases().sort_values(["as_of", "date"])
    table[name] = table.groupby("as_of")["cases"].cumsum()
    table = table[["date", "as_of", name]].drop_duplicates(["date", name] if only_changes else None)
    both = pd.concat([table.assign(sex="f"), table.assign(sex="m", **{name: 2 * table[name]})])
    with pytest.warns(be.DataWarning, match="running totals.* differenced"):
        alone, apart = be.read_triangle(table), be.read_triangle(both, by="sex")
    np.testing.assert_array_equal(cells(alone)[0], SO_FAR[1:])
    np.testing.assert_array_equal(cells(apart), [SO_FAR[1:], 2 * SO_FAR[1:]])


def test_an_age_group_with_half_of_the_cases_is_no_total():
    sizes = {"0-14": 18, "15-64": 52, "65+": 30, "unknown": 1}
    table = pd.concat(rows(size * NEW + (size == 52)).assign(age=age) for age, size in sizes.items())
    assert be.read_triangle(table, by="age").strata == tuple(sizes)


@pytest.mark.parametrize(
    ("layout", "first"), [("a column a delay", "d0"), ("a column a release", "2022-03-07")]
)
def test_a_wide_table_is_named_by_its_first_column_as_the_reader_advises(layout, first):
    with pytest.raises(be.InputError, match=f"so does Rt with report_date_column='{first}'"):
        be.read_counts(LAYOUTS[layout]())
    np.testing.assert_array_equal(
        cells(be.read_triangle(LAYOUTS[layout](), report_date_column=first))[0], SO_FAR
    )


def test_new_reports_under_the_name_of_a_release_are_not_lost():
    table = rows().rename(columns={"report_date": "publication_date"})
    with pytest.raises(be.InputError, match="add them up with sum_over='publication_date'"):
        be.read_counts(table)
    assert list(be.read_counts(table, sum_over="publication_date")["cases"]) == list(np.nansum(NEW, 1))
    assert be.read_counts(table, release_column="publication_date")["cases"].iloc[0] == NEW[0, -1]


def test_releases_of_a_rising_season_are_neither_differenced_nor_added_up():
    table = releases().loc[lambda table: table["as_of"] <= DAYS[14]]
    table = table.assign(cases=table["cases"] + 100 * (table["date"] - DAYS[0]).dt.days)
    last = list(table["cases"][table["as_of"] == DAYS[14]])
    with pytest.raises(be.InputError, match="may be running totals or new counts"):
        be.read_triangle(table)
    assert list(be.read_triangle(table, cumulative=False).counts()) == last
    beside_others = pd.concat([table.assign(region="North"), releases().assign(region="South")])
    assert list(be.read_triangle(beside_others, region="North").counts()) == last


@pytest.mark.parametrize("layout", [rows, line_list])
def test_a_region_without_new_cases_is_watched_while_the_others_report(layout):
    north = layout().assign(region="North")
    south = north[north.iloc[:, 1] < DAYS[15]].assign(region="South")
    slip = north[-1:].copy()
    slip.iloc[0, :2] = pd.Timestamp("2023-01-01")
    triangle = be.read_triangle(pd.concat([north, south, slip]), region="South")
    assert triangle.as_of == DAYS[-1] and list(triangle.counts()[DAYS[15] :]) == [0] * 15


def test_groups_that_overlap_are_refused_beside_their_total_too():
    sizes = {"all": 11, "0-17": 4, "0-4": 1, "18+": 7}
    with pytest.raises(be.InputError, match="'0-4' and '0-17' overlap"):
        be.read_triangle(pd.concat(rows(size * NEW).assign(age=age) for age, size in sizes.items()), by="age")


def test_a_negative_delay_is_named():
    with pytest.raises(be.InputError, match="A delay cannot be negative, as in the column d_-1"):
        be.read_triangle(by_delay().assign(**{"d_-1": 0}))


def test_a_dozen_rises_show_counts_so_far():
    table = rows(SO_FAR).query("reference_date < @DAYS[3]")
    assert list(be.read_triangle(table, end=DAYS[2]).counts()) == list(SO_FAR[:3, -1])
    with pytest.raises(be.InputError, match="may be each date's count so far"):
        be.read_triangle(table.rename(columns={"count": "new_cases"}))


def test_check_suggests_no_flag_that_late_reports_refuse(run, tmp_path):
    releases().assign(imported=0).to_csv(file := tmp_path / "a.csv", index=False)
    suggested = [
        re.search("bayesepi nowcast .*", run("check", file, flag)[1])[0]
        for flag in ("--includes-imported", "--no-includes-imported")
    ]
    assert all("--report-date-column as_of" in line for line in suggested)
    assert "includes-imported" not in suggested[0] and "--no-includes-imported" in suggested[1]
