"""From some signals, and what is known of them, to the list of parts."""

# The parts' fields are typed as JAX arrays, and are built here in NumPy.
# mypy: disable-error-code="arg-type, dict-item"

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bayesepi_models.model import Model
from bayesepi_models.observe.sizes import FixedSize, Testing
from bayesepi_models.parts import Part
from bayesepi_models.spread.covariates import Covariates
from bayesepi_models.spread.infections import Infections
from bayesepi_models.spread.jumps import Jumps
from bayesepi_models.spread.trend import Trend
from bayesepi_models.spread.walk import Walk

from ..days import convolved, extended, up_to
from ..engine.readings import STRETCH
from ..engine.settling import Problem
from ..programs import pad, padded_length
from ..renewal import transmission
from ..renewal.transmission import Intervals
from ..reporting.totals import carried_schedule, spread
from .guess import guess
from .index_case import index_case, stands_alone
from .signals import Counted, Signal

AHEAD = 512  # days for which the parts' calendars run on
_INTERVAL_TAIL = 2e-3  # the cost grows with the square of the days remembered
_LAG_SIZES = np.array([16, 24, 32, 48, 64, 96, 144, 228, 372])  # so that few shapes are compiled
LONGEST_BLANK = 13  # days: a shorter gap may always be one without reports, however short the interval
MOST_LAGS = _LAG_SIZES[-1]


def remembered(signals: Iterable[Signal], intervals: Intervals) -> int:
    """The past days that the interval or a delay reaches."""
    reach = (transmission.quantile(pmf, 1 - _INTERVAL_TAIL) for pmf in intervals.pmfs)
    return max(*reach, *(len(signal.delay) for signal in signals))


def prefixes(names: Iterable[str]) -> dict[str, str]:
    """Of each signal's states and priors. The first signal's have plain names."""
    return {name: f"{name}_" * bool(place) for place, name in enumerate(names)}


def assemble(
    signals: Mapping[str, Signal],
    intervals: Intervals,
    *,
    imported: NDArray | None = None,
    covariates: NDArray | None = None,
    testing: bool = False,
    padded: bool = True,
    least_days: int = 0,
    **priors: Any,
) -> Problem:
    """`signals` are by name, and the first gives the infections their unit. With `testing`, its share of them drifts.

    `intervals` cover the model's days, and `imported` are the first signal's imported cases on those days.
    `covariates` are (day, covariate) as shares of their ranges, on those days and some more.
    """
    own = {prefix: signals[name] for name, prefix in prefixes(signals).items()}
    first, today = own[""], len(intervals.in_force) - 1
    days = padded_length(max(today + 1, least_days)) if padded else max(today + 1, STRETCH)
    lags = _LAG_SIZES[np.searchsorted(_LAG_SIZES, remembered(own.values(), intervals))]
    rough, calendar = guess(own, days), days + AHEAD
    known, pmfs = intervals, pad(intervals.pmfs.T[1 : lags + 1], lags).T
    intervals = Intervals(
        pmfs / pmfs.sum(1, keepdims=True), np.pad(intervals.in_force, (0, calendar - today - 1), "edge")
    )
    counted = isinstance(first, Counted)
    after_gap, introductions = (
        _gaps(first, imported, known) if counted and len(own) == 1 else np.zeros((2, 0))
    )
    opening = []
    if (
        len(own) == 1
        and isinstance(first, Counted)
        and stands_alone(first.values, pmf := known.pmfs[known.in_force[0]]).all()
    ):
        opening, after_gap[..., first.first] = [index_case(first, pmf, calendar)], not first.lag
    infections = Infections(
        intervals=intervals.pmfs,
        in_force=intervals.in_force,
        imported=np.zeros(calendar)
        if imported is None
        else _infectiousness(imported, first.delay, intervals),
        quiet=up_to(counted * _quiet(first.placed(first.values, today + 1)), calendar),
        after_gap=up_to(after_gap > 0, calendar),
        introductions=up_to(introductions, calendar),
        first=rough["infections"][..., 0],
    )
    parts: list[Part] = [*_of_rt(covariates, today, calendar), *opening, infections]
    held = {} if counted else {"superspreading": 0.0}  # it needs to know how few the infections are
    for prefix, signal in own.items():
        if prefix or not counted:
            parts.append(FixedSize(prefix=prefix, rough=rough[f"{prefix}size"][0]))
            held |= {} if prefix else {"size_sd": 0.0}
        elif testing:
            parts.append(Testing())
        observation = signal.observation(prefix, lags, calendar)
        parts += observation.parts
        held |= {prefix + name: prior for name, prior in observation.priors.items()}
    reports = {
        f"{prefix}report": signal.placed(signal.values, days, np.nan) for prefix, signal in own.items()
    }
    model = Model.of(parts, reports, **held | priors)
    return Problem(model, {site.name: rough[site.name] for site in model.states if site.name in rough}, today)


def _of_rt(covariates: NDArray | None, today: int, days: int) -> list[Part]:
    if covariates is None:
        return [Walk(), Jumps()]
    return [Trend(), Covariates(values=centred(covariates, today, days))]


def centred(covariates: NDArray, today: int, days: int) -> NDArray:
    """For so many days, each less its mean up to `today`."""
    return covariates[np.arange(days).clip(max=len(covariates) - 1)] - covariates[: today + 1].mean(0)


def _infectiousness(imported: NDArray, delay: NDArray, intervals: Intervals) -> NDArray:
    """Before and after the series, imports come as they did in its first and last weeks. The pmfs begin at lag 1."""
    (_, lags), days = intervals.pmfs.shape, len(intervals.in_force)
    onward = np.r_[imported, np.full(days - len(imported) + len(delay) - 1, imported[-7:].mean())]
    by_infection = np.r_[np.full(lags, imported[:7].mean()), np.correlate(onward, delay, "valid")]
    whole = Intervals(np.pad(intervals.pmfs, [(0, 0), (1, 0)]), np.pad(intervals.in_force, (lags, 0), "edge"))
    return transmission.infectiousness(by_infection, whole)[lags:]


def _gaps(cases: Counted, imported: NDArray | None, intervals: Intervals) -> tuple[NDArray, NDArray]:
    """The days of infection that no reported case can explain, and the log of about how many each day's reports show."""
    daily = spread(cases.values, carried_schedule(cases.values, cases.carried).spans)
    daily = extended(daily, cases.first, fill=np.nan)
    infectors = np.nan_to_num(daily, nan=1.0) + (0 if imported is None else imported)
    explained = transmission.chains_of_transmission(infectors, intervals, np.False_, LONGEST_BLANK)[0]
    # The first days follow from those before the series.
    explained |= np.arange(daily.shape[-1]) < explained.argmax(-1, keepdims=True)
    shown = transmission.ahead(np.nan_to_num(daily), cases.delay)
    return transmission.ahead(1.0 * ~explained, cases.delay) > 0.25, np.log(shown + 0.02)


def _quiet(reports: NDArray) -> NDArray:
    daily = np.nan_to_num(reports)
    earlier = np.repeat(daily[..., :7].mean(-1, keepdims=True), 14, -1)
    before = convolved(np.concatenate([earlier, daily[..., :-1]], -1), np.ones(14) / 14)[..., 13:]
    return (1 + before) ** -4.0
