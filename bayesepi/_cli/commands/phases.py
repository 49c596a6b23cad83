from typing import Annotated

from typer import Option

import bayesepi as be
from bayesepi._base.arguments import one_of

from ..answer import answer
from ..options import ExpectedChanges, Method, Output, PaperRule, Priors, WeekLabel, given
from ..source import Source


def phases(
    source: Source,
    method: Method,
    output: Output,
    outcome: Annotated[str, Option(help="What to accumulate: cases or deaths.")] = "cases",
    min_cases: Annotated[int | None, Option(help="Begin once the total exceeds this; 20 by default.")] = None,
    change_point: Annotated[
        list[str] | None, Option(metavar="DATE", help="For --point: the first day of a phase. Repeatable.")
    ] = None,
    curve: Annotated[str | None, Option(help="For --point: logistic, linear or quadratic forecasts.")] = None,
    threshold: Annotated[float | None, Option(help="For --point; simulated by default.")] = None,
    intervals: Annotated[int | None, Option(help="For --point: random intervals; 300 by default.")] = None,
    epsilon: Annotated[
        float | None, Option(help="For --point: the shortest phase's share of the days.")
    ] = None,
    delta: Annotated[float | None, Option(help="For --point: the same inside the self-normaliser.")] = None,
    trimming: Annotated[str | None, Option(help="For --point: light or printed.")] = None,
    expected_changes: ExpectedChanges = None,
    solver: Annotated[str | None, Option(help="For --point: direct or optax.")] = None,
    week_label: WeekLabel = None,
    priors: Priors = None,
    paper_rule: PaperRule = False,
) -> None:
    """Phases in the growth of the running total, and a forecast.

    \b
    Example:
      bayesepi phases example:simulated --outcome deaths --out results
    """
    counts = source.read()
    if one_of("outcome", outcome, ("cases", "deaths")) not in counts:
        raise be.InputError(f"The file has no {outcome}.")
    model = be.GrowthPhases(
        counts[outcome],
        **given(min_cases=min_cases, week_label=week_label),
        **source.repairs(),
        **method.priors(priors),
    )
    fit = given(
        change_points=change_point or None,
        curve=curve,
        solver=solver,
        threshold=threshold,
        intervals=intervals,
    )
    fit |= given(epsilon=epsilon, delta=delta, trimming=trimming, seed=method.seed if method.point else None)
    answer(
        model,
        counts.index,
        method,
        output,
        paper_rule=paper_rule,
        inputs=source.files,
        fit=fit,
        sample=given(expected_changes=expected_changes),
    )
