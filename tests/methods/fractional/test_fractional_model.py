"""FractionalUC as a user meets it. Series have 257 to 320 days, so that the compiled programs are shared."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import linalg, special

import bayesepi as be
from bayesepi._methods.fractional.inputs import share_late_reports
from bayesepi._results.result import estimate_of
from bayesepi_inference.fractional.design import as_series
from bayesepi_inference.fractional.differencing import difference

POPULATION = 5e7
DATES = pd.date_range("2021-01-01", periods=300, name="date")
RATE = np.exp(0.45 * np.cos(np.arange(300) / 20)) / 21
WEEKDAYS = np.array([0.2, 0.1, 0.1, 0.1, 0.0, -0.2, -0.3])


@pytest.fixture(scope="module")
def cases():
    """An epidemic with the contact rate RATE, in which each case is infectious for 21 days."""
    noise = np.random.default_rng(0).normal(0, 0.1, 300) + WEEKDAYS[DATES.day_of_week]
    cases = [2000.0] * 21
    for day in range(21, 300):
        cases.append(round(RATE[day] * np.exp(noise[day]) * sum(cases[-21:]) * (1 - sum(cases) / POPULATION)))
    return pd.Series(cases, DATES)


@pytest.fixture(scope="module")
def fit(cases):
    return be.FractionalUC(cases, POPULATION).fit()


@pytest.fixture(scope="module")
def posterior(cases):
    return be.FractionalUC(cases, POPULATION).sample()


@pytest.fixture(scope="module")
def series():
    shocks, noise = np.random.default_rng(1).normal(size=(2, 260))
    return 5 + difference(0.5 * shocks, -1.2) + noise


@pytest.fixture(scope="module")
def dense_grid(series):
    """The log likelihood's two parts over d and log q, from eigenvalues, with the mean integrated out."""
    d, log_q, lags = np.linspace(0.7, 1.9, 49), np.linspace(-7, 2, 181), np.arange(len(series))
    squares, log_det = np.zeros((2, len(d), len(log_q)))
    for i, order in enumerate(d):
        vectors, singular, _ = linalg.svd(np.tril(linalg.toeplitz(special.binom(lags + order - 1, lags))))
        precision = 1 / (1 + np.exp(log_q)[:, None] * singular**2)
        y, one = series @ vectors, vectors.sum(0)
        squares[i] = precision @ y**2 - (precision @ (y * one)) ** 2 / (precision @ one**2)
        log_det[i] = np.log(precision @ one**2) - np.log(precision).sum(1)
    return d, log_q, squares, log_det


@pytest.mark.slow
def test_the_known_rate_and_weekday_effects_are_found(fit, posterior):
    for result in (fit, posterior):
        frame = result.to_frame()[22:]
        assert np.abs(np.log(frame["estimate"] / RATE[22:])).mean() < 0.04
        assert ((frame["lower"] < RATE[22:]) & (RATE[22:] < frame["upper"])).mean() > 0.9
        np.testing.assert_allclose(result.params["weekday_effects"], WEEKDAYS, atol=0.05)
        assert result.to_frame()[:22].isna().all(axis=None)
        assert set(result.flags[:22]) == {"too early to measure"}
    assert posterior.change_probability.iloc[115:137].sum() > 0.9  # the rate peaks on day 126


@pytest.mark.slow
def test_the_posterior_equals_quadrature(series, dense_grid):
    d, log_q, squares, log_det = dense_grid
    noise_sd, q = np.linspace(0.6, 1.4, 81)[:, None, None], np.exp(log_q)
    # The prior of (log q, noise_sd): a uniform angle and a half-normal length, with their Jacobian.
    prior = np.log(q / (1 + q)) / 2 - noise_sd**2 * (1 + q) / np.mean(np.diff(series) ** 2) / 2
    density = special.softmax(prior - log_det / 2 - 259 * np.log(noise_sd) - squares / noise_sd**2 / 2)
    draws = be.FractionalUC.from_series(series).sample().to_arviz().posterior
    for name, grid in (("d", d[:, None]), ("noise_sd", noise_sd), ("shock_sd", noise_sd * np.sqrt(q))):
        mean = (density * grid).sum()
        sd = np.sqrt((density * (grid - mean) ** 2).sum())
        assert float(draws[name].mean()) == pytest.approx(mean, abs=0.2 * sd)  # four errors at an ESS of 400
        assert float(draws[name].std()) == pytest.approx(sd, rel=0.15)


@pytest.mark.slow
def test_ml_is_the_posterior_s_mode_under_flat_priors(series, dense_grid):
    d, log_q, squares, log_det = dense_grid
    minus_log_likelihood = (log_det + 259 * (1 + np.log(2 * np.pi * squares / 259))) / 2
    row, column = np.unravel_index(minus_log_likelihood.argmin(), squares.shape)
    fit = be.FractionalUC.from_series(series).fit(method="ml")
    assert fit.params["d"] == pytest.approx(d[row], abs=0.025)
    assert np.log(fit.params["q"]) == pytest.approx(log_q[column], abs=0.1)
    assert 0 <= minus_log_likelihood.min() - fit.objective < 0.02
    assert fit.forecast(3).quantities == ("value", "trend")


def test_impulse_responses_equal_the_paper_s(fit):
    canada = type(fit)(replace(estimate_of(fit), d=np.array(1.2166)))
    response = canada.impulse_response(21, of="change")["estimate"]
    np.testing.assert_allclose(
        response[[1, 2, 3, 7, 14, 21]], [0.2166, 0.1317, 0.0973, 0.051, 0.0298, 0.0217], atol=1e-4
    )
    np.testing.assert_allclose(canada.impulse_response(21)["estimate"], response.cumsum())


def test_the_autocorrelation_equals_statsmodels(fit):
    from statsmodels.tsa.stattools import acf

    np.testing.assert_allclose(fit.autocorrelation(10), acf(fit.prediction_errors.dropna(), nlags=10)[1:])


@pytest.mark.slow
def test_forecasts_follow_the_epidemic(cases):
    model, truth = be.FractionalUC(cases[:286], POPULATION), cases[286:]
    band = model.sample().forecast(14).to_frame()
    assert band.index.equals(truth.index)
    assert ((band["lower"] <= truth) & (truth <= band["upper"])).mean() > 0.85
    np.testing.assert_allclose(model.fit().forecast(14).to_frame()["estimate"], band["estimate"], rtol=0.15)


@pytest.mark.slow
@pytest.mark.parametrize("zeros", [10, 30])
def test_a_tail_of_zeros_forecasts_almost_nothing(cases, zeros):
    silent = pd.Series(np.r_[cases, np.zeros(zeros)], pd.date_range(DATES[0], periods=300 + zeros))
    result = be.FractionalUC(silent, POPULATION).sample()
    assert result.to_frame().tail(zeros).isna().all(axis=None)
    assert result.forecast(14).to_frame()["upper"].max() <= 2
    assert result.summary().startswith(f"No case has been reported in the last {zeros} days")


def test_late_reports_are_shared_and_keep_their_total():
    cases, copies = share_late_reports(np.array([0, 30, 0, 60, 9, 0, 0, 12, 5, 0]), 1)
    assert cases.tolist() == [0, 20, 30, 40, 9, 4, 4, 4, 5, 0]
    assert np.flatnonzero(copies).tolist() == [5, 7]


def test_a_batch_of_reports_is_one_measurement(cases):
    batched = cases.copy()
    batched.iloc[200:207] = [0] * 6 + [cases.iloc[200:207].sum()]
    result = be.FractionalUC(batched, POPULATION).fit()
    assert result.prediction_errors.iloc[200:207].notna().tolist() == [0, 0, 0, 1, 0, 0, 0]
    np.testing.assert_allclose(result.to_frame()["estimate"].iloc[200:207], RATE[200:207], rtol=0.15)
    weekly = cases.rolling(7).sum().where(np.arange(300) % 7 == 6, 0)
    with pytest.warns(be.DataWarning, match="bands are too narrow"):
        be.FractionalUC(weekly[:100], POPULATION)


def test_missing_days_widen_the_band_and_leave_the_estimate(cases, fit):
    gappy = be.FractionalUC(cases.drop(DATES[[60, *range(150, 162)]]), POPULATION).fit()
    whole, frame = fit.to_frame(), gappy.to_frame()
    assert gappy.flags.iloc[155] == "not measured"
    assert np.isnan(gappy.prediction_errors.iloc[155])
    width = np.log(frame["upper"] / frame["lower"])
    assert width.iloc[155] > np.log(whole["upper"] / whole["lower"]).iloc[155]
    assert width.iloc[22:290].idxmax() in DATES[155:157]  # widest in the middle of the long gap
    assert frame["lower"].iloc[155] < RATE[155] < frame["upper"].iloc[155]
    assert gappy.params["d"] == pytest.approx(fit.params["d"], abs=fit.params["se_d"])


def test_a_weekday_that_is_seldom_measured_has_no_effect():
    values = np.where(np.arange(140) % 7 == 3, 1.0, np.nan)
    values[5] = 2
    assert not as_series(values, weekdays=True).weekly[:, 1:].any()


def test_too_many_gaps_shorten_the_sample():
    values = np.random.default_rng(0).normal(size=1681)
    values[1::2] = np.nan
    with pytest.warns(be.DataWarning, match="Estimates begin on day 144"):
        be.FractionalUC.from_series(values)


def test_monitoring_sees_only_the_past(cases, fit):
    result = be.FractionalUC(cases, POPULATION).monitor(start=DATES[288])
    frame = result.to_frame("rt")
    then = be.FractionalUC(cases[:293], POPULATION).fit().to_frame("rt")["estimate"]
    assert frame.loc[DATES[289], "known_on"] == DATES[292]
    assert frame.loc[DATES[289], "real_time"] == pytest.approx(then[DATES[289]], rel=1e-4)
    np.testing.assert_allclose(frame["full_sample"], fit.to_frame("rt")["estimate"][285:297])
    assert result.first_above(0.1).tolist() == [DATES[285]] * 3
    assert result.first_above(9).tolist() == [None] * 3
    assert len(result.plot()) == 2


@pytest.mark.slow
def test_saved_results_do_all_that_the_originals_do(fit, posterior, tmp_path):
    for result in (fit, posterior):
        result.save(tmp_path / "result.nc")
        loaded = be.load(tmp_path / "result.nc")
        assert (loaded.summary(), loaded.params) == (result.summary(), result.params)
        pd.testing.assert_frame_equal(loaded.to_frame("rt"), result.to_frame("rt"))
        pd.testing.assert_frame_equal(loaded.forecast(7).to_frame(), result.forecast(7).to_frame())
    assert loaded.to_arviz().log_likelihood["log_ratio"].shape == (2, 500, 278)
    assert len(fit.plot_overview()) == 4


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda cases: be.FractionalUC(cases[:20], POPULATION), "too short"),
        (lambda cases: be.FractionalUC(cases[:40], POPULATION), "At least 28 days with cases"),
        (lambda cases: be.FractionalUC(cases, 1000), "population="),
        (lambda cases: be.FractionalUC(cases[::7][:11], POPULATION), "At least 12 weeks"),
        (lambda cases: be.FractionalUC(cases, POPULATION).fit(method="ols"), "method must be"),
        (lambda cases: be.FractionalUC(cases, POPULATION).monitor(start=DATES[30]), "2021-02-19 or later"),
        (lambda _: be.FractionalUC.from_series(np.ones(50)), "constant"),
    ],
)
def test_bad_input_is_refused(cases, attempt, message):
    with pytest.raises(be.InputError, match=message):
        attempt(cases)


def test_the_command(run, cases, fit, tmp_path):
    cases.astype(int).rename("cases").to_csv(tmp_path / "cases.csv")
    arguments = "fractional", tmp_path / "cases.csv", "--out", tmp_path
    status, said = run(*arguments, "--population", POPULATION, "--point")
    assert status == 0
    assert fit.summary() in said
    assert json.loads((tmp_path / "summary.json").read_text())["params"]["d"] == pytest.approx(
        fit.params["d"]
    )
    status, said = run(*arguments)
    assert status == 2
    assert "--population" in said
