"""Covariates as people keep them: a column for each by date, or a row for each measure with its start and end."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesepi._base.messages import InputError, day_name, listing
from bayesepi._data.covariates import EVERYWHERE, ByDate, CovariateTable, Spells

from . import columns
from .cells import Cells, distinct, filled_rows
from .dates import Dates, as_index, looks_like_date, parse_dates
from .numbers import mostly_numbers, parse_numbers
from .options import Options
from .questions import Question
from .tables import OVERFLOW, Table, read_table

MOST_COVARIATES = 40
_STARTS = (
    "(date)?(start(s|ed)?|begin(s|n)?|began|from|since|imposed|introduced|von|debut|inicio)(date|day|on)?"
)
_ENDS = "(date)?(end(s|e|ed)?|stop(ped)?|to|until|through|lifted|bis|fin)(date|day|on)?"
_NAMES = (
    "(measure|intervention|covariate|policy|npi|event|variable|massnahme|mesure|medida)s?(name|type)?|name"
)
_ENDINGS = ".*(duration|length|days|weeks|status|active|action|change|inforce|onoff).*|on|state"
_VALUES = "value|level|strength"
_SWITCHES = dict.fromkeys(["yes", "y", "on", "true"], "1") | dict.fromkeys(["no", "n", "off", "false"], "0")
_ONGOING = "ongoing|present|now|current|open|still.*|inforce"
_ALL_REGIONS = "all|allregions|everywhere|national|nationwide|"


def read_covariates(source: Any) -> CovariateTable:
    """Of a file, a table, or a mapping from regions to tables or from covariates to series."""
    if isinstance(source, CovariateTable):
        return source
    try:
        table = read_table(_as_one(source), Options())
        return _read(table._replace(cells=table.cells.drop(columns=OVERFLOW, errors="ignore")))
    except Question as question:  # its options would be the counts'
        asked = re.split(r"\. (?=Set )", str(question))[0]
        raise InputError(f"Covariates: {asked}. Write its dates as YYYY-MM-DD.") from None
    except InputError as error:
        raise InputError(f"Covariates: {error}") from None


def _as_one(source: Any) -> Any:
    if isinstance(source, Mapping) and source:
        if all(isinstance(x, pd.Series) for x in source.values()):
            source = pd.DataFrame(source)
        elif all(isinstance(x, pd.DataFrame) for x in source.values()):
            tables = {str(region): read_table(_as_one(x), Options()).cells for region, x in source.items()}
            source = pd.concat(tables, names=["region"]).reset_index(level=0).reset_index(drop=True)
        else:
            raise InputError("A mapping must give each region's table, or each covariate's Series.")
    if isinstance(source, pd.Series):
        source = source.to_frame("covariate" if source.name is None else source.name)
    if isinstance(source, np.ndarray | list | tuple | Mapping):
        raise InputError("They must be a file or a table, with a name for each.")
    if isinstance(index := getattr(source, "index", None), pd.MultiIndex):
        levels = zip(index.names, index.levels, strict=True)
        return source.rename_axis(
            [x or ("date" if isinstance(y, pd.DatetimeIndex) else "region") for x, y in levels]
        )
    if not isinstance(source, pd.DataFrame) or source.index.name:
        return source
    names = list(map(str, source))
    return (
        source
        if columns.date_columns(names) or columns.matching(names, _STARTS)
        else source.rename_axis("date")
    )


def _read(table: Table) -> CovariateTable:
    filled = filled_rows(table.cells)
    cells = {name: distinct(column[filled]) for name, column in table.cells.items()}
    if not filled.any():
        raise InputError("The table has no rows.")
    places = [
        *(columns.place_columns(list(cells)) or columns.other_place_columns(list(cells))),
        *columns.matching(list(cells), "area|areaname"),
    ]
    regions = np.full(filled.sum(), EVERYWHERE, object)
    for names in (_spelt_alike(cells[place]) for place in places):  # the narrowest that a row names
        regions = np.where(np.isin(names, columns.matching(list(set(names)), _ALL_REGIONS)), regions, names)
    others = {name: x for name, x in cells.items() if name not in columns.alias_columns(list(cells))}
    found = (_spells if columns.matching(list(others), _STARTS) else _by_date)(others, regions, table)
    if len(found.names) > MOST_COVARIATES:
        raise InputError(f"There are {len(found.names)} of them, and the limit is {MOST_COVARIATES}.")
    if taken := columns.matching(found.names, "all"):
        raise InputError(f"The name {taken[0]!r} stands for all of them together. Give that one another.")
    return found


def _spells(cells: dict[str, Cells], regions: NDArray, table: Table) -> Spells:
    start, end, value = (columns.matching(list(cells), x)[:1] for x in (_STARTS, _ENDS, _VALUES))
    rest = [name for name in cells if name not in (*start, *end, *value)]
    if len(named := columns.matching(rest, _NAMES)[:1] or rest) != 1:
        raise InputError(
            f"Call the column of the measures' names 'measure'. The columns are {listing(cells, 20)}."
        )
    names, first = cells[named[0]], cells[start[0]]
    if stray := [x for x in rest if x not in named and cells[x].texts.map(looks_like_date).any()]:
        raise InputError(f"The column {stray[0]!r} has dates. Call it 'end', or leave it out.")
    if ending := columns.matching(unused := [x for x in rest if x not in named], _ENDINGS):
        raise InputError(
            f"The column {ending[0]!r} is not understood. Give each spell one row, with its last day under 'end'."
        )
    for column in *named, *start:
        if cells[column].blank.any():
            raise InputError(f"{column!r} is empty in {cells[column].examples(cells[column].blank)}.")
    # The starts and the ends are read together, so that one can settle the other's order of day and month.
    both = distinct(pd.concat([pd.Series(_texts(cells[x]), first.rows) for x in (*start, *end)]))
    dates = _dates(
        both, start[0], both.blank | both.texts.map(columns.key).str.fullmatch(_ONGOING).to_numpy(bool)
    )
    days = dates.days[both.codes].reshape(-1, len(regions))
    rows = pd.DataFrame(
        {
            "name": _spelt_alike(names),
            "start": days[0],
            "end": np.nan_to_num(days[1], nan=np.inf) if end else np.inf,
            "value": np.nan_to_num(_numbers(cells[value[0]], value[0], table), nan=1.0) if value else 1.0,
        },
        first.rows,
    )
    if len(wrong := rows.index[~(rows["start"] <= rows["end"])]):
        raise InputError(f"The end comes before the start in row {listing(wrong)}.")
    by_region = dict(iter(rows.sort_values("start", kind="stable").groupby(pd.Series(regions, rows.index))))
    return Spells(
        names=tuple(rows["name"].unique()),
        rows=by_region,
        dated=dates.dated,
        notes=(
            *table.notes,
            *[f"Of the measures' columns, these are not used: {listing(unused)}."] * bool(unused),
        ),
    )


def _by_date(cells: dict[str, Cells], regions: NDArray, table: Table) -> ByDate:
    if not (dating := columns.date_columns(list(cells))):
        raise InputError(
            "They need a column 'date' and one for each covariate, or the columns 'measure', 'start' and 'end'. "
            f"The columns are {listing(cells, 20)}."
        )
    dates, others = _dates(cells[dating[0]], dating[0]), [name for name in cells if name not in dating]
    days = dates.days[cells[dating[0]].codes].astype(int)
    named, value = (columns.matching(others, x) for x in (_NAMES, _VALUES))
    if named and value and not mostly_numbers(cells[named[0]]):
        names, values = _spelt_alike(cells[named[0]]), _numbers(cells[value[0]], value[0], table)
        notes: list[str] = []
        wide = pd.DataFrame({name: np.where(names == name, values, np.nan) for name in dict.fromkeys(names)})
    else:
        used, notes = _covariates_among({name: cells[name] for name in others})
        wide = pd.DataFrame({name: _numbers(cells[name], name, table) for name in used})
    groups = wide.groupby([regions, days])
    if (unlike := groups.nunique().stack().gt(1)).any():
        region, day, name = unlike.idxmax()
        when = day_name(as_index(np.array([day]), dates.dated)[0]) + f" in {region}" * bool(region)
        raise InputError(
            f"{name!r} has several values on {when}. If they are of several places, add a column 'region'."
        )
    return ByDate(
        names=tuple(wide),
        rows={str(region): rows.droplevel(0) for region, rows in groups.first().groupby(level=0)},
        dated=dates.dated,
        notes=(*table.notes, *notes),
        week_label="end"
        if dates.weekly or columns.matching(dating[:1], ".*week.*end.*")
        else "start"
        if columns.opens_week(dating[0])
        else None,
    )


def _covariates_among(cells: dict[str, Cells]) -> tuple[list[str], list[str]]:
    """And a note on the other columns. The counts may be in the same file."""
    filled = [name for name, x in cells.items() if not (x.blank.all() and re.fullmatch(r"column \d+", name))]
    counts = [name for name in filled if columns.is_known_name(name) or columns.population_column([name])]
    counts += columns.matching(filled, "notes?|comments?|remarks?|source|url")
    counts += columns.matching(filled, r"index|unnamed.*|column\d+|(iso|mmwr|epi)?(year|week)")
    used = [x for x in filled if x not in counts and not _is_text(cells[x])]
    if not used:
        raise InputError(
            f"No column has numbers, or yes and no, other than counts. There are {listing(cells)}."
        )
    rest: Sequence[str] = [name for name in filled if name not in used]
    return used, [f"Not taken as covariates, being counts or text: {listing(rest)}."] * bool(rest)


def _is_text(cells: Cells) -> bool:
    """Numbers in a form that cannot be read are no text, so that they are refused and not passed over."""
    filled = _switched(cells).texts[~cells.blank]
    return len(filled) > 0 and filled.str.contains("[0-9]").mean() < 0.5


def _dates(cells: Cells, name: str, open_ended: NDArray | bool = False) -> Dates:
    dates = parse_dates(cells, repr(name), Options())
    if (unread := np.isnan(dates.days) & np.logical_not(open_ended)).any():
        raise InputError(f"These are not dates: {cells.examples(unread)}.")
    return dates


def _numbers(cells: Cells, name: str, table: Table) -> NDArray:
    cells = _switched(cells)
    commas = cells.texts.str.contains(",").any()
    decimal = "." if not commas else "," if table.separator == ";" else None
    plain = cells._replace(texts=cells.texts.str.replace(" ?%$", "", regex=True))
    return parse_numbers(plain, repr(name), decimal, table.separator, counts=False)


def _switched(cells: Cells) -> Cells:
    return cells._replace(
        texts=cells.texts.str.lower().map(_SWITCHES).fillna(cells.texts).astype("string[pyarrow]")
    )


def _texts(cells: Cells) -> NDArray:
    return cells.texts.to_numpy(object)[cells.codes]


def _spelt_alike(cells: Cells) -> NDArray:
    """By row, as each name was first spelt."""
    plain = cells.texts.str.normalize("NFKC").str.casefold().str.rstrip(".")
    return _texts(cells._replace(texts=cells.texts.groupby(plain).transform("first")))
