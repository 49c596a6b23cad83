import json

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesepi as be

FLU = be.GenerationInterval.from_pmf(
    [0, 0.233, 0.359, 0.198, 0.103, 0.053, 0.027, 0.014, 0.007, 0.003, 0.002, 0.001]
)
COVID = be.GenerationInterval.gamma(4.8, 2.3)
BALTIMORE = be.datasets.baltimore().to_numpy()


def infectiousness(cases, pmf):
    seen = np.cumsum(np.r_[pmf, np.zeros(len(cases))])[: len(cases)]
    return np.r_[0, np.convolve(cases, pmf)[1 : len(cases)] / seen[1:]]


def by_cvxpy(cases, exposure, degree, penalty):
    """Days without exposure are outside the likelihood."""
    path, live = cp.Variable(len(cases)), exposure > 0
    loss = exposure[live] @ cp.exp(path[live]) - cases[live] @ path[live]
    problem = cp.Problem(cp.Minimize(loss + penalty * cp.norm1(cp.diff(path, degree + 1))))
    problem.solve(solver="CLARABEL", tol_gap_abs=1e-11, tol_gap_rel=1e-12, tol_feas=1e-12)
    return path.value, problem.value


def assert_optimal(fit, cases, pmf, degree):
    """The KKT conditions: the residuals, summed degree + 1 times, are the multipliers of the differences."""
    path, penalty, exposure = (
        np.log(fit.to_frame()["estimate"].to_numpy()),
        fit.params["penalty"],
        infectiousness(cases, pmf),
    )
    residuals = np.where(exposure > 0, cases - exposure * np.exp(path), 0)
    basis = np.linalg.qr(np.vander(np.linspace(-1, 1, len(cases)), degree + 1))[0]
    assert np.abs(residuals @ basis).max() < 1e-7 * cases.mean()
    multipliers = residuals - basis @ (residuals @ basis)
    for _ in range(degree + 1):
        multipliers = -np.cumsum(multipliers)[:-1]
    differences = np.diff(path, degree + 1)
    assert fit.converged
    assert np.abs(multipliers).max() <= penalty * (1 + 1e-4)
    assert penalty * np.abs(differences).sum() - multipliers @ differences < 1e-4 * (
        1 + penalty * np.abs(differences).sum()
    )


def test_the_fit_equals_rtestim(data):
    for stored in json.loads(data("rt/expected.json").read_text())["baltimore"]["rtestim"]:
        fit = be.Renewal(BALTIMORE, FLU, degree=stored["degree"]).fit(penalty=stored["penalty"])
        np.testing.assert_allclose(np.log(fit.to_frame()["estimate"]), np.log(stored["rt"]), atol=1e-4)


@pytest.mark.parametrize("degree", range(4))
def test_the_fit_equals_cvxpy(degree):
    fit = be.Renewal(BALTIMORE, FLU, degree=degree).fit(penalty=150.0)
    path, objective = by_cvxpy(BALTIMORE, infectiousness(BALTIMORE, FLU.pmf), degree, 150.0)
    np.testing.assert_allclose(np.log(fit.to_frame()["estimate"]), path, atol=1e-4)
    assert fit.objective == pytest.approx(objective, abs=1e-4)
    knots = np.flatnonzero(np.abs(np.diff(path, degree + 1)) > 1e-6) + 1 + degree // 2
    assert list(fit.knots) == list(knots[knots > 1])


@pytest.mark.parametrize("degree", range(4))
def test_random_problems_meet_the_kkt_conditions(degree):
    rng = np.random.default_rng(degree)
    for seed in range(8):
        rt = np.exp(0.3 * np.sin(np.arange(rng.integers(70, 128)) / rng.uniform(4, 15)))
        cases = be.datasets.simulate(rt, COVID, seed=seed, initial=10 ** rng.uniform(1.5, 6), dispersion=0.2)[
            "cases"
        ].to_numpy()
        fit = be.Renewal(cases, COVID, degree=degree).fit(
            penalty=cases.mean() * 10 ** rng.uniform(-2, degree + 1)
        )
        assert_optimal(fit, cases, COVID.pmf, degree)


@pytest.mark.parametrize("degree", range(4))
def test_canada_meets_the_kkt_conditions(data, degree):
    cases, interval = (
        be.read_counts(data("rt/canada_cases.csv"))["cases"],
        be.GenerationInterval.gamma(6.25, 3.95),
    )
    fit = be.Renewal(cases, interval, degree=degree).fit(penalty=10.0 ** (3 + degree))
    assert_optimal(fit, cases.to_numpy(), interval.pmf, degree)


def test_the_optax_route_reaches_the_same_optimum():
    model = be.Renewal(BALTIMORE, FLU)
    for penalty in 5.0, 91.0, 1e6:
        general, newton = model.fit(penalty=penalty, solver="optax"), model.fit(penalty=penalty)
        assert general.converged
        np.testing.assert_allclose(
            np.log(general.to_frame()["estimate"]), np.log(newton.to_frame()["estimate"]), atol=1e-5
        )


def test_the_path_starts_at_the_true_largest_penalty_and_validation_is_out_of_sample():
    cases = be.datasets.simulate(1 + 0.2 * np.cos(np.arange(92) / 9), FLU)["cases"].to_numpy()
    model = be.Renewal(cases, FLU)
    best, simple = model.fit(), model.fit(rule="1se")
    table = best.cross_validation
    assert (
        len(table) == 50 and best.params["penalty"] == table["deviance"].idxmin() < simple.params["penalty"]
    )
    assert (
        model.fit(penalty=table.index[0] * 1.001).params["knots"]
        == 0
        < model.fit(penalty=table.index[0] * 0.999).params["knots"]
    )

    exposure, folds = infectiousness(cases, FLU.pmf), []
    for fold in range(10):
        out = np.arange(2, 91)[fold::10]
        path, _ = by_cvxpy(cases, np.where(np.isin(np.arange(92), out), 0, exposure), 1, table.index[12])
        seen = cases[out]
        folds.append(
            2
            * np.mean(
                stats.poisson.logpmf(seen, seen) - stats.poisson.logpmf(seen, (exposure * np.exp(path))[out])
            )
        )
    assert table["deviance"].iloc[12] == pytest.approx(np.mean(folds), rel=2e-3)


def test_the_band_is_the_papers_formula():
    fit = be.Renewal(BALTIMORE, FLU).fit(penalty=91.0)
    frame, exposure, second = (
        fit.to_frame()[1:],
        infectiousness(BALTIMORE, FLU.pmf)[1:],
        np.diff(np.eye(91), 2, axis=0),
    )
    variance = np.diag(
        np.linalg.inv(np.diag((frame["estimate"] * exposure) ** -2.0) + 91 * second.T @ second)
    )
    half = stats.t.ppf(0.975, 91 - fit.params["knots"] - 2) * np.sqrt(variance) / exposure
    np.testing.assert_allclose(frame["upper"] - frame["estimate"], half, rtol=1e-6)
    assert "heuristic" in fit.summary()


def test_cori_equals_epiestim(data):
    stored = json.loads(data("rt/expected.json").read_text())["baltimore"]["cori_weekly_epiestim"]
    frame = be.Renewal(BALTIMORE, FLU).fit(method="cori").to_frame().dropna()
    assert list(frame.index + 1) == stored["t_end"]
    np.testing.assert_allclose(frame, np.transpose([stored["mean"], stored["lo"], stored["hi"]]), rtol=1e-8)


def test_cori_with_imports_equals_epiestim():
    """The numbers are from estimate_R in EpiEstim 2.2-4."""
    local = [0, 1, 3, 2, 5, 4, 9, 7, 12, 10, 15, 21, 18, 26, 24, 19, 22, 17]
    imported = [3, 2, 4, 1, 0, 2, 5, 0, 1, 0, 3, 0, 0, 2, 0, 0, 1, 0]
    interval = be.GenerationInterval.from_pmf([0, 0.3, 0.4, 0.2, 0.1])
    frame = be.Renewal(local, interval, imported=imported).fit(method="cori").to_frame()[7:]
    means = (
        "1.099656 1.143617 1.096491 1.195446 1.299342 1.270492 1.271676 1.267465 1.166232 1.145098 1.067821"
    )
    lowers = (
        "0.752164 0.827641 0.813837 0.918613 1.028701 1.025451 1.045163 1.056629 0.977139 0.966891 0.902719"
    )
    np.testing.assert_allclose(frame["estimate"], np.array(means.split(), float), atol=1e-6)
    np.testing.assert_allclose(frame["lower"], np.array(lowers.split(), float), atol=1e-6)


@pytest.mark.parametrize("rate", [-0.05, 0.1])
def test_exponential_growth_gives_the_euler_lotka_r(rate):
    fit = be.Renewal(np.round(1e5 * np.exp(rate * np.arange(100))), COVID).fit(penalty=10.0)
    expected = 1 / (COVID.pmf @ np.exp(-rate * np.arange(len(COVID.pmf))))
    np.testing.assert_allclose(fit.to_frame()["estimate"][40:], expected, rtol=2e-4)
    np.testing.assert_allclose(fit.to_frame("growth_rate")["estimate"][40:], rate, atol=1e-4)


def test_missing_days_are_outside_the_likelihood():
    cases = pd.Series(np.round(1e4 * np.exp(0.03 * np.arange(100))), pd.date_range("2021-01-01", periods=100))
    whole = be.Renewal(cases, COVID).fit(penalty=100.0).to_frame()
    with pytest.warns(be.DataWarning, match="missing, not zero"):
        gappy = be.Renewal(cases.drop(cases.index[[50, 51, 52, 70]]), COVID).fit(penalty=100.0).to_frame()
    np.testing.assert_allclose(gappy["estimate"], whole["estimate"], rtol=1e-4)


def test_the_path_over_penalties_runs_from_a_line_through_the_chosen_fit():
    fit = be.Renewal(BALTIMORE, FLU).fit()
    path = fit.penalty_path()
    np.testing.assert_allclose(path[fit.params["penalty"]], fit.to_frame()["estimate"])
    assert path.shape == (len(BALTIMORE), 50) and np.log(path.iloc[:, 0]).diff().diff().abs().max() < 1e-4


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("steps", [(), (35, 70)])
def test_the_change_points_are_the_knots_that_stand_out_from_the_noise(steps, seed):
    rt = np.array([1.1, 0.7, 1.3])[np.searchsorted(steps, np.arange(100), "right")]
    noise = {"weekday": [0.6, 1.3, 1.2, 1.1, 1.1, 1.0, 0.7], "dispersion": 0.1}
    interval = be.GenerationInterval.gamma(4.8, 2.3)
    fit = be.Renewal(
        be.datasets.simulate(rt, interval, seed=seed, initial=1000, **noise)["cases"], interval
    ).fit()
    assert len(fit.knots) > 50 and set(fit.change_points) <= set(fit.knots)
    assert list(fit.index.get_indexer(fit.change_points)) == pytest.approx(list(steps), abs=3)
