"""The options of the commands that take any of the models."""

from dataclasses import dataclass
from typing import Annotated, Any

from typer import Option

import bayesepi as be

from .._arguments import one_of
from .._messages import InputError
from .options import Method, Population, given
from .renewal_options import Transmission
from .source import Source

MODELS = {
    "rt": "Renewal",
    "contact": "ContactTrend",
    "fractional": "FractionalUC",
    "phases": "GrowthPhases",
    "sir": "HybridSIR",
}


@dataclass(frozen=True)
class ModelChoice:
    model: Annotated[str, Option(help="rt, contact, fractional, phases or sir.")] = "rt"
    population: Population = None

    def call(self, source: Source, transmission: Transmission, method: Method) -> dict[str, Any]:
        """The arguments that `fit_many` and `backtest` share."""
        name = MODELS[one_of("--model", self.model, MODELS)]
        arguments = transmission.arguments() if self.model == "rt" else {}
        if self.model != "rt" and (transmission.delay or transmission.truncation):
            raise InputError("--delay and --truncation belong to --model rt.")
        if self.model not in ("rt", "phases"):
            arguments |= given(population=self.population)
        how = {
            "point": method.point,
            "seed": method.seed,
            "options": {} if method.point else method.sampler(),
        }
        return {"model": getattr(be, name)} | how | arguments | source.repairs()
