"""The GrowthPhases model."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from bayesepi._base.arguments import number, one_of, sampler_settings, whole_number
from bayesepi._base.messages import InputError, warn
from bayesepi._base.plotting import Axes
from bayesepi._data.compartments import TOO_EARLY
from bayesepi._data.counts import check_counts, check_series, days_or_weeks
from bayesepi._methods.method import Method, from_a_day_on
from bayesepi._methods.piecewise.sampling import Trend, sample_trend
from bayesepi._results.prior_predictive import PriorPredictive
from bayesepi._results.result import announce, estimate_of
from bayesepi_inference.phases import segmentation
from bayesepi_inference.phases.curves import CURVES, fit_curve
from bayesepi_inference.phases.lines import SOLVERS, fit_lines
from bayesepi_models import phases, piecewise
from bayesepi_models.priors import Table

from . import plots, text
from .fields import UNKNOWN_TOTAL, Lines, PhaseDraws, Phases, Search, bridged
from .inputs import MIN_DAYS, checked_trimming, given_rows, running_total
from .result import PhasesFit, PhasesPosterior

_MOST_REPLICATES, _MOST_SIMULATED = 1_000_000, 50_000_000_000  # the second is replicates times days squared


class ChangeTest(NamedTuple):
    """The test of one line against one change. `change_point` is the first day after the likeliest change."""

    statistic: float
    p_value: float
    change_point: Any


class GrowthPhases(Method):
    """Phases in which a running total grows at a constant rate: a piecewise linear trend in its logarithm.

    From Jiang, Zhao and Shao (2023), "Time series analysis of COVID-19 infection curve: a change-point
    perspective".

    Args:
        cases: New counts a day or a week, which are accumulated: a Series of cases or deaths, an array, or a DataFrame
            with the column `cases`.
        min_cases: The estimates begin on the first day with a total above this.
        negatives: What to do with a negative count: "keep", "missing", "redistribute", "zero" or "error".
        week_label: Whether a weekly row's date is its week's "end" or "start", as for `Renewal`.
        priors: NumPyro distributions by name, in place of those in `priors`. They are the posterior's.

    Example:
        >>> model = be.GrowthPhases(counts["deaths"])
        >>> model.fit().segments()
        >>> model.sample(seed=0).forecast(14).to_frame("cumulative")
    """

    def __init__(
        self,
        cases: Any,
        *,
        min_cases: int = 20,
        negatives: str = "keep",
        week_label: str | None = None,
        priors: Mapping[str, Any] | None = None,
    ) -> None:
        checked = check_counts(
            cases, negatives=negatives, min_length=days_or_weeks(MIN_DAYS), week_label=week_label
        ).daily("GrowthPhases")
        self._observed, self._notes = running_total(checked, min_cases)
        counted = "deaths" if getattr(cases, "name", None) == "deaths" else "cases"
        self._settings: dict[str, Any] = {
            "min_cases": int(min_cases),
            "counted": counted,
            "total_known": not checked.lacks_totals,
            "population": checked.population,
            "period": checked.spread,
        }
        self._take_priors(priors)

    @classmethod
    def from_series(cls, y: Any, *, priors: Mapping[str, Any] | None = None) -> Self:
        """The same for any real-valued series, taken as it is. The quantities are then `trend` and `slope`."""
        checked, self = check_series(y, min_length=MIN_DAYS).on_days("GrowthPhases"), cls.__new__(cls)
        self._observed, self._notes, self._settings = checked.frame, checked.notes, {}
        self._take_priors(priors)
        return self

    def test(
        self,
        *,
        epsilon: float = 0.1,
        delta: float = 0.02,
        trimming: str = "light",
        replicates: int = 2000,
        seed: int = 0,
    ) -> ChangeTest:
        """Test for one change, against `replicates` series of white noise of the same length. See `fit`."""
        opening, y = bridged(self._observed)
        trim = checked_trimming(len(y), epsilon, delta, trimming)
        most = min(_MOST_REPLICATES, _MOST_SIMULATED // len(y) ** 2)
        replicates = whole_number(f"replicates (of {len(y):,} days)", replicates, least=19, most=most)
        statistic, row = segmentation.single_change(y, trim)
        null = segmentation.null_statistics(len(y), trim, replicates, whole_number("seed", seed))
        p_value = (1 + (null >= statistic).sum()) / (1 + len(null))
        return ChangeTest(statistic, float(p_value), self._observed.index[opening + row])

    def fit(
        self,
        *,
        change_points: Iterable[Any] | None = None,
        curve: str | None = None,
        threshold: float | None = None,
        intervals: int = 300,
        epsilon: float = 0.1,
        delta: float = 0.02,
        trimming: str = "light",
        seed: int = 0,
        solver: str = "direct",
    ) -> PhasesFit:
        """The paper's estimate: changes by SN-NOT, then a line for each phase and a curve for the last.

        Args:
            change_points: Your own dates, each the first day of a phase, in place of SN-NOT's.
            curve: For forecasts to extend, by the paper's rule: "logistic", "linear" or "quadratic". Without one,
                that rule takes the first for counts, and a line for a plain series.
            threshold: For the statistic; by default its simulated 95% quantile when nothing changes.
            intervals: How many random intervals are searched.
            epsilon: The shortest phase, as a share of the series.
            delta: The shortest fit inside the self-normaliser, as a share of the series.
            trimming: How `delta` is applied: "light", or as "printed" in the paper.
            seed: Of the intervals and the simulation. `stability` shows how much it matters.
            solver: For the lines: "direct", or "optax" for the mode of the NumPyro model, which is the same.
        """
        chosen = curve is not None
        curve = one_of("curve", curve or ("logistic" if self._of_counts else "linear"), CURVES)
        (opening, y), index = bridged(self._observed), self._observed.index
        settings, search = self._settings | {"curve": curve}, None
        if change_points is None:
            trim = checked_trimming(len(y), epsilon, delta, trimming)
            count = whole_number("intervals", intervals, least=1, most=10_000)
            seed = whole_number("seed", seed)
            limit = segmentation.threshold(len(y), trim, count, seed) if threshold is None else threshold
            search = Search(number("threshold", limit), count, trim.side, trim.fit, seed)
            settings |= {name: value for name, value in search._asdict().items() if name != "threshold"}
        rows = search.changes(y) if search else given_rows(change_points, index[opening : opening + len(y)])
        lines, solved = fit_lines(y, rows, len(index) - opening, one_of("solver", solver, SOLVERS))
        trend, slope = np.pad(lines, [(0, 0), (opening, 0)], constant_values=np.nan)
        residuals, last = y - trend[opening : opening + len(y)], fit_curve(y[max(rows, default=0) :], curve)
        squares = float(residuals @ residuals)
        params = {
            "autocorrelation": float(residuals[1:] @ residuals[:-1] / (squares or 1)),
            "curve": last._asdict(),
        }
        found = Lines(
            **self._shared(() if last.name == curve or not chosen else (warn(text.no_curve(curve)),)),
            settings=settings,
            method="sn-not" if search else "given",
            params=({"threshold": search.threshold} if search else {}) | params,
            objective=squares,
            converged=(last.converged or not chosen) and solved,
            changes=tuple(opening + row for row in rows),
            trend=trend,
            slope=slope,
            curve=last,
            extends_curve=chosen,
            search=search,
        )
        return announce(PhasesFit, _summarised(found))

    def sample(
        self,
        *,
        seed: int = 0,
        draws: int = 500,
        chains: int = 2,
        max_draws: int | None = None,
        expected_changes: float | None = None,
    ) -> PhasesPosterior:
        """The posterior of a piecewise linear trend with any number of changes and autocorrelated errors.

        Args:
            seed: Of every random draw.
            draws: To keep from each chain.
            chains: To run.
            max_draws: The most that a chain makes in order to converge.
            expected_changes: Their mean number under the prior; by default, one in 30 days.
        """
        sampler = sampler_settings(seed, chains, draws, max_draws, days=len(self._observed))
        opening, _ = bridged(self._observed)
        trend = self._trend(expected_changes)
        drawn, slope = sample_trend(
            trend, watch="slope", sampler=sampler, settings=self._settings, skipped=opening
        )
        return announce(PhasesPosterior, _summarised(PhaseDraws(**self._shared(), **drawn, slope=slope)))

    def numpyro_model(self, *, expected_changes: float | None = None) -> Callable[[], None]:
        """The model that `sample` draws from, with its data bound, to run or change yourself in float64.

        Its sites are `noise`, `autocorrelation`, `size`, `weekday`, each inner day's `kind` of change, the
        `trend` and `slope` of the log total, and the observed `y`. As `kind` is discrete:

            kernel = DiscreteHMCGibbs(NUTS(model.numpyro_model(), dense_mass=True))
            MCMC(kernel, num_warmup=1000, num_samples=4000).run(jax.random.key(0))
        """
        return self._trend(expected_changes).numpyro_model()

    @staticmethod
    def compare_regions(results: Mapping[str, PhasesFit | PhasesPosterior]) -> pd.DataFrame:
        """The paper's tables 4.1 and 4.2, given a result for each name: a row a region."""
        return pd.DataFrame.from_dict(
            {name: x.overview() for name, x in _estimates(results).items()}, "index"
        )

    @staticmethod
    def plot_regions(
        results: Mapping[str, PhasesFit | PhasesPosterior], *, axes: Sequence[Axes] | None = None
    ) -> list[Axes]:
        """Compare regions, given a result for each name, and return two axes.

        The first has the current growth rate against the largest, and the second their ratio against the
        days between the two phases' starts.
        """
        return plots.regions(_estimates(results), axes)

    @property
    def _of_counts(self) -> bool:
        return "cumulative" in self._observed

    @property
    def _spread(self) -> int:
        return self._settings.get("period", 1)

    def _trend(self, expected_changes: float | None) -> Trend:
        rows = self._observed.iloc[bridged(self._observed)[0] :]
        y = rows.iloc[:, -1].to_numpy()
        if self._of_counts:
            table = piecewise.prior_table(
                scales := phases.scales(rows["cumulative"].to_numpy(), self._spread), phases.CHANGE
            )
        else:
            table = piecewise.prior_table(scales := piecewise.plain_scales(y))
        return Trend(y, scales, phases.KINDS, "sparse", None, expected_changes, table, self._own_priors)

    def _prior_table(self) -> Table:
        return self._trend(None).table

    def _from_the_prior(self, seed: int, draws: int) -> PriorPredictive:
        trend, y = self._trend(None).from_the_prior(seed, draws)
        first = bridged(self._observed)[0]
        if not self._of_counts:
            return from_a_day_on(self._observed["value"], first, {"value": y, "trend": trend}, 1)
        totals = np.maximum.accumulate(np.exp(y.clip(max=700)).round(), 1)  # a running total never falls
        paths = {"cases": np.diff(totals), "cumulative": totals[:, 1:]}
        return from_a_day_on(self._observed["cases"], first + 1, paths, self._spread)

    def _shared(self, notes: tuple[str, ...] = ()) -> dict[str, Any]:
        (opening, y), days = bridged(self._observed), np.arange(len(self._observed))
        caveats = {TOO_EARLY: days < opening, "after the last measurement": days >= opening + len(y)}
        if not self._settings.get("total_known", True):
            caveats[UNKNOWN_TOTAL] = days >= opening
        return {
            name: value for name, value in self._settings.items() if name not in ("min_cases", "period")
        } | {
            "spread": self._spread,
            "index": self._observed.index,
            "observed": self._observed,
            "notes": self._notes + notes,
            "caveats": caveats,
        }


def _summarised(found: Phases) -> Phases:
    return replace(found, params=found.summaries() | found.params)


def _estimates(results: Mapping[str, Any]) -> dict[str, Phases]:
    if not results or not all(isinstance(x, PhasesFit | PhasesPosterior) for x in results.values()):
        raise InputError("Pass a mapping from each region's name to its result from GrowthPhases.")
    return {name: estimate_of(result) for name, result in results.items()}
