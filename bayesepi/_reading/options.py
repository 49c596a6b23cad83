"""What the user can tell the reader, so that it need not guess."""

from dataclasses import dataclass, fields
from typing import Any, Self

from .._arguments import one_of
from .._messages import InputError

_CHOICES = {
    "week_system": ("iso", "mmwr"),
    "spacing": ("daily", "weekly"),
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

    @classmethod
    def checked(cls, options: dict[str, Any]) -> Self:
        known = [field.name for field in fields(cls)]
        if unknown := options.keys() - known:
            raise InputError(f"There is no option {min(unknown)!r}. The options are {', '.join(known)}.")
        options = {name: value for name, value in options.items() if value is not None}
        for name in options.keys() & _CHOICES:
            one_of(name, options[name], _CHOICES[name])
        return cls(**options)
