"""A piecewise SIR model with neighbours and VAR errors (Bai, Safikhani and Michailidis)."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayesepi_inference.sir import posterior, var
from bayesepi_inference.sir.regression import regress

from .._arguments import number, position_of, sampler_settings, whole_number
from .._compartments import TOO_EARLY
from .._messages import InputError, day_listing, warn
from .epidemic import Epidemic
from .fit import SIRFit
from .neighbours import neighbourhood
from .posterior import SIRPosterior
from .regions import Reading, read_neighbours
from .reporting import days_until_complete, share_of, values_to_try
from .segmenting import segment

MIN_DAYS = 28


class HybridSIR:
    """An SIR model whose transmission and recovery rates change on dates that it finds.

    Each day's changes in the infected and the removed also follow the neighbours' of the day before, and
    their errors follow a vector autoregression (VAR).

    Args:
        counts: New `cases` a day, and optionally `deaths` and `recovered`; or the cases alone.
        population: The number of people; by default, from the file's column.
        neighbours: Other regions' counts, by name. Rows after the last day of `counts` are ignored.
        populations: The neighbours' populations, where their frames have no `attrs["population"]`.
        weights: "similarity", "distance" or "equal"; or the weights themselves, by name.
        distances: By name. They choose the nearest neighbours, for "distance" and "equal" weights.
        max_neighbours: How many of the most similar, or the nearest, to use. None uses all.
        removal: "reported" removes the recovered and the dead from the infected, and "period" removes each
            case after `infectious_days`. "auto" uses the reports unless they are absent or unreliable.
        infectious_days: See `removal`.
        recovered_per_death: Derive the recovered from the deaths, in this ratio.
        reinfection: The share of the removed who are susceptible again.
        under_reporting: "quadratic" or "exponential", the way in which reporting improves. None is off.
        reporting_a: That curve's parameter, or the values to choose it from. By default, the paper's.
        reporting_b: For "exponential", the cases missed for each one reported on the first day.
        reporting_complete: For "quadratic", the day from which all is reported. By default, the last.
        negatives: The repair of negative counts. Those that are kept correct the running totals.

    Example:
        >>> regions = dict(read_regions(datasets.regions()))
        >>> model = HybridSIR(regions.pop("North"), population=1e6, neighbours=regions)
        >>> model.fit().segments()
        >>> model.sample(seed=0).forecast(14)
    """

    def __init__(
        self,
        counts: Any,
        population: float | None = None,
        *,
        neighbours: Mapping[str, Any] | None = None,
        populations: Mapping[str, float] | None = None,
        weights: str | Mapping[str, float] = "similarity",
        distances: Mapping[str, float] | None = None,
        max_neighbours: int | None = 5,
        removal: str = "auto",
        infectious_days: int = 14,
        recovered_per_death: float | None = None,
        reinfection: float = 0.0,
        under_reporting: str | None = None,
        reporting_a: float | Sequence[float] | None = None,
        reporting_b: float = 10.0,
        reporting_complete: Any = None,
        negatives: str = "keep",
    ) -> None:
        if recovered_per_death is not None:
            recovered_per_death = number("recovered_per_death", recovered_per_death)
            if removal == "period":
                raise InputError("Give recovered_per_death= or removal='period', not both.")
        reading = Reading(removal, infectious_days, recovered_per_death, negatives)
        region = reading.region(counts, population, min_length=MIN_DAYS)
        states, notes = read_neighbours(
            {} if neighbours is None else neighbours, populations, region, reading
        )
        self._neighbours = neighbourhood(states, weights=weights, distances=distances, most=max_neighbours)
        self._observed, self._notes = region.frame, (*region.notes, *notes)
        self._grid = values_to_try(under_reporting, reporting_a, reporting_complete)
        self._complete = (
            None
            if reporting_complete is None
            else days_until_complete(reporting_complete, region.frame.index)
        )
        self._settings: dict[str, Any] = {
            "population": region.population,
            "removal_days": region.removal_days,
            "recovered_per_death": recovered_per_death,
            "reinfection": 0.0 if reinfection == 0 else number("reinfection", reinfection, below=1),
            "under_reporting": under_reporting,
            "reporting_b": number("reporting_b", reporting_b),
            "weights": self._neighbours.rule,
            "skipped_days": region.unknown_days,
        }

    def fit(
        self,
        *,
        change_points: Iterable[Any] | None = None,
        var_order: int | None = None,
        var_start: Any = None,
        block_days: int = 7,
        penalty: float | None = None,
        strictness: float = 1.0,
        weighted: bool | None = None,
    ) -> SIRFit:
        """Find the changes, fit the rates and the neighbours' effect by least squares, then the VAR.

        Args:
            change_points: The first days of new rates, in place of the search; `[]` for none.
            var_order: From 0 (no VAR: the paper's Models 1 and 2) to 7. By default, by BIC.
            var_start: The first day of the errors to which the VAR is fitted. By default, all of them.
            block_days: The length of the search's blocks, and of the shortest segment.
            penalty: The lasso's penalty, on standardised data. By default, by validation.
            strictness: The price of a change. Higher finds fewer.
            weighted: Whether the search weights days so that small waves count as much as large ones. The
                paper does not. By default it does if the errors grow with the counts.
        """
        order, index = _checked_order(var_order), self._observed.index
        found = segment(self._candidates(), change_points, block_days, penalty, strictness, weighted)
        system, notes = found.epidemic.system, self._notes + found.notes
        fitted = regress(system, found.changes)
        first = 0 if var_start is None else position_of("var_start", var_start, index)
        if system.known[first:].sum() < 4 * (1 if order is None else order) + 3:
            raise InputError("Too few days are left to fit the VAR. Lower var_order= or move var_start=.")
        coefficients = var.fit_var(fitted.residuals[first:], system.known[first:], order)
        if (radius := var.spectral_radius(coefficients)) >= 1:
            coefficients = (
                coefficients * (0.98 / radius) ** np.arange(1, len(coefficients) + 1)[:, None, None]
            )
            notes += (
                warn("The fitted VAR would make the errors explode, so it is damped until it does not."),
            )
        if (fitted.rates <= 0).any():
            starts = index[np.array([0, *found.changes])[(fitted.rates <= 0).any(1)]]
            where = f"Least squares gives a rate that is not positive from {day_listing(starts)}"
            notes += (warn(f"{where}, so R is unknown there. The posterior keeps the rates positive."),)
        params = {"var_order": len(coefficients), "var_coefficients": coefficients.tolist()}
        params |= dict(zip(("transmission_rates", "recovery_rates"), fitted.rates.T.tolist(), strict=True))
        if self._neighbours.states:
            params |= {"neighbour_effect": fitted.effect, "neighbour_effect_se": fitted.effect_se}
        return SIRFit(
            method="least-squares",
            index=index,
            observed=self._observed,
            params=found.params | params,
            settings=found.epidemic.settings,
            converged=found.converged,
            objective=float(np.sum(fitted.residuals**2)),
            notes=notes,
            _paths={},
            _arrays={"spatial": found.epidemic.spatial, "rate_covariance": fitted.rate_covariance},
            _changes=tuple(found.changes),
            _flags=_flags(found.epidemic),
        )._announced()

    def sample(
        self,
        *,
        seed: int = 0,
        draws: int = 500,
        chains: int = 2,
        max_draws: int | None = None,
        change_points: Iterable[Any] | None = None,
        max_shift: int | None = None,
        var_order: int | None = None,
        block_days: int = 7,
        penalty: float | None = None,
        strictness: float = 1.0,
        weighted: bool | None = None,
    ) -> SIRPosterior:
        """Draw the rates, the neighbours' effect, the VAR and the dates of the changes from their posterior.

        The number of changes is that of `fit`, whose arguments apply here too. Each may move by up to
        `max_shift` days: by default 10, the most, if it was found, and 0 if it was given.
        """
        settings, order = sampler_settings(seed, chains, draws, max_draws), _checked_order(var_order)
        if max_shift is None:
            max_shift = posterior.MAX_SHIFT if change_points is None else 0
        shift = whole_number("max_shift", max_shift, most=posterior.MAX_SHIFT)
        found = segment(self._candidates(), change_points, block_days, penalty, strictness, weighted)
        drawn = posterior.sample(found.epidemic.system, found.changes, shift=shift, order=order, **settings)
        kept = drawn.draws
        parameters = {"transmission_rates": kept["rates"][..., 0], "recovery_rates": kept["rates"][..., 1]}
        parameters |= {"neighbour_effect": kept["effect"]} if self._neighbours.states else {}
        params = {name: np.median(x, axis=(0, 1)).tolist() for name, x in parameters.items()}
        dates = np.quantile(kept["dates"].reshape(chains * draws, -1), 0.5, axis=0, method="lower")
        return SIRPosterior(
            method="nuts",
            index=self._observed.index,
            observed=self._observed,
            params=found.params | params | {"var_order": kept["coefficients"].shape[2]},
            settings=found.epidemic.settings | settings | {"max_shift": shift},
            converged=drawn.diagnostics.converged and found.converged,
            diagnostics=drawn.diagnostics._asdict() | {"divergences": int(kept["diverging"].sum())},
            notes=self._notes + found.notes,
            _paths={},
            _parameters=parameters | {"noise": kept["noise"], "noise_power": kept["power"]},
            _arrays={name: kept[name] for name in ("dates", "coefficients", "shock_root", "diverging")}
            | {"spatial": found.epidemic.spatial, "typical": drawn.typical},
            _changes=tuple(dates.tolist()),
            _change_probability=np.append(drawn.change_probability, 0),
            _flags=_flags(found.epidemic),
        )._announced()

    def one_step_errors(self, days: int = 14, **options: Any) -> pd.DataFrame:
        """The paper's test: fit all but the last `days`, and predict each of those from the day before.

        Returns each day's relative error in the `infected` and the `removed`, whose means are the paper's
        MRPE, and the same for repeating yesterday's change. `options` go to `fit`.
        """
        days = whole_number("days", days, least=1, most=max(len(self._observed) - MIN_DAYS, 1))
        earlier = copy(self)
        earlier._observed = self._observed.iloc[:-days]
        fit, levels = earlier.fit(**options), self._observed[["infected", "removed"]]
        a, kept = fit.params.get("reporting_a"), fit.params.get("neighbours", {})
        share = share_of(fit.settings, a, len(levels))
        inverses = {name: 1 / weight for name, weight in kept.items()}
        spatial = replace(self._neighbours, scores=inverses).spatial(levels, share)[1]
        changes = fit._one_step(Epidemic(self._observed, fit.settings, a, spatial), days)
        changes[:, 0] *= share[-days:]
        actual, sizes = levels.diff(), levels.tail(days).abs().where(levels != 0)
        naive = actual.diff().tail(days).abs() / sizes
        return pd.concat([(actual.tail(days) - changes).abs() / sizes, naive.add_suffix("_naive")], axis=1)

    def _candidates(self) -> Iterator[tuple[Epidemic, dict[str, float]]]:
        """The epidemic under each value of the reporting curve's a, with its neighbours' weights."""
        days = len(self._observed)
        settings = self._settings | {"reporting_days": self._complete or days}
        for a in self._grid:
            weights, spatial = self._neighbours.spatial(self._observed, share_of(settings, a, days))
            yield Epidemic(self._observed, settings, a, spatial), weights


def _checked_order(order: int | None) -> int | None:
    return None if order is None else whole_number("var_order", order, most=var.MAX_ORDER)


def _flags(epidemic: Epidemic) -> dict[str, np.ndarray]:
    skipped = np.arange(len(epidemic.observed)) < epidemic.settings["skipped_days"]
    return {TOO_EARLY: skipped, "nobody known to be infected": epidemic.infected <= 0}
