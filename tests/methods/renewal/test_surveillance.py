"""For each way that counts arrive: ignoring it is visibly wrong, and using it is right."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

import bayesepi as be
from bayesepi._results.result import estimate_of

pytestmark = pytest.mark.slow
INTERVAL, DELAY = be.GenerationInterval.gamma(4.8, 2.3), be.Delay.gamma(7, 2.8)
DAY = np.arange(119)
STEP, WAVE = np.where(DAY < 55, 1.35, 0.8), 1.05 + 0.25 * np.cos(DAY / 16)
WEEK = [0.6, 1.3, 1.2, 1.1, 1.1, 1.0, 0.7]


def simulate(rt, interval=INTERVAL, **options):
    return be.datasets.simulate(rt, interval, **{"initial": 200, "dispersion": 0.05} | options)["cases"]


def coverage(result, truth, days=slice(14, None)):
    frame = result.to_frame()
    return np.mean(((frame["lower"] <= truth) & (truth <= frame["upper"])).to_numpy()[days])


def error(result, truth, days=slice(14, None)):
    return np.abs(result.to_frame()["estimate"].to_numpy() - truth)[days].max()


def assert_right(posterior, truth, days=slice(14, None)):
    assert posterior.converged
    assert coverage(posterior, truth, days) >= 0.88


def test_a_step_is_found_and_weekday_effects_shrink_away_when_there_are_none():
    posterior = be.Renewal(simulate(STEP), INTERVAL).sample()
    assert_right(posterior, STEP)
    assert list(posterior.change_points) == [posterior.index[55]]
    assert np.abs(posterior.to_arviz().posterior["weekday"].mean(["chain", "draw"]) - 1).max() < 0.02
    change = posterior.change(posterior.index[45], posterior.index[65])
    assert change.loc["difference", "lower"] < -0.55 < change.loc["difference", "upper"] < -0.4
    assert change.loc["ratio", "probability_of_fall"] == 1
    assert posterior.probability_of_growth.iloc[45] > 0.99 > 0.01 > posterior.probability_of_growth.iloc[65]


def test_weekdays_a_dump_and_a_holiday_do_not_drag():
    cases = simulate(WAVE, weekday=WEEK)
    cases.iloc[40] *= 8
    cases.iloc[70:75] = (cases.iloc[70:75] * 0.5).round()
    with pytest.warns(be.DataWarning, match="dumps or lapses"):
        posterior = be.Renewal(cases, INTERVAL).sample()
    assert_right(posterior, WAVE)
    assert error(posterior, WAVE) < 0.1 < 0.3 < error(be.Renewal(cases, INTERVAL).fit(method="cori"), WAVE)
    assert len(posterior.change_points) == 0


def test_weekly_totals_give_the_daily_answer():
    cases = simulate(WAVE)
    weeks = cases.resample("W").sum()
    weekly, daily = be.Renewal(weeks, INTERVAL).approximate(), be.Renewal(cases, INTERVAL).approximate()
    assert_right(weekly, WAVE)
    assert weekly.index.equals(cases.index)
    assert np.median(np.abs(weekly.to_frame()["estimate"] - daily.to_frame()["estimate"])) < 0.05
    as_days = be.Renewal(weeks.to_numpy(), INTERVAL).fit(penalty=10.0)
    assert np.abs(as_days.to_frame()["estimate"].to_numpy() - WAVE[3::7]).max() > 0.4
    ahead = weekly.forecast(14).to_frame()
    assert list(ahead.index) == list(weeks.index[-1] + pd.to_timedelta([7, 14], "D"))
    assert 0.8 < ahead["estimate"].iloc[0] / weeks.iloc[-1] < 1.8
    by_start = be.Renewal(weeks.shift(-6, "D"), INTERVAL, week_label="start").fit(penalty=100.0)
    pd.testing.assert_frame_equal(
        by_start.to_frame(), be.Renewal(weeks, INTERVAL).fit(penalty=100.0).to_frame()
    )


@pytest.mark.parametrize("blank", [0, np.nan])
def test_weekend_batches_that_turn_weekly_are_recognised(blank):
    cases = simulate(WAVE)
    published = (cases.index.day_of_week < 5) & (DAY < 63) | (cases.index.day_of_week == 6) & (DAY >= 63)
    totals = cases.cumsum()[published]
    batched = totals.diff().fillna(totals).reindex(cases.index, fill_value=blank)
    posterior = be.Renewal(batched, INTERVAL).approximate()
    assert_right(posterior, WAVE)
    assert error(posterior, WAVE) < 0.1
    assert any("total of those days" in note for note in posterior.notes)
    assert error(be.Renewal(batched, INTERVAL, batches=False).fit(method="cori"), WAVE) > 0.3


def steepest_fall(result):
    rt = result.to_frame()["estimate"].to_numpy()
    return 14 + np.argmax(rt[14:] < (1.35 + 0.8) / 2)


def test_with_a_delay_a_step_is_dated_by_infection():
    cases = simulate(STEP, delay=DELAY)
    posterior, ignored = (
        be.Renewal(cases, INTERVAL, delay=DELAY).sample(),
        be.Renewal(cases, INTERVAL).approximate(),
    )
    assert_right(posterior, STEP)
    assert abs(steepest_fall(posterior) - 55) <= 3 < steepest_fall(ignored) - 55
    assert abs((posterior.change_points[0] - cases.index[55]).days) <= 3
    width = posterior.to_frame().eval("upper - lower")
    assert width.iloc[-1] > 1.5 * width.iloc[-20]
    assert "reported yet" in posterior.flags.iloc[-1] and posterior.flags.iloc[-12] == ""
    truth = be.datasets.simulate(STEP, INTERVAL, initial=200)["infections"]
    assert np.median(np.abs(posterior.to_frame("infections")["estimate"] / truth - 1)) < 0.06


def test_the_fit_takes_a_delay_by_either_route():
    model = be.Renewal(simulate(STEP, delay=DELAY), INTERVAL, delay=DELAY, degree=0)
    newton, general = model.fit(penalty=300.0), model.fit(penalty=300.0, solver="optax")
    assert newton.converged and general.converged
    assert abs(steepest_fall(newton) - 55) <= 3
    assert general.objective == pytest.approx(newton.objective, abs=1e-3)


def truncate(cases, delay):
    complete = np.cumsum(np.r_[delay.pmf, np.zeros(len(cases))])[: len(cases)][::-1].clip(max=1)
    return pd.Series(np.random.default_rng(0).binomial(cases.astype(int), complete), cases.index)


def test_truncation_corrects_the_last_days_and_gives_a_nowcast():
    final, lag = simulate(WAVE), be.Delay.gamma(3, 2)
    posterior = be.Renewal(truncate(final, lag), INTERVAL, truncation=lag).approximate()
    assert_right(posterior, WAVE)
    assert error(posterior, WAVE, slice(-3, None)) < 0.12
    assert (
        error(be.Renewal(truncate(final, lag), INTERVAL).approximate(robust=False), WAVE, slice(-3, None))
        > 0.3
    )
    nowcast = posterior.to_frame("nowcast", level=0.99)
    assert ((nowcast["lower"] <= final) & (final <= nowcast["upper"]))[-12:].all()


def test_weekdays_a_delay_and_truncation_combine():
    lag = be.Delay.gamma(2, 2)
    cases = truncate(simulate(WAVE, delay=DELAY, weekday=WEEK), lag)
    assert_right(be.Renewal(cases, INTERVAL, delay=DELAY, truncation=lag).approximate(), WAVE)


def test_a_delay_or_truncation_longer_than_the_data_works():
    long = be.Delay.gamma(8, 8)
    fit = be.Renewal(
        truncate(simulate(np.ones(20), initial=5000), long), INTERVAL, delay=long, truncation=long
    ).fit(penalty=1e4)
    assert fit.converged and error(fit, 1, slice(0, None)) < 0.1


def test_imported_cases_infect_but_were_not_infected():
    rt, imported = np.full(119, 0.6), np.random.default_rng(0).poisson(60, 119)
    local = simulate(rt, imported=imported, initial=150)
    assert_right(be.Renewal(local, INTERVAL, imported=imported).approximate(), rt)
    assert coverage(be.Renewal(local + imported, INTERVAL).approximate(), rt) < 0.1


def test_an_uncertain_interval_widens_the_bands_to_cover():
    cases = simulate(STEP, be.GenerationInterval.gamma(5.8, 2.3), dispersion=0.02)
    uncertain = be.GenerationInterval.gamma(4.8, 2.3, mean_se=0.8, sd_se=0.4)
    assert_right(be.Renewal(cases, uncertain).approximate(), STEP)
    assert coverage(be.Renewal(cases, INTERVAL).approximate(), STEP) < 0.5


def test_an_interval_that_changes_on_a_date():
    shorter, rng, rt = be.GenerationInterval.gamma(2.8, 1.2), np.random.default_rng(0), np.full(119, 1.2)
    cases, due = np.zeros(119), np.zeros(200)
    due[0] = 500
    for day in DAY:
        cases[day], pmf = rng.poisson(rt[day] * due[day]), (INTERVAL if day < 70 else shorter).pmf
        due[day : day + len(pmf)] += cases[day] * pmf
    cases, late = pd.Series(cases, pd.date_range("2021-01-04", periods=119)), slice(20, None)
    interval = INTERVAL.changing_to(shorter, on=cases.index[70])
    assert_right(be.Renewal(cases, interval).approximate(), rt, late)
    assert coverage(be.Renewal(cases, INTERVAL).approximate(), rt, slice(70, None)) < 0.2


def test_an_seir_epidemic_has_its_true_rt_recovered():
    """Latent for 3 days and infectious for 4, so the generation interval is the sum of two exponentials."""
    population, r0 = 1e6, 1.9

    def flows(_, state):
        susceptible, exposed, infectious = state
        new = r0 / 4 * infectious * susceptible / population
        return [-new, new - exposed / 3, exposed / 3 - infectious / 4]

    susceptible = solve_ivp(flows, (0, 119), [population, 60, 60], t_eval=np.arange(120), rtol=1e-10).y[0]
    cases = pd.Series(
        np.random.default_rng(0).poisson(-0.1 * np.diff(susceptible)),
        pd.date_range("2021-01-04", periods=119),
    )
    truth = r0 * (susceptible[1:] + susceptible[:-1]) / 2 / population
    posterior = be.Renewal(cases, be.GenerationInterval.gamma(7, 5)).approximate()
    assert_right(posterior, truth, slice(30, None))
    assert error(posterior, truth, slice(30, None)) < 0.1


def test_germany_has_no_ripple_and_no_jump_at_christmas(data):
    cases = be.read_counts(data("feeds/time_series_covid19_confirmed_global.csv"), region="Germany")["cases"][
        :500
    ]
    posterior = be.Renewal(cases, INTERVAL).approximate()
    steps = np.log(posterior.to_frame()["estimate"]["2020-04-01":]).diff()
    assert posterior.converged
    assert steps.groupby(steps.index.day_of_week).median().abs().max() < 0.005
    assert steps["2020-12-20":"2021-01-08"].abs().max() < 0.05


def test_a_last_report_that_may_be_a_dump_is_named_with_its_chance():
    cases = simulate(WAVE)
    assert "dump" not in be.Renewal(cases, INTERVAL).approximate().summary()
    cases.iloc[-1] *= 8
    assert re.search(r"a dump or a backlog \(.*\d+%\)", be.Renewal(cases, INTERVAL).approximate().summary())


def test_a_rough_fit_to_weekend_totals_converges_to_a_true_minimum():
    cases = simulate(WAVE, weekday=WEEK, dispersion=0.4, initial=5000)
    monday = cases.index + pd.to_timedelta(
        (7 - cases.index.day_of_week) % 7 * (cases.index.day_of_week > 4), "D"
    )
    model = be.Renewal(cases.groupby(monday).sum().reindex(cases.index, fill_value=0)[:-2], INTERVAL)
    fit = model.fit(penalty=30.0)
    reports, path = estimate_of(fit).design.reports(), np.log(estimate_of(fit).latent[0])
    exposure, live = np.asarray(reports.exposure), np.asarray(reports.observed)

    def objective(log_rt):
        mean = sum(exposure[:, lag] * np.roll(np.exp(log_rt), lag) for lag in range(3))[live]
        return np.sum(mean - reports.counts[live] * np.log(mean)) + 30 * np.abs(np.diff(log_rt, 2)).sum()

    tents = [np.maximum(1 - np.abs(DAY[:-2] - day) / width, 0) for day in DAY[:-2] for width in (1, 2, 3, 7)]
    assert fit.converged and exposure.shape[1] == 3
    assert min(objective(path + step * tent) for tent in tents for step in (-1e-3, 1e-3)) > objective(path)
