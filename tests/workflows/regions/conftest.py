"""Simulated weekly counts, which share no code with the forecast."""

import numpy as np
import pandas as pd
import pytest

SHARES = (0.7, 0.93, 1.0)  # of a week's count, in its first releases


def _waves(regions=8, weeks=70, seed=0, size=300):
    """Weeks by regions, to Saturdays. Growth wanders, mostly in step, and is drawn back by the level."""
    rng, levels = np.random.default_rng(seed), np.zeros((weeks, 1 + regions))
    growth, sd = np.zeros(1 + regions), np.r_[0.1, np.full(regions, 0.05)]
    for week in range(1, weeks):
        growth = 0.75 * growth - 0.05 * levels[week - 1] + rng.normal(0, sd)
        levels[week] = levels[week - 1] + growth
    mean = size * np.exp(levels[:, :1] + levels[:, 1:] + rng.normal(0, 0.7, regions))
    index = pd.date_range("2023-01-07", periods=weeks, freq="7D", name="date")
    return pd.DataFrame(rng.poisson(mean), index, [f"{n:02}" for n in range(1, regions + 1)], float)


def _releases(final):
    """A hub's time series: the whole table on each of the last 20 Wednesdays."""
    rng, known = np.random.default_rng(1), [final]
    for share, later in zip(SHARES[-2::-1], SHARES[:0:-1], strict=True):
        known.insert(0, final * 0 + rng.binomial(known[0].astype(int), share / later))
    tables = []
    for length in range(len(final) - 19, len(final) + 1):
        table = final[:length].copy()
        for delay, counts in enumerate(known):
            table.iloc[-1 - delay] = counts.iloc[length - 1 - delay]
        long = table.melt(var_name="location", value_name="observation", ignore_index=False).reset_index()
        tables.append(long.assign(as_of=table.index[-1] + pd.Timedelta(days=4)))
    return pd.concat(tables, ignore_index=True)


@pytest.fixture(scope="session")
def waves():
    return _waves


@pytest.fixture(scope="session")
def releases():
    return _releases


@pytest.fixture
def rules():
    """A tasks.json of version 5, for the round that follows `waves(3, 30)`."""

    def optional(*values):
        return {"required": None, "optional": list(values)}

    saturdays = pd.date_range("2023-07-29", periods=6, freq="7D").strftime("%Y-%m-%d")
    task = {
        "task_ids": {
            "reference_date": optional(*saturdays[:2]),
            "target": optional("wk inc hosp"),
            "horizon": optional(-1, 0, 1, 2, 3),
            "location": optional("US", "01", "02", "03"),
            "target_end_date": optional(*saturdays),
        },
        "output_type": {
            "quantile": {
                "output_type_id": {"required": [0.025, 0.25, 0.5, 0.75, 0.975]},
                "is_required": True,
                "value": {"type": "integer", "minimum": 0},
            },
            "sample": {
                "output_type_id_params": {"min_samples_per_task": 100, "max_samples_per_task": 100},
                "is_required": False,
                "value": {"type": "integer", "minimum": 0},
            },
        },
    }
    return {"rounds": [{"round_id_from_variable": True, "round_id": "reference_date", "model_tasks": [task]}]}
