"""Modes of NumPyro models, by optax."""

from collections.abc import Callable, Mapping
from typing import Any

import jax
import jax.numpy as jnp
import optax
from jaxtyping import Array
from numpyro import handlers


def misfit(model: Callable[[], Any], values: Mapping[str, Array]) -> Array:
    """Minus the log density of the model's observed sites, given the values of the sites that they depend on."""
    trace = handlers.trace(handlers.substitute(handlers.seed(model, 0), dict(values))).get_trace()
    observed = (site for site in trace.values() if site["type"] == "sample" and site["is_observed"])
    return -jnp.sum(jnp.stack([site["fn"].log_prob(site["value"]).sum() for site in observed]))


def lbfgs(
    loss: Callable[[Array], Array], start: Array, *, tolerance: Any, steps: int, memory: int = 10
) -> tuple[Array, Array, Array]:
    """The point, the loss there and its largest derivative, once that is below `tolerance` or after `steps`."""

    def steepest(state: Any) -> Array:
        return jnp.abs(optax.tree.get(state, "grad")).max()

    def searching(carry: tuple[Array, Any]) -> Array:
        count = optax.tree.get(carry[1], "count")
        return (count == 0) | ((count < steps) & (steepest(carry[1]) > tolerance))

    def step(carry: tuple[Array, Any]) -> tuple[Array, Any]:
        point, state = carry
        value, grad = optax.value_and_grad_from_state(loss)(point, state=state)
        updates, state = solver.update(grad, state, point, value=value, grad=grad, value_fn=loss)
        return point + updates, state

    solver = optax.lbfgs(memory_size=memory)
    point, state = jax.lax.while_loop(searching, step, (start, solver.init(start)))
    return point, optax.tree.get(state, "value"), steepest(state)
