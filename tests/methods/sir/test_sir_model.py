"""HybridSIR as a user meets it, on stochastic epidemics whose rates are known."""

import json

import numpy as np
import pandas as pd
import pytest

import bayesepi as be

POPULATION = 10**7
DATES = pd.date_range("2021-01-01", periods=134, name="date")
RATES = np.array([[0.18, 0.1], [0.08, 0.11], [0.14, 0.09]])
BY_DAY = RATES.repeat([40, 40, 54], axis=0)


def epidemic(rates, seed, borrowed=0.0):
    """Binomial infections and removals; `borrowed` is the mean of those that each step adds to both."""
    rng, left, infected, rows = np.random.default_rng(seed), POPULATION - 90, 90, [(90, 0)]
    for (beta, gamma), extra in zip(rates[:-1], np.broadcast_to(borrowed, rates.shape), strict=False):
        new, gone = rng.binomial([left, infected], [beta * infected / POPULATION, gamma]) + rng.poisson(extra)
        left, infected = left - new, infected + new - gone
        rows.append((new, gone))
    counts = pd.DataFrame(rows, DATES, ["cases", "recovered"])
    counts.attrs["population"] = POPULATION
    return counts


@pytest.fixture(scope="module")
def whole():
    return epidemic(BY_DAY, 0)


@pytest.fixture(scope="module")
def counts(whole):
    return whole[:120]


@pytest.fixture(scope="module")
def fit(counts):
    return be.HybridSIR(counts, POPULATION).fit()


@pytest.fixture(scope="module")
def posterior(counts):
    return be.HybridSIR(counts, POPULATION).sample(draws=250)


@pytest.fixture(scope="module")
def regions():
    """A town that takes half of each day's flows from the city, and none from the village."""
    city = epidemic(np.resize(np.repeat([[0.5, 0.1], [0.03, 0.25]], [7, 6], axis=0), (134, 2)), 1)
    town = epidemic(BY_DAY, 2, 0.5 * city.to_numpy())
    return {"town": town[:120], "city": city, "village": epidemic(np.full((134, 2), 0.1), 3)}


@pytest.mark.slow
def test_the_changes_and_rates_are_found(fit, posterior):
    for result in (fit, posterior):
        assert result.converged
        assert np.abs((result.change_points - DATES[[40, 80]]).days).max() <= 1
        table = result.segments()
        for name, truth in zip(result.quantities, [*RATES.T, RATES[:, 0] / RATES[:, 1]], strict=True):
            assert (np.abs(table[name] - truth) < 4 * table[f"{name}_se"]).all()
            assert (table[f"{name}_se"] < 0.1 * truth).all()
        assert result.summary().startswith("The number infected is growing")
    assert posterior.change_probability.sum() == pytest.approx(2)
    assert posterior.change_probability.iloc[[39, 40, 41, 79, 80, 81]].sum() > 1.9
    assert np.median(posterior.to_arviz().posterior["noise_power"]) == pytest.approx(0.5, abs=0.2)


def test_constant_rates_have_no_change():
    assert be.HybridSIR(epidemic(np.tile([0.13, 0.1], (134, 1)), 0), POPULATION).fit().change_points.empty


@pytest.mark.slow
def test_given_changes_stay_put_and_a_false_one_is_vague(counts):
    model, dates = be.HybridSIR(counts, POPULATION), ["2021-02-10", "2021-03-22", "2021-04-11"]
    assert model.sample(draws=250, chains=1, change_points=dates).change_probability[dates].tolist() == [
        1,
        1,
        1,
    ]
    free = model.sample(draws=250, chains=1, change_points=dates, max_shift=5).change_probability
    assert free[dates[0]] > 0.8
    assert free["2021-04-01":].max() < 0.5


@pytest.mark.slow
def test_the_neighbours_effect_is_found(regions):
    model = be.HybridSIR(regions["town"], POPULATION, neighbours=regions, weights={"city": 1})
    fit, posterior = (
        model.fit(change_points=DATES[[40, 80]]),
        model.sample(draws=250, chains=1, change_points=DATES[[40, 80]]),
    )
    assert fit.params["neighbour_effect"] == pytest.approx(0.5, abs=4 * fit.params["neighbour_effect_se"])
    assert fit.params["neighbour_effect_se"] < 0.05
    assert posterior.params["neighbour_effect"] == pytest.approx(0.5, abs=0.05)
    assert np.isfinite(posterior.forecast(60).draws).all(axis=None)


def test_neighbours_rows_after_the_origin_are_never_read(regions):
    def forecast(neighbours):
        with pytest.warns(be.DataWarning, match="Left out of the neighbours.*town"):
            return (
                be.HybridSIR(regions["town"], POPULATION, neighbours=neighbours).fit().forecast(14).to_frame()
            )

    spoilt = {name: x.astype(float) for name, x in regions.items()}
    for frame in spoilt.values():
        frame.iloc[120:] = np.inf
    pd.testing.assert_frame_equal(forecast(spoilt), forecast(regions))


def test_distance_chooses_and_weights_the_neighbours(regions):
    def weights(**options):
        model = be.HybridSIR(
            regions["town"], POPULATION, neighbours=regions, distances={"city": 30, "village": 10}, **options
        )
        return model.fit().params["neighbours"]

    assert weights(weights="distance") == pytest.approx({"village": 0.75, "city": 0.25})
    assert weights(weights="equal") == {"village": 0.5, "city": 0.5}
    assert weights(weights="equal", max_neighbours=1) == {"village": 1}


def test_the_under_reporting_curve_is_found(whole):
    share = 1 / (1 + 10 * np.exp(-0.05 * np.arange(134)))
    seen = whole.assign(
        cases=whole["recovered"] + np.append(1, share[1:]) * (whole["cases"] - whole["recovered"])
    )
    fit = be.HybridSIR(seen, POPULATION, removal="reported", under_reporting="exponential").fit()
    assert fit.params["reporting_a"] == 0.05
    np.testing.assert_allclose(fit.reported_share(), share)
    np.testing.assert_allclose(fit.params["transmission_rates"], RATES[:, 0], rtol=0.08)


@pytest.mark.slow
def test_forecasts_follow_the_epidemic(whole, fit, posterior):
    truth, forecast = whole["cases"][120:], posterior.forecast(14)
    band = forecast.to_frame()
    assert band.index.equals(truth.index)
    assert ((band["lower"] <= truth) & (truth <= band["upper"])).mean() > 0.85
    assert (forecast.draws % 1 == 0).all(axis=None)
    assert fit.forecast(14, paper_rule=True).to_frame()["estimate"].sum() == pytest.approx(
        truth.sum(), rel=0.06
    )


@pytest.mark.slow
def test_the_counterfactual_keeps_the_old_growth(fit, posterior, counts):
    infected = (counts["cases"] - counts["recovered"]).cumsum()
    for result in (fit, posterior):
        frame, rates = result.counterfactual(DATES[40], 10), result.segments().iloc[0]
        growth = 1 + rates["transmission_rate"] - rates["recovery_rate"]
        np.testing.assert_allclose(
            frame["estimate"], infected.iloc[40] * growth ** np.arange(1, 11), rtol=0.01
        )
        np.testing.assert_allclose(frame["observed"], infected[41:51])


def test_a_tail_of_zeros_forecasts_almost_nothing(counts):
    silent = counts["cases"].where(counts.index < DATES[110], 0)
    fit = be.HybridSIR(silent, POPULATION).fit()
    assert fit.forecast(14).to_frame()["estimate"].max() < 1
    assert fit.summary().startswith("No case has been reported in the last 10 days")


def test_missing_days_are_left_out(counts, fit):
    gappy = counts.assign(cases=counts["cases"].mask(counts.index.isin(DATES[[20, 60, 61]])))
    result = be.HybridSIR(gappy, POPULATION).fit()
    assert list(result.residuals().index[result.residuals()["infected"].isna()]) == list(DATES[[20, 60, 61]])
    np.testing.assert_allclose(
        result.params["transmission_rates"], fit.params["transmission_rates"], rtol=0.05
    )


@pytest.mark.slow
def test_predictive_draws_are_calibrated(posterior):
    data = posterior.to_arviz()
    for name in ("infections", "removals"):
        predicted, observed = data.posterior_predictive[name], data.observed_data[name]
        ranks = (predicted < observed).mean(("chain", "draw"))
        assert 0.8 < float(((ranks > 0.05) & (ranks < 0.95)).mean()) < 0.98
        assert np.isfinite(data.log_likelihood[name]).all()


@pytest.mark.slow
def test_saved_results_do_all_that_the_originals_do(fit, posterior, tmp_path):
    for result in (posterior, fit):
        result.save(tmp_path / "result.nc")
        loaded = be.load(tmp_path / "result.nc")
        assert (loaded.summary(), loaded.params) == (result.summary(), result.params)
        pd.testing.assert_frame_equal(loaded.to_frame("rt"), result.to_frame("rt"))
        pd.testing.assert_frame_equal(loaded.forecast(7).to_frame(), result.forecast(7).to_frame())
    assert [len(loaded.plot_fitted()), len(loaded.plot_autocorrelation())] == [2, 2]


@pytest.mark.slow
def test_no_changes_and_no_var_can_be_sampled_and_saved(counts, tmp_path):
    be.HybridSIR(counts, POPULATION).sample(draws=250, chains=1, change_points=[], var_order=0).save(
        tmp_path / "result.nc"
    )
    loaded = be.load(tmp_path / "result.nc")
    assert len(loaded.segments()) == 1
    assert np.isfinite(loaded.forecast(7).draws).all(axis=None)


@pytest.mark.parametrize(
    ("built", "options", "message"),
    [
        ({"recovered_per_death": 10}, {}, "no deaths"),
        ({"reporting_a": 0.1}, {}, "needs under_reporting="),
        ({"reinfection": 2}, {}, "between 0 and 1"),
        ({"neighbours": {"x": pd.Series(1, DATES)}}, {}, "'x' has no population"),
        ({"neighbours": {"x": np.ones(50)}, "populations": {"x": 1e6}}, {}, "must have dates"),
        (
            {"neighbours": {"x": pd.Series(1, DATES)}, "populations": {"x": 1e6}, "weights": "distance"},
            {},
            "no distance",
        ),
        ({}, {"change_points": ["2019-01-01"]}, "not a day of the series"),
        ({}, {"change_points": DATES[[40, 41]]}, "fewer than 3 days"),
        ({}, {"var_order": 8}, "from 0 to 7"),
        ({}, {"var_start": DATES[117]}, "Too few days"),
    ],
)
def test_bad_input_is_refused(counts, built, options, message):
    with pytest.raises(be.InputError, match=message):
        be.HybridSIR(counts, POPULATION, **built).fit(**options)


def test_the_command_takes_neighbours_from_the_file(run, regions, tmp_path):
    table = pd.concat({name: x[:120] for name, x in regions.items()}, names=["region"])
    table.assign(population=POPULATION).swaplevel().to_csv(tmp_path / "regions.csv")
    arguments = "sir", tmp_path / "regions.csv", "--region", "town", "--point", "--out", tmp_path
    status, said = run(*arguments, "--neighbour", "all", "--change-point", "2021-02-10")
    assert status == 0, said
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert set(summary["params"]["neighbours"]) == {"city", "village"}
    assert summary["change_points"] == ["2021-02-10"]
    (tmp_path / "km.csv").write_text("name;km\ncity;30,0\nvillage;10,0\n")
    by_distance = "--neighbour", "all", "--weights", "distance", "--distances", tmp_path / "km.csv"
    assert run(*arguments, *by_distance)[0] == 0
    assert be.load(tmp_path / "result.nc").params["neighbours"] == pytest.approx(
        {"village": 0.75, "city": 0.25}
    )
    status, said = run(*arguments, "--neighbour", "hamlet")
    assert status == 2
    assert "hamlet" in said
