"""A known series, written with strata, totals, releases and gaps, is read back exactly or refused by name."""

import io
import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bayesepi as be

pytestmark = pytest.mark.slow
AGES = [["0-14", "15-64", "65+"], ["child", "adult", "senior", "unknown"], ["1", "2", "3"]]
SEEDED = settings(max_examples=80, deadline=None, derandomize=True, database=None)


def written(table, form):
    text = table.to_json(orient="records", lines=form == "lines") if form else table.to_csv(index=False)
    return io.BytesIO(text.encode())


def release(counts, days, ages, total):
    """The rows of one release, from counts by day, age and sex."""
    cells = itertools.product(days.strftime("%Y-%m-%d"), ages, "FM")
    rows = pd.DataFrame(cells, columns=["date", "group", "sex"]).assign(cases=counts.ravel())
    if total is None:
        return rows
    return pd.concat([rows, rows.groupby(["date", "sex"], as_index=False)["cases"].sum().assign(group=total)])


@SEEDED
@given(
    seed=st.integers(0, 10**6),
    level=st.sampled_from([1.5, 30, 4000]),
    step=st.sampled_from([1, 7]),
    ages=st.sampled_from(AGES),
    total=st.sampled_from([None, "Total", "00+", "yhteensä", "99", "whole"]),
    releases=st.sampled_from([None, "whole", "changes"]),
    sparse=st.booleans(),
    tests=st.booleans(),
    form=st.sampled_from([None, "records", "lines"]),
)
def test_strata_and_releases(seed, level, step, ages, total, releases, sparse, tests, form):
    rng = np.random.default_rng(seed)
    days = pd.date_range("2024-01-06", periods=24, freq=f"{step}D")
    final = rng.poisson(level * rng.uniform(0.3, 2, (len(ages), 1)), (24, len(ages), 2))
    final[:, 0, 0] += 1  # so that every date has a row
    known, tables = {}, []
    for length in (16, 20, 24) if releases else (24,):
        counts = final[:length].copy()
        if length < 24:
            counts[-3:, 1:] = rng.binomial(counts[-3:, 1:], 0.6)
        published = days[length - 1] + pd.Timedelta(days=1)
        known[published] = list(counts.sum((1, 2)))
        tables.append(release(counts, days[:length], ages, total).assign(as_of=f"{published:%Y-%m-%d}"))
    table = pd.concat(tables, ignore_index=True)
    if releases == "changes":
        table = table[table.groupby(["date", "group", "sex"])["cases"].diff() != 0]
    if sparse:
        table = table[table["cases"] > 0]
    if tests:
        table = pd.concat(
            [table.assign(measure="cases"), table.assign(measure="tests", cases=table["cases"] * 9)]
        )
    table = (table if releases else table.drop(columns="as_of")).sample(frac=1, random_state=seed)

    where = {"measure": "cases"} if tests else {}
    for day, truth in known.items():
        as_of = day + pd.Timedelta(days=2) if releases else None
        try:
            counts = be.read_counts(written(table, form), where=where, sum_over=["group", "sex"], as_of=as_of)
        except be.InputError as error:
            assert "'group' cannot be added" in str(error) and "may be their total" in str(error)
        else:
            assert list(counts["cases"]) == truth and list(counts.index) == list(days[: len(truth)])

    try:
        be.read_counts(written(table, form))
    except be.InputError as error:
        assert all(f"{name!r} (" in str(error) for name in ["group", "sex", *where])
        suggested = error.answers
    counts = be.read_counts(written(table, form), **suggested)
    group = suggested.get("where", {}).get(
        "group", total
    )  # of a column that it does not know, it may keep one
    wanted = final if group == total else final[:, [ages.index(group)]]
    assert list(counts["cases"].reindex(days).fillna(0)) == list(wanted.sum((1, 2)))


@SEEDED
@given(
    seed=st.integers(0, 10**6),
    gaps=st.sampled_from([[2], [3], [3, 4], [2, 2, 3], [7], None]),
    others=st.sampled_from(["absent", "blank"]),
    level=st.sampled_from([4, 300]),
)
def test_totals_of_several_days(seed, gaps, others, level):
    rng = np.random.default_rng(seed)
    ends = np.cumsum(np.resize(gaps, 18) if gaps else rng.integers(2, 9, 18)) - 1
    daily = pd.Series(rng.poisson(level, ends[-1] + 1), pd.date_range("2024-01-01", periods=ends[-1] + 1))
    running = daily.cumsum().iloc[ends]
    reports = running.diff().fillna(running)
    table = (reports if others == "absent" else reports.reindex(daily.index)).rename("new_cases")
    try:
        counts = be.read_counts(table)
    except be.InputError as error:
        assert gaps is None and "absent='carried'" in str(error)
        counts = be.read_counts(table, absent="carried")
    assert counts["cases"].dropna().to_dict() == reports.to_dict()
    assert len(counts) == 18 if gaps == [7] else counts.attrs["absent"] == "carried"
