"""SCIP's branch and bound on the kinks, against CVXPY and the search."""

import json
import signal
from itertools import combinations, count, product

import cvxpy as cp
import numpy as np
import pytest

import bayesepi as be
from bayesepi_inference.contact import scip, search
from bayesepi_inference.contact.perspective import relaxations
from bayesepi_inference.contact.problem import Problem
from bayesepi_inference.contact.scip import solve_with_scip

LIMITS = ["none", "trend", "kinks", "both"]


def random_problem(days, limits="none", penalty=1.0):
    """A series with three missing days, the first among them, and `limits` that bind."""
    rng = np.random.default_rng(days)
    y = np.sin(np.linspace(0, 7, days)) + rng.normal(0, 0.2, days)
    y[[0, 4, 5]] = np.nan
    level = 0.3 if limits in ("trend", "both") else 10.0
    size = 0.3 / days if limits in ("kinks", "both") else 10.0
    return Problem.of(y, penalty)._replace(lowest=-level, highest=level, largest_kink=size)


def by_cvxpy(problem, choices):
    """The least objective over `choices`, each a list of (day, whether it may bend down, whether up)."""
    f, room = cp.Variable(len(problem.y)), cp.Parameter((2, len(problem.y) - 2))
    bends = cp.diff(f, 2)
    cost = problem.weight @ (problem.y - f) ** 2 + problem.penalty * cp.sum_squares(bends)
    limits = [f >= problem.lowest, f <= problem.highest, -bends <= room[0], bends <= room[1]]
    program, least = cp.Problem(cp.Minimize(cost), limits), np.inf
    for choice in choices:
        allowed = np.zeros(room.shape)
        for day, *directions in choice:
            allowed[:, day - 1] = directions
        room.value = problem.largest_kink * allowed
        least = min(least, program.solve(cp.CLARABEL))
    return least


@pytest.mark.parametrize("limits", LIMITS)
@pytest.mark.parametrize(("kinks", "penalty"), [(0, 1.0), (1, 50.0), (2, 0.001), (3, 1.0), (10, 1.0)])
def test_the_optimum_is_the_best_of_every_set_of_kinks(limits, kinks, penalty):
    problem = random_problem(12, limits, penalty)
    expected = by_cvxpy(problem, combinations([(day, 1, 1) for day in range(1, 11)], kinks))
    solution = solve_with_scip(problem, kinks, time_limit=np.inf)
    assert solution.proved
    assert [solution.lower_bound, solution.best.objective] == pytest.approx([expected] * 2, rel=1e-6)


@pytest.mark.parametrize("limits", LIMITS)
@pytest.mark.parametrize("directions", [(1, 1), (1, 0), (0, 1)])
def test_no_relaxation_exceeds_the_best_trend_in_its_windows(limits, directions):
    problem, allowed = random_problem(30, limits), np.zeros((2, 2, 30), bool)
    allowed[0, :, 2:14], allowed[1, :, 20:24] = np.c_[list(directions)], True
    choices = product([(day, *directions) for day in range(2, 14)], [(day, 1, 1) for day in range(20, 24)])
    assert max(x.bound for x in relaxations(problem, allowed)) <= by_cvxpy(problem, choices) * (1 + 1e-6)


@pytest.mark.parametrize("limits", LIMITS)
def test_the_relaxation_is_tight_for_fixed_kinks(limits):
    problem, allowed = random_problem(30, limits), np.zeros((2, 2, 30), bool)
    allowed[0, :, 7] = allowed[1, :, 20] = True
    *_, last = relaxations(problem, allowed)
    # The limits are stiff springs, which give a little.
    assert last.bound == pytest.approx(by_cvxpy(problem, [[(7, 1, 1), (20, 1, 1)]]), rel=1e-2)


@pytest.mark.parametrize("unit", [1e-6, 1.0, 1e6])
def test_a_cold_start_reaches_the_searchs_answer_in_any_unit(unit):
    problem = Problem.of(unit * (100 + random_problem(60).y), 2.0)
    solution, expected = solve_with_scip(problem, 3, time_limit=np.inf), search.search(problem, 3).best
    assert solution.proved and solution.best.kinks == expected.kinks
    assert solution.lower_bound == pytest.approx(expected.objective, rel=1e-6)


@pytest.mark.parametrize("y", [np.zeros(30), np.arange(30.0)])
def test_a_straight_line_is_proved(y):
    solution = solve_with_scip(Problem.of(y, 1.0), 3, time_limit=np.inf, node_limit=1)
    assert solution.proved and solution.best.trend == pytest.approx(y, abs=1e-9)


def test_a_limit_gives_a_true_bound_that_rises_with_the_nodes():
    problem = random_problem(90)
    optimum, start = search.search(problem, 5).best.objective, problem.solve([30, 60])
    stops = [solve_with_scip(problem, 5, time_limit=np.inf, start=start, node_limit=n) for n in (1, 50)]
    assert 0 < stops[0].lower_bound < stops[1].lower_bound < optimum
    for stop in stops:
        assert not stop.proved and stop.gap > 0
        assert optimum - 1e-9 <= stop.best.objective <= start.objective


def on_call(monkeypatch, owner, name, number, action):
    """Run `action` during one call of a function, and return a counter of the calls."""
    function, calls = getattr(owner, name), count(1)

    def patched(*arguments):
        if next(calls) == number:
            action()
        return function(*arguments)

    monkeypatch.setattr(owner, name, patched)
    return calls


@pytest.mark.parametrize("error", [MemoryError, KeyboardInterrupt])
@pytest.mark.parametrize(("name", "number"), [("_check", 1), ("_check", 2), ("_enforce", 1), ("_enforce", 5)])
def test_an_exception_in_a_callback_reaches_the_caller(monkeypatch, capfd, error, name, number):
    def fail():
        raise error

    calls = on_call(monkeypatch, scip._Objective, name, number, fail)
    with pytest.raises(error):
        solve_with_scip(random_problem(60), 4, time_limit=np.inf)
    assert next(calls) == number + 1
    assert not capfd.readouterr().err


def test_ctrl_c_stops_the_solver_and_works_afterwards(monkeypatch, request):
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores the signal
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    calls = on_call(monkeypatch, scip, "relaxations", 3, lambda: signal.raise_signal(signal.SIGINT))
    with pytest.raises(KeyboardInterrupt):
        solve_with_scip(random_problem(60), 4, time_limit=np.inf)
    assert next(calls) == 4
    with pytest.raises(KeyboardInterrupt):
        signal.raise_signal(signal.SIGINT)


@pytest.mark.parametrize("solver", ["scip", "scip-big-m"])
def test_fit_offers_both_programs(solver):
    model = be.ContactTrend.from_series(random_problem(14).y)
    fit = model.fit(max_kinks=2, penalty=1, solver=solver, time_limit=3600)
    assert fit.converged and fit.params["gap"] == 0
    assert fit.objective == pytest.approx(model.fit(max_kinks=2, penalty=1).objective, rel=1e-6)


@pytest.mark.parametrize("country", ["US", "Canada", "China", "South_Korea", "UK"])
def test_the_papers_series_are_proved_from_a_cold_start(data, country):
    expected = json.loads(data("sparse_hp/expected.json").read_text())["countries"][country]
    problem = Problem.of(np.array(expected["y"]), expected["authors"]["lambda"])
    for kinks in sorted({2, expected["authors"]["kappa"]}):
        solution = solve_with_scip(problem, kinks, time_limit=np.inf, node_limit=1000)
        optimum = search.search(problem, kinks).best.objective
        assert solution.proved
        assert [solution.lower_bound, solution.best.objective] == pytest.approx([optimum] * 2, rel=1e-6)
    assert solution.best.objective == pytest.approx(expected["recomputed"]["objective"], rel=1e-9)
