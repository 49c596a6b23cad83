"""From wherever the data are to bytes, within the size limits."""

import gzip
import io
import os
import sys
import zipfile
import zlib
from pathlib import Path
from typing import IO, Any

from bayesepi._base.messages import InputError

MAX_BYTES = 1_000_000_000  # of a file, and again of what it decompresses to


def name_of(source: Any) -> str:
    name = source if isinstance(source, str | os.PathLike) else getattr(source, "name", "")
    return Path(name).name if isinstance(name, str | os.PathLike) else ""


def read_bytes(source: Any) -> bytes:
    if isinstance(source, str) and source == "-":
        content = _limited(getattr(sys.stdin, "buffer", sys.stdin), "The input")
    elif isinstance(source, str | os.PathLike):
        content = _from_path(Path(source).expanduser())
    elif hasattr(source, "read"):
        content = _limited(source, "The file")
    else:
        raise InputError(f"Pass a path, an open file or a DataFrame, not a {type(source).__name__}.")
    try:
        content = _unpacked(content)
    except (OSError, EOFError, zlib.error, zipfile.BadZipFile, RuntimeError) as error:
        raise InputError(f"The compressed file is damaged or cut short ({error}).") from None
    if not content or content.isspace():
        raise InputError("The file is empty.")
    return content


def refuse_large(size: int, what: str) -> None:
    if size > MAX_BYTES:
        raise InputError(f"{what} is larger than the limit of {MAX_BYTES / 1e6:,.0f} MB. Split it by region.")


def _from_path(path: Path) -> bytes:
    try:
        refuse_large(path.stat().st_size, str(path))
        if path.is_file():
            return path.read_bytes()
        with path.open("rb") as file:  # a pipe has no size beforehand
            return _limited(file, str(path))
    except FileNotFoundError:
        raise InputError(f"There is no file {path}.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None


def _limited(file: IO | gzip.GzipFile, what: str) -> bytes:
    content = io.BytesIO()
    try:
        while chunk := file.read(1 << 24):
            content.write(chunk.encode() if isinstance(chunk, str) else chunk)
            refuse_large(content.tell(), what)
    except UnicodeError:
        raise InputError(
            "The open file's encoding does not fit it. Pass its path, or open it as binary."
        ) from None
    return content.getvalue()


def _unpacked(content: bytes) -> bytes:
    if content.startswith(b"\x1f\x8b"):
        content = _limited(gzip.GzipFile(fileobj=io.BytesIO(content)), "The decompressed file")
    if not content.startswith(b"PK\x03\x04"):
        return content
    archive = zipfile.ZipFile(io.BytesIO(content))
    members = [item for item in archive.infolist() if not item.is_dir() and "__MACOSX" not in item.filename]
    refuse_large(sum(item.file_size for item in members), "The decompressed file")
    return archive.read(members[0]) if len(members) == 1 else content  # a workbook has many members
