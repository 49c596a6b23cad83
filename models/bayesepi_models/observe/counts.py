"""A signal that is counted: cases, admissions, deaths or visits.

Each day some reports fall due. If nothing is published that day they stay due, and so the next report is a total.
A zero may be such a day, and it is the likelier to be one the more the last three weeks had zeros in the same places.
A day without a count may be one too, as the series shows.
"""

from typing import Any, ClassVar, NamedTuple, Protocol

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
from jax.scipy.special import gammaln
from jaxtyping import Array, Bool, Float, Int

from ..counts import poisson_counts
from ..parts import Event, Normal, Now, Part, State, part
from ..priors import Other, Positive, Prior
from ..renewal import LEAST_DISPERSION

FEW = 10.0  # cases, below which a weekday's share of the reports shows little
_NOISIEST = 1.5
_SAME_WEEKDAYS = np.array([7, 14, 21])  # days ago


class Sampling(Protocol):
    """How a report scatters about its mean by chance alone."""

    def log_prob(self, value: Array) -> Array: ...

    def sample(self, key: Array, shape: tuple[int, ...]) -> Array: ...


class Poisson(NamedTuple):
    log_mean: Array

    def log_prob(self, value: Array) -> Array:
        return value * self.log_mean - jnp.exp(self.log_mean) - gammaln(value + 1)

    def sample(self, key: Array, shape: tuple[int, ...]) -> Array:
        return poisson_counts(jax.random.split(key), jnp.broadcast_to(jnp.exp(self.log_mean), shape))


class Published(dist.Distribution):
    """As `sampling` has it; or 0, with these odds that nothing is published."""

    arg_constraints: ClassVar[dict[str, Any]] = {}
    support = dist.constraints.nonnegative
    pytree_data_fields = ("sampling", "odds")

    def __init__(self, sampling: Sampling, odds: Array) -> None:
        self.sampling, self.odds = sampling, odds
        super().__init__(jnp.shape(odds), validate_args=False)

    def log_prob(self, value: Any, intermediates: Any = None) -> Array:
        own = self.sampling.log_prob(value)
        either = jnp.logaddexp(own, jnp.log(self.odds + 1e-300))
        return jnp.where(value > 0, own, either) - jnp.log1p(self.odds)

    def sample(self, key: Any, sample_shape: tuple[int, ...] = ()) -> Array:
        shape, published = sample_shape + self.batch_shape, jax.random.fold_in(key, 2)
        return self.sampling.sample(key, shape) * jax.random.bernoulli(published, 1 / (1 + self.odds), shape)


@part
class Counts(Part):
    delay: Float[Array, " lags"]  # from infection to report, from a lag of 0
    carried: Bool[Array, " days"]  # the day is known to be counted in the next report
    empty: Bool[Array, " days"]  # it has no count, and that is not known
    first: Int[Array, ""]  # the day of the first report

    priors = {
        "dispersion": Prior("sd of the noise in the log of a day's report", 0.071, 1.1),
        "noisy_odds": Prior("odds that a report is unusually noisy", 0.19),
        "noisy_times": Prior("the noise that this adds, as a multiple of the usual", 1.4),
        "outlier_odds": Prior("odds that a day's report is an outlier", 0.035),
        "outlier_sd": Prior("sd of the log of an outlier", 0.44),
        "dump_odds": Prior("odds that a report is wholly out of line, as a dump of old cases is", 0.002),
        "dump_sd": Prior("sd of the log of such a report", 2.5),
        "opening_odds": Prior("odds that the first report is a total of days before the series", 0.2),
        "empty_share": Other(
            "share of an empty day's cases that the next report holds",
            dist.Beta,
            (0.3, 0.3),
            dist.constraints.unit_interval,
        ),
        "blank_odds": Prior("odds that nothing is published, on a day like any other", 0.0082, 1.5),
        "first_blank_odds": Prior("the same odds in the first week", 0.03),
        "after_blank": Positive("factor on those odds after a zero", 3.0),
        "blank_habit": Positive("factor if that weekday had zeros in all of the last three weeks", 1300.0),
    }

    def states(self) -> list[State]:
        return [
            State("due", lambda _: (0, 0), self._due, events=self._dumps),
            State("report", lambda _: (0, 0), self._report, events=self._outliers, law=self._law),
        ]

    def quantities(self, now: Now) -> dict[str, Array]:
        underlying = self._delayed(now) * jnp.exp(now.total("size"))
        return {
            "underlying": underlying,
            "usual": underlying * jnp.exp(now.total("calendar")),
            "completeness": jnp.exp(now.total("completeness")),
            "carried": self._carried(now, 0)
            * jnp.where(now.reported("report") == 0, self._anything_due(now), 1),
        }

    def _sampling(self, now: Now, log_mean: Array, day: Array) -> Sampling:
        return Poisson(log_mean)

    def _delayed(self, now: Now) -> Array:
        return self.delay @ jnp.exp(now["infections"][: len(self.delay)])

    def _due(self, now: Now) -> Normal:
        new = self._delayed(now) * jnp.exp(now.total("size", "calendar", "completeness", "reporting"))
        return jnp.log(new + (now.day > 0) * self._carried(now, 1) * jnp.exp(now["due"][0])), 0

    def _carried(self, now: Now, days_ago: int) -> Array:
        """The share of the latest `due` that stays so."""
        day = now.day - days_ago
        return self.carried[day] + self.empty[day] * now.param("empty_share") + self._blank(now, days_ago)

    def _blank(self, now: Now, days_ago: int) -> Array:
        """The probability that the latest report is a zero because nothing was published."""
        log_odds = jnp.log(self._blank_odds(now, days_ago) + 1e-300) - self._log_of_zero(now, days_ago)
        return (now.reported("report", days_ago) == 0) * jax.nn.sigmoid(log_odds)

    def _anything_due(self, now: Now) -> Array:
        """A blank on which nothing was due is as good as a true zero."""
        return -jnp.expm1(self._log_of_zero(now, 0))

    def _log_of_zero(self, now: Now, days_ago: int) -> Array:
        return self._sampling(now, now["due"][0], now.day - days_ago).log_prob(jnp.zeros(()))

    def _dumps(self, now: Now) -> list[Event]:
        published = ~(self.carried | self.empty)[now.day]
        return [
            Event("dump", published * now.param("dump_odds"), 0, now.param("dump_sd")),
            Event("dump", published * (now.day == self.first) * now.param("opening_odds"), 1, 1),
        ]

    def _report(self, now: Now) -> Normal:
        variance = self._dispersion(now) ** 2 + LEAST_DISPERSION**2
        return now["due"][0] - variance / 2, jnp.sqrt(variance)

    def _dispersion(self, now: Now) -> Array:
        """The more days' cases a report holds, the less its noise: a total of several, or a quiet weekday's trickle."""
        ago = np.arange(1, 15)
        past = now.reported("report", ago)
        empty = (past == 0) | (self.carried[now.day - ago] & (now.day >= ago))
        alike = past[6::7]
        habit = jnp.nan_to_num((jnp.mean(alike, where=alike > 0) + FEW) / (jnp.nanmean(past) + FEW), nan=1.0)
        days = jnp.min(jnp.where(empty[:7], 7, ago[:7])) * jnp.where(now.day < 14, 1, habit.clip(max=1))
        return jnp.minimum(now.param("dispersion") / jnp.sqrt(days), _NOISIEST + now.param("dispersion"))

    def _outliers(self, now: Now) -> list[Event]:
        published = ~self.carried[now.day]
        return [
            Event(
                "noise",
                published * now.param("noisy_odds"),
                0,
                now.param("noisy_times") * self._dispersion(now),
            ),
            Event("outlier", published * now.param("outlier_odds"), 0, now.param("outlier_sd")),
        ]

    def _law(self, now: Now) -> Published:
        return Published(self._sampling(now, now["report"][0], now.day), self._blank_odds(now, 0))

    def _blank_odds(self, now: Now, days_ago: int) -> Array:
        """A weekday's first reports have odds of their own, or a habit's first zeros would count as chance."""
        weeks = now.reported("report", days_ago + _SAME_WEEKDAYS)
        known = jnp.isfinite(weeks).sum()
        habit = (jnp.sum(weeks == 0) / known.clip(1)) ** 2  # one missed week is no habit
        usual = now.param("blank_odds") * now.param("blank_habit") ** habit
        after_a_zero = now.param("after_blank") ** (now.reported("report", days_ago + 1) == 0)
        return jnp.where(known > 0, usual, now.param("first_blank_odds")) * after_a_zero
