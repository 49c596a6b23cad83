"""Each kind of signal, with what is known of it, and the parts that observe it."""

# The parts' fields are typed as JAX arrays, and are built here in NumPy.
# mypy: disable-error-code="arg-type"

from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayesepi_models.observe import concentrations
from bayesepi_models.observe.backlogs import Backlogs
from bayesepi_models.observe.concentrations import Concentrations
from bayesepi_models.observe.counts import Counts
from bayesepi_models.observe.holidays import Holidays
from bayesepi_models.observe.incomplete import Incomplete
from bayesepi_models.observe.lulls import Lulls
from bayesepi_models.observe.truncation import Truncation
from bayesepi_models.observe.weekdays import Weekdays
from bayesepi_models.parts import Part

from ..days import extended, latest, up_to
from ..programs import pad
from ..renewal.transmission import mean_lag
from ..reporting.totals import closed_weekdays

_FACTORS = 3  # of an uncertain truncation
_PRIOR_RELEASES = 12  # that the usual odds of a shortfall are worth
# The priors that each option sets to zero.
_ROBUST = "noisy outlier dump lull upset holdup late short rhythm"
_BATCHES = "blank_odds", "first_blank_odds", "opening_odds", "empty_share"
_NOISE = "dispersion", "ascertainment", "spell"


class Observation(NamedTuple):
    parts: list[Part]
    priors: dict[str, Any]  # in place of the parts' own


@dataclass(frozen=True, kw_only=True)
class Signal:
    """Its arrays by day run from its own first day to its last row. Those of counts may have regions on a first axis."""

    values: NDArray  # NaN where there is none
    delay: NDArray  # from infection, from a lag of 0
    first: int = 0  # among the model's days

    faults: ClassVar[float] = 1.0  # how often and how far faults in reporting move it, against a count

    @property
    def lag(self) -> int:
        return mean_lag(self.delay)

    def placed(self, values: NDArray, days: int, fill: float = 0) -> NDArray:
        """On so many of the model's days."""
        return up_to(extended(values[..., : days - self.first], self.first, fill=fill), days, fill)

    def observation(self, prefix: str, lags: int, days: int) -> Observation:
        """The parts remember so many `lags`, and their calendars have so many `days`."""
        raise NotImplementedError


@dataclass(frozen=True, kw_only=True)
class Counted(Signal):
    carried: NDArray  # the days that are known to be counted in the next report
    empty: NDArray  # the days without a count that may be
    period: int = 1  # days a row
    holidays: NDArray | None = None  # they run on past the last row
    completeness: NDArray | None = None  # (draw, day): the share that is in so far
    releases: float | None = (
        None  # that it was learnt from, if a shortfall beyond it may still come unannounced
    )
    mishaps: float = 0.0  # those releases that fell far short of it
    weekday: bool = True
    robust: bool = True
    overdispersed: bool = True
    batches: bool = True  # whether a zero may be a day without a report

    made_up: ClassVar[bool] = True  # whether the next report then holds that day's cases

    def observation(self, prefix: str, lags: int, days: int) -> Observation:
        parts: list[Part] = [
            *[Weekdays(prefix=prefix)] * self.weekday,
            Lulls(prefix=prefix),
            Backlogs(prefix=prefix),
        ]
        if self.holidays is not None:
            parts.append(Holidays(prefix=prefix, listed=self.placed(self.holidays, days)))
        reported = np.isfinite(self.values)
        counts, own = self._law(
            days,
            prefix=prefix,
            delay=self.delay if len(self.delay) == 1 else pad(self.delay, lags),
            carried=self.placed(self._carried_on(days), days),
            empty=self.placed(self.empty, days),
            first=self.first + reported.argmax(-1) if self.period == 1 else -1,
        )
        if self.completeness is not None:
            parts.append(self._truncation(prefix, days))
        if self.completeness is None or self.releases is not None:
            parts.append(Incomplete(prefix=prefix, last=self.first + latest(reported)[..., -1]))
        zero = [f"{name}_odds" for name in _ROBUST.split()] * (not self.robust)
        zero += [*_BATCHES * (not self.batches), *_NOISE * (not self.overdispersed)]
        zero += ["empty_share"] * (not self.empty.any())
        parts.append(counts)
        held = {name: 0.0 for part in parts for name in part.priors if name in zero}
        own = {name: own[name] for part in parts for name in part.priors if name in own}
        return Observation(parts, self._odds_of_shortfall() | own | held)

    def _law(self, days: int, **fields: Any) -> tuple[Counts, dict[str, Any]]:
        """The part with these `fields` and its own, and the priors that it changes."""
        return Counts(**fields), {}

    def _odds_of_shortfall(self) -> dict[str, float]:
        if self.releases is None:
            return {}
        usual: Any = Incomplete.priors
        return {
            name: (_PRIOR_RELEASES * usual[name].median + seen) / (_PRIOR_RELEASES + self.releases)
            for name, seen in (("late_odds", 0.0), ("short_odds", self.mishaps))
        }

    def _carried_on(self, days: int) -> NDArray:
        weekly = np.broadcast_to(np.arange(7) < 6, (*self.carried.shape[:-1], 7))
        week = weekly if self.period == 7 else closed_weekdays(self.carried)
        return np.concatenate([self.carried, week[..., np.arange(days) % 7]], -1)

    def _truncation(self, prefix: str, days: int) -> Truncation:
        """The draws' leading factors keep the correlation between days."""
        logs = np.log(self.completeness).T
        apart = (logs - logs.mean(1, keepdims=True)) / np.sqrt(logs.shape[1])
        # Weighted so that the last day, which is least sure and says least, does not take them all.
        weighted = apart / (np.sum(apart**2, 1, keepdims=True) ** 0.25 + 1e-9)
        axes = np.linalg.svd(weighted, full_matrices=False)[2][:_FACTORS]
        factors = apart @ axes.T
        return Truncation(
            prefix=prefix,
            log_share=self.placed(logs.mean(1), days),
            factors=self.placed(pad(factors.T, _FACTORS), days).T,
            own_sd=self.placed(np.linalg.norm(apart - factors @ axes, axis=1), days),
        )


@dataclass(frozen=True, kw_only=True)
class Sampled(Signal):
    """The values are each day's mean of its replicates, or the limit where none was `detected`."""

    limit: NDArray
    detected: NDArray
    replicates: NDArray
    people: NDArray
    flow_sd: NDArray  # of the log of a flow that was guessed

    def observation(self, prefix: str, lags: int, days: int) -> Observation:
        def sampled(values: NDArray, fill: float) -> NDArray:
            return self.placed(np.where(np.isnan(self.values), fill, values), days, fill)

        # Near the limit of detection, the few copies in a test add the noise of counting them.
        counting = np.log1p(self.limit / (concentrations.COPIES_AT_LIMIT * self.replicates * self.values))
        samples = Concentrations(
            prefix=prefix,
            shedding=pad(self.delay, lags),
            limit=sampled(self.limit * (self.detected == 0), 0),
            people=sampled(self.people / np.nanmedian(self.people), 1),
            replicates=sampled(self.replicates, 1),
            extra_variance=sampled(self.flow_sd**2 + counting, 0),
        )
        return Observation([Lulls(prefix=prefix), samples], concentrations.SPELLS)
