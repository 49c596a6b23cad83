"""What tells whether a finished region has to be fitted again."""

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd
from numpyro.distributions import Distribution

from bayesepi._data.alike import Alike
from bayesepi._results.saving import FORMAT_VERSION
from bayesepi._results.schema import encode

from .jobs import Job, Recipe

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


def fingerprints(alike: Alike, recipe: Recipe) -> dict[str, str]:
    """By name. Each depends on that region alone."""
    about = [alike.index.to_numpy(), alike.earlier, alike.attrs]
    shared = _digest(_RELEASE, Job("", recipe, about), recipe.model.__name__).encode()
    rows = np.nan_to_num(np.c_[alike.people, alike.cases], nan=-np.pi)  # NaNs have several spellings
    return {
        name: hashlib.sha256(shared + row.tobytes() + name.encode(errors="replace")).hexdigest()
        for name, row in zip(alike.names, rows, strict=True)
    }


def earlier_fingerprints(job: Job) -> dict[str, str]:
    """Those that earlier releases gave the job, each with its release. They hashed no attrs."""
    name = job.recipe.model.__name__
    found = {_digest("0.2.0", job, name, attrs=False): "0.2"}
    # Release 0.1 lost the rows before `start=`, so such a result is wrong.
    if name in _FOLDERS_IN_0_1 and not (getattr(job.counts, "attrs", {}).get("earlier") or {}).get("rows"):
        model = _Verbatim(f"<class 'bayesepi._{_FOLDERS_IN_0_1[name]}.model.{name}'>")
        found[_digest("0.1.0", job, model, attrs=False)] = "0.1"
    return found


class _Verbatim(str):
    def __repr__(self) -> str:
        return str(self)


def _digest(release: object, job: Job, model: str, *, attrs: bool = True) -> str:
    recipe = {
        "model": model,
        "point": job.recipe.point,
        "arguments": job.recipe.arguments,
        "options": job.recipe.options,
    }
    about = {"name": job.name, "recipe": recipe, "counts": job.counts, "population": job.population}
    since_0_1 = {"fast": job.recipe.fast, "signals": job.signals}
    digest = hashlib.sha256()
    for part in _parts([release, about | {name: value for name, value in since_0_1.items() if value}], attrs):
        digest.update(part + b"\0")
    return digest.hexdigest()


def _parts(value: Any, attrs: bool) -> Iterator[bytes]:
    if isinstance(value, pd.DataFrame | pd.Series):
        table = pd.DataFrame(value)
        value = [list(table), value.attrs if attrs else {}, pd.util.hash_pandas_object(table).to_numpy()]
    elif isinstance(value, Distribution):
        value = encode(value)
    elif is_dataclass(value) and not isinstance(value, type):
        value = {field.name: getattr(value, field.name) for field in fields(value) if field.compare}
    if isinstance(value, Mapping):
        value = sorted(value.items(), key=lambda item: str(item[0]))
    if isinstance(value, np.ndarray) and value.dtype != object:
        yield repr((value.shape, value.dtype)).encode() + value.tobytes()
    elif isinstance(value, list | tuple | np.ndarray):
        yield b"%d" % len(value)
        for item in value:
            yield from _parts(item, attrs)
    else:
        yield repr(value).encode()
