"""Results as NetCDF files: arrays as variables, and everything else as JSON in one attribute."""

import json
import os
from collections.abc import Iterator
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import bayesepi

from .._files import staged
from .._messages import InputError
from .result import Result

FORMAT_VERSION = 1
_ARRAY_FIELDS = ("_paths", "_arrays", "_parameters")


def save(result: Result, path: str | os.PathLike) -> None:
    header = {field.name: getattr(result, field.name) for field in fields(result)}
    variables: dict[str, Any] = {}

    def store(name: str, values: Any, *, by_day: bool = False) -> None:
        dims = [f"{name}.{axis}" for axis in range(np.ndim(values))]
        variables[name] = (["chain", "draw", "time"][-len(dims) :] if by_day else dims, np.asarray(values))

    for group in filter(header.__contains__, _ARRAY_FIELDS):
        for name, values in header[group].items():
            store(f"{group[1:]}.{name}", values, by_day=group == "_paths")
        header[group] = list(header[group])
    for number, days in enumerate(result._flags.values()):
        store(f"flags.{number}", days, by_day=True)
    header["_flags"] = list(result._flags)
    if (probability := header.pop("_change_probability", None)) is not None:
        store("change_probability", probability, by_day=True)
    variables["observed"] = (["observed_time", "column"], result.observed.to_numpy(float))
    header["index"] = _describe(result.index)
    header["observed"] = {"columns": list(result.observed.columns), "index": _describe(result.observed.index)}
    dataset = xr.Dataset(
        variables,
        coords={"time": result.index.to_numpy(), "observed_time": result.observed.index.to_numpy()},
        attrs={
            "bayesepi_format": FORMAT_VERSION,
            "model": result.model,
            "result_class": type(result).__name__,
            "header": json.dumps(header, default=lambda value: value.tolist()),
        },
    )
    with staged(Path(path).parent) as scratch:
        # h5netcdf writes the same format, but so slowly that a large batch would wait on it.
        dataset.to_netcdf(scratch / Path(path).name, engine="netcdf4")


def load(path: str | os.PathLike) -> Any:
    """Open a result that `save` wrote, in this release or an earlier one."""
    if not Path(path).is_file():
        raise InputError(f"There is no file {path}.")
    try:
        dataset = xr.load_dataset(path, engine="netcdf4")
        version = int(dataset.attrs["bayesepi_format"])
        if version <= FORMAT_VERSION:
            return _rebuild(dataset)
    except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(f"{path} is not a bayesepi result, or it is damaged.") from error
    raise InputError(f"{path} has format {version}, from a newer bayesepi. Upgrade to open it.")


def _rebuild(dataset: xr.Dataset) -> Result:
    getattr(bayesepi, dataset.attrs["model"])  # importing a model defines its result classes
    kind = {kind.__name__: kind for kind in _subclasses(Result)}[dataset.attrs["result_class"]]
    header = json.loads(dataset.attrs["header"])
    for group in filter(header.__contains__, _ARRAY_FIELDS):
        header[group] = {name: dataset[f"{group[1:]}.{name}"].to_numpy() for name in header[group]}
    header["_flags"] = {reason: dataset[f"flags.{i}"].to_numpy() for i, reason in enumerate(header["_flags"])}
    if "change_probability" in dataset:
        header["_change_probability"] = dataset["change_probability"].to_numpy()
    header["index"] = _index(dataset["time"], **header["index"])
    rows = _index(dataset["observed_time"], **header["observed"]["index"])
    header["observed"] = pd.DataFrame(dataset["observed"].to_numpy(), rows, header["observed"]["columns"])
    return kind(**header | {"notes": tuple(header["notes"]), "_changes": tuple(header["_changes"])})


def _subclasses(kind: type[Result]) -> Iterator[type[Result]]:
    for child in kind.__subclasses__():
        yield child
        yield from _subclasses(child)


def _describe(index: pd.Index) -> dict[str, Any]:
    return {"name": index.name, "dtype": str(index.dtype), "freq": getattr(index, "freqstr", None)}


def _index(values: xr.DataArray, name: str | None, dtype: str, freq: str | None) -> pd.Index:
    index = pd.Index(values.to_numpy().astype(dtype), name=name)
    return pd.DatetimeIndex(index, freq=freq) if freq else index
