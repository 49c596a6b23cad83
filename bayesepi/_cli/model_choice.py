"""The options of the commands that take any of the models."""

from typing import Annotated, Any

from typer import Option

import bayesepi as be

from .._arguments import one_of
from .._messages import InputError
from .options import Method, People
from .renewal_options import Transmission
from .source import Source

MODELS = {
    "rt": "Renewal",
    "contact": "ContactTrend",
    "fractional": "FractionalUC",
    "phases": "GrowthPhases",
    "sir": "HybridSIR",
}
Model = Annotated[str, Option(help="rt, contact, fractional, phases or sir.")]


def call(
    model: str, source: Source, transmission: Transmission, people: People, method: Method
) -> dict[str, Any]:
    """The arguments that `fit_many` and `backtest` share."""
    name, arguments = MODELS[one_of("--model", model, MODELS)], people.arguments()
    if model != "rt" and transmission != Transmission():
        raise InputError("--si-*, --delay, --truncation, --batches and --week-label belong to --model rt.")
    if model in ("rt", "phases"):
        if arguments.keys() - {"population"}:
            raise InputError("--removal and --infectious-days belong to --model contact, fractional and sir.")
        arguments = transmission.arguments() if model == "rt" else {}
    how = {"point": method.point, "seed": method.seed, "options": method.sampler()}
    return {"model": getattr(be, name)} | how | arguments | source.repairs()
