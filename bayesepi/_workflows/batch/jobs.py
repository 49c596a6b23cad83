"""One series to fit, and what came of it."""

import inspect
from collections.abc import Iterable, Iterator, Mapping, Sized
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any, NamedTuple

import pandas as pd

from bayesepi._base.messages import InputError, quietly
from bayesepi._methods.registry import takes
from bayesepi._results.estimate import Quantity
from bayesepi._results.latest import Latest, latest_of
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
    fingerprint: str = ""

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
    estimates: pd.DataFrame | None = None  # of the default quantity, a row a day
    latest: Record | None = None

    def remarks(self) -> list[str]:
        """The result's notes, with those on the result itself first. How the file was read is left out."""
        assert self.result is not None
        notes = _own_notes(self.job, self.result.notes)
        sound = self.result.converged and not presentation_of(self.result).cautions(estimate_of(self.result))
        return notes if sound else notes[::-1]

    def record(self) -> Record:
        return self.latest or failed_record(self.job.name, self.failure)


class Part(NamedTuple):
    """Some regions of a fast batch."""

    records: list[Record]
    estimates: pd.DataFrame | None  # by region and day, of those that did not fail


def attempt(job: Job) -> Outcome:
    """Never raises: one series' failure must not stop the others."""
    try:
        return Outcome(job, job.run())
    except Exception as error:
        return Outcome(job, None, failure(error))


def tabulated(job: Job) -> Outcome:
    """`attempt`, with what a batch's tables need."""
    try:
        result = job.run()
        with quietly():
            latest = latest_of(result)
        latest = latest._replace(notes=_own_notes(job, latest.notes))
        record = record_of(job.name, latest, estimate_of(result).quantities[result.quantities[0]])
        estimates = result.to_frame().assign(flag=result.flags).rename_axis("date").reset_index()
        return Outcome(job, result, "", estimates, record | {"fingerprint": job.fingerprint})
    except Exception as error:
        return Outcome(job, None, failure(error))


def in_parts(outcomes: Iterable[Outcome], size: int) -> Iterator[Part]:
    """A fast result is quicker to work out again than to store."""
    for some in in_lists((replace(outcome, result=None) for outcome in outcomes), size):
        tables = {each.job.name: each.estimates for each in some if each.estimates is not None}
        yield Part([each.record() for each in some], joined(tables) if tables else None)


def in_lists(items: Iterable[Any], size: int) -> Iterator[list[Any]]:
    items = iter(items)
    return iter(lambda: list(islice(items, size)), [])


def joined(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(tables, names=["region"]).reset_index("region").reset_index(drop=True)


def failure(error: Exception) -> str:
    return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"


def record_of(name: str, latest: Latest, about: Quantity) -> Record:
    """A region's row in the batch's tables."""
    return {"region": name, "file": "", "label": about.label, "reference": about.reference} | latest.row()


def failed_record(name: str, reason: str) -> Record:
    return {"region": name, "status": "failed", "reason": reason, "converged": False, "file": ""}


def _own_notes(job: Job, notes: Iterable[str]) -> list[str]:
    read = getattr(job.counts, "attrs", {}).get("notes", ())
    return [note for note in notes if note not in read]
