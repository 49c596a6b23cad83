"""A paper's counts, from the user's own folder or downloaded to their cache."""

import shutil

import pandas as pd

from bayesepi._base.arguments import one_of
from bayesepi._base.cache import cache_folder
from bayesepi._base.messages import InputError
from bayesepi._data.fetching.downloads import download, own_copy

from .sources import SOURCES, Source
from .tables import checked_table


def paper(name: str, *, url: str | None = None) -> pd.DataFrame:
    """The counts that a paper analyses, as a long table for `read_counts` or `read_regions`.

    The columns are `date`, `region` and the counts, which are running totals if their names start with `total_`.
    They come from `BAYESEPI_DATA` if that is set. Otherwise they are downloaded once, to the user's cache. Either
    way they are checked against known totals.

    The counts of "sir" are The New York Times's, for non-commercial use only and with credit. The others are
    under CC BY, which asks for credit. The table's `attrs` hold its `source` and `terms`.

    Args:
        name: "rt", "contact", "fractional", "phases" or "sir", after the command that runs the paper's model.
        url: The address of a folder that holds the published files, if they have moved.
    """
    source = SOURCES[one_of("name", name, SOURCES)]
    if copies := [path for file in source.copies if (path := own_copy(source.folder, file))]:
        return checked_table(source, copies, "ISO8601", str(copies[0].parent))
    return _downloaded(source, url or source.address)


def _downloaded(source: Source, address: str) -> pd.DataFrame:
    cache = cache_folder() / "papers" / source.folder
    paths = [cache / name for name in source.files]
    for path in paths:
        if not path.is_file():
            advice = f"Pass as url= the address of a folder that holds {path.name}, or set BAYESEPI_DATA."
            download(f"{address.rstrip('/')}/{path.name}", path, advice)
    try:
        return checked_table(source, paths, source.date_format, address)
    except InputError:
        shutil.rmtree(cache, ignore_errors=True)  # or the next call would take these files for good ones
        raise
