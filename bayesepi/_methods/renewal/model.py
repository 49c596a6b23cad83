"""The `Renewal` model."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

from bayesepi._base.arguments import check_kept, number, one_of, sampler_settings, whole_number
from bayesepi._base.messages import InputError
from bayesepi._data.counts import needs_counts
from bayesepi._data.foreign import as_series, by_date
from bayesepi._data.lags import Delay, GenerationInterval
from bayesepi._data.signals import Signal
from bayesepi._methods.measures.inputs import of_one_series
from bayesepi._methods.method import Method
from bayesepi._methods.stacking import STACKERS
from bayesepi._results.prior_predictive import PriorPredictive
from bayesepi_models.model import table_of
from bayesepi_models.priors import Table
from bayesepi_models.renewal import renewal_model

from . import format_2, papers  # noqa: F401 (the first declares its migrations)
from .cases import USUAL, Cases, Options
from .posterior import BoundModel, Prepared, days_for_covariates, prepare
from .result import RenewalFit, RenewalPosterior
from .signals.inputs import Signals
from .stacks import stacks

_MOST_QUICK_DRAWS = 20_000


class Renewal(Method):
    """The reproduction number Rt, from new cases and a generation interval.

    Each day's infections have mean Rt times the infectiousness of earlier ones. `fit` is the Poisson trend filter
    of Liu, Cai, Gustafson and McDonald (2023), `sample` is a posterior, and `approximate` is the same one, quickly.

    Args:
        cases: New local cases (or deaths, or admissions): a Series by date with daily or weekly rows, or an
            array for days 0, 1, ... It may be a triangle from `read_triangle`, whose last counts are then
            nowcast, and with `signals` it may be None. It may be shares or rates from `read_counts`.
        interval: The generation interval.
        degree: Of the polynomial pieces of log Rt, 0 to 3, for `fit` and the Laplace prior.
        delay: From infection to report; a list is chained. With it, Rt is dated by infection.
        truncation: From a case's date to its entry in the data. With it, the last counts are incomplete.
        imported: Further cases that infect others but were not infected locally, dated like `cases`. By
            default, the column `imported` if `cases` is a table that has one.
        batches: Whether a zero may be a day without a report, whose cases come with the next. By default, yes
            for a series with dates, except with `method="cori"`.
        week_label: Whether a weekly row's date is its week's "end" or "start". By default the end, unless
            `read_counts` found otherwise.
        negatives: For negative counts: "missing", "redistribute", "zero" or "error".
        holidays: The days on which less is reported: a list of dates, or a code for a country or a part of one, such
            as "US" or "DE-BY". `fit` and the Laplace prior do not use them.
        population: With it, a forecast slows as it uses up the people who have not been cases.
        signals: Further views of the same infections, by name: see `Signal`. The share of infections that is
            reported as cases may then change.
        covariates: Measures, or anything else that may move Rt: a table by date with a column for each, one with the
            columns `measure`, `start` and `end`, or a file of either. They need `delay`.
        max_delay: For a triangle, as in `nowcast`.
        priors: NumPyro distributions by name, in place of those in `priors`. They are the default posterior's.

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
        covariates: Any = None,
        max_delay: int | None = None,
        priors: Mapping[str, Any] | None = None,
    ) -> None:
        if not isinstance(interval, GenerationInterval):
            raise InputError(
                "interval must be a GenerationInterval, such as GenerationInterval.gamma(4.8, 2.3)."
            )
        cases, imported = by_date(cases), as_series(imported)
        self._degree = whole_number("degree", degree, most=3)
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
        self._covariates = None
        if covariates is not None:
            region = getattr(cases, "attrs", {}).get("region")
            self._covariates = of_one_series(covariates, days_for_covariates(self._evidence), region)
        self._take_priors(priors)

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

        Its band is the paper's heuristic, whose coverage can be far from its level; use that of `sample`.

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
        cases = self._cases_alone("fit()")
        if method == "cori":
            return papers.cori(
                cases, weekday, whole_number("window", window, least=1, most=len(cases.data.index) - 1)
            )
        settings = {"degree": self._degree, "solver": solver, "weekday": weekday}
        return papers.trend_filter(cases, penalty, rule, settings)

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
            prior: "jumps" has hidden infections, and for Rt an everyday walk with rare jumps and kinks,
                whatever `degree` is. "laplace" is the Bayesian reading of `fit`.
            noise: Of the reports: "negative-binomial" for more than Poisson's, or "poisson".
            weekday: Weekday effects. By default, for daily rows with dates.
            robust: Allow for dumps, lulls and incomplete last reports. By default, for a series with dates.
            scale: Hold the scale of the changes in Rt's slope fixed; for "laplace" it is 1 / penalty.
        """
        run = sampler_settings(seed, chains, draws, max_draws, days=self._evidence.days)
        options = _options(noise, weekday, robust, scale)
        if one_of("prior", prior, ("jumps", "laplace")) == "laplace":
            cases = self._for_laplace_prior()
            return papers.under_laplace_prior(cases, cases.settings(options, prior, self._degree), run)
        return self._prepare(options, run).sampled()

    def approximate(
        self,
        *,
        seed: int = 0,
        draws: int = 256,
        noise: str = "negative-binomial",
        weekday: bool | None = None,
        robust: bool | None = None,
    ) -> RenewalPosterior:
        """A quick approximation to the default posterior. Its arguments are those of `sample`.

        It weighs the rival readings of the last three weeks as `sample` does, and blends those of earlier days.
        """
        return self._prepared(seed, draws, noise, weekday, robust).approximated()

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

        The default's `outbreak` is what `bayesepi.inference.HiddenKernel` runs on.
        """
        options = _options(noise, weekday, robust, scale)
        if one_of("prior", prior, ("jumps", "laplace")) == "laplace":
            cases = self._for_laplace_prior()
            settings = cases.settings(options, prior, self._degree)
            return partial(
                renewal_model, papers.for_laplace_prior(cases, settings).design.reports(), settings
            )
        prepared = self._prepare(options, {}, padded=False)
        return BoundModel(prepared.data, prepared.observed)

    def _prepared(
        self, seed: int, draws: int, noise: str, weekday: bool | None, robust: bool | None
    ) -> Prepared:
        run = {
            "seed": whole_number("seed", seed),
            "draws": whole_number("draws", draws, least=10, most=_MOST_QUICK_DRAWS),
        }
        check_kept(run["draws"], self._evidence.days)
        return self._prepare(_options(noise, weekday, robust), run)

    def _usual(self, **run: Any) -> Prepared:
        return self._prepare(USUAL, run)

    def _prepare(self, options: Options, run: dict[str, Any], *, padded: bool = True) -> Prepared:
        return prepare(self._evidence, options, run, self._own_priors, self._covariates, padded=padded)

    def _prior_table(self) -> Table:
        return table_of(self._usual().data.model.parts)

    def _all_priors(self) -> dict[str, Any]:
        """The series itself settles some."""
        return self._usual().data.model.priors

    def _from_the_prior(self, seed: int, draws: int) -> PriorPredictive:
        check_kept(draws, self._evidence.days)
        return self._usual(seed=seed, draws=draws).from_the_prior()

    def _for_laplace_prior(self) -> Cases:
        if self._own_priors:
            raise InputError(
                "The priors that were given are the default posterior's. prior='laplace' takes scale=."
            )
        return self._cases_alone("prior='laplace'")

    def _cases_alone(self, estimator: str) -> Cases:
        if not isinstance(self._evidence, Cases):
            raise InputError(f"{estimator} takes cases alone. With signals, use the default posterior.")
        if self._covariates:
            raise InputError(f"{estimator} takes no covariates. Use the default posterior.")
        if not (unit := self._evidence.counts.scale.unit).counted:
            raise needs_counts(estimator, unit)
        return self._evidence


def _options(noise: str, weekday: bool | None, robust: bool | None, scale: float | None = None) -> Options:
    overdispersed = one_of("noise", noise, ("negative-binomial", "poisson")) != "poisson"
    return Options(overdispersed, weekday, robust, None if scale is None else number("scale", scale))


def prepared(model: Renewal, options: Mapping[str, Any]) -> Prepared:
    """`approximate(**options)`, up to its program."""
    call = inspect.signature(model.approximate).bind(**options)
    call.apply_defaults()
    return model._prepared(**call.arguments)


STACKERS[Renewal] = partial(
    stacks, lambda counts, arguments, options: prepared(Renewal(counts, **arguments), options)
)
