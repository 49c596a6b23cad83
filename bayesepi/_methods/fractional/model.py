"""The contact rate as a process with long memory (Hartl)."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesepi._base.arguments import one_of, position_of, sampler_settings, whole_number
from bayesepi._base.messages import InputError, day_name, quietly, warn
from bayesepi._data.compartments import Compartments, compartments
from bayesepi._data.counts import check_counts, check_series, days_or_weeks
from bayesepi._methods.method import Method, from_a_trend
from bayesepi._results.estimate import Sampling
from bayesepi._results.prior_predictive import PriorPredictive
from bayesepi._results.priors import stated
from bayesepi._results.result import announce
from bayesepi_inference import progress
from bayesepi_inference.fractional import posterior
from bayesepi_inference.fractional.design import as_series
from bayesepi_inference.fractional.differencing import difference
from bayesepi_inference.fractional.estimate import METHODS, STARTS, estimate
from bayesepi_inference.fractional.turning import turning_points
from bayesepi_inference.programs import padded_length
from bayesepi_inference.sampling import prior_draws
from bayesepi_models.fractional import PRIORS, Series, fractional_model, parameter_priors, prior_scale
from bayesepi_models.priors import Table

from . import text
from .fields import Contacts, ContactsPoint, LongMemory, Point, weekday_of
from .inputs import (
    MIN_DAYS,
    UNMEASURED,
    Measurement,
    measure_contacts,
    measure_series,
)
from .monitoring import Monitoring
from .recovery import recovery_rate
from .result import FractionalFit, FractionalPosterior, FractionalSeriesFit, FractionalSeriesPosterior

_MOST_REFITTED = 10_000_000_000  # refits times days squared
_FIRST_WINDOW = 80  # the paper's shortest sample in real time


class FractionalUC(Method):
    """The log contact rate as a fractionally integrated process, seen through weekday effects and noise.

    Its order of integration d is estimated: 1 is a random walk, and 2 a smooth trend.

    Args:
        counts: New `cases` a day or a week, and optionally `deaths` and `recovered`; or the cases alone.
        population: The number of people; by default, from the file's column.
        removal: "reported" removes the recovered and the dead from the infected, and "period" removes each
            case after `infectious_days`. "auto" uses the reports unless they are absent or unreliable.
        infectious_days: See `removal`.
        min_cases: The estimates begin on the day after the cumulative count reaches this.
        negatives: The repair of negative counts. Those that are kept correct the running total, and their
            days are then treated like days of zero.
        week_label: Whether a weekly row's date is its week's "end" or "start", as for `Renewal`.
        priors: NumPyro distributions by name, in place of those in `priors`. They are the posterior's.

    Example:
        >>> model = FractionalUC(counts, population=83_783_945)
        >>> model.fit().params["d"]
        >>> model.sample(seed=0).to_frame("rt")
    """

    def __init__(
        self,
        counts: Any,
        population: float | None = None,
        *,
        removal: str = "auto",
        infectious_days: int = 21,
        min_cases: int = 100,
        negatives: str = "keep",
        week_label: str | None = None,
        priors: Mapping[str, Any] | None = None,
    ) -> None:
        min_cases = whole_number("min_cases", min_cases, least=1)
        rules: dict[str, Any] = {"min_length": days_or_weeks(MIN_DAYS), "optional": ("deaths", "recovered")}
        checked = check_counts(
            counts, negatives=negatives, population=population, week_label=week_label, **rules
        ).daily("FractionalUC")
        state = compartments(checked, removal=removal, infectious_days=infectious_days, check_lag=True)
        with quietly():  # monitoring must repair each day's data afresh, without hindsight
            self._given = check_counts(counts, negatives="keep", **rules)
        self._observed = state.frame
        self._measured: Measurement = measure_contacts(state, min_cases)
        self._notes = (*checked.notes, *state.notes, *self._measured.notes)
        self._settings: dict[str, Any] = {
            "population": state.population,
            "removal_days": state.removal_days,
            "infectious_days": int(infectious_days),
            "min_cases": min_cases,
            "negatives": negatives,
            "weekday": state.spread == 1,
            "period": state.spread,
        }
        self._state: Compartments | None = state
        self._take_priors(priors)

    @classmethod
    def from_series(
        cls, y: Any, *, weekday: bool | None = None, priors: Mapping[str, Any] | None = None
    ) -> Self:
        """Split any real-valued series into a `trend` with long memory and noise.

        By default, a series with daily dates also has weekday effects.
        """
        checked = check_series(y, min_length=MIN_DAYS).not_too_long("FractionalUC")
        if one_of("weekday", weekday, (None, True, False)) and checked.period != 1:
            raise InputError("The rows are weekly, so they have no weekday effects. Use weekday=False.")
        self = cls.__new__(cls)
        self._given, self._observed = checked, checked.frame
        self._measured = measure_series(checked.frame["value"])
        self._notes = (*checked.notes, *self._measured.notes)
        weekday = checked.dated and checked.period == 1 if weekday is None else bool(weekday)
        self._settings = {"weekday": weekday, "period": checked.period}
        self._state = None
        self._take_priors(priors)
        return self

    def fit(self, *, method: str = "css", solver: str = "optax") -> FractionalSeriesFit:
        """Estimate d and the ratio q of the variances, and smooth the path.

        Args:
            method: "css" is the paper's: the mean and weekday effects first, then the least squared
                prediction errors. "two-step-ml" replaces that second step by the Gaussian likelihood. "ml"
                is the mode under flat priors of the posterior that `sample` draws from.
            solver: "optax", whose L-BFGS serves all three.
        """
        one_of("solver", solver, ("optax",))
        found = self._fit(one_of("method", method, METHODS), STARTS)
        return announce(FractionalFit if self._of_counts else FractionalSeriesFit, found)

    def sample(
        self, *, seed: int = 0, draws: int = 500, chains: int = 2, max_draws: int | None = None
    ) -> FractionalSeriesPosterior:
        """Draw d, both variances, the mean, the weekday effects and the path from their posterior."""
        settings = sampler_settings(seed, chains, draws, max_draws, days=len(self._observed))
        drawn = posterior.sample(
            self._series(), prior_scale(self._measured.rows), self._all_priors(), **settings
        )
        weekdays = {"weekday_effects": self._by_weekday(drawn.parameters["weekday_effects"])}
        fields = self._shared(drawn.path, drawn.parameters | weekdays)
        fields["params"]["q"] = float(np.median(fields["shock_sd"] / fields["noise_sd"]) ** 2)
        diagnostics = drawn.diagnostics._asdict() | {"likelihood_error": drawn.table_error}
        turns = self._turns(fields["trend"]).mean((0, 1)) + 0 * fields["trend"][0, 0]
        found = (Contacts if self._of_counts else LongMemory)(
            **fields,
            method="nuts",
            priors=stated(PRIORS, self._own_priors),
            settings=self._settings | settings,
            converged=drawn.diagnostics.converged and drawn.table_error <= posterior.MAX_TABLE_ERROR,
            sampling=Sampling(diagnostics, settings["seed"], turns, drawn.diverging),
        )
        return announce(FractionalPosterior if self._of_counts else FractionalSeriesPosterior, found)

    def numpyro_model(self) -> Callable[[], None]:
        """The model that `sample` draws from, with its data bound, to run or change yourself in float64.

        Its sites are `d`, `shock_sd`, `noise_sd`, `mean`, `weekday_contrasts` and the observed `y`. The path is
        integrated out, at a cost that grows with the cube of the days.

            MCMC(NUTS(model.numpyro_model()), num_warmup=500, num_samples=1000).run(jax.random.key(0))
        """
        rows = self._measured.rows
        series = as_series(rows, weekdays=self._settings["weekday"], length=len(rows))
        return partial(fractional_model, series, prior_scale(rows), self._all_priors())

    def monitor(
        self, *, start: Any = None, lag: int = 3, method: str = "css", paper_r: bool = False
    ) -> Monitoring:
        """Refit on each day with the data known by then, each fit starting from the one before.

        Args:
            start: The last day of the first sample. By default it has 80 days, or half of a short series.
            lag: Each fit reports the day this long before its last.
            method: As for `fit`.
            paper_r: Take R as the paper does: the contact rate over the whole sample's recovery rate, which was
                not known at the time.
        """
        index, span = self._observed.index, self._measured.span
        if self._measured.step > 1:
            raise InputError("Monitoring refits day by day, so it needs daily rows.")
        lag = whole_number("lag", lag, most=MIN_DAYS - 1)
        earliest = int(np.flatnonzero(self._measured.values.notna())[MIN_DAYS - 1])
        first = max(earliest, span.start + min(_FIRST_WINDOW, (span.stop - span.start) // 2) - 1)
        if start is not None and (first := position_of("start", start, index)) < earliest:
            raise InputError(
                f"start must leave {MIN_DAYS} days to fit: {day_name(index[earliest])} or later."
            )
        if len(index) - first > (most := _MOST_REFITTED // (span.stop - span.start) ** 2):
            raise InputError(
                f"A series this long can be refitted on at most {most:,} days. Begin later, with start=."
            )
        full = self.fit(method=method)
        fits: dict[int, Any] = {}
        starts: Sequence[Any] = STARTS
        for last in range(first, len(index)):
            progress.report("Refitting", last - first, len(index) - first)
            try:
                with quietly():
                    # One padded length for every day, so that nothing is compiled again.
                    fit = self._until(last)._fit(method, starts, padded_length(span.stop - span.start))
            except InputError:  # too little was usable on that day
                fits[last] = None
                continue
            fits[last], starts = fit, [(fit.d, 2 * np.log(fit.shock_sd / fit.noise_sd))]
        return Monitoring._of(full, fits, lag, paper_r=paper_r)

    @property
    def _of_counts(self) -> bool:
        return "population" in self._settings

    def _until(self, last: int) -> Self:
        """The model as it stood on a day, under the same rule of removal."""
        known, settings = self._given.part(0, last + 1), self._settings
        if not self._of_counts:
            return self.from_series(known, weekday=settings["weekday"])
        days = settings["removal_days"]
        removal = {"removal": "period", "infectious_days": days} if days else {"removal": "reported"}
        kept = {name: settings[name] for name in ("population", "min_cases", "negatives")}
        return type(self)(known, **kept, **removal)

    def _fit(self, method: str, starts: Sequence[Any], length: int = 0) -> Point:
        found = estimate(self._series(length), method=method, starts=starts)
        d, q = found.point[0], np.exp(found.point[1])
        se_d, se_log_q = (None if np.isnan(x) else x for x in found.standard_errors.tolist())
        sizes = {"shock_sd": np.sqrt(q * found.noise_variance), "noise_sd": np.sqrt(found.noise_variance)}
        parameters = {
            "d": d,
            **sizes,
            "mean": found.mean,
            "weekday_effects": self._by_weekday(found.weekday_effects),
        }
        notes = (warn(text.no_standard_errors(found.point)),) if se_d is None else ()
        fields = self._shared(found.path, parameters, notes)
        fields["params"] |= {"q": float(q), "se_d": se_d, "se_log_q": se_log_q, "whittle_d": found.whittle_d}
        return (ContactsPoint if self._of_counts else Point)(
            **fields,
            method=method,
            settings=self._settings,
            converged=found.converged,
            objective=found.objective,
            errors=np.where(self._measured.values.notna(), self._measured.by_day(found.errors), np.nan),
            trend_sd=self._measured.by_day(found.path_sd),
            se_d=se_d,
        )

    def _series(self, length: int = 0) -> Series:
        values = self._measured.rows
        length = max(length, padded_length(len(values)))
        return as_series(values, weekdays=self._settings["weekday"], length=length)

    def _turns(self, trend: NDArray) -> NDArray:
        """By day of the input."""
        turns, span = np.zeros(trend.shape, bool), self._measured.span
        turns[..., span] = turning_points(trend[..., span])
        return turns

    def _prior_table(self) -> Table:
        return PRIORS

    def _from_the_prior(self, seed: int, draws: int) -> PriorPredictive:
        """The mean has a flat prior, so each series is given the data's; and there are no weekday effects."""
        measured, rows = self._measured, self._measured.rows
        drawn = prior_draws(partial(parameter_priors, prior_scale(rows), self._all_priors()), draws, seed)
        shocks, noise = np.random.default_rng(seed).standard_normal((2, draws, len(rows)))
        trend = difference(drawn["shock_sd"][:, None] * shocks, -drawn["d"])
        trend += np.nanmean(rows) - trend.mean(1, keepdims=True)
        first = measured.span.start - measured.step // 2
        trend, y = (
            pd.DataFrame(measured.by_day(x)[:, first:]).ffill(axis=1).to_numpy()
            for x in (trend, trend + drawn["noise_sd"][:, None] * noise)
        )
        return from_a_trend(self._state, self._observed, first, trend, y, seed)

    def _by_weekday(self, effects: NDArray) -> NDArray:
        """From the filter's first day to Monday."""
        return np.roll(effects, weekday_of(self._observed.index)[self._measured.span.start], axis=-1)

    def _shared(
        self, path: NDArray, parameters: dict[str, Any], notes: tuple[str, ...] = ()
    ) -> dict[str, Any]:
        """The fields of a fit or a posterior, from its estimates or its draws."""
        span, trend, draws = self._measured.span, self._measured.by_day(path), tuple(range(path.ndim - 1))
        own: dict[str, Any] = {"spread": self._measured.step}
        own |= {
            name: self._settings[name]
            for name in (("population", "removal_days") if self._of_counts else ("period",))
        }
        if self._of_counts:
            days = span.start + np.flatnonzero(~self._measured.flags[UNMEASURED][span])[1:]
            parameters["recovery_rate"], note = recovery_rate(self._observed, np.exp(trend), days)
            own |= {"usual_days": self._settings["infectious_days"], "effective_r": True}
            notes += note
        params = {name: np.median(x, axis=draws).tolist() for name, x in parameters.items()}
        params |= {"infectious_days": 1 / params["recovery_rate"]} if self._of_counts else {}
        return (
            own
            | {name: np.asarray(x) for name, x in parameters.items()}
            | {
                "index": self._observed.index,
                "observed": self._observed,
                "params": params,
                "notes": self._notes + notes,
                "changes": tuple(np.flatnonzero(self._turns(np.median(trend, axis=draws))).tolist()),
                "caveats": self._measured.flags,
                "trend": trend,
                "measurement": self._measured.values.to_numpy(),
            }
        )
