"""A piecewise SIR model with neighbours and VAR errors (Bai, Safikhani and Michailidis)."""

from collections.abc import Iterable, Mapping, Sequence
from copy import copy
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesepi_inference.programs import on_host
from bayesepi_inference.sir import posterior, var
from bayesepi_inference.sir.detection import detect, in_batches
from bayesepi_inference.sir.regression import regress, reporting_score

from .._arguments import as_label, number, one_of, position_of, sampler_settings, whole_number
from .._messages import InputError, day_listing, day_name, warn
from .epidemic import Epidemic, share_of
from .neighbours import neighbourhood
from .regions import Reading, read_neighbours
from .results import SIRFit, SIRPosterior

MIN_DAYS = 28
_GRIDS = {"quadratic": (0.1, 0.15, 0.2, 0.25, 0.3), "exponential": (0.005, 0.01, 0.05, 0.1, 0.5, 1.0)}


class _Segmented(NamedTuple):
    epidemic: Epidemic
    changes: list[int]
    params: dict[str, Any]
    converged: bool
    notes: tuple[str, ...] = ()


class HybridSIR:
    """An SIR model whose transmission and recovery rates change on dates that it finds.

    Each day's changes in the infected and the removed also follow the neighbours' of the day before, and
    their errors follow a vector autoregression (VAR).

    Args:
        counts: New `cases` a day, and optionally `deaths` and `recovered`; or the cases alone.
        population: The size of the population.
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
        population: float,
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
        self._grid = _reporting_grid(under_reporting, reporting_a, reporting_complete)
        self._complete = (
            None if reporting_complete is None else _days_to(reporting_complete, region.frame.index)
        )
        skipped = (region.removal_days or 0) if region.frame["cases"].iloc[:7].sum() >= 100 else 0
        if skipped:
            found = f"The series starts mid-outbreak, so the number infected is unknown for {skipped} days"
            self._notes += (warn(f"{found}. They are left out."),)
        self._settings: dict[str, Any] = {
            "population": region.population,
            "removal_days": region.removal_days,
            "recovered_per_death": recovered_per_death,
            "reinfection": 0.0 if reinfection == 0 else number("reinfection", reinfection, below=1),
            "under_reporting": under_reporting,
            "reporting_b": number("reporting_b", reporting_b),
            "weights": self._neighbours.rule,
            "skipped_days": skipped,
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
        found = self._segment(change_points, block_days, penalty, strictness, weighted)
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
        found = self._segment(change_points, block_days, penalty, strictness, weighted)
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

    def _segment(
        self,
        change_points: Iterable[Any] | None,
        block_days: int,
        penalty: float | None,
        strictness: float,
        weighted: bool | None,
    ) -> _Segmented:
        """The changes for each value of a, and of those the ones that fit best."""
        index = self._observed.index
        search = {
            "block": whole_number("block_days", block_days, least=3, most=(len(index) - 1) // 3),
            "penalty": None if penalty is None else number("penalty", penalty),
            "strictness": number("strictness", strictness),
            "weighted": one_of("weighted", weighted, (None, True, False)),
        }
        if isinstance(change_points, str) or not isinstance(change_points, Iterable | None):
            change_points = [change_points]
        given = (
            None
            if change_points is None
            else sorted({position_of("A change point", x, index) for x in change_points})
        )
        settings, options = self._settings | {"reporting_days": self._complete or len(index)}, []
        for a in self._grid:
            weights, spatial = self._neighbours.spatial(self._observed, share_of(settings, a, len(index)))
            epidemic = Epidemic(self._observed, settings, a, spatial)
            _refuse_empty_segments(epidemic, given or [])
            params = ({} if a is None else {"reporting_a": a}) | ({"neighbours": weights} if weights else {})
            if given is not None:
                options.append(_Segmented(epidemic, given, params, True))
                continue
            found = on_host(detect, epidemic.system, **search)
            params |= {"penalty": found.penalty, "weighted": found.weighted}
            options.append(_Segmented(epidemic, found.changes, params, found.converged))
        best = min(options, key=lambda x: len(options) > 1 and reporting_score(x.epidemic.system, x.changes))
        if given is None and in_batches(best.epidemic.system):
            note = "Reports come in batches, so the search may miss changes. Lower strictness= to find more."
            return best._replace(notes=(warn(note),))
        return best


def _reporting_grid(form: str | None, a: Any, complete: Any) -> Sequence[float | None]:
    one_of("under_reporting", form, (None, *_GRIDS))
    if complete is not None and form != "quadratic":
        raise InputError("reporting_complete= needs under_reporting='quadratic'.")
    if form is None:
        if a is not None:
            raise InputError("reporting_a= needs under_reporting=.")
        return [None]
    values = _GRIDS[form] if a is None else np.atleast_1d(a).tolist()
    return [number("reporting_a", x) for x in values or [a]]


def _days_to(day: Any, index: pd.Index) -> int:
    """Counting the first day of the series as 1. The day may come after the series."""
    gap = as_label("reporting_complete", day, index) - index[0]
    if (days := int(getattr(gap, "days", gap)) + 1) < 2:
        raise InputError(f"reporting_complete must come after the first day, {day_name(index[0])}.")
    return days


def _checked_order(order: int | None) -> int | None:
    return None if order is None else whole_number("var_order", order, most=var.MAX_ORDER)


def _refuse_empty_segments(epidemic: Epidemic, changes: list[int]) -> None:
    informative = epidemic.system.design[:, 1, 1] > 0
    if informative.sum() < 14:
        raise InputError(
            f"At least 14 days with counts and someone infected are needed, got {informative.sum()}."
        )
    for start, days in zip([0, *changes], np.split(informative, changes), strict=True):
        if days.sum() < 3:
            raise InputError(
                f"The segment from {day_name(epidemic.observed.index[start])} has fewer than 3 days with "
                "someone infected. Move or drop one of the change points."
            )


def _flags(epidemic: Epidemic) -> dict[str, np.ndarray]:
    skipped = np.arange(len(epidemic.observed)) < epidemic.settings["skipped_days"]
    return {"earlier cases unknown": skipped, "nobody known to be infected": epidemic.infected <= 0}
