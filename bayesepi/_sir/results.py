"""What HybridSIR returns. A day's rates govern the step from it to the next day."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special, stats

from bayesepi_inference.sir import var
from bayesepi_inference.sir.forward import neighbours_ahead
from bayesepi_inference.sir.posterior import flows_of
from bayesepi_inference.sir.regression import segment_of
from bayesepi_inference.sir.system import as_flows
from bayesepi_models.sir import noise_sd

from .._arguments import one_of, position_of, whole_number
from .._calendar import following
from .._messages import InputError, day_name, listing, plural
from .._results.bands import band_frame, summarise, tail
from .._results.forecast import Forecast
from .._results.posterior import Pointwise, Posterior
from .._results.result import Fit, Quantity, Result
from .._silence import rate_after_silence, silent_days
from .._words import verdict, with_band
from .epidemic import Epidemic, share_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LEVELS = ["infected", "removed"]


class _Rates(Result):
    model = "HybridSIR"
    _quantities: ClassVar[Mapping[str, Quantity]] = {
        "transmission_rate": Quantity("Transmission rate a day"),
        "recovery_rate": Quantity("Recovery rate a day"),
        "rt": Quantity("Reproduction number R", 1.0),
    }

    def segments(self, *, level: float = 0.95) -> pd.DataFrame:
        """A row a segment: its days, and each quantity with its standard error and interval."""
        starts = np.array([0, *self._changes])
        table = {"start": self.index[starts], "end": self.index[np.append(starts[1:], len(self.index)) - 1]}
        for name in self.quantities:
            table |= dict(
                zip(
                    (name, f"{name}_se", f"{name}_lower", f"{name}_upper"),
                    self._by_segment(name, level),
                    strict=True,
                )
            )
        return pd.DataFrame(table).rename_axis("segment")

    def counterfactual(
        self, date: Any, days: int = 14, *, quantity: str = "infected", level: float = 0.95
    ) -> pd.DataFrame:
        """The `days` after `date`, had the rates of the day before it stayed in force, beside the `observed`.

        The neighbours run as they did. The band reflects the uncertainty of the rates, without daily noise.
        `quantity` is "infected", "removed", "cases" or "cumulative".
        """
        observed = self.observed.assign(cumulative=self.observed[_LEVELS].sum(axis=1))
        one_of("quantity", quantity, list(observed))
        day = position_of("date", date, self.index)
        if not 0 < day < len(self.index) - 1:
            raise InputError("date must have days of the series before and after it.")
        days = whole_number("days", days, least=1, most=len(self.index) - 1 - day)
        rates = self._rates[..., segment_of(self._changes, day)[-1], :]
        borrowed = self._effect * self._neighbours_flows()[day : day + days]
        paths = self._epidemic.run_from(day, rates=rates, borrowed=borrowed)[quantity]
        index = self.index[day + 1 : day + 1 + days]
        frame = summarise(paths, index, level) if paths.ndim > 1 else band_frame(index, paths, np.nan, np.nan)
        return frame.assign(observed=observed[quantity])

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
        immune = self.observed[_LEVELS].iloc[-1].sum() / self.settings["population"]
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
            paths["cumulative"] = self.observed[_LEVELS].iloc[-1].sum() + paths["cases"].cumsum(-1)
            paths = {name: x.reshape(-1, days) for name, x in paths.items()}
        return Forecast(index=following(self.index, days), history=self.observed["cases"], _paths=paths)

    def _plot_data(self, ax: "Axes") -> None:
        from .. import _plotting as plotting

        plotting.draw_points(ax, self.observed["cases"].clip(lower=0), label="reported")
        plotting.finish(ax, "New cases a day")

    def _segment_by_day(self) -> NDArray:
        raise NotImplementedError

    def _by_segment(self, name: str, level: float) -> Sequence[NDArray]:
        """The estimate, its standard error, and the ends of its interval."""
        raise NotImplementedError

    def _effect_interval(self) -> tuple[float, float, float]:
        raise NotImplementedError

    def _chance_of_growth(self) -> float:
        raise NotImplementedError

    def _errors_ahead(self, days: int, rng: np.random.Generator) -> Any:
        """The `error` of `run_forward`."""
        raise NotImplementedError


class SIRFit(_Rates, Fit):
    """The paper's estimate. Its intervals allow for dependent and changing errors, not for the dates."""

    def residuals(self, *, after_var: bool = False) -> pd.DataFrame:
        """The errors in each day's changes, in persons and corrected for under-reporting."""
        errors = self._errors()
        errors = errors - var.predicted(errors, self._coefficients) if after_var else errors
        return pd.DataFrame(
            np.where(self._epidemic.system.known[:, None], errors, np.nan), self.index[1:], _LEVELS
        )

    def fitted(self) -> pd.DataFrame:
        """The infected and the removed as the running totals of their fitted changes (15)."""
        share = share_of(self.settings, self.params.get("reporting_a"), len(self.index))[1:]
        errors = self.residuals(after_var=True) * np.c_[share, np.ones(len(share))]
        return self.observed[_LEVELS] - errors.reindex(self.index).fillna(0).cumsum()

    def plot_fitted(self, *, axes: "Sequence[Axes] | None" = None) -> "list[Axes]":
        """The observed and the fitted infected, and the same for the removed."""
        from .plots import fitted

        return fitted(self, axes)

    def plot_autocorrelation(self, *, axes: "Sequence[Axes] | None" = None) -> "list[Axes]":
        """The autocorrelation of both residuals, before and after the VAR."""
        from .plots import autocorrelation

        return autocorrelation(self, axes)

    @property
    def _coefficients(self) -> NDArray:
        return np.reshape(self.params["var_coefficients"], (-1, 2, 2))

    def _expected(self, epidemic: Epidemic) -> NDArray:
        system = epidemic.system
        rates = self._rates[segment_of(self._changes, len(system.known))]
        return np.einsum("tri,ti->tr", system.design, rates) + self._effect * system.spatial

    def _errors(self) -> NDArray:
        return self._epidemic.system.response - self._expected(self._epidemic)

    def _one_step(self, longer: Epidemic, days: int) -> NDArray:
        """The changes into the `days` that follow. As in the paper, the VAR does not see their errors."""
        changes = self._expected(longer)[-days:] + var.continued(
            self._errors(), self._coefficients, np.zeros((days, 2))
        )
        return np.where(longer.system.known[-days:, None], changes, np.nan)

    def _errors_ahead(self, days: int, rng: np.random.Generator) -> Any:
        errors = as_flows(var.continued(self._errors(), self._coefficients, np.zeros((days, 2))))
        return lambda day, _: errors[day]

    def _segment_by_day(self) -> NDArray:
        return segment_of(self._changes, len(self.index))

    def _by_segment(self, name: str, level: float) -> Sequence[NDArray]:
        estimate, covariance = self._segment_values(name), self._arrays["rate_covariance"]
        # A sandwich variance is itself noisy: it has about one degree of freedom for each week of data.
        weeks = np.diff([0, *self._changes, len(self.index)]) / 7
        reach = stats.t.isf(tail(level), weeks + 1)
        if name != "rt":
            se = np.sqrt(np.diagonal(covariance, axis1=1, axis2=2)[:, self.quantities.index(name)])
            lower = np.maximum(estimate - reach * se, np.where(estimate > 0, 0, -np.inf))
            return estimate, se, lower, estimate + reach * se
        gradient = [1, -1] / np.where(self._rates > 0, self._rates, np.nan)  # of log R
        relative = np.sqrt(np.einsum("si,sij,sj->s", gradient, covariance, gradient).clip(0))
        factor = np.exp(np.minimum(reach * relative, 50))
        return estimate, estimate * relative, estimate / factor, estimate * factor

    def _band(self, name: str, level: float) -> tuple[NDArray, NDArray]:
        *_, lower, upper = self._by_segment(name, level)
        return self._by_day(lower), self._by_day(upper)

    def _effect_interval(self) -> tuple[float, float, float]:
        effect, margin = self.params["neighbour_effect"], 1.96 * self.params["neighbour_effect_se"]
        return effect, effect - margin, effect + margin

    def _chance_of_growth(self) -> float:
        growth, gradient = self._growth()
        return float(
            special.ndtr(
                growth / np.sqrt(max(gradient @ self._arrays["rate_covariance"][-1] @ gradient, 1e-12))
            )
        )


class SIRPosterior(_Rates, Posterior):
    """Draws of the rates, the neighbours' effect, the noise, the VAR and the dates of the changes."""

    def _segment_by_day(self) -> NDArray:
        dates = self._arrays["dates"]
        begins = np.zeros((*dates.shape[:2], len(self.index)), int)
        np.put_along_axis(begins, dates, 1, axis=-1)
        return begins.cumsum(-1)

    def _by_segment(self, name: str, level: float) -> Sequence[NDArray]:
        draws = self._segment_values(name)
        middle, lower, upper = np.quantile(draws, [0.5, tail(level), 1 - tail(level)], axis=(0, 1))
        return middle, draws.std((0, 1)), lower, upper

    def _effect_interval(self) -> tuple[float, float, float]:
        return tuple(np.quantile(self._effect, [0.5, 0.025, 0.975]))

    def _chance_of_growth(self) -> float:
        return float(np.mean(self._growth()[0] > 0))

    def _standardised(self, rows: slice = slice(None)) -> tuple[NDArray, NDArray]:
        """The VAR's values and the noise's sd, each (chain, draw, day, 2)."""
        observed, exposure, spatial, known = (np.asarray(x[rows]) for x in flows_of(self._epidemic.system))
        segment = self._segment_by_day()[..., :-1, None][..., rows, :]
        rates, noise = (
            np.take_along_axis(x, segment, axis=2) for x in (self._rates, self._parameters["noise"])
        )
        sd = noise_sd(
            noise,
            self._parameters["noise_power"][:, :, None],
            exposure[:, 1:],
            self._arrays["typical"][segment],
        )
        return known[:, None] * (observed - rates * exposure - self._effect * spatial) / sd, sd

    def _errors_ahead(self, days: int, rng: np.random.Generator) -> Any:
        root, recent = self._arrays["shock_root"], self._standardised(slice(-var.MAX_ORDER, None))[0]
        shocks = rng.standard_normal((*root.shape[:2], days, 2)) @ root.mT
        errors = var.continued(recent, self._arrays["coefficients"], shocks)
        noise, power = self._parameters["noise"][:, :, -1], self._parameters["noise_power"]
        typical = self._arrays["typical"][-1]
        return lambda day, infected: errors[:, :, day] * noise_sd(noise, power, infected[..., None], typical)

    def _pointwise(self, rng: np.random.Generator) -> dict[str, Pointwise]:
        """One step ahead. The removals' terms are conditional on the day's infections, so the two add up."""
        flows, (errors, sd), root = (
            flows_of(self._epidemic.system),
            self._standardised(),
            self._arrays["shock_root"],
        )
        known, observed = np.asarray(flows.known), np.asarray(flows.observed)
        shocks = errors - var.predicted(errors, self._arrays["coefficients"])
        predicted = observed + sd * (rng.standard_normal(shocks.shape) @ root.mT - shocks)
        scale = sd * np.diagonal(root, axis1=-2, axis2=-1)[:, :, None]
        density = stats.norm.logpdf(shocks @ np.linalg.inv(root).mT) - np.log(scale)
        return {
            name: Pointwise(
                self.index[1:][known], observed[known, i], predicted[..., known, i], density[..., known, i]
            )
            for i, name in enumerate(("infections", "removals"))
        }
