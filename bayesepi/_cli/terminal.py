"""What the user sees while a command runs."""

import os
import re
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

_SINGULAR = {"change_points": "change_point", "neighbours": "neighbour"}  # flags that are repeated


@contextmanager
def working() -> Iterator[None]:
    """Around a command's long work: show its progress, and keep what JAX compiles for the next run."""
    from .._progress import showing_progress

    _keep_compiled_programs()
    with showing_progress(log=True):
        yield


def print_notes(notes: Iterable[str]) -> None:
    for note in notes:
        print(f"Note: {as_flags(note)}", file=sys.stderr)


def as_flags(message: str) -> str:
    """Spell the library's `name=value` advice as the flags that do the same."""

    def flag(match: re.Match[str]) -> str:
        name, value = _SINGULAR.get(match[1], match[1]).replace("_", "-"), (match[2] or "").strip("'")
        return {"True": f"--{name}", "False": f"--no-{name}", "": f"--{name}"}.get(value, f"--{name} {value}")

    return re.sub(r"(?<![\w'\"/-])([a-z_]{3,})=('[^']*'|True|False|(?=[\s.,;)]|$))", flag, message)


def _keep_compiled_programs() -> None:
    import jax

    home = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    folder = Path(os.environ.get("JAX_COMPILATION_CACHE_DIR") or home / "bayesepi" / "jax")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return  # a read-only home only costs time
    jax.config.update("jax_compilation_cache_dir", str(folder))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.1)
