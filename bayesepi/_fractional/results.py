"""What FractionalUC returns: a fit or a posterior, of a plain series or of an epidemic."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, ClassVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special

from bayesepi_inference.fractional.differencing import continued, weights

from .._arguments import one_of, whole_number
from .._calendar import following
from .._compartments import Compartments
from .._messages import day_name, plural
from .._residuals import autocorrelations
from .._results.bands import band_columns, summarise, tail
from .._results.forecast import Forecast
from .._results.posterior import Pointwise, Posterior
from .._results.result import Fit, Quantity, Result
from .._silence import rate_after_silence, silent_days
from .._words import verdict, with_band

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def weekday_of(index: pd.Index) -> NDArray:
    """0 for Monday; without dates, for the days whose number is a multiple of 7."""
    return np.asarray(index.day_of_week if isinstance(index, pd.DatetimeIndex) else index % 7)


class _Trend(Result):
    """What all four results share. The stored path, `trend`, is the log contact rate of an epidemic."""

    model = "FractionalUC"
    _quantities: ClassVar[Mapping[str, Quantity]] = {"trend": Quantity("Trend")}

    def impulse_response(self, days: int = 28, *, of: str = "level", level: float = 0.95) -> pd.DataFrame:
        """What is left of a unit shock, by lag, in the trend's `"level"` or in its daily `"change"`."""
        lags = pd.RangeIndex(whole_number("days", days, least=1, most=10_000) + 1, name="lag")
        order = ("level", "change").index(one_of("of", of, ("level", "change")))
        return summarise(weights(order - self._parameter("d"), len(lags)), lags, level)

    def summary(self) -> str:
        day, latest = self._latest("trend")
        return "\n".join(
            [f"On {day} the trend was {with_band(*latest, form='.3g')}.", *self._dynamics("trend")]
        )

    def _by_segment(self, edges: NDArray, level: float) -> dict[str, NDArray]:
        turns = self._path(self.quantities[0])[..., edges.clip(max=self._span.stop - 1)]
        middle = np.median(turns.reshape(-1, len(edges)), axis=0)
        return (
            {"direction": np.where(np.diff(middle) > 0, "rising", "falling")}
            | band_columns("initial", turns[..., :-1], level)
            | band_columns("final", turns[..., 1:], level)
        )

    def _parameter(self, name: str) -> NDArray:
        """The estimate, or its draws by chain."""
        return self._parameters[name] if isinstance(self, Posterior) else np.asarray(self.params[name])

    def _d_interval(self) -> NDArray:
        raise NotImplementedError

    def _latest(self, name: str) -> tuple[str, tuple[float, float, float]]:
        last = self._span.stop - 1
        return day_name(self.index[last]), tuple(self.to_frame(name).iloc[last])

    def _dynamics(self, subject: str) -> list[str]:
        regime, turns = self.segments().iloc[-1], plural(len(self._changes), "turning point")
        moved = "risen" if regime["direction"] == "rising" else "fallen"
        return [
            f"The {subject} has {moved} since {day_name(regime['start'])} ({turns} in all).",
            f"Its memory d is {with_band(self.params['d'], *self._d_interval())}; at 1 a change is as likely "
            "to reverse as to go on, and above 1 it tends to go on.",
        ]

    def _ahead(self, days: int, rng: np.random.Generator) -> tuple[pd.Index, NDArray, NDArray]:
        """The days after the input, with the trend and its measurement on them; draws are on one axis."""
        index = following(self.index, days, self.settings.get("period", 1))
        mean, shock_sd, noise_sd = (self._parameter(x)[..., None] for x in ("mean", "shock_sd", "noise_sd"))
        past = self._paths["trend"][..., self._span] - mean
        shape = (2, *past.shape[:-1], len(self.index) - self._span.stop + days)
        shocks, noise = rng.standard_normal(shape) if past.ndim > 1 else np.zeros(shape)
        trend = mean + continued(past, self._parameter("d"), shock_sd * shocks)[..., -days:]
        measured = (
            trend + self._parameter("weekday_effects")[..., weekday_of(index)] + noise_sd * noise[..., -days:]
        )
        flat = (-1, days) if past.ndim > 1 else (days,)
        return index, trend.reshape(flat), measured.reshape(flat)

    def _forecast(self, days: int, rng: np.random.Generator) -> Forecast:
        index, trend, value = self._ahead(days, rng)
        paths = {"value": value, "trend": trend}
        return Forecast(
            index=index, history=self.observed["value"], _paths=paths, _period=self.settings["period"]
        )

    def _from_trend(self, name: str, trend: NDArray) -> NDArray:
        """A quantity, which must rise with the trend."""
        return trend

    def _path(self, name: str) -> NDArray:
        return self._from_trend(name, self._paths["trend"])

    def _raw(self, name: str) -> pd.Series:
        """The measurements, on the scale of a quantity."""
        values = self._from_trend(name, self._arrays["measurement"]).reshape(-1, len(self.index))
        return pd.Series(np.median(values, axis=0), self.index)


class _Contacts(_Trend):
    _quantities: ClassVar[Mapping[str, Quantity]] = {
        "contact_rate": Quantity("Contact rate a day"),
        "rt": Quantity("Reproduction number R", 1.0),
    }

    def summary(self) -> str:
        (day, rate), rt = self._latest("contact_rate"), self._latest("rt")[1]
        if silence := silent_days(self.observed["cases"]):
            state = f"No case has been reported in the last {silence} days."
        else:
            state = f"The number infected is {verdict(self._chance_of_growth())}."
        lines = [
            f"{state} On {day} the contact rate was {with_band(*rate, form='.3g')} a day.",
            f"With cases infectious for {self.params['infectious_days']:.0f} days, R was {with_band(*rt)}.",
        ]
        if (left := self.observed["susceptible"].iloc[self._span.stop - 1]) < 0.95:
            lines[-1] += (
                f" Allowing for the {1 - left:.0%} who have had the disease, it was {left * rt[0]:.2f}."
            )
        return "\n".join([*lines, *self._dynamics("contact rate")])

    def _chance_of_growth(self) -> float:
        """That new cases outpace the last fortnight's removals. R cannot say: it rests on their average."""
        last = self._span.stop - 1
        recent = self.observed.iloc[last - 14 : last + 1]
        removal = (recent["removed"].iloc[-1] - recent["removed"].iloc[0]) / max(
            recent["infected"].iloc[:-1].sum(), 1
        )
        if removal <= 0:
            return 1.0
        weekly = np.exp(self._parameter("weekday_effects")).mean(-1) * recent["susceptible"].iloc[-1]
        excess = (
            self._paths["trend"][..., last] + self._parameter("noise_sd") ** 2 / 2 + np.log(weekly / removal)
        )
        return float(
            np.mean(excess > 0) if excess.ndim else special.ndtr(excess / self._arrays["trend_sd"][last])
        )

    def _from_trend(self, name: str, trend: NDArray) -> NDArray:
        return np.exp(trend) / (self._parameter("recovery_rate")[..., None] if name == "rt" else 1)

    def _forecast(self, days: int, rng: np.random.Generator) -> Forecast:
        state = Compartments(self.observed, self.settings["population"], self.settings["removal_days"])
        index, trend, measured = self._ahead(days, rng)
        if trend.ndim == 1:  # the mean of the noise, which the infected accumulate
            measured = measured + self.params["noise_sd"] ** 2 / 2
        rate, ratio = np.exp(np.minimum([trend, measured], 50))
        if silence := silent_days(self.observed["cases"]):
            quiet = rate_after_silence(state.exposure, silence, rng, trend.shape[:-1])
            rate = ratio = np.broadcast_to(quiet[..., None], trend.shape)
        paths = state.project(ratio, rng if trend.ndim > 1 else None) | {"contact_rate": rate}
        return Forecast(index=index, history=self.observed["cases"], _paths=paths)

    def _decorate(self, ax: "Axes", name: str, frame: pd.DataFrame) -> None:
        from .. import _plotting as plotting

        plotting.draw_points(ax, self._raw(name), label="measured")
        plotting.log_scale(ax)


class FractionalSeriesFit(_Trend, Fit):
    """A point estimate. Its bands take d and the variances as known."""

    @property
    def prediction_errors(self) -> pd.Series:
        """Each day's measurement less its prediction from the days before (11)."""
        return pd.Series(self._arrays["errors"], self.index, name="prediction_error")

    def autocorrelation(self, lags: int = 25) -> pd.Series:
        """The autocorrelation of the prediction errors, which is near zero if the model fits."""
        index = pd.RangeIndex(
            1, whole_number("lags", lags, least=1, most=len(self.index) - 1) + 1, name="lag"
        )
        return pd.Series(autocorrelations(self.prediction_errors, len(index)), index, name="autocorrelation")

    def plot_overview(self, *, axes: "Sequence[Axes] | None" = None) -> "list[Axes]":
        """The paper's figure 1: a panel a quantity, then the prediction errors and their autocorrelation."""
        from .plots import overview

        return overview(self, axes)

    def _d_interval(self) -> NDArray:
        return self.params["d"] + special.ndtri([0.025, 0.975]) * (self.params["se_d"] or np.nan)

    def _band(self, name: str, level: float) -> tuple[NDArray, NDArray]:
        trend, margin = self._paths["trend"], -special.ndtri(tail(level)) * self._arrays["trend_sd"]
        return self._from_trend(name, trend - margin), self._from_trend(name, trend + margin)


class FractionalSeriesPosterior(_Trend, Posterior):
    """Draws of the trend, d, both standard deviations, the mean and the weekday effects."""

    def _d_interval(self) -> NDArray:
        return np.quantile(self._parameters["d"], [0.025, 0.975])

    def _pointwise(self, rng: np.random.Generator) -> dict[str, Pointwise]:
        known = ~np.isnan(self._arrays["measurement"])
        index, values = self.index[known], self._arrays["measurement"][known]
        expected = (
            self._paths["trend"][..., known] + self._parameters["weekday_effects"][..., weekday_of(index)]
        )
        sd = self._parameters["noise_sd"][..., None]
        log_likelihood = -(((values - expected) / sd) ** 2 + np.log(2 * np.pi * sd**2)) / 2
        name = "log_ratio" if isinstance(self, _Contacts) else "value"
        return {name: Pointwise(index, values, rng.normal(expected, sd), log_likelihood)}


class FractionalFit(_Contacts, FractionalSeriesFit):
    """A point estimate of the contact rate and R."""


class FractionalPosterior(_Contacts, FractionalSeriesPosterior):
    """Draws of the contact rate and R."""
