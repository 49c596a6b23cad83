"""A particle filter over who infected whom, and over the cases that were not seen.

The cases of one day form a cohort, and a case that is named as an infector forms its own. Given how many cases a cohort
has caused, its infectiousness is gamma, so that is integrated out: a particle holds only the shapes. With all
infectors known and all cases seen, there is no chance in it, and one particle is exact.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import logsumexp

from bayesepi_models.branching import (
    INTRODUCTION_DAYS,
    Cases,
    Params,
    by_lag,
    reproduction,
)

_TINY = 1e-30
_ELSEWHERE, _UNNAMED = -3, -1  # in place of a cohort's case


class State(NamedTuple):
    """Of the cohorts that may still infect, in each draw."""

    day: NDArray  # (cohort,)
    shape: NDArray  # (draw, cohort): of the gamma
    rate: NDArray
    unseen: NDArray  # its cases that are not in the list


class Filtered(NamedTuple):
    """By draw of the parameters, and then by day, given the cases up to that day."""

    log_likelihood: NDArray
    over: NDArray  # the chance of no later case
    over_if_lifted: NDArray  # the same, if R went back to what it was before control
    introduced: NDArray  # (draw,): the unmarked cases that came from elsewhere
    state: State  # one particle, at the end


def is_exact(cases: Cases, hidden: bool) -> bool:
    return not hidden and not np.any(cases.untraced)


def filtered(rng: np.random.Generator, cases: Cases, params: Params, particles: int) -> Filtered:
    seen = (1 - params["unseen"][:, None]) * cases.reported
    swarm, named = _Swarm(rng, cases, params, particles), np.unique(cases.infector[cases.infector >= 0])
    traced = np.flatnonzero(cases.infector >= 0)
    # A case may be dated before its infector, and is then counted on the infector's day.
    linked = np.maximum(cases.day[traced], cases.day[cases.infector[traced]])
    needed = cases.day + len(cases.pmf)
    np.maximum.at(needed, cases.infector[traced], linked + 1)
    untraced, unnamed = cases.counts(cases.untraced), cases.counts() - cases.counts(named)
    open_start, found = cases.open_start and (seen[:, 0] < 1).any(), []
    if open_start:
        swarm.begin_unseen(seen[:, 0], int(np.sum((cases.day == 0) & cases.imported)))
    for day in range(cases.days):
        if day:
            swarm.observe(day, seen[:, day], untraced[day])
        if day or open_start:
            swarm.add_unseen(day, seen[:, day])
        own = named[cases.day[named] == day]
        swarm.add_cohorts(day, unnamed[day], own, needed[own])
        for case in traced[linked == day]:
            swarm.link(day, seen[:, cases.day[case]], cases.infector[case])
        found.append(swarm.close(day))
    log_likelihood, over, over_if_lifted = np.transpose(found, (1, 2, 0))
    return Filtered(log_likelihood, over, over_if_lifted, *swarm.one_particle())


class _Swarm:
    """Its arrays are (draw, particle, cohort). The first cohort stands for introductions from elsewhere."""

    def __init__(self, rng: np.random.Generator, cases: Cases, params: Params, particles: int) -> None:
        self.rng, self.cases, self.params, self.k = rng, cases, params, params["k"][:, None]
        self.left = 1 - np.cumsum(cases.pmf)
        self.day, self.case, self.until = np.zeros(1, int), np.array([_ELSEWHERE]), np.array([np.inf])
        self.prior = INTRODUCTION_DAYS * params["introductions"]
        self.shape = np.repeat(self.prior[:, None, None], particles, 1)
        self.rate = np.full((len(self.k), 1), INTRODUCTION_DAYS)
        self.unseen, self.newly_unseen = (
            np.zeros(self.shape.shape, np.float32),
            np.zeros(self.shape.shape[:2]),
        )
        self.log_weights = np.zeros(self.shape.shape[:2])

    def begin_unseen(self, seen: NDArray, count: int) -> None:
        """The outbreak began with the `count` cases of day 0, or with an unseen one on any day before."""
        particles, mean = self.shape.shape[1], self.cases.pmf @ np.arange(len(self.cases.pmf))
        chances = np.exp(-np.arange(lead := int(6 * mean) + 1) / (2 * mean))
        chances = np.r_[0.4, 0.6 * chances[1:] / chances[1:].sum()]
        strata = (np.arange(particles) + self.rng.random((len(seen), 1))) / particles
        before = np.searchsorted(np.cumsum(chances), strata).clip(max=lead - 1)
        seen_first = np.where(before == 0, seen[:, None] ** count, 1 - seen[:, None])
        for day in range(-before.max(), 0):
            self.observe(day, seen, 0, elsewhere=False)
            self.add_unseen(day, seen)
            self.newly_unseen += before == -day
            self.add_cohorts(day, 0, np.zeros(0, int), np.zeros(0))
        self.observe(0, seen, count, elsewhere=False, among=before > 0)
        self.log_weights += np.log(seen_first / chances[before] + _TINY)

    def observe(
        self, day: int, seen: NDArray, untraced: int, *, elsewhere: bool = True, among: NDArray | None = None
    ) -> None:
        """Weigh the day's reports, and draw an infector for each case that has none."""
        force = seen[:, None] * self._force(day, elsewhere)
        self.log_weights -= self._total(np.log1p(force / self.rate))
        self.rate = self.rate + force
        if not untraced:
            return
        each, chosen = force / self.rate, list[NDArray]()
        rows = np.arange(self.log_weights.size).reshape(self.log_weights.shape)
        cumulative = np.cumsum(self.shape * each[:, None], -1)
        added = np.zeros((untraced, *rows.shape))
        for number in range(untraced):
            # As in Polya's urn, each case makes its infector the likelier to have caused the next.
            total = cumulative[..., -1] + added[number]
            place = self.rng.random(rows.shape) * total
            pick = _search(cumulative, rows, place)
            if number:
                earlier = (added[1 : number + 1] < place - cumulative[..., -1]).sum(0).clip(max=number - 1)
                pick = np.where(
                    place > cumulative[..., -1],
                    np.take_along_axis(np.array(chosen), earlier[None], 0)[0],
                    pick,
                )
            chosen.append(pick)
            added[number + 1 : number + 2] = added[number] + np.take_along_axis(each, pick, 1)
            self.shape.reshape(rows.size, -1)[rows, pick] += 1 if among is None else among
            self.log_weights += np.log(total + _TINY) * (1 if among is None else among)

    def add_unseen(self, day: int, seen: NDArray) -> None:
        """Each cohort causes a negative binomial number: a Poisson number of clumps, with logarithmic sizes."""
        if (seen == 1).all():
            return
        force = (1 - seen[:, None]) * self._force(day, elsewhere=False)
        clumps, chance = np.log1p(force / self.rate), force / (force + self.rate)
        self.rate, counts = self.rate + force, self.rng.poisson(self._total(clumps).clip(max=1e9))
        if counts.sum() > self.shape.size:
            caused = self.rng.negative_binomial(self.shape.clip(_TINY, 1e9), (1 - chance)[:, None])
            self.shape += caused
            self.newly_unseen += caused.sum(-1)
            return
        (some,), flat = np.nonzero(counts.ravel()), self.shape.reshape(counts.size, -1)
        draw, rows = some // counts.shape[1], np.repeat(np.arange(len(some)), counts.ravel()[some])
        cumulative = np.cumsum(flat[some] * clumps[draw], -1)
        pick = _search(cumulative, rows, self.rng.random(len(rows)) * cumulative[rows, -1])
        sizes = self.rng.logseries(chance[draw[rows], pick])
        np.add.at(flat, (some[rows], pick), sizes)
        np.add.at(self.newly_unseen.reshape(-1), some[rows], sizes)

    def add_cohorts(self, day: int, unnamed: int, named: NDArray, until: NDArray) -> None:
        unseen = np.pad(self.newly_unseen[..., None], [(0, 0), (0, 0), (0, len(named))])
        sizes = unseen + np.r_[unnamed, np.ones(len(named))]
        if not (new := sizes.any((0, 1))).any():
            return
        kept = self.until > day
        for name, values in (
            ("day", day + 0 * new),
            ("case", np.r_[_UNNAMED, named]),
            ("until", np.r_[day + len(self.left), until]),
        ):
            setattr(self, name, np.r_[getattr(self, name)[kept], values[new]])
        self.shape = np.concatenate([self.shape.compress(kept, -1), self.k[..., None] * sizes[..., new]], -1)
        self.unseen = np.concatenate([self.unseen.compress(kept, -1), unseen[..., new]], -1, dtype=np.float32)
        self.rate = np.hstack([self.rate[:, kept], np.repeat(self.k, new.sum(), 1)])
        self.newly_unseen = np.zeros_like(self.newly_unseen)

    def link(self, day: int, seen: NDArray, infector: int) -> None:
        """The interval's own probability is left out, since it tells nothing of R or k."""
        (cohort,), mean = (
            np.flatnonzero(self.case == infector),
            reproduction(self.params, day, self.cases.control),
        )
        self.log_weights += np.log(
            seen[:, None] * mean * self.shape[..., cohort] / self.rate[:, [cohort]] + _TINY
        )
        self.shape[..., cohort] += 1

    def close(self, day: int) -> tuple[NDArray, ...]:
        """The log likelihood so far, and the chances that it is over. Uneven particles are then drawn afresh."""
        particles = self.shape.shape[1]
        total = logsumexp(self.log_weights, 1)
        weights, (mean, ratio) = (
            np.exp(self.log_weights - total[:, None]),
            (self.params["R"], self.params.get("control_ratio", 1)),
        )
        left, controlled = (self._left(x) for x in (day, max(day, min(self.cases.control - 1, 1e9))))
        rests = np.outer(mean, left - controlled) + np.outer(mean * ratio, controlled), np.outer(mean, left)
        chances = [np.sum(weights * np.exp(-self._total(np.log1p(x / self.rate))), 1) for x in rests]
        if len(uneven := np.flatnonzero(np.sum(weights**2, 1) > 2 / particles)):
            strata = (np.arange(particles) + self.rng.random((len(uneven), 1))) / particles
            picks = _search(np.cumsum(weights[uneven], 1), np.arange(len(uneven))[:, None], strata)
            self.shape[uneven], self.unseen[uneven] = (
                x[uneven[:, None], picks] for x in (self.shape, self.unseen)
            )
            self.log_weights[uneven] = total[uneven, None] - np.log(particles)
        return total - np.log(particles), *chances

    def one_particle(self) -> tuple[NDArray, State]:
        rows = np.arange(len(self.k))
        pick = np.argmax(self.log_weights + self.rng.gumbel(size=self.log_weights.shape), 1)
        shape, unseen = self.shape[rows, pick], self.unseen[rows, pick]
        return shape[:, 0] - self.prior, State(self.day[1:], shape[:, 1:], self.rate[:, 1:], unseen[:, 1:])

    def _force(self, day: int, elsewhere: bool) -> NDArray:
        """(draw, cohort): the day's cases for each unit of infectiousness."""
        force = reproduction(self.params, day, self.cases.control) * by_lag(self.cases.pmf, day - self.day)
        force[:, 0] = elsewhere
        return force

    def _left(self, day: float) -> NDArray:
        """(cohort,): the share of its interval that lies after the day."""
        return by_lag(self.left.clip(0), int(day) - self.day) * (self.case != _ELSEWHERE)

    def _total(self, by_cohort: NDArray) -> NDArray:
        return (self.shape @ by_cohort[..., None])[..., 0]


def _search(cumulative: NDArray, rows: NDArray, values: NDArray) -> NDArray:
    """For each value, the first place in its row of `cumulative` that is above it. The rows are counted flat."""
    flat, width = cumulative.ravel(), cumulative.shape[-1]
    low, start = np.zeros(values.shape, int), rows * width
    for step in 1 << np.arange(width.bit_length())[::-1]:
        low += step * ((low + step < width) & (flat[start + np.minimum(low + step, width) - 1] <= values))
    return low
