"""The options that say what to read."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

import bayesepi as be

from .options import given

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Source:
    files: Annotated[list[str], Argument(metavar="FILE", help="The counts; - for standard input.")]
    region: Annotated[str | None, Option(help="The region, where the file has several.")] = None
    negatives: Annotated[str | None, Option(help="missing, redistribute, zero or error.")] = None

    def read(self) -> "pd.DataFrame":
        """The chosen region's counts."""
        return be.read_counts(self.files[0], region=self.region)

    def repairs(self) -> dict[str, str]:
        """The arguments that every model's constructor takes."""
        return given(negatives=self.negatives)
