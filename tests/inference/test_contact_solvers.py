import itertools
from itertools import combinations

import cvxpy as cp
import numpy as np
import pytest
from scipy.optimize import minimize

from bayesepi_inference.contact import frontier, search
from bayesepi_inference.contact.big_m import solve_big_m
from bayesepi_inference.contact.convex import convex_filter, matched_filter
from bayesepi_inference.contact.problem import Problem
from bayesepi_inference.contact.scip import solve_with_scip
from bayesepi_inference.contact.selection import leave_one_out


def random_problem(seed, days):
    """Odd seeds have tight limits on the level and on the kinks, and a missing day."""
    rng = np.random.default_rng(seed)
    y = rng.normal(0, 0.3, days).cumsum().cumsum() / 3 + rng.normal(0, 0.3, days)
    problem = Problem.of(y, float(rng.choice([0.1, 1, 8])))
    if seed % 2 == 0:
        return problem
    lowest, highest = np.quantile(y, [0.1, 0.9])
    return problem.without(rng.integers(days))._replace(lowest=lowest, highest=highest, largest_kink=0.2)


def brute_force(problem, count):
    sets = combinations(range(1, len(problem.y) - 1), count)
    return min(map(problem.solve, sets), key=lambda trend: trend.objective)


@pytest.mark.parametrize("seed", range(1, 8, 2))
def test_a_set_of_kinks_is_solved_as_cvxpy_does_with_limits_that_bind(seed):
    problem, kinks = random_problem(seed, 20), [3, 9, 10]
    f = cp.Variable(20)
    bends = cp.diff(f, 2)
    allowed = problem.largest_kink * np.isin(np.arange(1, 19), kinks)
    cost = problem.weight @ (problem.y - f) ** 2 + problem.penalty * cp.sum_squares(bends)
    limits = [f >= problem.lowest, f <= problem.highest, bends <= allowed, bends >= -allowed]
    expected = cp.Problem(cp.Minimize(cost), limits).solve(cp.CLARABEL)
    unlimited = problem._replace(lowest=-100, highest=100, largest_kink=100).solve(kinks)
    assert problem.solve(kinks).objective == pytest.approx(expected, rel=1e-6)
    assert unlimited.objective < expected - 1e-3


@pytest.mark.parametrize("seed", range(8))
def test_search_scip_and_brute_force_agree(seed):
    problem, count = random_problem(seed, 14), 1 + seed % 3
    expected = brute_force(problem, count).objective
    for solve in search.search, solve_with_scip, solve_big_m:
        solution = solve(problem, count, time_limit=np.inf)
        assert solution.proved
        assert solution.best.objective == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("seed", range(10))
def test_relaxed_sweeps_and_dominance_lose_no_optimum(seed, monkeypatch):
    monkeypatch.setattr(frontier, "_FEW_NODES", 0)  # compare nodes however few there are
    monkeypatch.setattr(search, "_FIRST_WIDTH", 1)
    problem = random_problem(seed, 16)
    solution = search.search(problem, 5 + seed % 2)
    assert solution.proved
    assert solution.best.objective == pytest.approx(brute_force(problem, 5 + seed % 2).objective, rel=1e-7)


@pytest.mark.parametrize("seed", range(6))
def test_pruning_agrees_with_listing_every_hopeful_set(seed):
    rng = np.random.default_rng(seed)
    y = np.interp(np.arange(70), np.linspace(0, 69, 8), rng.normal(size=8)) + rng.normal(0, 0.15, 70)
    problem = Problem.of(y, 4.0)
    listed = search.improve(problem, search.greedy(problem, 5)[-1], search.first_bounds(problem, 5))
    assert search.search(problem, 5).best.kinks == listed.kinks


def test_the_lead_of_one_node_over_another_is_never_overstated():
    rng = np.random.default_rng(0)
    for _ in range(30):
        (own, rival) = (rng.normal(size=(5, 3)) for _ in range(2))
        nodes = [(m.T @ m)[[0, 0, 1, 0, 1, 2], [0, 1, 1, 2, 2, 2]] for m in (own, rival)]

        def cost(x, rows):
            return np.sum((rows @ np.r_[x, -1]) ** 2)

        best = minimize(cost, np.zeros(2), (own,))
        inside = [x for x in best.x + rng.normal(0, 0.5, (300, 2)) if cost(x, own) <= best.fun + 1]
        lead = min(cost(x, own) - cost(x, rival) for x in inside)
        assert frontier._least_lead(*nodes, best.fun, best.fun + 1) <= lead + 1e-6


def test_the_default_search_stops_after_the_same_work_whatever_the_clock_says(monkeypatch):
    monkeypatch.setattr(search, "_WORK", 3e4)
    problem, ticks = random_problem(0, 90), itertools.count(step=1000)
    plain = search.search(problem, 5)
    monkeypatch.setattr(frontier.time, "thread_time", lambda: next(ticks))
    slowed = search.search(problem, 5)
    assert not plain.proved and (plain.lower_bound, plain.best.kinks) == (
        slowed.lower_bound,
        slowed.best.kinks,
    )


def test_a_solver_out_of_time_gives_its_start_and_a_true_bound():
    problem = random_problem(0, 90)
    optimum, start = search.search(problem, 5).best.objective, search.greedy(problem, 5)[-1]
    for solution in (
        search.search(problem, 5, time_limit=0),
        solve_with_scip(problem, 5, time_limit=0, start=start),
        solve_big_m(problem, 5, time_limit=0, start=start),
    ):
        assert not solution.proved
        assert solution.lower_bound <= optimum <= solution.best.objective + 1e-9 <= start.objective + 1e-9
        assert 0 < solution.gap <= 1


def test_leave_one_out_refits_the_kinks_in_every_fold():
    problem = random_problem(2, 12)
    errors = [problem.y[day] - brute_force(problem.without(day), 2).trend[day] for day in range(12)]
    assert leave_one_out(problem, [2], [problem.penalty])[0, 0] == pytest.approx(np.square(errors).sum())


@pytest.mark.parametrize("method", ["l1", "sqrt-l1", "hp"])
@pytest.mark.parametrize(("seed", "penalty"), [(0, 0.05), (1, 0.7), (3, 40.0)])
def test_convex_filters_agree_with_cvxpy(method, seed, penalty):
    problem, f = random_problem(seed, 80)._replace(penalty=penalty), cp.Variable(80)
    errors, bends = cp.multiply(problem.weight, problem.y - f), cp.diff(f, 2)
    loss = cp.norm2(errors) if method == "sqrt-l1" else cp.sum_squares(errors)
    cost = loss + penalty * (cp.sum_squares(bends) if method == "hp" else cp.norm1(bends))
    expected = cp.Problem(cp.Minimize(cost)).solve(cp.CLARABEL)
    fit = convex_filter(problem, method)
    assert fit.converged
    assert fit.objective == pytest.approx(expected, rel=1e-5)
    assert fit.trend[problem.weight > 0] == pytest.approx(f.value[problem.weight > 0], abs=2e-3)


@pytest.mark.parametrize("method", ["l1", "sqrt-l1", "hp"])
def test_a_matched_penalty_gives_the_fidelity_back(method):
    problem = random_problem(4, 80)
    penalty = matched_filter(problem, method, 9.0).penalty
    assert problem.fidelity(convex_filter(problem._replace(penalty=penalty), method).trend) == pytest.approx(
        9, rel=1e-4
    )
