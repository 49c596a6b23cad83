"""The result of `sample()`."""

import warnings
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesepi_inference.diagnostics import MAX_RHAT, MIN_ESS

from .._messages import InputError
from .bands import summarise
from .result import Result


class Pointwise(NamedTuple):
    """One observed variable, on the days that are in the likelihood."""

    index: pd.Index
    observed: NDArray  # (time,)
    predicted: NDArray  # (chain, draw, time)
    log_likelihood: NDArray  # (chain, draw, time)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Posterior(Result):
    """Draws from a model's posterior. Estimates are medians, and bands are equal-tailed.

    Attributes:
        diagnostics: `max_rhat` and `min_ess` (bulk) over the days. `converged` means at most 1.05 and at
            least 100.
    """

    diagnostics: dict[str, float]
    _parameters: dict[str, NDArray] = field(default_factory=dict)  # each (chain, draw, ...)
    _change_probability: NDArray | None = None

    @property
    def change_probability(self) -> pd.Series:
        """For each day, the probability that the trend changed on it."""
        if self._change_probability is None:
            raise InputError(f"The {self.method} posterior of {self.model} has no change points.")
        return pd.Series(self._change_probability, self.index, name="change_probability")

    def to_arviz(self) -> Any:
        """The draws, data, predictive draws and pointwise log likelihood, for the installed ArviZ."""
        import xarray as xr

        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FutureWarning)  # ArviZ 0.23 announces 1.0 on import
            import arviz

        def labelled(values: NDArray, days: pd.Index) -> xr.DataArray:
            dims = ("chain", "draw", "time")[-values.ndim :]
            return xr.DataArray(values, dims=dims, coords={"time": days.to_numpy()})

        main = self._path(self.quantities[0])
        known = ~np.isnan(main).all((0, 1))
        posterior = {
            name: labelled(self._path(name)[..., known], self.index[known]) for name in self._sampled()
        }
        for name, draws in self._parameters.items():
            dims = ("chain", "draw", *(f"{name}_dim_{i}" for i in range(draws.ndim - 2)))
            posterior[name] = xr.DataArray(draws, dims=dims)
        data = self._pointwise(np.random.default_rng(self.settings.get("seed", 0))).items()
        numbered = {"chain": np.arange(main.shape[0]), "draw": np.arange(main.shape[1])}
        groups: dict[str, Any] = {
            "posterior": xr.Dataset(posterior, numbered),
            "observed_data": xr.Dataset({name: labelled(x.observed, x.index) for name, x in data}),
            "posterior_predictive": xr.Dataset(
                {name: labelled(x.predicted, x.index) for name, x in data}, numbered
            ),
            "log_likelihood": xr.Dataset(
                {name: labelled(x.log_likelihood, x.index) for name, x in data}, numbered
            ),
        }
        if "diverging" in self._arrays:
            groups["sample_stats"] = xr.Dataset(
                {"diverging": (("chain", "draw"), self._arrays["diverging"])}, numbered
            )
        return (
            arviz.InferenceData(**groups)
            if arviz.__version__.startswith("0.")
            else xr.DataTree.from_dict(groups)
        )

    def _kind(self) -> str:
        return "posterior"

    def _failure(self) -> str:
        return (
            f"The sampler has not converged: R-hat {self.diagnostics['max_rhat']:.2f} (wanted at most "
            f"{MAX_RHAT}) and ESS {self.diagnostics['min_ess']:.0f} (wanted at least {MIN_ESS}). "
            "Do not rely on the bands; raise max_draws or draws."
        )

    def _frame(self, name: str, level: float) -> pd.DataFrame:
        return summarise(self._path(name), self.index, level)

    def _columns(self) -> list[pd.Series]:
        return [self.flags] if self._change_probability is None else [self.flags, self.change_probability]

    def _sampled(self) -> tuple[str, ...]:
        """The quantities that go to ArviZ."""
        return self.quantities[:1]

    def _pointwise(self, rng: np.random.Generator) -> dict[str, Pointwise]:
        raise NotImplementedError


def likely_changes(probability: NDArray, *, within: int = 3) -> tuple[int, ...]:
    """Days that gather a probability of at least a half within `within` days, as their likeliest day."""
    left, found = np.nan_to_num(probability), []
    while (mass := np.convolve(left, np.ones(2 * within + 1))[within : within + len(left)]).max() >= 0.5:
        first = max(int(mass.argmax()) - within, 0)
        found.append(first + int(left[first : mass.argmax() + within + 1].argmax()))
        left[max(found[-1] - 2 * within, 0) : found[-1] + 2 * within + 1] = 0
    return tuple(sorted(found))
