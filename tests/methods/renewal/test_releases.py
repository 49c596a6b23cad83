"""Rt from a table of releases, whose earlier ones say how complete the last reports are."""

from dataclasses import replace

import jax
import numpy as np
import pandas as pd
import pytest

import bayesepi as be
from bayesepi._methods.renewal.text import cautions
from bayesepi._results.result import estimate_of
from bayesepi._workflows.batch.fingerprint import fingerprint
from bayesepi._workflows.batch.jobs import Job, Recipe, tabulated

pytestmark = pytest.mark.filterwarnings("ignore::bayesepi.DataWarning")
INTERVAL = be.GenerationInterval.gamma(4.8, 2.3)
SHARES = 0.4, 0.7, 0.9  # of the final count, from the last row back


def table(shares=SHARES, *, level=1000, rows=60, releases=20, period=1, seed=0):
    """Whole releases of a steady epidemic, each on the day after its last row."""
    rng, dates = np.random.default_rng(seed), pd.date_range("2024-01-06", periods=rows, freq=f"{period}D")
    by_age = [rng.poisson(level, rows)]
    for share, later in zip(shares[::-1], [1, *shares[::-1]], strict=False):
        ratio = share / later
        by_age.insert(0, rng.binomial(by_age[0], ratio) if ratio <= 1 else (ratio * by_age[0]).round())
    return pd.DataFrame(
        [
            (dates[end] + pd.Timedelta(days=1), dates[row], by_age[min(end - row, len(shares))][row])
            for end in range(rows - releases, rows)
            for row in range(end + 1)
        ],
        columns=["as_of", "date", "cases"],
    )


def bare(counts):
    return pd.Series(counts["cases"].to_numpy(), counts.index)


def problem(counts, *, robust=None, **arguments):
    return be.Renewal(counts, INTERVAL, **arguments).numpyro_model(robust=robust).outbreak


def truncation(counts, *, prefix="", **arguments):
    """The completeness that the model is given for each day, and the sd of its log; None if there is none."""
    model, _, today = problem(counts, **arguments)
    for part in model.parts:
        if type(part).__name__ == "Truncation" and part.prefix == prefix:
            sd = np.hypot(np.linalg.norm(part.factors, axis=1), part.own_sd)
            return np.exp(part.log_share[: today + 1]), sd[: today + 1]
    return None


def last_shares(counts, period=1, **arguments):
    return truncation(counts, **arguments)[0][::-period][:4]


@pytest.fixture(scope="module")
def counts():
    return be.read_counts(table())


@pytest.fixture(scope="module")
def posterior(counts):
    return be.Renewal(counts, INTERVAL).approximate()


def test_late_reports_are_no_fall(counts, posterior):
    estimate, lower, upper = posterior.to_frame().iloc[-1]
    assert lower < 1 < upper
    assert estimate == pytest.approx(1, abs=0.05)
    assert posterior.to_frame("nowcast")["estimate"].iloc[-1] == pytest.approx(1000, rel=0.1)
    assert "the last report is usually 40% of its final value" in posterior.summary()
    assert posterior.notes == counts.attrs["notes"]


def test_a_short_last_report_brings_no_advice_to_allow_for_what_the_releases_showed(posterior):
    found = estimate_of(posterior)
    found = replace(found, fitted={"cases": replace(found.signal, short=0.5)})
    complete = replace(found.design, completeness=np.ones_like(found.design.completeness))
    for allowed in found, replace(found, design=complete), replace(found, settings={}):
        assert cautions(allowed)[0].endswith("The bands allow for both.")
    assert "truncation=" in cautions(replace(found, design=complete, settings={}))[0]


def test_the_result_is_saved_with_what_it_took_from_the_releases(posterior, tmp_path):
    posterior.save(tmp_path / "result.nc")
    loaded = be.load(tmp_path / "result.nc")
    assert loaded.summary() == posterior.summary()
    assert loaded.forecast(7).to_frame().equals(posterior.forecast(7).to_frame())


@pytest.mark.parametrize(("period", "rows"), [(1, 60), (7, 30)])
@pytest.mark.parametrize("shares", [SHARES, (1.2, 1.1, 1.0), (1.0, 1.0, 1.0)])
def test_the_shares_are_the_true_ones(shares, period, rows):
    counts = be.read_counts(table(shares, period=period, rows=rows))
    assert last_shares(counts, period) == pytest.approx([*shares, 1], abs=0.03)


def test_delays_longer_than_the_releases_span_are_chained():
    shares = np.linspace(0.3, 0.95, 14)
    assert last_shares(be.read_counts(table(shares, releases=4))) == pytest.approx(shares[:4], abs=0.04)


def test_daily_releases_of_weekly_rows_are_matched_by_their_age():
    early = table((0.5, 1.0), period=7, rows=30)
    late = table((0.9, 1.0), period=7, rows=30).assign(as_of=lambda x: x["as_of"] + pd.Timedelta(days=3))
    both = pd.concat([early, late])
    assert last_shares(be.read_counts(both))[0] == pytest.approx(0.9, abs=0.03)
    assert last_shares(be.read_counts(both, as_of=early["as_of"].max()))[0] == pytest.approx(0.5, abs=0.03)


def test_small_counts_leave_a_sensible_doubt():
    found = [truncation(be.read_counts(table(level=3, period=7, rows=30, seed=seed))) for seed in range(8)]
    shares, sds = np.array(found)[..., -1].T
    assert shares.mean() == pytest.approx(0.4, abs=0.1)
    assert sds.max() < 0.6


def test_a_restated_history_is_no_delay():
    rows = table()
    rows.loc[rows["as_of"] >= rows["as_of"].unique()[-3], "cases"] *= 2
    assert last_shares(be.read_counts(rows)) == pytest.approx([*SHARES, 1], abs=0.04)


@pytest.mark.parametrize("factor", [0.1, 15])
def test_one_wild_release_does_not_set_the_share(factor):
    rows = table(period=7, rows=30)
    last = rows.index[rows["as_of"] == rows["as_of"].unique()[-2]][-1]
    rows.loc[last, "cases"] = round(factor * rows.loc[last, "cases"])
    shares, sds = truncation(be.read_counts(rows))
    assert shares[-1] == pytest.approx(0.4, abs=0.03)
    assert sds[-1] < 0.3


def test_the_odds_of_an_unannounced_shortfall_follow_the_record(counts):
    def odds(counts, **arguments):
        return problem(counts, **arguments).model.priors["short_odds"]

    two, many = (be.read_counts(table((1.0,), releases=n), cumulative=False) for n in (2, 40))
    assert odds(many) < odds(bare(counts)) / 3
    assert odds(two) > 0.9 * odds(bare(counts))
    rows = table((1.0,))
    rows.loc[rows.index[rows["as_of"] == rows["as_of"].unique()[-5]][-1], "cases"] = 100
    assert odds(be.read_counts(rows)) > odds(bare(counts))
    assert odds(counts, robust=False) == 0
    assert last_shares(counts, robust=False) == pytest.approx(last_shares(counts))


def strata(rows):
    return pd.concat([rows.assign(age="young"), table(seed=1).assign(age="old")])


def with_total(rows):
    total = strata(rows).groupby(["as_of", "date"], as_index=False)["cases"].sum()
    return pd.concat([strata(rows), total.assign(age="Total")])


@pytest.mark.parametrize(
    ("layout", "options"),
    [
        (lambda x: x.drop_duplicates(["date", "cases"]), {}),
        (lambda x: x.assign(cases=x.groupby("as_of")["cases"].cumsum()), {"cumulative": True}),
        (lambda x: x.assign(imported=5), {"includes_imported": True}),
        (lambda x: x[x["date"] != "2024-02-20"], {"absent": "zero"}),
        (lambda x: x[x["date"] != "2024-02-20"], {"absent": "carried"}),
        (lambda x: x.assign(cases=x["cases"].mask(x["date"] == "2024-02-20", -5)), {}),
        (strata, {"sum_over": ["age"]}),
        (with_total, {"sum_over": ["age"]}),
        (lambda x: x, {"start": "2024-02-10"}),
    ],
)
def test_any_layout_gives_the_same_shares(layout, options):
    counts = be.read_counts(layout(table()), **options)
    assert last_shares(counts, negatives="redistribute") == pytest.approx([*SHARES, 1], abs=0.03)


def test_each_column_and_each_signal_has_its_own_shares():
    counts, delay = be.read_counts(table().assign(deaths=table((0.2,))["cases"])), be.Delay.gamma(5, 2)
    assert last_shares(counts["deaths"])[0] == pytest.approx(0.2, abs=0.03)
    both = {"delay": delay, "signals": {"deaths": be.Signal.counts(counts["deaths"], delay=delay)}}
    assert last_shares(counts, **both)[0] == pytest.approx(0.4, abs=0.03)
    assert last_shares(counts, prefix="deaths_", **both)[0] == pytest.approx(0.2, abs=0.03)


@pytest.mark.parametrize(
    "change",
    [
        lambda x: x * 2,
        lambda x: x[:-5],
        lambda x: x.shift(400, freq="D"),
        lambda x: x.reset_index(drop=True),
        lambda x: x[4:].resample("7D").sum(),
        lambda x: x.mask(x.index.to_series() == x.index[-1], axis=0),
        lambda _: be.read_counts(table(), end="2024-02-25"),
        lambda _: be.read_counts(table().loc[lambda x: x["date"] != "2024-02-26"], end="2024-02-25"),
        lambda _: be.read_counts(table(releases=1)),
    ],
)
def test_counts_that_are_not_the_last_releases_are_taken_as_they_are(counts, change):
    assert truncation(change(counts)) is None


def test_a_given_truncation_wins(counts):
    delay = be.Delay.from_pmf([0.8, 0.2])
    assert last_shares(counts, truncation=delay) == pytest.approx([0.8, 1, 1, 1])


def test_the_papers_estimate_is_as_it_was(counts):
    fits = (be.Renewal(x, INTERVAL).fit(method="cori").to_frame() for x in (counts, bare(counts)))
    pd.testing.assert_frame_equal(*fits)


def test_nothing_published_later_leaks_in():
    rows, day = table(rows=70, releases=35), pd.Timestamp("2024-03-01")
    other = rows.assign(cases=rows["cases"].mask((rows["as_of"] > day) & (rows["date"] > "2024-02-10"), 700))
    then = truncation(be.read_counts(rows[rows["as_of"] <= day]))
    np.testing.assert_array_equal(truncation(be.read_counts(other, as_of=day)), then)
    one, two = (
        be.backtest(be.Renewal, be.read_counts(x), origins=[day], weeks=1, fast=True, interval=INTERVAL)
        for x in (rows, other)
    )
    assert one.scores["estimate"].equals(two.scores["estimate"])
    assert one.scores["estimate"].item() == pytest.approx(7000, rel=0.1)


def test_a_batch_has_one_shape_and_no_warning_and_sees_a_changed_history(counts):
    def shape(counts):
        leaves, structure = jax.tree.flatten(problem(counts).model)
        return structure, [np.shape(leaf) for leaf in leaves]

    assert shape(counts) == shape(be.read_counts(table((1.0,), releases=2, level=5), cumulative=False))
    job = Job("North", Recipe.of(be.Renewal, False, 0, None, fast=True, interval=INTERVAL), counts)
    assert tabulated(job).record()["status"] == "ok"
    fewer = be.read_counts(table(releases=10))
    assert fewer.equals(counts)
    assert fingerprint(replace(job, counts=fewer)) != fingerprint(job)
