"""An outbreak's posterior for ArviZ."""

from typing import Any

import numpy as np
import xarray as xr

from bayesepi._results.inference_data import for_arviz
from bayesepi_inference.outbreak.weighing import quantile_function
from bayesepi_models.branching import from_the_imports, log_cluster, log_offspring

from .fields import Branching
from .inputs import Tally


def inference_data(found: Branching) -> Any:
    data, params, chains = found.data, found.params, found.settings["chains"]
    free, rng = (
        [name for name in params if not found.held(name)],
        np.random.default_rng(found.settings["seed"]),
    )
    numbered = {"chain": np.arange(chains), "draw": np.arange(len(params["R"]) // chains)}

    def by_draw(arrays: dict[str, np.ndarray], **more: Any) -> xr.Dataset:
        dims = ("chain", "draw", *more)
        return xr.Dataset(
            {name: (dims, x.reshape(chains, -1, *x.shape[1:])) for name, x in arrays.items()}, numbered | more
        )

    prior = quantile_function({name: x.law for name, x in found.priors.items()})(
        rng.standard_normal((len(params["R"]), len(free)))
    )
    groups = {
        "posterior": by_draw({name: params[name] for name in free or params}),
        "prior": by_draw({name: prior[name] for name in free or params}),
    }
    if isinstance(data, Tally):
        name, law = ("sizes", log_cluster) if data.clusters else ("offspring", log_offspring)
        each, pair = np.arange(len(data.values)), (params["R"][:, None], params["k"][:, None])
        groups["observed_data"] = xr.Dataset({name: ("item", data.values)}, {"item": each})
        groups["log_likelihood"] = by_draw({name: law(data.values, *pair)}, item=each)
    else:
        days = data.index.to_numpy()
        groups["observed_data"] = xr.Dataset({"cases": ("time", data.cases.counts())}, {"time": days})
        groups["posterior_predictive"] = by_draw(
            {"cases": from_the_imports(rng, data.cases, params)}, time=days
        )
    return for_arviz(groups)
