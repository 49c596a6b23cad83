from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

import bayesepi as be
from bayesepi._base.destination import Destination
from bayesepi._base.tables import write_table

from ..options import Holidays, MaxDelay, Out, ReportDateColumn, given, holidays_of
from ..source import Source
from ..terminal import as_flags, print_notes

if TYPE_CHECKING:
    import pandas as pd

_FILES = ("result.nc", "estimates.csv", "delays.csv", "plot.png")
_OF_BACKTEST = ("scores.csv", "summary.csv", "backtest.png")


def nowcast(
    source: Source,
    report_date_column: ReportDateColumn = None,
    by: Annotated[
        list[str] | None, Option(metavar="COLUMN", help="Nowcast each of its groups too. Repeatable.")
    ] = None,
    max_delay: MaxDelay = None,
    holidays: Holidays = None,
    draws: Annotated[int | None, Option(help="Of the final counts; 1,000 by default.")] = None,
    seed: Annotated[int, Option(help="The seed of every random draw.")] = 0,
    origins: Annotated[
        int | None, Option(help="Backtest instead: nowcast on this many past days, a week apart.")
    ] = None,
    out: Out = Path("results"),
) -> None:
    """What the last days' counts will be once their late reports are in.

    \b
    Example:
      bayesepi nowcast example:late_reports --by age_group --out results
    """
    destination = Destination(out, _FILES if origins is None else _OF_BACKTEST, source.files)
    triangle = source.read_triangle(report_date_column, by)
    options = given(max_delay=max_delay, holidays=holidays_of(holidays), draws=draws, seed=seed)
    if origins is None:
        _answer(be.nowcast(triangle, **options), destination)
    else:
        _backtest(triangle, destination, origins=origins, **options)


def _answer(result: "be.Nowcast", destination: Destination) -> None:
    import pandas as pd

    from bayesepi._methods.nowcast.result import found_by, with_strata
    from bayesepi._methods.nowcast.text import by_stratum

    parts = with_strata(result)
    with destination.writing() as folder:
        for file, table in ("estimates.csv", _estimates), ("delays.csv", be.Nowcast.delays):
            tables = pd.concat({name: table(part) for name, part in parts.items()}, names=["stratum"])
            write_table(tables if result.strata else tables.droplevel(0), folder / file, digits=10)
        result.plot().figure.savefig(folder / "plot.png", dpi=130)  # type: ignore[union-attr]
        result.save(folder / "result.nc")
    print_notes(result.notes)
    print(as_flags(result.summary()), *by_stratum(found_by(result)), sep="\n")
    if not result.converged:
        print("These figures have NOT converged; see the note above.")
    print(destination.wrote())


def _estimates(result: "be.Nowcast") -> "pd.DataFrame":
    others = result.to_frame(days=7).add_prefix("week_"), result.completeness().add_prefix("completeness_")
    return result.to_frame().join(list(others))


def _backtest(triangle: "be.Triangle", destination: Destination, **options: Any) -> None:
    from bayesepi._base.messages import plural
    from bayesepi._base.progress import showing_progress
    from bayesepi._methods.nowcast.result import TOTAL

    with showing_progress(log=True):
        result = be.backtest_nowcasts(triangle, **options)
    table = result.to_frame()
    with destination.writing() as folder:
        write_table(result.scores, folder / "scores.csv", index=False)
        write_table(table, folder / "summary.csv")
        result.plot().figure.savefig(folder / "backtest.png", dpi=130)  # type: ignore[union-attr]
    print_notes([*triangle.notes, *result.notes])
    for back, row in (table.loc[TOTAL] if triangle.strata else table).to_dict("index").items():
        week = f"{plural(back, 'week')} earlier" if back else "The last week"
        error = f"the error was {row['ratio']:.2f} times that of the counts so far"
        print(
            f"{week}, {plural(row['nowcasts'], 'nowcast')}: {error if row['ratio'] < float('inf') else 'no count changed'}; "
            f"the 95% band held {row['coverage_95']:.0%} of the totals."
        )
    print(destination.wrote())
