"""A schema's tree as a NetCDF file: arrays as variables, and everything else as JSON in one attribute.

Python reads and writes the bytes. NetCDF cannot open every path on Windows, and does not say when a disk is full.
"""

import json
import os
import threading
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayesepi._base.files import staged
from bayesepi._base.messages import InputError

FORMAT_VERSION = 3
_DATES = {"units": "days since 1970-01-01", "calendar": "proleptic_gregorian"}
_ONE_AT_A_TIME = threading.Lock()  # HDF5 is not safe in threads


class Saved(NamedTuple):
    model: str
    result: str  # the saved name of the public class
    tree: dict[str, Any]


def write(saved: Saved, path: str | os.PathLike) -> None:
    import netCDF4  # a batch in memory does without it

    variables: dict[str, NDArray] = {}

    def lifted(value: Any, name: str) -> Any:
        if isinstance(value, dict):
            return {
                key: lifted(item, f"{name}.{key if key.isidentifier() else i}")
                for i, (key, item) in enumerate(value.items())
            }
        if not isinstance(value, np.ndarray) or value.size == 0 or value.ndim == 0:
            return value
        variables[name[1:]] = value
        return {"variable": name[1:]}

    header = json.dumps(lifted(saved.tree, ""), default=_plain)
    attrs = {
        "bayesepi_format": FORMAT_VERSION,
        "model": saved.model,
        "result": saved.result,
        "header": header,
    }
    # Through xarray, a command would spend longer on imports than on writing.
    with _ONE_AT_A_TIME:
        file = netCDF4.Dataset("result", "w", memory=0)
        try:
            file.setncatts(attrs)
            for name, values in variables.items():
                _add(file, name, values)
        finally:
            content = file.close()
    with staged(Path(path).parent) as scratch:
        (scratch / Path(path).name).write_bytes(content)


def _add(file: Any, name: str, values: NDArray) -> None:
    """Dates and truth values are marked as xarray expects."""
    about = {}
    if values.dtype.kind == "M":
        values, about = values.astype("datetime64[D]").astype(np.int64), _DATES
    elif values.dtype.kind == "b":
        values, about = values.astype(np.int8), {"dtype": "bool"}
    axes = [file.createDimension(f"{name}.{axis}", size) for axis, size in enumerate(values.shape)]
    variable = file.createVariable(name, str if values.dtype.kind in "OU" else values.dtype, axes)
    variable[:] = values
    variable.setncatts(about)


def read(path: str | os.PathLike) -> Saved:
    """In today's schema, whatever the file's format."""
    import netCDF4  # a batch in memory does without it
    import xarray as xr

    from . import format_1

    with _ONE_AT_A_TIME:
        file = netCDF4.Dataset("result", memory=Path(path).read_bytes())
        dataset = xr.load_dataset(xr.backends.NetCDF4DataStore(file))
    if (version := int(dataset.attrs["bayesepi_format"])) > FORMAT_VERSION:
        raise InputError(f"{path} has format {version}, from a newer bayesepi. Upgrade to open it.")
    if version == 1:
        return Saved(*format_1.migrate(dataset))

    def filled(node: dict[str, Any]) -> Any:
        if node.keys() == {"variable"}:
            return dataset[node["variable"]].to_numpy()
        return np.reshape(node["small"], node["shape"]).astype(node["dtype"]) if "small" in node else node

    tree = json.loads(dataset.attrs["header"], object_hook=filled)
    return Saved(dataset.attrs["model"], dataset.attrs["result"], tree)


def _plain(value: Any) -> Any:
    """NetCDF has no place for an empty array."""
    if isinstance(value, np.ndarray):
        return {"small": value.tolist(), "shape": value.shape, "dtype": str(value.dtype)}
    return value.tolist()
