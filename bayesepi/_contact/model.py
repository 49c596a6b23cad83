"""The ContactTrend model."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesepi_inference.contact.convex import FILTERS, convex_filter
from bayesepi_inference.contact.problem import Problem

from .._arguments import number, one_of, position_of, sampler_settings, whole_number
from .._compartments import Compartments, compartments
from .._counts import check_counts, check_series
from .._messages import InputError
from .._piecewise import sampling as piecewise
from .measurement import MIN_DAYS, measure
from .results import ContactFit, ContactPosterior, filtered_fields, from_opening
from .sparse import fit_sparse

_KINK_SIZE = {"sparse": 0.05, "laplace": 0.01, "gaussian": 0.01}  # prior medians of its sd, in log rate a day
_TAILS = 4  # degrees of freedom: reported counts have dumps and holidays
_CONCENTRATION = 6.0  # of the errors' autocorrelation about zero, or they can stand in for every kink
_NOISE_WINDOW = 29  # observations over which the size of the noise is judged
_LEAST_NOISE = 0.01


class ContactTrend:
    """The contact rate of an SIR model, as a trend whose logarithm is linear between a few kinks.

    From Lee, Liao, Seo and Shin (2021), "Sparse HP filter: finding kinks in the COVID-19 contact rate".

    Args:
        counts: New `cases` a day, with `deaths` and `recovered` if there are any; or just the cases.
        population: The number of people; by default, from the file's column.
        infectious_days: The infectious period, which turns the contact rate into R0.
        removal: Who has stopped being infectious: "reported" recoveries and deaths, cases older than the
            infectious "period", or ("auto") the first where the reports serve.
        min_cases: The estimates begin on the day after the cases first exceed this in all.
        window: The days of the trailing mean that `fit` filters. `sample` uses no mean.
        negatives: What to do with a negative count: "keep", "missing", "redistribute", "zero" or "error".

    Example:
        >>> model = be.ContactTrend(counts, population=1_000_000)
        >>> model.fit().segments()
        >>> model.sample(seed=0).change_probability
    """

    def __init__(
        self,
        counts: Any,
        population: float | None = None,
        *,
        infectious_days: int = 18,
        removal: str = "auto",
        min_cases: int = 100,
        window: int = 3,
        negatives: str = "keep",
    ) -> None:
        checked = check_counts(
            counts, negatives=negatives, min_length=MIN_DAYS, optional=("deaths", "recovered")
        )
        state = compartments(
            checked.daily("ContactTrend"), population, removal=removal, infectious_days=infectious_days
        )
        self._state: Compartments | None = state
        self._observed, self._notes = state.frame, checked.notes + state.notes
        self._opening = state.opening(whole_number("min_cases", min_cases) + 1)
        self._window = whole_number("window", window, least=1, most=28)
        self._settings: dict[str, Any] = {
            "population": state.population,
            "infectious_days": int(infectious_days),
            "removal_days": state.removal_days,
            "min_cases": int(min_cases),
            "window": self._window,
        }

    @classmethod
    def from_series(cls, y: Any) -> Self:
        """The same filters for any real-valued series. The quantities are then `trend` and `slope`."""
        checked, model = check_series(y, min_length=MIN_DAYS).daily("ContactTrend"), cls.__new__(cls)
        model._state, model._observed, model._notes = None, checked.frame, checked.notes
        model._opening, model._window, model._settings = 0, 1, {}
        return model

    def fit(
        self,
        *,
        method: str = "sparse-hp",
        max_kinks: int | Sequence[int] | None = None,
        penalty: float | Sequence[float] | None = None,
        select: str = "auto",
        solver: str = "search",
        time_limit: float = 20.0,
        kink: Any = None,
    ) -> ContactFit:
        """The paper's estimate.

        Args:
            method: "sparse-hp", "l1", "sqrt-l1", "hp", or "one-kink": flat until `kink` and linear after it.
            max_kinks: The most kinks, or several values to choose from.
            penalty: Lambda; for sparse HP there may be several to choose from. Without one, the l1 and HP
                filters take the penalty at which they fit as closely as sparse HP.
            select: How to choose: "loo" (leave-one-out), "bic", or ("auto") the first where it is quick.
            solver: For sparse HP, the exact "search" or the mixed-integer program in "scip".
            time_limit: Seconds after which the solver gives its best trend so far, and its gap.
            kink: The date of the one kink.
        """
        one_of("method", method, ("sparse-hp", *FILTERS, "one-kink"))
        if (kink is None) == (method == "one-kink"):
            raise InputError("A date in kink= and method='one-kink' go together.")
        if method == "one-kink" and (max_kinks is not None or penalty is not None):
            raise InputError("With method='one-kink' there is no max_kinks= or penalty= to set.")
        y, _, fields = self._measured(smooth=True)
        problem, fields["settings"] = Problem.of(y, 1.0), dict(self._settings)
        if method == "one-kink":
            return ContactFit(**fields, **self._one_kink(problem, kink))
        if method in FILTERS and penalty is not None:
            if max_kinks is not None:
                raise InputError(
                    f"With method={method!r}, give penalty= or the max_kinks= to match, not both."
                )
            filtered = convex_filter(problem._replace(penalty=number("penalty", penalty)), method)
            return ContactFit(
                **fields, **filtered_fields(problem, method, filtered, self._opening)
            )._announced()
        options: dict[str, Any] = {"select": select, "solver": solver, "time_limit": time_limit}
        sparse = fit_sparse(problem, max_kinks=max_kinks, penalty=penalty, window=self._window, **options)
        best, smallest = (
            sparse.solution.best,
            1e-9 * (problem.highest - problem.lowest + np.abs(problem.y).max()),
        )
        sizes = np.abs(np.diff(best.trend, 2))
        fields["notes"] += sparse.notes
        fields["settings"] |= options | {"select": sparse.rule}
        fit = ContactFit(
            **fields,
            method="sparse-hp",
            params={
                "max_kinks": sparse.max_kinks,
                "penalty": sparse.penalty,
                "fidelity": problem.fidelity(best.trend),
                "gap": sparse.solution.gap,
            },
            objective=best.objective,
            converged=sparse.solution.proved,
            _paths={"trend": from_opening(best.trend, self._opening)},
            _arrays=sparse.grid,
            _changes=tuple(self._opening + day for day in best.kinks if sizes[day - 1] > smallest),
        )
        return fit._announced() if method == "sparse-hp" else fit.matched(method)

    def sample(
        self,
        *,
        seed: int = 0,
        draws: int = 500,
        chains: int = 2,
        max_draws: int | None = None,
        prior: str = "sparse",
        expected_changes: float | None = None,
    ) -> ContactPosterior:
        """The posterior of the trend, from the series without its trailing mean.

        Args:
            seed: Of every random draw.
            draws: To keep from each chain.
            chains: To run.
            max_draws: The most that a chain makes in order to converge.
            prior: "sparse" for Gaussian kinks on a few days; "laplace" or "gaussian" for a kink on every day,
                which are the Bayesian l1 and HP filters.
            expected_changes: The mean number of kinks under the sparse prior; by default, one in 30 days.
        """
        sampler = sampler_settings(seed, chains, draws, max_draws)
        one_of("prior", prior, _KINK_SIZE)
        if expected_changes is not None and prior != "sparse":
            raise InputError("Only prior='sparse' has expected_changes=.")
        y, pooled, fields = self._measured(smooth=False)
        if self._state is None:
            scales, tails = piecewise.plain_scales(y), None
            scales["change_scale"] *= _KINK_SIZE[prior] / _KINK_SIZE["sparse"]
        else:
            scales, tails = _scales(y, pooled, prior), _TAILS
        drawn = piecewise.sample_trend(
            y,
            scales,
            kinds=piecewise.KINKS,
            expected_changes=expected_changes,
            prior=prior,
            tails=tails,
            watch="trend",
            sampler=sampler,
            settings=self._settings,
            skipped=self._opening,
        )
        del drawn["_paths"]["slope"]  # without jumps, the trend implies it
        return ContactPosterior(**fields, **drawn)._announced()

    def _measured(self, *, smooth: bool) -> tuple[NDArray, NDArray, dict[str, Any]]:
        """The series to filter, its pooled days, and the result's fields that follow from the data."""
        fields = {"index": self._observed.index, "observed": self._observed, "notes": self._notes}
        if (state := self._state) is None:
            return self._observed["value"].to_numpy(), np.zeros(len(self._observed), bool), fields
        y, pooled, notes, flags = measure(state, self._opening, self._window if smooth else None)
        observed = state.frame.assign(log_ratio=from_opening(y, self._opening))
        return y, pooled, fields | {"observed": observed, "notes": self._notes + notes, "_flags": flags}

    def _one_kink(self, problem: Problem, kink: Any) -> dict[str, Any]:
        position = position_of("kink", kink, self._observed.index[self._opening :])
        since = np.maximum(np.arange(len(problem.y)) - position, 0)
        if np.ptp(since[problem.weight > 0]) == 0:
            raise InputError("The date in kink= must come before the last measurement.")
        slope, level = np.polyfit(since, problem.y, 1, w=problem.weight)
        fidelity = problem.fidelity(trend := level + slope * since)
        return {
            "method": "one-kink",
            "params": {"level": float(level), "slope": float(slope), "fidelity": fidelity},
            "objective": fidelity,
            "converged": True,
            "_paths": {"trend": from_opening(trend, self._opening)},
            "_changes": (self._opening + position,) if position else (),
        }


def _scales(y: NDArray, pooled: NDArray, prior: str) -> dict[str, NDArray]:
    """Noise and weekday effects that follow the local roughness, which changes tenfold over an epidemic."""
    steps = pd.Series(y).dropna().diff().reindex(range(len(y)))
    scale = np.maximum(piecewise.local_mean(steps, _NOISE_WINDOW), _LEAST_NOISE)
    regressors = piecewise.weekday_contrasts(len(y)) * (scale * ~pooled)[:, None]
    return {
        "scale": scale,
        "change_scale": np.full(len(y), _KINK_SIZE[prior]),
        "regressors": regressors,
        "concentration": np.array(_CONCENTRATION if prior == "sparse" else 1.0),
    }
