"""One series of counts, shares or rates as the model's evidence."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesepi._base.arguments import number, one_of
from bayesepi._base.messages import InputError, warn
from bayesepi._data.calendar import following
from bayesepi._data.holidays import holiday_mask
from bayesepi._data.lags import GenerationInterval, described
from bayesepi._data.relative import Relative, check_reports
from bayesepi._results.result import MAX_HORIZON
from bayesepi_inference.assembly.relative import Rate, Share
from bayesepi_inference.assembly.signals import Counted, Signal
from bayesepi_inference.days import extended
from bayesepi_inference.renewal.design import LEAST_COMPLETE
from bayesepi_inference.renewal.transmission import Intervals, quantile
from bayesepi_models.renewal import Settings

from .inputs import LEAST_ROWS, all_intervals, by_day, survey
from .late import Completeness, late_reports, revisions
from .model_fields import ModelRt
from .result import RenewalPosterior


class Options(NamedTuple):
    """Of a posterior, as the user gave them."""

    overdispersed: bool
    weekday: bool | None
    robust: bool | None
    scale: float | None = None


USUAL = Options(overdispersed=True, weekday=None, robust=None)


class Observed(NamedTuple):
    """For the model of hidden infections, on its own days."""

    signals: dict[str, Signal]
    intervals: Intervals
    imported: NDArray
    earlier: int  # its first days, which the result leaves out
    settings: dict[str, Any]


class Cases:
    posterior = RenewalPosterior
    testing = False

    def __init__(
        self,
        cases: Any,
        interval: GenerationInterval,
        *,
        delay: Any,
        truncation: Any,
        batches: bool | None,
        week_label: str | None,
        negatives: str,
        holidays: Any,
        imported: Any = None,
        population: float | None = None,
        max_delay: int | None = None,
        among_others: bool = False,
    ) -> None:
        """A region that is fitted `among_others` needs no cases of its own."""
        one_of("negatives", negatives, ("missing", "redistribute", "zero", "error"))
        if late := late_reports(cases, truncation, max_delay, holidays):
            cases, batches = cases.counts(), bool(batches)  # the nowcast knows the days without reports
        self.counts = counts = check_reports(
            cases,
            negatives=negatives,
            min_length=0 if among_others else LEAST_ROWS,
            whole=True,
            week_label=week_label,
            population=population,
        )
        self.notes = (*counts.notes, *(late.notes if late else ()))
        if imported is None and isinstance(cases, pd.DataFrame):
            imported = cases.get("imported")
        if not (unit := counts.scale.unit).counted:
            if imported is not None:
                raise InputError(f"imported= goes with counts, and these are {unit.nouns}.")
            if population is not None and not unit.per:
                needs = "a rate whose per= is known"
                self.notes += (warn(f"population= is not used: it is for counts, or for {needs}."),)
            population = None  # it has given a rate its precision, and nobody is used up
        self.data = survey(counts, interval, delay=delay, truncation=truncation, imported=imported, late=late)
        self.interval, self.truncated = interval, bool(late) or truncation is not None
        self.revisions = None if self.truncated else revisions(cases, counts)
        self.asked_for_batches, self.batches = batches, bool(counts.dated if batches is None else batches)
        days = self.data.index[self.data.first :]
        self.index, self.days = self.data.index, len(days)
        listed = holiday_mask(holidays, days.append(following(days, MAX_HORIZON + 7)))
        self.holidays = listed if listed.any() else None
        self.timed, self.week_label = delay is not None, counts.week_label if counts.period == 7 else None
        self.scales = {"cases": counts.scale}
        self._earlier_cases = 0.0 if counts.earlier is None else float(counts.earlier["cases"].sum())
        self._depleted, self._population = population is not None, counts.population
        if population is not None:
            so_far = self._earlier_cases + counts.frame["cases"].sum()
            self._population = number(
                "population (which must exceed the cases so far)", population, above=so_far
            )
        self.described = described(interval, delay, truncation) | {
            "batches": self.batches,
            "negatives": negatives,
            "population": self._population,
            "earlier_cases": self._earlier_cases,
            **({"max_delay": late.max_delay} if late else {}),
            **unit.attrs,
        }

    @property
    def rows(self) -> pd.Series:
        """Weekly rows are dated by their last day."""
        period = self.counts.period
        return self.counts.shown.set_axis(self.data.index[period - 1 :: period])

    @property
    def completeness(self) -> Completeness:
        """For the default posterior, which alone uses earlier releases."""
        if self.revisions is None:
            return self.data.completeness
        return Completeness(*(x[..., self.data.first :] for x in self.revisions[:2]))

    @property
    def imported(self) -> NDArray:
        """With those that the earlier releases lead one to expect."""
        return self.data.imported / (self.completeness.shares.clip(LEAST_COMPLETE) if self.revisions else 1)

    def settings(self, options: Options, prior: str = "jumps", degree: int = 1) -> Settings:
        overdispersed, weekday, robust, scale = options
        dated = self.counts.dated
        daily = self.counts.period == 1
        if weekday and not daily:
            raise InputError("Weekly totals cannot show weekday effects.")
        weekday, robust = dated and daily if weekday is None else weekday, dated if robust is None else robust
        return Settings(prior, degree, scale, overdispersed, bool(weekday), bool(robust))

    def counted(self, options: Options, earlier: NDArray | None = None) -> Counted:
        """From the `earlier` rows on, if there are some."""
        data, period, settings = self.data, self.counts.period, self.settings(options)
        earlier = np.zeros(0) if earlier is None else earlier
        shares, draws = self.completeness
        draws = (shares[None] if draws is None else draws).clip(1e-9)
        before = period * len(earlier)
        return self._law()(
            values=np.r_[
                by_day(earlier, period, np.nan), np.where(shares < LEAST_COMPLETE, np.nan, data.counts)
            ],
            delay=data.delay,
            carried=by_day(self.counts.carried_with_earlier, period, True)[-before - self.days :],
            empty=extended(data.empty, before, fill=False),
            period=period,
            holidays=None if self.holidays is None else extended(self.holidays, before, fill=False),
            completeness=extended(draws, before, fill=1) if self.truncated or self.revisions else None,
            weekday=settings.weekday,
            robust=settings.robust,
            overdispersed=settings.overdispersed,
            batches=self.batches and self.counts.absent != "zero",
            **(self.revisions.seen if self.revisions else {}),
        )

    def _law(self) -> Callable[..., Counted]:
        if not isinstance(counts := self.counts, Relative):
            return Counted
        out_of = (
            None if counts.out_of is None else by_day(counts.out_of, counts.period, np.nan)[self.data.first :]
        )
        law = partial(Share, exact=counts.exact) if counts.scale.unit.bounded else partial(Rate)
        return partial(law, size=counts.scale.size, step=counts.scale.step, out_of=out_of)

    def observed(self, options: Options) -> Observed:
        """The rows that `start=` left out join the model as far back as the interval reaches."""
        data, (pmfs, in_force) = self.data, self.data.intervals
        earlier = data.earlier[-earlier_rows_needed(self.interval, self.counts.period) :]
        cases = self.counted(options, earlier[np.cumsum(earlier > 0) > 0])
        days = len(cases.values) - self.days, 0
        intervals, imported = Intervals(pmfs, np.pad(in_force, days, "edge")), np.pad(self.imported, days)
        settings = self.settings(options)._asdict() | from_releases({"cases": self})
        return Observed({"cases": cases}, intervals, imported, days[0], settings)

    def fields(self, settings: dict[str, Any], notes: Sequence[str]) -> dict[str, Any]:
        """Those that every estimator's `Rt` has alike."""
        return {
            "index": self.index,
            "period": self.counts.period,
            "observed": self.rows.to_frame(),
            "settings": self.described | settings | {"period": self.counts.period},
            "notes": (*self.notes, *self.data.notes, *notes),
            "population": self._population,
            "depleted": self._depleted,
            "truncated": self.truncated,
            "earlier_cases": self._earlier_cases,
        }

    def found(self, **fields: Any) -> ModelRt:
        return ModelRt(**fields)


def earlier_rows_needed(interval: GenerationInterval, period: int) -> int:
    return -(-max(quantile(each.pmf, 0.99) for each in all_intervals(interval)) // period)


def from_releases(signals: Mapping[str, Cases]) -> dict[str, Any]:
    """For a result's settings: how complete the last report was taken to be, of each signal that has releases."""
    shares = {name: round(x.revisions.last, 4) for name, x in signals.items() if x.revisions}
    return {"completeness": shares} if shares else {}
