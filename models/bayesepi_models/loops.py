"""Loops over days that run as one kernel."""

from collections.abc import Callable
from typing import Any

import jax

try:
    from jax.experimental.xla_metadata import set_xla_metadata
except ImportError:
    set_xla_metadata = None  # type: ignore[assignment]


def scan(step: Callable[[Any, Any], tuple[Any, Any]], start: Any, days: Any, *, reverse: bool = False) -> Any:
    """`lax.scan` for small bodies of plain arithmetic.

    JAX 0.10 on a CPU runs a loop's body one operation at a time, about 19 times slower, unless it is given
    this experimental hint. Other versions and devices ignore it. Keep LAPACK calls, sorts and FFTs out of
    the body.
    """

    def loop(start: Any, days: Any) -> Any:
        return jax.lax.scan(step, start, days, reverse=reverse)

    if set_xla_metadata is None:
        return loop(start, days)
    # XLA aborts if it folds a constant into the kernel and so leaves an argument unused.
    start, days = jax.lax.optimization_barrier((start, days))
    with set_xla_metadata(xla_cpu_small_call="true", inlineable="false"):
        return jax.jit(loop)(start, days)
