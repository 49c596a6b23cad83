"""Where compiled programs and downloads are kept."""

import os
from pathlib import Path

from platformdirs import user_cache_path

from .messages import InputError


def cache_folder() -> Path:
    return Path(os.environ.get("BAYESEPI_CACHE") or user_cache_path("bayesepi")).expanduser()


def use_cache() -> Path:
    """Keep compiled programs on disk, so that later sessions start in seconds. Returns their folder.

    The command line always does this. The folder lies in the platform's usual place for caches, or under
    `BAYESEPI_CACHE` if that is set. It holds at most 500 MB, and may be deleted at any time.
    """
    from bayesepi_inference.programs.cache import keep_in  # JAX is slow to import

    try:
        keep_in(folder := cache_folder() / "programs")
    except OSError as error:
        raise InputError(
            f"Programs cannot be kept. {error}. Set BAYESEPI_CACHE to a folder of your own."
        ) from None
    return folder
