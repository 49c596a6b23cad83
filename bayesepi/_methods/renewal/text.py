"""Rt in words."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesepi._base import words
from bayesepi._base.messages import day_listing, day_name, listing, plural
from bayesepi._data.lags import about_sources
from bayesepi._data.units import COUNT, Unit
from bayesepi._results import present
from bayesepi._results.checking import CONTRADICTED, INCOMPLETE
from bayesepi._results.forecast import Forecast
from bayesepi._results.presentation import Lead, not_converged
from bayesepi_inference.renewal import transmission
from bayesepi_inference.reporting.totals import LONGEST

from ..measures.text import about_effects
from .fields import WORTH_SAYING, Rt, probability_of_growth
from .flags import FEW, LONG_TOTAL, NO_INFECTORS, TOO_FAST, UNMIXED
from .late import about_releases
from .paper_fields import TrendFilter

SMALLEST_PENALTY = (
    "Cross-validation chose the smallest penalty that it tried, so the estimate may follow weekdays or noise that "
    "is not Poisson. The posterior allows for both."
)
UNSETTLED = (
    "The approximation has not settled on this series, so its bands may be wrong. Instead, use sample(), or leave "
    "out --fast."
)
UNUSED_HOLIDAYS = "The holidays are not used: only the default posterior allows for them."
OTHERS_STEADY = "A share also falls when other illnesses rise. This answer takes those to be steady."
FEW_CASES = (
    "With so few cases, Rt and its forecast cannot tell whether the chains have ended. To ask whether an outbreak is "
    "over, use `bayesepi outbreak`, or Outbreak in Python."
)
IF_LATE = "If reports are often late, say so with truncation= or report_date_column=."


def answer(found: Rt) -> list[str]:
    position, flags = found.last_informed(), found.flags
    day, rt = found.index[position], found.frame().iloc[position]
    lines = [
        f"Rt on {day_name(day)} was {words.with_band(*rt)}.",
        _instead(found) or _outlook(found, position),
    ]
    if (flag := flags.iloc[position]) and flag not in (CONTRADICTED, TOO_FAST):
        lines.append(f"That estimate is weak ({flag}).")
    if position < len(flags) - 1 and flags.iloc[-1] != flag and INCOMPLETE not in found.doubts:
        absent = np.isnan(found.path("rt")[..., -1]).all()
        lines.append(
            f"Later {'days have no estimate' if absent else 'estimates are weak'}: {flags.iloc[-1]}."
        )
    if len(changes := found.change_points[found.change_points <= day]):
        side, since = _side_of_one(found, position)
        # Or the present course would be dated from a change that led the other way.
        later = since > found.index.get_loc(changes[-1]) + 7
        crossing = f", and the estimate has been {side} 1 since {day_name(found.index[since])}" * later
        lines.append(f"The last clear change in its course was around {day_name(changes[-1])}{crossing}.")
    return [
        *lines,
        *_small(found),
        *about_releases(found.settings),
        *about_shares(found),
        *about_effects(found.shown_effects()),
        *about_sources(found.settings),
    ]


def _small(found: Rt) -> list[str]:
    few = any(found.caveats[x][-1] for x in (FEW, NO_INFECTORS) if x in found.caveats)
    return [FEW_CASES] * (
        few and len(found.signals) == 1 and found.signal.unit == COUNT and found.period == 1
    )


def _side_of_one(found: Rt, position: int) -> tuple[str, int]:
    """Of that day's estimate, and the position since which it has been there."""
    estimate = found.frame()["estimate"].to_numpy()[: position + 1]
    side, same = ("above", estimate > 1) if estimate[-1] > 1 else ("below", estimate <= 1)
    return side, int(np.flatnonzero(~np.r_[False, same]).max())


def cautions(found: Rt) -> list[str]:
    lines = []
    if TOO_FAST in found.caveats:
        since = day_name(found.index[found.caveats[TOO_FAST].argmax()])
        lines.append(
            f"The counts do not fit the generation interval and delay: from {since} they fall faster than those "
            "allow, even with no spread at all. Check both, as they are probably too long."
        )
    elif CONTRADICTED in found.doubts and len(found.design.delay) > 1:
        lines.append("It may be that the counts do not fit the generation interval and delay. Check both.")
    for name, signal in found.signals.items():
        reports = "reports" if len(found.signals) == 1 else f"reports of {name}"
        lines += readings(
            signal.short, signal.excess, reports, "" if _allows_for_lateness(found, name) else IF_LATE
        )
    return [*lines, *present.cautions(found, IF_LATE)]


def _allows_for_lateness(found: Rt, name: str) -> bool:
    """By the signal's earlier releases, or as the user asked."""
    truncated = found.signals[name] is found.signal and found.design.completeness[-1] < 1
    return truncated or name in found.settings.get("completeness", {})


def readings(short: float, excess: float, reports: str, if_late: str) -> list[str]:
    """The chances that the last reports mislead, where they are worth saying."""
    lines = []
    for probability, side, fault, remedy in (
        (short, "low", "incomplete or held up", if_late),
        (excess, "high", "swollen by a dump or a backlog", "Ask whether old cases were entered."),
    ):
        real, faulty = words.chance(1 - probability), words.chance(probability)
        if probability > 1 - WORTH_SAYING:
            lines.append(
                f"The last {reports} are very likely {fault} ({faulty}), and Rt allows for that. {remedy}"
            )
        elif probability > WORTH_SAYING:
            lines.append(
                f"The last {reports} are {side} for the course before them. That may be real ({real}), or they may "
                f"be {fault} ({faulty}). The bands allow for both. {remedy}"
            )
    return [line.rstrip() for line in lines]


def totals(counts: NDArray, spans: NDArray, pending: int, period: int, days: pd.Index) -> list[str]:
    """On the reports that cover several rows, and on the `pending` days at the end."""
    notes = []
    if (several := spans > period).any():
        notes.append(
            f"{plural(several.sum(), 'report')} came after {'days' if period == 1 else 'weeks'} with none "
            f"({day_listing(days[several])}): each is taken as the total of those days. With batches=False the zeros "
            "are taken as real."
        )
    if pending and len(zeros := days[-pending:][counts[-pending:] == 0]):
        notes.append(
            f"The zeros from {day_name(zeros[0])} on are taken as not yet reported. With batches=False they are "
            "taken as real."
        )
    return notes


def unreported(zeros: pd.Index) -> list[str]:
    note = "more likely than not mean that there was no report. With batches=False they are taken as real."
    return [f"The zeros on {day_listing(zeros)} {note}"] if len(zeros) else []


def about_shares(found: Rt) -> list[str]:
    return [OTHERS_STEADY] * any(signal.scale.unit.bounded for signal in found.signals.values())


def odd_reports(introductions: pd.Index, outliers: pd.Index, unit: Unit = COUNT) -> list[str]:
    notes = []
    if len(introductions):
        notes.append(
            f"The cases on {day_listing(introductions)} follow a gap longer than the generation interval, or are "
            "too many for the few before them: treated as introductions, not as local spread."
        )
    if len(outliers):
        notes.append(
            f"The {unit.nouns} on {day_listing(outliers)} look like dumps or lapses in reporting, and weigh little."
        )
    return notes


def failure(found: Rt) -> str:
    if UNMIXED in found.caveats and not found.caveats[UNMIXED][found.last_informed()]:
        days = listing(present.spans(found.index, found.caveats[UNMIXED]))
        return (
            f"The sampler has not converged on {days}, where the counts probably allow two readings. Do not rely "
            "on Rt on those days: raise max_draws=, or leave them out with start=."
        )
    if found.method != "approximate":
        return not_converged(found)
    return UNSETTLED


def lead(found: Rt, forecast: Forecast, cautions: Callable[[Any], list[str]] = cautions) -> Lead:
    """Growing or not, how fast, how sure, since when, and what comes next."""
    position, frame = found.last_informed(), found.frame()
    facts = {"Rt": f"{words.with_band(*frame.iloc[position])} on {day_name(found.index[position])}."}
    if not (headline := _instead(found)):
        side, first = _side_of_one(found, position)
        # The series' first day would otherwise be read as a turn.
        since = "the series began on " * (first == 0) + day_name(found.index[first])
        headline, chance = f"{_verdict(found, position)}.", probability_of_growth(found).iloc[position]
        facts = {
            **facts,
            "How fast": _pace(found, position),
            "How sure": f"The chance that Rt is above 1 is {words.chance(chance)}.",
            "Since when": f"The estimate of Rt has been {side} 1 since {since}.",
        }
    facts["The next two weeks"] = forecast.summary()
    weak = [f"This estimate is weak ({flag})."] if (flag := found.flags.iloc[position]) else []
    if doubts := weak + about_releases(found.settings) + about_shares(found) + cautions(found):
        facts["Caution"] = " ".join(doubts)
    if sources := about_sources(found.settings):
        facts["Source"] = " ".join(sources)
    if not found.converged:
        facts["Warning"] = "The calculation has not converged, so these figures may be wrong."
    return Lead(headline, facts)


def growth(found: Rt) -> tuple[float, float]:
    position = found.last_informed()
    probability = probability_of_growth(found).iloc[position] if found.sampling else np.nan
    return probability, np.nan if _sustained(found, position) else found.frame("growth_rate").iloc[
        position, 0
    ]


def doubling_time(found: Rt, position: int, level: float = 0.95) -> str:
    if _sustained(found, position):
        return "sustained by imported cases"
    return words.doubling_range(*found.frame("growth_rate", level).iloc[position])


def _instead(found: Rt) -> str | None:
    """Said in place of Rt's trend, if it tells nothing of the present, or if the reports deny it."""
    if LONG_TOTAL in found.caveats and found.caveats[LONG_TOTAL][found.first + found.signal.last_report]:
        return "The latest reports are too far apart to tell whether the epidemic is growing now."
    if (
        len(found.signals) == 1
        and (silence := len(found.design.counts) - 1 - found.signal.last_report) > LONGEST
    ):
        return (
            f"There has been no report for {silence} days, so whether the epidemic is growing now is unknown."
        )
    if NO_INFECTORS in found.caveats and found.caveats[NO_INFECTORS][-1]:
        return _without_infectors(found)
    if found.flags.iloc[found.last_informed()] == CONTRADICTED and not found.forecasts_itself:
        return _recent_growth(found)
    fortnight = found.path("rt")[..., : found.last_informed() + 1][..., -14:]
    if isinstance(found, TrendFilter) and np.count_nonzero(np.diff(fortnight > 1)) > 1:
        return f"It swings about 1 from day to day, so one day says little. {_recent_growth(found)}"
    return None


def _without_infectors(found: Rt) -> str:
    """The last chain of transmission has ended, and another may just have begun."""
    cases, design = found.observed.iloc[:, 0], found.design
    cases = cases[cases > 0]
    reach = min(transmission.quantile(design.pmfs[design.in_force[-1]], 0.95), len(found.index) - 1)
    if (new := cases[cases.index > max(found.index[found.last_informed()], found.index[-1 - reach])]).empty:
        return f"There have been no {cases.name} since {day_name(cases.index[-1])}."
    return (
        f"New {cases.name} have been reported, the last on {day_name(new.index[-1])}, but it is too early to tell "
        "whether they are spreading."
    )


def _recent_growth(found: Rt) -> str:
    assert found.checked is not None
    return present.headline(present.present(found), pd.Series(found.checked.reported, found.index))


def _outlook(found: Rt, position: int) -> str:
    if found.sampling:
        chance = (
            f"the chance that Rt is above 1 is {words.chance(probability_of_growth(found).iloc[position])}"
        )
        return f"{_verdict(found, position)}: {chance}.\n{_pace(found, position)}"
    heuristic = " The interval is the paper's heuristic, and often too narrow."
    return _pace(found, position) + heuristic * isinstance(found, TrendFilter)


def _verdict(found: Rt, position: int) -> str:
    if _sustained(found, position):
        return "Local spread alone would not keep the outbreak going"
    return f"The epidemic is {words.verdict(probability_of_growth(found).iloc[position])}"


def _pace(found: Rt, position: int) -> str:
    if _sustained(found, position):
        local, imported = _last_fortnight(found, position)
        return (
            f"Imported cases sustain it: over the last two weeks, {imported:,.0f} imported cases came with "
            f"{local:,.0f} local ones. Without imports it would die out."
        )
    if found.flags.iloc[position] == TOO_FAST:
        return "No halving time can be given."
    lately = slice(max(position + 1 - len(found.design.delay), 0), None)
    if found.forecasts_itself and CONTRADICTED in found.doubts and found.doubts[CONTRADICTED][lately].any():
        return "No doubling or halving time can be given."
    counted = found.checked and found.signal.scale.unit.counted
    return f"At that rate, new {'cases' if counted else 'infections'} are {doubling_time(found, position)}."


def _last_fortnight(found: Rt, position: int) -> tuple[float, float]:
    days = slice(max(position - found.first - 13, 0), position - found.first + 1)
    return found.design.cases[days].sum(), found.design.imported[days].sum()


def _sustained(found: Rt, position: int) -> bool:
    """Whether Rt is below 1, but imports make up much of what local spread lacks."""
    (local, imported), rt = _last_fortnight(found, position), np.median(found.rt[..., position])
    return bool(rt < 1 and rt * imported > (1 - rt) * local / 3 and imported > 0)
