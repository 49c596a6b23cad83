"""An outbreak in words."""

import numpy as np

from bayesepi._base.messages import day_name, plural
from bayesepi._base.words import chance, with_band
from bayesepi._data.calendar import following
from bayesepi._data.lags import about_sources
from bayesepi_inference.outbreak.maximum import BOUNDS

from .fields import Branching
from .inputs import Tally

_PLUGGED_IN = "R and k are taken at their estimates. The posterior allows for the doubt in them."


def answer(found: Branching) -> list[str]:
    if isinstance(found.data, Tally):
        return [*_spread(found), _one_more(found), _read_from(found.data)]
    return [*_over(found), *_spread(found), _large(found), *_assumed(found)]


def _over(found: Branching) -> list[str]:
    (cases, index, _), _ = found.dated
    since, now = len(index) - 1 - cases.day[-1], found.over[index[-1]]
    when = f"{plural(since, 'day')} after" if since else "the day of"
    last = f"the last of {len(cases.day):,} cases" if len(cases.day) > 1 else "the only case"
    lines = [
        f"On {day_name(index[-1])}, {when} {last}, the chance that the outbreak has ended is {chance(now)}.",
        _passing(found, False),
    ]
    if "control_ratio" in found.params:
        lifted = chance(found.over_if_lifted[index[-1]])
        lines.append(
            f"That is with control kept up. If it ended now, the chance would be {lifted}. {_passing(found, True)}"
        )
    return lines


def _passing(found: Branching, lifted: bool) -> str:
    today, days = found.dated[0].index[-1], {x: found.over_by(x, lifted=lifted) for x in (0.95, 0.99)}
    past, ahead = (
        " and ".join(
            f"{x:.0%} on {day_name(day)}"
            for x, day in days.items()
            if day is not None and (day > today) == later
        )
        for later in (False, True)
    )
    said = [f"It passed {past}."] * bool(past) + [f"If no case comes, it will pass {ahead}."] * bool(ahead)
    return " ".join(said) or "Even if no case comes, it stays below 95% for years."


def _spread(found: Branching) -> list[str]:
    table = found.estimates()

    def said(name: str) -> str:
        if name in found.priors and found.held(name):
            return f"held at {table.loc[name, 'estimate']:g}"
        if np.isclose(table.loc[name, "estimate"], BOUNDS.get(name, [np.inf] * 2)[1]):
            return f"too large to estimate (95% interval {table.loc[name, 'lower']:.2f} and up)"
        return with_band(*table.loc[name]).replace("to inf", "and up")

    lines = [f"R, the mean number of cases that one case causes, is {said('R')}."]
    if "control_ratio" in found.params:
        (cases, index, _), _ = found.dated
        began = day_name(index.append(following(index, 1))[int(cases.control)])
        lines = [
            f"Before control, each case caused a mean of R = {said('R')}. From {began}, R is {said('R_since_control')}."
        ]
    share, k = table.loc["share_behind_80"], table.loc["k"]
    if found.held("k") or np.isnan(k["upper"]):
        verdict = ""
    elif k["upper"] < 1:
        verdict = "There is superspreading. "
    else:
        verdict = (
            "There is little superspreading. "
            if k["lower"] > 1
            else "Whether there is superspreading is not clear. "
        )
    few = with_band(share["estimate"], share["lower"], share["upper"], ".0%")
    lines.append(f"{verdict}k is {said('k')}, so 80% of the spread comes from {few} of the cases.")
    return lines


def _one_more(found: Branching) -> str:
    return f"The chance that one new case starts a large outbreak is {chance(found.large_from_one)}."


def _large(found: Branching) -> str:
    return f"If R stays as it is, the chance that this becomes a large outbreak is {chance(found.large)}. {_one_more(found)}"


def _read_from(tally: Tally) -> str:
    if tally.clusters:
        return f"This is from {plural(len(tally.values), 'cluster')}. It takes each to have ended, and lone cases to be in."
    lacking = " No case has a count of 0: if those who infected nobody were left out, R is too high." * bool(
        tally.values.min()
    )
    return f"This is from the offspring of {plural(len(tally.values), 'case')}.{lacking}"


def _assumed(found: Branching) -> list[str]:
    (_, _, waiting), unseen = found.dated[0], float(np.median(found.params["unseen"]))
    seen = f"{unseen:.0%} of cases to be unseen" if unseen else "every case to be seen"
    late = "some reports to be still on their way" if waiting.any() else "reports to come at once"
    lines = [f"This takes {seen}, {late}, and no new case to be brought in."]
    return lines + about_sources(found.settings) + [_PLUGGED_IN] * bool(found.profiles)
