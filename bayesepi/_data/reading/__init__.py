"""From a file to counts by date, in three stages.

`sources` and `tables` turn bytes into cells. `layouts`, with `selection`, `roles`, `dates` and `numbers`, turns cells
into `records`: dated values by place. `file`, with `quantities`, `regions`, `releases`, `strata` and `totals`, gives a
region's new counts, and `absent` puts them on a grid. What any stage must ask is gathered by `questions` into one
message. The checks and repairs that the models need come after that, in `bayesepi._data.counts`.

Late reports (`triangles`) and a laboratory's `samples` have a third stage of their own.
"""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from .opening import open_regions, open_series
from .options import Options


def read_counts(source: Any, *, region: str | None = None, **options: Any) -> pd.DataFrame:
    """Read new counts by date from a file as people have it.

    Args:
        source: A path, "-" for standard input, an open file or a DataFrame; CSV or TSV, JSON, xlsx or Parquet,
            gzipped or not. A list of files (JHU's three), or a dict such as `{"deaths": path}`, is combined.
        region: A name or a code. Within another place, as "Snohomish, Washington".
        **options: Each overrides a guess: `date_column`, `cases_column`, `deaths_column`, `recovered_column`,
            `imported_column`, `region_column`, `date_format` (as in strptime), `week_system` ("iso" or "mmwr"),
            `spacing` ("daily" or "weekly"), `cumulative`, `line_list`, `sum_provinces`, `decimal`, `separator`,
            `encoding` and `sheet`. `start` and `end` cut the dates after totals have been differenced.
            `where={"age": "0-4"}` keeps rows and `sum_over=["sex"]` adds them up. `as_of` gives a table of releases as
            it was known on that date, by its `release_column`. `absent` says what a day without a count means: "zero",
            "missing", or "carried" into the next row. `includes_imported` says that the cases include the imported.
            `kind` is "count", "share", "percent" or "rate", and `per` the people of a rate. `denominator_column` has
            the tests, visits or people that each value is out of.

    Returns:
        New `cases`, and `deaths`, `recovered` and `imported` where the file has them, with a row for every day
        or week. What is missing is NaN. Negative counts are warned of and left for the model to repair.
        `attrs["notes"]` says how the file was understood, and passes into the results.
        Shares and rates are under `cases` too, in their own unit and with any `denominator`; `attrs["kind"]` marks them.
    """
    return open_series(source, Options.checked(options), region)[1]


def read_regions(source: Any, **options: Any) -> Mapping[str, pd.DataFrame]:
    """Read a file once, for all its regions: a mapping from each name to what `read_counts` would give.

    A region is checked when it is looked up, so one region's fault does not hide the others.
    """
    return open_regions(source, Options.checked(options))
