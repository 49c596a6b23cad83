"""The option that adds signals to the renewal model."""

import shlex
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated, Any

from typer import Option

import bayesepi as be
from bayesepi._base.arguments import one_of
from bayesepi._base.dates import readings
from bayesepi._base.messages import InputError, each_region, listing

from .renewal_options import delay_of
from .source import Source
from .terminal import as_keys

_READING = (
    *("region", "region_column", "date_column", "date_format", "week_system", "spacing", "absent"),
    *("decimal", "separator", "encoding", "sheet", "as_of", "release_column"),
)
_SWITCHES = ("cumulative", "line_list", "sum_provinces")
_OF_COUNTS = ("truncation", "week_label", "negatives", "report_date_column", "max_delay")
_COMMON = ("name", "file", "per_infection", "where", *_READING)
_OF_UNITS = "kind", "denominator_column", "per"
_KEYS = {
    "delay": (*_OF_COUNTS, *_OF_UNITS, "sum_over", *_SWITCHES),
    "shedding": ("limit", "flow", "people"),
}
_FORMS = "'admissions delay=gamma:11,5' or 'copies shedding=gamma:8,5 limit=500 flow=COLUMN file=PATH'"


@dataclass(frozen=True)
class SignalOptions:
    signal: Annotated[
        list[str] | None,
        Option(
            metavar="'COLUMN KEY=VALUE ...'", help=f"Another view of the infections, as {_FORMS}. Repeatable."
        ),
    ] = None

    def files(self) -> list[str]:
        return [file for text in self.signal or () for file in _parsed(text)[1].get("file", ())]

    def by_region(self, source: Source, regions: list[str]) -> Mapping[str, dict[str, Any]]:
        """Each region's are read when they are asked for, and each file of counts is opened once."""
        for text in self.signal or ():
            _parsed(text)
        opened: dict[str, Any] = {}

        def counts_of(one: Source) -> Any:
            if (key := repr(whole := replace(one, region=None))) not in opened:
                opened[key] = whole.read_all()
            return opened[key][one.region]

        return _OnDemand(dict.fromkeys(regions), partial(self.read, source, counts_of=counts_of))

    def where_found(self, source: Source, regions: list[str]) -> tuple[dict[str, Any], list[str]]:
        """The signals of the regions that have them all, and a note on the others."""
        found, errors = each_region(regions, self.by_region(source, regions).__getitem__)
        return found, [
            f"Only the counts are used in {listing(errors)}. {x}" for x in list(errors.values())[:1]
        ]

    def read(
        self, source: Source, region: str | None = None, counts_of: Callable[[Source], Any] = Source.read
    ) -> dict[str, Any]:
        signals = {}
        for text in self.signal or ():
            column, keys = _parsed(text)
            keys = keys if region is None else {"region": [region]} | keys
            if (name := keys.pop("name", [column])[-1]) in signals:
                raise InputError(f"Two signals are called {name!r}. Add 'name=OTHER' to one of them.")
            try:
                signals[name] = _signal(column, keys, source, counts_of)
            except InputError as error:
                advice = as_keys(str(error), (*_COMMON, *_KEYS["delay"], *_KEYS["shedding"]))
                raise InputError(f"--signal {name}: {advice}") from None
        return signals


@dataclass(frozen=True)
class _OnDemand(Mapping[str, Any]):
    names: Collection[str]
    read: Callable[[str], Any]

    def __getitem__(self, name: str) -> Any:
        return self.read(name)

    def __iter__(self) -> Iterator[str]:
        return iter(self.names)

    def __len__(self) -> int:
        return len(self.names)


def _parsed(text: str) -> tuple[str, dict[str, list[str]]]:
    words = shlex.shlex(text, posix=True)
    words.whitespace_split, words.escape, words.commenters = True, "", ""  # a backslash is part of a path
    try:
        column, *pairs = words
    except ValueError:
        raise InputError(f"Give --signal as {_FORMS}, not {text!r}.") from None
    keys: dict[str, list[str]] = {}
    for key, _, value in (pair.partition("=") for pair in pairs):
        keys.setdefault(key.replace("-", "_"), []).append(value)
    if len(kinds := [kind for kind in _KEYS if kind in keys]) != 1:
        raise InputError(f"--signal {column} needs either its delay or its shedding, as in {_FORMS}.")
    known = (kinds[0], *_KEYS[kinds[0]], *_COMMON)
    if wrong := [key for key, values in keys.items() if key not in known or not all(values)]:
        raise InputError(
            f"--signal {column} has {wrong[0]!r}. It takes KEY=VALUE for {listing(known, len(known))}."
        )
    return column, keys


def _signal(column: str, keys: dict[str, list[str]], source: Source, counts_of: Callable) -> "be.Signal":
    last: dict[str, Any] = {key: values[-1] for key, values in keys.items()}
    if "file" in keys:  # the options for the cases' file say nothing of another
        for name, day in ("start", source.start), ("end", source.end):
            if day and len(set(readings(day).values())) > 1:
                raise InputError(f"Two files may read {day!r} differently. Write {name}= as YYYY-MM-DD.")
        source = Source([last["file"]], start=source.start, end=source.end)
    reading = {key: last[key] for key in _READING if key in keys}
    reading |= {
        key: one_of(f"Its {key}", last[key], ("yes", "no")) == "yes" for key in _SWITCHES if key in keys
    }
    reading |= {
        key: [*(getattr(source, key) or ()), *keys[key]] for key in ("where", "sum_over") if key in keys
    }
    reading |= {key: last.get(key) for key in _OF_UNITS}  # the cases' say nothing of another column
    reading |= {"per": _number("per", last["per"])} if "per" in keys else {}
    source = replace(source, **reading)
    size = _number("per_infection", last["per_infection"]) if "per_infection" in keys else None
    if "delay" in keys:
        options = {key: last[key] for key in _OF_COUNTS if key in keys}
        if "truncation" in keys:
            options["truncation"] = delay_of("truncation", last["truncation"])
        if "max_delay" in keys:
            options["max_delay"] = round(_number("max_delay", last["max_delay"]))
        source, reported = replace(source, cases_column=column), options.pop("report_date_column", None)
        counts = (
            source.read_triangle(reported) if reported else counts_of(source).filter(["cases", "denominator"])
        )
        return be.Signal.counts(  # or shares or rates, as the reader has marked them
            counts, delay=[delay_of("delay", x) for x in keys["delay"]], per_infection=size, **options
        )
    columns = {"series": column} | {key: last[key] for key in _KEYS["shedding"] if key in keys}
    limit = {}
    if last.get("limit", "a")[0] in "0123456789.":
        limit["limit"] = _number("limit", columns.pop("limit"))
    shedding = [delay_of("shedding", text) for text in keys["shedding"]]
    return be.Signal.concentrations(
        shedding=shedding, per_infection=size, **source.read_samples(columns), **limit
    )


def _number(key: str, text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f"Its {key} must be a number, not {text!r}.") from None
