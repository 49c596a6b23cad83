"""The default forecast of the methods whose own rules extend a trend for ever: their present growth, as it fades."""

from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from bayesepi._data.projection import following_from
from bayesepi._data.silence import SILENT_CASES, silent_days
from bayesepi_inference.fading import Present, fading_growth

from .checking import weekly_growth
from .estimate import Estimate
from .forecast import Forecast, ahead, first_weeks
from .present import present
from .result import Result, forecast_of

Found = TypeVar("Found", bound=Estimate)
_PAST_WEEKS, _PATTERN_WEEKS = 8, 3
_OWN_SHARE, _MOST_APART = 0.5, 0.06


class FadingForecast(Result[Found]):
    def forecast(self, days: int = 14, *, seed: int = 0, paper_rule: bool = False) -> Forecast:
        """What comes next, for `days` days after the data end; for weekly rows, weekly totals.

        By default the present growth of new cases fades. With `paper_rule`, and for a plain series, the method's own
        trend goes on as it is, which can run far beyond what is plausible.
        """
        return forecast_of(self, days, seed, paper_rule=bool(paper_rule))


def fades(found: Estimate, paper_rule: bool) -> bool:
    """After a week without a case there is no growth to fade, and each method's own rule allows for that."""
    return not paper_rule and found.checked is not None and not silent_days(found.observed["cases"])


def fading_epidemic(
    found: Estimate, days: int, rng: np.random.Generator, own: Forecast, removal_days: int | None
) -> Forecast:
    """Of an SIR-based method, with the quantities of its `own` forecast of the first week."""
    assert found.population is not None
    paths = following_from(
        found.observed, found.population, removal_days, fading_cases(found, days, rng, own)
    )
    return ahead(found.observed["cases"], {name: paths[name] for name in own.quantities})


def fading_cases(
    found: Estimate, days: int, rng: np.random.Generator, own: Forecast | None = None
) -> NDArray:
    """(draw, day); for a fit, (day,). The first week of the method's `own` forecast has a say in the growth."""
    now, course, cases = present(found), found.checked, found.observed["cases"]
    assert course is not None
    expected = np.median(course.expected, axis=0)
    ends = range(now.last, 12, -7)[:_PAST_WEEKS]
    past = np.array([weekly_growth(expected, end, 2) for end in ends])
    weeks = np.nan_to_num(cases.to_numpy()[: now.last + 1]).clip(0)[::-1][
        : 7 * min(_PATTERN_WEEKS, (now.last + 1) // 7)
    ]
    late, draws, growth = len(cases) - 1 - now.last, len(course.expected), now.rate
    if own is not None and now.trusted:
        onward = np.log((first_weeks(own)[0] + SILENT_CASES) / (now.last_week + SILENT_CASES)) / (7 + late)
        growth += _OWN_SHARE * np.clip(onward - growth, -_MOST_APART, _MOST_APART)
    state = Present(
        last_week=now.last_week + SILENT_CASES,
        growth=now.rate,
        onward=growth,
        error=now.error,
        past_growth=past,
        weeks=weeks[::-1].reshape(-1, 7),
    )
    return fading_growth(state, late + days, (rng, draws) if found.sampling else None)[..., late:]
