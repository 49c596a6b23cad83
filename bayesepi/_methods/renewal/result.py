"""What `Renewal` returns."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesepi._base.arguments import position_of, several
from bayesepi._base.messages import InputError, day_name
from bayesepi._base.plotting import Axes
from bayesepi._results.bands import summarise
from bayesepi._results.forecast import Forecast
from bayesepi._results.presentation import Presentation
from bayesepi._results.result import Fit, Posterior, Result, forecast_of

from ..measures.fields import effects_of
from ..measures.plots import forest
from . import plots, text
from .counterfactual import Counterfactual
from .fields import Rt, probability_of_growth
from .forecast import forecast
from .paper_fields import TrendFilter
from .replay import People, replay

PRESENTATION = Presentation(
    text.answer,
    forecast,
    text.cautions,
    text.failure,
    text.growth,
    plot_data=plots.cases,
    decorate=plots.decorate,
    lead=text.lead,
)


class _Renewal(Result[Rt], model="Renewal", presentation=PRESENTATION):
    def forecast(
        self,
        days: int = 14,
        *,
        seed: int = 0,
        rt: Any = "drift",
        signal: str | None = None,
        covariates: Any = None,
    ) -> Forecast:
        """Reported cases, with `rt` and `infections`; for weekly rows, weekly totals.

        Args:
            days: After the last row.
            seed: Of the simulation.
            rt: "drift" lets Rt go on as the model expects, and "fixed" holds its last value. A number
                or one for each day is a what-if.
            signal: With `signals`, the one to forecast; by default the cases, or else the first.
            covariates: Their future values: for some of them a number or one for each day, as `{"lockdown": 0}`, or
                a table. By default they follow the model's own table, and then stay as they are.
        """
        more = {name: x for name, x in (("signal", signal), ("covariates", covariates)) if x is not None}
        return forecast_of(self, days, seed, rt=rt, **more)

    def doubling_time(self, date: Any = None, *, level: float = 0.95) -> str:
        """In words, with its band; by default on the last day that the data inform."""
        position = self._found.last_informed() if date is None else self._estimated("date", date)
        return text.doubling_time(self._found, position, level)

    def _estimated(self, name: str, day: Any) -> int:
        position = position_of(name, day, self.index)
        if np.isnan(self._found.path("rt")[..., position]).any():
            raise InputError(
                f"Rt has no estimate on {day_name(self.index[position])}: {self.flags.iloc[position]}."
            )
        return position


class RenewalFit(_Renewal, Fit[Rt], saved_as="renewal.fit"):
    """The trend filter's estimate, or Cori's. Its `change_points` are the knots that stand out from the noise."""

    @property
    def knots(self) -> pd.Index:
        """Every day on which the trend filter's log Rt bends. On real counts most of them follow noise."""
        knots = self._found.knots if isinstance(self._found, TrendFilter) else None
        return self.change_points if knots is None else self.index[list(knots)]

    @property
    def cross_validation(self) -> pd.DataFrame:
        """The mean held-out deviance and its standard error, for each penalty from lambda_max down."""
        if not isinstance(self._found, TrendFilter) or self._found.validation is None:
            raise InputError("This fit was not cross-validated.")
        columns = ["penalty", "deviance", "standard_error"]
        return pd.DataFrame(self._found.validation.T, columns=columns).set_index("penalty")

    def penalty_path(self) -> pd.DataFrame:
        """Rt by day (rows) at each penalty that cross-validation tried (columns), as in the paper's figures 7 and 9."""
        penalties = self.cross_validation.index
        assert isinstance(self._found, TrendFilter)
        return self._found.at_penalties(penalties)


class RenewalPosterior(_Renewal, Posterior[Rt], saved_as="renewal.posterior"):
    """The posterior of Rt. With `truncation` it also has the quantity `nowcast`."""

    @property
    def probability_of_growth(self) -> pd.Series:
        """For each day, the probability that Rt exceeds 1."""
        return probability_of_growth(self._found)

    def change(self, before: Any, after: Any, *, level: float = 0.95) -> pd.DataFrame:
        """How Rt changed between two days, as a `difference` and a `ratio`, and the probability that it fell."""
        rt = self._found.path("rt")
        old, new = rt[..., self._estimated("before", before)], rt[..., self._estimated("after", after)]
        table = summarise(np.stack([new - old, new / old], -1), pd.Index(["difference", "ratio"]), level)
        return table.assign(probability_of_fall=np.mean(new < old))

    def effects(self, *, level: float = 0.95, together: Mapping[str, Any] | None = None) -> pd.DataFrame:
        """The ratio of Rt with each covariate to Rt without it; for one that is not on or off, with one unit more.

        Further rows are of those that cannot be told apart, and of "all", each taken from 0 to its farthest value.

        Args:
            level: Of the bands.
            together: Further rows, as `{"closures": ["shops", "bars"]}`.
        """
        return effects_of(self._found.shown_effects()).table(level, together)

    def plot_effects(self, *, ax: Axes | None = None, level: float = 0.95) -> Axes:
        """A forest plot of the effects, each over its covariate's range."""
        return forest(effects_of(self._found.shown_effects()), ax, level)

    def counterfactual(
        self,
        without: str | Iterable[str],
        *,
        population: float | None = None,
        per_infection: float | None = None,
    ) -> Counterfactual:
        """The same draws, had these covariates stayed at 0. It asks for the last two where the answer depends on them.

        Args:
            without: Their names, or "all".
            population: By default the model's, or the file's.
            per_infection: The share of infections that become reports of the first signal.
        """
        people = People(self._found.population if population is None else population, per_infection)
        return Counterfactual(names := tuple(map(str, several(without))), replay(self._found, names, people))
