from pathlib import Path
from typing import Annotated, Any

from typer import Option

import bayesepi as be
from bayesepi._base.destination import Destination
from bayesepi._base.tables import write_table

from ..answer import FILES, NO_MORE, Further, answer
from ..options import Method, Output, PaperRule, People, Priors, WeekLabel, given
from ..source import Source
from ..terminal import print_notes, working


def fractional(
    source: Source,
    method: Method,
    output: Output,
    people: People,
    min_cases: Annotated[int | None, Option(help="Begin once the cases reach this; 100 by default.")] = None,
    estimator: Annotated[
        str | None, Option("--method", help="For --point or --monitor: css, ml or two-step-ml.")
    ] = None,
    monitor: Annotated[
        bool, Option("--monitor", help="Also refit on each past day, and write monitoring.csv and .png.")
    ] = False,
    threshold: Annotated[
        float | None, Option(help="With --monitor: report when R first passed this; 1.2 by default.")
    ] = None,
    week_label: WeekLabel = None,
    priors: Priors = None,
    paper_rule: PaperRule = False,
) -> None:
    """The contact rate and R as a process with long memory, with their turning points.

    \b
    Example:
      bayesepi fractional example:simulated --population 1000000 --out results
    """
    if threshold is not None and not monitor:
        raise be.InputError("--threshold can only be used with --monitor.")
    model = be.FractionalUC(
        counts := source.read(),
        **given(min_cases=min_cases, week_label=week_label),
        **method.priors(priors),
        **people.arguments(),
        **source.repairs(),
    )
    fit = given(method=estimator) if method.point or not monitor else {}
    further = NO_MORE
    if monitor:
        output.events(counts.index)  # what would be refused is so before the refits
        Destination(output.out, [*FILES, "monitoring.csv", "monitoring.png"], source.files)
        with working(method.device):
            real_time = model.monitor(**given(method=estimator))
            alert = real_time.summary(**given(threshold=threshold))
        figure: Any = real_time.plot(**given(threshold=threshold))[0].figure

        def write(_: Any, folder: Path) -> None:
            write_table(real_time.to_frame("rt").rename_axis("date"), folder / "monitoring.csv")
            figure.savefig(folder / "monitoring.png", dpi=130)

        further = Further(["monitoring.csv", "monitoring.png"], write)
    answer(
        model,
        counts.index,
        method,
        output,
        paper_rule=paper_rule,
        inputs=source.files,
        fit=fit,
        sample={},
        further=further,
    )
    if monitor:
        print_notes(real_time.notes)
        print(alert)
