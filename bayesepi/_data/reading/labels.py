"""What a hub asks about the rows that were read: their regions' codes, and the age group that `where=` chose."""

from typing import NamedTuple

from . import columns, roles
from .cells import distinct
from .dataset import Dataset
from .strata import is_some_people


class Label(NamedTuple):
    value: str
    some_people: bool  # and not everyone


def shared_labels(dataset: Dataset) -> dict[str, Label]:
    """By column. Several chosen values, which were added up, are joined with a plus."""
    file = dataset._files[0]
    cells, found = file.records.cells, {}
    chosen = {columns.key(name) for name in file.options.where or ()}
    for name in cells:
        asked = columns.key(name) in chosen
        if asked or (name not in file.records.used and cells[name].nunique(dropna=False) == 1):
            value = "+".join(distinct(cells[name]).texts)
            # A column that nobody chose may be an "agency", but ages have digits.
            found[name] = Label(
                value, is_some_people(name, value) and (asked or any(map(str.isdigit, value)))
            )
    return found


def region_codes(dataset: Dataset) -> dict[str, str]:
    """Each region's code, where the table has a column of codes and another of their names."""
    file = dataset._files[0]
    records, found = file.records, {}
    coded: dict[str, str] = {}
    for codes in records.cells:
        if names := columns.name_column(list(records.cells), codes):
            coded |= {codes: codes, names: codes}  # the reader may have taken either for the regions
    if code := roles.code_among(records.cells, roles.place_names(list(records.cells), file.options)):
        coded[next(iter(records.places))] = code
    for name, place in file.places.listed.items():
        if place and (column := coded.get(list(records.places)[len(place) - 1])):
            row = records.row[file.places.entries(file.places.members[place][0])[:1]]
            found[name] = distinct(records.cells[column].iloc[row]).texts[0] or name
    return found
