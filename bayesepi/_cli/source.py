"""The options that say what to read."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

import bayesepi as be
from bayesepi._base.arguments import one_of
from bayesepi._base.messages import InputError

from .options import given

if TYPE_CHECKING:
    import pandas as pd

    from bayesepi._data.case_lists import CaseList
    from bayesepi._data.reading.dataset import Dataset
    from bayesepi._data.reading.options import Options
    from bayesepi._data.triangle import Triangle

_EXAMPLES = ("baltimore", "simulated", "regions", "late_reports", "outbreak")
_FILES = (
    "The counts: a file, JHU's three files, - for standard input, or example:baltimore, :simulated, :regions, "
    ":late_reports or :outbreak."
)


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
    cases_column: Annotated[str | None, Option(help="The column of counts, shares or rates to model.")] = None
    kind: Annotated[
        str | None, Option(help="What the values are: count, share (0 to 1), percent or rate.")
    ] = None
    denominator_column: Annotated[
        str | None, Option(help="The tests, visits or people that each value is out of.")
    ] = None
    per: Annotated[float | None, Option(help="The people that a rate is for, such as 100000.")] = None
    deaths_column: Annotated[str | None, Option(help="The column of deaths.")] = None
    recovered_column: Annotated[str | None, Option(help="The column of recoveries.")] = None
    imported_column: Annotated[str | None, Option(help="The column that counts or marks imported cases.")] = (
        None
    )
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
    where: Annotated[
        list[str] | None, Option(metavar="COLUMN=VALUE", help="Keep only these rows. Repeatable.")
    ] = None
    sum_over: Annotated[
        list[str] | None, Option(metavar="COLUMN", help="Add up the rows that differ in it. Repeatable.")
    ] = None
    absent: Annotated[
        str | None, Option(help="A day without a count is: zero, missing or carried (into the next row).")
    ] = None
    as_of: Annotated[str | None, Option(metavar="DATE", help="Read the release known on that day.")] = None
    release_column: Annotated[str | None, Option(help="The column of release dates.")] = None
    includes_imported: Annotated[bool | None, Option(help="Whether the cases include the imported ones.")] = (
        None
    )

    def read(self) -> "pd.DataFrame":
        """The chosen region's counts."""
        from bayesepi._data.reading.opening import open_series

        return open_series(*self._request(), self.region)[1]

    def read_all(self, *, or_the_series: bool = False) -> "Dataset":
        from bayesepi._data.reading.opening import open_regions, open_series

        if self.region is None:
            return open_regions(*self._request(), or_the_series=or_the_series)
        return open_series(*self._request(), self.region)[0]

    def read_regions(self) -> "Mapping[str, Any]":
        """All of them, or the chosen one alone."""
        regions = self.read_all()
        return regions if self.region is None else {(one := regions[self.region]).attrs["region"]: one}

    def read_triangle(self, report_date_column: str | None, by: list[str] | None = None) -> "Triangle":
        """The chosen region's counts, with their dates of report. Without a column's name, it is looked for."""
        from bayesepi._data.reading.triangles import open_triangle

        return open_triangle(*self._late_request(), self.region, by, report_date_column)

    def read_triangles(self, report_date_column: str) -> "Mapping[str, Triangle]":
        from bayesepi._data.reading.triangles import Triangles

        if self.region is None:
            return Triangles(*self._late_request(), report_date_column)
        return {self.region: self.read_triangle(report_date_column)}

    def _late_request(self) -> tuple[Any, "Options"]:
        files, options = self._request()
        if len(files) > 1:
            raise InputError("Late reports are read from one file, which has both dates.")
        if self.negatives is not None:
            raise InputError("negatives= does not apply to late reports, whose corrections are modelled.")
        return files[0], options

    def read_samples(self, columns: dict[str, str]) -> dict[str, "pd.Series"]:
        """A laboratory's columns, under their keys."""
        from bayesepi._data.reading.samples import read_samples

        files, options = self._request()
        return read_samples(files[0], columns, options, self.region)

    def read_cases(self, infector_column: str | None) -> "CaseList":
        """An outbreak's, one by one."""
        from bayesepi._data.reading.case_lists import read_cases

        return read_cases(*self._one_file(), self.region, infector_column)

    def read_numbers(self, column: str) -> Any:
        from bayesepi._data.reading.case_lists import read_numbers

        return read_numbers(*self._one_file(), column)

    def _one_file(self) -> tuple[Any, "Options"]:
        files, options = self._request()
        if len(files) > 1 or self.negatives is not None:
            raise InputError("An outbreak is read from one file, whose counts cannot be negative.")
        return files[0], options

    def chosen(self) -> dict[str, Any]:
        """The options that differ from their defaults."""
        values = ((field, getattr(self, field.name)) for field in fields(self) if field.name != "files")
        return {field.name: value for field, value in values if value != field.default}

    def _request(self) -> tuple[list[Any], "Options"]:
        from bayesepi._data.reading.options import Options

        options = {
            name: value for name, value in self.chosen().items() if name not in ("region", "negatives")
        }
        where: dict[str, list[str]] = {}
        for text in self.where or ():
            column, equals, value = text.partition("=")
            if not (column and equals):
                raise InputError(f"Give --where as COLUMN=VALUE, such as --where age=0-4, not {text!r}.")
            where.setdefault(column, []).append(value)
        return [_resolved(file) for file in self.files], Options.checked(options | {"where": where})

    def repairs(self) -> dict[str, Any]:
        """The arguments that every model's constructor takes."""
        return given(negatives=self.negatives)


def _resolved(file: str) -> Any:
    if not file.startswith("example:"):
        return file
    return getattr(be.datasets, one_of("The example", file.removeprefix("example:"), _EXAMPLES))()
