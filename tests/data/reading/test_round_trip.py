"""Counts written in any supported form read back the same."""

import gzip
import io

import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st

import bayesepi as be

DATE_FORMS = [
    "%Y-%m-%d",
    "%d/%m/%Y",
    "%m/%d/%y",
    "%d.%m.%Y",
    "%d %b %Y",
    "%B %d, %Y",
    "%Y%m%d",
    "%Y-%m-%dT00:00:00Z",
]


@settings(max_examples=120, deadline=None, derandomize=True, database=None)
@given(
    seed=st.integers(0, 10**6),
    level=st.sampled_from([8, 900, 3e6]),
    weekly=st.booleans(),
    cumulative=st.booleans(),
    wide=st.booleans(),
    date_form=st.sampled_from(DATE_FORMS),
    thousands=st.sampled_from(["", ",", " ", "'"]),
    container=st.sampled_from([",", ";", "\t", "|", "xlsx", "parquet"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    title=st.booleans(),
    zipped=st.booleans(),
)
def test_round_trip(
    seed, level, weekly, cumulative, wide, date_form, thousands, container, encoding, title, zipped
):
    rng = np.random.default_rng(seed)
    first = pd.Timestamp("2019-01-01") + pd.Timedelta(days=rng.integers(1500))
    days = pd.date_range(first, periods=40, freq="7D" if weekly else "D")
    truth = pd.DataFrame(rng.poisson(level, (40, 2)), days, ["Zürich", "Genève, ville"])
    table = (truth.cumsum() if cumulative else truth).map(lambda n: f"{n:,}".replace(",", thousands))
    table = table.set_axis(days.strftime(date_form)).rename_axis(index="Date", columns="Region")
    table = (
        table.T.reset_index()
        if wide
        else table.stack().rename("Cases").reset_index().sample(frac=1, random_state=seed)
    )

    file = io.BytesIO()
    if container == "xlsx":
        table.to_excel(file, index=False, startrow=2 * title)
    elif container == "parquet":
        table.to_parquet(file, index=False)
    else:
        file.write(
            ("Surveillance report\n\n" * title + table.to_csv(index=False, sep=container)).encode(encoding)
        )
    content = gzip.compress(file.getvalue()) if zipped else file.getvalue()
    # In a file with semicolons, a comma is more often the decimal mark, so the reader may have to be told.
    regions = be.read_regions(
        io.BytesIO(content), decimal="." if (container, thousands) == (";", ",") else None
    )
    assert set(regions) == set(truth)
    for name, counts in regions.items():
        assert list(counts.index) == list(days)
        assert list(counts["cases"]) == list(truth[name])
