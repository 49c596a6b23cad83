"""Learn the priors of the model of parts, and score them.

`learn` moves the log of every prior's median and spread with optax, to lower the scores of `approximate` on the
tuning half. The readings are discrete, so the gradient comes from pairs of opposite nudges, one pair a task. It
starts from the values in the parts' files, and prints those to put there. `quick` and `exact` print both halves' scores.
"""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
import optax
import pandas as pd

from bayesepi_inference.assembly import assemble
from bayesepi_inference.engine.posterior import approximate, sample
from bayesepi_inference.programs import CORES
from bayesepi_models.parts import Prior

from . import tasks
from .common import SHORT, main

STEPS, NUDGE = 120, 0.3
PULL = 0.01  # towards the start, or the priors that the scores hardly feel would wander
WORST = 1.5  # no one task's difference counts for more
# Set by hand: the tasks have few abrupt turns, little superspreading, and no outbreak that starts from nothing.
HELD = ("jump_sd", "jump_days", "level_sd", "superspreading", "background", "cluster_odds")
# The tasks of each kind in a step, and the weight of each score.
MIX = [
    (tasks.countries, 28, {"weeks": 6.25, "days": 0.75, "Rt score": 0.2}),
    (tasks.flusight, 16, {"weeks": 2, "brier": 6, "nearly reversed": 12}),
    (tasks.turns, 7, {"total score": 0.08, "Rt score": 0.25, "nearly reversed": 1.5}),
    (
        partial(tasks.reported, lengths=(56, 63, 70, 77, 84)),
        4,
        {"past score": 3, "now score": 1, "now error": 4},
    ),
    (tasks.scenarios, 2, {"log ratio": 2}),
    (tasks.superspreading, 3, {"score": 3}),
]


def side_by_side(function: Callable, items: Iterable) -> list:
    with ThreadPoolExecutor(CORES) as pool:
        return list(pool.map(function, items))


def learn() -> None:
    parts = assemble(np.ones(28), tasks.pmf(tasks.COVID)).model.parts
    table = {name: prior for part in parts for name, prior in part.priors.items() if name not in HELD}
    start, rng = np.array([prior[1:] for prior in table.values()]), np.random.default_rng(0)
    pools = [(list(islice(kind(0), 5000)), size, weights) for kind, size, weights in MIX]

    def loss(task: tasks.Task, weights: dict[str, float], change: np.ndarray) -> float:
        priors = {
            name: Prior("", *x).distribution() for name, x in zip(table, start * np.exp(change), strict=True)
        }
        scores = task.scored(approximate, **priors)
        return sum(weight * scores[name] for name, weight in weights.items())

    def gradient(change: np.ndarray, given: tuple[tasks.Task, dict[str, float], np.ndarray]) -> np.ndarray:
        task, weights, signs = given
        up, down = (loss(task, weights, change + side * NUDGE * signs) for side in (1, -1))
        return np.clip(up - down, -WORST, WORST) * signs

    adam = optax.adam(optax.cosine_decay_schedule(0.05, STEPS, 0.15), b1=0.8)
    state, changes = adam.init(0 * start), [0 * start]
    for _ in range(STEPS):
        batch = [
            (pool[i], weights, rng.choice([-1, 1], start.shape))
            for pool, size, weights in pools
            for i in rng.integers(len(pool), size=size)
        ]
        update, state = adam.update(np.mean(side_by_side(partial(gradient, changes[-1]), batch), 0), state)
        changes.append((1 - PULL) * changes[-1] + np.asarray(update))
    for name, (median, spread) in zip(table, start * np.exp(np.mean(changes[-STEPS // 3 :], 0)), strict=True):
        print(f"{name}: {median:.2g}" + f", {spread:.2g}" * bool(spread))


def report(infer: Callable[..., Any], every: int) -> None:
    kinds = {
        tasks.turns: slice(140),
        tasks.superspreading: slice(40),
        tasks.flusight: slice(0, None, every),
        tasks.countries: slice(0, None, 11 * min(every, 3)),
        tasks.hub: slice(0, None, min(every, 5)),
        tasks.reported: slice(None),
        tasks.scenarios: slice(None),
    }
    for kind, some in kinds.items():
        halves = {
            name: pd.DataFrame(
                side_by_side(lambda x: x.scored(infer), islice(kind(half), some.start, some.stop, some.step))
            )
            for half, name in enumerate(("tuning", "held out"))
        }
        groups = halves | (
            dict(list(halves["held out"].groupby("kind"))) if "kind" in halves["tuning"] else {}
        )
        means = pd.DataFrame(
            {name: x.mean(numeric_only=True).to_dict() | {"tasks": len(x)} for name, x in groups.items()}
        ).T
        if "ensemble" in means:
            means["of the ensemble"] = means["weeks"] / means.pop("ensemble")
        print(f"{kind.__name__}\n{means.round(3).to_string()}", flush=True)


def quick() -> None:
    report(approximate, 1)


def exact() -> None:
    report(partial(sample, **SHORT), 10)


if __name__ == "__main__":
    main(learn, quick, exact)
