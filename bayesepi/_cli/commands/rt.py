from functools import partial
from typing import Annotated

from typer import Option

import bayesepi as be
from bayesepi._base.messages import InputError

from ..answer import answer
from ..covariate_options import CovariateOptions
from ..options import Fast, MaxDelay, Method, Output, Priors, ReportDateColumn, given
from ..renewal_options import Transmission
from ..signal_options import SignalOptions
from ..source import Source


def rt(
    source: Source,
    transmission: Transmission,
    signals: SignalOptions,
    covariates: CovariateOptions,
    method: Method,
    output: Output,
    report_date_column: ReportDateColumn = None,
    max_delay: MaxDelay = None,
    fast: Fast = False,
    cases: Annotated[bool, Option(help="With --no-cases, only the signals are used.")] = True,
    degree: Annotated[int, Option(help="Of the pieces of log Rt, for --point and the Laplace prior.")] = 1,
    penalty: Annotated[float | None, Option(help="For --point; by default cross-validated.")] = None,
    rule: Annotated[str | None, Option(help="For --point: min or 1se.")] = None,
    estimator: Annotated[str | None, Option("--method", help="For --point: trend-filter or cori.")] = None,
    prior: Annotated[str | None, Option(help="jumps or laplace.")] = None,
    noise: Annotated[str | None, Option(help="negative-binomial or poisson.")] = None,
    weekday: Annotated[bool | None, Option(help="Allow for weekday effects.")] = None,
    robust: Annotated[bool | None, Option(help="Allow for dumps, lulls and incomplete last reports.")] = None,
    population: Annotated[
        float | None, Option(help="The people whom a forecast, or --without, may use up.")
    ] = None,
    priors: Priors = None,
) -> None:
    """The reproduction number Rt, its changes and a forecast.

    \b
    Example:
      bayesepi rt example:baltimore --si-mean 2.6 --si-sd 1.5 --out results
    """
    # With signals, only a counterfactual can use the population.
    depleted = None if signals.signal and covariates.without else population
    arguments = transmission.arguments() | source.repairs() | covariates.arguments()
    arguments |= given(population=depleted, max_delay=max_delay)
    if not (cases or signals.signal):
        raise InputError("--no-cases needs at least one --signal.")
    read = source.read if report_date_column is None else partial(source.read_triangle, report_date_column)
    counts = read() if cases else None
    model = be.Renewal(
        counts, degree=degree, signals=signals.read(source), **arguments, **method.priors(priors)
    )
    fit = given(penalty=penalty, rule=rule, method=estimator, weekday=weekday)
    sample = given(prior=prior, noise=noise, weekday=weekday, robust=robust)
    answer(
        model,
        getattr(counts, "index", None),
        method,
        output,
        inputs=[*source.files, *signals.files(), covariates.covariates],
        fit=fit,
        sample=sample,
        fast=fast,
        further=covariates.further(population),
    )
