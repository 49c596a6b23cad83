"""Several signals in words."""

import numpy as np

from bayesepi._base import words
from bayesepi._base.messages import and_listing, day_name
from bayesepi._results.forecast import Forecast
from bayesepi._results.presentation import Lead

from .. import text
from .checking import contradictions
from .fields import SignalsRt

_WORTH_SAYING = np.log(1.25)
_MOST_SAID = 3


def answer(found: SignalsRt) -> list[str]:
    return [*text.answer(found), *_testing(found), _assumed(found)]


def lead(found: SignalsRt, forecast: Forecast) -> Lead:
    headline, facts = text.lead(found, forecast, cautions)
    return Lead(headline, facts | {"Signals": " ".join([*_testing(found), _assumed(found)])})


def cautions(found: SignalsRt) -> list[str]:
    worst = sorted(contradictions(found), key=lambda x: -abs(np.log(x.ratio)) * (x.last - x.first))
    lines = [
        f"The {x.signal} and the {and_listing(x.others)} contradict each other from {day_name(found.index[x.first])} to "
        f"{day_name(found.index[x.last])}: the {x.signal} came to {x.ratio:.2g} times what the signals together "
        "imply."
        for x in worst[:_MOST_SAID]
    ]
    if lines:
        more = f"Shorter or smaller contradictions: {len(worst) - len(lines)}. " * (len(worst) > len(lines))
        lines.append(
            f"{more}Check the delays, and whether a signal's size per infection changed; do not rely on Rt there."
        )
    return [*lines, *text.cautions(found)]


def _assumed(found: SignalsRt) -> str:
    # A share has its own sentence.
    own = [name for name, x in found.fitted.items() if not x.scale.unit.bounded]
    steady = [found.label(name) for name in own if name != "cases" or found.share is None]
    taken = f", and takes the {and_listing(steady)} per infection to be constant" if steady else ""
    scale = "" if found.per_infection else " The number of infections is known only relative to other days."
    names = and_listing(list(found.fitted))
    return f"This is from {names}{taken}.{scale}"


def _testing(found: SignalsRt) -> list[str]:
    """The largest change in the share reported, between the days that hold the middle 80% of it."""
    if found.share is None or not found.compared.any():
        return []
    days = np.flatnonzero(found.compared)
    logs = np.log(found.share[:, days])
    course = np.median(logs, axis=0)
    before, after = sorted((course.argmin(), course.argmax()))
    low, middle, high = np.quantile(logs[:, after] - logs[:, before], [0.025, 0.5, 0.975])
    if abs(middle) < _WORTH_SAYING or low * high <= 0:
        return [
            f"Up to {day_name(found.index[days[-1]])}, which is as far as the signals can be compared, the share of "
            "infections that are reported as cases shows no clear change."
        ]
    done = (course[before : after + 1] - course[before]) / (course[after] - course[before])
    first, last = (
        found.index[days[before + day]] for day in (np.flatnonzero(done <= 0.1)[-1], np.argmax(done >= 0.9))
    )
    first, last = sorted((first, last))
    return [
        f"Testing or reporting has changed: the share of infections that are reported as cases "
        f"{'rose' if middle > 0 else 'fell'} to {words.with_band(*np.exp([middle, low, high]))} times its earlier "
        f"level, mostly between {day_name(first)} and {day_name(last)}. Rt allows for that."
    ]
