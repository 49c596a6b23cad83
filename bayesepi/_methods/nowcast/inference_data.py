"""A nowcast for ArviZ."""

from typing import Any

import numpy as np
import xarray as xr

from bayesepi._base.messages import InputError
from bayesepi._results.inference_data import for_arviz
from bayesepi_inference.nowcast.checking import pointwise

from .fields import Nowcasted

_CHAINS = 2  # the draws are independent, but R-hat needs two
_MOST_NUMBERS = 40_000_000


def inference_data(found: Nowcasted) -> Any:
    window, draws = found.window, len(found.to_come)
    if draws * np.isfinite(window.cells[found.shown]).sum() > _MOST_NUMBERS:
        raise InputError(
            f"ArviZ can be given at most {_MOST_NUMBERS:,} draws of cells. Take one stratum, or lower draws=."
        )
    kept = draws // _CHAINS

    def by_chain(dim: str, **arrays: Any) -> dict[str, Any]:
        return {
            name: (("chain", "draw", dim), x[: _CHAINS * kept].reshape(_CHAINS, kept, -1))
            for name, x in arrays.items()
        }

    cells = pointwise(window.cells, window.calendar, found.shown, draws=draws, seed=found.seed)
    numbered = {"chain": np.arange(_CHAINS), "draw": np.arange(kept)}
    days = found.index[-found.recent :].to_numpy()
    first = days[0] - np.timedelta64(window.period, "D") * (window.cells.shape[1] + 1 - window.cells.shape[2])
    about = {
        "cell": np.arange(len(cells.row)),
        "date": ("cell", first + np.timedelta64(window.period, "D") * cells.row),
        "days_late": ("cell", window.period * cells.delay),
    } | ({"stratum": ("cell", np.array(found.strata)[cells.stratum])} if found.strata else {})
    return for_arviz(
        {
            "posterior": xr.Dataset(
                by_chain("time", count=found.final(found.recent), completeness=found.shares),
                numbered | {"time": days},
            ),
            "observed_data": xr.Dataset({"added": ("cell", cells.observed)}, about),
            "posterior_predictive": xr.Dataset(by_chain("cell", added=cells.predicted), numbered | about),
            "log_likelihood": xr.Dataset(by_chain("cell", added=cells.log_likelihood), numbered | about),
        }
    )
