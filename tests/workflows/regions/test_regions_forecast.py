"""The joint forecast, against known truths and on awkward tables."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq

import bayesepi as be

ORIGINS = pd.date_range(end="2024-06-22", periods=9, freq="21D")


def steady(sizes, growth, weeks=12):
    """Counts that reach `sizes` in the last week, by this growth a week."""
    index = pd.date_range("2024-01-06", periods=weeks, freq="7D")
    means = np.exp(np.multiply.outer(np.arange(1 - weeks, 1), np.broadcast_to(growth, len(sizes)))) * sizes
    return pd.DataFrame(means.round(), index, [f"R{n}" for n in range(len(sizes))])


def width(forecast):
    first = np.log1p(forecast.to_frame().iloc[0])
    return first["upper"] - first["lower"]


def noted(forecasts, *words):
    return any(all(word in note for word in words) for note in forecasts.notes)


@pytest.mark.slow
def test_bands_cover_simulated_waves_and_beat_no_change(waves):
    scores = pd.concat(
        be.backtest(be.forecast_regions, waves(12, 80, seed), origins=ORIGINS, weeks=3, draws=256).scores
        for seed in range(4)
    )
    assert 0.42 < scores["coverage_50"].mean() < 0.62 and 0.9 < scores["coverage_95"].mean() < 0.99
    assert scores["wis_log"].mean() < 0.9 * scores["baseline_wis_log"].mean()


@pytest.mark.slow
def test_small_regions_are_forecast_better_together_than_alone(waves):
    table, how = waves(12, 80, size=8), {"origins": ORIGINS, "weeks": 2, "draws": 256}
    together = be.backtest(be.forecast_regions, table, **how).to_frame(by="region")["wis_log"]
    alone = [be.backtest(be.forecast_regions, table[[name]], **how).scores for name in table.columns[:6]]
    assert together[:6].mean() < pd.concat(alone)["wis_log"].mean()


def test_a_small_region_borrows_more_than_a_large_one():
    table = steady([3000] * 10 + [3000, 3], [0.2] * 10 + [0, 0])
    growth = 7 * be.forecast_regions(table).latest()["growth"]
    assert growth["R10"] + 0.03 < growth["R11"] < growth["R0"]


@pytest.mark.parametrize("weekly", [-0.2, 0.25])
def test_growth_and_rt_are_those_of_the_counts(weekly):
    interval = be.GenerationInterval.gamma(4.8, 2.3)
    forecasts = be.forecast_regions(steady([5000] * 6, weekly), interval=interval, total="All")
    latest, lags = forecasts.latest(), np.arange(len(interval.pmf))
    past = be.Regions(steady([5000] * 6, weekly), interval).approximate().to_frame("growth")["estimate"]
    np.testing.assert_allclose(7 * past["R0"][14:-7], weekly, rtol=0.15)
    assert (7 * latest["growth"] / weekly).between(0.7, 1).all()  # it is expected to have slowed since
    assert ((latest["p_growing"] > 0.5) == (weekly > 0)).all()
    rate = brentq(lambda r: latest.loc["All", "rt"] * interval.pmf @ np.exp(-r * lags) - 1, -1, 1)
    assert rate == pytest.approx(latest.loc["All", "growth"], abs=1e-4)
    assert forecasts["R0"].quantities == ("cases", "growth", "rt")


def test_growth_slows_in_the_weeks_ahead():
    growth = 7 * be.forecast_regions(steady([5000] * 6, 0.3), weeks=6)["R0"].to_frame("growth")["estimate"]
    assert 0.15 < growth.iloc[0] < 0.35 and growth.iloc[-1] < growth.iloc[0] - 0.03


def test_a_rise_slows_sooner_far_above_the_usual_level_than_below_it():
    def gain(usual):
        table = steady([5000] * 6, 0.3, 24)
        table.iloc[:8] = usual
        return be.forecast_regions(table)["R0"].to_frame()["estimate"].iloc[-1] / 5000

    assert 1 < gain(40) < 0.8 * gain(20_000)


@pytest.mark.parametrize("weekly", [0.35, 0.8])
def test_a_wave_far_above_a_quiet_past_is_growing(weekly):
    means = 50 * np.exp(weekly * np.arange(-100, 9).clip(0))[:, None] * np.ones(8)
    weeks = pd.date_range("2022-01-01", periods=len(means), freq="7D")
    forecasts = be.forecast_regions(pd.DataFrame(np.random.default_rng(0).poisson(means), weeks), total="All")
    assert (forecasts.latest()["p_growing"] > 0.75).all()
    assert forecasts["All"].to_frame()["estimate"].iloc[0] > np.exp(weekly / 2) * means[-1].sum()


def test_the_wave_of_earlier_years_is_foreseen():
    """Each year has a wave at the same time, and the table ends just before the next."""
    weeks = np.arange(5 * 52 + 14)
    means = 300 * np.exp(3 * np.exp(-(((weeks % 52.18 - 21) / 4) ** 2)))[:, None] * np.ones(6)
    table = pd.DataFrame(
        np.random.default_rng(0).poisson(means), pd.date_range("2020-01-04", periods=274, freq="7D")
    )
    long, short = (
        be.forecast_regions(past)["0"].to_frame()["estimate"].iloc[-1] / means[-1, 0]
        for past in (table, table[-26:])
    )
    assert long > 1.5 * short


def test_the_seed_alone_decides_the_draws(waves):
    one, same, other = (be.forecast_regions(waves(), seed=seed)["01"].draws for seed in (1, 1, 2))
    assert one.equals(same) and not one.equals(other)


def test_a_single_region_in_any_form(waves):
    series = waves()["01"]
    forms = series, series.to_frame("cases"), {"all": series}
    first, *others = (be.forecast_regions(form)["all"].to_frame() for form in forms)
    assert all(first.equals(other) for other in others)
    assert f"\nThe last week had {series.iloc[-1]:,.0f}." in be.forecast_regions(series).summary()
    assert first.index[0] == series.index[-1] + pd.Timedelta(days=7)
    assert first["lower"].iloc[0] < series.iloc[-1] < first["upper"].iloc[0]


@pytest.mark.parametrize("regions", [1, 5])
@pytest.mark.parametrize("weeks", [2, 3, 5])
def test_a_few_weeks_give_a_wider_forecast_of_the_same_level(regions, weeks):
    table = steady([200] * regions, 0, 40)
    few, many = (be.forecast_regions(past)["R0"] for past in (table[-weeks:], table))
    assert few.to_frame()["estimate"].iloc[0] == pytest.approx(200, rel=0.1)
    assert width(many) < width(few) < 3


def test_a_region_with_too_little_data_is_wide_or_named_and_stops_no_other(waves):
    table = waves()
    old = table["01"]
    awkward = {
        "new": old[-1:],
        "stopped": old[:30],
        "empty": old * np.nan,
        "none": old * 0,
        "rate": old / 7.3,
    }
    awkward |= {"undated": old.to_numpy(), "sundays": old.shift(1, freq="D")[:-1]}
    forecasts, plain = be.forecast_regions(dict(table.items()) | awkward), be.forecast_regions(table)
    assert list(forecasts) == [*table, "new", "none"]
    assert width(forecasts["new"]) > 1.5 * width(forecasts["01"])
    assert forecasts["none"].to_frame()["estimate"].eq(0).all()
    reasons = {"stopped": "no count after 2023-07-29", "rate": "whole numbers", "undated": "dates"}
    for name, reason in (reasons | {"sundays": "do not end on Saturday", "empty": ""}).items():
        assert reason in forecasts.skipped[name] and noted(forecasts, "No estimate for", name)
    with pytest.raises(KeyError, match="no count after"):
        forecasts["stopped"]
    ours, theirs = (each.to_frame()["estimate"].loc[list(table)] for each in (forecasts, plain))
    np.testing.assert_allclose(ours, theirs, rtol=0.15)


def test_a_region_without_its_last_weeks_follows_the_others():
    table = steady([1000] * 8, 0.25)
    table.iloc[-3:, 0] = np.nan
    forecasts = be.forecast_regions(table)
    late, other = (forecasts[name].to_frame()["estimate"].iloc[0] for name in ("R0", "R1"))
    assert late == pytest.approx(other, rel=0.15) and width(forecasts["R0"]) > width(forecasts["R1"])
    assert noted(forecasts, "no report in R0")


def test_a_zero_after_many_cases_is_a_missed_report():
    table = steady([500] * 5, 0)
    table.iloc[-1, 0] = 0
    forecasts = be.forecast_regions(table)
    assert forecasts["R0"].to_frame()["estimate"].iloc[0] == pytest.approx(500, rel=0.15)
    assert noted(forecasts, "no report in R0")


@pytest.mark.parametrize("regions", [slice(1), slice(None)], ids=["one", "all"])
@pytest.mark.parametrize("factor", [0.1, 10])
def test_a_change_in_how_many_report_is_not_taken_for_growth(regions, factor):
    table = steady([2000] * 8, 0, 40)
    table.iloc[-3:, regions] *= factor
    ahead = be.forecast_regions(table)["R0"].to_frame()["estimate"]
    assert np.abs(np.log(ahead / (2000 * factor))).max() < 0.5
    assert noted(be.forecast_regions(table[:-2]), "the last reports may be", "R0")


def test_a_row_that_is_the_total_is_the_sum_draw_by_draw(waves):
    table = waves()
    found, asked = (
        be.forecast_regions(table.assign(Land=table.sum(axis=1))),
        be.forecast_regions(table, total="Land"),
    )
    assert found.total == asked.total == "Land" and be.forecast_regions(table).total is None
    pd.testing.assert_frame_equal(found["Land"].draws, sum(found[name].draws for name in table))
    pd.testing.assert_frame_equal(found.to_frame(), asked.to_frame())


def test_draws_are_joint_over_regions_and_weeks(waves):
    forecasts = be.forecast_regions(waves(size=3000))
    one, other = (forecasts[name].draws.rank(axis=1).to_numpy() for name in ("01", "02"))
    assert np.corrcoef(one[-1], other[-1])[0, 1] > 0.3 and np.corrcoef(one[-1], one[-2])[0, 1] > 0.7


def test_a_total_that_does_not_add_up_is_a_region_and_said_to_be(waves):
    table = waves()
    table["Total"] = (1.3 * table.sum(axis=1)).round()
    forecasts = be.forecast_regions(table)
    assert forecasts.total is None and noted(forecasts, "'Total' is not the sum")
    with pytest.raises(be.InputError, match="not the sum"):
        be.forecast_regions(table, total="Total")


def test_daily_counts_make_weeks_that_end_with_the_data_or_as_asked():
    daily = be.datasets.regions().pivot(index="date", columns="region", values="cases")
    assert be.forecast_regions(daily).latest()["reported"].to_dict() == daily[-7:].sum().to_dict()
    forecasts = be.forecast_regions(daily, ending="Saturday")
    expected = daily["North"].resample("W-SAT").sum()[1:-1]
    assert forecasts["North"].history.dropna().to_dict() == expected.to_dict()
    assert forecasts["North"].index[0] == expected.index[-1] + pd.Timedelta(days=7)
    assert forecasts["North"].draws.iloc[0].min() > daily["North"][-2:].sum()


def test_weeks_dated_by_their_start_are_forecast_by_their_end(waves):
    starts = be.forecast_regions(waves().shift(-6, freq="D"), week_label="start")
    pd.testing.assert_frame_equal(starts.to_frame(), be.forecast_regions(waves()).to_frame())


def test_the_last_weeks_are_corrected_for_revisions(waves, releases):
    final = waves(size=1000)
    forecasts = be.forecast_regions(releases(final), total="All")
    latest, truth = forecasts.latest().loc[final.columns], final.iloc[-1]
    np.testing.assert_allclose(latest["reported"], 0.7 * truth, rtol=0.15)
    np.testing.assert_allclose(latest["complete"], truth, rtol=0.12)
    informed = be.forecast_regions(final, total="All")
    ours, theirs = (each["All"].to_frame()["estimate"].iloc[0] for each in (forecasts, informed))
    assert ours == pytest.approx(theirs, rel=0.08) and "once revised" in forecasts.summary()


def test_a_new_region_borrows_the_others_revisions(waves, releases):
    table = releases(final := waves(size=1000))
    latest = be.forecast_regions(
        table[(table["location"] != "01") | (table["as_of"] == table["as_of"].max())]
    ).latest()
    assert latest.loc["01", "complete"] == pytest.approx(final["01"].iloc[-1], rel=0.12)


def test_the_page_has_a_plot_of_each_region_or_of_those_chosen(waves):
    forecasts = be.forecast_regions(waves(3), total="All")
    assert [ax.get_title("left") for ax in forecasts.plot()] == ["All", "01", "02", "03"]
    assert [ax.get_title("left") for ax in forecasts.plot(regions="02")] == ["02"]
    assert "rings" not in forecasts.plot(regions="02")[0].figure.get_suptitle()


@pytest.mark.parametrize(
    ("how", "message"),
    [
        ({"weeks": 13}, "weeks"),
        ({"draws": 10}, "draws"),
        ({"interval": 4.8}, "GenerationInterval"),
        ({"total": True}, "total must be a name"),
        ({"ending": "Sunday"}, "end on Saturday"),
        ({"draws": 100_000, "weeks": 12}, "at most 40,000,000"),
    ],
)
def test_bad_arguments_are_refused(waves, how, message):
    with pytest.raises(be.InputError, match=message):
        be.forecast_regions(waves(40, 10), **how)


def test_incomplete_days_in_daily_releases_are_no_turn():
    days, rng = pd.date_range("2024-01-01", periods=90), np.random.default_rng(0)
    mean, shares = 60 * np.exp(0.02 * np.arange(97)), np.diff(1 - 0.8 ** np.arange(16))
    so_far = rng.poisson(np.outer(mean, shares / shares.sum())).cumsum(1)
    table = pd.DataFrame(
        [
            (days[day], days[now], so_far[day, min(now - day, 14)])
            for now in range(40, 90)
            for day in range(now + 1)
        ],
        columns=["date", "as_of", "cases"],
    )
    first_week = be.forecast_regions(table)["all"].to_frame()["estimate"].iloc[0]
    assert first_week == pytest.approx(mean[90:].sum(), rel=0.15)


def test_a_total_keeps_the_share_of_a_region_that_has_stopped():
    table = steady([1000, 2000, 3000, 4000], 0.03, weeks=80)
    table["US"] = table.sum(axis=1)
    whole = be.forecast_regions(table)["US"].to_frame()["estimate"]
    table.iloc[-14:, 1] = np.nan
    forecasts = be.forecast_regions(table)
    assert "R1" in forecasts.skipped and noted(forecasts, "share of 'US', 20.0%")
    np.testing.assert_allclose(forecasts["US"].to_frame()["estimate"][:2], whole[:2], rtol=0.05)
