"""A publisher's file, from the user's own folder or from the network."""

import os
from dataclasses import dataclass
from pathlib import Path

from bayesepi._base.files import staged
from bayesepi._base.messages import InputError
from bayesepi._base.progress import showing_progress
from bayesepi_inference import progress

from ..reading.sources import refuse_large

TIMEOUT = 30  # seconds of silence


def own_copy(*parts: str) -> Path | None:
    """The file at this path within `BAYESEPI_DATA`; None if that is not set."""
    if not (folder := os.environ.get("BAYESEPI_DATA")):
        return None
    if not (path := Path(folder, *parts).expanduser()).is_file():
        raise InputError(
            f"BAYESEPI_DATA is set, but {path} is missing. Put it there, or unset BAYESEPI_DATA."
        )
    return path


def download(url: str, path: Path, advice: str, timeout: int = TIMEOUT) -> None:
    """Only a whole file takes the place of `path`. `advice` ends the message if there is none."""
    import pooch

    pooch.get_logger().setLevel("WARNING")  # it would name our scratch folder
    try:
        with staged(path.parent) as scratch, showing_progress():
            http = pooch.HTTPDownloader(_Progress(scratch, path.name), chunk_size=1 << 16, timeout=timeout)
            site = pooch.Pooch(scratch, "", {path.name: None}, {path.name: url}, retry_if_failed=2)
            site.fetch(path.name, downloader=http if url.startswith("http") else None)
            with (scratch / path.name).open("rb") as content:
                if content.read(1000).lstrip(b"\xef\xbb\xbf \t\r\n")[:1] in (b"", b"<"):
                    raise ValueError("it is empty, or a web page")
    except (OSError, ValueError) as error:
        kept = " The earlier copy is kept." * path.is_file()
        raise InputError(
            f"{url} could not be downloaded ({str(error).rstrip('.')}).{kept} {advice}"
        ) from error


@dataclass
class _Progress:
    """What pooch takes for a progress bar. It sets `total`, which is too small if the server compresses the file."""

    scratch: Path
    name: str
    total: int = 0

    def update(self, _: int) -> None:
        done = sum(file.stat().st_size for file in self.scratch.iterdir())
        refuse_large(size := max(done, self.total), "The file")
        progress.report(f"Downloading {self.name}", done, size)

    def reset(self) -> None: ...

    def close(self) -> None: ...
