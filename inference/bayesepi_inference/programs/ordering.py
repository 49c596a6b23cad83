"""NumPyro lists a distribution's fields in an order that differs between processes, which would defeat the cache."""

from dataclasses import dataclass, field
from typing import Any

import jax
from numpyro.distributions import Distribution


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class _ByName:
    arrays: dict[str, Any]  # JAX sorts its keys
    kind: type[Distribution] = field(metadata={"static": True})
    static: tuple = field(metadata={"static": True})


def ordered(tree: Any) -> Any:
    def by_name(node: Any) -> Any:
        if not isinstance(node, Distribution):
            return node
        arrays, static = node.tree_flatten()
        return _ByName(
            dict(zip(node.gather_pytree_data_fields(), ordered(arrays), strict=True)),
            type(node),
            tuple(sorted(zip(node.gather_pytree_aux_fields(), static, strict=True))),
        )

    return jax.tree.map(by_name, tree, is_leaf=lambda node: isinstance(node, Distribution))


def restored(tree: Any) -> Any:
    def as_it_was(node: Any) -> Any:
        if not isinstance(node, _ByName):
            return node
        arrays = tuple(node.arrays[name] for name in node.kind.gather_pytree_data_fields())
        static = tuple(dict(node.static)[name] for name in node.kind.gather_pytree_aux_fields())
        return node.kind.tree_unflatten(static, restored(arrays))

    return jax.tree.map(as_it_was, tree, is_leaf=lambda node: isinstance(node, _ByName))
