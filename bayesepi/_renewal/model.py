"""The `Renewal` model."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesepi_inference.renewal import fitting
from bayesepi_inference.renewal.cori import cori_posterior
from bayesepi_inference.renewal.design import Design
from bayesepi_inference.renewal.kernel import RenewalKernel
from bayesepi_inference.sampling import run_chains
from bayesepi_models.renewal import Reports, Settings, renewal_model

from .._arguments import number, one_of, sampler_settings, whole_number
from .._counts import check_counts
from .._messages import InputError, warn
from .._results.posterior import likely_changes
from .flags import caveats, early_days, unknown_days
from .lags import Delay, GenerationInterval
from .results import RenewalFit, RenewalPosterior
from .surveillance import all_intervals, described, side_by_side, survey

_LEAST_ROWS = {1: 7, 7: 3}  # by the days a row
_INTERVAL_DRAWS = 200


class Renewal:
    """The reproduction number Rt, from new cases and a generation interval.

    Each day's cases have mean Rt times the infectiousness of earlier cases. `fit` is the Poisson trend filter
    of Liu, Cai, Gustafson and McDonald (2023), and `sample` is a posterior.

    Args:
        cases: New local cases (or deaths, or admissions): a Series by date with daily or weekly rows, or an
            array for days 0, 1, ...
        interval: The generation interval.
        degree: Of the polynomial pieces of log Rt, 0 to 3, for `fit` and the Laplace prior.
        delay: From infection to report; a list is chained. With it, Rt is dated by infection.
        truncation: From a case's date to its entry in the data. With it, the last counts are incomplete.
        imported: Further cases that infect others but were not infected locally, dated like `cases`. By
            default, the column `imported` if `cases` is a table that has one.
        batches: Whether a report after implausible zeros is the total of those days. By default, yes for
            a series with dates.
        week_label: Whether a weekly row's date is its week's "end" or "start". By default the end, unless
            `read_counts` found otherwise.
        negatives: For negative counts: "missing", "redistribute", "zero" or "error".

    Example:
        >>> model = be.Renewal(be.datasets.baltimore(), be.GenerationInterval.gamma(mean=2.6, sd=1.5))
        >>> model.sample(seed=0).to_frame()
    """

    def __init__(
        self,
        cases: Any,
        interval: GenerationInterval,
        *,
        degree: int = 1,
        delay: Delay | Sequence[Delay] | None = None,
        truncation: Delay | Sequence[Delay] | None = None,
        imported: Any = None,
        batches: bool | None = None,
        week_label: str | None = None,
        negatives: str = "missing",
    ) -> None:
        if not isinstance(interval, GenerationInterval):
            raise InputError(
                "interval must be a GenerationInterval, such as GenerationInterval.gamma(4.8, 2.3)."
            )
        self._interval, self._degree = interval, whole_number("degree", degree, most=3)
        one_of("negatives", negatives, ("missing", "redistribute", "zero", "error"))
        self._counts = counts = check_counts(cases, negatives=negatives, min_length=_LEAST_ROWS, whole=True)
        as_read = getattr(cases, "attrs", {})
        batches = counts.dated if batches is None else batches
        self._data = survey(
            counts,
            interval,
            delay=delay,
            truncation=truncation,
            imported=cases.get("imported")
            if imported is None and isinstance(cases, pd.DataFrame)
            else imported,
            batches=batches,
            week_label=week_label or as_read.get("week_label", "end"),
            opening_total=as_read.get("opening_total"),
        )
        self._settings = described(interval, delay, truncation) | {
            "batches": bool(batches),
            "negatives": negatives,
        }

    def fit(
        self,
        *,
        penalty: float | None = None,
        method: str = "trend-filter",
        rule: str = "min",
        solver: str = "newton",
        weekday: bool = False,
        window: int = 7,
    ) -> RenewalFit:
        """The paper's estimate: minimise the Poisson loss plus `penalty` times the l1 norm of differences.

        Its band is the paper's heuristic, whose coverage can be far from its level; `sample` is calibrated.

        Args:
            penalty: By default, chosen from 50 by 10-fold cross-validation.
            method: "trend-filter", or "cori" for EpiEstim's estimate, dated at the end of its window.
            rule: "min" takes the least deviance, and "1se" the largest penalty within a standard error of it.
            solver: "newton", or "optax" for the slower route that serves any smooth likelihood.
            weekday: Take out the weekday pattern first, which the paper does not.
            window: The days in each window of "cori".
        """
        one_of("method", method, ("trend-filter", "cori"))
        one_of("rule", rule, ("min", "1se"))
        one_of("solver", solver, ("newton", "optax"))
        if method == "cori" and penalty is not None:
            raise InputError("method='cori' has no penalty: it averages over a window of days.")
        design = self._data.design(weekday="fixed" if weekday else "none")
        if method == "cori":
            return self._cori(design, whole_number("window", window, least=1, most=len(self._data.index) - 1))
        reports, days = self._reports(design, self._degree), len(design.counts)
        arrays, converged, notes = {}, True, []
        settings = {"degree": self._degree, "solver": solver, "weekday": weekday}
        if penalty is None:
            validation = fitting.cross_validate(reports, self._degree, delayed=len(design.delay) > 1)
            choice, converged = validation.choose(rule), validation.converged
            penalty, settings["rule"] = validation.penalties[choice], rule
            arrays["validation"] = np.array(validation[:3])
            if choice == fitting.PENALTIES - 1:
                notes.append(
                    warn(
                        "Cross-validation chose the smallest penalty that it tried, so the estimate may follow "
                        "weekdays or noise that is not Poisson. The posterior allows for both."
                    )
                )
        penalty = number("penalty", penalty)
        trend, objective, variance = fitting.estimate(reports, penalty, degree=self._degree, solver=solver)
        knots = np.flatnonzero(trend.is_knot[: days - self._degree]) + self._degree // 2
        arrays["standard_error"] = np.sqrt(variance[:days]) / np.maximum(design.source, 1e-12)
        freedom = int(reports.observed.sum()) - len(knots) - self._degree - 1
        return RenewalFit(
            method=method,
            params={"penalty": penalty, "degree": self._degree, "knots": len(knots), "residual_df": freedom},
            objective=float(objective),
            converged=converged and bool(trend.converged),
            **self._result(design, np.exp(trend.path[:days].clip(-200, 200)), knots, settings, arrays, notes),
        )._announced()

    def sample(
        self,
        *,
        seed: int = 0,
        draws: int = 1000,
        chains: int = 2,
        max_draws: int | None = None,
        prior: str = "jumps",
        noise: str = "negative-binomial",
        weekday: bool | None = None,
        robust: bool | None = None,
        scale: float | None = None,
    ) -> RenewalPosterior:
        """The posterior of Rt.

        Args:
            seed: The same seed gives the same draws.
            draws: To keep from each chain.
            chains: They run side by side.
            max_draws: Chains go on until they converge, up to this many draws (12 times `draws` by default),
                and are thinned back to `draws`.
            prior: "jumps" is a smooth trend with rare jumps and kinks, whatever `degree` is. "laplace" is the
                Bayesian reading of `fit`.
            noise: "negative-binomial" or "poisson".
            weekday: Weekday effects. By default, for daily rows with dates.
            robust: Let dumps, lapses and noisy stretches weigh less. By default, for a series with dates.
            scale: Hold the prior's scale fixed; for "laplace" it is 1 / penalty.
        """
        run = sampler_settings(seed, chains, draws, max_draws)
        settings, design = self._posterior(prior, noise, weekday, robust, scale)
        reports = self._reports(design, settings.degree if prior == "laplace" else -1)
        days, known = len(design.counts), np.flatnonzero(~unknown_days(design))
        sampled = run_chains(
            RenewalKernel,
            reports,
            watch=lambda draws: [draws["log_rt"][..., known]],
            thinning=2,
            options={"settings": settings, "_fuse": True},
            **run,
        )
        parameters, probability = dict(sampled.draws), None
        changes: tuple[int, ...] = ()
        rt = np.exp(parameters.pop("log_rt")[..., :days].clip(-200, 200))
        if prior == "jumps":
            probability = (parameters.pop("event")[..., :days] > 0).mean((0, 1)) * ~unknown_days(design)
            changes = likely_changes(probability * ~early_days(design))
            probability = np.pad(probability, (self._data.first, 0))
        options = run | settings._asdict() | {"draws_made": sampled.length}
        return RenewalPosterior(
            method=prior,
            params={name: float(np.median(x)) for name, x in parameters.items() if x.ndim == 2},
            converged=sampled.diagnostics.converged,
            diagnostics=sampled.diagnostics._asdict(),
            _parameters=parameters,
            _change_probability=probability,
            **self._result(design, rt, changes, options, self._interval_draws(seed, design)),
        )._announced()

    def numpyro_model(
        self,
        *,
        prior: str = "jumps",
        noise: str = "negative-binomial",
        weekday: bool | None = None,
        robust: bool | None = None,
        scale: float | None = None,
    ) -> Callable[[], None]:
        """The model that `sample` draws from, with its data bound, to run or extend yourself in float64.

        Its site `log_rt` starts on the day of the first case. It is a `functools.partial` of
        `bayesepi.models.renewal_model`, whose `args` are the `Reports` and the `Settings`.
        """
        settings, design = self._posterior(prior, noise, weekday, robust, scale)
        return partial(renewal_model, design.reports(), settings)

    def _posterior(
        self, prior: str, noise: str, weekday: bool | None, robust: bool | None, scale: float | None
    ) -> tuple[Settings, Design]:
        dated, daily = self._counts.dated, self._counts.period == 1
        if weekday and not daily:
            raise InputError("Weekly totals cannot show weekday effects.")
        settings = Settings(
            prior=one_of("prior", prior, ("jumps", "laplace")),
            degree=self._degree if prior == "laplace" else 1,
            scale=None if scale is None else number("scale", scale),
            overdispersed=one_of("noise", noise, ("negative-binomial", "poisson")) != "poisson",
            weekday=dated and daily if weekday is None else bool(weekday),
            robust=dated if robust is None else bool(robust),
        )
        return settings, self._data.design(
            weekday="sampled" if settings.weekday else "none", robust=settings.robust
        )

    def _reports(self, design: Design, flat_degree: int) -> Reports:
        """Polynomials up to `flat_degree` have no penalty, so the cases alone must pin them down."""
        reports, least = design.reports(padded=True), max(flat_degree + 1, 1)
        with_cases, in_all = (
            int(np.count_nonzero(reports.counts[reports.observed])),
            int(reports.observed.sum()),
        )
        if in_all < max(least + 1, 2) or (flat_degree >= 0 and with_cases < least):
            raise InputError(
                f"Too few cases follow from earlier ones to estimate Rt: {in_all} reports come within a generation "
                f"interval of a case, and {with_cases} of them have cases. At least {least + 1} and {least} are needed."
            )
        if unknown_days(design).all():
            raise InputError("Too few cases follow from earlier ones to estimate Rt on any day.")
        return reports

    def _cori(self, design: Design, window: int) -> RenewalFit:
        if len(design.delay) > 1:
            raise InputError("method='cori' dates Rt by report, and takes no delay.")
        shape, rate = cori_posterior(design, window, self._data.first)
        fields = self._result(design, shape / rate, (), {}, {"shape": shape, "rate": rate})
        fields["_flags"] = {"before the first whole window": np.isnan(fields["_paths"]["rt"])} | fields[
            "_flags"
        ]
        return RenewalFit(
            method="cori", params={"window": window}, objective=np.nan, converged=True, **fields
        )

    def _interval_draws(self, seed: int, design: Design) -> dict[str, NDArray]:
        intervals, rng = all_intervals(self._interval), np.random.default_rng(seed)
        if all(interval._estimate is None for interval in intervals):
            return {}
        pmfs = [pmf for interval in intervals for pmf in interval._draws(rng, _INTERVAL_DRAWS)]
        table = side_by_side(pmfs, design.pmfs.shape[1]).reshape(len(intervals), _INTERVAL_DRAWS, -1)
        return {"interval_draws": table.swapaxes(0, 1)}

    def _result(
        self,
        design: Design,
        rt: NDArray,
        changes: Any,
        settings: dict,
        arrays: dict,
        notes: Sequence[str] = (),
    ) -> dict[str, Any]:
        """The fields that fits and posteriors share. `rt` and `changes` count days from the first case."""
        data, period = self._data, self._counts.period
        observed = pd.DataFrame(self._counts.frame["cases"]).set_axis(data.index[period - 1 :: period])
        unknown = unknown_days(design)
        return {
            "index": data.index,
            "observed": observed,
            "settings": self._settings
            | settings
            | {"period": period, "pending_days": int(data.schedule.pending)},
            "notes": (*self._counts.notes, *data.notes, *data.remarks(design), *notes),
            "_paths": {
                "rt": np.pad(rt, [(0, 0)] * (rt.ndim - 1) + [(data.first, 0)], constant_values=np.nan)
            },
            "_arrays": design._asdict() | arrays,
            "_changes": tuple(int(day) + data.first for day in changes if day > 1 and not unknown[day]),
            "_flags": caveats(design, data.first),
        }
