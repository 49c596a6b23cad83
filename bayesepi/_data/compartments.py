"""From counts to the compartments of an SIR model and its contact rate."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesepi._base.arguments import number, one_of, whole_number
from bayesepi._base.messages import InputError, day_name, warn

from .counts import Counts, starts_mid_outbreak
from .projection import project
from .silence import SILENT_CASES

REMOVALS = ("auto", "reported", "period")
TOO_EARLY = "too early to measure"  # the flag of the days before `opening`
_SILENT_DAYS = 28  # without a recovery for this long, a feed has stopped reporting them
_LONGEST_ILLNESS = 45  # the largest lag in Hartl's check of the recovered


@dataclass(frozen=True)
class Compartments:
    """An epidemic's state at the end of each day of the input.

    `frame` has the columns `cases` (new; NaN where missing), `cumulative`, `infected`, `removed` and
    `susceptible` (a share of the population). A result keeps it as `observed`.
    """

    frame: pd.DataFrame
    population: float
    removal_days: int | None  # how long after its report a case is removed; None if removals are reported
    notes: tuple[str, ...] = ()
    unknown_days: int = 0  # the first days, on which the number infected cannot be known
    spread: int = 1  # as in `Counts`

    @property
    def exposure(self) -> pd.Series:
        return exposure(self.frame)

    def weekly_ratio(self, first: int) -> tuple[pd.Series, pd.Series]:
        """Of rows that were spread: each whole week's cases over its exposure on its days, and its middle days."""
        back = np.arange(len(self.frame))[::-1]
        both = pd.DataFrame({"cases": self.frame["cases"], "exposure": self.exposure}).iloc[first:].dropna()
        weeks = both.reindex(self.frame.index).groupby(back // 7).transform("sum", min_count=7)
        cases = weeks["cases"].mask(weeks["cases"] == 0, SILENT_CASES)  # zero has no logarithm
        return cases.where(cases > 0) / weeks["exposure"], pd.Series(back % 7 == 3, self.frame.index)

    def simulated(self, first: int, log_rates: NDArray, seed: int) -> NDArray:
        """(draw, day): the cases from the position `first` on, had the contact rates been these."""
        rates, rng = np.exp(log_rates.clip(max=50)), np.random.default_rng(seed)
        period = self.removal_days or round(np.clip(reported_period(self.frame), 1, 365))
        return project(self.frame.iloc[:first], self.population, period, rates, rng)["cases"]

    def opening(self, min_cases: float) -> int:
        """The position of the day after the number infected is known and the cases have reached `min_cases`."""
        reached = np.flatnonzero(self.frame["cumulative"].to_numpy()[:-1] >= min_cases)
        if len(reached) == 0:
            raise InputError(
                f"The contact rate is measured once there have been {min_cases:,.0f} cases, and the series "
                f"has {self.frame['cumulative'].iloc[-2]:,.0f} before its last day. Lower min_cases=."
            )
        return min(max(int(reached[0]), self.unknown_days) + 1, len(self.frame) - 1)


def compartments(
    counts: Counts, *, removal: str, infectious_days: int, check_lag: bool = False
) -> Compartments:
    """Accumulate daily counts into compartments, from the first row on record, even if `start=` left it out.

    With `removal="reported"` the removed are the recovered and the dead. With "period" they are the cases of
    at least `infectious_days` ago. "auto" takes the reports if they serve for the whole series, and says so
    if they do not: changing rule midway would put a false step in the contact rate. With `check_lag`, reports
    that lag far behind the cases do not serve.
    """
    one_of("removal", removal, REMOVALS)
    days = whole_number("infectious_days", infectious_days, least=1, most=365)
    if counts.population is None:
        raise InputError("The population is unknown. Give it with population=, or in a column of the file.")
    population, whole = number("population", counts.population), counts.whole
    cases, cumulative = counts.accumulated()
    if cumulative.max() >= population:
        raise InputError(
            f"There are {cumulative.max():,.0f} cases in a population of {population:,.0f}, which leaves "
            "nobody susceptible. Check population=."
        )
    removed = whole.filter(["deaths", "recovered"]).fillna(0).cumsum().sum(axis=1)
    fault, notes, unknown_days, before = None, [], 0, len(whole) - len(counts.frame)
    if removal != "period":
        fault = _fault_in_recoveries(counts, cumulative - removed)
        fault = fault or (_lag_in_recoveries(cumulative, removed) if check_lag else None)
    if fault and removal == "reported":
        if "recovered" not in counts.frame:
            raise InputError(f"{fault}. Use removal='period'.")
        notes.append(
            f"{fault}, so the number infected, its rates and R are unreliable. Use removal='period'."
        )
    elif fault:
        notes.append(
            f"{fault}, so each case is taken to be infectious for {days} days (infectious_days={days})."
        )
    by_period = removal == "period" or (removal == "auto" and fault is not None)
    if by_period:
        # A correction withdraws cases of unknown age, so it is not taken from those who are infectious now.
        reports = cumulative.diff().fillna(cumulative).clip(lower=0).cumsum()
        removed = cumulative - (reports - reports.shift(days, fill_value=0))
        if (unknown_days := max(days * starts_mid_outbreak(cases) - before, 0)) > 0:
            unknown = f"the number infected is unknown for its first {unknown_days} days, which are left out"
            notes.append(f"The series starts mid-outbreak, so {unknown}.")
    if counts.lacks_totals and (by_period or fault):
        notes.append(
            f"The total of cases before {day_name(whole.index[0])} is unknown, so their immunity cannot be "
            "allowed for. If the file has earlier rows, read it whole and cut it with start=."
        )
    columns = {
        "cases": cases,
        "cumulative": cumulative,
        "infected": (cumulative - removed).clip(lower=0),
        "removed": removed,
        "susceptible": 1 - cumulative / population,
    }
    frame = pd.DataFrame(columns).iloc[before:].set_axis(counts.frame.index)
    if not by_period and not fault and len(frame) >= _SILENT_DAYS:
        notes += filter(None, [implausible_period(reported_period(frame), days)])
    return Compartments(
        frame, population, days if by_period else None, tuple(map(warn, notes)), unknown_days, counts.spread
    )


def exposure(frame: pd.DataFrame) -> pd.Series:
    """Yesterday's infected times yesterday's susceptible share; NaN where nobody was infected."""
    product = (frame["infected"] * frame["susceptible"]).shift()
    return product.where(product > 0)


def reported_period(frame: pd.DataFrame) -> float:
    """The days for which a case stays among the infected, going by the reported removals."""
    removals = frame["removed"].iloc[-1] - frame["removed"].iloc[0]
    return frame["infected"].iloc[:-1].sum() / removals if removals > 0 else np.inf


def implausible_period(implied: float, infectious_days: int) -> str:
    """A warning if the reported removals imply a period far from that of the disease; otherwise nothing."""
    if infectious_days / 4 <= implied <= 2 * infectious_days:
        return ""
    length = f"{implied:,.0f} days" if implied < 1000 else "years"
    return (
        f"The reported recoveries imply that a case stays infectious for {length}. That is implausible if "
        f"infection lasts about {infectious_days} days, and it distorts R: use removal='period'."
    )


def _fault_in_recoveries(counts: Counts, infected: pd.Series) -> str | None:
    whole = counts.whole
    if "recovered" not in whole or not (whole["recovered"] > 0).any():
        return "There are no counts of the recovered"
    last = np.flatnonzero(whole["recovered"] > 0)[-1]
    silent = len(whole) - 1 - last >= _SILENT_DAYS and whole["cases"].iloc[last:-_SILENT_DAYS].sum() > 0
    if silent or whole["recovered"].sum() <= 0:
        return f"The counts of the recovered stop on {day_name(whole.index[last])}"
    earlier = f"cases from before {day_name(whole.index[0])}, whose total is unknown"
    if (infected < 0).any():
        cause = f", probably since they include {earlier}" if counts.lacks_totals else ""
        return f"The recovered and the dead outnumber the cases on {day_name((infected < 0).idxmax())}{cause}"
    if counts.lacks_totals and _removed_too_soon(whole["recovered"], infected):
        return f"The first to recover were {earlier}"
    return None


def _removed_too_soon(recovered: pd.Series, infected: pd.Series) -> bool:
    """Whether the first days' recoveries are too many to come from the cases on record."""
    early, usual = recovered.iloc[:4].sum(), recovered.sum() / max(infected.sum(), 1)
    return bool(early >= 10 and early > 3 * usual * infected.iloc[:3].sum())


def _lag_in_recoveries(cumulative: pd.Series, removed: pd.Series) -> str | None:
    """Hartl's check (17) that the recovered keep up with the cases."""
    earlier = cumulative.shift(_LONGEST_ILLNESS)
    overdue = (earlier > removed)[earlier >= 100]
    if len(overdue) < _SILENT_DAYS or overdue.mean() <= 0.75:
        return None
    return (
        f"The recovered look under-reported: on {overdue.mean():.0%} of days, the recovered and the dead are "
        f"fewer than the cases of {_LONGEST_ILLNESS} days before"
    )
