"""A posterior's draws without some of its covariates."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayesepi._base.arguments import number
from bayesepi._base.messages import InputError
from bayesepi_inference.assembly.replay import BOUNDLESS, Course, replayed, with_earlier
from bayesepi_inference.days import extended
from bayesepi_inference.renewal.transmission import lagged

from ..measures.fields import effects_of
from .fields import Fitted, Rt
from .model_fields import ModelRt

# Where the susceptibles are not known, they may be as few as these allow. If that matters, the user is asked.
_LEAST_REPORTED, _MOST_INFECTED, _MATTERS = 0.005, 0.5, np.log(1.1)


class People(NamedTuple):
    """What depletion needs, as far as it is known."""

    population: float | None
    per_infection: float | None  # the first signal's reports


class Replay(NamedTuple):
    was: ModelRt
    instead: ModelRt
    infections: NDArray | None  # (draw, 1): the true ones for each of the model's, if that is known


def replay(found: Rt, without: str | Iterable[str], people: People) -> Replay:
    design, logs = effects_of(found.effects)
    assert isinstance(found, ModelRt) and found.covariates and found.ending
    values = found.covariates.values.loc[: found.index[-1]].to_numpy()
    factor = np.exp((-logs * design.among(without) @ values.T).clip(-50, 50))
    was, ending = whole_course(found), found.ending
    population = None if people.population is None else number("population", people.population)
    true = _true_infections(found, People(population, people.per_infection))
    reports, earlier = reports_per_infection(found), found.earlier_cases

    def among(pool: NDArray | float) -> Course:
        return replayed(ending, was, factor, np.broadcast_to(pool - earlier, (len(factor), 1))[:, 0])

    so_far = was.infections.sum(1, keepdims=True) + earlier
    if population and true is not None:
        if (infected := np.median(so_far * true)) >= population:
            raise InputError(
                f"By the reports for each infection, {infected:,.0f} people have been infected, and the population is "
                f"{population:,.0f}. Check population= and per_infection=."
            )
        return Replay(found, _with(found, among(population / true)), true)
    counted = population if population and _in_counts(found) else None
    most = among(counted / reports if counted else BOUNDLESS)
    fewest = among(np.maximum(so_far / _MOST_INFECTED, _LEAST_REPORTED * (counted or 0) / reports))
    totals = [np.quantile(x.infections.sum(1), [0.5, 0.975]) for x in (most, fewest)]
    if abs(np.log(totals[0] / totals[1])).max() > _MATTERS:
        raise InputError(_asking(found, population, true))
    return Replay(found, _with(found, most), true)


def whole_course(found: ModelRt) -> Course:
    """On all the model's days."""
    assert found.opening is not None
    return Course(
        *(np.hstack(x) for x in zip(found.opening, (found.infections(), found.latent), strict=True))
    )


def reports_per_infection(found: Rt) -> NDArray:
    """(draw, 1): of the first signal as the model holds it, for each of the model's infections."""
    return (
        np.ones((1, 1))
        if found.signal.size is None
        else found.signal.size.mean(1, keepdims=True, dtype=float)
    )


def _in_counts(found: Rt) -> bool:
    return found.signal.unit is not None and found.signal.unit.counted


def _true_infections(found: ModelRt, people: People) -> NDArray | None:
    if given := getattr(found, "per_infection", None):
        if people.per_infection is not None:
            raise InputError(
                f"The signal {next(iter(given))!r} has its per_infection, so leave this one out."
            )
        return found.unit
    if people.per_infection is None:
        return None
    unit, size, *_ = found.signal.scale
    share = number("per_infection", people.per_infection)
    if found.signal.unit and share > 1:
        raise InputError(
            f"per_infection is the share of infections that are reported, from 0 to 1, not {share:g}."
        )
    if unit.counted:
        return reports_per_infection(found) / share
    if not unit.per:
        raise InputError(
            f"per_infection= is for counts, or for a rate whose per= is known, and these are {unit.nouns}."
        )
    return (
        None if people.population is None else reports_per_infection(found) * people.population / size / share
    )


def _asking(found: Rt, population: float | None, true: NDArray | None) -> str:
    lacking = ["the population, with population="] * (population is None)
    if true is None and (found.signal.scale.unit.counted or found.signal.scale.unit.per):
        lacking.append(
            "the reports for each infection, with per_infection= (such as 0.3 for cases, or 0.01 for deaths)"
        )
    elif true is None:
        lacking.append("the model a signal of counts that has its per_infection")
    return f"The answer depends on how soon the epidemic would have run out of people. Give {', and '.join(lacking)}."


def _with(found: ModelRt, course: Course) -> ModelRt:
    pmf, days = found.design.pmfs[found.design.in_force[0]], len(found.design.counts)

    def reported(signal: Fitted) -> Fitted:
        lags = len(signal.delay)
        real = with_earlier(whole_course(found), pmf, lags)
        was, instead = (
            lagged(x, lags)[:, -days:] @ signal.delay
            for x in (real, np.hstack([real[:, :lags], course.infections]))
        )
        return replace(
            signal, underlying=signal.underlying * (instead / was), usual=signal.usual * (instead / was)
        )

    return replace(
        found,
        rt=extended(course.rt[:, -days:], found.first, fill=np.nan).reshape(found.rt.shape),
        hidden=course.infections[:, -days:],
        opening=Course(*(x[:, :-days] for x in course)),
        fitted={name: reported(x) for name, x in found.fitted.items()},
    )
