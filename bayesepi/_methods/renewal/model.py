"""The `Renewal` model."""

from collections.abc import Callable, Mapping, Sequence
from copy import copy
from functools import partial
from typing import Any

import numpy as np

from bayesepi._base.arguments import check_kept, number, one_of, sampler_settings, whole_number
from bayesepi._base.messages import InputError, warn
from bayesepi._data.lags import Delay, GenerationInterval
from bayesepi._data.signals import Signal
from bayesepi._methods.posing import FIRST_STEPS
from bayesepi._results.result import announce
from bayesepi_inference.renewal import fitting
from bayesepi_inference.renewal.cori import cori_posterior
from bayesepi_models.hidden.model import BoundModel
from bayesepi_models.renewal import Settings, renewal_model

from . import text
from .cases import Cases
from .fields import Cori, TrendFilter
from .inputs import enough_reports
from .posteriors import Posed, outbreak_of, under_laplace_prior
from .result import RenewalFit, RenewalPosterior
from .signals.inputs import Signals

_MOST_QUICK_DRAWS = 20_000


class Renewal:
    """The reproduction number Rt, from new cases and a generation interval.

    Each day's infections have mean Rt times the infectiousness of earlier ones. `fit` is the Poisson trend filter
    of Liu, Cai, Gustafson and McDonald (2023), `sample` is a posterior, and `approximate` is a quick one.

    Args:
        cases: New local cases (or deaths, or admissions): a Series by date with daily or weekly rows, or an
            array for days 0, 1, ... It may be a triangle from `read_triangle`, whose last counts are then
            nowcast, and with `signals` it may be None.
        interval: The generation interval.
        degree: Of the polynomial pieces of log Rt, 0 to 3, for `fit` and the Laplace prior.
        delay: From infection to report; a list is chained. With it, Rt is dated by infection.
        truncation: From a case's date to its entry in the data. With it, the last counts are incomplete.
        imported: Further cases that infect others but were not infected locally, dated like `cases`. By
            default, the column `imported` if `cases` is a table that has one.
        batches: Whether a report after implausible zeros is the total of those days. By default, yes for
            a series with dates, except with `method="cori"`.
        week_label: Whether a weekly row's date is its week's "end" or "start". By default the end, unless
            `read_counts` found otherwise.
        negatives: For negative counts: "missing", "redistribute", "zero" or "error".
        holidays: The days on which less is reported: a list of dates, or a code for a country or a part of one, such
            as "US" or "DE-BY". `fit` and the Laplace prior do not use them.
        population: With it, a forecast slows as it uses up the people who have not been cases.
        signals: Further views of the same infections, by name: see `Signal`. The share of infections that is
            reported as cases may then change.
        max_delay: For a triangle, as in `nowcast`.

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
        holidays: Any = None,
        population: float | None = None,
        signals: Mapping[str, Signal] | None = None,
        max_delay: int | None = None,
    ) -> None:
        if not isinstance(interval, GenerationInterval):
            raise InputError(
                "interval must be a GenerationInterval, such as GenerationInterval.gamma(4.8, 2.3)."
            )
        self._interval, self._degree = interval, whole_number("degree", degree, most=3)
        about = {
            "delay": delay,
            "truncation": truncation,
            "imported": imported,
            "population": population,
            "max_delay": max_delay,
        }
        if signals and population is not None:
            raise InputError(
                "population= is for cases alone: with signals, the share that is reported is unknown."
            )
        if cases is None and signals and (unused := [name for name, x in about.items() if x is not None]):
            raise InputError(
                f"{unused[0]}= describes the cases, and there are none. Each signal has its own."
            )
        rows = {"batches": batches, "week_label": week_label, "negatives": negatives, "holidays": holidays}
        alone: Any = None if cases is None and signals else Cases(cases, interval, **about, **rows)
        self._evidence: Cases | Signals = Signals(alone, signals, interval, holidays) if signals else alone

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
        cases, notes = self._cases_alone("fit()")
        if method == "cori":
            return _cori(
                cases, weekday, whole_number("window", window, least=1, most=len(cases.data.index) - 1), notes
            )
        design = cases.data.design(weekday="fixed" if weekday else "none")
        reports, validation = enough_reports(design, self._degree), None
        settings = {"degree": self._degree, "solver": solver, "weekday": weekday}
        if penalty is None:
            validation = fitting.cross_validate(reports, self._degree, delayed=len(design.delay) > 1)
            penalty, settings["rule"] = validation.penalties[choice := validation.choose(rule)], rule
            notes += [warn(text.SMALLEST_PENALTY)] if choice == fitting.PENALTIES - 1 else []
        penalty = number("penalty", penalty)
        fitted = fitting.fit(design, reports, penalty, degree=self._degree, solver=solver)
        params = {"penalty": penalty, "degree": self._degree, "knots": len(fitted.knots)}
        found = TrendFilter(
            method=method,
            params=params | {"residual_df": fitted.residual_df},
            objective=fitted.objective,
            converged=fitted.converged and (validation is None or validation.converged),
            degree=self._degree,
            standard_error=fitted.standard_error,
            residual_df=fitted.residual_df,
            validation=None if validation is None else np.array(validation[:3]),
            **cases.fields(design, fitted.rt, fitted.knots, settings, notes),
        )
        return announce(RenewalFit, found)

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
            max_draws: Chains go on until they converge, up to this many draws (by default 24 times `draws`),
                and are thinned back to `draws`.
            prior: "jumps" has hidden infections, and for Rt a trend with rare jumps and kinks and an everyday walk,
                whatever `degree` is. "laplace" is the Bayesian reading of `fit`.
            noise: Of the reports: "negative-binomial" or "poisson".
            weekday: Weekday effects. By default, for daily rows with dates.
            robust: Let dumps, lapses and noisy stretches weigh less. By default, for a series with dates.
            scale: Hold the scale of the changes in Rt's slope fixed; for "laplace" it is 1 / penalty.
        """
        run = sampler_settings(seed, chains, draws, max_draws, days=self._evidence.days)
        asked = self._asked(prior, noise, scale)
        if prior == "laplace":
            cases, notes = self._cases_alone("prior='laplace'")
            return under_laplace_prior(
                cases, cases.settings(asked, weekday, robust), self._interval, run, notes
            )
        prepared = self._evidence.prepare(asked, weekday, robust)
        outbreak = outbreak_of(prepared, padded=True)
        return Posed(self._evidence, prepared, outbreak, self._interval, run).sampled()

    def approximate(
        self,
        *,
        seed: int = 0,
        draws: int = 256,
        noise: str = "negative-binomial",
        weekday: bool | None = None,
        robust: bool | None = None,
    ) -> RenewalPosterior:
        """A quick approximation to the default posterior, which smooths over sudden jumps in Rt.

        It checks itself: use `sample` if `converged` is False, and for the days that it flags. The
        arguments are those of `sample`.
        """
        posed = self._posed(seed, draws, noise, weekday, robust)
        return posed.approximated(*posed.program([posed.data]))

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

        Its site `log_rt` starts on the day of the first case. With `prior="laplace"` it runs under plain NUTS. The
        default's events are discrete:

            kernel = DiscreteHMCGibbs(NUTS(model.numpyro_model(), init_strategy=init_to_median))
            MCMC(kernel, num_warmup=1000, num_samples=4000).run(jax.random.key(0))

        The default's `outbreak` is what `bayesepi.inference.HiddenKernel` runs on. For cases alone, its `args` are
        the `Reports` and `Settings` of `bayesepi.models.renewal_model`, which takes the cases for the infections.
        """
        asked = self._asked(prior, noise, scale)
        cases = self._cases_alone("prior='laplace'")[0] if prior == "laplace" else self._evidence
        args: tuple = ()
        if isinstance(cases, Cases):
            settings = cases.settings(asked, weekday, robust)
            args = cases.design(settings, "sampled").reports(), settings
        if prior == "laplace":
            return partial(renewal_model, *args)
        prepared = self._evidence.prepare(asked, weekday, robust)
        return BoundModel(outbreak_of(prepared, padded=False), tuple(prepared.seen), args)

    def _posed(self, seed: int, draws: int, noise: str, weekday: bool | None, robust: bool | None) -> Posed:
        run = {
            "seed": whole_number("seed", seed),
            "draws": whole_number("draws", draws, least=10, most=_MOST_QUICK_DRAWS),
        }
        check_kept(run["draws"], self._evidence.days)
        prepared = self._evidence.prepare(self._asked("jumps", noise, None), weekday, robust)
        outbreak = outbreak_of(prepared, padded=True, events=False)
        return Posed(self._evidence, prepared, outbreak, self._interval, run)

    FIRST_STEPS[approximate] = _posed

    def _asked(self, prior: str, noise: str, scale: float | None) -> Settings:
        return Settings(
            prior=one_of("prior", prior, ("jumps", "laplace")),
            degree=self._degree if prior == "laplace" else 1,
            scale=None if scale is None else number("scale", scale),
            overdispersed=one_of("noise", noise, ("negative-binomial", "poisson")) != "poisson",
        )

    def _cases_alone(self, estimator: str) -> tuple[Cases, list[str]]:
        """For the paper's estimators; with a note if they leave the holidays unused."""
        if not isinstance(cases := self._evidence, Cases):
            raise InputError(f"{estimator} takes cases alone. With signals, use the default posterior.")
        return cases, [warn(text.UNUSED_HOLIDAYS)] if cases.holidays.any() else []


def _cori(cases: Cases, weekday: bool, window: int, notes: list[str]) -> RenewalFit:
    (cases := copy(cases)).as_given()
    design = cases.data.design(weekday="fixed" if weekday else "none")
    if len(design.delay) > 1:
        raise InputError("method='cori' dates Rt by report, and takes no delay.")
    shape, rate = cori_posterior(design, window, cases.data.first)
    fields = cases.fields(design, shape / rate, (), {}, notes)
    fields["caveats"] = {"before the first whole window": np.isnan(fields["rt"])} | fields["caveats"]
    return announce(
        RenewalFit, Cori(method="cori", params={"window": window}, shape=shape, rate=rate, **fields)
    )
