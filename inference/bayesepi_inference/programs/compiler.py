"""What this JAX's compiler is asked for: its options, and whether loops get the hint of `loops.fused`."""

import os
from functools import cache
from importlib.util import find_spec
from typing import Any, NamedTuple

import jax

# XLA hands large operations to a library or to a thread pool, and a fused kernel can call neither.
_FOR_THE_HINT = {
    "xla_cpu_experimental_ynn_fusion_type": "",
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner",
}
# Our programs have many small operations, which these compile in a third of the time.
_QUICKER = {"xla_cpu_use_fusion_emitters": False, "xla_backend_optimization_level": 1}
_FAST_WITHOUT_THE_HINT = (0, 12)


class Compiler(NamedTuple):
    hint: bool
    options: dict[str, Any]


@cache
def compiler() -> Compiler:
    """The hint comes with all its options, or not at all. BAYESEPI_XLA_HINT=0 turns it off."""
    wanted = (
        os.environ.get("BAYESEPI_XLA_HINT") != "0"
        and jax.__version_info__ < _FAST_WITHOUT_THE_HINT
        and find_spec("jax.experimental.xla_metadata") is not None
    )
    if wanted and _accepted(_FOR_THE_HINT | _QUICKER):
        return Compiler(True, _FOR_THE_HINT | _QUICKER)
    hint = wanted and _accepted(_FOR_THE_HINT)
    quicker = {name: value for name, value in _QUICKER.items() if _accepted({name: value})}
    return Compiler(hint, quicker | (_FOR_THE_HINT if hint else {}))


def _accepted(options: dict[str, Any]) -> bool:
    try:
        jax.jit(abs, compiler_options=options).lower(0).compile()
    except jax.errors.JaxRuntimeError:
        return False
    return True
