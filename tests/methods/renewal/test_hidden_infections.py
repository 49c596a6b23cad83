"""What hidden infections, holidays and a population change for the user."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayesepi as be

pytestmark = pytest.mark.slow
INTERVAL = be.GenerationInterval.gamma(4.8, 2.3)
DATES = pd.date_range("2021-01-04", periods=100)


def steady(level=500):
    return pd.Series(np.random.default_rng(0).poisson(level, len(DATES)), DATES)


def test_quiet_weekends_at_low_counts_do_not_raise_rt():
    """The mean falls by 1% a day, which is an Rt of 0.967."""
    cases = be.read_counts(Path(__file__).with_name("quiet_weekend_low_counts.csv"))
    posterior = be.Renewal(cases, be.GenerationInterval.gamma(3.3, 2)).sample()
    frame = posterior.to_frame()[14:]
    assert posterior.converged and frame["estimate"].mean() == pytest.approx(0.967, abs=0.02)
    assert (frame["lower"] < 0.967).all() and (frame["upper"] > 0.967).all()
    first = posterior.forecast(7).to_frame("rt")["estimate"].iloc[0]
    assert first == pytest.approx(frame["estimate"].iloc[-1], abs=0.05)


def test_a_real_fall_at_low_counts_has_an_rt_below_one(data):
    """Germany's weekly cases fall from 162 to 54, which is an Rt of about 0.94."""
    rows = {"where": {"Altersgruppe": "00+"}, "start": "2026-04-20", "end": "2026-06-28"}
    cases = be.read_counts(data("agency_files/rki_7day.csv"), **rows)
    frame = be.Renewal(cases, be.GenerationInterval.gamma(3.3, 2)).approximate().to_frame().dropna()
    assert frame["estimate"].mean() == pytest.approx(0.94, abs=0.04) and frame["estimate"].iloc[-1] < 1
    assert (frame["lower"] < 0.94).all() and (frame["upper"] > 0.94).all()


def test_known_holidays_lower_the_last_reports_and_the_forecast_but_not_rt():
    cases, holidays = steady(), [*DATES[[20, 50, 96, 97, 98]], DATES[-1] + pd.Timedelta(days=3)]
    cases[holidays[:-1]] = (0.6 * cases[holidays[:-1]]).round()
    cases = cases[:-1]
    posterior = be.Renewal(cases, INTERVAL, holidays=holidays).approximate()
    assert posterior.converged and np.abs(posterior.to_frame()["estimate"][14:] - 1).max() < 0.05
    ahead = posterior.forecast(7).to_frame()["estimate"]
    assert ahead[holidays[-1]] / ahead.median() == pytest.approx(0.6, abs=0.15)
    with pytest.warns(be.DataWarning, match="holidays are not used"):
        be.Renewal(cases, INTERVAL, holidays=holidays).fit(method="cori")


def test_a_dip_that_is_made_up_is_no_change_in_rt():
    cases = steady()
    cases.iloc[60:66] = (cases.iloc[60:66] * [0.5, 0.3, 0.5, 0.8, 2.1, 1.8]).round()
    posterior = be.Renewal(cases, INTERVAL).sample()
    assert np.abs(posterior.to_frame()["estimate"][14:] - 1).max() < 0.05 and not len(posterior.change_points)


def test_a_country_code_gives_its_holidays():
    def marked(code):
        parts = be.Renewal(steady(), INTERVAL, holidays=code).numpyro_model().outbreak.model.parts
        (holiday,) = (part.listed[: len(DATES)] for part in parts if hasattr(part, "listed"))
        return list(DATES[holiday > 0].strftime("%m-%d"))

    assert marked("DE") == ["04-02", "04-05"] and marked("de-by") == ["01-06", "04-02", "04-05"]
    assert marked("2021-02-01") == ["02-01"]


@pytest.mark.parametrize(
    ("cases", "options", "message"),
    [
        (steady(), {"holidays": "Atlantis"}, "a code such as"),
        (steady(), {"holidays": "DE-XX"}, "a code such as"),
        (steady(), {"holidays": ["2021-02-30"]}, "Each holiday must be a date"),
        (steady().to_numpy(), {"holidays": "DE"}, "needs a series with dates"),
        (steady(), {"population": 1000}, "must exceed the cases so far"),
    ],
)
def test_bad_holidays_and_populations_are_refused(cases, options, message):
    with pytest.raises(be.InputError, match=message):
        be.Renewal(cases, INTERVAL, **options)


@pytest.mark.parametrize("estimator", [be.Renewal.approximate, lambda model: model.fit(penalty=1e4)])
def test_depletion_reaches_the_final_size_of_an_epidemic(estimator):
    """With R0 = 1.5, the share z that is ever infected solves z = 1 - exp(-1.5 z)."""
    ahead = estimator(be.Renewal(steady(50), INTERVAL, population=1e6)).forecast(365, rt=1.5)
    assert ahead.to_frame("infections")["estimate"].sum() / 995_000 == pytest.approx(0.583, abs=0.015)
    assert ahead.to_frame("rt")["estimate"].iloc[-1] == pytest.approx(1.5 * (1 - 0.583), abs=0.03)


def test_with_a_population_the_forecast_turns_over_within_it():
    cases = be.datasets.simulate(np.full(70, 1.4), INTERVAL, initial=10)["cases"]
    population = 4 * cases.sum()
    posterior = be.Renewal(cases, INTERVAL, population=population).approximate()
    for rt in "drift", "fixed":
        forecast = posterior.forecast(90, rt=rt)
        cases_ahead = forecast.to_frame()["estimate"]
        assert forecast.draws.sum().max() <= population - cases.sum()
        assert (
            cases_ahead.iloc[-1] < cases_ahead.max() / 2 and forecast.to_frame("rt")["estimate"].iloc[-1] < 1
        )


def test_days_that_always_come_together_leave_infections_and_forecast_on_the_scale_of_the_cases():
    totals = steady(2000).cumsum()[DATES.day_of_week.isin([1, 2, 3, 4])]
    cases = totals.diff().fillna(totals).reindex(DATES, fill_value=0)
    posterior = be.Renewal(cases, INTERVAL).approximate()
    assert posterior.to_frame("infections")["estimate"][14:].median() == pytest.approx(2000, rel=0.03)
    assert posterior.forecast(7).to_frame()["estimate"].sum() == pytest.approx(14_000, rel=0.1)
