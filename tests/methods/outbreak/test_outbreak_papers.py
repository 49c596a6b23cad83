"""Hart et al. (2024), Thompson et al. (2024), and published estimates of R and k."""

from itertools import product

import numpy as np
import numpyro.distributions as dist
import pandas as pd
import pytest
from scipy import stats
from scipy.special import poch

import bayesepi as be

HART = {"R": 0.95, "k": 0.18, "introductions": 0}


@pytest.fixture(scope="module")
def ebola(data):
    cases = pd.read_csv(data("outbreaks/ebola_cases.csv"))
    theirs = pd.read_csv(
        data("outbreaks/ebola_probability_over.csv"), parse_dates=["date"], index_col=["outbreak", "date"]
    )
    pmf = pd.read_csv(data("outbreaks/ebola_serial_interval.csv"))["probability"]
    return dict(iter(cases.groupby("outbreak"))), theirs, be.GenerationInterval.from_pmf(pmf, first_lag=1)


@pytest.mark.parametrize("until", ["2017-05-11", "2017-07-02"])
@pytest.mark.parametrize(("column", "tolerance"), [("traced", 1e-6), ("mcmc", 0.005)])
def test_likati(ebola, column, tolerance, until):
    """Whether a day is past or ahead. Before the last case, their untraced chances are too rough to compare."""
    cases, theirs, interval = ebola
    listed = cases["likati_2017"] if column == "traced" else cases["likati_2017"].drop(columns="infector")
    model = be.Outbreak(listed, interval, until=until, priors=HART)
    for found in model.fit(), model.sample():
        ours = found.to_frame()["probability_over"][:"2017-07-02"]
        errors = abs(ours - theirs.loc["likati_2017", column][ours.index])
        assert len(ours) == 98 and errors[None if column == "traced" else "2017-05-11" :].max() < tolerance
        days = [f"{found.over_by(x):%d %B}" for x in (0.95, 0.99)]
        assert column != "traced" or days == ["11 June", "22 June"]


def test_untraced_likati_is_the_sum_over_all_trees(ebola):
    cases, _, interval = ebola
    dates, (mean, k) = pd.to_datetime(cases["likati_2017"]["date"]).sort_values(), (0.95, 0.18)
    ours = be.Outbreak(dates, interval, priors=HART).sample(draws=4000).probability_over
    for today, chance in enumerate(ours):
        days = np.array([x for x in (dates - dates.min()).dt.days if x <= today])
        trees = np.array(list(product(*map(range, range(1, len(days))))), int)
        caused, spent = (trees[..., None] == np.arange(len(days))).sum(1), interval.pmf.cumsum()[today - days]
        weights = interval.pmf[days[1:] - days[trees]].prod(1) * (
            poch(k, caused) / (k + mean * spent) ** caused
        ).prod(1)
        over = (((k + mean * spent) / (k + mean)) ** (k + caused)).prod(1)
        assert chance == pytest.approx(np.average(over, weights=weights), abs=0.002)


def test_equateur(ebola):
    cases, _, interval = ebola
    post = be.Outbreak(cases["equateur_2020"], interval, priors=HART).sample()
    for chance, day in (0.95, "2020-10-15"), (0.99, "2020-10-26"):
        assert abs(post.over_by(chance) - pd.Timestamp(day)).days <= 1


def test_when_the_response_team_could_leave_likati():
    """Thompson et al.: Poisson offspring, a flat prior, and no spread while the team is there."""
    grid = np.linspace(0, 101, 10_101)
    triangles = (1 - abs(grid - np.arange(1, 101)[:, None])).clip(0)
    pmf = triangles @ stats.gamma.pdf(grid, (15.3 / 9.3) ** 2, scale=9.3**2 / 15.3)
    dates = pd.Timestamp("2017-03-27") + pd.to_timedelta([0, 22, 28, 28, 30, 34, 36, 45], unit="D")
    priors = {"R": dist.Uniform(0, 10), "k": 1e6, "control_ratio": 0, "introductions": 0}
    interval = be.GenerationInterval.from_pmf(pmf / pmf.sum(), first_lag=1)
    post = be.Outbreak(dates, interval, until="2017-07-02", control="2017-05-15", priors=priors).sample(
        draws=20_000
    )
    assert post.estimates().loc["R"].tolist() == pytest.approx([1.49, 0.67, 2.81], rel=0.015)
    risk = 1 - post.to_frame()["probability_over_if_lifted"].shift()  # theirs counts the day itself
    assert risk["2017-05-15"] == pytest.approx(0.9711, abs=0.002)
    assert risk["2017-07-02"] == pytest.approx(0.01001, abs=0.0002)


@pytest.mark.parametrize(
    ("name", "mean", "k"),
    [
        ("ebola_guinea_all", (0.954, 0.64, 1.48), (0.182, 0.12, 0.28)),
        ("ebola_guinea_index", (7.000, 3.6, 15.9), (1.597, 0.45, 6.1)),
        ("ebola_guinea_later", (0.662, 0.44, 1.04), (0.194, 0.12, 0.32)),
        ("covid_hong_kong", (0.583, 0.46, 0.74), (0.426, 0.29, 0.65)),
        ("covid_hong_kong_clusters", (0.744, 0.57, 0.98), (0.326, 0.14, 0.98)),
    ],
)
def test_r_and_k(data, name, mean, k):
    rows = pd.read_csv(data("outbreaks/offspring.csv")).query("dataset == @name")
    model = (be.Outbreak.from_clusters if "clusters" in name else be.Outbreak.from_offspring)(
        rows["value"].repeat(rows["count"])
    )
    fit, post = model.fit().estimates(), model.sample()
    for quantity, (estimate, *ends) in {"R": mean, "k": k}.items():
        assert fit.loc[quantity, "estimate"] == pytest.approx(estimate, abs=0.005)
        assert fit.loc[quantity, ["lower", "upper"]].tolist() == pytest.approx(ends, rel=0.02, abs=0.008)
        assert ends[0] < post.params[quantity] < ends[1] and post.converged
    if name == "covid_hong_kong":
        assert fit.loc["share_behind_80", "estimate"] == pytest.approx(0.19, abs=0.01)
