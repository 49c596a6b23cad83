"""Covariates in many regions."""

import numpy as np
import pandas as pd
import pytest

import bayesepi as be
from benchmarks.measures import DELAY, reported
from benchmarks.sharing import wandering
from benchmarks.tasks import COVID, interval

pytestmark = pytest.mark.slow
NAMES, CUTS = [f"R{n}" for n in range(8)], np.array([0.75, 0.9, 0.8])
PEOPLE = {"population": dict.fromkeys(NAMES, 1e7), "per_infection": 1 / 3}


def simulated():
    """Masks come at any time, but never in R0. Schools and universities always close together."""
    rng, day, cases, tables = np.random.default_rng(0), np.arange(100), {}, {}
    common = wandering(rng, 100)
    for name in NAMES:
        masks, closed = (day >= rng.integers(20, 75)) * (name != "R0"), abs(day - rng.integers(35, 65)) < 15
        on = 1.0 * np.c_[masks, closed, closed]
        cases[name] = reported(rng, 0.2 + 0.7 * (common + wandering(rng, 100)) + on @ np.log(CUTS))
        tables[name] = pd.DataFrame(on, cases[name].index, ["masks", "schools", "universities"])
    return cases, tables


CASES, TABLES = simulated()


def model(covariates=TABLES, **more):
    return be.Regions(CASES, **{"interval": interval(COVID), "delay": DELAY, "covariates": covariates} | more)


@pytest.fixture(scope="module")
def post():
    return model(total="All").approximate()


def test_the_shared_effects_are_found(post):
    effects = post.effects()
    for name, truth in {"masks": 0.75, "schools + universities": 0.72, "all": 0.54}.items():
        assert effects.loc[name, "lower"] < truth < effects.loc[name, "upper"] < 1
    widths = np.log(effects["upper"] / effects["lower"])
    assert widths["schools"] > 3 * widths["schools + universities"]
    assert "schools and universities cannot be told apart" in post.summary()
    assert (
        post.effects(together={"both": ["schools", "universities"]}).loc["both"].tolist()
        == effects.iloc[3].tolist()
    )
    assert len(post.plot_effects().get_yticklabels()) == 5


def test_a_region_without_a_measure_borrows_its_effect(post):
    own, shared = post["R0"].effects().loc["masks"], post.effects().loc["masks"]
    assert own["lower"] < shared["lower"] < own["estimate"] < shared["upper"] < own["upper"]


def test_what_was_averted_in_all_regions(post):
    other = post.counterfactual("masks", **PEOPLE)
    assert (other["R0"].averted() == 0).all(axis=None)
    assert (other.averted()["estimate"] > 0.9 * sum(x.averted()["estimate"] for x in other.values())).all()
    assert other.to_frame().loc["R0"].equals(post["R0"].to_frame()) and len(other.plot()) == 8
    with pytest.raises(be.InputError, match=r"^R2: The answer depends"):
        post.counterfactual("masks", population={x: 1e7 for x in NAMES if x != "R2"}, per_infection=0.3)


def test_lifting_a_measure_in_one_region(post):
    plan = pd.DataFrame({"region": ["R1"], "measure": "masks", "start": "2025-01-01", "end": "2025-10-18"})
    kept, lifted = post.forecast(14), post.forecast(14, covariates=plan)
    ratio = kept["R1"].to_frame("rt")["estimate"] / lifted["R1"].to_frame("rt")["estimate"]
    assert ratio.mean() == pytest.approx(post["R1"].effects().loc["masks", "estimate"], rel=0.05)
    assert kept["R2"].to_frame().equals(lifted["R2"].to_frame())


def test_it_is_saved_whole(post, tmp_path):
    post.save(tmp_path / "result.nc")
    again = be.load(tmp_path / "result.nc")
    assert again.summary() == post.summary()
    assert (
        again.counterfactual("all", **PEOPLE).averted().equals(post.counterfactual("all", **PEOPLE).averted())
    )


def test_the_command(run, tmp_path, post):
    table = pd.concat(
        {x: TABLES[x].assign(cases=CASES[x], population=1e7) for x in NAMES}, names=["region", "date"]
    )
    table.to_csv(file := tmp_path / "counts.csv")
    line = "trends", file, "--si-mean", 4.8, "--si-sd", 2.3, "--delay", "gamma:7,3", "--covariates", file
    status, said = run(*line, "--without", "masks", "--per-infection", 0.3, "--out", tmp_path)
    assert status == 0 and "being counts or text: cases, population" in said and "more reports" in said
    effects = pd.read_csv(tmp_path / "effects.csv", index_col=0)
    assert effects["estimate"].tolist() == pytest.approx(post.effects()["estimate"].tolist(), rel=1e-5)


@pytest.mark.parametrize(
    ("covariates", "more", "message"),
    [
        (TABLES | {"Elsewhere": TABLES["R1"]}, {}, "covariates for Elsewhere, but no counts"),
        ({x: TABLES[x] for x in NAMES[1:]}, {}, "'masks' has no value in R0"),
        (
            {x: TABLES[x].assign(size=n) for n, x in enumerate(NAMES)},
            {},
            "'size' never changes in any region",
        ),
        (TABLES, {"delay": None}, "need the delay"),
        (TABLES, {"interval": None}, "needs a generation interval"),
    ],
)
def test_refusals(covariates, more, message):
    with pytest.raises(be.InputError, match=message):
        model(covariates, **more)
