"""The options that say what to read."""

from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

import bayesepi as be

from .._arguments import one_of
from .options import given

if TYPE_CHECKING:
    import pandas as pd

    from .._reading.dataset import Dataset

_EXAMPLES = ("baltimore", "simulated", "regions")
_FILES = "The counts: a file, JHU's three files, - for standard input, or example:baltimore, :simulated or :regions."


@dataclass(frozen=True)
class Source:
    files: Annotated[list[str], Argument(metavar="FILE", help=_FILES)]
    region: Annotated[str | None, Option(help="The region's name or code, where the file has several.")] = (
        None
    )
    start: Annotated[str | None, Option(metavar="DATE", help="Leave out earlier days.")] = None
    end: Annotated[str | None, Option(metavar="DATE", help="Leave out later days.")] = None
    negatives: Annotated[
        str | None,
        Option(help="For negative counts: missing, redistribute, zero, error or (but for rt) keep."),
    ] = None
    date_column: Annotated[str | None, Option(help="The column of dates.")] = None
    cases_column: Annotated[str | None, Option(help="The column of counts to model.")] = None
    deaths_column: Annotated[str | None, Option(help="The column of deaths.")] = None
    recovered_column: Annotated[str | None, Option(help="The column of recoveries.")] = None
    region_column: Annotated[str | None, Option(help="The column of regions.")] = None
    date_format: Annotated[str | None, Option(help="As in strptime, such as %d/%m/%Y.")] = None
    week_system: Annotated[str | None, Option(help="The system of week labels: iso or mmwr.")] = None
    spacing: Annotated[str | None, Option(help="What a row covers: daily or weekly.")] = None
    cumulative: Annotated[bool | None, Option(help="Whether the values are running totals.")] = None
    line_list: Annotated[bool | None, Option(help="Whether each row is one case.")] = None
    sum_provinces: Annotated[bool, Option(help="Sum a country's parts, or read its own row alone.")] = True
    decimal: Annotated[str | None, Option(help="The decimal mark: . or ,")] = None
    separator: Annotated[str | None, Option(help="The character between cells, or tab.")] = None
    encoding: Annotated[str | None, Option(help="The text's encoding, such as cp1252.")] = None
    sheet: Annotated[str | None, Option(help="The workbook's sheet.")] = None

    def read(self) -> "pd.DataFrame":
        """The chosen region's counts."""
        return self.read_all()[self.region]

    def read_all(self) -> "Dataset":
        from .._reading import Dataset, Options

        options = {
            name: value
            for name, value in asdict(self).items()
            if name not in ("files", "region", "negatives")
        }
        return Dataset([_resolved(file) for file in self.files], Options.checked(options))

    def repairs(self) -> dict[str, Any]:
        """The arguments that every model's constructor takes."""
        return given(negatives=self.negatives)


def _resolved(file: str) -> Any:
    if not file.startswith("example:"):
        return file
    return getattr(be.datasets, one_of("The example", file.removeprefix("example:"), _EXAMPLES))()
