"""The joint posterior for ArviZ."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesepi._results.estimate import Pointwise
from bayesepi._results.inference_data import for_arviz

from .fields import Joint


def inference_data(joint: Joint) -> Any:
    """Each signal's reports in all regions lie along one axis, so that LOO can leave out one at a time."""
    regions, shape = joint.regions, next(iter(joint.regions.values())).rt.shape[:2]
    numbered = {"chain": np.arange(shape[0]), "draw": np.arange(shape[1])}
    rt = np.stack([joint.rt(name).reindex(joint.index).to_numpy().T for name in regions], 1).reshape(
        *shape, len(regions), -1
    )
    known = np.isfinite(rt).any((0, 1, 2))
    name, values = ("rt", rt) if joint.listing.has_interval else ("growth", joint.listing.growth(rt))
    posterior: dict[str, Any] = {name: (("chain", "draw", "region", "time"), values[..., known])}
    for scale, draws in joint.scales.items():
        own = [found.sampled.get(scale, np.full(shape, np.nan)) for found in regions.values()]
        pooled = bool(np.isfinite(own).any())
        posterior[f"{scale}_centre" if pooled else scale] = ("chain", "draw"), draws.reshape(shape)
        posterior |= {scale: (("chain", "draw", "region"), np.stack(own, -1))} if pooled else {}
    signals: dict[str, dict[str, Pointwise]] = {}
    for region, found in regions.items():
        assert found.sampling is not None
        for signal, own_reports in found.pointwise(
            np.random.default_rng([found.sampling.seed, found.stream])
        ).items():
            signals.setdefault(signal, {})[region] = own_reports

    def group(part: str, coords: dict | None = None) -> xr.Dataset:
        stems = {name: f"{name}_" * (len(signals) > 1) for name in signals}
        return xr.Dataset({name: _along(own, part, stems[name]) for name, own in signals.items()}, coords)

    coords = numbered | {"region": list(regions), "time": joint.index[known].to_numpy()}
    if effects := joint.effects:
        each = np.stack([found.labelled()["effect"][1] for found in regions.values()], 1)
        posterior["effect"] = ("chain", "draw", "region", "covariate"), each.reshape(*shape, *each.shape[1:])
        posterior["shared_effect"] = ("chain", "draw", "covariate"), np.exp(effects.logs).reshape(*shape, -1)
        coords["covariate"] = list(effects.design.names)
    return for_arviz(
        {
            "posterior": xr.Dataset(posterior, coords),
            "observed_data": group("observed"),
            "posterior_predictive": group("predicted", numbered),
            "log_likelihood": group("log_likelihood", numbered),
        }
    )


def _along(regions: dict[str, Pointwise], part: str, stem: str) -> xr.DataArray:
    values, axis = np.concatenate([getattr(x, part) for x in regions.values()], -1), f"{stem}report"
    coords = {
        f"{stem}region": (axis, np.repeat(list(regions), [len(x.index) for x in regions.values()])),
        f"{stem}time": (
            axis,
            pd.Index([]).append([x.index for x in regions.values()]).to_numpy("datetime64[us]"),
        ),
    }
    return xr.DataArray(values, coords, ("chain", "draw", axis)[-values.ndim :])
