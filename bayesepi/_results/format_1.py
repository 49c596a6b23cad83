"""Files of release 0.1, which held each model's arrays in dicts, as trees of today's schema."""

import json
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from .schema import encode

Tree = dict[str, Any]
_DESIGN = "counts spans completeness imported pmfs in_force delay cases infectiousness drift noise outliers introductions"


def migrate(dataset: xr.Dataset) -> tuple[str, str, Tree]:
    """The model, the saved name of the result's class, and the tree of its fields."""
    header, model = json.loads(dataset.attrs["header"]), dataset.attrs["model"]
    params, settings, sampled = header["params"], header["settings"], "diagnostics" in header
    arrays = {
        name: dataset[f"{group}.{name}"].to_numpy()
        for group in ("paths", "arrays", "parameters")
        for name in header.get(f"_{group}", ())
    }
    rows = {"kind": "index", "values": dataset["observed_time"].to_numpy(), **header["observed"]["index"]}
    columns = header["observed"]["columns"]
    common = {
        "method": header["method"],
        "index": {"kind": "index", "values": dataset["time"].to_numpy(), **header["index"]},
        "observed": {
            "kind": "table",
            "columns": columns,
            "rows": rows,
            "values": dataset["observed"].to_numpy(),
        },
        "params": encode(params),
        "settings": encode(settings),
        "converged": header["converged"],
        "notes": encode(tuple(header["notes"])),
        "changes": encode(tuple(header["_changes"])),
        "caveats": encode({why: dataset[f"flags.{i}"].to_numpy() for i, why in enumerate(header["_flags"])}),
        "population": settings.get("population"),
        "objective": header.get("objective"),
    }
    if sampled:
        probability = dataset["change_probability"].to_numpy() if "change_probability" in dataset else None
        common["sampling"] = {
            "kind": "sampling",
            "diagnostics": encode(header["diagnostics"]),
            "seed": settings["seed"],
            "change_probability": probability,
            "diverging": arrays.get("diverging"),
        }
    # A field takes whatever had its name: an array, else an estimate, else a setting.
    old = settings | params | arrays
    name, own = _MODELS[model](old, sampled, columns)
    fields = {key: encode(value) for key, value in old.items()} | own | common
    return model, f"{name}.{'posterior' if sampled else 'fit'}", fields


def _renewal(old: Tree, sampled: bool, columns: list[str]) -> tuple[str, Tree]:
    design = {"kind": "renewal.design"} | {name: old[name] for name in _DESIGN.split()}
    kind = "draws" if sampled else "cori" if "shape" in old else "trend-filter"
    return "renewal", {
        "kind": f"renewal.{kind}",
        "design": design,
        "truncated": old["truncation"] is not None,
        **{
            name: None for name in ("scale", "weekday") if not isinstance(old.get(name), np.ndarray)
        },  # these were settings
    }


def _piecewise(old: Tree) -> Tree:
    scales = {name: old[name] for name in ("scale", "change_scale", "concentration")}
    regressors = old.get("regressors", np.zeros((len(old["y"]), 0)))
    return {
        "scales": {"kind": "piecewise.scales", "regressors": regressors, **scales},
        "counts": old.get("changes"),
    }


def _contact(old: Tree, sampled: bool, columns: list[str]) -> tuple[str, Tree]:
    if sampled:
        return "contact", {"kind": "contact.draws", **_piecewise(old)}
    grid = {"kinks": old.get("max_kinks"), "penalties": old.get("penalty"), "criterion": old.get("criterion")}
    choice = {"kind": "contact.choice", "rule": old["select"], **grid} if "criterion" in old else None
    return "contact", {"kind": "contact.filter", "choice": choice}


def _fractional(old: Tree, sampled: bool, columns: list[str]) -> tuple[str, Tree]:
    name = "fractional" if "cases" in columns else "fractional-series"
    own: Tree = {
        key: np.asarray(old[key]) for key in ("d", "shock_sd", "noise_sd", "mean", "weekday_effects")
    }
    if "cases" in columns:
        own |= {"recovery_rate": np.asarray(old["recovery_rate"]), "usual_days": None}
    return name, {"kind": name if sampled else f"{name}.point", **own}


def _phases(old: Tree, sampled: bool, columns: list[str]) -> tuple[str, Tree]:
    if sampled:
        return "phases", {"kind": "phases.draws", **_piecewise(old)}
    search = {
        key: old.get(key) for key in ("threshold", "intervals", "shortest_phase", "shortest_fit", "seed")
    }
    return "phases", {
        "kind": "phases.lines",
        "curve": {"kind": "phases.curve", **old["curve"]},
        "search": {"kind": "phases.search", **search} if "threshold" in old else None,
    }


def _sir(old: Tree, sampled: bool, columns: list[str]) -> tuple[str, Tree]:
    curve = {"form": old["under_reporting"], "a": old.get("reporting_a"), "b": old["reporting_b"]}
    rules = {
        name: old[name] for name in ("removal_days", "reinfection", "skipped_days", "batches") if name in old
    }
    return "sir", {
        "kind": "sir.draws" if sampled else "sir.least-squares",
        "rules": {"kind": "sir.rules", **rules},
        "reporting": {"kind": "sir.reporting", "complete": old["reporting_days"], **curve}
        if curve["a"]
        else None,
        "neighbours": encode(old.get("neighbours", {})),
        "rates": np.stack([old["transmission_rates"], old["recovery_rates"]], axis=-1),
        "effect": np.asarray(old.get("neighbour_effect", 0.0)),
        "effect_se": old.get("neighbour_effect_se", 0.0),
        "coefficients": old["coefficients"] if sampled else np.reshape(old["var_coefficients"], (-1, 2, 2)),
        "usual_days": None,
    }


_MODELS: dict[str, Callable[[Tree, bool, list[str]], tuple[str, Tree]]] = {
    "Renewal": _renewal,
    "ContactTrend": _contact,
    "FractionalUC": _fractional,
    "GrowthPhases": _phases,
    "HybridSIR": _sir,
}
