"""The paper's five states, from the raw file."""

import json

import numpy as np
import pandas as pd
import pytest

import bayesepi as be
from bayesepi._results.result import estimate_of
from bayesepi_inference.sir.regression import regress
from bayesepi_inference.sir.system import System

STATES = ["New York", "Oregon", "Florida", "California", "Texas"]
DAYS = pd.date_range("2020-03-01", "2021-04-13")


@pytest.fixture(scope="module")
def expected(data):
    return json.loads(data("hybrid_sir/expected.json").read_text())


@pytest.fixture(scope="module")
def counts(data):
    table = pd.read_csv(data("hybrid_sir/us_states.csv"), index_col="date", parse_dates=True)
    sizes = pd.read_csv(data("hybrid_sir/state_population.csv"), index_col="state")["population"]
    counts = {}
    for name in sizes.index.difference(["Alaska", "Hawaii", "Puerto Rico"]):
        totals = table.loc[table["state"] == name, ["cases", "deaths"]]
        counts[name] = totals.diff().fillna(totals)  # a neighbour may start late
        counts[name].attrs["population"] = int(sizes[name])
    return counts


@pytest.fixture(scope="module")
def model(counts, expected):
    def build(name, last, neighbours=(), **options):
        published = {"reporting_a": expected["published_segmentation"][name]["a"]}
        return be.HybridSIR(
            counts[name].reindex(DAYS, fill_value=0)[:last],
            counts[name].attrs["population"],
            neighbours={other: counts[other] for other in neighbours if other != name},
            recovered_per_death=5.5 if name == "New York" else 10,
            reinfection=0.005,
            under_reporting="quadratic",
            reporting_complete="2020-11-29",
            **published | options,
        )

    return build


@pytest.mark.parametrize("name", STATES)
def test_table_ii(model, counts, expected, name):
    fit = model(name, "2021-03-31", counts).fit(change_points=[])
    assert list(fit.params["neighbours"]) == expected["paper"]["table_II"][name]


@pytest.mark.parametrize("name", STATES)
def test_tables_iv_and_v(model, counts, expected, data, name):
    theirs = expected["published_segmentation"][name]
    miles = pd.read_csv(data("hybrid_sir/state_distance.csv")).query("state == @name and miles < 500")
    near = dict(zip(miles["other"], miles["miles"], strict=True))
    # The authors measure similarity through the test days, and start the VAR at a break in the residuals.
    chosen = theirs["neighbours_similarity"]
    similar = model(name, DAYS[-1], chosen).fit(change_points=[]).params["neighbours"]
    np.testing.assert_allclose([similar[other] for other in chosen], theirs["weights_similarity"])
    start = DAYS[[1, *theirs["var"]["residual_break_days"]][-1] - 1]
    runs = {
        "1": ((), {}),
        "2.1": (near, {"weights": "equal", "distances": near}),
        "2.2": (near, {"weights": "distance", "distances": near}),
        "2.3": (similar, {"weights": similar}),
        "3": (similar, {"weights": similar}),
    }
    if name == "New York":  # reading every state is slow
        every = model(name, DAYS[-1], counts, max_neighbours=None).fit(change_points=[]).params["neighbours"]
        runs["2.4"] = every, {"weights": every}
    # Their changes can fall between a day's two equations, which a date cannot say; see the next test.
    tolerance = 1e-3 if all(row % 2 for row in theirs["change_rows"]) else 0.05
    for variant, (neighbours, options) in runs.items():
        errors = {"var_start": start} if variant == "3" else {"var_order": 0}
        ours = (
            model(name, DAYS[-1], neighbours, **options)
            .one_step_errors(13, change_points=theirs["change_points"], **errors)
            .mean()
        )
        assert ours["infected"] == pytest.approx(theirs["mrpe_I"][variant], rel=tolerance)
        assert ours["removed"] == pytest.approx(theirs["mrpe_R"][variant], rel=tolerance)
    naive = ours[["infected_naive", "removed_naive"]]
    np.testing.assert_allclose(naive, list(theirs["mrpe_repeat_last_increment"].values()))


@pytest.mark.parametrize("name", STATES)
def test_with_changes_inside_a_day_the_rates_are_the_authors_exactly(model, expected, name):
    theirs = expected["published_segmentation"][name]
    weights = dict(zip(theirs["neighbours_similarity"], theirs["weights_similarity"], strict=True))
    system = estimate_of(
        model(name, "2021-03-31", weights, weights=weights).fit(change_points=[])
    ).epidemic.system
    half = np.resize([[0, 1], [1, 0]], (790, 2))  # each day as two, the removed first
    response, design, spatial, known = (x.repeat(2, axis=0) for x in system)
    halves = System(half * response, half[..., None] * design, half * spatial, known)
    ours = regress(halves, [row - 1 for row in theirs["change_rows"]])
    np.testing.assert_allclose(ours.rates, theirs["model2"]["2.3"]["beta_gamma"], rtol=1e-6)
    assert ours.effect == pytest.approx(theirs["model2"]["2.3"]["alpha"], rel=1e-6)


@pytest.mark.parametrize("options", [{}, {"reporting_a": None}], ids=["published a", "a by grid"])
def test_the_search_finds_most_of_table_iii(model, expected, options):
    hits = total = 0
    for name in STATES:
        found = model(name, "2021-03-31", **options).fit().change_points
        printed = pd.to_datetime(expected["paper"]["table_III"][name]["change_points"])
        hits, total = hits + sum(abs(found - day).min().days <= 10 for day in printed), total + len(found)
    assert hits >= 2 / 3 * 19
    assert total <= 2 * 19
