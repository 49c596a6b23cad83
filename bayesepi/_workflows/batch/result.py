"""What `fit_many` returns."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from typing import Any

import pandas as pd

from bayesepi._base import plotting
from bayesepi._base.arguments import whole_number
from bayesepi._base.destination import Destination
from bayesepi._base.plotting import Axes
from bayesepi._base.tables import write_table
from bayesepi_inference.days import HORIZON

from .jobs import Record
from .store import Store

TABLES = ("status.csv", "summary.csv", "estimates.csv", "estimates.parquet", "ranking.png")
_DAILY = ["date", "estimate", "lower", "upper", "flag"]
_AHEAD = [f"next_{HORIZON}_days{end}" for end in ("", "_lower", "_upper")]
_LATEST = [*_DAILY, "converged", "probability_of_growth", "doubling_time", *_AHEAD, "status", "reason"]
_AT_A_TIME = 500  # regions whose estimates are in memory


class Batch(Mapping[str, Any]):
    """The results by region, for the regions that did not fail."""

    def __init__(self, records: Sequence[Record], store: Store, result: Callable[[str], Any]) -> None:
        columns = ["region", "notes", "file", "label", "reference", *_LATEST]
        records = [{"notes": ""} | record for record in records]
        self._records, self._store = pd.DataFrame(records, columns=columns).set_index("region"), store
        self._result = result
        self._done = self._records[self._records["status"] != "failed"]

    def __getitem__(self, region: str) -> Any:
        if region not in self:
            raise KeyError(region)
        return self._result(region)

    def __contains__(self, region: object) -> bool:
        return region in self._done.index

    def __iter__(self) -> Iterator[str]:
        return iter(self._done.index)

    def __len__(self) -> int:
        return len(self._done)

    @property
    def status(self) -> pd.DataFrame:
        """A row for every region: `status` ("ok", "warning" or "failed"), `reason`, `converged`, `file` and `notes`."""
        return self._records[["status", "reason", "converged", "file", "notes"]]

    def latest(self) -> pd.DataFrame:
        """Each region's last estimate that the data inform, with its pace and forecast, from the highest down."""
        return self._done[_LATEST].sort_values("estimate", ascending=False, kind="stable")

    def to_frame(self) -> pd.DataFrame:
        """All the estimates of the default quantity, a row for each region and day."""
        return self._store.estimates(self._done["file"].to_dict()) if self else pd.DataFrame()

    def plot(self, *, ax: Axes | None = None, most: int = 40) -> Axes:
        """Rank the regions by their latest estimate; of more than `most`, show the highest and lowest."""
        table, half = self.latest(), whole_number("most", most, least=2) // 2
        shown = table if len(table) <= most else pd.concat([table[:half], table[-half:]])
        if ax is None:
            ax = plotting.panels(1)[0]
            ax.figure.set_size_inches(8, 1.6 + 0.22 * len(shown))  # type: ignore[union-attr]
        weak, rows = ((shown["flag"] != "") | ~shown["converged"]).to_numpy(bool), pd.RangeIndex(len(shown))
        for chosen, colour, label in (
            (~weak, plotting.BLUE, "estimate and 95% band"),
            (weak, plotting.GREY, "weak or unconverged"),
        ):
            if chosen.any():
                ax.plot(shown["estimate"][chosen], rows[chosen], "o", color=colour, markersize=4, label=label)
        if (~weak).any():
            ax.hlines(
                rows[~weak], shown["lower"][~weak], shown["upper"][~weak], color=plotting.BLUE, linewidth=1
            )
        if len(shown) < len(table):
            ax.axhline(
                half - 0.5,
                color=plotting.GREY,
                linestyle=":",
                label=f"{len(table) - len(shown):,} more between",
            )
        if len(table):
            about = self._done.iloc[0]
            ax.set_xlabel(f"{about['label']}, latest estimate")
            if pd.notna(about["reference"]):
                ax.axvline(about["reference"], color="black", linewidth=0.7)
        newest = table["date"].max()
        names = [name[:40] + ("" if day == newest else f" ({day})") for name, day in shown["date"].items()]
        ax.set_yticks(rows, names, fontsize=8, parse_math=False)
        ax.set_ylim(max(len(shown), 1) - 0.5, -0.5)
        return plotting.finish(ax, "")

    def __repr__(self) -> str:
        return f"<Batch: {tally(self.status)}>"

    def _repr_html_(self) -> str:
        return (
            self.status[["status"]]
            .join(self.latest().drop(columns=["status", "reason"]))
            .to_html(max_rows=20, float_format="{:.3g}".format, border=0)
        )

    def _write_tables(self, destination: Destination) -> None:
        """The estimates are streamed, so that memory does not grow with the number of regions."""
        import matplotlib.pyplot as plt
        import pyarrow
        import pyarrow.parquet

        with destination.writing() as scratch, ExitStack() as stack:
            write_table(self.status, scratch / "status.csv")
            write_table(self.latest(), scratch / "summary.csv")
            figure: Any = self.plot().figure
            figure.savefig(scratch / "ranking.png", dpi=130)
            plt.close(figure)
            writer, empty = None, pd.DataFrame(columns=["region", *_DAILY])
            for start in range(0, max(len(self), 1), _AT_A_TIME):
                files = self._done["file"].iloc[start : start + _AT_A_TIME].to_dict()
                table = self._store.estimates(files) if files else empty
                write_table(table, scratch / "estimates.csv", index=False)
                rows = pyarrow.Table.from_pandas(table, preserve_index=False)
                writer = writer or stack.enter_context(
                    pyarrow.parquet.ParquetWriter(scratch / "estimates.parquet", rows.schema)
                )
                writer.write_table(rows.cast(writer.schema))


def tally(status: pd.DataFrame) -> str:
    counts = status["status"].value_counts()
    return ", ".join(f"{counts.get(name, 0):,} {name}" for name in ("ok", "warning", "failed"))
