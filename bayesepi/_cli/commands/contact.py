from typing import Annotated

from typer import Option

import bayesepi as be

from ..answer import answer
from ..options import ExpectedChanges, Method, Output, PaperRule, People, Priors, WeekLabel, given
from ..source import Source


def contact(
    source: Source,
    method: Method,
    output: Output,
    people: People,
    min_cases: Annotated[int | None, Option(help="Begin once the cases exceed this; 100 by default.")] = None,
    window: Annotated[
        int | None, Option(help="For --point: days in the trailing mean; 3 by default.")
    ] = None,
    estimator: Annotated[
        str | None, Option("--method", help="For --point: sparse-hp, l1, sqrt-l1, hp or one-kink.")
    ] = None,
    max_kinks: Annotated[int | None, Option(help="For --point: the most kinks; chosen by default.")] = None,
    penalty: Annotated[float | None, Option(help="For --point: lambda; chosen by default.")] = None,
    select: Annotated[str | None, Option(help="For --point: how to choose them: auto, loo or bic.")] = None,
    solver: Annotated[str | None, Option(help="For --point: search, scip, scip-big-m or optax.")] = None,
    time_limit: Annotated[
        float | None, Option(help="For --point: the solver's seconds, in place of a fixed amount of work.")
    ] = None,
    kink: Annotated[str | None, Option(metavar="DATE", help="For --method one-kink: its date.")] = None,
    prior: Annotated[str | None, Option(help="sparse, laplace or gaussian.")] = None,
    expected_changes: ExpectedChanges = None,
    week_label: WeekLabel = None,
    priors: Priors = None,
    paper_rule: PaperRule = False,
) -> None:
    """The contact rate, the dates of its kinks and a forecast.

    \b
    Example:
      bayesepi contact example:simulated --population 1000000 --out results
    """
    method.options(fit=given(window=window))
    settings = (
        given(min_cases=min_cases, window=window, week_label=week_label)
        | people.arguments()
        | source.repairs()
    )
    model = be.ContactTrend(counts := source.read(), **settings, **method.priors(priors))
    choices = given(method=estimator, max_kinks=max_kinks, penalty=penalty, select=select, kink=kink)
    fit = choices | given(solver=solver, time_limit=time_limit)
    answer(
        model,
        counts.index,
        method,
        output,
        paper_rule=paper_rule,
        inputs=source.files,
        fit=fit,
        sample=given(prior=prior, expected_changes=expected_changes),
    )
