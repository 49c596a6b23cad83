"""The default forecast of the methods whose own rules extend a trend for ever: their present growth, as it fades."""

from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from bayesepi._data.silence import SILENT_CASES, silent_days
from bayesepi_inference.fading import Present, fading_growth

from .checking import weekly_growth
from .estimate import Estimate
from .forecast import Forecast
from .present import present
from .result import Result, forecast_of

Found = TypeVar("Found", bound=Estimate)
_PAST_WEEKS, _PATTERN_WEEKS = 8, 3


class FadingForecast(Result[Found]):
    def forecast(self, days: int = 14, *, seed: int = 0, paper_rule: bool = False) -> Forecast:
        """What comes next, for `days` days after the data end; for weekly rows, weekly totals.

        By default the present growth of new cases fades. With `paper_rule`, and for a plain series, the method's own
        trend goes on as it is, which can run far beyond what is plausible.
        """
        return forecast_of(self, days, seed, paper_rule=bool(paper_rule))


def fading_cases(found: Estimate, days: int, rng: np.random.Generator) -> NDArray:
    """(draw, day); for a fit, (day,)."""
    now, course, cases = present(found), found.checked, found.observed["cases"]
    assert course is not None
    expected = np.median(course.expected, axis=0)
    ends = range(now.last, 12, -7)[:_PAST_WEEKS]
    past = np.array([weekly_growth(expected, end, 2) for end in ends])
    weeks = np.nan_to_num(cases.to_numpy()[: now.last + 1]).clip(0)[::-1][
        : 7 * min(_PATTERN_WEEKS, (now.last + 1) // 7)
    ]
    state = Present(
        last_week=now.last_week + SILENT_CASES * 7 / max(silent_days(cases), 7),
        growth=now.rate,
        error=now.error,
        past_growth=past,
        weeks=weeks[::-1].reshape(-1, 7),
    )
    late, draws = len(cases) - 1 - now.last, len(course.expected)
    return fading_growth(state, late + days, (rng, draws) if found.sampling else None)[..., late:]
