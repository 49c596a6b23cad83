"""From the user's data to a job for each region."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayesepi._base.messages import InputError, listing, quietly, warn
from bayesepi._data.alike import Alike, alike_among
from bayesepi._data.foreign import as_pandas
from bayesepi._data.reading import read_regions
from bayesepi._data.reading.dataset import Dataset, alike_of
from bayesepi._data.signals import Signal
from bayesepi._methods.registry import takes
from bayesepi._results.result import Result

from .fingerprint import earlier_fingerprints, fingerprint, fingerprints
from .jobs import Job, Recipe, Record


class Regions:
    def __init__(self, recipe: Recipe, data: Any, populations: Any, signals: Any) -> None:
        self._recipe, self._counts = recipe, _by_region(data)
        self._keys = {str(name): name for name in self._counts}
        if len(self._keys) < len(self._counts) or not self._keys:
            raise InputError("The regions need names, and no two may be the same as text.")
        self.names = list(self._keys)
        self._sizes = {str(name): x for name, x in dict({} if populations is None else populations).items()}
        absent = [name for name in self.names if name not in self._sizes]
        if self._sizes and takes(recipe.model, "population") and absent:
            warn(
                f"The populations lack {listing(absent)}: population= or the data's own column is used there."
            )
        self._signals = {} if signals is None else self._checked(signals)

    def job(self, name: str) -> Job:
        key = self._keys[name]
        with quietly():
            job = Job(name, self._recipe, self._counts[key], self._sizes.get(name), self._signals.get(key))
        return replace(job, fingerprint=fingerprint(job))

    def alike(self, only: str | None = None) -> Iterator[tuple[Alike, Recipe]]:
        """Those without signals that are alike, and their recipe, which says whether they were given a population."""
        if isinstance(self._counts, Dataset):
            groups = alike_of(self._counts)
        else:
            groups = alike_among(self._counts if only is None else {only: self._counts[self._keys[only]]})
        recipe, with_signals = self._recipe, [str(name) for name in self._signals]
        with_people = replace(recipe, arguments={**recipe.arguments, "population": True})
        for alike in groups:
            alike = alike.only(~np.isin(alike.names, with_signals))
            sizes = pd.Series(
                [self._sizes.get(name, recipe.arguments.get("population")) for name in alike.names]
            )
            given, people = sizes.notna().to_numpy(), pd.to_numeric(sizes, errors="coerce").to_numpy(float)
            if not given.all():
                yield alike.only(~given), recipe
            if given.any():
                yield alike._replace(people=people).only(given), with_people

    def again(self, records: Mapping[str, Record], name: str) -> Result:
        job = self.job(name)
        if not isinstance(self._counts, Dataset):  # which nobody can change
            as_a_row = [mark for alike in self.alike(name) for mark in fingerprints(*alike).values()]
            if records[name]["fingerprint"] not in {job.fingerprint, *as_a_row, *earlier_fingerprints(job)}:
                raise InputError(f"The data of {name} have changed since the batch was fitted. Fit it again.")
        return job.run()

    def _checked(self, signals: Any) -> Mapping[Any, Any]:
        if not takes(self._recipe.model, "signals") or self._recipe.point:
            raise InputError("signals= is for the posterior of Rt.")
        known = set(signals) if isinstance(signals, Mapping) else set()
        if not known & set(self._counts) or (
            isinstance(signals, dict) and any(isinstance(each, Signal) for each in signals.values())
        ):
            raise InputError(
                "In a batch, signals= maps each region to its own, as {'North': {'admissions': Signal.counts(...)}}."
            )
        if absent := [name for name, key in self._keys.items() if key not in known]:
            warn(f"The signals lack {listing(absent)}: the cases alone are used there.")
        return signals


def _by_region(data: Any) -> Mapping[Any, Any]:
    data = as_pandas(data)
    by_date = (
        isinstance(data, pd.DataFrame) and isinstance(data.index, pd.DatetimeIndex) and data.index.is_unique
    )
    if by_date and "cases" not in data:
        return dict(data.items())  # a column of new cases for each region
    return data if isinstance(data, Mapping) else read_regions(data)
