import json

import numpy as np
import pandas as pd
import pytest

import bayesepi as be

DATES = pd.date_range("2021-01-04", periods=114)
GROWTH = np.repeat([0.2, 0.08, 0.02], [30, 35, 49])
EXPECTED = np.diff(100 * np.exp(GROWTH.cumsum()), prepend=0)
CASES = pd.Series(
    np.random.default_rng(0).poisson(EXPECTED * np.random.default_rng(1).gamma(100, 0.01, 114)), DATES
)
PAST = CASES[:100].astype(float)


@pytest.fixture(scope="module")
def fit():
    return be.GrowthPhases(PAST).fit()


@pytest.fixture(scope="module")
def posterior():
    return be.GrowthPhases(PAST).sample()


@pytest.fixture(params=["fit", "posterior"])
def result(request):
    return request.getfixturevalue(request.param)


def test_the_phases_and_the_future_are_recovered(result):
    assert result.converged
    for day in 30, 65:  # SN-NOT's dates wander by about half of its shortest phase
        assert abs(result.change_points - DATES[day]).min().days <= (5 if result.method == "sn-not" else 3)
    assert result.to_frame()["estimate"].to_numpy()[[15, 47, 85]] == pytest.approx([0.2, 0.08, 0.02], rel=0.1)
    assert result.segments()["days"].sum() == 100
    assert result.segments()["doubling_days"].iloc[-1] == pytest.approx(np.log(2) / 0.02, rel=0.1)
    assert result.params["growth_ratio"] == pytest.approx(0.1, rel=0.15)
    assert result.forecast(14, paper_rule=True).to_frame()["estimate"].sum() == pytest.approx(
        CASES[100:].sum(), rel=0.2
    )


def test_given_changes_make_the_papers_summaries():
    params = be.GrowthPhases(EXPECTED).fit(change_points=[65, 30]).params
    assert [params[name] for name in ("max_growth", "current_growth", "days_since_max")] == pytest.approx(
        [0.2, 0.02, 65]
    )


def test_the_same_input_gives_the_same_answer_and_its_stability(fit):
    assert be.GrowthPhases(PAST).fit().change_points.equals(fit.change_points)
    table = fit.stability(20)
    others = [
        be.GrowthPhases(PAST).fit(seed=seed, threshold=fit.params["threshold"]) for seed in range(1, 21)
    ]
    for day, row in table.iterrows():
        misses = [abs(other.change_points - day).min().days for other in others]
        assert row["found"] == pytest.approx(np.mean(np.array(misses) <= 3))
        assert row["earliest"] <= row["latest"]


def test_the_test_finds_a_change_and_no_other():
    noise = np.random.default_rng(0).normal(0, 0.15, 100)
    line, bent = (
        be.GrowthPhases.from_series(noise + slope * np.abs(np.arange(100) - 60)).test() for slope in (0, 0.05)
    )
    assert line.p_value > 0.05 and bent.p_value < 0.01
    assert bent.change_point == pytest.approx(60, abs=8)


def test_a_loaded_result_does_all_that_the_original_does(result, tmp_path):
    result.save(tmp_path / "result.nc")
    loaded = be.load(tmp_path / "result.nc")
    assert loaded.summary() == result.summary()
    pd.testing.assert_frame_equal(loaded.segments(), result.segments())
    pd.testing.assert_frame_equal(loaded.forecast(9).to_frame(), result.forecast(9).to_frame())


def test_arviz_gets_each_day_of_the_log_total(posterior):
    data = posterior.to_arviz()
    assert data.observed_data["log_cumulative"].to_numpy() == pytest.approx(np.log(PAST.cumsum()))
    assert np.isfinite(data.log_likelihood["log_cumulative"]).all()


def test_regions_are_plotted_by_name(fit, posterior):
    growth, ratio = be.GrowthPhases.plot_regions({"North": fit, "South $": posterior})
    assert [text.get_text() for text in ratio.texts] == ["North", "South $"]
    assert growth.texts[0].xy == pytest.approx((fit.params["max_growth"], fit.params["current_growth"]))


@pytest.mark.filterwarnings("ignore::bayesepi.ConvergenceWarning")
@pytest.mark.parametrize(
    ("cases", "least", "most"),
    [
        (PAST.mask(PAST.index > DATES[60], 0), 0, 50),
        (np.random.default_rng(0).poisson(2, 110), 10, 60),
        (np.random.default_rng(0).poisson(3e7, 100), 3e8, 6e8),
        (PAST.mask(np.arange(100) % 16 == 3).mask(np.arange(100) == 80, -9000), 2e5, 9e5),
    ],
)
def test_forecasts_from_awkward_counts_are_sensible_and_totals_never_fall(cases, least, most):
    model = be.GrowthPhases(cases)
    for result in model.fit(threshold=50), model.sample(draws=250, max_draws=250):
        forecast = result.forecast(14)
        totals = forecast.to_frame("cumulative", level=0.999).dropna(axis=1)
        assert (np.diff(totals, axis=0, prepend=result.observed["cumulative"].iloc[-1]) >= 0).all()
        assert least <= np.median(forecast._paths["cases"].sum(-1)) <= most


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"change_points": ["2021-02-01", "2021-02-02"]}, "two days"),
        ({"change_points": "1999-01-01"}, "not a day of the series"),
        ({"curve": "cubic"}, "curve must be one of"),
        ({"delta": 0.06}, "half of epsilon"),
        ({"threshold": -1}, "threshold must be"),
    ],
)
def test_bad_settings_are_refused(options, words):
    with pytest.raises(be.InputError, match=words):
        be.GrowthPhases(PAST).fit(**options)


def test_too_few_cases_are_refused_with_advice():
    with pytest.raises(be.InputError, match="min_cases="):
        be.GrowthPhases(np.arange(60) % 3 == 0)


def test_the_command_answers_from_a_file(run, tmp_path):
    table = pd.DataFrame({"cases": PAST, "deaths": PAST // 3}, dtype=int)
    table.rename_axis("date").to_csv(file := tmp_path / "counts.csv")
    arguments = ("phases", file, "--out", tmp_path / "out")
    status, text = run(*arguments, "--point", "--outcome", "deaths", "--change-point", "2021-03-10")
    assert status == 0 and "running total of deaths" in text
    assert json.loads((tmp_path / "out/summary.json").read_text())["change_points"] == ["2021-03-10"]
    assert run(*arguments)[0] == 0
    assert "change_probability" in pd.read_csv(tmp_path / "out/estimates.csv")
    status, text = run(*arguments, "--curve", "linear")
    assert status == 2 and "--point" in text
