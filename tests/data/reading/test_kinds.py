"""Shares, percentages and rates in files: what they are, what they are out of, and that they are never added."""

import numpy as np
import pandas as pd
import pytest

import bayesepi as be
from bayesepi._data.reading.history import History

WEEKS = pd.date_range("2025-01-04", periods=8, freq="7D", name="date")
POSITIVES, TESTS = np.array([3, 8, 12, 30, 41, 35, 20, 9]), np.array([100, 200, 200, 250, 200, 250, 400, 300])
SHARES = POSITIVES / TESTS


def table(**columns):
    return pd.DataFrame(columns, WEEKS).reset_index()


def unit(counts):
    return counts.attrs.get("kind"), counts.attrs.get("per")


@pytest.mark.parametrize(
    ("name", "factor", "expected"),
    [
        *((name, 100, ("percent", None)) for name in ("% positive", "pct_ili", "Prozent", "positivityRate")),
        ("percent_visits", 1, ("percent", None)),
        *((name, 1, ("share", None)) for name in ("wk inc flu prop ed visits", "Positivenanteil")),
        *((name, 900, ("rate", 1e5)) for name in ("cases per 100k", "rate/100,000", "p_inc100k")),
        ("new_cases_per_million", 900, ("rate", 1e6)),
        ("consultations per 1000", 900, ("rate", 1e3)),
        *((name, 900, ("rate", None)) for name in ("Inzidenz", "taux", "ILIconsultationrate", "inz_entries")),
    ],
)
def test_a_name_in_the_header_or_in_every_row_gives_the_kind(name, factor, expected):
    values = (factor * SHARES).round(2)
    for frame in table(**{name: values}), table(value=values, target=name):
        assert unit(counts := be.read_counts(frame)) == expected and counts["cases"].tolist() == list(values)
        assert any(repr(name) in note for note in counts.attrs["notes"])
    assert unit(be.read_counts(table(**{name: POSITIVES}), kind="count")) == (None, None)


@pytest.mark.parametrize(("separator", "mark", "sign"), [(",", ".", "%"), (";", ",", " %"), ("\t", ",", "%")])
def test_percent_signs_are_read_in_any_layout(read, separator, mark, sign):
    values = 1 + (100 * SHARES).round(3)
    cells = [f"{x:.3f}".replace(".", mark) + sign for x in values]
    wide = pd.DataFrame([cells, cells], pd.Index(["A", "B"], name="region"), WEEKS.date).reset_index()
    for frame, region in (table(value=cells), None), (wide, "A"), (table(A=cells, B=cells), "A"):
        counts = read(frame.to_csv(sep=separator, index=False), region=region)
        assert unit(counts) == ("percent", None) and np.allclose(counts["cases"], values)


@pytest.mark.parametrize("name", ["positivity", "rate", "prevalence"])
def test_what_may_be_a_share_or_a_percentage_is_asked(name):
    with pytest.raises(be.InputError, match="may be a share, where 1 is all, or a percentage"):
        be.read_counts(table(**{name: SHARES}))
    assert unit(be.read_counts(table(**{name: SHARES}), kind="percent")) == ("percent", None)


def test_fractions_without_a_name_are_asked_about_by_the_model():
    with pytest.raises(be.InputError, match=r"kind='share'.*kind='percent'"):
        be.Renewal(be.read_counts(table(value=SHARES)), be.GenerationInterval.gamma(3, 1.5))


def test_the_kind_chooses_among_the_columns():
    counts = be.read_counts(table(cases=POSITIVES, tests=TESTS, positivity=SHARES), kind="share")
    np.testing.assert_allclose(counts["cases"], SHARES)


@pytest.mark.parametrize(
    ("frame", "options", "factor"),
    [
        (table(positives=POSITIVES, tests=TESTS), {}, 1),
        (table(positives=POSITIVES, tests=TESTS), {"kind": "share"}, 1),
        (table(positives=POSITIVES, tests=TESTS), {"kind": "percent"}, 100),
        (table(pct=100 * SHARES, tests=TESTS), {}, 100),
        (table(positives=POSITIVES.cumsum(), tests=TESTS.cumsum()), {"cumulative": True}, 1),
        *(
            (
                pd.concat(
                    [table(indicator="detections", value=POSITIVES), table(indicator="Tests", value=TESTS)]
                ),
                x,
                1,
            )
            for x in ({}, {"cases_column": "detections"}, {"where": {"indicator": "detections"}})
        ),
    ],
)
def test_denominators_in_a_column_or_in_rows(frame, options, factor):
    counts = be.read_counts(frame.reset_index(drop=True), denominator_column="tests", **options)
    np.testing.assert_allclose(counts, np.c_[factor * SHARES, TESTS])


def test_cases_and_their_population_are_a_rate():
    counts = be.read_counts(table(cases=POSITIVES, population=50_000), denominator_column="population")
    assert unit(counts) == ("rate", 1e5) and np.allclose(counts["cases"], 2 * POSITIVES)


@pytest.mark.parametrize("column", ["age", "province"])
def test_strata_and_provinces_are_pooled_or_refused(column):
    young, old = table(pct=50 * SHARES, tests=TESTS), table(pct=100 * SHARES, tests=3 * TESTS + 1)
    both = pd.concat([young.assign(**{column: "0-14"}), old.assign(**{column: "15+"})]).assign(country="X")
    options = {"cases_column": "pct", "region": "X", "sum_over": ["age"] if column == "age" else None}
    with pytest.raises(be.InputError, match="percentages, which cannot be added"):
        be.read_counts(both, **options)
    pooled = be.read_counts(both, **options, denominator_column="tests")["cases"]
    np.testing.assert_allclose(pooled, SHARES * (50 * TESTS + 100 * (3 * TESTS + 1)) / (4 * TESTS + 1))


def test_a_countrys_own_row_of_rates_is_used_beside_its_provinces():
    rows = [
        table(rate=x * POSITIVES, country="X", province=name) for x, name in ((2, ""), (1, "A"), (3, "B"))
    ]
    assert be.read_counts(pd.concat(rows), region="X")["cases"].tolist() == list(2 * POSITIVES)


@pytest.mark.parametrize(
    ("value", "options", "message"),
    [
        ("1.2", {"kind": "share"}, "above 1, as it is in row 5"),
        ("120", {"kind": "percent"}, "above 100, as it is in row 5"),
        ("-3", {"kind": "rate"}, "negative, as it is in row 5"),
        ("251", {"denominator_column": "tests"}, "above its 'tests' in row 5"),
        ("-1", {"denominator_column": "tests"}, "negative in row 5"),
    ],
)
def test_an_impossible_value_is_refused_with_its_row(read, value, options, message):
    text = table(value=["0", "1", "0", value, "0", "1", "0", "0"], tests=TESTS).to_csv(index=False)
    with pytest.raises(be.InputError, match=message):
        read(text, **options)


def test_a_signal_is_refused_with_its_date():
    series = pd.Series(POSITIVES, WEEKS)
    for make, message in (
        (lambda: be.Signal.shares(series / 40), "above 1, as it is on 2025-02-01"),
        (lambda: be.Signal.shares(series, of=series.clip(upper=40)), "above its denominator on 2025-02-01"),
        (lambda: be.Signal.rates(series - 4), "negative, as it is on 2025-01-04"),
        (lambda: be.Signal.shares(series, of=series.shift(1, freq="D")), "no date in common"),
        (lambda: be.Signal.shares(series, of=series.asfreq("D").ffill()), "both be daily, or both weekly"),
    ):
        with pytest.raises(be.InputError, match=message):
            make()


def test_a_rising_share_is_no_running_total_and_a_seven_day_incidence_is_weekly():
    days = pd.date_range("2025-01-01", periods=42, name="date")
    assert be.read_counts(pd.Series(np.arange(1, 43), days, name="percent"))["cases"].iloc[-1] == 42
    daily = pd.Series(np.random.default_rng(0).poisson(200, 42) / 17, days, name="Inzidenz_7-Tage")
    weeks = be.read_counts(daily.rolling(7).sum().dropna().round(1))["cases"]
    np.testing.assert_allclose(weeks, daily.to_numpy().reshape(6, 7).sum(1), atol=0.051)


@pytest.mark.parametrize("options", [{"cases_column": "pct"}, {"denominator_column": "tests"}])
def test_earlier_releases_are_kept_in_the_own_unit(options):
    releases = []
    for weeks in range(4, 9):
        positives = np.r_[POSITIVES[: weeks - 1], POSITIVES[weeks - 1] // 2]
        rows = table(tests=TESTS)[:weeks].assign(positives=positives, as_of=WEEKS[weeks - 1])
        releases.append(rows.assign(pct=(100 * positives / rows["tests"]).round(4)))
    counts = be.read_counts(pd.concat(releases), kind="percent", **{"cases_column": "positives"} | options)
    history = History(counts.attrs)
    assert history.belongs_to(counts)
    assert history.as_known(counts, WEEKS[5])["cases"].iloc[4:6].tolist() == pytest.approx([20.5, 6.8])
    assert history.triangle(counts["cases"], 7, 8)[4, :2].tolist() == pytest.approx([10, 20.5])


def test_the_methods_that_need_counts_say_so():
    shares, interval = be.read_counts(table(share=SHARES)), be.GenerationInterval.gamma(3, 1.5)
    for call in (
        lambda: be.GrowthPhases(shares),
        lambda: be.Renewal(shares, interval).fit(),
        lambda: be.read_triangle(table(share=SHARES, as_of=WEEKS)),
    ):
        with pytest.raises(be.InputError, match="needs counts, and these are shares"):
            call()


def test_the_agencies_files(data):
    rsv = be.read_counts(
        data("agency_files/erviss_det.csv"),
        region="Denmark",
        where={"pathogen": "RSV"},
        denominator_column="tests",
    )
    assert (len(rsv), rsv["denominator"].sum(), round(rsv.prod(axis=1).sum())) == (82, 242_469, 19_328)
    path = data("agency_files/ilinet.csv")
    percent = be.read_counts(path, cases_column="%UNWEIGHTED ILI", week_system="mmwr")
    counted = be.read_counts(
        path, cases_column="ILITOTAL", denominator_column="TOTAL PATIENTS", week_system="mmwr"
    )
    np.testing.assert_allclose(percent["cases"], 100 * counted["cases"], rtol=1e-5)


@pytest.mark.parametrize("name", ["value", "count"])
def test_rows_of_detections_are_numerators_though_a_percentage_is_asked_for(name):
    rows = [table(indicator=label, **{name: x}) for label, x in (("detections", POSITIVES), ("tests", TESTS))]
    counts = be.read_counts(pd.concat(rows, ignore_index=True), denominator_column="tests", kind="percent")
    np.testing.assert_allclose(counts["cases"], 100 * SHARES)


def test_values_beside_denominators_that_may_have_been_divided_already():
    whole = be.read_counts(
        table(incidence=POSITIVES, population=5e6), kind="rate", denominator_column="population"
    )
    np.testing.assert_allclose(whole["cases"], POSITIVES)
    halves = table(cases=POSITIVES + 0.5, tests=TESTS)
    with pytest.raises(be.InputError, match="Set kind='count' if they are to be divided"):
        be.read_counts(halves, denominator_column="tests")
    divided = be.read_counts(halves, denominator_column="tests", kind="count")
    np.testing.assert_allclose(divided["cases"], (POSITIVES + 0.5) / TESTS)


def test_new_positives_beside_a_running_total_of_tests():
    counts = be.read_counts(table(positives=POSITIVES, tests=TESTS.cumsum()), denominator_column="tests")
    np.testing.assert_allclose(counts, np.c_[SHARES, TESTS])
    for frame in (
        table(positives=POSITIVES, tests=np.arange(100, 108)),
        table(pct=np.arange(1, 9), tests=TESTS),
    ):
        assert (
            be.read_counts(frame, denominator_column="tests")["denominator"].tolist()
            == frame["tests"].tolist()
        )
    with pytest.raises(be.InputError, match="a share of all tests so far"):
        be.read_counts(table(cumulative_percent_positive=100 * SHARES))


def test_counts_stay_counts_beside_a_place_or_a_column_that_resembles_a_rate():
    change = [f"{x:.1f}%" for x in SHARES]
    for frame in (
        table(value=TESTS, state="TX"),
        table(count=TESTS, area="PCT Leeds"),
        table(admitted=TESTS, change=change),
    ):
        assert unit(counts := be.read_counts(frame)) == (None, None) and counts["cases"].sum() == TESTS.sum()


def test_a_workbooks_percentages_below_one_are_asked_about(tmp_path):
    """It keeps a cell that shows 7.1% as 0.071."""
    table(**{"% positive": SHARES}).to_excel(path := tmp_path / "a.xlsx", index=False)
    with pytest.raises(be.InputError, match="may be a share"):
        be.read_counts(path)


def test_signs_are_obeyed_in_any_unit_and_a_cell_without_one_is_named():
    cells = [f"{x:.2f}%" for x in SHARES]
    np.testing.assert_allclose(
        be.read_counts(table(value=cells), kind="share")["cases"], SHARES.round(2) / 100
    )
    with pytest.raises(be.InputError, match=r"has % signs, but not in row \d \('0.4'\)"):
        be.read_counts(table(value=[*cells[:-1], "0.4"]))


def test_a_seven_day_mean_of_a_rate_gives_the_weeks_rate():
    daily = pd.Series(np.arange(28.0) % 11, pd.date_range("2025-01-01", periods=28, name="date"))
    weeks = be.read_counts(daily.rolling(7).mean().dropna().rename("rate_7day_avg_per_100k"))["cases"]
    np.testing.assert_allclose(weeks, daily.to_numpy().reshape(4, 7).sum(1))
