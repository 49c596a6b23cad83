"""What the reader understood, in words."""

from collections.abc import Iterator

from bayesepi._base.messages import listing, plural

from .dataset import Dataset


def understood(dataset: Dataset) -> Iterator[str]:
    for file in dataset._files:
        records = file.records
        yield f"{file.name or 'The input'}: {plural(len(records.cells), 'row')}, layout: {records.layout}"
        yield f"  Dates: {records.date_column} ({records.dates.form})"
        if records.release_column:
            yield f"  Releases: {records.release_column}"
        for kind, source in records.sources.items():
            yield f"  {kind.capitalize()}: {source} ({'running totals' if file.cumulative[kind] else 'new counts'})"
        if records.places and records.layout != "a column a region":
            regions = [repr(name) if "," in name else name for name in file.places.listed]
            yield f"  Regions: {len(regions):,} by {' and '.join(records.places)} ({listing(regions)})"


def unused_report_dates(dataset: Dataset) -> str | None:
    """The column from which a nowcast could learn the delays."""
    file, *others = dataset._files
    return None if others else file.unused_report_dates or file.revising_releases
