"""A nowcast in words."""

import numpy as np
from numpy.typing import NDArray

from bayesepi._base.messages import day_name, plural
from bayesepi._base.words import chance, with_band

from .fields import NEARLY, Nowcasted

_BAND = [0.5, 0.025, 0.975]
_FEW = 20  # cases; a change in fewer is not given as a percentage
_MOST_STRATA = 20


def answer(found: Nowcasted) -> list[str]:
    return [*_last_week(found), _delays(found), *_settled(found)]


def by_stratum(found: Nowcasted) -> list[str]:
    """A line for each stratum's last week."""
    rows, lines = min(7 // found.period, len(found.index)), []
    for number, name in enumerate(found.strata[:_MOST_STRATA]):
        own = found.of(number)
        final, so_far = own.sums(1, rows), own.counts.iloc[-rows:].sum()
        told = f"{so_far:,.0f}" if own.counts.iloc[-rows:].notna().any() else "no report"
        known = "unknown" if np.isnan(final).any() else f"{told} so far, expected to reach {_counts(final)}"
        lines.append(f"  {name}: {known}.")
    rest = len(found.strata) - len(lines)
    return (["That last week, by group:", *lines] if lines else []) + [f"  And {rest} more."] * bool(rest)


def _last_week(found: Nowcasted) -> list[str]:
    rows, last = min(7 // found.period, len(found.index)), day_name(found.index[-1])
    before, final = found.sums(rows + 1, rows)[:, [0, -1]].T
    span = f"week of {last}" if found.period == 7 else f"{plural(rows, 'day')} to {last}"
    if np.isnan(final).any():
        return [f"The count for the {span} is unknown, since some of those days have no count."]
    so_far = found.counts.iloc[-rows:].sum()
    complete = not found.to_come.any()
    outlook = (
        ", and nothing is still to come" if complete else f" so far. It is expected to reach {_counts(final)}"
    )
    lines = [f"As known on {found.as_of}, the count for the {span} is {so_far:,.0f}{outlook}."]
    if np.isnan(before).any():
        return lines
    if complete:
        return [*lines, f"The week before had {np.median(before):,.0f}."]
    change = f"The week before is expected to reach {_counts(before)}"
    if np.quantile(before, _BAND[1]) >= _FEW:
        middle, low, high = np.quantile(final / np.maximum(before, 1) - 1, _BAND)
        change = f"The change from the week before is {middle:+.0%} (95% interval {low:+.0%} to {high:+.0%})"
    return [
        *lines,
        f"{change}, and the chance that the count has risen is {chance(np.mean(final > before))}.",
    ]


def _counts(draws: NDArray) -> str:
    middle, low, high = np.quantile(draws, _BAND)
    return with_band(middle, low, high, ",.0f")


def _delays(found: Nowcasted) -> str:
    share, unit = np.median(found.known_after, 0), "day" if found.period == 1 else "week"
    half, most = (int(np.argmax(share >= level)) for level in (0.5, 0.9))
    allowed = f"Delays of up to {plural(len(share) - 1, unit)} are allowed for."
    if not half:
        return f"At present, a {unit}'s first count is {share[0]:.0%} of its final one. {allowed}"
    return (
        f"At present, half of a {unit}'s count is known after {plural(half, unit)}, and 90% after "
        f"{plural(most, unit)}. {allowed}"
    )


def _settled(found: Nowcasted) -> list[str]:
    if found.settled == len(found.index):
        return [f"Every count is at least {NEARLY:.0%} complete."]
    first = day_name(found.index[found.settled])
    return [f"The counts before {first} are at least {NEARLY:.0%} complete."] * bool(found.settled)
