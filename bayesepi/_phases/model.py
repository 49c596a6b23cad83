"""The GrowthPhases model."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesepi_inference.phases import segmentation
from bayesepi_inference.phases.curves import CURVES, fit_curve
from bayesepi_inference.phases.segmentation import Trimming

from .._arguments import number, one_of, positions_of, sampler_settings, whole_number
from .._compartments import TOO_EARLY, accumulate, starts_mid_outbreak
from .._counts import check_counts, check_series
from .._messages import InputError, day_name, warn
from .._piecewise import sampling as piecewise
from .results import PhasesFit, PhasesPosterior, bridged

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MIN_DAYS = 20
_WINDOW = 15  # days over which the size of the noise and of the growth are judged
_CHANGE_SIZE = 0.3  # the prior median of a kink's sd, as a share of the growth rate about then
_SCALE_RANGE = 1e-5  # of the smallest scale to the largest; float64 cannot weigh days that differ by more


class ChangeTest(NamedTuple):
    """The test of one line against one change. `change_point` is the first day after the likeliest change."""

    statistic: float
    p_value: float
    change_point: Any


class GrowthPhases:
    """Phases in which a running total grows at a constant rate: a piecewise linear trend in its logarithm.

    From Jiang, Zhao and Shao (2023), "Time series analysis of COVID-19 infection curve: a change-point
    perspective".

    Args:
        cases: New counts a day, which are accumulated: a Series of cases or deaths, an array, or a DataFrame
            with the column `cases`.
        min_cases: The estimates begin on the first day with a total above this.
        negatives: What to do with a negative count: "keep", "missing", "redistribute", "zero" or "error".

    Example:
        >>> model = be.GrowthPhases(counts["deaths"])
        >>> model.fit().segments()
        >>> model.sample(seed=0).forecast(14).to_frame("cumulative")
    """

    def __init__(self, cases: Any, *, min_cases: int = 20, negatives: str = "keep") -> None:
        checked = check_counts(cases, negatives=negatives, min_length=MIN_DAYS).daily("GrowthPhases")
        new, total = accumulate(checked.frame["cases"], checked.differenced)
        begun = ((total > whole_number("min_cases", min_cases)) & new.notna()).cummax()
        if (days := new[begun].count()) < MIN_DAYS:
            raise InputError(
                f"The total is above {min_cases:,} on {days} days, and at least {MIN_DAYS} are needed. Use a "
                "longer series, or lower min_cases=."
            )
        if (emptied := begun & (total <= 0)).any():
            raise InputError(
                f"Corrections cancel every count by {day_name(emptied.idxmax())}. Use negatives='missing'."
            )
        self._notes = checked.notes
        if starts_mid_outbreak(new) and new.iloc[0] < new.iloc[1:8].sum():
            advice = "Add the earlier total to the first count, or the first phases will grow too fast."
            self._notes += (warn(f"The series seems to start mid-outbreak. {advice}"),)
        log_total = np.log(total.where(begun & new.notna()))
        self._observed = pd.DataFrame({"cases": new, "cumulative": total, "log_cumulative": log_total})
        counted = "deaths" if getattr(cases, "name", None) == "deaths" else "cases"
        self._settings: dict[str, Any] = {"min_cases": int(min_cases), "counted": counted}

    @classmethod
    def from_series(cls, y: Any) -> Self:
        """The same for any real-valued series, taken as it is. The quantities are then `trend` and `slope`."""
        checked, model = check_series(y, min_length=MIN_DAYS).daily("GrowthPhases"), cls.__new__(cls)
        model._observed, model._notes, model._settings = checked.frame, checked.notes, {}
        return model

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
        trim = _trimming(len(y), epsilon, delta, trimming)
        statistic, row = segmentation.single_change(y, trim)
        null = segmentation.null_statistics(
            len(y), trim, whole_number("replicates", replicates, least=19), whole_number("seed", seed)
        )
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
    ) -> PhasesFit:
        """The paper's estimate: changes by SN-NOT, then a line for each phase and a curve for the last.

        Args:
            change_points: Your own dates, each the first day of a phase, in place of SN-NOT's.
            curve: What forecasts extend: "logistic" (the default for counts), "linear" or "quadratic".
            threshold: For the statistic; by default its simulated 95% quantile when nothing changes.
            intervals: How many random intervals are searched.
            epsilon: The shortest phase, as a share of the series.
            delta: The shortest fit inside the self-normaliser, as a share of the series.
            trimming: How `delta` is applied: "light", or as "printed" in the paper.
            seed: Of the intervals and the simulation. `stability` shows how much it matters.
        """
        curve = one_of("curve", curve or ("logistic" if self._of_counts else "linear"), CURVES)
        (opening, y), index = bridged(self._observed), self._observed.index
        settings, params = self._settings | {"curve": curve}, {}
        if change_points is None:
            trim = _trimming(len(y), epsilon, delta, trimming)
            count, seed = (
                whole_number("intervals", intervals, least=1, most=10_000),
                whole_number("seed", seed),
            )
            limit = (
                segmentation.threshold(len(y), trim, count, seed)
                if threshold is None
                else number("threshold", threshold)
            )
            rows = segmentation.find_changes(
                y, segmentation.random_intervals(len(y), trim.side, count, seed), trim, limit
            )
            settings |= {
                "intervals": count,
                "shortest_phase": trim.side,
                "shortest_fit": trim.fit,
                "seed": seed,
            }
            params = {"threshold": limit}
        else:
            rows = _given_rows(change_points, index[opening : opening + len(y)])
        trend, slope = np.full((2, len(index)), np.nan)
        for first, stop in zip((0, *rows), (*rows, len(y)), strict=True):
            line, onward = np.polyfit(np.arange(stop - first), y[first:stop], 1), slice(opening + first, None)
            trend[onward], slope[onward] = np.polyval(line, np.arange(len(trend[onward]))), line[0]
        residuals, last = y - trend[opening : opening + len(y)], fit_curve(y[first:], curve)
        squares, notes = float(residuals @ residuals), self._notes
        if last.name != curve:
            notes += (
                warn(
                    f"No {curve} curve suits the last phase, which is too flat or short: forecasts use a line."
                ),
            )
        fit = PhasesFit(
            **self._fields(notes),
            settings=settings,
            method="sn-not" if change_points is None else "given",
            params=params
            | {
                "autocorrelation": float(residuals[1:] @ residuals[:-1] / (squares or 1)),
                "curve": last._asdict(),
            },
            objective=squares,
            converged=last.converged,
            _paths={"trend": trend, "slope": slope},
            _changes=tuple(opening + row for row in rows),
        )
        return replace(fit, params=fit._summaries() | fit.params)._announced()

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
        sampler, (opening, _) = sampler_settings(seed, chains, draws, max_draws), bridged(self._observed)
        y = self._observed.iloc[opening:, -1].to_numpy()
        drawn = piecewise.sample_trend(
            y,
            _scales(self._observed["cumulative"].to_numpy()[opening:])
            if self._of_counts
            else piecewise.plain_scales(y),
            kinds=piecewise.KINKS_AND_JUMPS,
            expected_changes=expected_changes,
            prior="sparse",
            tails=None,
            watch="slope",
            sampler=sampler,
            settings=self._settings,
            skipped=opening,
        )
        posterior = PhasesPosterior(**self._fields(self._notes), **drawn)
        return replace(posterior, params=posterior._summaries() | posterior.params)._announced()

    @staticmethod
    def plot_regions(
        results: Mapping[str, PhasesFit | PhasesPosterior], *, axes: "Sequence[Axes] | None" = None
    ) -> "list[Axes]":
        """Compare regions, given a result for each name, and return two axes.

        The first has the current growth rate against the largest, and the second their ratio against the
        days between the two phases' starts.
        """
        from .plots import regions

        return regions(results, axes)

    @property
    def _of_counts(self) -> bool:
        return "cumulative" in self._observed

    def _fields(self, notes: tuple[str, ...]) -> dict[str, Any]:
        (opening, y), days = bridged(self._observed), np.arange(len(self._observed))
        flags = {
            TOO_EARLY: days < opening,
            "after the last measurement": days >= opening + len(y),
        }
        return {
            "index": self._observed.index,
            "observed": self._observed,
            "notes": notes,
            "_flags": flags,
        }


def _trimming(rows: int, epsilon: float, delta: float, rule: str) -> Trimming:
    epsilon = number("epsilon", epsilon, below=0.5)
    delta = number("delta (which is less than half of epsilon)", delta, below=epsilon / 2)
    return Trimming.of(rows, epsilon, delta, one_of("trimming", rule, ("light", "printed")))


def _given_rows(changes: Any, days: pd.Index) -> tuple[int, ...]:
    rows = positions_of("A change point", changes, days)
    if (np.diff([0, *rows, len(days)]) < 2).any():
        raise InputError("The dates in change_points= must leave at least two days in every phase.")
    return tuple(rows)


def _scales(total: NDArray) -> dict[str, NDArray]:
    """Noise and changes that follow the local growth, which falls a thousandfold over an epidemic."""
    growth = np.diff(np.log(total))
    noise = piecewise.local_mean(np.r_[np.nan, np.diff(growth), np.nan], _WINDOW)
    change = piecewise.local_mean(np.r_[np.nan, growth], _WINDOW)
    least = np.maximum(0.5 / total, _SCALE_RANGE * change.max())  # half a case, where nothing is reported
    noise, change = np.maximum(noise, least), _CHANGE_SIZE * np.maximum(change, least)
    return {
        "scale": noise,
        "change_scale": change,
        "regressors": piecewise.weekday_contrasts(len(total)) * noise[:, None],
        "concentration": np.array(1.0),
    }
