"""The `Regions` model."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, Literal

import pandas as pd

from bayesepi._base.arguments import sampler_settings, whole_number
from bayesepi._base.messages import InputError
from bayesepi._base.progress import showing_progress
from bayesepi._data.days import as_dates
from bayesepi._data.lags import Delay, GenerationInterval
from bayesepi._data.signals import Signal
from bayesepi._results import priors as stating
from bayesepi_inference.engine.together import posterior as engine
from bayesepi_inference.engine.together.table import Together
from bayesepi_inference.programs.stacks import machine_for
from bayesepi_models.model import Model, table_of
from bayesepi_models.numpyro_form import numpyro_regions
from bayesepi_models.priors import Table as PriorTable
from bayesepi_models.sharing import shared_table

from ..renewal.posterior import BoundModel, Prepared
from .forecasts import days_since
from .gathering import Gathering
from .inputs import checked_signals
from .result import RegionsPosterior
from .setup import Setup
from .table import ByRegion

HISTORY = 182
_LEAST_DRAWS = 64  # by default
MOST_KEPT, _USUAL_KEPT = 200_000_000, 50_000_000  # regions times draws times days


class Regions:
    """Rt in all regions together: `Renewal`'s model, with a path of log Rt that the regions share.

    Each region has its own departure from that path, and the data say how large those are. A small region borrows from
    the rest, and a large one can go its own way. Lulls, holidays and incomplete last reports are shared likewise.

    Args:
        data: A mapping from names to daily or weekly counts, a table by date with a column for each region, or anything
            that `read_regions` reads. With `signals` it may be None.
        interval: The generation interval. Without one there are growth rates and forecasts, but no Rt.
        delay: As for `Renewal`, and the same in all regions. So are the next five.
        truncation: From a case's date to its entry in the data.
        batches: Whether a zero may be a day without a report.
        week_label: Whether a weekly row's date is its week's "end" or "start".
        negatives: For negative counts: "missing", "redistribute", "zero" or "error".
        holidays: A list of dates, or a code such as "US".
        signals: For each region that has some, its further signals by name, as `Renewal` takes them.
        covariates: As for `Renewal`, perhaps with a column `region`; or a mapping from regions to their tables. Each
            region's effects lie about those that all share.
        total: A name for the sum of the regions. A row that is the sum is found without it.
        history: The last days that are fitted, or None for all. By default 182, or all with covariates. Earlier ones
            still inform the weeks ahead.
        priors: NumPyro distributions by name, in place of those in `priors`.

    Example:
        >>> post = be.Regions(be.datasets.regions(), be.GenerationInterval.gamma(4.8, 2.3)).approximate()
        >>> post.trends()
    """

    def __init__(
        self,
        data: Any,
        interval: GenerationInterval | None = None,
        *,
        delay: Delay | Sequence[Delay] | None = None,
        truncation: Delay | Sequence[Delay] | None = None,
        batches: bool | None = None,
        week_label: str | None = None,
        negatives: str = "missing",
        holidays: Any = None,
        signals: Mapping[str, Mapping[str, Signal]] | None = None,
        covariates: Any = None,
        total: str | None = None,
        history: int | Literal["usual"] | None = "usual",
        priors: Mapping[str, Any] | None = None,
    ) -> None:
        check_settings(interval, total)
        if history == "usual":
            history = HISTORY if covariates is None else None
        history = None if history is None else whole_number("history", history, least=21)
        signals = {} if signals is None else checked_signals(signals)
        options = {"delay": delay, "truncation": truncation, "batches": batches, "week_label": week_label}
        if data is None:
            if unused := [name for name, value in options.items() if value is not None]:
                raise InputError(
                    f"{unused[0]}= describes the cases, and there are none. Each signal has its own."
                )
            read = ByRegion.of({name: next(iter(own.values())) for name, own in signals.items()})
        else:
            read = ByRegion.of(data)
            if any(isinstance(own, Signal) for own in read.series.values()):
                raise InputError(
                    "Give each region's signals with signals=, and None for the data if there are no cases."
                )
        options |= {"negatives": negatives, "holidays": holidays}
        self._setup = Setup(read, signals, interval, total, history, options)
        self._check_kept(_LEAST_DRAWS)
        if covariates is not None:
            self._setup.add_covariates(covariates)
        self._priors = {} if priors is None else stating.checked(priors, _table_of(self._setup.together({})))

    @property
    def priors(self) -> pd.DataFrame:
        """As for `Renewal`. Of a log-normal prior's variance, half is between regions and half is in their centre."""
        return stating.as_table(_stated(self._setup.together(self._priors)))

    def approximate(self, *, seed: int = 0, draws: int | None = None) -> RegionsPosterior:
        """A quick approximation to the posterior.

        Args:
            seed: The same seed gives the same draws.
            draws: By default 256, or fewer for thousands of regions.
        """
        if draws is None:
            draws = next((x for x in (256, 128) if self._kept(x) <= _USUAL_KEPT), _LEAST_DRAWS)
        run = {
            "seed": whole_number("seed", seed),
            "draws": whole_number("draws", draws, least=10, most=20_000),
        }
        return self._posterior(engine.approximate, "approximate", run)

    def sample(
        self, *, seed: int = 0, draws: int = 500, chains: int = 2, max_draws: int | None = None
    ) -> RegionsPosterior:
        """The exact posterior. Its arguments are those of `Renewal.sample`. It takes minutes for a few regions."""
        return self._posterior(
            engine.sample, "jumps", sampler_settings(seed, chains, draws, max_draws, days=self._setup.days)
        )

    def numpyro_model(self) -> Callable[[], None]:
        """The model that `sample` draws from, with its data bound. Run it as `Renewal.numpyro_model` describes.

        A region's sites begin with its name, as in "Ohio/log_rt".
        """
        sharing, problems = self._setup.together(self._priors, padded=False)

        def run(bound: BoundModel, model: Model) -> None:
            BoundModel(bound.outbreak._replace(model=model), bound.observed)()

        pairs = zip(self._setup.observed.items(), problems, strict=True)
        regions = {name: (x.model, partial(run, BoundModel(x, observed))) for (name, observed), x in pairs}
        return partial(numpyro_regions, sharing, regions)

    def _posterior(
        self, infer: Callable[..., engine.SharedDraws], method: str, run: dict[str, Any]
    ) -> RegionsPosterior:
        self._check_kept(run["draws"] * run.get("chains", 1))
        setup, joint = self._setup, self._setup.together(self._priors)
        prepared = {
            name: Prepared(
                setup.evidence[name], observed, problem, run, self._priors, setup.covariates.get(name)
            )
            for (name, observed), problem in zip(setup.observed.items(), joint.problems, strict=True)
        }
        gathering, watches = Gathering(setup, prepared, method), [x.watched for x in prepared.values()]
        with showing_progress():
            common = infer(machine_for(len(prepared)), joint, watches, gathering.keep, **run)
        return RegionsPosterior(gathering.found(common.scales, _stated(joint)))

    def _kept(self, draws: int) -> int:
        return len(self._setup.evidence) * draws * self._setup.days

    def _check_kept(self, draws: int) -> None:
        if self._kept(draws) > MOST_KEPT:
            raise InputError(
                f"{len(self._setup.evidence):,} regions with {draws:,} draws of {self._setup.days:,} days are more than "
                f"the limit of {MOST_KEPT:,} numbers. Lower draws= or history=."
            )


def check_settings(interval: Any, total: Any) -> None:
    if not isinstance(interval, GenerationInterval | None):
        raise InputError("interval must be a GenerationInterval, such as GenerationInterval.gamma(4.8, 2.3).")
    if not isinstance(total, str | None):
        raise InputError(f"total must be a name, such as 'All', and not {total!r}.")


def days_begun(model: Regions, ending: str | None, daily_ending: str | None) -> int:
    """Of the first week of a forecast. `daily_ending` is for daily counts alone, if there is no `ending`."""
    table = model._setup.table
    return days_since(
        as_dates([table.last])[0], table.period, ending or (daily_ending if table.period == 1 else None)
    )


def _table_of(joint: Together) -> PriorTable:
    own = table_of([part for problem in joint.problems for part in problem.model.parts])
    return {**shared_table(joint.sharing.parts), **own}


def _stated(joint: Together) -> dict[str, stating.Stated]:
    own = {name: prior for problem in joint.problems[::-1] for name, prior in problem.model.priors.items()}
    return stating.stated(_table_of(joint), own | joint.sharing.priors)
