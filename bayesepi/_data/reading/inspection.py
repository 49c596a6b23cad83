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
            plain = (
                "new counts"
                if records.unit.counted
                else records.unit.nouns
                if kind == "cases"
                else "of each row"
            )
            role = "Values" if kind == "cases" and not records.unit.counted else kind.capitalize()
            yield f"  {role}: {source} ({'running totals' if file.cumulative[kind] else plain})"
        if records.places and records.layout != "a column a region":
            regions = [repr(name) if "," in name else name for name in file.places.listed]
            yield f"  Regions: {len(regions):,} by {' and '.join(records.places)} ({listing(regions)})"


def report_dates(dataset: Dataset) -> tuple[str | None, bool]:
    """The column from which a nowcast could learn the delays, and whether Rt uses it without being asked."""
    file, *others = dataset._files
    if others:
        return None, False
    return file.unused_report_dates or file.revising_releases, not file.unused_report_dates
