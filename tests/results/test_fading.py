"""The default forecast of the four methods whose papers extend a trend, and how results show themselves."""

import base64
import re

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import bayesepi as be
from bayesepi_inference.fading import Present, fading_growth
from benchmarks.windows import Window
from benchmarks.workflow import MODELS

INTERVAL = be.GenerationInterval.gamma(4.8, 2.3)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bayesepi.ConvergenceWarning")
@pytest.mark.parametrize("name", list(MODELS)[1:])
def test_indias_steepest_rise_is_forecast_within_a_factor_of_two(name, data):
    data("feeds")
    window = Window("India", pd.Timestamp("2020-12-01"), pd.Timestamp("2021-04-20"), True)
    weeks = (
        MODELS[name](window.counts(), window.population).fit().forecast(28).weekly().to_frame()["estimate"]
    )
    assert 9.9e6 / 2 < weeks.sum() < 9.9e6 * 2 and weeks.iloc[0] > window.next_weeks()[0]


def test_growth_fades_unless_it_has_been_steady():
    def last_growth(past):
        now = Present(7000.0, 0.05, 0.05, 0.001, np.array(past), np.exp(0.05 * np.arange(7))[None])
        return np.diff(np.log(fading_growth(now, 15, None)))[-1]

    assert last_growth([0.05] * 8) == pytest.approx(0.05)
    assert last_growth([0.05]) == pytest.approx(0.05 * 0.91**15)


def test_the_days_without_a_report_recur():
    now = Present(700.0, 0.0, 0.0, 0.01, np.zeros(0), np.tile([0, 0, 700.0, 0, 0, 0, 0], (3, 1)))
    drawn = fading_growth(now, 14, (np.random.default_rng(0), 500))
    assert list(np.flatnonzero(drawn.any(0))) == [2, 9] and np.median(drawn[:, 2]) == pytest.approx(
        700, rel=0.05
    )


def test_a_result_that_ends_a_cell_shows_its_answer_and_its_plot():
    fit = be.Renewal(be.datasets.baltimore(), INTERVAL).fit(method="cori")
    page = fit._repr_html_()
    assert fit.summary().splitlines()[0] in page and not plt.get_fignums()
    assert base64.b64decode(re.search(r'base64,([^"]+)', page)[1]).startswith(b"\x89PNG")


@pytest.mark.slow
def test_a_plot_marks_a_dump_and_keeps_the_data_readable_under_a_wide_forecast():
    counts = pd.Series(np.random.default_rng(0).poisson(500, 80), pd.date_range("2022-01-03", periods=80))
    counts.iloc[40] *= 4
    posterior = be.Renewal(counts, INTERVAL).approximate()
    ahead = posterior.forecast(120)
    ax = posterior.plot(forecast=ahead).figure.axes[0]
    (marks,) = (line for line in ax.lines if line.get_label() == "doubted")
    assert list(marks.get_ydata()) == [counts.iloc[40]]
    assert counts.max() < ax.get_ylim()[1] < 2 * counts.max() < ahead.to_frame()["upper"].max()
