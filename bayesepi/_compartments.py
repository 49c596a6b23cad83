"""From counts to the compartments of an SIR model and its contact rate, and from contact rates to cases."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ._arguments import number, one_of, whole_number
from ._counts import Counts
from ._messages import InputError, day_name, warn

REMOVALS = ("auto", "reported", "period")
TOO_EARLY = "too early to measure"  # the flag of the days before `opening`
_SILENT_DAYS = 28  # without a recovery for this long, a feed has stopped reporting them
_RECENT_DAYS = 14  # forecasts carry on the removal rate of these last days


@dataclass(frozen=True)
class Compartments:
    """An epidemic's state at the end of each day of the input.

    `frame` has the columns `cases` (new; NaN where missing), `cumulative`, `infected`, `removed` and
    `susceptible` (a share of the population). A result keeps it as `observed` and rebuilds this object with
    `Compartments(observed, population, removal_days)`.
    """

    frame: pd.DataFrame
    population: float
    removal_days: int | None  # how long after its report a case is removed; None if removals are reported
    notes: tuple[str, ...] = ()

    @property
    def exposure(self) -> pd.Series:
        """Yesterday's infected times yesterday's susceptible share; NaN where nobody was infected."""
        exposure = (self.frame["infected"] * self.frame["susceptible"]).shift()
        return exposure.where(exposure > 0)

    @property
    def unknown_days(self) -> int:
        """The first days, on which the infected include earlier cases, or a first count that is their total."""
        return (self.removal_days or 0) * starts_mid_outbreak(self.frame["cases"])

    def opening(self, min_cases: float) -> int:
        """The position of the day after the number infected is known and the cases have reached `min_cases`."""
        reached = np.flatnonzero(self.frame["cumulative"].to_numpy()[:-1] >= min_cases)
        if len(reached) == 0:
            raise InputError(
                f"The contact rate is measured once there have been {min_cases:,.0f} cases, and the series "
                f"has {self.frame['cumulative'].iloc[-2]:,.0f} before its last day. Lower min_cases=."
            )
        return min(max(int(reached[0]), self.unknown_days) + 1, len(self.frame) - 1)

    def project(self, rates: NDArray, rng: np.random.Generator | None = None) -> dict[str, NDArray]:
        """Run the SIR recursion on from the last day, with `rates` as future cases over `exposure`.

        `rates` is (time,) or (draw, time), and should carry any reporting noise. Returns `cases`,
        `cumulative` and `infected` in the same shape. With `rng`, cases are rounded at random to whole
        numbers, which keeps their mean.
        """
        cumulative, infected, removed = (
            self.frame[x].to_numpy() for x in ("cumulative", "infected", "removed")
        )
        reports = list(np.diff(cumulative, prepend=0).clip(0))
        total, active, period, paths = cumulative[-1], infected[-1], self.removal_days, []
        recent = slice(-min(_RECENT_DAYS, len(infected) - 1), None)
        removal_rate = np.clip(np.diff(removed)[recent].sum() / max(infected[:-1][recent].sum(), 1), 0, 1)
        for rate in np.moveaxis(rates, -1, 0):
            left = np.maximum(self.population - total, 0)
            new = np.clip(rate * active / self.population, 0, 1) * left
            if rng is not None:
                new = np.minimum(np.floor(new + rng.random(np.shape(new))), np.floor(left))
            total = total + new
            reports.append(new)
            active = sum(reports[-period:]) if period else active * (1 - removal_rate) + new
            paths.append((new, total, active))
        return dict(
            zip(("cases", "cumulative", "infected"), np.moveaxis(np.array(paths), 0, -1), strict=True)
        )


def compartments(counts: Counts, population: Any, *, removal: str, infectious_days: int) -> Compartments:
    """Accumulate daily counts into compartments.

    With `removal="reported"` the removed are the recovered and the dead. With "period" they are the cases of
    at least `infectious_days` ago. "auto" takes the reports if they serve for the whole series, and says so
    if they do not: changing rule midway would put a false step in the contact rate.
    """
    one_of("removal", removal, REMOVALS)
    days = whole_number("infectious_days", infectious_days, least=1, most=365)
    if population is None and (population := counts.population) is None:
        raise InputError("The population is unknown. Give it with population=, or in a column of the file.")
    population = number("population", population)
    cases, cumulative = accumulate(counts.frame["cases"], counts.differenced)
    if cumulative.max() >= population:
        raise InputError(
            f"There are {cumulative.max():,.0f} cases in a population of {population:,.0f}, which leaves "
            "nobody susceptible. Check population=."
        )
    removed = counts.frame.filter(["deaths", "recovered"]).fillna(0).cumsum().sum(axis=1)
    fault = None if removal == "period" else _fault_in_recoveries(counts.frame, cumulative - removed)
    notes = []
    if fault and removal == "reported":
        if "recovered" not in counts.frame:
            raise InputError(f"{fault}. Use removal='period'.")
        notes.append(warn(f"{fault}, so the number infected is unreliable. Consider removal='period'."))
    elif fault:
        rule = f"each case is taken to be infectious for {days} days (infectious_days={days})"
        notes.append(warn(f"{fault}, so {rule}."))
    by_period = removal == "period" or (removal == "auto" and fault is not None)
    if by_period:
        # A correction withdraws cases of unknown age, so it is not taken from those who are infectious now.
        reports = cumulative.diff().fillna(cumulative).clip(lower=0).cumsum()
        removed = cumulative - (reports - reports.shift(days, fill_value=0))
        if starts_mid_outbreak(cases):
            unknown = f"the number infected is unknown for its first {days} days, which are left out"
            notes.append(warn(f"The series starts mid-outbreak, so {unknown}."))
    columns = {
        "cases": cases,
        "cumulative": cumulative,
        "infected": (cumulative - removed).clip(lower=0),
        "removed": removed,
        "susceptible": 1 - cumulative / population,
    }
    return Compartments(pd.DataFrame(columns), population, days if by_period else None, tuple(notes))


def starts_mid_outbreak(cases: pd.Series) -> bool:
    """Whether the first days have so many cases that there must have been earlier ones."""
    return bool(cases.iloc[:3].mean() >= 5 or cases.iloc[:7].sum() >= 100)


def accumulate(cases: pd.Series, differenced: bool) -> tuple[pd.Series, pd.Series]:
    """New cases a day and their running total, which has to be carried across missing days."""
    if not differenced:
        return cases, cases.interpolate().fillna(0).cumsum()
    # The count after a gap covers the gap, so it is shared evenly between those days.
    cumulative = cases.cumsum().interpolate().fillna(0)
    return cumulative.diff().fillna(cumulative).where(cases.notna()), cumulative


def _fault_in_recoveries(counts: pd.DataFrame, infected: pd.Series) -> str | None:
    if "recovered" not in counts or not (counts["recovered"] > 0).any():
        return "There are no counts of the recovered"
    last = np.flatnonzero(counts["recovered"] > 0)[-1]
    silent = len(counts) - 1 - last >= _SILENT_DAYS and counts["cases"].iloc[last:-_SILENT_DAYS].sum() > 0
    if silent or counts["recovered"].sum() <= 0:
        return f"The counts of the recovered stop on {day_name(counts.index[last])}"
    if (infected < 0).any():
        return f"The recovered and the dead outnumber the cases on {day_name((infected < 0).idxmax())}"
    return None
