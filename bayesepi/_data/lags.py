"""Distributions over whole days: generation intervals and reporting delays."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from bayesepi._base.arguments import as_label, number, whole_number
from bayesepi._base.messages import InputError, listing, plural, warn
from bayesepi_inference.reporting.discretising import discretise, truncated_delay

from .pathogens import published

_ROUNDING = 0.01


@dataclass(frozen=True, eq=False, repr=False)
class _Lags:
    _shortest: ClassVar[int]

    pmf: NDArray
    _sources: tuple[str, ...] = field(
        default=(), kw_only=True, compare=False
    )  # the published estimates that it is from

    @property
    def mean(self) -> float:
        return float(self.pmf @ np.arange(len(self.pmf)))

    @property
    def sd(self) -> float:
        return float(np.sqrt(self.pmf @ (np.arange(len(self.pmf)) - self.mean) ** 2))

    @classmethod
    def from_pmf(cls, pmf: ArrayLike, first_lag: int = 0) -> Self:
        """From probabilities by day, the first of which belongs to `first_lag`."""
        first_lag = whole_number("first_lag (negative lags cannot enter the model)", first_lag, most=365)
        try:
            values = np.array(pmf, float)
        except (TypeError, ValueError):
            values = np.array(np.nan)
        if values.ndim != 1 or not np.isfinite(values).all():
            raise InputError("The pmf must be a list of finite numbers.")
        if (values < 0).any():
            raise InputError(
                f"The pmf is negative at lags {listing(np.flatnonzero(values < 0) + first_lag)}."
            )
        if abs(values.sum() - 1) > _ROUNDING + 1e-12:
            raise InputError(f"The pmf sums to {values.sum():.4g}, which is further from 1 than rounding.")
        values = np.pad(values, (first_lag, 0))
        if values[: cls._shortest].any():
            raise InputError(
                "The pmf has mass on lag 0, but in the renewal equation a case infects others from the next "
                "day on. If the first value belongs to lag 1, pass first_lag=1."
            )
        if abs(values.sum() - 1) > 1e-6:
            warn(f"The pmf sums to {values.sum():.6g}; it was rescaled to 1.")
        return cls(values / values.sum())

    @classmethod
    def _discretised(cls, family: str, mean: float, sd: float) -> NDArray:
        name = "interval" if cls._shortest else "delay"
        if cls._shortest and isinstance(mean, Real) and 0 < mean <= cls._shortest:
            raise InputError(
                f"The interval's mean must be above 1 day, not {mean:g}, since the model counts whole days and a case "
                "infects others from the next day on. If nearly all do so on that day, give a mean of 1.1 and an sd of "
                "0.3; or give each day's share with --si-pmf, or in Python with GenerationInterval.from_pmf."
            )
        mean = number(f"The {name}'s mean, in days,", mean, above=cls._shortest, below=100)
        sd = number(f"The {name}'s sd, in days,", sd, below=100)
        return np.pad(discretise(family, mean - cls._shortest, sd), (cls._shortest, 0))

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: mean {self.mean:.3g} days, sd {self.sd:.3g}>"


@dataclass(frozen=True, eq=False, repr=False)
class GenerationInterval(_Lags):
    """The days from one person's infection to those that they cause; `pmf[k]` is lag k.

    A continuous distribution is shifted by a day and spread over the two nearest days, as in EpiEstim.
    That keeps its mean and leaves nothing on lag 0. `mean_se` and `sd_se` are the standard errors of an
    estimated interval, which `Renewal.sample` carries into its bands.
    """

    _shortest = 1

    _estimate: tuple[str, float, float, float, float] | None = field(default=None, kw_only=True)
    _later: tuple[tuple[Any, "GenerationInterval"], ...] = field(default=(), kw_only=True)

    @classmethod
    def of(cls, pathogen: str) -> Self:
        """A published estimate, by a name such as "measles". `bayesepi.datasets.intervals()` lists them."""
        row = published(pathogen, incubation=False)
        return cls(cls._discretised(row.family, row.mean, row.sd), _sources=(str(row),))

    @classmethod
    def gamma(cls, mean: float, sd: float, *, mean_se: float = 0.0, sd_se: float = 0.0) -> Self:
        return cls._of("gamma", mean, sd, mean_se, sd_se)

    @classmethod
    def lognormal(cls, mean: float, sd: float, *, mean_se: float = 0.0, sd_se: float = 0.0) -> Self:
        """`mean` and `sd` are in days, not on the log scale."""
        return cls._of("lognormal", mean, sd, mean_se, sd_se)

    @classmethod
    def weibull(cls, mean: float, sd: float, *, mean_se: float = 0.0, sd_se: float = 0.0) -> Self:
        return cls._of("weibull", mean, sd, mean_se, sd_se)

    def changing_to(self, interval: "GenerationInterval", *, on: Any) -> Self:
        """This interval, and then another for those infected from the date `on`."""
        if not isinstance(interval, GenerationInterval) or interval._later:
            raise InputError("changing_to takes one GenerationInterval. Chain calls for several changes.")
        return replace(self, _later=(*self._later, (on, interval)))

    @classmethod
    def _of(cls, family: str, mean: float, sd: float, mean_se: float, sd_se: float) -> Self:
        pmf = cls._discretised(family, mean, sd)
        for name, error, limit in ("mean_se", mean_se, mean - 1), ("sd_se", sd_se, sd):
            if error != 0:
                number(name, error, below=limit)
        return cls(pmf, _estimate=(family, mean, sd, mean_se, sd_se) if mean_se or sd_se else None)

    def _draws(self, rng: np.random.Generator, count: int) -> list[NDArray]:
        """Pmfs whose mean (beyond its first day) and sd are lognormal with the stated errors."""
        if self._estimate is None:
            return [self.pmf] * count
        family, mean, sd, mean_se, sd_se = self._estimate
        centres = np.array([mean - 1, sd])
        spreads = np.sqrt(np.log1p((np.array([mean_se, sd_se]) / centres) ** 2))
        drawn = centres * rng.lognormal(-(spreads**2) / 2, spreads, (count, 2))
        return [np.pad(discretise(family, *pair), (1, 0)) for pair in drawn]


@dataclass(frozen=True, eq=False, repr=False)
class Delay(_Lags):
    """The days from one event to a later one, such as infection to report; `pmf[k]` is k days.

    Add delays to chain them: `incubation + onset_to_report`.
    """

    _shortest = 0

    @classmethod
    def none(cls) -> Self:
        """No delay at all, as for counts that are dated by infection."""
        return cls(np.ones(1))

    @classmethod
    def incubation(cls, pathogen: str) -> Self:
        """A published period from infection to onset, by a name such as "measles". Add the delay from onset to report."""
        row = published(pathogen, incubation=True)
        return cls(cls._discretised(row.family, row.mean, row.sd), _sources=(str(row),))

    @classmethod
    def gamma(cls, mean: float, sd: float) -> Self:
        return cls(cls._discretised("gamma", mean, sd))

    @classmethod
    def lognormal(cls, mean: float, sd: float) -> Self:
        """`mean` and `sd` are in days, not on the log scale."""
        return cls(cls._discretised("lognormal", mean, sd))

    @classmethod
    def from_line_list(cls, onset: ArrayLike, report: ArrayLike, *, as_of: Any = None) -> Self:
        """Estimate the delay from each case's two dates, as known on `as_of` (the last report, by default).

        Recent cases with long delays are not in the list yet, and the estimate allows for that. It cannot
        see delays longer than the list itself.
        """
        last = None if as_of is None else as_label("as_of", as_of, pd.DatetimeIndex([]))
        try:
            first, second = (
                pd.to_datetime(np.asarray(x), format="ISO8601").normalize() for x in (onset, report)
            )
            today = second.max() if last is None else last
            delays, room = np.asarray((second - first).days, float), np.asarray((today - first).days, float)
        except (TypeError, ValueError):
            raise InputError("onset and report must be equally long lists of dates, as 2020-03-15.") from None
        if (wrong := (delays < 0) | (delays > room) | (delays > 365)).any():
            rows = listing(np.flatnonzero(wrong))
            raise InputError(
                f"At positions {rows} the report is before the onset, a year after it, or after as_of."
            )
        known = ~np.isnan(delays)
        if known.sum() < 10:
            raise InputError(f"At least 10 cases with both dates are needed, got {known.sum()}.")
        if not known.all():
            warn(f"Left out of the delay: {plural((~known).sum(), 'case')} without both dates.")
        return cls(truncated_delay(delays[known].astype(int), room[known].astype(int)))

    def __add__(self, other: "Delay") -> "Delay":
        if not isinstance(other, Delay):
            return NotImplemented
        return Delay(np.convolve(self.pmf, other.pmf), _sources=self._sources + other._sources)


def later_intervals(interval: GenerationInterval) -> tuple[tuple[Any, GenerationInterval], ...]:
    """The dates on which it changes, and what it changes to."""
    return interval._later


def drawn_pmfs(intervals: list[GenerationInterval], rng: np.random.Generator, count: int) -> list[NDArray]:
    """`count` for each interval in turn; or none, if no interval is uncertain."""
    uncertain = any(interval._estimate for interval in intervals)
    return [pmf for interval in intervals if uncertain for pmf in interval._draws(rng, count)]


def chained(name: str, delays: Delay | Sequence[Delay] | None, *, required: bool = False) -> Delay:
    """One delay after another; with none, no delay."""
    parts: Any = [] if delays is None else delays if isinstance(delays, list | tuple) else [delays]
    if not all(isinstance(part, Delay) for part in parts) or (required and not parts):
        raise InputError(f"{name} must be a Delay or a list of them, such as Delay.gamma(mean=7, sd=3).")
    return sum(parts, Delay.none())


def described(interval: GenerationInterval, delay: Any, truncation: Any) -> dict[str, Any]:
    """Each distribution's mean and sd, and any published estimate that it is from, for a result's settings."""

    def moments(lags: GenerationInterval | Delay) -> dict[str, float]:
        return {"mean": round(lags.mean, 4), "sd": round(lags.sd, 4)}

    parts = [interval, *([] if delay is None else [chained("delay", delay)])]
    sources = {"sources": named} if (named := tuple(x for each in parts for x in each._sources)) else {}
    delays = {"delay": delay, "truncation": truncation}
    return (
        sources
        | {
            "interval": moments(interval),
            "interval_changes": {str(on): moments(later) for on, later in later_intervals(interval)},
        }
        | {name: None if x is None else moments(chained(name, x)) for name, x in delays.items()}
    )


def about_sources(settings: Mapping[str, Any]) -> list[str]:
    return [f"This uses {source}" for source in settings.get("sources", ())]
