"""A polynomial trend, written as a `Linear` for the engine's solve.

A day has a step for the path and one for each of its first `degree` forward differences: each adds the next to itself,
and takes a normal innovation. A state of the path's past values would need fewer steps, but it loses its digits where
knots are far apart. A signal that sees several days has a last step of its own.

A kink is an innovation of the last difference. That of day t is row t - 1 of the difference matrix of order degree + 1;
at degree 1, its vertex is on day t.
"""

from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from .engine import solve as engine

ByDays = Float[Array, " days"]
ByDifferences = Float[Array, "days order"]


class Draw(NamedTuple):
    differences: ByDifferences  # the path is the first
    scores: ByDays  # (kink - its prior mean) / its variance, which is finite at zero variance too

    @property
    def path(self) -> ByDays:
        return self.differences[:, 0]

    @property
    def kinks(self) -> ByDays:
        return jnp.diff(self.differences[:, -1], prepend=self.differences[:1, -1])


@jax.tree_util.register_static
@dataclass(frozen=True)
class _Steps:
    """Where the numbers of each day lie among the engine's steps."""

    order: int
    signal: int  # the step of the day that the data see

    @property
    def daily(self) -> int:
        return max(self.order, self.signal + 1)

    def put(self, values: Float[Array, "days ..."], first: int = 0) -> engine.BySteps:
        """On each day's steps from `first`, with zeros on the others."""
        values = values.reshape(len(values), -1)
        return jnp.pad(values, ((0, 0), (first, self.daily - first - values.shape[1]))).ravel()

    def read(self, values: Float[Array, "steps ..."]) -> ByDifferences:
        return values.reshape(-1, self.daily)[:, : self.order]


class Gaussian(NamedTuple):
    """The trend's posterior."""

    solved: engine.Solved
    steps: _Steps

    @property
    def path_variance(self) -> ByDays:
        return self.steps.read(engine.variances(self.solved))[:, 0]

    @property
    def kink_shrink(self) -> ByDays:
        """The share of each kink's variance that the data leave, given the days before it."""
        return self.steps.read(self.solved.shrink)[:, -1]

    def draw(self, noise: ByDifferences | None = None, shift: ByDays | None = None) -> Draw:
        """Where standard normal noise leads; without it, the mean. `shift` adds to the kinks' prior means."""
        solved, steps = self
        noise = jnp.zeros_like(solved.pull) if noise is None else steps.put(noise)
        shift = None if shift is None else steps.put(shift, steps.order - 1)[:, None]
        values, scores = engine.draw(solved, noise[:, None], shift)
        return Draw(steps.read(values), steps.read(scores)[:, -1])

    def whiten(self, draw: Draw) -> ByDifferences:
        """The noise that leads to `draw`; zero where an innovation has no variance."""
        model, before = self.solved.model, jnp.pad(draw.differences[:-1], ((1, 0), (0, 1)))
        innovations = self.steps.put(draw.differences - before[:, :-1] - before[:, 1:])
        # With the innovations held, a step's score is the slope of the log likelihood in its value.
        held = self.solved._replace(model=model._replace(offset=innovations, variance=0 * innovations))
        from_data = engine.draw(held, jnp.zeros((len(innovations), 1)))[1][:, 0]
        from_prior = (model.offset - innovations) / jnp.where(model.variance > 0, model.variance, 1)
        return -self._times_sd(from_data + from_prior)

    def noise_gradient(self, signal_gradient: ByDays) -> ByDifferences:
        """The chain rule through `draw`."""
        return self._times_sd(
            engine.pull_back(self.solved, self.steps.put(signal_gradient, self.steps.signal))
        )

    def _times_sd(self, values: engine.BySteps) -> ByDifferences:
        return self.steps.read(jnp.sqrt(self.solved.shrink * self.solved.model.variance) * values)


def solve(
    weight: ByDays,
    pull: ByDays,
    variance: Float[Array, "days moving"],
    *,
    degree: int,
    kink_mean: ByDays | None = None,
    start_variance: Float[Array, " order"] | None = None,
    loading: Float[Array, "days lags"] | None = None,
    ridge: ByDays | None = None,
) -> Gaussian:
    """Each day adds `pull s - weight s^2 / 2 - ridge path^2 / 2` to the log likelihood.

    Its signal s is the path, or `sum_l loading[t, l] path[t - l]` over two lags or more. The columns of `variance` belong
    to the last differences: one is trend filtering, and two at degree 1 are jumps and kinks. The start is flat by default.
    """
    (days, moving), order, nothing = variance.shape, degree + 1, jnp.zeros(len(variance))
    steps, lags = (_Steps(order, 0), 1) if loading is None else (_Steps(order, order), loading.shape[1])
    day = np.arange(days)[:, None]
    # The path goes round the first `lags` slots. The signal borrows tomorrow's, whose day no later signal sees.
    slot = np.c_[day % lags, np.tile(lags + np.arange(degree), (days, 1)), (day + 1) % lags][:, : steps.daily]
    yesterday = np.eye(lags + degree)[np.roll(slot[:, :order], 1, axis=0)]
    row = jnp.asarray(yesterday + np.pad(yesterday[:, 1:], ((0, 0), (0, 1), (0, 0))))
    if loading is not None:
        sees = jnp.pad(loading[day, (day - np.arange(lags)) % lags], ((0, 0), (0, degree)))
        row = jnp.concatenate([row, sees[:, None]], axis=1)
    # The state starts at zero, so the first innovations are the start. The solve subtracts no variances, so a vast one
    # serves for a flat prior at no loss of accuracy.
    start = np.sqrt(jnp.finfo(row.dtype).max) if start_variance is None else start_variance
    first_day = jnp.zeros((days, order)) + (day == 0) * start
    model = engine.Linear(
        slot=jnp.asarray(slot.ravel()),
        row=row.reshape(slot.size, -1),
        offset=steps.put(nothing if kink_mean is None else kink_mean, degree),
        variance=steps.put(variance, order - moving) + steps.put(first_day),
        weight=steps.put(weight, steps.signal) + steps.put(nothing if ridge is None else ridge),
        pull=steps.put(pull, steps.signal),
    )
    return Gaussian(engine.solve(model), steps)
