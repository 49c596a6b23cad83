import numpy as np
import pandas as pd
import pytest

import bayesepi as be
from bayesepi._data.compartments import compartments
from bayesepi._data.counts import check_counts
from bayesepi._data.projection import project

CASES = 10.0 + np.arange(80) % 9


def build(frame, population=10_000, removal="auto"):
    checked = check_counts(
        frame, negatives="keep", min_length=1, optional=("deaths", "recovered"), population=population
    )
    return compartments(checked, removal=removal, infectious_days=5)


def test_reported_removals_follow_the_papers_formula():
    state = build(pd.DataFrame({"cases": [100, 20, 30], "deaths": [0, 1, 0], "recovered": [0, 9, 5]}), 1000)
    assert list(state.frame["infected"]) == [100, 110, 135]
    assert list((state.frame["cases"] / state.exposure)[1:]) == pytest.approx(
        [20 / (100 * 0.9), 30 / (110 * 0.88)]
    )
    assert (state.removal_days, state.notes, state.opening(101)) == (None, (), 2)


@pytest.mark.parametrize(
    ("recovered", "words"),
    [(0 * CASES, "no counts"), (np.arange(80) < 30, "stop on day 29"), (2 * CASES, "outnumber")],
)
def test_unusable_recoveries_give_way_to_the_infectious_period(recovered, words):
    state = build(pd.DataFrame({"cases": CASES, "recovered": recovered}))
    assert words in state.notes[0] and "infectious for 5 days" in state.notes[0]
    assert list(state.frame["infected"]) == list(pd.Series(CASES).rolling(5, min_periods=1).sum())


def test_a_correction_does_not_empty_the_infected():
    state = build(np.array([10, 10, 10, 10, 10, 10, -45, 10]))
    assert list(state.frame["infected"][-3:]) == [50, 40, 40]
    assert state.frame["cumulative"].iloc[-1] == 25


def test_the_true_ratios_project_the_true_cases():
    whole, early = build(CASES), build(CASES[:60])
    future = project(early.frame, 10_000, 5, (whole.frame["cases"] / whole.exposure)[60:].to_numpy())
    assert future["cases"] == pytest.approx(CASES[60:])
    assert future["infected"] == pytest.approx(whole.frame["infected"][60:].to_numpy())


def test_projected_cases_never_exceed_the_population():
    future = project(build(CASES).frame, 10_000, 5, np.full((3, 30), 50.0), np.random.default_rng(0))
    assert future["cumulative"].max() == 10_000 and future["cases"].min() == 0


def test_the_count_after_a_gap_in_running_totals_is_shared_over_the_gap():
    frame = pd.DataFrame({"cases": [10, np.nan, np.nan, 60, 5]})
    frame.attrs["differenced"] = True
    state = build(frame)
    assert list(state.frame["cumulative"]) == [10, 30, 50, 70, 75]
    assert list(state.frame["cases"].dropna()) == [10, 20, 5]


@pytest.mark.parametrize(
    ("population", "words"), [(None, "population="), (500, "nobody susceptible"), (-1, "above 0")]
)
def test_an_impossible_population_is_refused(population, words):
    with pytest.raises(be.InputError, match=words):
        build(CASES, population)
