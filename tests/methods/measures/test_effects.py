"""Covariates in one series, against a known truth."""

import numpy as np
import pandas as pd
import pytest

import bayesepi as be
from benchmarks.measures import DELAY, with_a_measure
from benchmarks.tasks import COVID, interval

INTERVAL = interval(COVID)
CASES, MEASURE = with_a_measure(0, 0.4)
DAYS = CASES.index


def model(covariates, cases=CASES, **more):
    return be.Renewal(cases, INTERVAL, **{"delay": DELAY, "covariates": covariates} | more)


def epidemic(rt, people=np.inf):
    """Without chance: the infections, and the third of them that are reported."""
    pmf, infections, left = INTERVAL.pmf, list(np.full(60, 3000.0)), people
    for today in rt:
        force = today * pmf[1:] @ infections[: -len(pmf) : -1]
        infections.append(force if np.isinf(people) else -left * np.expm1(-force / people))
        left -= infections[-1]
    return np.array(infections[-len(DAYS) :]), np.convolve(infections, DELAY.pmf)[: len(infections)][
        -len(DAYS) :
    ] / 3


@pytest.fixture(scope="module")
def post():
    return model(MEASURE).approximate()


def test_a_cut_is_found_and_no_cut_is_not():
    for cut, least_claimed, most_claimed in (0.4, 8, 10), (0, 0, 1):
        fits = (
            model(x, cases).approximate() for cases, x in (with_a_measure(seed, cut) for seed in range(10))
        )
        found = pd.DataFrame([fit.effects().loc["measure"] for fit in fits])
        assert ((found["lower"] < 1 - cut) & (found["upper"] > 1 - cut)).sum() >= 8
        assert least_claimed <= ((found["upper"] < 1) | (found["lower"] > 1)).sum() <= most_claimed


def test_the_answer_in_words_and_plots(post):
    ratio = post.effects().loc["measure"]
    assert post.effects().loc["all"].equals(ratio.rename("all"))
    assert (
        f"measure: {1 - ratio['estimate']:.0%} lower (95% interval {1 - ratio['upper']:.0%} to"
        in post.summary()
    )
    assert post.summary().count("association under the model") == 1
    assert [x.get_text() for x in post.plot_effects().get_yticklabels()] == ["measure"]
    assert [x.get_text() for x in post.plot().texts] == ["measure"]


def test_an_effect_is_for_each_unit_whatever_the_unit_and_the_origin(post):
    other = model(280 - 20 * MEASURE).approximate()
    assert other.effects().loc["measure", "estimate"] ** -20 == pytest.approx(
        post.effects().iloc[0, 0], rel=0.05
    )
    assert "for a rise of 20 (its range)" in other.summary()


def test_with_the_trend_off_the_measure_alone_moves_rt():
    on = MEASURE["measure"].to_numpy()
    cases = pd.Series(epidemic(np.r_[np.full(30, 1.2), 1.2 * 0.7**on])[1].round(), DAYS)
    found = model(MEASURE, cases, priors={"trend": 0}).approximate()
    assert found.effects().iloc[0, :3].tolist() == pytest.approx([0.7] * 3, abs=0.015)
    assert found.to_frame()["estimate"].round(9).nunique() == 2


def test_a_measure_just_before_the_first_report_is_dated_rightly():
    on = np.arange(-40, len(DAYS)) >= -2
    cases = pd.Series(epidemic(1.5 * 0.6**on)[1].round(), DAYS)
    spell = pd.DataFrame({"measure": ["lockdown"], "start": [DAYS[0] - pd.Timedelta(days=2)]})
    found = model(spell, cases, priors={"trend": 0}).approximate()
    assert found.index.equals(DAYS) and found.to_frame()["estimate"].iloc[0] == pytest.approx(0.9, abs=0.01)
    assert found.effects().iloc[0, 1] < 0.6 < found.effects().iloc[0, 2] < 1


def test_a_counterfactual_is_the_epidemic_without_the_measure():
    """The fit's Rt has the immunity in it, so the population is one in which that is slight until the measure goes."""
    on, people = MEASURE["measure"].to_numpy(), 6e7
    was, instead = (epidemic(np.r_[np.ones(30), 1.4 * x], people) for x in (0.55**on, 1 + 0 * on))
    found = model(MEASURE, pd.Series(was[1].round(), DAYS)).approximate()
    other = found.counterfactual(["measure"], population=people, per_infection=1 / 3)
    truth = [instead[place].sum() - was[place].sum() for place in (0, 1)]
    assert instead[0].sum() > 0.2 * people
    assert other.averted()["estimate"].tolist() == pytest.approx(truth, rel=0.25)
    assert ((other.averted()["lower"] < truth) & (other.averted()["upper"] > truth)).all()
    assert other.to_frame("infections")["upper"].sum() < 3 * people and len(other.plot()) == 2


def test_without_nothing_is_the_fit(post):
    same = post.counterfactual([])
    for quantity in same.quantities:
        pd.testing.assert_frame_equal(same.to_frame(quantity), post.to_frame(quantity))
    assert (same.averted() == 0).all(axis=None) and list(same.averted().index) == ["infections", "reports"]


def test_it_asks_for_what_the_answer_depends_on(post):
    with pytest.raises(be.InputError, match=r"population=, and .* per_infection="):
        post.counterfactual("measure")
    with pytest.raises(be.InputError, match="Give the reports for each infection"):
        post.counterfactual("measure", population=1e6)
    with pytest.raises(be.InputError, match="the population is 1,000"):
        post.counterfactual("measure", population=1000, per_infection=0.5)
    with pytest.raises(be.InputError, match="no covariate 'masks', only measure"):
        post.counterfactual("masks")
    few, many = (post.counterfactual("all", population=x, per_infection=0.5).averted() for x in (5e5, 1e13))
    assert few.loc["infections", "upper"] < 5e5 < many.loc["infections", "upper"]
    unasked = post.counterfactual("all", population=1e13).averted()
    assert unasked.loc["reports"].tolist() == pytest.approx(many.loc["reports"].tolist(), rel=0.01)


def test_a_forecast_with_the_measure_kept_or_lifted(post):
    kept, lifted = (
        post.forecast(14, **x).to_frame("rt")["estimate"] for x in ({}, {"covariates": {"measure": 0}})
    )
    assert (kept / lifted).tolist() == pytest.approx([post.effects().iloc[0, 0]] * 14, rel=0.07)
    week = DAYS[-1] + pd.Timedelta(days=7)
    spell = pd.DataFrame({"measure": ["measure"], "start": [MEASURE["measure"].idxmax()], "end": [week]})
    by_date = pd.DataFrame({"measure": [0, 0]}, week + pd.to_timedelta([1, 8], unit="D"))
    planned = [post.forecast(14, covariates=x) for x in ({"measure": [1] * 7 + [0]}, spell, by_date)]
    for forecast in *planned, model(spell).approximate().forecast(14):
        assert forecast.to_frame("rt")["estimate"].tolist() == pytest.approx([*kept[:7], *lifted[7:]])
    for wrong, message in (
        ({"masks": 1}, "no covariate 'masks'"),
        (MEASURE, "no value after"),
        ({"measure": np.nan}, "a number"),
    ):
        with pytest.raises(be.InputError, match=message):
            post.forecast(covariates=wrong)
    with pytest.raises(be.InputError, match="cannot go with"):
        post.forecast(rt=1, covariates={"measure": 0})


def test_it_is_saved_whole(post, tmp_path):
    post.save(tmp_path / "result.nc")
    again, people = be.load(tmp_path / "result.nc"), {"population": 1e6, "per_infection": 0.3}
    assert again.summary() == post.summary()
    assert (
        again.counterfactual("all", **people).averted().equals(post.counterfactual("all", **people).averted())
    )
    assert (
        again.forecast(covariates={"measure": 0})
        .to_frame()
        .equals(post.forecast(covariates={"measure": 0}).to_frame())
    )


@pytest.mark.parametrize(
    ("covariates", "more", "message"),
    [
        (MEASURE, {"delay": None}, "need the delay .* Delay.none()"),
        (MEASURE.assign(masks=1), {}, "'masks' never changes"),
        (MEASURE.drop(DAYS[3:6]), {}, "'measure' has no value on 2025-07-14 to 2025-07-16"),
        (MEASURE[:-1], {}, "'measure' has no value on 2025-10-18"),
        (MEASURE.reset_index(drop=True), {}, "both have dates, or neither"),
        ({"North": MEASURE, "South": MEASURE}, {}, r"several regions \(North, South\)"),
        (MEASURE[::7], {}, "rows are weeks"),
        (MEASURE.to_numpy(), {}, "a name for each"),
    ],
)
def test_refusals(covariates, more, message):
    with pytest.raises(be.InputError, match=message):
        model(covariates, **more)


def test_a_series_takes_its_own_regions_rows(post):
    cases = CASES.rename("cases").to_frame()
    cases.attrs["region"] = "North"
    found = model({"south": 1 - MEASURE, "NORTH": MEASURE}, cases).approximate()
    assert found.effects().equals(post.effects()) and "rows for south are not used" in " ".join(found.notes)
    with pytest.raises(be.InputError, match="for South, but the counts are of North"):
        model({"South": MEASURE}, cases)


def test_what_cannot_use_them_says_so():
    assert "effect_sd" in model(MEASURE, delay=be.Delay.none()).priors.index
    for call in (
        model(MEASURE).fit,
        lambda: model(MEASURE).sample(prior="laplace"),
        lambda: be.backtest(be.Renewal, CASES, interval=INTERVAL, delay=DELAY, covariates=MEASURE),
    ):
        with pytest.raises(be.InputError, match="covariates"):
            call()


def test_the_command_keeps_its_work_while_it_asks(run, tmp_path, post):
    CASES.rename("cases").rename_axis("date").to_csv(tmp_path / "cases.csv")
    (tmp_path / "measures.csv").write_text(f"measure,start\n=1+1,{MEASURE['measure'].idxmax():%d %B %Y}\n")
    line = "rt", tmp_path / "cases.csv", "--si-mean", 4.8, "--si-sd", 2.3, "--fast", "--out", tmp_path / "out"
    line += "--covariates", tmp_path / "measures.csv"
    assert "--delay none" in run(*line)[1]
    line += "--delay", "gamma:7,3", "--without", "all"
    status, said = run(*line)
    assert status == 2 and "--population, and" in said and "association" in said
    effects = pd.read_csv(tmp_path / "out/effects.csv", index_col=0)
    assert effects.loc["'=1+1"].tolist() == pytest.approx(post.effects().loc["measure"].tolist(), rel=1e-5)
    status, said = run(*line, "--population", 1e6, "--per-infection", 0.3)
    assert status == 0 and "more infections" in said and (tmp_path / "out/counterfactual.png").exists()
