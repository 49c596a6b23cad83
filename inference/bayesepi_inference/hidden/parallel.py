"""Loops over days as associative scans, whose serial chain grows only with the log of the days.

They do several times the arithmetic of a plain loop, so they suit an accelerator and not a CPU.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float


def affine_scan(step: Callable, start: Array, days: Any, *, reverse: bool = False) -> tuple[Array, Any]:
    """`lax.scan`, for a step that is affine in its state."""

    def as_matrix(day: Any) -> tuple[Array, Array]:
        return jax.jacfwd(lambda x: (step(x, day)[0],) * 2, has_aux=True)(jnp.zeros(len(start)))

    def then(first: tuple[Array, Array], second: tuple[Array, Array]) -> tuple[Array, Array]:
        return second[0] @ first[0], second[0] @ first[1] + second[1]

    matrices, offsets = jax.lax.associative_scan(jax.vmap(then), jax.vmap(as_matrix)(days), reverse)
    after = matrices @ start + offsets
    before = jnp.vstack([after[1:], start] if reverse else [start, after[:-1]])
    return after[0 if reverse else -1], jax.vmap(step)(before, days)[1]


class Stretch(NamedTuple):
    """Of days. From x, the state ends as Normal(matrix @ x + offset, covariance), given the reports on the way,
    whose log likelihood is `score @ x - x @ information @ x / 2`."""

    matrix: Float[Array, "... state state"]
    offset: Float[Array, "... state"]
    covariance: Float[Array, "... state state"]
    score: Float[Array, "... state"]
    information: Float[Array, "... state state"]

    def then(self, later: "Stretch") -> "Stretch":
        shrink = jnp.linalg.inv(jnp.eye(len(self.offset)) + self.covariance @ later.information)
        onward, back = later.matrix @ shrink, (shrink @ self.matrix).T
        return Stretch(
            onward @ self.matrix,
            onward @ (self.offset + self.covariance @ later.score) + later.offset,
            onward @ self.covariance @ later.matrix.T + later.covariance,
            back @ (later.score - later.information @ self.offset) + self.score,
            back @ later.information @ self.matrix + self.information,
        )


def beliefs(mean: Array, covariance: Array, days: Stretch) -> tuple[Array, Array]:
    """The Kalman filter's mean and covariance after each day (Särkkä and García-Fernández 2021)."""
    nothing = jnp.zeros_like(covariance)
    first = Stretch(nothing, mean, covariance, nothing[0], nothing)
    days = jax.tree.map(lambda start, rest: jnp.concatenate([start[None], rest]), first, days)
    so_far = jax.lax.associative_scan(jax.vmap(Stretch.then), days)
    return so_far.offset[1:], so_far.covariance[1:]
