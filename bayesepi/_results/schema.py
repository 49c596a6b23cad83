"""The saved names of classes and fields, which stay as they are when the code's own names change.

A value is saved as a tree of plain JSON and arrays. In it, {"kind": ...} is a record that was declared here.
"""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import fields, is_dataclass
from typing import Any, NamedTuple, TypeVar

import numpyro.distributions as dist
import pandas as pd

Class = TypeVar("Class", bound=type)


class _Record(NamedTuple):
    kind: str
    names: dict[str, str]  # each field's saved name


_RECORDS: dict[type, _Record] = {}
_CLASSES: dict[str, type] = {}
_MIGRATIONS: dict[str, Callable[..., Any]] = {}


def saved(kind: str, names: str = "", /, **renamed: str) -> Callable[[Class], Class]:
    """Declare how a dataclass or named tuple is saved; a subclass lists only the fields that it adds.

    `names` are the fields that are saved under their own names, and `renamed` gives the others' saved names.
    """

    def declare(cls: Class) -> Class:
        inherited = (_RECORDS[base].names for base in cls.__mro__ if base in _RECORDS)
        listed = {name: to for each in inherited for name, to in each.items()}
        listed |= {name: name for name in names.split()} | renamed
        actual = {field.name for field in fields(cls)} if is_dataclass(cls) else set(cls._fields)  # type: ignore[attr-defined]
        if actual != listed.keys():
            raise TypeError(f"{cls.__name__} and its saved names differ in {sorted(actual ^ listed.keys())}.")
        if "kind" in listed.values():
            raise TypeError(f"{cls.__name__} must save its field 'kind' under another name.")
        _RECORDS[cls], _CLASSES[kind] = _Record(kind, listed), cls
        return cls

    return declare


def migrating(kind: str, function: Callable[..., Any]) -> None:
    """Declare what a record of an earlier format becomes. `function` takes its fields by their saved names."""
    _MIGRATIONS[kind] = function


def arguments_of(law: dist.Distribution) -> dict[str, Any]:
    """Those that make it again."""
    names = inspect.signature(type(law).__init__).parameters
    return {name: getattr(law, name) for name in names if name not in ("self", "validate_args")}


def encode(value: Any) -> Any:
    if record := _RECORDS.get(type(value)):
        return {"kind": record.kind} | {to: encode(getattr(value, name)) for name, to in record.names.items()}
    if isinstance(value, pd.DataFrame):
        rows = encode(value.index)
        return {"kind": "table", "columns": list(value), "rows": rows, "values": value.to_numpy(float)}
    if isinstance(value, pd.Index):
        about = {"name": value.name, "dtype": str(value.dtype), "freq": getattr(value, "freqstr", None)}
        return {"kind": "index", "values": value.to_numpy(), **about}
    if isinstance(value, dist.Distribution):
        arguments = {
            name: x if isinstance(x, dist.Distribution) else float(x)
            for name, x in arguments_of(value).items()
        }
        return {"kind": "distribution", "family": type(value).__name__, "arguments": encode(arguments)}
    if isinstance(value, Mapping):
        return {"kind": "mapping", "items": {name: encode(item) for name, item in value.items()}}
    if isinstance(value, tuple):
        return {"kind": "tuple", "items": [encode(item) for item in value]}
    return value


def decode(tree: Any) -> Any:
    if not isinstance(tree, dict):
        return tree
    match tree["kind"]:
        case "table":
            return pd.DataFrame(tree["values"], decode(tree["rows"]), tree["columns"])
        case "index":
            index = pd.Index(tree["values"].astype(tree["dtype"]), name=tree["name"])
            return pd.DatetimeIndex(index, freq=tree["freq"]) if tree["freq"] else index
        case "mapping":
            return {name: decode(item) for name, item in tree["items"].items()}
        case "tuple":
            return tuple(map(decode, tree["items"]))
        case "distribution":
            return getattr(dist, tree["family"])(**decode(tree["arguments"]))
        case kind if kind in _MIGRATIONS:
            return _MIGRATIONS[kind](**{name: decode(item) for name, item in tree.items() if name != "kind"})
    cls = _CLASSES[tree["kind"]]
    return cls(**{name: decode(tree[to]) for name, to in _RECORDS[cls].names.items() if to in tree})
