"""The rates in words."""

import numpy as np

from bayesepi._base.messages import day_listing, day_name, listing
from bayesepi._base.words import with_band
from bayesepi._data.compartments import implausible_period
from bayesepi._results.present import headline, present, reproduction

from .fields import Rates

DAMPED = "The fitted VAR would make the errors explode, so it is damped until it does not."


def answer(found: Rates) -> list[str]:
    now, table = present(found), found.segments()
    last = table[table["start"] <= found.index[now.last]].iloc[-1]

    def said(name: str) -> str:
        return with_band(last[name], last[f"{name}_lower"], last[f"{name}_upper"], ".3g")

    lines = [headline(now, found.observed["cases"], infected=found.chance_of_growth())]
    since = day_name(last["start"])
    if now.trusted:
        recovery = "" if found.assumed_days else f", and the recovery rate {said('recovery_rate')}"
        lines.append(
            f"Since {since} the transmission rate has been {said('transmission_rate')} a day{recovery}."
        )
        if np.isnan(last["rt"]):
            lines.append("R is unknown, as one of those rates is not positive.")
        else:
            rt = _r_with_band(*found.frame("rt").iloc[now.last])
            days = found.assumed_days or 1 / last["recovery_rate"]
            reported, immune = found.rules.removal_days is None, 1 - found.susceptible[now.last]
            lines.append(reproduction(rt, days, reported=reported, immune=immune))
            lines.append(implausible_period(days, found.usual_days) if found.usual_days else "")
    else:
        lines.append(f"The rates since {since} do not fit those weeks, so today's R is unknown.")
    if len(found.changes) == 1:
        lines.append(f"The rates changed once, on {day_name(found.change_points[0])}.")
    elif found.changes:
        latest = day_listing(found.change_points[::-1])
        lines.append(f"The rates changed {len(found.changes)} times, latest first: {latest}.")
    if found.neighbours:
        estimate, lower, upper = found.effect_interval()
        effect = with_band(estimate, lower, upper)
        lines.append(f"These rates leave out the effect of {listing(found.neighbours)}: {effect}.")
    return list(filter(None, lines))


def _r_with_band(estimate: float, lower: float, upper: float) -> str:
    """A segment of a week or two can leave a band that spans every value."""
    if upper > 100 * estimate:
        return f"{estimate:.2f} (too uncertain for an interval)"
    return with_band(estimate, lower, upper)


def not_positive(starts: list) -> str:
    return (
        f"Least squares gives a rate that is not positive from {day_listing(starts)}, so R is unknown there. The "
        "posterior keeps the rates positive."
    )
