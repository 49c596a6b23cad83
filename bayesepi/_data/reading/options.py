"""What the user can tell the reader, so that it need not guess."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, Self

from bayesepi._base.arguments import number, one_of, several
from bayesepi._base.messages import InputError
from bayesepi._data.units import KINDS

_CHOICES = {
    "kind": KINDS,
    "week_system": ("iso", "mmwr"),
    "spacing": ("daily", "weekly"),
    "absent": ("zero", "missing", "carried"),
    "includes_imported": (True, False),
    "decimal": (".", ","),
    "cumulative": (True, False),
    "line_list": (True, False),
    "sum_provinces": (True, False),
}


@dataclass(frozen=True)
class Options:
    date_column: str | None = None
    cases_column: str | None = None
    deaths_column: str | None = None
    recovered_column: str | None = None
    imported_column: str | None = None
    region_column: str | None = None
    date_format: str | None = None
    week_system: str | None = None
    spacing: str | None = None
    cumulative: bool | None = None
    line_list: bool | None = None
    sum_provinces: bool = True
    start: Any = None
    end: Any = None
    decimal: str | None = None
    separator: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    where: dict[str, list[Any]] | None = None
    sum_over: list[str] | None = None
    absent: str | None = None
    as_of: Any = None
    release_column: str | None = None
    includes_imported: bool | None = None
    kind: str | None = None
    denominator_column: str | None = None
    per: float | None = None

    @classmethod
    def checked(cls, options: dict[str, Any]) -> Self:
        known = [field.name for field in fields(cls)]
        if unknown := options.keys() - known:
            raise InputError(f"There is no option {min(unknown)!r}. The options are {', '.join(known)}.")
        options = {name: value for name, value in options.items() if value is not None}
        for name in options.keys() & _CHOICES:
            one_of(name, options[name], _CHOICES[name])
        if "where" in options:
            if not isinstance(where := options["where"], Mapping) or not all(map(several, where.values())):
                raise InputError(
                    f"where must give columns and their values, as {{'age': '0-4'}}, not {where!r}."
                )
            options["where"] = {str(name): several(values) for name, values in where.items()}
        if "per" in options:
            options["per"] = number("per", options["per"])
        if "sum_over" in options:
            options["sum_over"] = [str(name) for name in several(options["sum_over"])]
        return cls(**options)
