"""The branching process against simulated outbreaks, and as a user meets it."""

import json

import jax
import numpy as np
import numpyro.distributions as dist
import pandas as pd
import pytest
from numpyro.diagnostics import effective_sample_size
from numpyro.infer import MCMC, NUTS

import bayesepi as be
from bayesepi_models.branching import extinction, share_behind

SHORT, MEASLES = (
    be.GenerationInterval.from_pmf([0.3, 0.5, 0.2], first_lag=1),
    be.GenerationInterval.of("measles"),
)
LIST = be.datasets.outbreak()


def outbreaks(rng, count, days, mean, k):
    """(outbreak, day), case by case, from one on day 0. `mean` is by day."""
    cases, (which, day) = np.zeros((count, days), int), (np.arange(count), np.zeros(count, int))
    while len(which):
        np.add.at(cases, (which, day), 1)
        own = rng.gamma(k, 1 / k, len(which))
        caused = [rng.poisson(own * SHORT.pmf[lag] * np.r_[mean, 0, 0, 0][day + lag]) for lag in (1, 2, 3)]
        which, day = (
            np.concatenate([np.repeat(x + step * lag, n) for lag, n in enumerate(caused, 1)])
            for x, step in ((which, 0), (day, 1))
        )
    return cases


@pytest.mark.parametrize(
    ("unseen", "delay", "control"), [(0, [1], None), (0.4, [1], None), (0.3, [0.3, 0.3, 0.2, 0.2], 3)]
)
def test_the_chances_are_the_shares_among_outbreaks_that_looked_the_same(unseen, delay, control):
    rng, seen, days = np.random.default_rng(0), [0, 1, 1, 0], np.arange(14)
    cases = outbreaks(rng, 600_000, 14, np.where(days >= (control or 99), 0.6, 1.2), 0.5)
    reports = rng.multinomial(rng.binomial(cases, 1 - unseen), delay)  # (outbreak, day, lag)

    def listed(today):
        return np.sum(reports * (days[:, None] + np.arange(len(delay)) <= today), -1)[:, 1 : today + 1]

    counts = pd.DataFrame(
        {"cases": [0, *seen], "imported": [1, 0, 0, 0, 0]}, pd.date_range("2024-01-01", periods=5)
    )
    priors = {"R": 1.2, "k": 0.5, "introductions": 0} | ({"control_ratio": 0.5} if control else {})
    how = {
        "unseen": unseen,
        "truncation": be.Delay.from_pmf(delay),
        "control": control and counts.index[control],
    }
    post = be.Outbreak(counts, SHORT, priors=priors, **how).sample(draws=4000)
    for today in 4, 5, 7:
        alike = cases[(listed(today) == [*seen, *[0] * (today - 4)]).all(1)]
        over = ~alike[:, today + 1 :].any(1)
        assert len(alike) > 2000
        assert post.to_frame()["probability_over"].iloc[: today + 1].iloc[-1] == pytest.approx(
            over.mean(), abs=0.005 + 3 * over.std() / len(over) ** 0.5
        )
    then = cases[(listed(4) == seen).all(1)][:, 5:9].sum(1)
    ahead = post.forecast(4).draws.sum()
    assert (ahead % 1 == 0).all() and ahead.mean() == pytest.approx((1 - unseen) * then.mean(), rel=0.1)


def test_the_first_case_may_have_an_unseen_source():
    rng = np.random.default_rng(1)
    cases = outbreaks(rng, 400_000, 30, np.full(30, 0.7), 0.5)
    seen = rng.binomial(cases, 0.5)
    kept = seen[:, :20].any(1)
    since = (seen[kept] > 0).argmax(1)[:, None] + np.arange(10)
    cases, seen = (np.take_along_axis(x[kept], since, 1) for x in (cases, seen))
    post = be.Outbreak([1, 0], SHORT, unseen=0.5, priors={"R": 0.7, "k": 0.5}).sample()
    for today in 0, 1:
        over = ~cases[(seen[:, : today + 1] == [1, 0][: today + 1]).all(1), today + 1 :].any(1)
        assert post.probability_over[today] == pytest.approx(over.mean(), abs=0.01)


@pytest.mark.slow
def test_the_posterior_is_that_of_stock_nuts(x64):
    model = be.Outbreak(LIST, MEASLES, until="2024-05-20", control="2024-03-28", priors={"introductions": 0})
    stock = MCMC(
        NUTS(model.numpyro_model(), target_accept_prob=0.95),
        num_warmup=500,
        num_samples=6000,
        progress_bar=False,
    )
    stock.run(jax.random.key(0))
    ours = model.sample(draws=4000)
    for name in "R", "k", "control_ratio":
        own, theirs = np.log(ours.to_arviz().posterior[name].values), np.log(stock.get_samples()[name])
        error = theirs.std() * np.sqrt(1 / effective_sample_size(theirs[None]) + 1 / ours.diagnostics["ess"])
        assert abs(own.mean() - theirs.mean()) < 4 * error < 0.3 * theirs.std()
        assert own.std() == pytest.approx(theirs.std(), abs=3 * error)


def test_what_follows_from_r_and_k():
    assert extinction(np.array([0.9, 2, 2]), np.array([1, 1, 1e9])) == pytest.approx(
        [1, 0.5, 0.20319], abs=1e-5
    )
    counts = np.sort(np.random.default_rng(0).negative_binomial(0.3, 0.3 / 2.3, 1_000_000))[::-1]
    ranked = np.mean(counts.cumsum() < 0.8 * counts.sum())
    assert share_behind(np.array(2.0), np.array(0.3)) == pytest.approx(ranked, abs=0.002)
    lone = be.Outbreak([1], SHORT, priors={"R": 2, "k": 1}).sample()
    assert lone.probability_of_large_outbreak == pytest.approx(0.5) == lone.params["large_outbreak"]


def test_a_fit_without_tracing_is_near_the_flat_priors_mode():
    model = be.Outbreak(LIST["date"][:14], MEASLES, until="2024-04-10", priors={"k": 1e3})
    exposure = np.cumsum(MEASLES.pmf)[
        (pd.Timestamp("2024-04-10") - LIST["date"][:14]).dt.days.clip(upper=len(MEASLES.pmf) - 1)
    ]
    assert model.fit().params["R"] == pytest.approx(13 / exposure.sum(), rel=0.02)


@pytest.fixture(scope="module")
def post():
    return be.Outbreak(LIST, MEASLES, until="2024-05-20").sample()


@pytest.mark.parametrize(
    "text",
    [
        LIST.to_csv(index=False),
        "Measles\n\n"
        + LIST[::-1]
        .set_axis(["Case ID", "Onset", "Infected by"], axis=1)
        .to_csv(index=False, sep=";", date_format="%d.%m.%Y"),
        LIST.assign(
            infector=LIST["infector"].astype(float),
            age=np.arange(17) % 5 + 20,
            district=["a", "b"] * 8 + ["a"],
        ).to_csv(index=False),
        LIST.assign(
            case="P" + LIST["case"].astype(str),
            infector=("p" + LIST["infector"].astype("string")).fillna("Unknown"),
        ).to_csv(index=False),
    ],
    ids=["plain", "typed", "further columns", "names"],
)
def test_a_line_list_in_any_form(post, tmp_path, text):
    (tmp_path / "list.csv").write_text(text)
    found = be.Outbreak(tmp_path / "list.csv", MEASLES, until="2024-05-20").sample()
    assert found.probability_over.tolist() == pytest.approx(post.probability_over.tolist(), abs=0.02)
    assert (
        found.to_frame()["cases"].dropna().equals(post.to_frame()["cases"].dropna())
        and "13 of 17" in found.notes[0]
    )


def test_dates_counts_and_an_untraced_list_are_the_same(tmp_path):
    counts = LIST["date"].value_counts().rename("cases")
    counts.to_csv(tmp_path / "counts.csv")
    forms = (
        LIST["date"],
        list(LIST["date"].astype(str)),
        LIST[["case", "date"]],
        LIST[["date"]],
        counts,
        counts.sort_index().asfreq("D", fill_value=0),
    )
    found = [
        be.Outbreak(x, MEASLES).sample(draws=400).probability_over for x in (*forms, tmp_path / "counts.csv")
    ]
    assert all(x.equals(found[0]) for x in found)


@pytest.mark.parametrize(
    ("text", "days", "infectors"),
    [
        ("case,date|101,2024-03-04|105,2024-03-14", [0, 10], [-2, -1]),
        ("case,date|7,2024-03-04", [0], [-2]),
        (
            "case,date,imported,deaths|A,2024-03-04,yes,0|B,2024-03-14,no,1|C,2024-03-15,yes,0",
            [0, 10, 11],
            [-2, -1, -2],
        ),
        ("id,onset,source|1,2024-03-04,|2,2024-03-14,1", [0, 10], [-2, 0]),
        ("case,date,onset|1,2024-03-09,2024-03-04|2,2024-03-15,2024-03-14", [0, 10], [-2, -1]),
        (
            "name,id,date,infector|x,1,2024-03-04,index|y,2,2024-03-14,Index case|z,3,2024-03-25,2",
            [0, 10, 21],
            [-2, 0, 1],
        ),
        ("case,date,infector,imported|1,2024-03-04,Spain,yes|2,2024-03-14,1,no", [0, 10], [-2, 0]),
        ("date,cases|2024-03-04,1|2024-03-18,2|2024-04-01,1", [0, 14, 14, 28], [-2, -1, -1, -1]),
        ("date,cases|2024-03-04,1|2024-03-05,0|2024-03-06,1|2024-03-07,|2024-03-08,", [0, 2], [-2, -1]),
    ],
)
def test_files_as_they_are_typed(tmp_path, text, days, infectors):
    (tmp_path / "cases.csv").write_text(text.replace("|", "\n"))
    cases = be.Outbreak(tmp_path / "cases.csv", MEASLES).numpyro_model().args[0]
    assert (cases.day.tolist(), cases.infector.tolist()) == (days, infectors)
    assert cases.reported.tolist() == [1] * (days[-1] + 1)


def test_a_day_without_a_row_had_no_case_and_one_without_a_value_is_unknown():
    counts = pd.Series(
        [1, 2, np.nan, 0], pd.to_datetime(["2024-03-04", "2024-03-14", "2024-03-15", "2024-04-20"])
    )
    assert np.flatnonzero(be.Outbreak(counts, MEASLES).numpyro_model().args[0].reported == 0).tolist() == [11]


def test_a_fit_does_not_declare_it_over_for_want_of_cases_under_control():
    with pytest.raises(be.InputError, match="no lower limit to control_ratio"):
        be.Outbreak(LIST[:7], MEASLES, until="2024-03-25", control="2024-03-18").fit()


def test_numbered_cases_are_never_taken_for_counts():
    assert (
        be.read_counts(LIST[["case", "date"]].drop_duplicates("date").assign(case=range(1, 15)))[
            "cases"
        ].sum()
        == 14
    )
    assert be.read_counts(LIST)["cases"].sum() == 17


def test_a_case_before_its_infector_and_one_after_a_long_gap():
    early = LIST.assign(infector=LIST["infector"].mask(LIST["case"] == 2, 5))
    assert be.Outbreak(early, MEASLES).sample().converged
    found = be.Outbreak([*LIST["date"], pd.Timestamp("2024-12-01")], MEASLES, until="2025-01-15").sample()
    assert "About 1 of the cases" in found.notes[-1] and found.over_by(0.95) > pd.Timestamp("2024-12-01")


@pytest.mark.parametrize(
    ("cases", "more", "message"),
    [
        (LIST.replace({"infector": {14: 41}}), {}, r"not among the cases in row 16 \('41'\)"),
        (
            LIST.assign(infector=LIST["infector"].mask(LIST["case"] == 3, 14)),
            {},
            "in a circle: row 3, row 10, row 14",
        ),
        (LIST.assign(infector=LIST["infector"].mask(LIST["case"] == 8, 8)), {}, "in a circle: row 8"),
        (LIST, {"until": "2024-04-20"}, "before the last case: see row 16, row 17"),
        (pd.concat([LIST, LIST[-1:]]), {}, "the same 'case': row 17, 18"),
        (LIST.assign(date=LIST["date"].mask(LIST["case"] == 14)), {}, "row 16 .* Give that case its date"),
        (LIST, {"control": "2024-01-01"}, "control= must be after 2024-03-04"),
        (LIST, {"unseen": 30}, "between 0 and 1"),
        (LIST, {"priors": {"control_ratio": 0.5}}, "not one of this model's"),
        (pd.Series(1, pd.date_range("2024-01-01", periods=5, freq="7D")), {}, "rows are weeks"),
        ([1, -1, 2], {}, "not negative: see day 1"),
        ([0, 0], {}, "no cases"),
        ([10_001], {}, "limit for a small outbreak"),
    ],
)
def test_refusals(cases, more, message):
    with pytest.raises(be.InputError, match=message):
        be.Outbreak(cases, MEASLES, **more)


def test_tallies():
    listed, counted = (
        be.Outbreak.from_offspring(x).fit() for x in ([0, 0, 0, 0, 1, 1, 5], {0: 4, 1: 2, 5: 1})
    )
    assert (
        be.Outbreak.from_offspring(pd.Series([0, 0, 0, 0, 1, 1, 5]).value_counts()).fit().params
        == listed.params
    )
    assert listed.params == counted.params and listed.params["R"] == pytest.approx(1, abs=1e-4)
    assert be.Outbreak.from_offspring([1, 1, 2, 1]).fit().estimates().loc["k", "upper"] == np.inf
    for call, message in (
        (lambda: be.Outbreak.from_clusters([0, 2]), "0 at position 1"),
        (lambda: be.Outbreak.from_offspring([1.5]), "whole numbers"),
        (lambda: be.Outbreak.from_offspring([]), "a list of numbers"),
        (be.Outbreak.from_clusters([1, 1]).fit, "no lower limit to R"),
        (listed.forecast, "needs the cases' dates"),
    ):
        with pytest.raises(be.InputError, match=message):
            call()


def test_every_kind_of_result_is_saved_and_drawn(post, tmp_path):
    tally = be.Outbreak.from_clusters([1, 1, 1, 2, 9], priors={"k": dist.Exponential(1.0)})
    controlled = be.Outbreak(LIST, MEASLES, control="2024-03-28", priors={"unseen": "Beta:2,8"})
    for found in post, tally.fit(), tally.sample(), controlled.sample(draws=400):
        found.save(tmp_path / "result.nc")
        again = be.load(tmp_path / "result.nc")
        assert type(again) is type(found) and again.summary() == found.summary() and again.plot().lines
        pd.testing.assert_frame_equal(again.to_frame(), found.to_frame())
    assert (
        post.to_arviz().posterior["R"].shape == (2, 1000)
        and tally.sample().to_arviz().log_likelihood["sizes"].shape[-1] == 5
    )
    assert controlled.prior_predictive().draws.iloc[0].eq(1).all()


def test_too_few_draws_have_not_converged():
    with pytest.warns(be.ConvergenceWarning):
        assert not be.Outbreak(np.full(30, 5), SHORT).sample(draws=10, max_draws=10).converged


def test_the_command(run, tmp_path, post):
    status, said = run(
        "outbreak", "example:outbreak", "--pathogen", "Measles", "--until", "20 May 2024", "--out", tmp_path
    )
    assert status == 0 and post.summary() in said and "Vink et al. 2014" in said
    assert (
        json.loads((tmp_path / "summary.json").read_text())["probability_over"]
        == post.probability_over.iloc[-1]
    )
    (tmp_path / "traced.csv").write_text("name,infected\na,0\nb,0\nc,7\nd,0\ne,1\n")
    status, said = run(
        "outbreak", tmp_path / "traced.csv", "--offspring-column", "infected", "--point", "--out", tmp_path
    )
    assert status == 0 and "is 1.60" in said and not (tmp_path / "over.csv").exists()
