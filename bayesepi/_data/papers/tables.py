"""A paper's files as one tidy table, checked against its known totals."""

import warnings
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from bayesepi._base.messages import InputError

from .sources import Source

_SYNONYMS = dict.fromkeys(("country", "location", "state"), "region") | {
    "confirmed": "cases",
    "incident_cases": "cases",
    "death": "deaths",
}


def checked_table(source: Source, paths: Sequence[Path], date_format: str, origin: str) -> pd.DataFrame:
    """`origin` is the folder or address that the messages name."""
    try:
        table = _tidy(source, paths, date_format)
    except Exception as error:  # the parsers have no common error for a damaged file
        raise InputError(
            f"The files from {origin} are not laid out as the paper's data are ({error!r})."
        ) from error
    found = {"rows": len(table)} | {name: table[name].sum() for name in source.sums}
    for name, known in {"rows": source.rows, **source.sums}.items():
        if found[name] != known:
            what = "number of rows" if name == "rows" else f"sum of {name}"
            raise InputError(
                f"The counts from {origin} are not the paper's: the {what} is {found[name]:,}, and should be "
                f"{known:,}. They should be those of {source.credit}."
            )
    table.attrs = {"source": source.credit, "terms": source.terms}
    return table


def _tidy(source: Source, paths: Sequence[Path], date_format: str) -> pd.DataFrame:
    # Only some publishers say in a column's name that it is a running total.
    totals = {name.removeprefix("total_"): name for name in source.sums}
    parts = [
        _read(x).rename(columns=str.lower).rename(columns=_SYNONYMS).rename(columns=totals) for x in paths
    ]
    if "region" not in parts[0]:
        parts = [part.assign(region=name) for part, name in zip(parts, source.regions, strict=True)]
    table = pd.concat(part[["date", "region", *source.sums]] for part in parts)
    table["date"] = pd.to_datetime(table["date"], format=date_format).dt.as_unit("ns")
    used = table["region"].isin(source.regions) & table["date"].between(*source.days)
    table = table[used].astype(dict.fromkeys(source.sums, "int64"))
    return table.sort_values(["region", "date"], ignore_index=True)


def _read(path: Path) -> pd.DataFrame:
    if path.suffix == ".csv":
        return pd.read_csv(path, low_memory=False)
    import rdata

    with warnings.catch_warnings(action="ignore"):  # of R classes that it reads as plain columns
        table = rdata.read_rda(path)[path.stem]
    return table.assign(date=pd.to_datetime(table["date"], unit="D"))  # R counts days from 1970
