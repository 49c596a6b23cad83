from typing import Annotated, Any

from typer import Option

import bayesepi as be

from ..._files import staged
from ..answer import answer
from ..options import Method, Output, Population, given
from ..source import Source
from ..terminal import print_notes, working


def fractional(
    source: Source,
    method: Method,
    output: Output,
    population: Population = None,
    removal: Annotated[
        str | None, Option(help="auto, reported (the recovered and the dead) or period.")
    ] = None,
    infectious_days: Annotated[int | None, Option(help="The period after which a case is removed.")] = None,
    min_cases: Annotated[int | None, Option(help="The cumulative count at which estimates begin.")] = None,
    estimator: Annotated[str | None, Option("--method", help="With --point: css, ml or two-step-ml.")] = None,
    monitor: Annotated[
        bool, Option("--monitor", help="Also refit on each past day, and write monitoring.csv and .png.")
    ] = False,
    threshold: Annotated[float, Option(help="With --monitor: report when R first passed this.")] = 1.2,
) -> None:
    """The contact rate and R as a process with long memory, with their turning points.

    \b
    Example:
      bayesepi fractional example:simulated --population 1000000 --out results
    """
    counts = source.read()
    model = be.FractionalUC(
        counts,
        counts.attrs.get("population") if population is None else population,
        **given(removal=removal, infectious_days=infectious_days, min_cases=min_cases, **source.repairs()),
    )
    if monitor:
        with working():
            real_time = model.monitor(**given(method=estimator))
            alert = real_time.summary(threshold)
    answer(model, method, output, fit=given(method=estimator), sample={})
    if monitor:
        with staged(output.out) as folder:
            real_time.to_frame("rt").rename_axis("date").to_csv(folder / "monitoring.csv")
            figure: Any = real_time.plot(threshold=threshold)[0].figure
            figure.savefig(folder / "monitoring.png", dpi=130)
        print_notes(real_time.notes)
        print(f"{alert}\nWrote monitoring.csv and monitoring.png to {output.out}.")
