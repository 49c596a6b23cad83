"""Denominators that a long table has in rows of their own, as with `detections` and `tests` under `indicator`."""

from dataclasses import replace

from bayesepi._base.messages import InputError, listing

from . import columns
from .cells import distinct
from .options import Options
from .tables import Table


def denominators_as_a_column(table: Table, options: Options) -> tuple[Table, Options]:
    cells, wanted = table.cells, options.denominator_column
    if wanted is None or _among(list(cells), wanted):
        return table, options
    labels = {name: distinct(cells[name]) for name in cells}
    holders = [name for name, column in labels.items() if _among(list(column.texts), wanted)]
    asked, names = options.cases_column, list(cells)
    values = _among(names, asked or "") or columns.count_columns(names, names).get("cases", [])
    if len(holders) != 1 or len(values) != 1:
        return table, options  # the usual message names the columns
    (indicator,), (value,) = holders, values
    column, keys = labels[indicator], [name for name in names if name not in (indicator, value)]
    below = column.texts.isin(_among(list(column.texts), wanted)).to_numpy()[column.codes]
    denominators = cells[below].drop_duplicates().set_index(keys)[value].rename(wanted)
    joined = cells[~below].join(denominators, on=keys)
    if joined[wanted].isna().all():
        raise InputError(
            f"No row of {wanted!r} is like another row in all of {listing(keys, 10)}. Remove the columns that differ."
        )
    if asked and not _among(names, asked):
        options = replace(options, cases_column=value, where={**(options.where or {}), indicator: [asked]})
    return table._replace(cells=joined), options


def _among(names: list[str], wanted: str) -> list[str]:
    return [name for name in names if columns.key(name) == columns.key(wanted)]
