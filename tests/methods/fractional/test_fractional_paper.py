"""The paper's four countries, from the raw file."""

import json

import numpy as np
import pandas as pd
import pytest

import bayesepi as be

COUNTRIES = ["Canada", "Germany", "Italy", "US"]


@pytest.fixture(scope="module")
def expected(data):
    return json.loads(data("fractional_uc/expected.json").read_text())


@pytest.fixture(scope="module")
def counts(data):
    table = pd.read_csv(data("fractional_uc/jhu_vintage_2021-01-30.csv"), index_col="date", parse_dates=True)
    totals = {name: rows.drop(columns="country") for name, rows in table.groupby("country")}
    return {name: x.diff().fillna(x).rename(columns={"confirmed": "cases"}) for name, x in totals.items()}


@pytest.fixture(scope="module")
def models(counts, expected):
    return {name: be.FractionalUC(counts[name], expected["population"][name]) for name in COUNTRIES}


@pytest.mark.parametrize("country", COUNTRIES)
def test_the_published_estimates(models, expected, country):
    fit, paper = models[country].fit(), expected["countries"][country]["paper"]
    assert fit.converged
    assert fit.params["d"] == pytest.approx(paper["d"], abs=0.02)
    assert fit.params["q"] == pytest.approx(paper["q"], rel=0.06)
    if paper["infectious_days"]:
        tolerance = 0.07 if country == "Canada" else 0.02
        assert fit.params["infectious_days"] == pytest.approx(paper["infectious_days"], rel=tolerance)
    assert list(fit.change_points.strftime("%m-%d")) == [day[:5] for day in paper["turning_points"]]
    after = ["falling" if day.endswith("+") else "rising" for day in paper["turning_points"]]
    assert list(fit.segments()["direction"][1:]) == after


@pytest.mark.parametrize("country", COUNTRIES)
def test_each_step_equals_an_independent_reproduction(models, expected, country):
    fit, theirs = models[country].fit(), expected["countries"][country]["reproduced_vintage_2021-01-30"]
    start = fit.to_frame().first_valid_index()
    assert start == pd.Timestamp(theirs["start"])
    assert fit.objective == pytest.approx(theirs["css"], abs=1e-7)
    assert fit.params["whittle_d"] == pytest.approx(theirs["d_elw"], abs=1e-5)
    assert fit.params["mean"] == pytest.approx(theirs["mu"], abs=1e-5)
    effects = np.roll(fit.params["weekday_effects"], -start.weekday())
    np.testing.assert_allclose(effects, theirs["weekday_effects_from_start_day"], atol=1e-5)
    for name in ("se_d", "se_log_q", "infectious_days"):
        assert fit.params[name] == pytest.approx(theirs[name], rel=1e-3)
    likelihood = models[country].fit(method="two-step-ml").params
    assert [likelihood["d"], likelihood["q"], likelihood["noise_sd"] ** 2] == pytest.approx(
        list(theirs["gaussian_ml"].values()), rel=1e-3
    )


@pytest.mark.slow
@pytest.mark.parametrize("country", COUNTRIES)
def test_the_posteriors_converge(models, country):
    posterior = models[country].sample()
    assert posterior.converged
    assert posterior.diagnostics["divergences"] == 0


def test_only_the_us_fails_the_check_of_the_recovered(counts, expected, models):
    assert [models[name].fit().settings["removal_days"] for name in COUNTRIES] == [None, None, None, 21]
    before_they_stop, population = counts["US"][:"2020-12-10"], expected["population"]["US"]
    for removal, days in (("auto", 21), ("reported", None)):
        with pytest.warns(be.DataWarning, match="look under-reported"):
            model = be.FractionalUC(before_they_stop, population, removal=removal)
        assert model.fit().settings["removal_days"] == days


@pytest.mark.slow
def test_the_papers_r_first_passes_its_threshold_on_canadas_printed_day(models):
    assert models["Canada"].monitor(start="2020-06-03", paper_r=True).first_above(1.2)[
        "real_time"
    ] == pd.Timestamp("2020-07-20")


def test_the_us_recoveries_are_plotted_as_overdue(counts, expected):
    fit = be.FractionalUC(counts["US"][:"2020-12-10"], expected["population"]["US"], removal="reported").fit()
    assert fit.plot_removals().lines[3].get_ydata()[-1] > 1e6
