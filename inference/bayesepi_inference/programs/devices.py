"""The devices that JAX has been told to use."""

from typing import Any

import jax


def asked_devices() -> list[Any]:
    """Those that `jax.default_device` names in this thread; none if it is unset."""
    asked = jax.config.jax_default_device  # type: ignore[attr-defined]
    if asked is None:
        return []
    return jax.local_devices(backend=asked) if isinstance(asked, str) else [asked]


def usual_device() -> Any:
    """For a single fit: the CPU, unless another device is asked for or JAX_PLATFORMS leaves the CPU out.

    JAX itself prefers a GPU, and takes most of its memory at the first operation there.
    """
    allowed = jax.config.jax_platforms or "cpu"  # type: ignore[attr-defined]
    return (asked_devices() or jax.local_devices(backend="cpu" if "cpu" in allowed else None))[0]
