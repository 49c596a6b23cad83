"""A piecewise SIR model with neighbours and VAR errors (Bai, Safikhani and Michailidis)."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from copy import copy
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesepi._base.arguments import number, one_of, position_of, sampler_settings, whole_number
from bayesepi._base.messages import InputError, warn
from bayesepi._data.compartments import TOO_EARLY
from bayesepi._methods.method import Method, from_a_day_on
from bayesepi._results.estimate import Sampling
from bayesepi._results.prior_predictive import PriorPredictive
from bayesepi._results.priors import stated
from bayesepi._results.result import announce, estimate_of
from bayesepi_inference.sampling import prior_draws
from bayesepi_inference.sir import posterior, var
from bayesepi_inference.sir.regression import regress
from bayesepi_models.priors import Table
from bayesepi_models.sir import MAX_SHIFT, PRIORS, Design, noise_sd, parameter_priors, sir_model

from . import text
from .epidemic import LEVELS, Epidemic, Rules, in_batches
from .fields import LeastSquares, RateDraws
from .inputs import Reading, read_neighbours
from .neighbours import neighbourhood
from .reporting import Reporting, days_until_complete, share_of, values_to_try
from .result import SIRFit, SIRPosterior
from .segmenting import Segmented, segment

MIN_DAYS = 28

_MOST_NEIGHBOURS = 5000


class HybridSIR(Method):
    """An SIR model whose transmission and recovery rates change on dates that it finds.

    Each day's changes in the infected and the removed also follow the neighbours' of the day before, and
    their errors follow a vector autoregression (VAR).

    Args:
        counts: New `cases` a day or a week, and optionally `deaths` and `recovered`; or the cases alone.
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
        week_label: Whether a weekly row's date is its week's "end" or "start", as for `Renewal`.
        priors: NumPyro distributions by name, in place of those in `priors`. They are the posterior's.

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
        week_label: str | None = None,
        priors: Mapping[str, Any] | None = None,
    ) -> None:
        if recovered_per_death is not None:
            recovered_per_death = number("recovered_per_death", recovered_per_death)
            if removal == "period":
                raise InputError("Give recovered_per_death= or removal='period', not both.")
        if len(neighbours or ()) > _MOST_NEIGHBOURS:
            raise InputError(
                f"There are {len(neighbours or ()):,} neighbours, and the limit is {_MOST_NEIGHBOURS:,}."
            )
        reading = Reading(removal, infectious_days, recovered_per_death, negatives, week_label)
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
        self._population = region.population
        self._form = under_reporting
        self._b = number("reporting_b", reporting_b)
        reinfection = 0.0 if reinfection == 0 else number("reinfection", reinfection, below=1)
        batches = region.spread == 1 and in_batches(region.frame["cases"])
        self._rules = Rules(region.removal_days, reinfection, region.unknown_days, batches, region.spread)
        self._settings: dict[str, Any] = self._rules._asdict() | {
            "period": region.spread,
            "population": region.population,
            "infectious_days": int(infectious_days),
            "recovered_per_death": recovered_per_death,
            "under_reporting": under_reporting,
            "reporting_b": self._b,
            "weights": self._neighbours.rule,
        }
        if self._rules.batches:
            self._notes += (warn("Reports come in batches, and each is spread evenly over its days."),)
        del self._settings["spread"]
        self._take_priors(priors)

    def fit(
        self,
        *,
        change_points: Iterable[Any] | None = None,
        var_order: int | None = None,
        var_start: Any = None,
        block_days: int | None = None,
        penalty: float | None = None,
        strictness: float = 1.0,
        weighted: bool | None = None,
        solver: str = "direct",
    ) -> SIRFit:
        """Find the changes, fit the rates and the neighbours' effect by least squares, then the VAR.

        Args:
            change_points: The first days of new rates, in place of the search; `[]` for none.
            var_order: From 0 (no VAR: the paper's Models 1 and 2) to 7. By default, by BIC.
            var_start: The first day of the errors to which the VAR is fitted. By default, all of them.
            block_days: The length of the search's blocks, and of the shortest segment. By default 7, or for weekly
                rows up to 21, since one measurement cannot show a segment's noise.
            penalty: The lasso's penalty, on standardised data. By default, by validation.
            strictness: The price of a change. Higher finds fewer.
            weighted: Whether the search weights days so that small waves count as much as large ones. The
                paper does not. By default it does if the errors grow with the counts.
            solver: "direct", or "optax" for the same estimate as the mode of a NumPyro model.
        """
        order, index = _checked_order(var_order), self._observed.index
        found = segment(
            self._candidates(),
            change_points,
            block_days,
            penalty,
            strictness,
            weighted,
            one_of("solver", solver, ("direct", "optax")),
        )
        system, notes = found.epidemic.system, self._notes
        fitted = regress(system, found.changes, solver)
        first = 0 if var_start is None else position_of("var_start", var_start, index)
        if system.known[first:].sum() < 4 * (1 if order is None else order) + 3:
            raise InputError("Too few days are left to fit the VAR. Lower var_order= or move var_start=.")
        coefficients = var.fit_var(fitted.residuals[first:], system.known[first:], order)
        if var.spectral_radius(coefficients) >= 1:
            coefficients, notes = var.damped(coefficients), (*notes, warn(text.DAMPED))
        if (negative := (fitted.rates <= 0).any(1)).any():
            notes += (warn(text.not_positive(list(index[np.array([0, *found.changes])[negative]]))),)
        params = {"var_order": len(coefficients), "var_coefficients": coefficients.tolist()}
        params |= dict(zip(("transmission_rates", "recovery_rates"), fitted.rates.T.tolist(), strict=True))
        if self._neighbours.states:
            params |= {"neighbour_effect": fitted.effect, "neighbour_effect_se": fitted.effect_se}
        estimate = LeastSquares(
            **self._shared(found, params, {}),
            method="least-squares",
            converged=found.converged and fitted.converged,
            objective=float(np.sum(fitted.residuals**2)),
            notes=notes,
            changes=tuple(found.changes),
            rates=fitted.rates,
            effect=np.asarray(fitted.effect if self._neighbours.states else 0.0),
            effect_se=fitted.effect_se,
            coefficients=coefficients,
            rate_covariance=fitted.rate_covariance,
        )
        return announce(SIRFit, estimate)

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
        block_days: int | None = None,
        penalty: float | None = None,
        strictness: float = 1.0,
        weighted: bool | None = None,
    ) -> SIRPosterior:
        """Draw the rates, the neighbours' effect, the VAR and the dates of the changes from their posterior.

        The number of changes is that of `fit`, whose arguments apply here too. Each may move by up to
        `max_shift` days: by default 10, the most, if it was found, and 0 if it was given.
        """
        settings = sampler_settings(seed, chains, draws, max_draws, days=len(self._observed))
        found, design, shift = self._design(
            change_points, max_shift, var_order, block_days, penalty, strictness, weighted
        )
        drawn = posterior.sample(design, **settings)
        kept = drawn.draws
        parameters = {"transmission_rates": kept["rates"][..., 0], "recovery_rates": kept["rates"][..., 1]}
        parameters |= {"neighbour_effect": kept["effect"]} if self._neighbours.states else {}
        params = {name: np.median(x, axis=(0, 1)).tolist() for name, x in parameters.items()}
        dates = np.quantile(kept["dates"].reshape(chains * draws, -1), 0.5, axis=0, method="lower")
        probability = np.append(drawn.change_probability, 0)
        estimate = RateDraws(
            **self._shared(
                found, params | {"var_order": kept["coefficients"].shape[2]}, settings | {"max_shift": shift}
            ),
            rates=kept["rates"],
            coefficients=kept["coefficients"],
            dates=kept["dates"],
            noise=kept["noise"],
            shock_root=kept["shock_root"],
            method="nuts",
            priors=stated(PRIORS, self._own_priors),
            converged=drawn.diagnostics.converged and found.converged,
            sampling=Sampling(drawn.diagnostics._asdict(), settings["seed"], probability, kept["diverging"]),
            notes=self._notes,
            changes=tuple(dates.tolist()),
            effect=kept["effect"] if self._neighbours.states else np.zeros(()),
            noise_power=kept["noise_power"],
            typical=np.asarray(design.guess.infected),
            noise_guess=np.asarray(design.guess.noise),
        )
        return announce(SIRPosterior, estimate)

    def numpyro_model(
        self,
        *,
        change_points: Iterable[Any] | None = None,
        max_shift: int | None = None,
        var_order: int | None = None,
    ) -> Callable[[], None]:
        """The model that `sample` draws from, with its data bound, to run or change yourself in float64.

        Its sites are each segment's `rates` and `noise`, the `neighbour_effect`, the VAR's `coefficients` and the
        observed `flows`, which are given each day's number infected. The dates of the changes are summed out.

            MCMC(NUTS(model.numpyro_model()), num_warmup=500, num_samples=1000).run(jax.random.key(0))
        """
        return partial(sir_model, self._design(change_points, max_shift, var_order, None, None, 1.0, None)[1])

    def one_step_errors(self, days: int = 14, **options: Any) -> pd.DataFrame:
        """The paper's test: fit all but the last `days`, and predict each of those from the day before.

        Returns each day's relative error in the `infected` and the `removed`, whose means are the paper's
        MRPE, and the same for repeating yesterday's change. `options` go to `fit`.
        """
        days = whole_number("days", days, least=1, most=max(len(self._observed) - MIN_DAYS, 1))
        earlier = copy(self)
        earlier._observed = self._observed.iloc[:-days]
        fit, levels = estimate_of(earlier.fit(**options)), self._observed[LEVELS]
        share = share_of(fit.reporting, len(levels))
        inverses = {name: 1 / x for name, x in fit.neighbours.items()}
        spatial = replace(self._neighbours, scores=inverses).spatial(levels, share)[1]
        changes = fit.one_step(replace(fit.epidemic, observed=self._observed, spatial=spatial), days)
        changes[:, 0] *= share[-days:]
        actual, sizes = levels.diff(), levels.tail(days).abs().where(levels != 0)
        naive = actual.diff().tail(days).abs() / sizes
        return pd.concat([(actual.tail(days) - changes).abs() / sizes, naive.add_suffix("_naive")], axis=1)

    def _design(
        self, change_points: Any, max_shift: int | None, var_order: int | None, *search: Any
    ) -> tuple[Segmented, Design, int]:
        if max_shift is None:
            max_shift = MAX_SHIFT if change_points is None else 0
        shift, order = whole_number("max_shift", max_shift, most=MAX_SHIFT), _checked_order(var_order)
        found = segment(self._candidates(), change_points, *search)
        removals = self._rules.removal_days is None
        design = posterior.design_of(
            found.epidemic.system,
            found.changes,
            copies=found.epidemic.copies,
            shift=shift,
            order=order,
            removals=removals,
            priors=self._all_priors(),
        )
        return found, design, shift

    def _prior_table(self) -> Table:
        return PRIORS

    def _from_the_prior(self, seed: int, draws: int) -> PriorPredictive:
        """With one segment and independent errors, since the changes and the VAR's order come from the data."""
        found, design, _ = self._design([], None, 0, None, None, 1.0, None)
        drawn = prior_draws(partial(parameter_priors, design.guess.noise, design.priors), draws, seed)
        first = int(np.argmax(design.flows.known))
        borrowed = drawn["neighbour_effect"][:, None, None] * np.asarray(design.flows.spatial)[first:]
        shocks, typical = (
            np.random.default_rng(seed).standard_normal(borrowed.shape),
            design.guess.infected[0],
        )

        def error(day: int, infected: NDArray) -> NDArray:
            return shocks[:, day] * noise_sd(
                drawn["noise"][:, 0], drawn["noise_power"], infected[:, None], typical
            )

        paths = found.epidemic.run_from(first, rates=drawn["rates"][:, 0], borrowed=borrowed, error=error)
        paths = {"cases": paths["cases"].round(), "infected": paths["infected"]}
        return from_a_day_on(self._observed["cases"], first + 1, paths, self._rules.spread)

    def _candidates(self) -> Iterator[tuple[Epidemic, dict[str, float]]]:
        """The epidemic under each value of the reporting curve's a, with its neighbours' weights."""
        days = len(self._observed)
        for a in self._grid:
            reporting = (
                Reporting(self._form, a, self._b, self._complete or days) if self._form and a else None
            )
            weights, spatial = self._neighbours.spatial(self._observed, share_of(reporting, days))
            yield Epidemic(self._observed, self._population, self._rules, reporting, spatial), weights

    def _shared(self, found: Segmented, params: dict[str, Any], settings: dict[str, Any]) -> dict[str, Any]:
        """The fields of a fit or a posterior that follow from the data and the search."""
        epidemic, days = found.epidemic, len(self._observed)
        skipped = np.arange(days) < self._rules.skipped_days
        return {
            "index": self._observed.index,
            "observed": self._observed,
            "params": found.params | params,
            "settings": self._settings | {"reporting_days": self._complete or days} | settings,
            "caveats": {TOO_EARLY: skipped, "nobody known to be infected": epidemic.infected <= 0},
            "population": self._population,
            "rules": self._rules,
            "spread": self._rules.spread,
            "reporting": epidemic.reporting,
            "spatial": epidemic.spatial,
            "neighbours": found.neighbours,
            "usual_days": self._settings["infectious_days"],
            "effective_r": True,
        }


def _checked_order(order: int | None) -> int | None:
    return None if order is None else whole_number("var_order", order, most=var.MAX_ORDER)
