"""Rt from a triangle of late reports."""

import numpy as np
import pandas as pd
import pytest

import bayesepi as be
from benchmarks.present import COVID, late_epidemic

RT, TRIANGLE = late_epidemic(100)


def test_late_reports_give_no_false_fall_and_a_wider_band(tmp_path):
    posterior, so_far = be.Renewal(TRIANGLE, COVID).approximate(), TRIANGLE.counts()
    estimate, lower, upper = posterior.to_frame().iloc[-4]
    assert lower < RT.iloc[-4] < upper and estimate == pytest.approx(RT.iloc[-4], abs=0.1)
    assert be.Renewal(so_far, COVID).fit(method="cori").to_frame()["upper"].iloc[-2] < RT.iloc[-2] - 0.2
    ours, nowcast = posterior.to_frame("nowcast")[-7:], be.nowcast(TRIANGLE).to_frame()[-7:]
    assert ours["estimate"].sum() == pytest.approx(nowcast["estimate"].sum(), rel=0.15)
    assert (ours["lower"] >= so_far[-7:]).all()
    posterior.save(tmp_path / "run.nc")
    pd.testing.assert_frame_equal(
        be.load(tmp_path / "run.nc").forecast(7).to_frame(), posterior.forecast(7).to_frame()
    )


def test_the_nowcasts_doubt_moves_the_last_days_together():
    parts = be.Renewal(TRIANGLE, COVID).numpyro_model().outbreak.model.parts
    (lateness,) = (part.factors[: len(RT)] for part in parts if hasattr(part, "factors"))
    covariance = lateness @ lateness.T
    assert covariance[-4, -5] > 0 and np.diag(covariance)[-4] > 100 * np.diag(covariance)[:50].max()


def test_the_command_takes_a_column_of_report_dates(run, tmp_path):
    flags = [
        "--report-date-column",
        "report_date",
        "--sum-over",
        "age_group",
        "--si-mean",
        4.8,
        "--si-sd",
        2.3,
    ]
    status, text = run("rt", "example:late_reports", *flags, "--fast", "--out", tmp_path)
    last = pd.read_csv(tmp_path / "estimates.csv").iloc[-4]
    assert status == 0 and last["lower"] < 1.15 < last["upper"] and "shrinking" not in text


@pytest.mark.parametrize(
    ("cases", "options", "message"),
    [
        (TRIANGLE, {"truncation": be.Delay.gamma(3, 2)}, "not needed"),
        (RT * 0 + 9, {"max_delay": 9}, "is for late"),
    ],
)
def test_options_that_do_not_go_together_are_refused(cases, options, message):
    with pytest.raises(be.InputError, match=message):
        be.Renewal(cases, COVID, **options)
