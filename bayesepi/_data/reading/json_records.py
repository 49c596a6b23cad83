"""From JSON, as agencies' interfaces return it, to a table."""

import json
import re
from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from bayesepi._base.messages import InputError

from .columns import key

MAX_DEPTH = 20
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'"[]{}'))
_MORE_PAGES = {"next", "nextpage", "nextlink", "odatanextlink", "hasmore", "exceededtransferlimit"}
_CHUNK = 1 << 22

Record = dict[str, Any]


def is_json(content: bytes) -> bool:
    return bool(re.match(rb'\s*(\[\s*[\[{\]]|\{\s*["}])', content))


def json_table(content: bytes) -> tuple[pd.DataFrame, list[str]]:
    """A row for each record, whether they stand in a list, one on each line or inside a wrapper; and notes."""
    _refuse_deep(content)
    values, notes = _parsed(content.decode()), []
    top = values[0] if len(values) == 1 else values
    if isinstance(top, dict) and any(
        value and key(name.rpartition(".")[2]) in _MORE_PAGES for name, value in _split(top)[0].items()
    ):
        notes.append("The JSON says that more pages follow, so this file holds only part of the data.")
    if isinstance(top, dict) and top and all(map(_is_column, top.values())):
        top = [dict(zip(top, row, strict=False)) for row in zip(*top.values(), strict=False)] * (
            len({len(column) for column in top.values()}) == 1
        )
    table = pd.DataFrame(_records(top, notes), dtype=object)
    if len(table) < 2 and (table.empty or isinstance(top, dict)):
        raise InputError(
            'The JSON holds no list of records such as [{"date": "2024-01-01", "cases": 5}, ...].'
        )
    leaves = [name.rpartition(".")[2] for name in table]
    uses = Counter(leaves)
    names = [leaf if uses[leaf] == 1 else name for name, leaf in zip(table, leaves, strict=True)]
    return table.set_axis(names, axis=1), list(dict.fromkeys(notes))


def _refuse_deep(content: bytes) -> None:
    """Counts the brackets outside strings, before anything is built from them."""
    marks = content.replace(b"\\\\", b"").replace(b'\\"', b"").translate(None, _NOT_STRUCTURE)
    depth, quoted = 0, False
    for start in range(0, len(marks), _CHUNK):
        part = np.frombuffer(marks[start : start + _CHUNK], np.uint8)
        inside = np.logical_xor.accumulate(part == ord('"')) ^ quoted
        steps = np.isin(part, list(b"[{")).astype(np.int8) - np.isin(part, list(b"]}"))
        depths = depth + np.cumsum(steps * ~inside)
        if depths.max() > MAX_DEPTH:
            raise InputError(f"The JSON is nested deeper than the limit of {MAX_DEPTH} levels.")
        depth, quoted = depths[-1], inside[-1]


def _parsed(text: str) -> list[Any]:
    """Each of the values that follow one another."""
    decoder, values, position, filled = json.JSONDecoder(), [], 0, re.compile(r"\S")
    try:
        while start := filled.search(text, position):
            value, position = decoder.raw_decode(text, start.start())
            values.append(value)
    except ValueError as error:
        raise InputError(f"The JSON is damaged or cut short ({error}).") from None
    return values


def _is_column(value: Any) -> bool:
    return isinstance(value, list) and not any(isinstance(item, dict | list) for item in value)


def _split(node: Record, prefix: str = "") -> tuple[Record, dict[str, list]]:
    """An object's plain values and its lists of records, each by its path."""
    plain, lists = {}, {}
    for name, value in node.items():
        if isinstance(value, dict):
            more, deeper = _split(value, f"{prefix}{name}.")
            plain.update(more)
            lists.update(deeper)
        elif not isinstance(value, list):
            plain[prefix + name] = value
        elif value and isinstance(value[0], dict):
            lists[prefix + name] = value
    return plain, lists


def _records(node: Any, notes: list[str], *, listed: bool = False) -> list[Record]:
    """A record that holds a list, as a region holds its days, passes its own values on to that list's records."""
    if isinstance(node, list):
        return [record for item in node for record in _records(item, notes, listed=True)]
    if not isinstance(node, dict):
        return []
    plain, lists = _split(node)
    if not lists:
        return [plain]
    tables = {path: _records(items, notes) for path, items in lists.items()}
    longest = max(tables, key=lambda path: len(tables[path]))
    alike = {path: rows for path, rows in tables.items() if rows[0].keys() == tables[longest][0].keys()}
    if len(alike) < len(tables):
        notes.append(f"Of the lists in the JSON, the longest was read: {longest!r}.")
    # A wrapper's own values, such as its `count` of records, are no data.
    shared = plain if listed else {}
    return [
        shared | ({"list": path} if len(alike) > 1 else {}) | record
        for path, rows in alike.items()
        for record in rows
    ]
