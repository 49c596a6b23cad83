"""Devices by the names that users give them."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import jax

from .messages import InputError


def devices_named(name: str) -> list[Any]:
    """All those of a kind such as "gpu", or the one that "gpu:1" names."""
    platform, _, position = str(name).partition(":")
    try:
        devices = jax.local_devices(backend=platform or None)
        return [devices[int(position)]] if position else devices
    except (RuntimeError, ValueError, IndexError):
        found = ", ".join(f"{device.platform}:{i}" for i, device in enumerate(jax.local_devices()))
        raise InputError(
            f"There is no device {name!r}; JAX sees {found}. A GPU needs Linux and the extra 'cuda'."
        ) from None


@contextmanager
def on_device(device: str) -> Iterator[None]:
    """Run the fits inside a `with` block on this device. Without it, a single fit runs on the CPU.

    Args:
        device: "cpu", "gpu" or one such as "gpu:1".

    Example:
        >>> model = be.Renewal(be.datasets.baltimore(), be.GenerationInterval.gamma(2.6, 1.5))
        >>> with be.on_device("cpu"):
        ...     posterior = model.approximate()
    """
    first, *others = devices_named(device)
    with jax.default_device(first.platform if others else first):  # a batch uses all of a kind
        yield
