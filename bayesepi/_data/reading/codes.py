"""The codes of regions that are known by their names."""

from . import columns
from .cells import distinct
from .dataset import Dataset


def region_codes(dataset: Dataset) -> dict[str, str]:
    """Each region's code, where the table has a column of codes and another of their names."""
    file = dataset._files[0]
    records, found = file.records, {}
    coded: dict[str, str] = {}
    for codes in records.cells:
        if names := columns.name_column(list(records.cells), codes):
            coded |= {codes: codes, names: codes}  # the reader may have taken either for the regions
    for name, place in file.places.listed.items():
        if place and (column := coded.get(list(records.places)[len(place) - 1])):
            row = records.row[file.places.entries(file.places.members[place][0])[:1]]
            found[name] = distinct(records.cells[column].iloc[row]).texts[0] or name
    return found
