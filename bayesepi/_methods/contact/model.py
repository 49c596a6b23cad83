"""The ContactTrend model."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from bayesepi._base.arguments import number, one_of, position_of, sampler_settings, whole_number
from bayesepi._base.messages import InputError
from bayesepi._data.compartments import Compartments, compartments
from bayesepi._data.counts import check_counts, check_series, days_or_weeks
from bayesepi._methods.method import Method, from_a_trend
from bayesepi._methods.piecewise.sampling import Trend, sample_trend
from bayesepi._results.prior_predictive import PriorPredictive
from bayesepi._results.result import announce
from bayesepi_inference.contact.convex import FILTERS, convex_filter
from bayesepi_inference.contact.problem import Problem
from bayesepi_models import contact, piecewise
from bayesepi_models.piecewise_model import filter_model
from bayesepi_models.priors import Table

from .fields import ContactDraws, Filter, filtered_fields, from_opening
from .inputs import MIN_DAYS, measure
from .result import ContactFit, ContactPosterior
from .sparse import SOLVERS, fit_sparse


class ContactTrend(Method):
    """The contact rate of an SIR model, as a trend whose logarithm is linear between a few kinks.

    From Lee, Liao, Seo and Shin (2021), "Sparse HP filter: finding kinks in the COVID-19 contact rate".

    Args:
        counts: New `cases` a day or a week, with `deaths` and `recovered` if there are any; or just the cases.
        population: The number of people; by default, from the file's column.
        infectious_days: The infectious period, which turns the contact rate into R0.
        removal: Who has stopped being infectious: "reported" recoveries and deaths, cases older than the
            infectious "period", or ("auto") the first where the reports serve.
        min_cases: The estimates begin on the day after the cases first exceed this in all.
        window: The days of the trailing mean that `fit` filters. `sample` uses no mean.
        negatives: What to do with a negative count: "keep", "missing", "redistribute", "zero" or "error".
        week_label: Whether a weekly row's date is its week's "end" or "start", as for `Renewal`.
        priors: NumPyro distributions by name, in place of those in `priors`. They are the posterior's.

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
        week_label: str | None = None,
        priors: Mapping[str, Any] | None = None,
    ) -> None:
        checked = check_counts(
            counts,
            negatives=negatives,
            min_length=days_or_weeks(MIN_DAYS),
            optional=("deaths", "recovered"),
            population=population,
            week_label=week_label,
        ).daily("ContactTrend")
        state = compartments(checked, removal=removal, infectious_days=infectious_days)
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
            "period": state.spread,
        }
        self._take_priors(priors)

    @classmethod
    def from_series(cls, y: Any, *, priors: Mapping[str, Any] | None = None) -> Self:
        """The same filters for any real-valued series. The quantities are then `trend` and `slope`."""
        checked, self = check_series(y, min_length=MIN_DAYS).on_days("ContactTrend"), cls.__new__(cls)
        self._state, self._observed, self._notes = None, checked.frame, checked.notes
        self._opening, self._window, self._settings = 0, 1, {}
        self._take_priors(priors)
        return self

    def fit(
        self,
        *,
        method: str = "sparse-hp",
        max_kinks: int | Sequence[int] | None = None,
        penalty: float | Sequence[float] | None = None,
        select: str = "auto",
        solver: str = "search",
        time_limit: float | None = None,
        kink: Any = None,
    ) -> ContactFit:
        """The paper's estimate.

        Args:
            method: "sparse-hp", "l1", "sqrt-l1", "hp", or "one-kink": flat until `kink` and linear after it.
            max_kinks: The most kinks, or several values to choose from.
            penalty: Lambda; for sparse HP there may be several to choose from. Without one, the l1 and HP
                filters take the penalty at which they fit as closely as sparse HP.
            select: How to choose: "loo" (leave-one-out), "bic", or ("auto") the first where it is quick.
            solver: For sparse HP, the exact "search"; "scip", an independent exact solver; or "scip-big-m",
                the paper's program. For the convex filters, "optax" finds them as the mode of the NumPyro model.
            time_limit: Seconds after which the solver gives its best trend so far, and its gap. By default the
                search does a fixed amount of work, so that every machine gives the same answer, and SCIP has 20 s.
            kink: The date of the one kink.
        """
        one_of("method", method, ("sparse-hp", *FILTERS, "one-kink"))
        if (kink is None) == (method == "one-kink"):
            raise InputError("A date in kink= and method='one-kink' go together.")
        if method == "one-kink" and (max_kinks is not None or penalty is not None):
            raise InputError("With method='one-kink' there is no max_kinks= or penalty= to set.")
        if one_of("solver", solver, (*SOLVERS, "optax")) == "optax" and method not in FILTERS:
            raise InputError("solver='optax' needs a continuous prior: use method='l1', 'sqrt-l1' or 'hp'.")
        y, _, fields = self._measured(smooth=True)
        problem, fields["settings"] = Problem.of(y, 1.0), dict(self._settings)
        if method == "one-kink":
            return announce(ContactFit, Filter(**fields, **self._one_kink(problem, kink)))
        if method in FILTERS and penalty is not None:
            if max_kinks is not None:
                raise InputError(
                    f"With method={method!r}, give penalty= or the max_kinks= to match, not both."
                )
            filtered = convex_filter(problem._replace(penalty=number("penalty", penalty)), method, solver)
            return announce(
                ContactFit, Filter(**fields, **filtered_fields(problem, method, filtered, self._opening))
            )
        # A week's days share one ratio, so leaving one out would test nothing.
        weekly = self._state is not None and self._state.spread > 1
        select, window = "bic" if weekly and select == "auto" else select, 7 if weekly else self._window
        options: dict[str, Any] = {"select": select, "solver": solver, "time_limit": time_limit}
        exact: dict[str, Any] = {"solver": "search"} if solver == "optax" else {}  # for the fit to be matched
        sparse = fit_sparse(problem, max_kinks=max_kinks, penalty=penalty, window=window, **options | exact)
        best = sparse.solution.best
        closeness = {"fidelity": problem.fidelity(best.trend), "gap": sparse.solution.gap}
        fields["notes"] += sparse.notes
        fields["settings"] |= options | {"select": sparse.rule}
        found = Filter(
            **fields,
            fidelity=closeness["fidelity"],
            gap=closeness["gap"],
            method="sparse-hp",
            params={"max_kinks": sparse.max_kinks, "penalty": sparse.penalty} | closeness,
            objective=best.objective,
            converged=sparse.solution.proved,
            changes=tuple(self._opening + day for day in problem.real_kinks(best)),
            trend=from_opening(best.trend, self._opening),
            choice=sparse.choice,
        )
        return announce(ContactFit, found if method == "sparse-hp" else found.matched(method, solver))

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
        sampler = sampler_settings(seed, chains, draws, max_draws, days=len(self._observed))
        trend, pooled, fields = self._trend(prior, expected_changes)
        drawn, _ = sample_trend(
            trend, watch="trend", sampler=sampler, settings=self._settings, skipped=self._opening
        )
        if self._state is not None:
            weekday, noise = (np.median(drawn[name], axis=(0, 1)) for name in ("weekday", "noise"))
            fields["lift"] = from_opening(
                contact.lift(trend.scales.scale, pooled, weekday, float(noise)), self._opening
            )
        return announce(ContactPosterior, ContactDraws(**fields, **drawn))

    def numpyro_model(
        self, *, prior: str = "sparse", expected_changes: float | None = None, penalty: float | None = None
    ) -> Callable[[], None]:
        """The model that `sample` draws from, with its data bound, to run or change yourself in float64.

        Its sites are `noise`, `autocorrelation`, `size`, `weekday`, the `trend` and `slope` of the log contact
        rate from the first estimate on, and the observed `y`. The sparse prior has a discrete `kind` a day:

            kernel = DiscreteHMCGibbs(NUTS(model.numpyro_model(), dense_mass=True))
            MCMC(kernel, num_warmup=1000, num_samples=4000).run(jax.random.key(0))

        With a `penalty` and the "laplace" or "gaussian" prior, it is the special case whose mode is the l1 or
        the HP filter of `fit` at that penalty.
        """
        if penalty is None:
            return self._trend(prior, expected_changes)[0].numpyro_model()
        y = self._measured(smooth=True)[0]
        prior = one_of("With a penalty, prior", prior, ("laplace", "gaussian"))
        return partial(filter_model, np.nan_to_num(y), ~np.isnan(y), number("penalty", penalty), prior=prior)

    def _trend(self, prior: str, expected_changes: float | None) -> tuple[Trend, NDArray, dict[str, Any]]:
        one_of("prior", prior, contact.KINK_SIZE)
        if expected_changes is not None and prior != "sparse":
            raise InputError("Only prior='sparse' has expected_changes=.")
        y, pooled, fields = self._measured(smooth=False)
        scales = contact.scales(y, pooled, prior) if self._state else contact.plain_scales(y, prior)
        tails = contact.TAILS if self._state else None
        table = piecewise.prior_table(scales)
        return (
            Trend(y, scales, contact.KINDS, prior, tails, expected_changes, table, self._own_priors),
            pooled,
            fields,
        )

    def _prior_table(self) -> Table:
        return self._trend("sparse", None)[0].table

    def _from_the_prior(self, seed: int, draws: int) -> PriorPredictive:
        trend, y = self._trend("sparse", None)[0].from_the_prior(seed, draws)
        return from_a_trend(self._state, self._observed, self._opening, trend, y, seed)

    def _measured(self, *, smooth: bool) -> tuple[NDArray, NDArray, dict[str, Any]]:
        """The series to filter, its pooled days, and the result's fields that follow from the data."""
        fields = {"index": self._observed.index, "observed": self._observed, "notes": self._notes}
        if (state := self._state) is None:
            return self._observed["value"].to_numpy(), np.zeros(len(self._observed), bool), fields
        y, pooled, notes, caveats = measure(state, self._opening, self._window if smooth else None)
        fields |= {name: self._settings[name] for name in ("population", "infectious_days", "removal_days")}
        observed = state.frame.assign(log_ratio=from_opening(y, self._opening))
        return (
            y,
            pooled,
            fields
            | {
                "observed": observed,
                "notes": self._notes + notes,
                "caveats": caveats,
                "spread": state.spread,
            },
        )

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
            "changes": (self._opening + position,) if position else (),
            "trend": from_opening(trend, self._opening),
            "fidelity": fidelity,
        }
