import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesepi as be
from bayesepi._results.result import estimate_of

DATES = pd.date_range("2021-01-04", periods=124)
LOG_RATE = np.interp(np.arange(124), [0, 35, 70, 123], np.log([0.3, 0.2, 0.04, 0.16]))
QUICK = {"max_kinks": 2, "penalty": 1}


def epidemic(seed=0, first=2000):
    """Cases that are infectious for 10 days, with kinks on days 35 and 70 and a weekly cycle."""
    rng, cases = np.random.default_rng(seed), [first]
    for day in range(1, 124):
        rate = np.exp(LOG_RATE[day] + 0.15 * np.sin(2 * np.pi * day / 7) + rng.normal(0, 0.08))
        cases.append(rng.poisson(rate * sum(cases[-10:]) * (1 - sum(cases) / 1e10)))
    return pd.Series(cases, DATES, float)


def model(cases):
    return be.ContactTrend(cases, 1e10, infectious_days=10)


@pytest.fixture(scope="module")
def fit():
    return model(epidemic()[:110]).fit(max_kinks=[1, 2], penalty=[1, 8])


@pytest.fixture(scope="module")
def posterior():
    return model(epidemic()[:110]).sample()


@pytest.fixture(params=["fit", "posterior"])
def result(request):
    return request.getfixturevalue(request.param)


def test_the_kinks_the_rate_and_the_future_are_recovered(result):
    assert result.converged
    assert (result.change_points - DATES[0]).days.to_numpy() == pytest.approx([35, 70], abs=4)
    assert np.log(result.to_frame()["estimate"][11:].to_numpy()) == pytest.approx(LOG_RATE[11:110], abs=0.12)
    assert result.to_frame("r0").iloc[-1, 0] == pytest.approx(10 * np.exp(LOG_RATE[109]), rel=0.1)
    assert result.segments()["contact_growth"].to_numpy() == pytest.approx([-1.15, -4.49, 2.65], abs=0.4)
    assert result.forecast(14, paper_rule=True).to_frame()["estimate"].sum() == pytest.approx(
        epidemic()[110:].sum(), rel=0.2
    )
    assert "infectious for 10 days" in result.notes[0]
    assert "mid-outbreak" in result.notes[1] and result.flags.iloc[9] == "too early to measure"


def test_a_loaded_result_does_all_that_the_original_does(result, tmp_path):
    result.save(tmp_path / "result.nc")
    loaded = be.load(tmp_path / "result.nc")
    assert loaded.summary() == result.summary()
    pd.testing.assert_frame_equal(loaded.segments(), result.segments())
    pd.testing.assert_frame_equal(loaded.forecast(9).to_frame(), result.forecast(9).to_frame())


def test_plots_show_events_filters_and_the_selection(fit, posterior):
    events = {"lockdown": "2021-02-08"}
    assert posterior.plot("r0", events=events).texts[0].get_text() == "lockdown"
    assert {"sparse-hp", "l1", "hp"} <= {line.get_label() for line in fit.plot_filters(events=events).lines}
    assert fit.plot_selection().lines[-1].get_ydata() == [fit.selection.min(axis=None)]
    assert posterior.plot_changes().get_ylabel() == "Probability of a change"


def test_the_number_of_kinks_has_a_posterior(posterior):
    counts = posterior.change_count
    assert counts.index.min() == 2
    assert counts @ counts.index == pytest.approx(posterior.change_probability.sum())


def test_the_pointwise_likelihood_is_students_t_given_the_day_before(posterior):
    data, day = posterior.to_arviz(), 50
    draw, y = data.posterior.isel(chain=1, draw=7), data.observed_data["log_ratio"].to_numpy()
    errors = (
        y
        - np.log(draw["contact_rate"].to_numpy())
        + estimate_of(posterior).lift[-len(y) :]
        - estimate_of(posterior).scales.regressors @ draw["weekday"].to_numpy()
    )
    before, scale = estimate_of(posterior).scales.scale[day - 1 : day + 1]
    centre = float(draw["autocorrelation"]) * errors[day - 1] * scale / before
    expected = stats.t.logpdf(errors[day], 4, centre, float(draw["noise"]) * scale)
    assert data.log_likelihood["log_ratio"][1, 7, day] == pytest.approx(expected)
    assert 0.3 < (data.posterior_predictive["log_ratio"] < y).mean() < 0.7


def test_weekend_zeros_do_not_raise_the_rate():
    cases = epidemic()[:110]
    batched = cases.cumsum().where(cases.index.day_of_week < 5).ffill().diff().fillna(cases.iloc[0])
    for result in model(batched).fit(**QUICK), model(batched).sample():
        assert np.log(result.to_frame()["estimate"][10:]).mean() == pytest.approx(
            LOG_RATE[10:110].mean(), abs=0.12
        )
    assert "share one contact rate" in result.notes[-1]


@pytest.mark.parametrize(
    ("cases", "most"),
    [
        (epidemic()[:110].mask(DATES[:110] > DATES[80], 0), 0),
        (epidemic()[:110].mask(DATES[:110] > DATES[101], 0), 20_000),
        (np.random.default_rng(0).poisson(2, 124) + 100 * (np.arange(124) == 0), 200),
        (np.random.default_rng(0).poisson(3e7, 100), 1e9),
        (
            epidemic()[:110].mask(np.arange(110) % 17 == 5).mask(np.arange(110) == 60, -90_000),
            1.5 * epidemic()[110:].sum(),
        ),
    ],
)
@pytest.mark.filterwarnings("ignore::bayesepi.ConvergenceWarning")
def test_forecasts_from_awkward_counts_are_sensible(cases, most):
    for result in model(cases).fit(**QUICK), model(cases).sample(draws=250, max_draws=250):
        frame = result.forecast(14).to_frame()
        assert frame.min(axis=None) >= 0 and frame["estimate"].sum() <= most


def test_a_plain_series_is_filtered_in_its_own_units():
    y = np.interp(np.arange(150), [0, 40, 90, 149], [0, 8, -3, 5]) + np.random.default_rng(0).normal(
        0, 0.3, 150
    )
    one, other = (be.ContactTrend.from_series(values).fit() for values in (y, 1e6 - 1e3 * y))
    assert "Schwarz" in one.notes[0]
    assert list(one.change_points) == list(other.change_points) == pytest.approx([40, 90], abs=2)
    assert one.forecast(10).to_frame()["estimate"].iloc[-1] == pytest.approx(5 + 80 / 59, abs=0.3)


@pytest.mark.parametrize("y", [np.zeros(30), np.arange(30.0)])
def test_a_straight_line_has_no_kinks(y):
    for method in "sparse-hp", "l1":
        fit = be.ContactTrend.from_series(y).fit(method=method, max_kinks=2)
        assert fit.converged and len(fit.change_points) == 0
        assert fit.to_frame()["estimate"].to_numpy() == pytest.approx(y, abs=1e-6)


def test_an_unproved_optimum_is_announced_with_its_gap():
    with pytest.warns(be.ConvergenceWarning, match="not proved optimal"):
        fit = model(epidemic()).fit(max_kinks=4, penalty=1, solver="scip", time_limit=1e-9)
    assert not fit.converged and fit.params["gap"] > 0


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"method": "lasso"}, "method must be one of"),
        ({"method": "one-kink"}, "go together"),
        ({"method": "one-kink", "kink": "1999-01-01"}, "not a day of the series"),
        ({"method": "l1", "penalty": 1, "max_kinks": 2}, "not both"),
        ({"max_kinks": 2.5}, "whole number"),
        ({"max_kinks": []}, "empty"),
        ({"max_kinks": 6, "select": "loo"}, "select='bic'"),
        ({"penalty": -1}, "penalty must be"),
    ],
)
def test_bad_settings_are_refused(options, words):
    with pytest.raises(be.InputError, match=words):
        model(epidemic()).fit(**options)


def test_too_few_cases_are_refused_with_advice():
    with pytest.raises(be.InputError, match="min_cases="):
        model(np.ones(60))


def test_the_command_answers_from_a_file(run, tmp_path):
    epidemic()[:110].astype(int).rename("cases").rename_axis("date").to_csv(file := tmp_path / "counts.csv")
    arguments = ("contact", file, "--infectious-days", 10, "--out", tmp_path / "out")
    status, text = run(*arguments, "--population", 1e10, "--point", "--max-kinks", 2, "--penalty", 1)
    assert status == 0 and "infected person on 2021-04-23" in text
    assert len(json.loads((tmp_path / "out/summary.json").read_text())["change_points"]) == 2
    assert run(*arguments, "--population", 1e10)[0] == 0
    assert "change_probability" in pd.read_csv(tmp_path / "out/estimates.csv")
    status, text = run(*arguments)
    assert status == 2 and "--population" in text
