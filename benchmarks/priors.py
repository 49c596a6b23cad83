"""Learn the priors of `Renewal`'s model.

optax moves the log of every prior's median and spread, to lower the scores of `approximate()` on the tuning half. The
readings are discrete, so the gradient comes from pairs of opposite nudges, one pair a task. It starts from the values
in the parts' files, and prints those to put there.
"""

from functools import partial
from itertools import islice
from typing import Any

import numpy as np
import optax

import bayesepi as be
from bayesepi._methods.renewal.model import prepared
from bayesepi_models.priors import Prior

from . import tasks
from .accuracy import side_by_side
from .common import main

STEPS, NUDGE = 90, 0.3
PULL = 0.01  # towards the start, or the priors that the scores hardly feel would wander
WORST = 1.5  # no one task's difference counts for more
# Set by hand: the tasks have few abrupt turns or incomplete days, little superspreading, and no outbreak that starts
# from nothing. They have few steady spells too, so widen the spread of `walk` that is printed.
HELD = (
    "jump_sd",
    "jump_days",
    "level_sd",
    "superspreading",
    "background",
    "embers",
    "cluster_odds",
    "opening_odds",
    "first_blank_odds",
    "empty_share",
    "dump_odds",
    "dump_sd",
    "weekday_merging",
    "late_days",
    "short_odds",
    "short_depth",
    "upset_odds",
    "upset_depth",
    "upset_sd",
)
# The tasks of each kind in a step, and the weight of each score.
MIX = [
    (tasks.countries, 28, {"weeks": 6.25, "days": 0.75, "Rt score": 0.4}),
    (tasks.flusight, 16, {"weeks": 2, "brier": 6, "nearly reversed": 24}),
    (tasks.turns, 7, {"total score": 0.08, "Rt score": 0.25, "nearly reversed": 1.5}),
    (
        partial(tasks.reported, lengths=(56, 63, 70, 77, 84)),
        4,
        {"past score": 3, "now score": 1, "now error": 4},
    ),
    (tasks.scenarios, 2, {"log ratio": 2}),
    (tasks.superspreading, 3, {"score": 3}),
]


def under(priors: dict[str, Any], seed: int, model: be.Renewal) -> Any:
    """The quick posterior, with these priors in place of those that the model has."""
    ready: Any = prepared(model, {"seed": seed})
    own = ready.data.model.priors
    problem = ready.data._replace(
        model=ready.data.model._replace(priors={x: priors.get(x, own[x]) for x in own})
    )
    return ready._replace(data=problem).approximated()


def learn() -> None:
    parts = (
        be.Renewal(tasks.dated(np.ones(28)), tasks.interval(tasks.COVID)).numpyro_model().outbreak.model.parts
    )
    table = {name: prior for part in parts for name, prior in part.priors.items() if name not in HELD}
    start, rng = np.array([prior[1:] for prior in table.values()]), np.random.default_rng(0)
    pools = [(list(islice(kind(0), 5000)), size, weights) for kind, size, weights in MIX]

    def loss(task: tasks.Task, weights: dict[str, float], seed: int, change: np.ndarray) -> float:
        priors = {
            name: Prior("", *x).distribution() for name, x in zip(table, start * np.exp(change), strict=True)
        }
        scores = task.scored(partial(under, priors, seed))
        return sum(weight * scores[name] for name, weight in weights.items())

    def gradient(change: np.ndarray, given: tuple) -> np.ndarray:
        *task, signs = given
        up, down = (loss(*task, change + side * NUDGE * signs) for side in (1, -1))
        # A simulated epidemic that died out has no Rt to score.
        return np.clip(np.nan_to_num(up - down), -WORST, WORST) * signs

    adam = optax.adam(optax.cosine_decay_schedule(0.05, STEPS, 0.15), b1=0.8)
    state, changes = adam.init(0 * start), [0 * start]
    for _ in range(STEPS):
        batch = [
            (pool[i], weights, int(rng.integers(2**31)), rng.choice([-1, 1], start.shape))
            for pool, size, weights in pools
            for i in rng.integers(len(pool), size=size)
        ]
        update, state = adam.update(np.mean(side_by_side(partial(gradient, changes[-1]), batch), 0), state)
        changes.append((1 - PULL) * changes[-1] + np.asarray(update))
    for name, (median, spread) in zip(table, start * np.exp(np.mean(changes[-STEPS // 3 :], 0)), strict=True):
        print(f"{name}: {median:.2g}" + f", {spread:.2g}" * bool(spread))


if __name__ == "__main__":
    main(learn)
