"""A CPU's compiled programs on disk, beside JAX's cache.

JAX finds a program in its cache only by tracing it again, which for ours takes longer than the fit. These are found by
our source code and the call's shapes.
"""

import gzip
import hashlib
import io
import os
import pickle
import sys
import tempfile
import uuid
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path
from types import FunctionType
from typing import Any

import jax
import numpy as np
from jax.experimental.serialize_executable import deserialize_and_load, serialize

import bayesepi_models

_OURS = "bayesepi_inference", "bayesepi_models"
_LIBRARIES = "jax", "jaxlib", "numpy", "numpyro", "optax"


def kept(function: Callable, about: Any, device: Any, build: Callable[[str], Any]) -> Any:
    """What `build` compiles of the function, for the device and under a name. `about` is all else that it depends on."""
    name = f"{function.__module__}.{getattr(function, '__qualname__', '<unnamed>')}"
    if not name.startswith(_OURS) or "<" in name or (file := _file((name, about), device)) is None:
        return build("program")
    with suppress(Exception):  # one that is absent or damaged is compiled again
        code, given, returned = pickle.loads(gzip.decompress(file.read_bytes()))
        os.utime(file)
        _link_lapack(device)
        return deserialize_and_load(code, given, returned, device.client, [device])
    # Under a new name, since one that comes from JAX's cache would be written without its kernels.
    compiled = build(f"program_{uuid.uuid4().hex}")
    with suppress(OSError):  # a full disk must not cost the answer
        _write(file, pickle.dumps(serialize(compiled)))
    return compiled


@cache
def _link_lapack(cpu: Any) -> None:
    """JAX does so only as it lowers a call to it, and without that a program that was loaded would crash."""
    with jax.default_device(cpu):
        jax.jit(jax.lax.linalg.cholesky).lower(np.eye(2))


class _Describing(pickle.Pickler):
    """It refuses a user's own classes and functions, whose code may change unseen."""

    def reducer_override(self, item: Any) -> Any:
        known = (*_OURS, *_LIBRARIES, "builtins", "copyreg")
        if isinstance(item, type | FunctionType) and item.__module__.partition(".")[0] not in known:
            raise pickle.PicklingError
        return NotImplemented


def _file(about: Any, device: Any) -> Path | None:
    settings = jax.config.values
    folder = settings["jax_enable_compilation_cache"] and settings["jax_compilation_cache_dir"]
    if device.platform != "cpu" or not folder or not Path(folder).is_dir():
        return None
    tracing = {
        name: repr(x)
        for name, x in sorted(settings.items())
        if "cache" not in name and "platform" not in name
    }
    hardware = device.id, device.device_kind, device.client.platform_version, os.environ.get("XLA_FLAGS")
    pickler = _Describing(description := io.BytesIO())
    pickler.fast = True  # or equal values would be written in different ways
    try:
        pickler.dump((about, tracing, hardware, _installed()))
    except (pickle.PicklingError, AttributeError):
        return None
    return Path(folder) / "bayesepi" / hashlib.sha256(description.getvalue()).hexdigest()


@cache
def _installed() -> tuple:
    source = hashlib.sha256()
    for package in Path(__file__).parents[1], Path(bayesepi_models.__file__).parent:
        for file in sorted(package.rglob("*.py")):
            source.update(file.read_bytes())
    processor = np.show_config(mode="dicts").get("SIMD Extensions")
    return source.digest(), sys.version, processor, *map(version, _LIBRARIES)


def _write(file: Path, content: bytes) -> None:
    """Those that were used longest ago make room, within the limit that JAX has for its own."""
    file.parent.mkdir(mode=0o700, exist_ok=True)
    with tempfile.NamedTemporaryFile(dir=file.parent, delete=False) as scratch:
        scratch.write(gzip.compress(content, 1))
    Path(scratch.name).replace(file)
    if (room := jax.config.values["jax_compilation_cache_max_size"]) >= 0:
        for each in sorted(file.parent.iterdir(), key=os.path.getmtime, reverse=True):
            if (room := room - each.stat().st_size) < 0:
                each.unlink()
