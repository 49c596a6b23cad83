"""`Regions`, against known truths, and as one answer."""

import arviz as az
import jax
import numpy as np
import numpyro.distributions as dist
import pandas as pd
import pytest

import bayesepi as be
from bayesepi._methods.regions.trends import CLASSES, classes
from bayesepi_inference.programs.lanes import Machine
from benchmarks import sharing

INTERVAL = be.GenerationInterval.gamma(4.8, 2.3)
SIZES = [6, 12, 25, 300, 600, 1200, 2400, 3000]


@pytest.fixture(scope="module")
def found():
    return sharing.alike(0, 0.9, SIZES)


@pytest.fixture(scope="module")
def post(found):
    return be.Regions(found.counts, INTERVAL, total="All").approximate()


def fitted(counts, **arguments):
    return be.Regions(counts, INTERVAL, **arguments).approximate()


@pytest.mark.parametrize(("shared", "most"), [(0.9, 0.75), (0.0, 1.05)])
def test_small_regions_gain_from_what_is_shared_and_lose_little_otherwise(shared, most):
    tables = [sharing.errors(sharing.alike(seed, shared, SIZES), ["R0", "R1", "R2"]) for seed in range(3)]
    means = pd.concat(tables).groupby("way").mean()
    assert means.loc["together", "error"] < most * means.loc["alone", "error"]
    assert means.loc["together", "covered"] > 0.9


def test_the_strength_of_sharing_is_learnt(post):
    apart = fitted(sharing.alike(0, 0.0, SIZES).counts).params
    assert post.params["departure"] < apart["departure"] and post.params["shared_walk"] > apart["shared_walk"]


def test_a_large_region_may_rise_while_the_rest_fall():
    trend = fitted(sharing.breaking_away(0, since=12).counts).trends()["trend"]
    assert trend["R0"] == "Growing" and trend.drop("R0").str.contains("Declining").mean() > 0.8


def test_the_trends_the_forecast_and_the_words_are_one_answer(post):
    trends, forecasts = post.trends(), post.forecast(14)
    assert list(trends)[:5] == ["rt", "lower", "upper", "probability_of_growth", "trend"]
    latest = forecasts.latest()[["rt", "rt_lower", "rt_upper", "p_growing"]]
    np.testing.assert_array_equal(trends.iloc[:, :4], latest)
    for name in "R0", "R7":
        own = post[name]
        np.testing.assert_array_equal(trends.loc[name].iloc[:3].astype(float), own.to_frame().iloc[-1])
        assert trends.loc[name, "probability_of_growth"] == own.probability_of_growth.iloc[-1]
        pd.testing.assert_frame_equal(forecasts[name].draws, own.forecast(14).draws)
        assert forecasts[name].to_frame("rt").iloc[0, 0] == pytest.approx(trends.loc[name, "rt"], rel=0.04)
    growing = trends["trend"].drop("All").str.contains("Growing").sum()
    assert f"growing in {growing} of 8 regions" in post.summary()
    assert f"Probably growing: {growing} of 8" in forecasts.summary()


def test_forecast_regions_gives_the_same_draws(found, post):
    weekly = be.forecast_regions(found.counts, interval=INTERVAL, total="All", weeks=2, draws=1024)
    pd.testing.assert_frame_equal(
        weekly["R3"].draws, post.forecast(14)["R3"].weekly().draws, check_freq=False
    )
    assert weekly.latest()["rt"].equals(post.trends()["rt"])


def test_a_total_is_its_regions_summed(found, post):
    forecasts = post.forecast(10)
    pd.testing.assert_frame_equal(forecasts["All"].draws, sum(forecasts[name].draws for name in post))
    infectiousness = found.counts.rolling(7, center=True, min_periods=1).mean() / found.rt
    truth = (infectiousness * found.rt).sum(axis=1) / infectiousness.sum(axis=1)
    table = post.to_frame().loc["All"]
    assert abs(np.log(table["estimate"] / truth))[14:].mean() < 0.03
    with pytest.raises(KeyError, match="It is a sum"):
        post["All"]


def test_a_probability_on_a_cut_is_in_the_lower_class():
    found = classes(np.array([0, 0.1, 0.11, 0.25, 0.26, 0.75, 0.76, 0.9, 0.91, np.nan]))
    assert list(found) == [0, 0, 1, 1, 2, 2, 3, 3, 4, len(CLASSES)]


def test_regions_that_start_late_or_stop(found):
    counts = found.counts.astype(float)
    counts.iloc[:-20, 3] = counts.iloc[-2:, 4] = counts.iloc[-15:, 5] = counts.iloc[-70:, 6] = np.nan
    post = fitted(counts.assign(none=0), total="All")
    trends, forecasts = post.trends(), post.forecast(7)
    assert trends.loc["R3", "rt"] == pytest.approx(found.rt["R3"].iloc[-1], rel=0.15)
    assert trends.loc["R4", "date"] == counts.index[-3]
    unknown = trends[trends["trend"] == "Not Estimated"]
    assert unknown["reason"].to_dict() == {
        "R5": "It has no report after 2025-10-03.",
        "none": "It has had no cases.",
        "R6": "It has no count after 2025-08-09.",
    }
    assert unknown.iloc[:, :4].isna().all(axis=None)
    assert forecasts["R5"].index[0] == counts.index[-1] + pd.Timedelta(days=1)
    week = forecasts.weekly(ending="Thursday")["R5"].to_frame().iloc[0]
    assert week["lower"] < found.counts["R5"][-7:].sum() < week["upper"]


def test_a_correction_is_named_and_stays_in_the_week_that_was_reported(found):
    counts = found.counts.copy()
    counts.iloc[-3, 4] = -40
    forecasts = fitted(counts).forecast(7)
    assert "Negative counts in R4: treated as missing." in forecasts.notes
    assert forecasts.latest().loc["R4", "reported"] == counts["R4"][-7:].sum()


def test_daily_and_weekly_regions_share_their_trend(found):
    regions = dict(found.counts.items()) | {"R2": found.counts["R2"].resample("W-SAT").sum()}
    post = fitted(regions)
    miss = np.log(post["R2"].to_frame()["estimate"] / found.rt["R2"])[14:]
    assert abs(miss).mean() < 0.07 and len(post.forecast(14)["R7"].index) == 2


@pytest.mark.parametrize("days", [2, 7])
def test_last_reports_that_are_short_everywhere_are_no_sure_decline(days):
    rng = np.random.default_rng(0)
    counts = sharing.simulated(rng, np.full((8, 112), np.log(1.1)), [600.0] * 8).counts
    counts.iloc[-days:] = rng.binomial(
        counts.iloc[-days:], np.linspace(0.6, 0.3, days)[:, None] if days < 7 else 0.5
    )
    weekly = counts.resample("W-SAT").sum()
    trends = fitted(weekly if days == 7 else counts).trends()
    assert (trends["probability_of_growth"] > 0.1).all()


def test_a_week_that_was_low_everywhere_leaves_rt_alone():
    rng = np.random.default_rng(0)
    counts = (
        sharing.simulated(rng, np.full((8, 112), np.log(1.05)), [600.0] * 8).counts.resample("W-SAT").sum()
    )
    counts.iloc[-5] = rng.binomial(counts.iloc[-5], 0.5)
    assert abs(np.log(fitted(counts).to_frame()["estimate"]["R0"][-56:] / 1.05)).max() < 0.1


@pytest.mark.slow
def test_a_small_region_learns_a_holiday_from_the_others(found):
    counts, holiday = found.counts.copy(), found.counts.index[-30]
    counts.loc[holiday] = np.random.default_rng(0).binomial(counts.loc[holiday], 0.15)
    counts.loc[holiday, "R2"] = np.nan
    expected = fitted(counts, holidays=[holiday])["R2"].to_frame("expected_reports")["estimate"]
    assert expected[holiday] / expected[holiday - pd.Timedelta(days=7)] < 0.3


@pytest.mark.slow
def test_signals_of_any_kind_and_number(found):
    rng, none = np.random.default_rng(0), be.Delay.from_pmf([1.0])
    smooth = found.counts.rolling(7, center=True, min_periods=1).mean()

    def samples(name):
        return be.Signal.concentrations(
            (smooth[name] * rng.lognormal(5, 0.2, 112))[::-3][::-1], shedding=none
        )

    signals = {name: {"water": samples(name)} for name in ("R5", "R6")}
    both = fitted(found.counts[["R5", "R6", "R7"]], delay=none, signals=signals)
    alone = fitted(None, signals=signals)
    assert "share_reported" in both["R5"].quantities and "share_reported" not in both["R7"].quantities
    for post in both, alone:
        assert abs(np.log(post["R6"].to_frame()["estimate"] / found.rt["R6"]))[14:].mean() < 0.07
    assert alone.forecast(7)["R5"].quantities[0] == "value"
    with pytest.raises(be.InputError, match="of one kind have a total"):
        be.Regions(None, INTERVAL, signals=signals, total="All")


def test_without_an_interval_there_is_growth_but_no_rt(found, post):
    plain = be.Regions(found.counts, total="All").approximate()
    assert "rt" not in plain.trends() and "Rt" not in plain.summary() + plain.forecast(7).summary()
    np.testing.assert_allclose(plain.trends()["growth"], post.forecast(7).latest()["growth"], atol=0.012)
    with pytest.raises(be.InputError, match="needs a generation interval"):
        plain["R0"]


def test_priors_are_listed_and_used(found):
    model = be.Regions(
        found.counts, INTERVAL, priors={"departure": dist.LogNormal(-5, 0.1), "outlook_weight": 0}
    )
    assert {"shared_walk", "departure", "dispersion"} <= set(model.priors.index)
    assert model.priors.loc["outlook_weight", "median"] == 0
    assert np.ptp(model.approximate().trends()["rt"]) < 0.01
    with pytest.raises(be.InputError, match="'outlook_weight' is 2"):
        be.Regions(found.counts, INTERVAL, priors={"outlook_weight": 2})


def test_a_saved_result_is_whole(post, tmp_path):
    post.save(tmp_path / "regions.nc")
    loaded = be.load(tmp_path / "regions.nc")
    pd.testing.assert_frame_equal(loaded.trends(), post.trends())
    pd.testing.assert_frame_equal(loaded.forecast(7)["All"].draws, post.forecast(7)["All"].draws)
    assert loaded["R1"].summary() == post["R1"].summary() and loaded.notes == post.notes
    post["R1"].save(tmp_path / "one.nc")
    pd.testing.assert_frame_equal(be.load(tmp_path / "one.nc").forecast().draws, post["R1"].forecast().draws)


@pytest.mark.slow
def test_arviz_has_every_region(found):
    data = fitted(found.counts[["R0", "R7"]]).to_arviz()
    assert data.posterior["rt"].dims == ("chain", "draw", "region", "time")
    assert data.posterior["dispersion"].shape == (1, 256, 2) and "departure_centre" in data.posterior
    reports = data.observed_data["cases"]
    np.testing.assert_array_equal(reports[reports["region"] == "R7"], found.counts["R7"][1:])
    assert np.isfinite(az.loo(data, pointwise=True).pareto_k).all()


@pytest.mark.slow
def test_lanes_give_the_answer_of_one_region_at_a_time(found, post, monkeypatch):
    machine = Machine(jax.devices(), 3, np.inf)
    monkeypatch.setattr("bayesepi._methods.regions.model.machine_for", lambda _: machine)
    np.testing.assert_allclose(
        fitted(found.counts, total="All").trends()["rt"], post.trends()["rt"], rtol=0.01
    )


def test_the_plot_has_every_region(post):
    assert [ax.get_title("left") for ax in post.plot()] == ["All", *post]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"history": 5}, "history"),
        ({"signals": {"R0": 3}}, "each region's by name"),
        (
            {"signals": {"R9": {"x": be.Signal.counts([1, 2], delay=be.Delay.gamma(3, 1))}}},
            "R9, but no counts",
        ),
        ({"data": None, "delay": be.Delay.gamma(3, 1)}, "describes the cases"),
        ({"negatives": "keep"}, "negatives"),
        ({"priors": {"nothing": 1}}, "not one of this model's"),
    ],
)
def test_bad_arguments_are_refused(found, arguments, message):
    with pytest.raises(be.InputError, match=message):
        be.Regions(**{"data": found.counts, "interval": INTERVAL} | arguments)


def test_too_many_draws_are_refused_at_once(found):
    with pytest.raises(be.InputError, match="Lower draws= or history="):
        be.Regions(found.counts, INTERVAL).sample(draws=100_000, chains=4)
