"""Tables of xarray, Polars and Arrow keep their dates."""

import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import bayesepi as be

COUNTS, INTERVAL = be.datasets.simulated()[:40], be.GenerationInterval.gamma(4.8, 2.3)
TABLE = pd.DataFrame(COUNTS).reset_index()
KINDS = {
    "DataArray": lambda: COUNTS["cases"].rename(None).rename_axis("time").to_xarray(),
    "Dataset": lambda: pd.DataFrame(COUNTS).to_xarray(),
    "Polars": lambda: pl.from_pandas(TABLE).with_columns(pl.col("date").cast(pl.Date)),
    "lazy Polars": lambda: pl.from_pandas(TABLE).lazy(),
    "Arrow": lambda: pa.Table.from_pandas(TABLE),
    "pandas, with a column of dates": lambda: TABLE.astype({"date": str}),
}


@pytest.mark.parametrize("kind", KINDS)
def test_the_reader_and_the_models_take_it(kind):
    table = KINDS[kind]()
    results = be.Renewal(table, INTERVAL).fit(method="cori"), be.GrowthPhases(table).fit(change_points=[])
    for cases in be.read_counts(table)["cases"], *(x.observed["cases"] for x in results):
        assert list(cases.index) == list(COUNTS.index) and list(cases) == list(COUNTS["cases"])


def test_regions_in_two_dimensions_or_in_a_long_table():
    long = be.datasets.regions()[["date", "region", "cases"]]
    cube = long.set_index(["date", "region"]).to_xarray()
    for table in cube, cube["cases"], pl.from_pandas(long):
        batch = be.fit_many(be.Renewal, table, interval=INTERVAL, point=True, options={"method": "cori"})
        assert batch["North"].observed["cases"].tolist() == long.query("region == 'North'")["cases"].tolist()
