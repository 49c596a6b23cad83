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
    with pytest.warns(be.DataWarning, match="came after weeks with none"):
        posterior = be.Renewal(weeks, INTERVAL).approximate()
    truth = 1 / (INTERVAL.pmf @ np.exp(-0.01 * np.arange(len(INTERVAL.pmf))))
    assert (posterior.to_frame()["estimate"][21:] - truth).abs().max() < 0.04
    assert posterior.forecast(14).draws.sum().median() == pytest.approx(weeks.iloc[-1] * 1.1, rel=0.15)
    assert "with none" not in " ".join(be.Renewal(weeks, INTERVAL, batches=False).fit(method="cori").notes)


@pytest.mark.parametrize("days", [[*range(49), 69, 90, 111], range(27, 112, 28)], ids=["three weeks", "four"])
def test_totals_of_several_weeks_give_a_level_rt(days):
    frame = be.Renewal(published_on(days), INTERVAL).approximate().to_frame()[49:]
    assert (
        (frame["lower"] < 1).all()
        and (frame["upper"] > 1).all()
        and (frame["estimate"] - 1).abs().max() < 0.1
    )


def test_the_papers_estimator_leaves_out_such_totals_or_says_why_it_cannot():
    fit = be.Renewal(published_on([*range(49), 69, 90, 111]), INTERVAL).fit(penalty=1e3)
    assert (
        "too far apart" in fit.summary() and (fit.flags[49:] == "within a total of more than 14 days").all()
    )
    with pytest.raises(be.InputError, match="too far apart"):
        be.Renewal(published_on(range(0, 112, 28)).resample("W").sum(), INTERVAL).fit()


@pytest.mark.parametrize(
    ("last_days", "said"),
    [([0, 0, 30], "too early"), ([12, 0, 3], "too early"), ([0, 0, 0], "no cases since 2022-02-24")],
)
def test_an_old_outbreak_gives_no_verdict_on_a_new_one(last_days, said):
    cases = pd.Series(np.r_[np.full(50, 5), 3, 2, 1, np.zeros(56), last_days], DAYS)
    summary = be.Renewal(cases, INTERVAL).approximate().summary()
    assert said in summary and "shrinking" not in summary
