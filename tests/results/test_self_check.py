"""A result is checked against its own data; and real series on which models once went wrong."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesepi as be
from bayesepi._results.checking import Course, _robust_line, mismatches, without_dumps

INTERVAL = be.GenerationInterval.gamma(4.8, 2.3)
COUNTS = be.datasets.simulated()
DOUBTED = "the estimate does not follow the reports"


@pytest.fixture(scope="module")
def jhu(data):
    files = [
        data(f"feeds/time_series_covid19_{kind}_global.csv") for kind in ("confirmed", "deaths", "recovered")
    ]
    return lambda region, start, end: be.read_counts(files, region=region, start=start, end=end)


def test_the_robust_line_is_siegels():
    x, y = np.array([0, 1, 3, 4, 5, 8, 9]), np.random.default_rng(0).standard_cauchy(7)
    slope, intercept = stats.siegelslopes(y, x)
    assert _robust_line(x, y) == pytest.approx((intercept, slope))


def test_rates_that_miss_a_wave_are_flagged_everywhere():
    with pytest.warns(be.DataWarning, match="does not follow the reports of 2021-0"):
        fit = be.HybridSIR(COUNTS[:75], 1e6).fit(change_points=[])
    assert fit.flags.iloc[-1] == DOUBTED and "does not follow" in fit.summary()
    assert "halving" in fit.summary() and "today's R is unknown" in fit.summary()
    batch = be.fit_many(
        be.HybridSIR, {"a": COUNTS[:75]}, point=True, options={"change_points": []}, population=1e6
    )
    assert batch.status.loc["a", "reason"].startswith("The estimate does not follow")
    assert batch.latest().loc["a", "flag"] == DOUBTED


def test_a_forecast_that_ignores_the_last_weeks_says_so():
    with pytest.warns(be.DataWarning, match="Do not rely on this forecast"):
        stale = be.GrowthPhases(COUNTS[:75]).fit(change_points=[], curve="linear").forecast()
    assert "Do not rely" in stale.summary()
    assert "Do not rely" not in be.HybridSIR(COUNTS, 1e6).fit().forecast().summary()


def test_an_rt_that_is_too_stiff_is_flagged():
    assert (be.Renewal(COUNTS, INTERVAL, degree=0).fit(penalty=1e9).flags == DOUBTED).any()


@pytest.mark.parametrize(("growth", "flagged"), [(-0.01, False), (0.03, True)])
def test_a_steady_bias_against_a_slow_fall_is_flagged(growth, flagged):
    mean = 200 * np.exp(-0.01 * np.arange(120))
    course = Course(np.random.default_rng(0).poisson(mean).astype(float), mean[None], np.full(120, growth))
    assert np.all(mismatches(course)[5:-5] == flagged)


def test_sound_fits_are_seldom_flagged():
    rng, fired = np.random.default_rng(0), 0
    for seed in range(60):
        rt = np.exp(np.repeat(rng.permutation([0.2, -0.2, rng.normal(0, 0.1)]), 40))
        noise = {"dispersion": rng.uniform(0, 0.25), "weekday": np.exp(rng.normal(0, 0.2, 7))}
        cases = be.datasets.simulate(rt, INTERVAL, seed=seed, initial=10 ** rng.uniform(1.5, 3.5), **noise)[
            "cases"
        ]
        fired += be.HybridSIR(cases, 1e9).fit().flags.str.contains("follow|look incomplete").any()
    assert fired <= 3


@pytest.mark.slow
def test_the_sir_posterior_follows_south_africas_omicron_wave(jhu):
    posterior = be.HybridSIR(jhu("South Africa", "2021-08-01", "2022-01-31"), 59.4e6).sample(seed=1)
    assert (
        posterior.converged and (posterior.to_frame("rt")["2021-11-25":"2021-12-10"]["estimate"] > 1.3).all()
    )


@pytest.mark.slow
def test_a_weekday_pattern_does_not_leave_a_stale_segment(jhu):
    fit = be.HybridSIR(jhu("Germany", None, "2021-05-20"), 83.2e6).fit()
    assert fit.to_frame("rt")["estimate"].iloc[-1] < 0.8 and fit.change_points[-1] > pd.Timestamp(
        "2021-04-20"
    )
    assert "halving" in fit.summary().splitlines()[0] and fit.flags.iloc[-1] == ""


@pytest.mark.slow
def test_czechia_from_new_year_has_the_r0_of_its_whole_series(jhu):
    fit = be.ContactTrend(jhu("Czechia", "2021-01-01", "2021-04-30"), 10.7e6, removal="reported").fit()
    assert fit.to_frame("r0")["estimate"].iloc[-1] == pytest.approx(0.91, abs=0.1)


@pytest.mark.slow
def test_italys_total_grows_as_its_whole_total_does(jhu):
    total = jhu("Italy", None, "2020-11-05")["cases"].cumsum()
    last = be.GrowthPhases(jhu("Italy", "2020-09-01", "2020-11-05")).fit().segments().iloc[-1]
    growth = np.log(total.iloc[-1] / total[last["start"]]) / (last["days"] - 1)
    assert last["growth_rate"] == pytest.approx(growth, rel=0.05)


def test_cori_equals_epiestim_on_counts_with_zero_days():
    cases = COUNTS["cases"].where(COUNTS.index.day_of_week < 5, 0)
    pressure = pd.Series(np.convolve(cases, INTERVAL.pmf)[: len(cases)], cases.index)
    mean = (1 + cases.rolling(7).sum()) / (0.2 + pressure.rolling(7).sum())
    ours = be.Renewal(cases, INTERVAL).fit(method="cori").to_frame()["estimate"]
    np.testing.assert_allclose(ours[7:], mean[7:])
    spread = be.Renewal(cases, INTERVAL, batches=True).fit(method="cori").to_frame()["estimate"]
    assert (spread - mean)[7:].abs().max() > 0.02


@pytest.mark.parametrize(
    ("fit", "verdict"),
    [
        (lambda x: be.Renewal(x, INTERVAL).approximate(), "epidemic is shrinking"),
        (lambda x: be.HybridSIR(x, 1e9).fit(), "cases are shrinking"),
    ],
    ids=["Renewal", "HybridSIR"],
)
def test_a_dump_in_the_last_week_is_not_given_as_the_pace_of_new_cases(fit, verdict):
    cases = pd.Series(np.random.default_rng(0).poisson(3000 * 0.97 ** np.arange(90)), COUNTS.index[:90])
    cases.iloc[[-5, -3]] *= [200, 80]
    summary = fit(cases).summary()
    assert verdict in summary and "dump" in summary
    assert float(re.search(r"halving every (\d+)", summary)[1]) == pytest.approx(23, abs=8)


def test_a_large_report_every_week_is_no_dump():
    reported = np.tile([30.0, 9000, 0, 40, 10, 0, 20], 5)
    np.testing.assert_array_equal(without_dumps(reported), reported)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("region", "start", "end", "fit"),
    [
        (
            "Andorra",
            "2020-04-11",
            "2020-07-29",
            lambda x: be.ContactTrend(x, 2e9).fit(max_kinks=3, penalty=1),
        ),
        ("Canada", "2021-09-08", "2021-12-26", lambda x: be.FractionalUC(x, 2e9).fit()),
    ],
    ids=["from few cases", "in its second week"],
)
def test_a_forecast_that_explodes_says_so(jhu, region, start, end, fit):
    counts = jhu(region, start, end)
    counts.attrs = {}
    forecast = (result := fit(counts)).forecast(14, paper_rule=True)
    assert result.forecast(14).to_frame()["estimate"].sum() < 6 * counts["cases"][-14:].sum()
    assert forecast.to_frame()["estimate"].sum() > 20 * counts["cases"][-14:].sum()
    assert "Do not rely on this forecast" in forecast.summary()


def test_a_forecast_that_falls_in_a_steep_rise_says_so(jhu):
    fit = be.GrowthPhases(jhu("South Africa", "2021-08-01", "2021-12-10")).fit()
    assert (
        "New cases are growing" in fit.summary() and "Do not rely" in fit.forecast(paper_rule=True).summary()
    )
    assert fit.forecast(7).to_frame()["estimate"].sum() > fit.observed["cases"][-7:].sum()


@pytest.mark.slow
def test_a_fall_that_rests_on_the_last_two_reports_says_so():
    mean = np.r_[np.full(68, 400), 240, 240]
    cases = pd.Series(np.random.default_rng(0).poisson(mean), pd.date_range("2024-01-01", periods=70))
    assert "incomplete or held up" in be.Renewal(cases, INTERVAL).approximate().summary()


def test_a_fit_without_standard_errors_quotes_no_band(jhu):
    said = be.FractionalUC(jhu("Czechia", "2020-12-20", "2021-04-30"), 10.7e6).fit().summary()
    assert re.search(r"R was 0\.\d\d, given", said)


@pytest.mark.parametrize(
    ("region", "start", "end"),
    [("Italy", "2020-08-03", "2020-11-22"), ("South Africa", "2021-09-15", "2021-12-22")],
)
def test_cases_are_not_said_to_grow_once_past_their_peak(jhu, region, start, end):
    counts = jhu(region, start, end)[["cases"]]
    assert counts["cases"][-7:].sum() < counts["cases"][-14:-7].sum()
    said = be.HybridSIR(counts, 6e7).fit().summary()
    assert "are growing" not in said and "but that has slowed or stopped" in said


def test_the_growth_of_an_unknown_total_is_flagged(jhu):
    cut = jhu("Italy", "2020-08-03", "2020-11-10")
    midway = pd.Series(cut["cases"].to_numpy(), cut.index)
    assert be.GrowthPhases(midway).fit().flags.iloc[-1] == "the total before the series is unknown"
    assert be.GrowthPhases(cut).fit().flags.iloc[-1] == ""
