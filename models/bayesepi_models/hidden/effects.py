"""Everything that drifts, in Rt or in reporting, is a Gaussian effect on a logarithm."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp


class Effect(NamedTuple):
    """effect[t] = kept x effect[t - 1] + step_sd[t] x normal"""

    kept: Any
    start_sd: Any
    step_sd: Any = 0.0

    @classmethod
    def fading(cls, kept: float, step_sd: Any) -> "Effect":
        return cls(kept, step_sd / (1 - kept**2) ** 0.5, step_sd)


def side_by_side(effects: Sequence[Effect], days: int) -> Effect:
    """As arrays whose last axis is the effect; `step_sd` is by day."""
    kept, start_sds, step_sds = zip(*effects, strict=True)
    steps = jnp.stack([jnp.broadcast_to(sd, days) for sd in step_sds], axis=1)
    return Effect(jnp.array(kept), jnp.array(start_sds), steps)
