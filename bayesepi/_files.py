"""Writing files so that a crash or an error leaves the earlier ones whole."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ._messages import InputError


def check_folder(folder: Path) -> None:
    """Before long work, so that it is not lost for want of a place to put it."""
    if not next(path for path in (folder, *folder.absolute().parents) if path.exists()).is_dir():
        raise InputError(f"The output needs a folder, and {folder} is a file or lies within one.")


@contextmanager
def staged(folder: str | os.PathLike) -> Iterator[Path]:
    """Yield a scratch folder. If all goes well, each file in it then replaces its namesake in `folder`."""
    folder = Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".writing-", dir=folder) as scratch:
        yield Path(scratch)
        files = list(Path(scratch).iterdir())
        for file in files:
            if (folder / file.name).is_dir():
                raise IsADirectoryError(f"{folder / file.name} is a folder")
            with file.open("r+b") as handle:
                os.fsync(handle.fileno())
        for file in files:
            file.replace(folder / file.name)
