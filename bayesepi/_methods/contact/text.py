"""The contact rate in words."""

from bayesepi._base.messages import day_name, listing
from bayesepi._base.words import chance, with_band
from bayesepi._data.compartments import implausible_period, reported_period
from bayesepi._results.present import headline, present, reproduction
from bayesepi._results.presentation import not_converged

from .fields import ContactDraws, Contacts, Filter

_RECENT_DAYS = 14  # whose removals give today's infectious period


def answer(found: Contacts) -> list[str]:
    last = found.last_informed()

    def latest(name: str, form: str, factor: float = 1.0) -> str:
        estimate, lower, upper = factor * found.frame(name).iloc[last]
        return with_band(estimate, lower, upper, form)

    day = day_name(found.index[last])
    if not found.of_counts:
        lines = [f"Trend on {day}: {latest('trend', '.3g')}.", f"Its slope is {latest('slope', '+.3g')}."]
        return [*lines, *_about_kinks(found)]
    now, left = present(found), found.observed["susceptible"].iloc[last]
    lines = [headline(now, found.observed["cases"])]
    if now.trusted:
        lines += [
            f"The contact rate, or new cases a day for each infected person on {day}, was "
            f"{latest('contact_rate', '.3g')}.",
            f"Its daily change, in percent, was {latest('contact_growth', '+.2f')}.",
        ]
        days, reported = found.infectious_days, found.removal_days is None
        period = (
            min(reported_period(found.observed.iloc[max(last - _RECENT_DAYS, 0) : last + 1]), 1e4)
            if reported
            else days
        )
        lines.append(
            reproduction(
                latest("r0", ".2f", left * period / days), period, reported=reported, immune=1 - left
            )
        )
        if reported or left < 0.99:
            lines[-1] += f" With {days} days and nobody immune, R0 is {latest('r0', '.2f')}."
        lines.append(implausible_period(period, days))
        if flag := found.flags.iloc[last]:
            lines.append(f"These figures only extend the earlier trend: {flag}.")
    return [*filter(None, lines), *_about_kinks(found)]


def failure(found: Contacts) -> str:
    if not isinstance(found, Filter) or found.gap is None:
        return not_converged(found)
    return (
        f"These kinks are the best that were found, but are not proved optimal: others could lower the "
        f"objective by at most {found.gap:.2%}. Allow more seconds with time_limit=, or lower max_kinks=."
    )


def _about_kinks(found: Contacts) -> list[str]:
    lines = []
    if isinstance(found, ContactDraws):
        subject = "contact" if found.of_counts else "the trend"
        lines.append(f"The chance that {subject} is rising is {chance((found.last_slope() > 0).mean())}.")
    if found.method in ("hp", "laplace", "gaussian"):
        return lines
    kinks = listing(map(day_name, found.change_points[::-1]))
    return [*lines, f"Kinks, latest first: {kinks}." if kinks else "No kink stands out."]
