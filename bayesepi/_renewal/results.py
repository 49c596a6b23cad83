"""What `Renewal` returns."""

from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special

from bayesepi_inference.renewal import projection, transmission
from bayesepi_inference.renewal.design import Design
from bayesepi_inference.renewal.predictive import pointwise

from .. import _words as words
from .._arguments import position_of
from .._messages import InputError, day_name
from .._results.bands import band_columns, summarise, tail
from .._results.forecast import Forecast
from .._results.posterior import Pointwise, Posterior
from .._results.result import Fit, Quantity, Result
from .flags import RECENT, unknown_days
from .forecasting import forecast

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class _RenewalResult(Result):
    model = "Renewal"
    _quantities = {  # noqa: RUF012
        "rt": Quantity("Rt", 1.0),
        "growth_rate": Quantity("Daily growth rate", 0.0),
        "infections": Quantity("Infections that are reported in the end"),
        "expected_reports": Quantity("Expected reports a day"),
    }

    def forecast(self, days: int = 14, *, seed: int = 0, rt: Any = "drift") -> Forecast:
        """Reported cases, with `rt` and `infections`; for weekly rows, weekly totals.

        Args:
            days: After the last row.
            seed: Of the simulation.
            rt: "drift" damps the trend and lets Rt keep changing, and "fixed" holds its last value. A number
                or one for each day is a what-if.
        """
        return forecast(self, *self._forecast_arguments(days, seed), rt)

    def doubling_time(self, date: Any = None, *, level: float = 0.95) -> str:
        """In words, with its band; by default on the last day that the data inform."""
        position = self._last_informed() if date is None else self._estimated("date", date)
        return words.doubling_range(*self.to_frame("growth_rate", level=level).iloc[position])

    def summary(self) -> str:
        position = self._last_informed()
        day, rt = self.index[position], self.to_frame().iloc[position]
        lines = [
            f"Rt on {day_name(day)} was {words.with_band(*rt)}.",
            self._ended() or self._outlook(position),
        ]
        if flag := self.flags.iloc[position]:
            lines.append(f"That estimate is weak ({flag}).")
        elif RECENT in self._flags:
            lines.append(f"Later estimates are weak: {RECENT}.")
        if len(self.change_points):
            lines.append(
                f"The last clear change in its course was around {day_name(self.change_points[-1])}."
            )
        return "\n".join(lines)

    def _by_segment(self, edges: NDArray, level: float) -> dict[str, NDArray]:
        log_rt = np.log(self._path("rt"))
        means = [np.nanmean(log_rt[..., start:stop], axis=-1) for start, stop in pairwise(edges)]
        return band_columns("rt", np.exp(np.stack(means, axis=-1)), level)

    def _outlook(self, position: int) -> str:
        raise NotImplementedError

    def _ended(self) -> str | None:
        """Said in place of a trend, once the last case is too long ago to spread."""
        if not (unknown_days(self._design)[-1] and self._design.cases[-1] == 0):
            return None
        cases = self.observed["cases"]
        return f"There have been no cases since {day_name(cases.index[cases > 0][-1])}."

    @cached_property
    def _design(self) -> Design:
        return Design(**{name: self._arrays[name] for name in Design._fields})

    @property
    def _first(self) -> int:
        return len(self.index) - len(self._design.counts)

    @property
    def _latent(self) -> NDArray:
        """(draw, day) from the first case on, under the central interval, and on the unknown days too."""
        rt = self._paths["rt"][..., self._first :]
        return rt.reshape(-1, rt.shape[-1])

    @property
    def _weekday(self) -> NDArray:
        return np.ones((1, 7))

    @property
    def _dispersion(self) -> NDArray:
        return np.zeros(1)

    def _path(self, name: str) -> NDArray:
        rt, design = self._latent, self._design
        if name == "infections":
            return self._by_day(projection.infections(rt, design), 0)
        if name == "expected_reports":
            return self._by_day(projection.expected_reports(rt, self._weekday, design), 0)
        if name == "growth_rate":
            rt = transmission.growth_rate(rt, design.intervals)
        elif (others := self._arrays.get("interval_draws")) is not None:
            central = design.intervals._replace(pmfs=np.pad(design.pmfs, [(0, 0), (0, others.shape[-1])]))
            rt = transmission.for_other_intervals(rt, central, others[np.arange(len(rt)) % len(others)])
        return self._by_day(rt, np.nan, mask=True)

    def _by_day(self, values: NDArray, before: float, *, mask: bool = False) -> NDArray:
        values = np.where(unknown_days(self._design), np.nan, values) if mask else values
        values = np.pad(np.atleast_2d(values), [(0, 0), (self._first, 0)], constant_values=before)
        return values.reshape(self._paths["rt"].shape)

    def _last_informed(self) -> int:
        """The last day with an estimate that does not wait for reports."""
        known = ~unknown_days(self._design) & ~np.isnan(self._latent[0])
        informed = known & ~self._flags.get(RECENT, np.zeros(len(self.index), bool))[self._first :]
        return self._first + int(np.flatnonzero(informed if informed.any() else known)[-1])

    def _estimated(self, name: str, day: Any) -> int:
        position = position_of(name, day, self.index)
        if np.isnan(self._path("rt")[..., position]).any():
            raise InputError(
                f"Rt has no estimate on {day_name(self.index[position])}: {self.flags.iloc[position]}."
            )
        return position

    def _plot_data(self, ax: "Axes") -> None:
        from .plots import plot_cases

        plot_cases(self, ax)

    def _decorate(self, ax: "Axes", name: str, frame: pd.DataFrame) -> None:
        from .plots import mark_weak_days

        mark_weak_days(self, ax, name, frame)


class RenewalFit(_RenewalResult, Fit):
    """The trend filter's estimate, with its knots as `change_points`; or Cori's."""

    @property
    def cross_validation(self) -> pd.DataFrame:
        """The mean held-out deviance and its standard error, for each penalty from lambda_max down."""
        if "validation" not in self._arrays:
            raise InputError("This fit was not cross-validated.")
        columns = ["penalty", "deviance", "standard_error"]
        return pd.DataFrame(self._arrays["validation"].T, columns=columns).set_index("penalty")

    def _band(self, name: str, level: float) -> tuple[NDArray, NDArray] | None:
        if name not in ("rt", "growth_rate"):
            return None
        levels = np.array([[tail(level)], [1 - tail(level)]])
        if self.method == "cori":
            band = special.gammaincinv(self._arrays["shape"], levels) / self._arrays["rate"]
        else:
            width = (
                special.stdtrit(max(self.params["residual_df"], 1), levels) * self._arrays["standard_error"]
            )
            band = np.maximum(self._latent + width, 0)
        band[:, self._design.source == 0] = np.nan
        if name == "growth_rate":
            band = transmission.growth_rate(band, self._design.intervals)
        return self._by_day(band[0], np.nan, mask=True), self._by_day(band[1], np.nan, mask=True)

    def _outlook(self, position: int) -> str:
        pace = words.doubling_time(self._path("growth_rate")[position])
        caution = (
            "" if self.method == "cori" else " The interval is the paper's heuristic, and often too narrow."
        )
        return f"At that rate, new cases are {pace}.{caution}"


class RenewalPosterior(_RenewalResult, Posterior):
    """The posterior of Rt. With `truncation` it also has the quantity `nowcast`."""

    _quantities = _RenewalResult._quantities | {"nowcast": Quantity("Cases once all reports are in")}

    @property
    def quantities(self) -> tuple[str, ...]:
        truncated = self._design.completeness[-1] < 1
        return tuple(name for name in self._quantities if name != "nowcast" or truncated)

    @property
    def probability_of_growth(self) -> pd.Series:
        """For each day, the probability that Rt exceeds 1."""
        rt = self._path("rt")
        probability = np.where(np.isnan(rt[0, 0]), np.nan, (rt > 1).mean((0, 1)))
        return pd.Series(probability, self.index, name="probability_of_growth")

    def change(self, before: Any, after: Any, *, level: float = 0.95) -> pd.DataFrame:
        """How Rt changed between two days, as a `difference` and a `ratio`, and the probability that it fell."""
        rt = self._path("rt")
        old, new = rt[..., self._estimated("before", before)], rt[..., self._estimated("after", after)]
        table = summarise(np.stack([new - old, new / old], -1), pd.Index(["difference", "ratio"]), level)
        return table.assign(probability_of_fall=np.mean(new < old))

    @property
    def _weekday(self) -> NDArray:
        return self._parameters.get("weekday", np.ones(7)).reshape(-1, 7)

    @property
    def _dispersion(self) -> NDArray:
        return self._parameters.get("dispersion", np.zeros(self._paths["rt"].shape[:2])).ravel()

    def _path(self, name: str) -> NDArray:
        if name != "nowcast":
            return super()._path(name)
        expected = projection.expected_reports(self._latent, self._weekday, self._design)
        rng = np.random.default_rng(self.settings["seed"])
        return self._by_day(projection.nowcast(expected, self._dispersion, self._design, rng), 0)

    def _columns(self) -> list[pd.Series]:
        return [*super()._columns(), self.probability_of_growth]

    def _outlook(self, position: int) -> str:
        probability = self.probability_of_growth.iloc[position]
        return (
            f"The epidemic is {words.verdict(probability)}: the chance that Rt is above 1 is "
            f"{words.chance(probability)}.\nAt that rate, new cases are {self.doubling_time()}."
        )

    def _pointwise(self, rng: np.random.Generator) -> dict[str, Pointwise]:
        reports = self._design.reports(padded=True)
        weekday = np.broadcast_to(self._weekday, (len(self._latent), 7))
        options = {name: self.settings[name] for name in ("overdispersed", "robust")}
        drawn = pointwise(
            reports, self._latent, weekday, self._dispersion, int(rng.integers(2**31)), **options
        )
        days, shape = np.flatnonzero(reports.observed), (*self._paths["rt"].shape[:2], -1)
        predicted, log_likelihood = (values[:, days].reshape(shape) for values in drawn)
        index = self.index[self._first + days]
        return {"cases": Pointwise(index, np.asarray(reports.counts)[days], predicted, log_likelihood)}
