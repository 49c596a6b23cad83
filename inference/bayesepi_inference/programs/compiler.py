"""What a device's compiler is asked for: its options, and whether loops get the hint of `loops.fused`."""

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
# Our programs have many small operations, which these compile for a CPU in a third of the time.
_QUICKER = {"xla_cpu_use_fusion_emitters": False, "xla_backend_optimization_level": 1}
_FAST_WITHOUT_THE_HINT = (0, 12)
# Otherwise a GPU's kernels are chosen by a race, and add up in any order, so a seed would not fix the answer.
_REPEATABLE = {"xla_gpu_exclude_nondeterministic_ops": True}


class Compiler(NamedTuple):
    hint: bool
    options: dict[str, Any]


def compiler(platform: str) -> Compiler:
    """Our tuning is for a CPU alone. A GPU's compiler refuses some loops under the hint."""
    return _for_a_cpu() if platform == "cpu" else Compiler(False, _REPEATABLE)


@cache
def _for_a_cpu() -> Compiler:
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
        with jax.default_device("cpu"):
            jax.jit(abs, compiler_options=options).lower(0).compile()
    except jax.errors.JaxRuntimeError:
        return False
    return True
