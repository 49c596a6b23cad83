from typing import Annotated

from typer import Option

import bayesepi as be

from ..answer import answer
from ..options import Method, Output, given
from ..renewal_options import Transmission
from ..source import Source


def rt(
    source: Source,
    transmission: Transmission,
    method: Method,
    output: Output,
    degree: Annotated[int, Option(help="Of the pieces of log Rt, for --point and the Laplace prior.")] = 1,
    penalty: Annotated[float | None, Option(help="For --point; by default cross-validated.")] = None,
    rule: Annotated[str | None, Option(help="For --point: min or 1se.")] = None,
    estimator: Annotated[str | None, Option("--method", help="For --point: trend-filter or cori.")] = None,
    prior: Annotated[str | None, Option(help="jumps or laplace.")] = None,
    noise: Annotated[str | None, Option(help="negative-binomial or poisson.")] = None,
    weekday: Annotated[bool | None, Option(help="Allow for weekday effects.")] = None,
    robust: Annotated[bool | None, Option(help="Let dumps and lapses weigh less.")] = None,
) -> None:
    """The reproduction number Rt, its changes and a forecast.

    \b
    Example:
      bayesepi rt example:baltimore --si-mean 2.6 --si-sd 1.5 --out results
    """
    arguments = transmission.arguments() | source.repairs()
    model = be.Renewal(source.read(), degree=degree, **arguments)
    fit = given(penalty=penalty, rule=rule, method=estimator, weekday=weekday)
    answer(
        model, method, output, fit=fit, sample=given(prior=prior, noise=noise, weekday=weekday, robust=robust)
    )
