"""Reports that come less often than the file has rows."""

import numpy as np
import pandas as pd
import pytest

import bayesepi as be
from bayesepi_inference.reporting.totals import unpublished_weeks

INTERVAL = be.GenerationInterval.gamma(4.8, 2.3)
DAYS = pd.date_range("2022-01-03", periods=112)


def published_on(days, growth=0.0):
    """About 100 cases a day, and zeros on the days without a report."""
    totals = pd.Series(np.random.default_rng(0).poisson(100 * np.exp(growth * np.arange(112))), DAYS).cumsum()
    totals = totals.iloc[list(days)]
    return totals.diff().fillna(totals).reindex(DAYS, fill_value=0)


@pytest.mark.parametrize(
    ("weeks", "unpublished"),
    [
        ([500, 0, 520, 0, 480, 0], [1, 3, 5]),
        ([500, 510, 0, 1040, 490], [2]),
        ([500, 510, 0, 520, 490], []),  # that week's cases are lost
        ([100, 150, 0, 340, 500], []),  # and so are these, in a rising season
        ([5, 0, 9, 0, 7, 0], []),
        ([40, 0, 0, 0, 0, 35, 0, 0], []),  # two outbreaks
        ([500, 0, 520, 0, 0, 0], [1]),
    ],
)
def test_which_weeks_without_cases_were_not_published(weeks, unpublished):
    assert list(np.flatnonzero(unpublished_weeks(np.array(weeks, float)))) == unpublished


def test_fortnightly_reports_in_weekly_rows_are_totals():
    weeks = published_on([6, *range(13, 112, 14)], growth=0.01).resample("W").sum()
    with pytest.warns(be.DataWarning, match="taken to come with the next report"):
        posterior = be.Renewal(weeks, INTERVAL).approximate()
    truth = 1 / (INTERVAL.pmf @ np.exp(-0.01 * np.arange(len(INTERVAL.pmf))))
    assert (posterior.to_frame()["estimate"][21:] - truth).abs().max() < 0.04
    assert posterior.forecast(14).to_frame()["estimate"].sum() == pytest.approx(
        weeks.iloc[-1] * 1.1, rel=0.15
    )
    assert "next report" not in " ".join(be.Renewal(weeks, INTERVAL, batches=False).fit(method="cori").notes)


def test_totals_of_three_weeks_give_no_verdict_on_today_and_a_forecast_of_their_size():
    posterior = be.Renewal(published_on([*range(49), 69, 90, 111]), INTERVAL).approximate()
    assert "too far apart" in posterior.summary() and "The epidemic is" not in posterior.summary()
    assert (posterior.flags[49:] == "within a total of more than 14 days").all()
    lower, middle, upper = posterior.forecast(14, seed=1).draws.sum().quantile([0.025, 0.5, 0.975])
    assert middle == pytest.approx(1400, rel=0.15) and 300 < lower < upper < 7000


def test_monthly_reports_alone_are_refused_with_the_reason():
    with pytest.raises(be.InputError, match="too far apart"):
        be.Renewal(published_on(range(0, 112, 28)).resample("W").sum(), INTERVAL).approximate()


@pytest.mark.parametrize(
    ("last_days", "said"),
    [([0, 0, 30], "too early"), ([12, 0, 3], "too early"), ([0, 0, 0], "no cases since 2022-02-24")],
)
def test_an_old_outbreak_gives_no_verdict_on_a_new_one(last_days, said):
    cases = pd.Series(np.r_[np.full(50, 5), 3, 2, 1, np.zeros(56), last_days], DAYS)
    summary = be.Renewal(cases, INTERVAL).approximate().summary()
    assert said in summary and "shrinking" not in summary
