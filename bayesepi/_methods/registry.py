"""The methods. Commands, batches, backtests, the report and `load` know of no others.

A method is a class whose first argument is the counts, with `fit()` and `sample(seed=)` that return a `Fit`
and a `Posterior`. What else it takes is read from its signature.
"""

import inspect
from dataclasses import dataclass
from pkgutil import resolve_name


@dataclass(frozen=True)
class Method:
    name: str  # of its command, and for --model
    title: str  # in the report
    source: type | str  # the class, or "module:Class" so that JAX is imported only when it is needed

    @property
    def model(self) -> type:
        return resolve_name(self.source) if isinstance(self.source, str) else self.source

    @property
    def class_name(self) -> str:
        return self.source.partition(":")[2] if isinstance(self.source, str) else self.source.__name__


METHODS: dict[str, Method] = {}


def register(name: str, title: str, source: type | str) -> None:
    METHODS[name] = Method(name, title, source)


def takes(model: type, argument: str) -> bool:
    return argument in inspect.signature(model).parameters


register("rt", "Rt", "bayesepi._methods.renewal.model:Renewal")
register("contact", "Contact kinks", "bayesepi._methods.contact.model:ContactTrend")
register("fractional", "Contact drift", "bayesepi._methods.fractional.model:FractionalUC")
register("phases", "Growth phases", "bayesepi._methods.phases.model:GrowthPhases")
register("sir", "Piecewise SIR", "bayesepi._methods.sir.model:HybridSIR")
