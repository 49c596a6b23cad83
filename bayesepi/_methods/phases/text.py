"""The phases in words."""

import numpy as np

from bayesepi._base.messages import day_name, listing
from bayesepi._base.words import with_band
from bayesepi._results.present import headline, present
from bayesepi._results.presentation import not_converged

from .fields import NO_LOGISTIC, Lines, Phases


def answer(found: Phases) -> list[str]:
    last, table = found.last_informed(), found.segments()
    day = found.index[last]
    rate, lower, upper = found.frame("growth_rate" if found.of_counts else "slope").iloc[last]
    changes = listing(map(day_name, found.change_points[::-1]))
    phases = f"New phases, latest first: {changes}." if changes else "No change stands out."
    if not found.of_counts:
        return [f"Slope on {day_name(day)}: {with_band(rate, lower, upper, '+.3g')}.", phases]
    now = headline(present(found), found.observed["cases"], counted=found.counted)
    total = f"running total of {found.counted}"
    if not found.total_known:
        return [
            now,
            f"The {total} before {day_name(found.index[0])} is unknown, so its growth cannot be estimated.",
            phases,
        ]
    since = day_name(table["start"][table["start"] <= day].iloc[-1])
    when = f"On {day_name(day)}" if found.sampling else f"On average since {since},"
    rate, lower, upper = 100 * np.expm1(np.round([rate, lower, upper], 12) + 0.0)  # no negative zero
    peak = table.loc[table["growth_rate"].where(table["days"] >= min(3, table["days"].max())).idxmax()]
    return [
        now,
        f"{when} the {total} rose by {with_band(rate, lower, upper, '.3g')} percent a day. A total rises even "
        "while new counts fall.",
        f"It rose fastest from {day_name(peak['start'])} to {day_name(peak['end'])}, by "
        f"{100 * np.expm1(peak['growth_rate']):.3g} percent a day.",
        phases,
    ]


def failure(found: Phases) -> str:
    if not isinstance(found, Lines) or found.curve.converged:
        return not_converged(found)
    return NO_LOGISTIC


def no_curve(curve: str) -> str:
    return f"No {curve} curve suits the last phase, which is too flat or short: forecasts use a line."
