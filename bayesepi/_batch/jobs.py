"""One series to fit, and what came of it."""

import hashlib
import inspect
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields, is_dataclass, replace
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd

from .._messages import InputError, quietly
from .._results.result import Result

_VERSION = version("bayesepi")


@dataclass(frozen=True)
class Recipe:
    """`model(counts, **arguments).sample(**options)`, or `.fit(**options)`."""

    model: type
    point: bool
    arguments: Mapping[str, Any]
    options: Mapping[str, Any]

    def __post_init__(self) -> None:
        """A mistake in the call is the same for every series, so it is raised once, at the start."""
        if not (isinstance(self.model, type) and hasattr(self.model, "sample")):
            raise InputError(
                "model must be a model's class, such as bayesepi.Renewal; give its arguments by name."
            )
        try:
            inspect.signature(self.model).bind(None, **self.arguments)
            inspect.signature(getattr(self.model, self.method)).bind(None, **self.options)
        except TypeError as error:
            raise InputError(
                f"{self.model.__name__}(...).{self.method}(...) cannot be called so: {error}."
            ) from None

    @classmethod
    def of(
        cls, model: type, point: bool, seed: int, options: Mapping[str, Any] | None, **arguments: Any
    ) -> "Recipe":
        recipe = cls(model, point, arguments, dict(options or {}))
        random = "seed" in inspect.signature(getattr(model, recipe.method)).parameters
        return replace(recipe, options={"seed": seed, **recipe.options}) if random else recipe

    @property
    def method(self) -> str:
        return "fit" if self.point else "sample"

    @property
    def needs_population(self) -> bool:
        return "population" in inspect.signature(self.model).parameters


@dataclass(frozen=True)
class Job:
    name: Any
    recipe: Recipe
    counts: Any
    population: float | None = None

    def fingerprint(self) -> str:
        """It changes with the data, the settings or the release."""
        digest = hashlib.sha256()
        for part in _parts([_VERSION, self]):
            digest.update(part + b"\0")
        return digest.hexdigest()


@dataclass(frozen=True)
class Outcome:
    job: Job
    result: Result | None
    failure: str = ""
    estimates: pd.DataFrame | None = None  # of the default quantity, a row a day
    latest: pd.Series | None = None  # the last of those rows that the data inform

    def remarks(self) -> list[str]:
        """The model's own notes, with a failure to converge first. How the file was read is no warning."""
        if self.result is None:
            return [self.failure]
        notes = [
            note
            for note in self.result.notes
            if note not in getattr(self.job.counts, "attrs", {}).get("notes", ())
        ]
        return notes if self.result.converged else notes[::-1]


def attempt(job: Job) -> Outcome:
    """Never raises: one series' failure must not stop the others."""
    recipe, arguments = job.recipe, dict(job.recipe.arguments)
    if job.population is not None and recipe.needs_population:
        arguments["population"] = job.population
    try:
        with quietly():
            result = getattr(recipe.model(job.counts, **arguments), recipe.method)(**recipe.options)
        estimates = result.to_frame().assign(flag=result.flags).rename_axis("date").reset_index()
        return Outcome(job, result, "", estimates, estimates.iloc[result._last_informed()])
    except InputError as error:
        return Outcome(job, None, str(error))
    except Exception as error:
        return Outcome(job, None, f"{type(error).__name__}: {error}")


def _parts(value: Any) -> Iterator[bytes]:
    if isinstance(value, pd.DataFrame | pd.Series):
        table = pd.DataFrame(value)
        value = [list(table), table.attrs, pd.util.hash_pandas_object(table).to_numpy()]
    elif is_dataclass(value) and not isinstance(value, type):
        value = {field.name: getattr(value, field.name) for field in fields(value)}
    if isinstance(value, Mapping):
        value = sorted(value.items(), key=lambda item: str(item[0]))
    if isinstance(value, np.ndarray) and value.dtype != object:
        yield repr((value.shape, value.dtype)).encode() + value.tobytes()
    elif isinstance(value, list | tuple | np.ndarray):
        yield b"%d" % len(value)
        for item in value:
            yield from _parts(item)
    else:
        yield repr(value).encode()
