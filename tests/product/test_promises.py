"""What is public is a promise. `promised.txt` may gain names and keyword arguments, and never lose one."""

import inspect
from dataclasses import fields, is_dataclass
from pathlib import Path

import typer

import bayesepi as be
from bayesepi._cli import application
from bayesepi._data.reading.dataset import Dataset
from bayesepi._data.reading.options import Options
from bayesepi._methods.fractional.monitoring import Monitoring
from bayesepi._methods.phases.model import ChangeTest
from bayesepi._methods.regions.counterfactuals import RegionCounterfactuals
from bayesepi._methods.renewal.counterfactual import Counterfactual

PROMISED = Path(__file__).with_name("promised.txt")
MODELS = {"ContactTrend", "FractionalUC", "GrowthPhases", "HybridSIR", "Renewal"}
CONSTRUCTED = MODELS | {
    "Outbreak",
    "Regions",
    "models.Reports",
    "models.Settings",
    "inference.HiddenKernel",
    "inference.RenewalKernel",
}


def call(function):
    signature = inspect.signature(function)
    public = [x for name, x in signature.parameters.items() if name != "self" and name[0] != "_"]
    return str(inspect.Signature([x.replace(annotation=x.empty) for x in public]))


def members(kind):
    ours = [base for base in kind.__mro__ if base.__module__.startswith("bayesepi")]
    names = {name for base in ours for name in vars(base)}
    names |= {field.name for field in fields(kind)} if is_dataclass(kind) else set()
    found = {name: getattr(kind, name, None) for name in names if name[0] != "_"}
    return {name + (call(member) if inspect.isroutine(member) else "") for name, member in found.items()}


def descendants(kind):
    for child in kind.__subclasses__():
        yield from descendants(child)
        if child.__name__.endswith(kind.__name__[-3:]) and hasattr(child, "model"):
            yield child


def surface():
    things = {name: getattr(be, name) for name in be.__all__}
    for module in "datasets", "inference", "models":
        things |= {f"{module}.{name}": getattr(things[module], name) for name in things[module].__all__}
    things |= {
        kind.__name__: kind
        for kind in (ChangeTest, Counterfactual, Dataset, Monitoring, RegionCounterfactuals)
    }
    for name, thing in things.items():
        if not inspect.ismodule(thing):
            yield name + (call(thing) if name in CONSTRUCTED or not inspect.isclass(thing) else "")
        if inspect.isclass(thing):
            yield from (f"{name}.{member}" for member in members(thing))
    yield from (f"read_counts(..., {option.name}={option.default})" for option in fields(Options))
    for base in be.Fit, be.Posterior:
        for kind in descendants(base):
            yield from (f"{kind.__name__}.{member}" for member in members(kind) - members(base) - {"model"})
    for name, command in typer.main.get_command(application()).commands.items():
        flags = sorted(flag for each in command.params for flag in each.opts + each.secondary_opts)
        yield f"bayesepi {name} {' '.join(flags)}"


def test_nothing_becomes_public_or_stops_being_so_by_accident():
    assert sorted(surface()) == PROMISED.read_text().splitlines()
