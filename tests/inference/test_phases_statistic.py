import numpy as np
import pytest
from scipy.optimize import curve_fit

from bayesepi_inference.phases import segmentation
from bayesepi_inference.phases.curves import fit_curve
from bayesepi_inference.phases.segmentation import Trimming
from bayesepi_inference.phases.statistic import largest_statistics, statistics

Y = np.random.default_rng(0).normal(size=60).cumsum()
SPLITS = np.array([[0, 30, 60], [0, 6, 60], [7, 19, 44], [20, 52, 60], [31, 40, 49]])


def literal(y, t1, k, t2, d):
    """Equations 2.1 to 2.4 as printed, with rows counted from 1 and d = floor(n delta)."""

    def beta(i, j):
        t = np.arange(i, j + 1)
        return np.linalg.lstsq(np.c_[np.ones(len(t)), t / len(y)], y[t - 1])[0]

    def square(x):
        return np.outer(x, x)

    contrast = (k - t1 + 1) * (t2 - k) / (t2 - t1 + 1) ** 1.5 * (beta(t1, k) - beta(k + 1, t2))
    left = sum(
        (i - t1 + 1) ** 2
        * (k - i) ** 2
        / ((k - t1 + 1) ** 2 * (t2 - t1 + 1) ** 2)
        * square(beta(t1, i) - beta(i + 1, k))
        for i in range(t1 + 1 + d, k - 2 - d + 1)
    )
    right = sum(
        (i - 1 - k) ** 2
        * (t2 - i + 1) ** 2
        / ((t2 - t1 + 1) ** 2 * (t2 - k) ** 2)
        * square(beta(i, t2) - beta(k + 1, i - 1))
        for i in range(k + 3 + d, t2 - 1 - d + 1)
    )
    return contrast @ np.linalg.solve(left + right, contrast)


def values(series, fit=3):
    return statistics(series, SPLITS, fit)


@pytest.mark.parametrize("d", [0, 1, 2])
def test_the_statistic_is_the_printed_one(d):
    expected = [literal(Y, start + 1, middle, stop, d) for start, middle, stop in SPLITS]
    assert values(Y, d + 2) == pytest.approx(expected, rel=1e-7)


def test_rescaling_or_adding_a_line_changes_nothing():
    for changed in 1e-9 * Y, 5 - 1e6 * Y, Y + 40 - 3 * np.arange(60):
        assert values(changed) == pytest.approx(values(Y), rel=1e-6)


def test_a_batch_gives_each_series_its_own_statistics():
    series = np.random.default_rng(1).normal(size=(600, 60))
    assert largest_statistics(series, SPLITS, 3) == pytest.approx([values(y).max() for y in series])


def test_a_line_without_noise_has_no_change_and_a_step_has_one():
    assert values(np.zeros(60)).max() == 0
    assert values(3 + 0.1 * np.arange(60)).max() < 1e-3
    assert segmentation.single_change((np.arange(60) >= 25) * 1.0, Trimming.of(60))[1] == 25


def test_changes_are_those_of_the_papers_recursion():
    trim, intervals = Trimming(6, 2), segmentation.random_intervals(60, 6, 25, seed=0)
    scans = [[literal(Y, s + 1, k, e, 0) for k in range(s + 6, e - 5)] for s, e in intervals]

    def recursion(first, stop):
        over = [i for i, (s, e) in enumerate(intervals) if first <= s and e <= stop and max(scans[i]) > 20]
        if not over:
            return []
        i = min(over, key=lambda i: intervals[i, 1] - intervals[i, 0])
        change = intervals[i, 0] + 6 + np.argmax(scans[i])
        return [*recursion(first, change), change, *recursion(change, stop)]

    assert len(expected := recursion(0, 60)) >= 2
    assert list(segmentation.find_changes(Y, intervals, trim, 20)) == expected


def test_the_threshold_is_passed_by_one_white_noise_in_twenty_and_is_reused():
    trim, intervals = Trimming.of(60), segmentation.random_intervals(60, 6, 300, seed=0)
    limit, hits = segmentation.threshold(60, trim, 300, 0), segmentation.threshold.cache_info().hits
    noise = np.random.default_rng(5).normal(size=(500, 60))
    assert 0.02 < np.mean([bool(segmentation.find_changes(y, intervals, trim, limit)) for y in noise]) < 0.085
    assert segmentation.threshold(60, trim, 300, 0) == limit
    assert segmentation.threshold.cache_info().hits == hits + 1


def test_the_logistic_curve_is_scipys():
    def logistic(t, top, rate, middle):
        return top / (1 + np.exp(-rate * (t - middle)))

    y = logistic(np.arange(25), 11, 0.07, -20) + np.random.default_rng(0).normal(0, 0.01, 25)
    expected, curve = curve_fit(logistic, np.arange(25), y, [11, 0.07, -20])[0], fit_curve(y, "logistic")
    assert curve.converged
    assert curve.at(np.arange(15)) == pytest.approx(logistic(24 + np.arange(15), *expected), abs=1e-4)
