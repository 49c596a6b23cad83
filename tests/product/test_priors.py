"""Reading, changing and checking the priors of the five methods."""

import json

import numpy as np
import numpyro.distributions as dist
import pytest
from scipy import stats

import bayesepi as be
from bayesepi._results.result import estimate_of
from bayesepi_inference.sampling import prior_draws
from benchmarks.workflow import MODELS

COUNTS, INTERVAL = be.datasets.simulated()[:60], be.GenerationInterval.gamma(4.8, 2.3)
SHORT = {"draws": 250, "max_draws": 250}
NARROW = {  # each is far from what the data alone would say
    "Renewal": ("dispersion", 0.6, 0.7),
    "ContactTrend": ("noise", 5, 6),
    "FractionalUC": ("d", 0.3, 0.4),
    "GrowthPhases": ("size", 0.01, 0.02),
    "HybridSIR": ("recovery_rates", 0.2, 0.3),
}
loose = pytest.mark.filterwarnings("ignore::bayesepi.ConvergenceWarning")


@pytest.mark.parametrize("name", MODELS)
def test_the_table_names_every_prior_and_an_unknown_one_is_refused(name):
    table = MODELS[name](COUNTS, 1e6).priors
    assert NARROW[name][0] in table.index and table["meaning"].str.len().min() > 10
    assert (table["lower"] <= table["median"]).all() and (table["median"] <= table["upper"]).all()
    with pytest.raises(be.InputError, match="'wlak' is not") as error:
        MODELS[name](COUNTS, 1e6, priors={"wlak": dist.HalfNormal(1)})
    assert all(each in str(error.value) for each in table.index)


@pytest.mark.parametrize(
    ("given", "law"),
    [
        (dist.Gamma(2, 30), stats.gamma(2, scale=1 / 30)),
        ("lognormal:-3,0.3", stats.lognorm(0.3, scale=np.exp(-3))),
        ("HalfCauchy(0.1)", stats.halfcauchy(scale=0.1)),
        ("TruncatedNormal:0.05,0.1,low=0", stats.truncnorm(-0.5, np.inf, 0.05, 0.1)),
        (dist.Uniform(0.01, 0.03), stats.uniform(0.01, 0.02)),
    ],
)
def test_the_table_has_each_priors_range(given, law):
    row = be.Renewal(COUNTS, INTERVAL, priors={"walk": given}).priors.loc["walk"]
    assert row[["median", "lower", "upper"]].tolist() == pytest.approx(law.ppf([0.5, 0.025, 0.975]), rel=1e-3)


@pytest.mark.parametrize(
    ("priors", "message"),
    [
        ({"walk": dist.Normal(0, 1)}, "must all be above 0"),
        ({"walk": -1}, "must be above 0"),
        ({"walk": float("nan")}, "must be above 0"),
        ({"walk_days": 0}, "must be above 0"),
        ({"empty_share": dist.HalfNormal(1)}, "between 0 and 1"),
        ({"walk": dist.Poisson(1.0)}, "continuous"),
        ({"walk": dist.HalfNormal(np.ones(2))}, "one number"),
        ({"walk": dist.LogNormal}, "continuous"),
        ({"walk": dist.Exponential(-1, validate_args=False)}, "no distribution"),
        ({"walk": "Uniform:2,1"}, "no distribution|NumPyro family"),
        ({"walk": "LogNormal:a"}, "NumPyro family"),
        ({"walk": "Bell:1"}, "NumPyro family"),
        ([0.1], "must map names"),
    ],
)
def test_an_impossible_prior_is_refused(priors, message):
    with pytest.raises(be.InputError, match=message):
        be.Renewal(COUNTS, INTERVAL, priors=priors)


def test_a_prior_is_never_silently_unused():
    model = be.Renewal(COUNTS, INTERVAL, priors={"weekday_spread": 0.1})
    with pytest.raises(be.InputError, match="no 'weekday_spread'"):
        model.approximate(weekday=False)
    with pytest.raises(be.InputError, match="default posterior's"):
        model.sample(prior="laplace")
    with pytest.raises(be.InputError, match="needs a distribution"):
        be.HybridSIR(COUNTS, 1e6, priors={"recovery_rates": 0.1})
    with pytest.raises(be.InputError, match="at least one"):
        be.FractionalUC(COUNTS, 1e6, priors={"d": 1, "size": 1, "shock_share": 0.5})


@pytest.mark.slow
@loose
@pytest.mark.parametrize("name", MODELS)
def test_a_prior_is_honoured_and_recorded_and_its_numbers_compile_nothing(name, tmp_path, monkeypatch):
    site, low, high = NARROW[name]
    MODELS[name](COUNTS, 1e6, priors={site: dist.Uniform(low, 2 * high)}).sample(**SHORT)
    monkeypatch.setattr("bayesepi_inference.programs.kept", None)
    posterior = MODELS[name](COUNTS, 1e6, priors={site: dist.Uniform(low, high)}).sample(**SHORT)
    monkeypatch.undo()
    drawn = estimate_of(posterior).parameters()[site]
    assert low <= drawn.min() < drawn.max() <= high
    posterior.save(tmp_path / "result.nc")
    loaded = be.load(tmp_path / "result.nc")
    assert loaded.priors.loc[site, "distribution"] == f"Uniform({low:g}, {high:g})"
    prior = estimate_of(loaded).prior_model()
    assert prior_draws(prior, 500, 0)[site].mean() == pytest.approx((low + high) / 2, rel=0.05)


@pytest.mark.slow
@loose
def test_a_number_is_held():
    assert set(estimate_of(be.FractionalUC(COUNTS, 1e6, priors={"d": 1}).sample(**SHORT)).d.flat) == {1}
    independent = be.ContactTrend(COUNTS, 1e6, priors={"autocorrelation_share": dist.Delta(0.5)})
    assert independent.sample(**SHORT).params["autocorrelation"] == 0


@pytest.mark.slow
def test_a_fast_batch_honours_a_prior_and_resumes_only_under_the_same_one(tmp_path, monkeypatch):
    def batch(scale):
        priors = {"dispersion": dist.LogNormal(np.log(scale), 0.01)}
        alone = be.Renewal(COUNTS["cases"], INTERVAL, priors=priors).approximate()
        both = be.fit_many(
            be.Renewal, {"a": COUNTS["cases"]}, interval=INTERVAL, fast=True, priors=priors, out=tmp_path
        )
        assert alone.params["dispersion"] == pytest.approx(scale, rel=0.05)
        assert both.latest().loc["a", "upper"] == pytest.approx(alone.to_frame()["upper"].iloc[-1])
        return both.latest().loc["a", "upper"]

    assert batch(0.1) < (noisy := batch(0.8))
    monkeypatch.setattr("bayesepi_inference.programs.stacks.execute", None)
    assert batch(0.8) == noisy


@pytest.mark.slow
def test_the_command_line_takes_priors(run, tmp_path):
    line = "rt", "example:baltimore", "--si-mean", 2.6, "--si-sd", 1.5, "--out", tmp_path
    assert run(*line, "--fast", "--priors", "walk=LogNormal:-2,0.3", "--priors", "jump_odds=0")[0] == 0
    priors = json.loads((tmp_path / "summary.json").read_text())["priors"]
    assert (priors["walk"], priors["jump_odds"]) == ("LogNormal(-2, 0.3)", "0")
    for more, message in (
        (["walk"], "NAME=FAMILY"),
        (["walk=0", "--point"], "--point"),
        (["wlak=1"], "walk_days"),
    ):
        status, said = run(*line, "--priors", *more)
        assert status == 2 and message in said


@pytest.mark.slow
@pytest.mark.parametrize("name", MODELS)
def test_the_priors_give_epidemics_that_could_happen(name):
    model = MODELS[name](counts := be.datasets.simulated()[:100], 1e6)
    drawn = model.prior_predictive(draws=1000)
    assert drawn.draws.index[-1] == counts.index[-1] and (drawn.draws >= 0).all(axis=None)
    assert (drawn.draws.max() < 1e9).mean() >= 0.95
    band = drawn.to_frame()
    assert counts["cases"][band.index].between(band["lower"], band["upper"]).mean() > 0.9
    assert "observed" in drawn.plot().get_legend_handles_labels()[1]


@pytest.mark.slow
def test_the_prior_predictive_follows_the_priors():
    """With nothing that moves Rt but its first value, log Rt is that prior's normal."""
    still = dict.fromkeys(["walk", "scale", "kink_odds", "shift_odds", "jump_odds"], 0) | {"level_sd": 0.5}
    model = be.Renewal(
        COUNTS, INTERVAL, priors=still | {"walk_days": 1e-3, "slope_days": 1e-3, "jump_days": 1e9}
    )
    band = np.log(model.prior_predictive(draws=4000).to_frame("rt").iloc[-1])
    assert band.tolist() == pytest.approx([0, -0.98, 0.98], abs=0.08)
