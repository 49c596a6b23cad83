"""A run's files in a folder that may hold the user's own, which are never replaced."""

import json
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from .files import check_folder, digest, staged
from .messages import InputError, and_listing
from .unrecorded import recognised

RECORD = ".bayesepi.json"


class Written(NamedTuple):
    name: str
    run: str  # the name of the run's main file
    digest: str


class Destination:
    """Made before long work, which is refused if one of `names` is taken.

    The first name is the run's main file. The run replaces the earlier one that had the same, and no other.
    """

    def __init__(self, folder: str | os.PathLike, names: Sequence[str], inputs: Iterable[object]) -> None:
        self.folder, self._shown, self._names = check_folder(folder), Path(folder), list(names)
        self._inputs = [Path(each).expanduser() for each in inputs if isinstance(each, str | os.PathLike)]
        self._checked()

    @contextmanager
    def writing(self) -> Iterator[Path]:
        """Yield a scratch folder. If all goes well, its files take the place of the earlier run's."""
        run = self._names[0]
        with staged(self.folder) as scratch:
            yield scratch
            self._names = [name for name in self._names if (scratch / name).exists()]
            earlier = self._checked()  # again, since the work may have taken hours
            new = [Written(name, run, digest(scratch / name)) for name in self._names]
            # It is moved first and holds both runs, so it is true wherever the moving is cut short.
            (scratch / RECORD).write_text(json.dumps([*earlier.values(), *new]), "utf-8")
        for file in earlier.values():
            if file.run == run and file.name not in self._names and not self._is_input(file.name):
                (self.folder / file.name).unlink(missing_ok=True)

    def wrote(self) -> str:
        return f"Wrote {and_listing(self._names)} to {self._shown}."

    def _checked(self) -> dict[str, Written]:
        """The folder's files that are still as we wrote them."""
        ours = self._ours()
        for name in self._names:
            if self._is_input(name):
                raise InputError(
                    f"{self._shown / name} is an input, and the results would replace it. "
                    "Choose another folder with out=."
                )
            if name not in ours and os.path.lexists(self.folder / name):
                raise InputError(
                    f"The results would replace {self._shown / name}, which bayesepi did not write or which has "
                    "been changed since. Move it, or choose another folder with out=."
                )
        return ours

    def _ours(self) -> dict[str, Written]:
        try:
            record = [Written(*each) for each in json.loads((self.folder / RECORD).read_bytes())]
            now = {file.name: digest(self.folder / file.name) for file in record if self._holds(file.name)}
        except (OSError, ValueError, TypeError):
            found = recognised(self.folder).items()
            return {name: Written(name, run, digest(self.folder / name)) for name, run in found}
        return {file.name: file for file in record if now.get(file.name) == file.digest}

    def _holds(self, name: str) -> bool:
        return Path(name).name == name and os.access(path := self.folder / name, os.R_OK) and path.is_file()

    def _is_input(self, name: str) -> bool:
        for path in self._inputs:
            with suppress(OSError):  # either may not be there
                if os.path.samestat(
                    os.fstat(0) if str(path) == "-" else path.stat(), (self.folder / name).stat()
                ):
                    return True
        return False
