"""One series to fit, and what came of it."""

import inspect
from collections.abc import Callable, Mapping, Sized
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from bayesepi._base.messages import InputError, quietly
from bayesepi._methods.registry import takes
from bayesepi._results.result import Result, estimate_of, presentation_of

Record = dict[str, Any]


@dataclass(frozen=True)
class Recipe:
    """`model(counts, **arguments).sample(**options)`, or its `fit` or `approximate`."""

    model: type
    point: bool
    arguments: Mapping[str, Any]
    options: Mapping[str, Any]
    fast: bool = False

    def __post_init__(self) -> None:
        """A mistake in the call is the same for every series, so it is raised once, at the start."""
        if not (isinstance(self.model, type) and hasattr(self.model, "sample")):
            raise InputError(
                "model must be a model's class, such as bayesepi.Renewal; give its arguments by name."
            )
        if self.fast and (self.point or not hasattr(self.model, "approximate")):
            raise InputError(
                "fast=True approximates the posterior of Rt: it takes no other model, nor point=True."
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
        cls,
        model: type,
        point: bool,
        seed: int,
        options: Mapping[str, Any] | None,
        *,
        fast: bool = False,
        **arguments: Any,
    ) -> "Recipe":
        recipe = cls(model, point, arguments, dict(options or {}), fast)
        random = "seed" in inspect.signature(getattr(model, recipe.method)).parameters
        return replace(recipe, options={"seed": seed, **recipe.options}) if random else recipe

    @property
    def method(self) -> str:
        return "fit" if self.point else "approximate" if self.fast else "sample"


@dataclass(frozen=True)
class Job:
    name: Any
    recipe: Recipe
    counts: Any
    population: float | None = None
    signals: Mapping[str, Any] | None = None

    @property
    def days(self) -> int:
        """Roughly, to judge its memory."""
        return max(len(self.counts) if isinstance(self.counts, Sized) else 0, 64)

    def model(self) -> Any:
        recipe, arguments = self.recipe, dict(self.recipe.arguments)
        if self.population is not None and takes(recipe.model, "population"):
            arguments["population"] = self.population
        if self.signals:
            arguments["signals"] = self.signals
        return recipe.model(self.counts, **arguments)

    def run(self) -> Result:
        with quietly():
            return getattr(self.model(), self.recipe.method)(**self.recipe.options)


@dataclass(frozen=True)
class Outcome:
    job: Job
    result: Result | None
    failure: str = ""
    notes: tuple[str, ...] = ()
    estimates: pd.DataFrame | None = None  # of the default quantity, a row a day
    latest: Record = field(default_factory=dict)  # the last of those rows that the data inform

    def remarks(self) -> list[str]:
        return [self.failure] if self.estimates is None else list(self.notes)

    def record(self) -> Record:
        """Its row in the batch's tables."""
        status = "failed" if self.estimates is None else "warning" if self.notes else "ok"
        about = {"region": self.job.name, "status": status, "reason": " ".join(self.remarks())}
        return about | {"converged": False, "file": ""} | self.latest


def attempt(job: Job, run: Callable[[], Result] | None = None) -> Outcome:
    """Never raises: one series' failure must not stop the others. `run` stands in for the job's own."""
    try:
        result = (run or job.run)()
        frame = result.to_frame()
        columns = {"date": frame.index, **dict(zip(frame, frame.to_numpy().T, strict=True))}
        columns["flag"] = result.flags.array
        return Outcome(job, result, "", _notes(job, result), pd.DataFrame(columns), _latest(result, columns))
    except Exception as error:
        return failed(job, error)


def failed(job: Job, error: Exception) -> Outcome:
    return Outcome(
        job, None, str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    )


def _notes(job: Job, result: Result) -> tuple[str, ...]:
    """The model's own, with those on the result itself first. How the file was read is no warning."""
    read = getattr(job.counts, "attrs", {}).get("notes", ())
    notes = tuple(note for note in result.notes if note not in read)
    sound = len(notes) < 2 or (result.converged and not presentation_of(result).cautions(estimate_of(result)))
    return notes if sound else notes[::-1]


def _latest(result: Result, columns: Mapping[str, Any]) -> Record:
    found = estimate_of(result)
    position, about = found.last_informed(), found.quantities[result.quantities[0]]
    day = columns["date"][position]
    return {
        "converged": bool(result.converged),
        "date": day.date().isoformat() if hasattr(day, "date") else int(day),
        **{name: float(columns[name][position]) for name in ("estimate", "lower", "upper")},
        "flag": columns["flag"][position],
        "label": about.label,
        "reference": about.reference,
    }
