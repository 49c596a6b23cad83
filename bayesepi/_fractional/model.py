"""The contact rate as a process with long memory (Hartl)."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from bayesepi_inference import progress
from bayesepi_inference.fractional import posterior
from bayesepi_inference.fractional.design import as_series
from bayesepi_inference.fractional.estimate import METHODS, STARTS, estimate, on_bound
from bayesepi_inference.fractional.turning import turning_points
from bayesepi_inference.programs import padded_length
from bayesepi_models.fractional import Series

from .._arguments import one_of, position_of, sampler_settings, whole_number
from .._counts import check_counts, check_series
from .._messages import ConvergenceWarning, InputError, day_name, quietly, warn
from .measurement import (
    MIN_DAYS,
    UNMEASURED,
    Measurement,
    checked_compartments,
    measure_contacts,
    measure_series,
)
from .monitoring import Monitoring
from .recovery import recovery_rate
from .results import (
    FractionalFit,
    FractionalPosterior,
    FractionalSeriesFit,
    FractionalSeriesPosterior,
    weekday_of,
)

_FIRST_WINDOW = 80  # the paper's shortest sample in real time


class FractionalUC:
    """The log contact rate as a fractionally integrated process, seen through weekday effects and noise.

    Its order of integration d is estimated: 1 is a random walk, and 2 a smooth trend.

    Args:
        counts: New `cases` a day, and optionally `deaths` and `recovered`; or the cases alone.
        population: The number of people; by default, from the file's column.
        removal: "reported" removes the recovered and the dead from the infected, and "period" removes each
            case after `infectious_days`. "auto" uses the reports unless they are absent or unreliable.
        infectious_days: See `removal`.
        min_cases: The estimates begin on the day after the cumulative count reaches this.
        negatives: The repair of negative counts. Those that are kept correct the running total, and their
            days are then treated like days of zero.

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
    ) -> None:
        min_cases = whole_number("min_cases", min_cases, least=1)
        rules: dict[str, Any] = {"min_length": MIN_DAYS, "optional": ("deaths", "recovered")}
        checked = check_counts(counts, negatives=negatives, **rules).daily("FractionalUC")
        state = checked_compartments(checked, population, removal=removal, infectious_days=infectious_days)
        with quietly():  # monitoring must repair each day's data afresh, without hindsight
            self._given = check_counts(counts, negatives="keep", **rules)
        self._observed = state.frame
        self._measured: Measurement = measure_contacts(state, min_cases)
        self._notes = (*checked.notes, *state.notes, *self._measured.notes)
        self._settings: dict[str, Any] = {
            "population": state.population,
            "removal_days": state.removal_days,
            "min_cases": min_cases,
            "negatives": negatives,
            "weekday": True,
        }

    @classmethod
    def from_series(cls, y: Any, *, weekday: bool | None = None) -> Self:
        """Split any real-valued series into a `trend` with long memory and noise.

        By default, a series with daily dates also has weekday effects.
        """
        checked = check_series(y, min_length=MIN_DAYS)
        if one_of("weekday", weekday, (None, True, False)) and checked.period != 1:
            raise InputError("The rows are weekly, so they have no weekday effects. Use weekday=False.")
        self = cls.__new__(cls)
        self._given, self._observed = checked, checked.frame
        self._measured = measure_series(checked.frame["value"])
        self._notes = (*checked.notes, *self._measured.notes)
        weekday = checked.dated and checked.period == 1 if weekday is None else bool(weekday)
        self._settings = {"weekday": weekday, "period": checked.period}
        return self

    def fit(self, *, method: str = "css") -> FractionalSeriesFit:
        """Estimate d and the ratio q of the variances, and smooth the path.

        Args:
            method: "css" is the paper's: the mean and weekday effects first, then the least squared
                prediction errors. "two-step-ml" replaces that second step by the Gaussian likelihood. "ml"
                is the mode under flat priors of the posterior that `sample` draws from.
        """
        return self._fit(one_of("method", method, METHODS), STARTS)._announced()

    def sample(
        self, *, seed: int = 0, draws: int = 500, chains: int = 2, max_draws: int | None = None
    ) -> FractionalSeriesPosterior:
        """Draw d, both variances, the mean, the weekday effects and the path from their posterior."""
        settings = sampler_settings(seed, chains, draws, max_draws)
        drawn = posterior.sample(self._series(), **settings)
        path, notes = self._by_day(drawn.path), self._notes
        parameters = drawn.parameters | {
            "weekday_effects": self._by_weekday(drawn.parameters["weekday_effects"])
        }
        if self._of_counts:
            parameters["recovery_rate"], note = self._recovery_rate(path)
            notes += note
        if inexact := not drawn.table_error <= posterior.MAX_TABLE_ERROR:
            found = f"The sampler's table of the log likelihood is out by {drawn.table_error:.2g}"
            notes += (warn(f"{found}. Use a shorter series.", ConvergenceWarning),)
        params = {name: np.median(x, axis=(0, 1)).tolist() for name, x in parameters.items()}
        params["q"] = float(np.median(parameters["shock_sd"] / parameters["noise_sd"]) ** 2)
        result = (FractionalPosterior if self._of_counts else FractionalSeriesPosterior)(
            **self._common(np.median(drawn.path, axis=(0, 1)), params, {"diverging": drawn.diverging}),
            method="nuts",
            converged=drawn.diagnostics.converged and not inexact,
            diagnostics=drawn.diagnostics._asdict()
            | {"divergences": int(drawn.diverging.sum()), "likelihood_error": drawn.table_error},
            settings=self._settings | settings,
            notes=notes,
            _paths={"trend": path},
            _parameters=parameters,
            _change_probability=self._by_day(turning_points(drawn.path).mean((0, 1))),
        )
        return result if inexact and drawn.diagnostics.converged else result._announced()

    def monitor(self, *, start: Any = None, lag: int = 3, method: str = "css") -> Monitoring:
        """Refit on each day with the data known by then, each fit starting from the one before.

        Args:
            start: The last day of the first sample. By default it has 80 days, or half of a short series.
            lag: Each fit reports the day this long before its last.
            method: As for `fit`.
        """
        index, span = self._observed.index, self._measured.span
        lag = whole_number("lag", lag, most=MIN_DAYS - 1)
        earliest = int(np.flatnonzero(self._measured.values.notna())[MIN_DAYS - 1])
        first = max(earliest, span.start + min(_FIRST_WINDOW, (span.stop - span.start) // 2) - 1)
        if start is not None and (first := position_of("start", start, index)) < earliest:
            raise InputError(
                f"start must leave {MIN_DAYS} days to fit: {day_name(index[earliest])} or later."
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
            fits[last], starts = fit, [(fit.params["d"], np.log(fit.params["q"]))]
        return Monitoring._of(full, fits, lag)

    @property
    def _of_counts(self) -> bool:
        return "population" in self._settings

    def _until(self, last: int) -> Self:
        """The model as it stood on a day, under the same rule of removal."""
        known, settings = self._given.frame.iloc[: last + 1], self._settings
        if not self._of_counts:
            return self.from_series(known, weekday=settings["weekday"])
        known.attrs = {"differenced": self._given.differenced}
        days = settings["removal_days"]
        removal = {"removal": "period", "infectious_days": days} if days else {"removal": "reported"}
        kept = {name: settings[name] for name in ("population", "min_cases", "negatives")}
        return type(self)(known, **kept, **removal)

    def _fit(self, method: str, starts: Sequence[Any], length: int = 0) -> FractionalSeriesFit:
        found = estimate(self._series(length), method=method, starts=starts)
        path, notes, (d, log_q) = self._by_day(found.path), self._notes, found.point.tolist()
        se_d, se_log_q = (None if np.isnan(x) else x for x in found.standard_errors.tolist())
        params = {
            "d": d,
            "q": float(np.exp(log_q)),
            "se_d": se_d,
            "se_log_q": se_log_q,
            "shock_sd": float(np.sqrt(np.exp(log_q) * found.noise_variance)),
            "noise_sd": float(np.sqrt(found.noise_variance)),
            "whittle_d": found.whittle_d,
            "mean": found.mean,
            "weekday_effects": self._by_weekday(found.weekday_effects).tolist(),
        }
        if se_d is None:
            where = "on a bound of the search" if on_bound(found.point).any() else "in a flat valley"
            poor = f"The data say little about d and q: the estimate ({d:.2f}, {params['q']:.2g}) is {where}"
            notes += (
                warn(f"{poor}. It has no standard errors, and only the posterior's bands can be trusted."),
            )
        if self._of_counts:
            rate, note = self._recovery_rate(path)
            params["recovery_rate"], notes = float(rate), notes + note
        errors = np.where(self._measured.values.notna(), self._by_day(found.errors), np.nan)
        return (FractionalFit if self._of_counts else FractionalSeriesFit)(
            **self._common(found.path, params, {"errors": errors, "trend_sd": self._by_day(found.path_sd)}),
            method=method,
            converged=found.converged,
            objective=found.objective,
            settings=self._settings,
            notes=notes,
            _paths={"trend": path},
        )

    def _series(self, length: int = 0) -> Series:
        values = self._measured.values.to_numpy()[self._measured.span]
        length = max(length, padded_length(len(values)))
        return as_series(values, weekdays=self._settings["weekday"], length=length)

    def _recovery_rate(self, log_contact_rate: NDArray) -> tuple[NDArray, tuple[str, ...]]:
        days = np.arange(len(self._observed))[self._measured.span]
        days = days[~self._measured.flags[UNMEASURED][days]][1:]
        return recovery_rate(self._observed, np.exp(log_contact_rate), days)

    def _by_day(self, values: NDArray) -> NDArray:
        """From the days that the filter saw to those of the input."""
        by_day = np.full((*values.shape[:-1], len(self._observed)), np.nan)
        by_day[..., self._measured.span] = values
        return by_day

    def _by_weekday(self, effects: NDArray) -> NDArray:
        """From the filter's first day to Monday."""
        return np.roll(effects, weekday_of(self._observed.index)[self._measured.span.start], axis=-1)

    def _common(self, path: NDArray, params: dict[str, Any], arrays: dict[str, NDArray]) -> dict[str, Any]:
        if self._of_counts:
            params = params | {"infectious_days": 1 / params["recovery_rate"]}
        return {
            "index": self._observed.index,
            "observed": self._observed,
            "params": params,
            "_arrays": arrays | {"measurement": self._measured.values.to_numpy()},
            "_changes": tuple((self._measured.span.start + np.flatnonzero(turning_points(path))).tolist()),
            "_flags": self._measured.flags,
        }
