"""Where compiled programs and downloads are kept."""

import os
from pathlib import Path

from platformdirs import user_cache_path

from .messages import InputError

_MOST_BYTES = 250_000_000  # for JAX's own entries, and as much again for ours
_WORTH_KEEPING = 0.1  # seconds to compile; JAX's default of 1 would leave out many of our programs


def cache_folder() -> Path:
    return Path(os.environ.get("BAYESEPI_CACHE") or user_cache_path("bayesepi")).expanduser()


def use_cache() -> Path:
    """Turn on JAX's cache of compiled programs, so that later sessions start sooner. Returns its folder.

    The command line always does this. The folder lies in the platform's usual place for caches, or under
    `BAYESEPI_CACHE` if that is set. It holds at most 500 MB, and may be deleted at any time. If JAX has a
    cache already, that one stays.
    """
    import jax  # slow to import

    if not jax.config.jax_compilation_cache_dir:  # type: ignore[attr-defined]
        jax.config.update("jax_compilation_cache_dir", str(_private(cache_folder() / "programs")))
        jax.config.update("jax_compilation_cache_max_size", _MOST_BYTES)
        jax.config.update("jax_persistent_cache_min_compile_time_secs", _WORTH_KEEPING)
    return Path(jax.config.jax_compilation_cache_dir)  # type: ignore[attr-defined]


def _private(folder: Path) -> Path:
    """JAX runs whatever it finds in its cache, so nobody else may be able to write there."""
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        if not hasattr(os, "getuid"):  # Windows shows Python no owner, but keeps the home folder private
            if not folder.resolve().is_relative_to(Path.home().resolve()):
                raise PermissionError(f"{folder} is outside your home folder")
        elif (about := folder.stat()).st_uid != os.getuid() or about.st_mode & 0o022:
            raise PermissionError(f"Others can write to {folder}")
    except OSError as error:
        raise InputError(
            f"Programs cannot be kept. {error}. Set BAYESEPI_CACHE to a folder of your own."
        ) from None
    return folder.resolve()
