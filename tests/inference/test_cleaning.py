import numpy as np
import pytest

from bayesepi_inference.reporting.cleaning import clean

DAY = np.arange(300)


def set_aside(means, seed):
    rng = np.random.default_rng(seed)
    counts = rng.poisson(means * rng.gamma(200, 1 / 200, len(DAY))).astype(float)
    return clean(counts, np.ones(len(DAY), int), np.ones(len(DAY)), weekday=True, robust=True).outliers


@pytest.mark.parametrize("weekend", [0.03, 0.1, 0.5])
@pytest.mark.parametrize("level", [300, 3000])
def test_a_dump_is_set_aside_and_quiet_weekends_are_not(level, weekend):
    means = level * np.exp(0.7 * np.sin(DAY / 30)) * np.where(DAY % 7 < 5, 1, weekend)
    dump = DAY == 233
    assert np.mean([set_aside(means, seed) for seed in range(10)]) < 0.01
    assert np.mean([set_aside(means * np.where(dump, 4, 1), seed)[dump] for seed in range(10)]) > 0.8
