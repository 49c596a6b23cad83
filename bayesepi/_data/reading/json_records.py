"""From JSON, as agencies' interfaces return it, to a table."""

import json
import re
from typing import Any

import pandas as pd

from bayesepi._base.messages import InputError

from .columns import matching

_WITHIN = " > "
_MORE_PAGES = ".*(next(page|link)?|hasmore|exceededtransferlimit)"


def is_json(content: bytes) -> bool:
    return bool(re.match(rb'\s*(\[\s*[\[{\]]|\{\s*["}])', content))


def json_table(content: bytes) -> tuple[pd.DataFrame, list[str]]:
    """A row for each record, whether they stand in a list, one on each line or inside a wrapper; and notes."""
    notes = []
    try:
        values = json.loads(b"[%b]" % re.sub(rb"}\s*[\r\n]\s*{", b"},{", content))
        table = pd.json_normalize(values[0] if len(values) == 1 else values, sep=_WITHIN)
        if len(values) == 1 and isinstance(values[0], dict):
            wrapper = table.iloc[0]
            if any(wrapper[name] for name in matching([*table], _MORE_PAGES)):
                notes.append("The JSON says that more pages follow, so it holds only part of the data.")
            # A wrapper's own values, such as its count of records, are no data.
            table = table.loc[:, [isinstance(value, list) for value in wrapper]]
            if not _lists(table):
                table = pd.DataFrame(table.iloc[0].to_dict())
        while lists := _lists(table):
            table = _unnested(table, lists, notes)
    except RecursionError:
        raise InputError("The JSON is nested too deeply to be a table.") from None
    except json.JSONDecodeError as error:
        raise InputError(f"The JSON is damaged or cut short ({error}).") from None
    except (ValueError, TypeError):
        table = pd.DataFrame()
    if table.empty:
        raise InputError('The JSON holds no list of records such as [{"date": "2024-01-01", "cases": 5}].')
    table = table.loc[:, ~table.map(lambda value: isinstance(value, list | dict)).any()]
    leaves = table.columns.str.rpartition(_WITHIN).get_level_values(2)
    names = leaves.where(~leaves.duplicated(keep=False), table.columns.str.replace(_WITHIN, "."))
    return table.set_axis(names, axis=1), notes


def _lists(table: pd.DataFrame) -> dict[str, pd.Series]:
    """The records that columns hold in lists, each under the label of its row."""
    items = {name: table[name].explode().dropna() for name in table if any(map(_has_records, table[name]))}
    return dict(sorted(items.items(), key=lambda item: -len(item[1])))


def _has_records(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and isinstance(value[0], dict)


def _unnested(table: pd.DataFrame, lists: dict[str, pd.Series], notes: list[str]) -> pd.DataFrame:
    """A record that holds a list, as a region holds its days, passes its own values on to that list's records."""
    longest = next(iter(lists))
    alike = {name: each for name, each in lists.items() if set(each.iloc[0]) == set(lists[longest].iloc[0])}
    if len(alike) < len(lists):
        notes.append(f"Of the lists in the JSON, the longest was read: {longest!r}.")
    items = pd.concat(alike)
    records = pd.json_normalize(items.tolist(), sep=_WITHIN).set_axis(items.index.get_level_values(1))
    if len(alike) > 1:
        records["list"] = items.index.get_level_values(0)
    return table.drop(columns=[*lists, *records], errors="ignore").join(records).reset_index(drop=True)
