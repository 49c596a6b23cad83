"""What the five methods' classes share."""

from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesepi._base.arguments import check_kept, whole_number
from bayesepi._base.messages import quietly
from bayesepi._data.calendar import by_week
from bayesepi._data.compartments import Compartments
from bayesepi._results import priors as stating
from bayesepi._results.prior_predictive import PriorPredictive
from bayesepi_models.priors import Table, usual

_MOST_PRIOR_DRAWS = 20_000


class Method:
    _call: tuple[tuple, dict[str, Any]]  # its arguments, so that a comparison can repeat it on earlier data
    _own_priors: dict[str, Any]

    def __new__(cls, *args: Any, **kwargs: Any) -> Self:
        self = super().__new__(cls)
        self._call, self._own_priors = (args, kwargs), {}
        return self

    @property
    def priors(self) -> pd.DataFrame:
        """By name: each prior's `distribution`, its `median` and 95% range, and its `meaning`.

        A number in place of a distribution is held. `priors=` changes any of them.
        """
        with quietly():
            return stating.as_table(stating.stated(self._prior_table(), self._all_priors()))

    def prior_predictive(self, *, seed: int = 0, draws: int = 200) -> PriorPredictive:
        """Series drawn from the priors, to see whether they are epidemics that could happen."""
        with quietly():
            return self._from_the_prior(
                whole_number("seed", seed), whole_number("draws", draws, least=10, most=_MOST_PRIOR_DRAWS)
            )

    def _prior_table(self) -> Table:
        raise NotImplementedError

    def _from_the_prior(self, seed: int, draws: int) -> PriorPredictive:
        raise NotImplementedError

    def _take_priors(self, priors: Any) -> None:
        if priors is not None:
            with quietly():
                self._own_priors = stating.checked(priors, self._prior_table())

    def _all_priors(self) -> dict[str, Any]:
        return usual(self._prior_table()) | self._own_priors


def call_of(model: Method) -> tuple[tuple, dict[str, Any]]:
    """The arguments that it was made with; none if it is of a plain series."""
    return model._call


def from_a_trend(
    state: Compartments | None, observed: pd.DataFrame, first: int, trend: NDArray, y: NDArray, seed: int
) -> PriorPredictive:
    """`trend` and its measurements `y` are of the log contact rate; without a `state`, of a plain series."""
    if state is None:
        return from_a_day_on(observed["value"], first, {"value": y, "trend": trend}, 1)
    paths = {"cases": state.simulated(first, y, seed), "contact_rate": np.exp(trend.clip(-50, 50))}
    return from_a_day_on(observed["cases"], first, paths, state.spread)


def from_a_day_on(observed: pd.Series, first: int, paths: dict[str, NDArray], spread: int) -> PriorPredictive:
    """`paths` are (draw, day), from the position `first`. Those of rows that were `spread` are summed again."""
    check_kept(*next(iter(paths.values())).shape)
    frames = {name: pd.DataFrame(x.T, observed.index[first:]) for name, x in paths.items()}
    if spread > 1:
        observed, frames["cases"] = by_week(observed), by_week(frames["cases"])
    return PriorPredictive(observed, frames)
