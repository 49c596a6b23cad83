"""Writing files so that a crash or an error leaves the earlier ones whole."""

import hashlib
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from .messages import InputError


def check_folder(folder: str | os.PathLike) -> Path:
    """Before long work, so that it is not lost for want of a place to put it. Returns the full path."""
    full = Path(folder).expanduser().absolute()
    if not next(path for path in (full, *full.parents) if path.exists()).is_dir():
        raise InputError(f"The output needs a folder, and {folder} is a file or lies within one.")
    return full


def digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@contextmanager
def staged(folder: str | os.PathLike) -> Iterator[Path]:
    """Yield a scratch folder. If all goes well, its files replace their namesakes in `folder`, in order of name."""
    folder = Path(folder).expanduser()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".writing-", dir=folder) as scratch:
            yield Path(scratch)
            files = sorted(Path(scratch).iterdir())
            for file in files:
                if (folder / file.name).is_dir():
                    raise IsADirectoryError(f"{folder / file.name} is a folder")
                with file.open("r+b") as handle:
                    os.fsync(handle.fileno())
            for file in files:
                file.replace(folder / file.name)
    except OSError as error:
        if error.errno is None or error.filename2:
            raise
        # The error names a scratch file, or none at all.
        raise OSError(error.errno, os.strerror(error.errno), str(folder)) from error
