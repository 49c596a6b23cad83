"""A table with one number for each region."""

from typing import Any

from bayesepi._base.messages import InputError, listing

from . import columns
from .cells import distinct
from .numbers import mostly_numbers, parse_numbers
from .options import Options
from .regions import label
from .tables import read_table


def read_by_region(source: Any, what: str) -> dict[str, float]:
    """Each region's `what`, "population" or "distance", where that is positive.

    Regions are named as `read_regions` names them; one within another is also known by its own name.
    """
    table = read_table(source, Options())
    cells = {name: distinct(column) for name, column in table.cells.items()}
    numeric = [name for name in cells if mostly_numbers(cells[name])]
    named = (
        columns.population_column(list(cells)) if what == "population" else what if what in cells else None
    )
    chosen = named or (numeric[0] if len(numeric) == 1 else None)
    places = columns.place_columns(list(cells)) or [name for name in cells if name != chosen][:1]
    if chosen is None or not places:
        raise InputError(
            f"The {what}s need a column of regions and one called {what!r}; found {listing(cells)}."
        )
    rows = zip(*(cells[name].texts.to_numpy(object)[cells[name].codes] for name in places), strict=True)
    values = parse_numbers(cells[chosen], f"The column {chosen!r}", None, table.separator)
    known = [(place, float(value)) for place, value in zip(rows, values, strict=True) if value > 0]
    found = {label(place): value for place, value in known}
    if len(found) < len(known):
        raise InputError(f"Some regions appear more than once among the {what}s.")
    if len(places) > 1 and len({place[0] for place, _ in known}) == 1:
        found |= {label(place[1:]): value for place, value in known}
    return found
