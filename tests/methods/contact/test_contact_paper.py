"""Lee, Liao, Seo and Shin (2021), from the authors' files of counts."""

import json

import numpy as np
import pandas as pd
import pytest

import bayesepi as be

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module", params=["US", "Canada", "China", "South_Korea", "UK"])
def country(request, data):
    expected = json.loads(data("sparse_hp/expected.json").read_text())["countries"][request.param]
    table = pd.read_csv(data(f"sparse_hp/{expected['file']}"), index_col="date", parse_dates=True)
    counts = table.rename(columns={"confirmed": "cases", "death": "deaths"})[: expected["end"]]
    return be.ContactTrend(counts, expected["population"]), expected


def dates(result):
    return list(result.change_points.strftime("%Y-%m-%d"))


def test_the_default_fit_is_the_papers(country):
    model, expected = country
    authors, exact, fit = expected["authors"], expected["recomputed"], model.fit()
    assert fit.converged
    assert fit.observed["log_ratio"].dropna().to_numpy() == pytest.approx(expected["y"], abs=1e-11)
    assert (fit.params["max_kinks"], fit.params["penalty"]) == (authors["kappa"], authors["lambda"])
    assert dates(fit) == authors["kink_dates"]
    assert fit.objective == pytest.approx(exact["objective"], rel=1e-9)
    assert list(fit.segments()["contact_growth"].round(2)) == authors["growth_rates_percent"]
    for ours, theirs in zip(exact["loocv"], authors["loocv"], strict=True):
        assert fit.selection.loc[ours["kappa"], ours["lambda"]] == pytest.approx(
            ours["exact_with_box"], rel=1e-7
        )
        assert fit.selection.loc[theirs["kappa"], theirs["lambda"]] == pytest.approx(
            theirs["criterion"], rel=0.03
        )


def test_matched_penalties_and_l1_kinks(country):
    model, expected = country
    authors = expected["authors"]
    sparse = model.fit(max_kinks=authors["kappa"], penalty=authors["lambda"])
    for name, exact in expected["recomputed"]["matched"].items():
        method = name.replace("_", "-")
        penalty = sparse.matched(method).params["penalty"]
        assert penalty == pytest.approx(exact["lambda_exact_match"], rel=1e-4)
        rounded = round(penalty, 0 if method == "hp" else 1)  # the paper searches a grid
        assert rounded == authors.get(f"{name}_lambda", exact["lambda_on_grid"])
        fit = model.fit(method=method, penalty=rounded)
        assert np.log(fit.to_frame()["estimate"].dropna().to_numpy()) == pytest.approx(
            exact["trend"], abs=1e-4
        )
        if method == "l1":
            assert dates(fit) == authors["l1_kink_dates"]


@pytest.mark.parametrize("country", ["US"], indirect=True)
def test_the_regression_with_a_kink_at_the_lockdown(country):
    model, expected = country
    params = model.fit(method="one-kink", kink=expected["authors"]["lockdown_date"]).params
    assert [params["level"], params["slope"]] == pytest.approx(
        expected["authors"]["parametric_alpha0_alpha1"]
    )


def test_the_posterior_converges(country):
    assert country[0].sample().converged
