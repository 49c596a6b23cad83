"""What tells whether a finished region has to be fitted again."""

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass, replace
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd

from bayesepi._results.saving import FORMAT_VERSION

from .jobs import Job

# The format rises with a change of model, even between releases.
_RELEASE = version("bayesepi"), FORMAT_VERSION
_FOLDERS_IN_0_1 = {
    "Renewal": "renewal",
    "ContactTrend": "contact",
    "FractionalUC": "fractional",
    "GrowthPhases": "phases",
    "HybridSIR": "sir",
}


def fingerprint(job: Job) -> str:
    """It changes with the data, the settings or the release, and not with where the model's code lies."""
    return _digest(_RELEASE, job, job.recipe.model.__name__)


def fingerprint_in_0_1(job: Job) -> str | None:
    """None if that release's result is wrong, since it lost the rows before `start=`."""
    name, counts = job.recipe.model.__name__, job.counts
    if name not in _FOLDERS_IN_0_1:
        return None
    if isinstance(counts, pd.DataFrame | pd.Series):
        if (counts.attrs.get("earlier") or {}).get("rows"):
            return None
        counts = pd.DataFrame(counts)  # without the attrs, which that release did not hash
    model = _Verbatim(f"<class 'bayesepi._{_FOLDERS_IN_0_1[name]}.model.{name}'>")
    return _digest("0.1.0", replace(job, counts=counts), model)


class _Verbatim(str):
    def __repr__(self) -> str:
        return str(self)


def _digest(release: object, job: Job, model: str) -> str:
    recipe = {
        "model": model,
        "point": job.recipe.point,
        "arguments": job.recipe.arguments,
        "options": job.recipe.options,
    }
    about = {"name": job.name, "recipe": recipe, "counts": job.counts, "population": job.population}
    since_0_1 = {"fast": job.recipe.fast, "signals": job.signals}
    digest = hashlib.sha256()
    for part in _parts([release, about | {name: value for name, value in since_0_1.items() if value}]):
        digest.update(part + b"\0")
    return digest.hexdigest()


def _parts(value: Any) -> Iterator[bytes]:
    if isinstance(value, pd.DataFrame | pd.Series):
        table = pd.DataFrame(value)
        value = [list(table), value.attrs, pd.util.hash_pandas_object(table).to_numpy()]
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
