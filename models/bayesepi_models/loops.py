"""Many small operations as one kernel."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax

# On only while our own programs are traced for a CPU. The hint needs their compiler options, and it could abort
# a user's program or a GPU's.
hinting = jax.make_user_context(default_value=False)


def fused(function: Callable[..., Any], *arrays: Any) -> Any:
    """`function(*arrays)`; while `hinting`, compiled for a CPU as one kernel.

    Without this experimental hint, XLA launches each operation on its own, and for a loop over days that is
    about 19 times slower in JAX 0.10. Keep LAPACK calls, sorts, scatters and FFTs out of the function.
    """
    if not hinting.value:
        return function(*arrays)
    from jax.experimental.xla_metadata import set_xla_metadata

    # XLA aborts if it folds a constant into the kernel and so leaves an argument unused.
    arrays = jax.lax.optimization_barrier(arrays)
    with set_xla_metadata(xla_cpu_small_call="true", inlineable="false"):
        return jax.jit(function)(*arrays)


def scan(step: Callable[[Any, Any], tuple[Any, Any]], start: Any, days: Any, *, reverse: bool = False) -> Any:
    """`lax.scan`, fused."""
    return fused(partial(jax.lax.scan, step, reverse=reverse), start, days)
