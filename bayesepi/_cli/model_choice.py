"""The options of the commands that take any of the methods."""

from dataclasses import replace
from typing import Annotated, Any

from typer import Option

import bayesepi as be
from bayesepi._base.arguments import one_of
from bayesepi._base.messages import InputError, and_listing
from bayesepi._methods.registry import METHODS, takes

from .options import Method, People, given
from .renewal_options import Transmission
from .source import Source

Model = Annotated[str, Option(help="rt, contact, fractional, phases or sir.")]


def arguments_for(model: type, source: Source, transmission: Transmission, people: People) -> dict[str, Any]:
    """Those of the options that the model takes."""
    options = (
        source.repairs()
        | people.arguments()
        | (
            transmission.arguments()
            if takes(model, "interval")
            else given(week_label=transmission.week_label)
        )
    )
    return {name: value for name, value in options.items() if takes(model, name)}


def call(
    name: str, source: Source, transmission: Transmission, people: People, method: Method, *, fast: bool
) -> dict[str, Any]:
    """The arguments that `fit_many` and `backtest` share. An option that the model cannot use is refused."""
    model = METHODS[one_of("--model", name, METHODS)].model
    if replace(transmission, week_label=None) != Transmission() and not takes(model, "interval"):
        raise InputError(
            f"--pathogen, --si-*, --delay, --truncation, --batches and --holidays belong to {_taking('interval')}."
        )
    if people.arguments().keys() - {"population"} and not takes(model, "removal"):
        raise InputError(f"--removal and --infectious-days belong to {_taking('removal')}.")
    how = _how(model, method, fast, method.options(fast=fast))
    return how | arguments_for(model, source, transmission, people)


def regions_call(transmission: Transmission, people: People, method: Method, *, fast: bool) -> dict[str, Any]:
    """The arguments with which `backtest` runs `forecast_regions`."""
    if replace(transmission, week_label=None) != Transmission() or people != People():
        raise InputError(
            "--model regions forecasts from the counts alone, without an interval, delay or population."
        )
    options = given(week_label=transmission.week_label) | method.options(fast=fast)
    return _how(be.forecast_regions, method, fast, options)


def _how(model: Any, method: Method, fast: bool, options: dict[str, Any]) -> dict[str, Any]:
    return {"model": model, "point": method.point, "seed": method.seed, "fast": fast, "options": options}


def read_together(source: Source, target: str | None = None) -> Any:
    """The regions to forecast. Of a hub's file with several targets, `target` chooses the rows."""
    if source.negatives is not None:
        raise InputError("Leave out --negatives: a negative count is treated as missing.")
    try:
        return source.read_all() if source.region is None else source.read()
    except InputError as error:
        if target is None or "target" not in getattr(error, "answers", {}).get("where", ()):
            raise
    return read_together(replace(source, where=[*(source.where or ()), f"target={target}"]))


def _taking(argument: str) -> str:
    return f"--model {and_listing([name for name, each in METHODS.items() if takes(each.model, argument)])}"
