"""How new cases are changing now, and what the check against the data found, in words."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special

from bayesepi._base import words
from bayesepi._base.messages import day_name, listing
from bayesepi._data.silence import silent_days

from .checking import CONTRADICTED, INCOMPLETE, runs, weekly_growth, weekly_growth_error, without_dumps
from .estimate import Estimate

_FEW = 20  # reports a week, by which any forecast may fairly differ
_STEEP = np.log(2) / 14  # a day
_LEAVE_OUT = "The forecast takes them as complete: leave them out with end=."


class Present(NamedTuple):
    """The growth of new cases over the weeks to the last complete report."""

    last: int
    weeks: int
    rate: float
    error: float
    implied: bool  # by the result; otherwise the rate is that of the reports
    trusted: bool  # if not, the result is at odds with those weeks
    dump: bool  # whether one was left out of them
    last_week: float  # its reports, without dumps
    former_pace: str = ""  # over four weeks, if that is clear and the last two did not keep it up

    @property
    def clear(self) -> bool:
        return abs(self.rate) > 1.96 * self.error

    @property
    def chance_of_growth(self) -> float:
        return float(special.ndtr(self.rate / self.error))

    @property
    def pace(self) -> str:
        return words.doubling_range(self.rate, self.rate - 1.96 * self.error, self.rate + 1.96 * self.error)


def present(found: Estimate) -> Present:
    """Over two weeks; or over four, if two are too noisy to tell and do not differ from the four."""
    course, doubts = found.checked, found.doubts
    assert course is not None
    reported = without_dumps(course.reported)
    last = int(np.flatnonzero(np.isfinite(reported))[-1])
    last_week = float(7 * np.nanmean(reported[max(last - 6, 0) : last + 1]))
    doubted = CONTRADICTED in doubts and doubts[CONTRADICTED][max(last - 3, 0) :].any()

    def over(weeks: int) -> Present:
        seen, error = float(weekly_growth(reported, last, weeks)), weekly_growth_error(reported, last, weeks)
        implied = weekly_growth(course.expected, last, weeks)
        rate = float(np.median(implied))
        unknown = np.isnan(course.expected[0, max(last - 2, 0) : last + 1]).all()
        opposite = rate * seen <= 0 and abs(rate - seen) > 3.5 * error
        dump = bool((reported < course.reported)[: last + 1][-7 * weeks :].any())
        if doubted or unknown or abs(rate - seen) > 2 * error:
            trusted = not (doubted or unknown or opposite)
            return Present(
                last, weeks, seen, error, implied=False, trusted=trusted, dump=dump, last_week=last_week
            )
        # Given the cases so far, a model with few changes is surer of the growth than the reports allow.
        error = max(error, float(implied.std()))
        return Present(last, weeks, rate, error, implied=True, trusted=True, dump=dump, last_week=last_week)

    short, long = over(2), over(4)
    same = abs(long.rate - short.rate) < 2 * short.error and last >= 27
    if short.clear or not (same and long.clear):
        return short
    # At a peak, the bend itself makes the two weeks look noisy, and the four are out of date.
    if (lately := float(weekly_growth(reported, last, 2))) * long.rate < long.rate**2 / 2:
        return short._replace(rate=lately, implied=False, former_pace=long.pace, dump=long.dump)
    return long._replace(trusted=short.trusted)


def growth(found: Estimate) -> tuple[float, float]:
    """The probability that new cases are growing, and their daily rate."""
    if found.checked is None:
        return np.nan, np.nan
    now = present(found)
    return now.chance_of_growth, now.rate


def headline(now: Present, cases: pd.Series, *, counted: str = "cases", infected: float | None = None) -> str:
    """`infected` is the chance that their number is growing, which leads the sentence if it tells one story."""
    if silence := silent_days(cases):
        return f"No {counted[:-1]} has been reported in the last {silence} days."
    trend, source = words.verdict(now.chance_of_growth), "over" if now.implied else "by the reports of"
    weeks = "two" if now.weeks == 2 else "four"
    day = day_name(cases.index[now.last])
    pace = f"{source} the {weeks} weeks to {day}, they were {now.pace}"
    if now.former_pace:
        pace = f"over the four weeks to {day} they were {now.former_pace}, but that has slowed or stopped"
    if now.dump:
        pace += ". That leaves out reports that look like dumps"
    if now.trusted and infected is not None and words.verdict(infected) == trend in ("growing", "shrinking"):
        return f"The number infected is {trend}, and so are new {counted}: {pace}."
    return f"New {counted} are {trend}: {pace}."


def reproduction(value: str, period: float, *, reported: bool, immune: float) -> str:
    """R with what it assumes."""
    source = "as the reported recoveries imply" if reported else "which is an assumption"
    past = f", and that the {immune:.0%} who have been cases are immune" if immune >= 0.01 else ""
    return f"R was {value}, given that a case is infectious for {period:,.0f} days ({source}){past}."


def spans(index: pd.Index, days: NDArray) -> list[str]:
    """Each run of marked days, by its first and last."""
    return [" to ".join(day_name(index[day]) for day in dict.fromkeys(run)) for run in runs(days)]


def cautions(estimate: Estimate, remedy: str = _LEAVE_OUT) -> list[str]:
    dates = {reason: listing(spans(estimate.index, days)[::-1]) for reason, days in estimate.doubts.items()}
    found = []
    if CONTRADICTED in dates:
        found.append(
            f"The estimate does not follow the reports of {dates[CONTRADICTED]}: do not rely on it there. The "
            "spread may have changed faster than the model allows, or the reporting may have changed."
        )
    if INCOMPLETE in dates:
        found.append(
            f"The reports of {dates[INCOMPLETE]} are far below the course before them. The likely cause is "
            f"incomplete reporting or a holiday, so the answer stops before them. {remedy}"
        )
    return found


def misfit_of_forecast(found: Estimate, weeks: list[float]) -> str:
    """A warning if one of the forecast's first `weeks` is far from both the last one and what its growth leads to.

    Or if the first week goes against a steep rise or fall, which the result itself has up to its last day.
    """
    if found.checked is None or not weeks:
        return ""
    now = present(found)
    last_week, latest = now.last_week, found.checked.growth[now.last]
    steep = now.clear and abs(now.rate) > _STEEP and not latest * now.rate < 0
    for ahead, (name, week) in enumerate(zip(("first", "second"), weeks, strict=False), 1):
        onward = last_week * np.exp(now.rate * (len(found.index) - 1 - now.last + 7 * ahead))
        slack = 2 * np.exp(7 * (1 + ahead) * now.error)
        far = not min(last_week, onward) / slack - _FEW <= week <= max(last_week, onward) * slack + _FEW
        if far or (ahead == 1 and steep and np.sign(now.rate) * (week - last_week) < -_FEW):
            return (
                f"Do not rely on this forecast: its {name} week has {week:,.0f} reports, while the last complete week "
                f"had {last_week:,.0f}. The recent growth of the reports does not lead there."
            )
    return ""
