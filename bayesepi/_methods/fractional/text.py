"""The contact rate and its memory in words."""

import numpy as np

from bayesepi._base.messages import day_name, plural
from bayesepi._base.words import with_band
from bayesepi._data.compartments import implausible_period
from bayesepi._results.present import headline, present, reproduction
from bayesepi._results.presentation import not_converged
from bayesepi_inference.fractional.estimate import on_bound
from bayesepi_inference.fractional.posterior import MAX_TABLE_ERROR

from .fields import Contacts, LongMemory


def answer(found: LongMemory) -> list[str]:
    last = found.last_informed()

    def latest(name: str, form: str) -> str:
        estimate, lower, upper = found.frame(name).iloc[last]
        # Without standard errors, a fit's bands take doubtful values of d and q as known.
        return (
            format(estimate, form)
            if np.isnan(found.d_interval()).any()
            else with_band(estimate, lower, upper, form)
        )

    day = day_name(found.index[last])
    if not isinstance(found, Contacts):
        return [f"On {day} the trend was {latest('trend', '.3g')}.", *_dynamics(found, "trend")]
    lines = [headline(now := present(found), found.observed["cases"], infected=found.chance_of_growth())]
    period = found.assumed_days or 1 / float(np.median(found.recovery_rate))
    reported = found.removal_days is None
    if now.trusted:
        lines += [
            f"On {day} the contact rate was {latest('contact_rate', '.3g')} new cases a day for each infected person.",
            reproduction(latest("rt", ".2f"), period, reported=reported, immune=1 - found.susceptible[last]),
            implausible_period(period, found.usual_days) if reported and found.usual_days else "",
        ]
    return [*filter(None, lines), *_dynamics(found, "contact rate")]


def failure(found: LongMemory) -> str:
    if found.sampling and not (error := found.sampling.diagnostics["likelihood_error"]) <= MAX_TABLE_ERROR:
        return f"The sampler's table of the log likelihood is out by {error:.2g}. Use a shorter series."
    return not_converged(found)


def no_standard_errors(point: np.ndarray) -> str:
    where = "on a bound of the search" if on_bound(point).any() else "in a flat valley"
    return (
        f"The data say little about d and q: the estimate ({point[0]:.2f}, {np.exp(point[1]):.2g}) is {where}. It "
        "has no standard errors, and only the posterior's bands can be trusted."
    )


def _dynamics(found: LongMemory, subject: str) -> list[str]:
    regime, turns = found.segments().iloc[-1], plural(len(found.changes), "turning point")
    moved = "risen" if regime["direction"] == "rising" else "fallen"
    return [
        f"The {subject} has {moved} since {day_name(regime['start'])} ({turns} in all).",
        f"Its memory d is {with_band(float(np.median(found.d)), *found.d_interval())}; at 1 a change is as likely "
        "to reverse as to go on, and above 1 it tends to go on.",
    ]
