"""A table of regions and their populations."""

from typing import Any

from .._messages import InputError, listing
from . import columns
from .cells import distinct
from .numbers import mostly_numbers, parse_numbers
from .options import Options
from .regions import label
from .tables import read_table


def read_populations(source: Any) -> dict[str, float]:
    """Regions are named as `read_regions` names them; one within another is also known by its own name."""
    table = read_table(source, Options())
    cells = {name: distinct(column) for name, column in table.cells.items()}
    numeric = [name for name in cells if mostly_numbers(cells[name])]
    size = columns.population_column(list(cells)) or (numeric[0] if len(numeric) == 1 else None)
    places = columns.place_columns(list(cells)) or [name for name in cells if name != size][:1]
    if size is None or not places:
        raise InputError(
            f"The populations need a column of regions and one called 'population'; found {listing(cells)}."
        )
    rows = zip(*(cells[name].texts.to_numpy(object)[cells[name].codes] for name in places), strict=True)
    values = parse_numbers(cells[size], f"The column {size!r}", None, table.separator)
    known = [(place, float(value)) for place, value in zip(rows, values, strict=True) if value > 0]
    populations = {label(place): value for place, value in known}
    if len(populations) < len(known):
        raise InputError("Some regions appear more than once among the populations.")
    if len({place[0] for place, _ in known}) == 1:
        populations |= {label(place[1:]): value for place, value in known}
    return populations
