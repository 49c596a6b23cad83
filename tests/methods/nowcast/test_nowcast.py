"""Nowcasts of cases that were reported one by one, so that the final counts are known."""

import arviz
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesepi as be
from bayesepi._methods.nowcast.model import completeness_draws
from bayesepi_models.nowcast_simulation import reported_late

TABLE, AS_OF = be.datasets.late_reports(), pd.Timestamp("2021-03-10")


def outbreak(seed, means, *, delay=4.0, closed=(), withdrawn=0.0):
    """The table of reports up to the last date, and the final counts. Sundays are closed."""
    rng, days = np.random.default_rng(seed), pd.date_range("2022-01-03", periods=len(means))
    counts, shut = rng.poisson(means), (days.day_of_week == 6) | days.isin(pd.to_datetime(closed))
    changes = reported_late(rng, counts, np.broadcast_to(delay, len(days)), shut, withdrawn)
    date, report = np.nonzero(changes)
    table = {"reference_date": days[date], "report_date": days[report], "count": changes[date, report]}
    return be.read_triangle(pd.DataFrame(table), as_of=days[-1]), pd.Series(counts, days)


def last_week(now):
    return now.to_frame(days=7).iloc[-1]


@pytest.fixture(scope="module")
def now():
    return be.nowcast(be.read_triangle(TABLE, by="age_group", as_of=AS_OF), max_delay=20, draws=200)


@pytest.mark.parametrize(
    ("means", "options"),
    [
        (100 * np.exp(0.02 * np.arange(60)), {"delay": np.linspace(3, 5, 60)}),
        (np.full(60, 300), {"delay": 1.0, "withdrawn": 0.6}),
        (3 * np.exp(0.12 * np.arange(19)), {"delay": 3.0}),
    ],
    ids=["lengthening delay", "corrections", "new outbreak"],
)
def test_most_of_the_last_weeks_error_is_removed_and_its_band_covers(means, options):
    rows = []
    for seed in range(10):
        triangle, final = outbreak(seed, means, **options)
        now = be.nowcast(triangle, draws=400)
        assert now.converged
        rows.append(last_week(now) / final.iloc[-7:].sum())
    ratio = pd.DataFrame(rows)
    assert (ratio["estimate"] - 1).abs().mean() < (ratio["so_far"] - 1).abs().mean() / 2
    assert ((ratio["lower"] <= 1) & (ratio["upper"] >= 1)).sum() >= 8


def test_delays_and_completeness_are_those_of_the_simulation():
    triangle, final = outbreak(0, np.full(75, 2000))
    now, rng = be.nowcast(triangle, max_delay=21), np.random.default_rng(1)
    due = (rng.random(100_000) + stats.gamma(2, scale=2).rvs(100_000, random_state=rng)) // 1
    np.testing.assert_allclose(now.delays()["estimate"], [np.mean(due <= d) for d in range(22)], atol=0.02)
    np.testing.assert_allclose(now.completeness()["estimate"], triangle.counts() / final, atol=0.04)
    assert last_week(now)["estimate"] == pytest.approx(final.iloc[-7:].sum(), rel=0.05)
    shares = completeness_draws(now)
    assert list(shares.index) == list(final.index[-21:]) and np.corrcoef(shares.iloc[-3:-1])[0, 1] > 0.3


@pytest.mark.parametrize("told", [True, False])
def test_closed_days_at_the_end_are_no_fall(told):
    closed = ["2022-03-02", "2022-03-03"]
    triangle, final = outbreak(0, np.full(60, 300), closed=closed)
    week = last_week(be.nowcast(triangle, holidays=closed if told else None))
    assert week["so_far"] < 0.4 * final.iloc[-7:].sum()
    assert week["estimate"] == pytest.approx(final.iloc[-7:].sum(), rel=0.1)


def test_a_week_has_a_wider_band_than_independent_days_would_give(now):
    days = now.draws.iloc[-7:]
    assert days.sum().var() > 1.5 * days.var(axis=1).sum()
    np.testing.assert_allclose(last_week(now).iloc[1:], days.sum().quantile([0.5, 0.025, 0.975]))


def test_strata_add_up_to_the_total(now):
    assert now.strata == ("0-14", "15-64", "65+")
    pd.testing.assert_frame_equal(sum(now.stratum(name).draws for name in now.strata), now.draws)
    own = TABLE[(TABLE["age_group"] == "65+") & (TABLE["report_date"] <= AS_OF)]
    assert now.stratum("65+").to_frame()["so_far"].sum() == own["count"].sum()
    with pytest.raises(be.InputError, match=r"no stratum '65'\. The strata are '0-14'"):
        now.stratum("65")


def test_a_small_stratum_learns_its_delays_from_a_large_one():
    def table(seed, mean):
        rng, days = np.random.default_rng(seed), pd.date_range("2022-01-03", periods=25)
        changes = reported_late(rng, rng.poisson(mean, 25), np.full(25, 4.0), np.zeros(25, bool))
        date, report = np.nonzero(changes)
        return pd.DataFrame({"date": days[date], "report_date": days[report], "count": changes[date, report]})

    both = pd.concat([table(0, 1).assign(ward="small"), table(1, 500).assign(ward="large")])
    shared = be.nowcast(be.read_triangle(both, by="ward"), max_delay=14).stratum("small").delays()
    alone = be.nowcast(
        be.read_triangle(both, where={"ward": "small"}, cumulative=False), max_delay=14
    ).delays()
    assert (shared["upper"] - shared["lower"])[4] < (alone["upper"] - alone["lower"])[4]


@pytest.mark.parametrize("change", ["counts", "dropped", "added", "new stratum"])
def test_changing_any_report_after_as_of_changes_nothing(change):
    late = TABLE["report_date"] > AS_OF
    extra = pd.DataFrame(
        {"reference_date": pd.to_datetime(["2020-11-01", "2021-03-09"]), "count": [500, -900]}
    )
    extra = extra.assign(
        report_date=pd.Timestamp("2021-03-14"), age_group="65+" if change == "added" else "?"
    )
    other = {
        "counts": TABLE.assign(count=TABLE["count"].mask(late, 1000 - 7 * TABLE["count"])),
        "dropped": TABLE[~late],
    }.get(change, pd.concat([TABLE, extra]))
    first, second = (
        be.nowcast(be.read_triangle(table, by="age_group", as_of=AS_OF), draws=20) for table in (TABLE, other)
    )
    pd.testing.assert_frame_equal(first.draws, second.draws, check_exact=True)
    assert (first.notes, first.max_delay, first.summary()) == (
        second.notes,
        second.max_delay,
        second.summary(),
    )


def test_as_known_is_as_of_and_the_seed_sets_the_draws(now):
    known = be.read_triangle(TABLE, by="age_group").as_known(AS_OF)
    assert be.nowcast(known, max_delay=20, draws=200).draws.equals(now.draws)
    assert not be.nowcast(known, max_delay=20, draws=200, seed=1).draws.equals(now.draws)


def test_reports_beyond_max_delay_are_kept_and_noted():
    triangle = be.read_triangle(TABLE, sum_over="age_group")
    with pytest.warns(be.DataWarning, match=r"rose by another \d\d% after 5 days"):
        now = be.nowcast(triangle, max_delay=5, draws=20)
    np.testing.assert_array_equal(now.to_frame()["upper"].iloc[:-5], triangle.counts().iloc[:-5])


def test_weekly_dates():
    sundays = {
        name: TABLE[name] + pd.offsets.Week(0, weekday=6) for name in ("reference_date", "report_date")
    }
    weekly = TABLE.assign(**sundays).groupby(list(sundays), as_index=False)["count"].sum()
    triangle = be.read_triangle(weekly, as_of="2021-04-04")
    now = be.nowcast(triangle, max_delay=21)
    week, final = last_week(now), be.read_triangle(weekly).counts()["2021-04-04"]
    assert week["so_far"] < week["lower"] < final < week["upper"] and list(now.delays().index) == [
        0,
        7,
        14,
        21,
    ]
    for wrong, message in [
        (lambda: be.nowcast(triangle, max_delay=3), "for 3 weeks, give 21"),
        (lambda: be.nowcast(triangle, holidays="DE"), "needs daily dates"),
        (lambda: now.to_frame(days=10), "multiple of 7"),
    ]:
        with pytest.raises(be.InputError, match=message):
            wrong()


@pytest.mark.parametrize(
    ("as_of", "options", "message"),
    [
        (
            "2021-01-14",
            {"max_delay": 30},
            "begin on 2021-01-04, so no delay of more than 10 days .* at most 10",
        ),
        (None, {"max_delay": 121}, "max_delay .*120"),
        (None, {"max_delay": 0}, "max_delay"),
        (None, {"draws": 10**7}, "draws .*10,?000"),
        (None, {"holidays": "Atlantis"}, "Atlantis"),
    ],
)
def test_what_cannot_be_nowcast_is_refused(as_of, options, message):
    with pytest.raises(be.InputError, match=message):
        be.nowcast(be.read_triangle(TABLE, sum_over="age_group", as_of=as_of), **options)


def test_the_size_of_a_nowcast_is_limited():
    one = TABLE[
        (TABLE["age_group"] == "0-14") & (TABLE["report_date"] - TABLE["reference_date"]).dt.days.isin([1, 6])
    ]
    many = one.merge(pd.Series([f"w{n}" for n in range(100)], name="ward"), how="cross")
    wards = be.read_triangle(many, by="ward", cumulative=False)
    with pytest.raises(be.InputError, match="at most 10,000, and there are 100 strata with 101 delays"):
        be.nowcast(wards, max_delay=100)
    with pytest.raises(be.InputError, match="allow at most 6,000 draws"):
        be.nowcast(wards, max_delay=49, draws=10_000)
    with pytest.raises(be.InputError, match="Pass what read_triangle gives, not a DataFrame"):
        be.nowcast(TABLE)


def test_a_fit_that_stops_early_says_so(monkeypatch):
    monkeypatch.setattr("bayesepi_inference.nowcast.fitting.MAX_ITERATIONS", 2)
    with pytest.warns(be.ConvergenceWarning, match="has not converged"):
        now = be.nowcast(be.read_triangle(TABLE, sum_over="age_group"), draws=20)
    assert not now.converged and "NOT converged" in repr(now)


def test_the_summary_gives_the_figures_of_the_table(now):
    week = last_week(now).map("{:,.0f}".format)
    assert (
        f"7 days to 2021-03-10 is {week['so_far']} so far. It is expected to reach {week['estimate']}"
        in now.summary()
    )
    assert week["upper"] in now.summary() and "<table" in now._repr_html_()


def test_the_plot_shows_what_came_later(now):
    ax = now.plot(later=be.read_triangle(TABLE, by="age_group"))
    assert [bar.get_height() for bar in ax.containers[0]] == list(now.to_frame()["so_far"].iloc[-41:])
    within = TABLE[
        (TABLE["reference_date"] == AS_OF) & (TABLE["report_date"] <= AS_OF + pd.Timedelta(days=20))
    ]
    (later,) = (line for line in ax.lines if line.get_label() == "reported later")
    assert np.asarray(later.get_ydata())[-1] == within["count"].sum()
    with pytest.raises(be.InputError, match="same strata"):
        now.plot(later=be.read_triangle(TABLE, sum_over="age_group"))


@pytest.mark.parametrize("stratum", [None, "65+"])
def test_saving_and_loading(now, stratum, tmp_path):
    now = now.stratum(stratum) if stratum else now
    now.save(tmp_path / "now.nc")
    again = be.load(tmp_path / "now.nc")
    assert (repr(again), again.strata, again.notes) == (repr(now), now.strata, now.notes)
    for table in lambda x: x.draws, be.Nowcast.delays, be.Nowcast.completeness:
        pd.testing.assert_frame_equal(table(again), table(now), check_freq=False)
    assert again.to_arviz().log_likelihood["added"].equals(now.to_arviz().log_likelihood["added"])


@pytest.mark.filterwarnings("ignore:Estimated shape parameter")
def test_arviz_has_the_draws_and_the_cells(now):
    own = now.stratum("15-64")
    found = own.to_arviz()
    np.testing.assert_array_equal(
        found.posterior["count"].to_numpy().reshape(200, 20).T, own.draws.iloc[-20:]
    )
    seen = found.observed_data["added"]
    table = TABLE[TABLE["age_group"] == "15-64"].set_index(["reference_date", "report_date"])["count"]
    pairs = zip(
        seen["date"].to_numpy(),
        seen["date"].to_numpy() + pd.to_timedelta(seen["days_late"], "D"),
        strict=True,
    )
    np.testing.assert_array_equal(seen, table.reindex(list(pairs), fill_value=0).clip(0))
    assert found.posterior_predictive["added"].sum("cell").mean() == pytest.approx(int(seen.sum()), rel=0.03)
    loo = arviz.loo(found)
    assert 10 < (loo.p_loo if arviz.__version__.startswith("0.") else loo.p) < len(seen) / 3


@pytest.mark.slow
def test_rare_large_corrections_converge(data):
    triangle = be.read_triangle(data("nowcast/germany_triangle.csv.gz"), region="DE", by="age_group")
    assert be.nowcast(triangle.as_known("2022-02-10"), max_delay=43, holidays="DE", draws=10).converged
