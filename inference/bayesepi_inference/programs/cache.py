"""Compiled programs on disk, so that another process need neither trace nor compile them.

An entry is named by all that could change its program: our source, JAX, the processor and the call. Loading one
runs its code, so only a folder that is private to the user is used.
"""

import hashlib
import io
import os
import pickle
import sys
import tempfile
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path
from types import FunctionType
from typing import Any

import jax
import numpy as np
from jax.experimental import serialize_executable

import bayesepi_inference
import bayesepi_models

MOST_BYTES = 500_000_000
_OURS = bayesepi_inference, bayesepi_models
_KNOWN = {"builtins", "numpy", "jax", "jaxlib", *(package.__name__ for package in _OURS)}
_folder: Path | None = None


def keep_in(folder: Path) -> None:
    """Raises an OSError if the folder cannot be made, or if others could write to it."""
    global _folder
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    about = folder.stat()
    if hasattr(os, "getuid") and (about.st_uid != os.getuid() or about.st_mode & 0o022):
        raise PermissionError(f"Others can write to {folder}")
    _folder = folder


def cached(function: Callable, call: Any, device: Any, build: Callable[[], Any]) -> Any:
    """The program that `build` would compile for `device`. A user who has set up JAX's own cache gets that one."""
    named = function.__module__, function.__qualname__
    usable = _is_known(function) and "<" not in named[1]
    if _folder is None or not usable or jax.config.jax_compilation_cache_dir:  # type: ignore[attr-defined]
        return build()
    try:
        file = (
            _folder
            / f"{_name((named, call, device.id, device.device_kind, device.client.platform_version))}.program"
        )
    except (pickle.PicklingError, AttributeError):
        return build()
    with suppress(Exception):  # absent or damaged
        return _load(file, device)
    program = build()
    with suppress(OSError, ValueError, NotImplementedError, jax.errors.JaxRuntimeError):  # it only costs time
        _save(file, program)
    return program


def _is_known(code: Any) -> bool:
    return code.__module__.partition(".")[0] in _KNOWN


class _OnlyKnownCode(pickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, type | FunctionType) and not _is_known(value):
            raise pickle.PicklingError(f"A change to {value} would go unseen")
        return NotImplemented


def _name(call: Any) -> str:
    pickler = _OnlyKnownCode(written := io.BytesIO())
    pickler.fast = True  # so that equal values give equal bytes
    pickler.dump((_installation(), os.environ.get("XLA_FLAGS"), call))
    return hashlib.sha256(written.getvalue()).hexdigest()


@cache
def _installation() -> tuple:
    files = sorted(file for package in _OURS for file in Path(package.__path__[0]).rglob("*.py"))
    source = hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()
    releases = tuple(map(version, ("jax", "jaxlib", "numpyro", "optax", "numpy")))
    drawing = jax.config.jax_default_prng_impl, jax.config.jax_threefry_partitionable  # type: ignore[attr-defined]
    return source, releases, sys.version, drawing, np.show_config("dicts")["SIMD Extensions"]


def _load(file: Path, device: Any) -> Any:
    code, taken, given = pickle.loads(zlib.decompress(file.read_bytes()))  # zlib checks a sum
    _link_lapack()
    program = serialize_executable.deserialize_and_load(
        code, taken, given, backend=device.client, execution_devices=[device]
    )
    file.touch()
    return program


@cache
def _link_lapack() -> None:
    """JAX does this when it first lowers such a call, and a loaded program that makes one would crash without it."""
    jax.jit(jax.lax.linalg.cholesky).lower(np.eye(1, dtype=np.float32))


def _save(file: Path, program: Any) -> None:
    content = zlib.compress(pickle.dumps(serialize_executable.serialize(program)), 1)
    with tempfile.NamedTemporaryFile(dir=file.parent, suffix=".program", delete=False) as scratch:
        scratch.write(content)
    Path(scratch.name).replace(file)
    entries = sorted(
        ((x.stat().st_mtime, x.stat().st_size, x) for x in file.parent.glob("*.program")), reverse=True
    )
    for total, (*_, entry) in zip(np.cumsum([size for _, size, _ in entries]), entries, strict=True):
        if total > MOST_BYTES:
            entry.unlink(missing_ok=True)
