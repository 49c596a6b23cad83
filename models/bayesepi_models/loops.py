"""Many small operations as one kernel."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax

try:
    from jax.experimental.xla_metadata import set_xla_metadata
except ImportError:
    set_xla_metadata = None  # type: ignore[assignment]


def fused(function: Callable[..., Any], *arrays: Any) -> Any:
    """`function(*arrays)`, compiled for a CPU as one kernel.

    Without this experimental hint, XLA launches each operation on its own, and for a loop over days that is
    about 19 times slower in JAX 0.10. Other devices ignore it. Keep LAPACK calls, sorts, scatters and FFTs
    out of the function. Operations on thousands of elements compile only inside a `Program`.
    """
    if set_xla_metadata is None:
        return function(*arrays)
    # XLA aborts if it folds a constant into the kernel and so leaves an argument unused.
    arrays = jax.lax.optimization_barrier(arrays)
    with set_xla_metadata(xla_cpu_small_call="true", inlineable="false"):
        return jax.jit(function)(*arrays)


def scan(step: Callable[[Any, Any], tuple[Any, Any]], start: Any, days: Any, *, reverse: bool = False) -> Any:
    """`lax.scan`, fused."""
    return fused(partial(jax.lax.scan, step, reverse=reverse), start, days)
