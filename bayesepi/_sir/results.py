"""What HybridSIR's fit and posterior share. A day's rates govern the step from it to the next day."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesepi_inference.sir.forward import neighbours_ahead
from bayesepi_inference.sir.regression import segment_of
from bayesepi_inference.sir.system import as_flows

from .._arguments import one_of, position_of, whole_number
from .._calendar import following
from .._messages import InputError, day_name, listing, plural
from .._results.bands import summarise
from .._results.forecast import Forecast
from .._results.posterior import Posterior
from .._results.result import Quantity, Result
from .._silence import rate_after_silence, silent_days
from .._words import verdict, with_band
from .epidemic import Epidemic

LEVELS = ["infected", "removed"]


class SIRResult(Result):
    model = "HybridSIR"
    _quantities: ClassVar[Mapping[str, Quantity]] = {
        "transmission_rate": Quantity("Transmission rate a day"),
        "recovery_rate": Quantity("Recovery rate a day"),
        "rt": Quantity("Reproduction number R", 1.0),
    }

    def counterfactual(
        self, date: Any, days: int = 14, *, quantity: str = "infected", level: float = 0.95
    ) -> pd.DataFrame:
        """The `days` after `date`, had the rates of the day before it stayed in force, beside the `observed`.

        The neighbours run as they did. The band reflects the uncertainty of the rates, without daily noise.
        `quantity` is "infected", "removed", "cases" or "cumulative".
        """
        observed = self.observed.assign(cumulative=self.observed[LEVELS].sum(axis=1))
        one_of("quantity", quantity, list(observed))
        day = position_of("date", date, self.index)
        if not 0 < day < len(self.index) - 1:
            raise InputError("date must have days of the series before and after it.")
        days = whole_number("days", days, least=1, most=len(self.index) - 1 - day)
        rates = self._rates[..., segment_of(self._changes, day)[-1], :]
        borrowed = self._effect * self._neighbours_flows()[day : day + days]
        paths = self._epidemic.run_from(day, rates=rates, borrowed=borrowed)[quantity]
        index = self.index[day + 1 : day + 1 + days]
        return summarise(paths, index, level).assign(observed=observed[quantity])

    def summary(self) -> str:
        last = self.segments().iloc[-1]

        def said(name: str, form: str) -> str:
            return with_band(last[name], last[f"{name}_lower"], last[f"{name}_upper"], form)

        if silence := silent_days(self.observed["cases"]):
            state = f"No case has been reported in the last {silence} days."
        else:
            state = f"The number infected is {verdict(self._chance_of_growth())}."
        lines = [
            f"{state} Since {day_name(last['start'])} the transmission rate has been "
            f"{said('transmission_rate', '.3g')} a day.",
            f"The recovery rate has been {said('recovery_rate', '.3g')}, and R "
            + ("is unknown." if np.isnan(last["rt"]) else f"{said('rt', '.2f')}."),
        ]
        immune = self.observed[LEVELS].iloc[-1].sum() / self.settings["population"]
        if immune > 0.05 and last["rt"] > 0:
            lines[-1] += (
                f" Allowing for the {immune:.0%} who have had the disease, R is {(1 - immune) * last['rt']:.2f}."
            )
        if self._changes:
            latest = listing(map(day_name, self.change_points[::-1]))
            lines.append(f"The rates changed {plural(len(self._changes), 'time')}, latest first: {latest}.")
        if "neighbours" in self.params:
            effect = with_band(*self._effect_interval())
            lines.append(
                f"These rates leave out the effect of {listing(self.params['neighbours'])}: {effect}."
            )
        return "\n".join(lines)

    @property
    def _span(self) -> slice:
        """Every day has rates, even before the estimates are shown."""
        return slice(0, len(self.index))

    def _by_segment(self, edges: NDArray, level: float) -> dict[str, NDArray]:
        return {
            name + suffix: values
            for name in self.quantities
            for suffix, values in zip(
                ("", "_se", "_lower", "_upper"), self._estimates(name, level), strict=True
            )
        }

    @property
    def _epidemic(self) -> Epidemic:
        return Epidemic(self.observed, self.settings, self.params.get("reporting_a"), self._arrays["spatial"])

    @property
    def _values(self) -> Mapping[str, Any]:
        """The estimates, or their draws by chain."""
        return self._parameters if isinstance(self, Posterior) else self.params

    @property
    def _rates(self) -> NDArray:
        return np.stack([self._values["transmission_rates"], self._values["recovery_rates"]], axis=-1)

    @property
    def _effect(self) -> NDArray:
        """Shaped to multiply (day, 2)."""
        return np.asarray(self._values.get("neighbour_effect", 0.0))[..., None, None]

    def _segment_values(self, name: str) -> NDArray:
        transmission, recovery = np.moveaxis(self._rates, -1, 0)
        if name != "rt":
            return transmission if name == "transmission_rate" else recovery
        return transmission / np.where((transmission > 0) & (recovery > 0), recovery, np.nan)

    def _by_day(self, values: NDArray) -> NDArray:
        """From segments to days, with NaN before anyone is known to be infected."""
        begun = np.maximum.accumulate(~np.any(list(self._flags.values()), axis=0))
        return np.where(begun, np.take_along_axis(values, self._segment_by_day(), axis=-1), np.nan)

    def _path(self, name: str) -> NDArray:
        return self._by_day(self._segment_values(name))

    def _neighbours_flows(self) -> NDArray:
        """A day that no neighbour reported takes the last that one did."""
        return as_flows(pd.DataFrame(self._arrays["spatial"]).ffill().fillna(0).to_numpy())

    def _growth(self) -> tuple[NDArray, NDArray]:
        """The expected change in the infected over the last week, and its gradient in the last two rates."""
        system = self._epidemic.system
        gradient = system.design[-7:, 0].sum(0)
        return self._rates[..., -1, :] @ gradient + self._effect[..., 0, 0] * system.spatial[
            -7:, 0
        ].sum(), gradient

    def _forecast(self, days: int, rng: np.random.Generator) -> Forecast:
        epidemic, rates = self._epidemic, self._rates[..., -1, :]
        draws = rates.shape[:-1]
        dynamics: dict[str, Any]
        if silence := silent_days(self.observed["cases"]):
            quiet = rate_after_silence(pd.Series(epidemic.infected.clip(0)), silence, rng, draws)
            dynamics = {"rates": np.stack([quiet, rates[..., 1]], axis=-1), "borrowed": np.zeros((days, 2))}
        else:
            ahead = neighbours_ahead(self._neighbours_flows(), days, rng if draws else None, draws)
            dynamics = {
                "rates": rates,
                "borrowed": self._effect * ahead,
                "error": self._errors_ahead(days, rng),
            }
        paths = epidemic.run_from(len(self.index) - 1, **dynamics)
        if draws:  # rounding at random keeps the mean
            paths["cases"] = np.floor(paths["cases"] + rng.random(paths["cases"].shape))
            paths["cumulative"] = self.observed[LEVELS].iloc[-1].sum() + paths["cases"].cumsum(-1)
            paths = {name: x.reshape(-1, days) for name, x in paths.items()}
        return Forecast(index=following(self.index, days), history=self.observed["cases"], _paths=paths)

    def _segment_by_day(self) -> NDArray:
        raise NotImplementedError

    def _estimates(self, name: str, level: float) -> Sequence[NDArray]:
        """The estimate, its standard error, and the ends of its interval."""
        raise NotImplementedError

    def _effect_interval(self) -> tuple[float, float, float]:
        raise NotImplementedError

    def _chance_of_growth(self) -> float:
        raise NotImplementedError

    def _errors_ahead(self, days: int, rng: np.random.Generator) -> Any:
        """The `error` of `run_forward`."""
        raise NotImplementedError
