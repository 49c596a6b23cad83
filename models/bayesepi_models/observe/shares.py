"""A signal that is a share: this disease's visits over all visits, or its positives over all tests.

The visits for other causes are taken to be steady, so the share's odds follow the infections, and the share saturates.
It is held as those odds times the usual number of `others`, which is a count of this disease's visits. So the parts
for weekdays, lulls and late reports apply as they are. A zero may be a row without a report, but it is never made up for.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax.scipy.special import gammaln
from jaxtyping import Array, Float, Int

from ..parts import Now, part
from .counts import Counts, Sampling
from .incomplete import Incomplete
from .lulls import Lulls
from .rates import PRECISION
from .rounding import RoundedShare

# A fault in reporting befalls all visits nearly alike, so it moves a share this much as often and as far as a count.
FAULTS = 0.25
_OF_COUNTS: dict[str, Any] = {**Lulls.priors, **Incomplete.priors}
# In place of the priors of other parts.
BOTH_ALIKE = {
    **{
        x: FAULTS * _OF_COUNTS[x].median
        for x in ("lull_odds", "lull_depth", "upset_odds", "upset_depth", "upset_sd", "short_depth")
    },
    **dict.fromkeys(("holdup_odds", "backlog_odds", "holiday_depth", "weekday_merging"), 0.0),
}


class Binomial(NamedTuple):
    """As a share."""

    log_odds: Array
    size: Array

    def log_prob(self, value: Array) -> Array:
        count = jnp.round(value * self.size)
        ways = gammaln(self.size + 1) - gammaln(count + 1) - gammaln(self.size - count + 1)
        return ways + count * self.log_odds - self.size * jax.nn.softplus(self.log_odds)

    def sample(self, key: Array, shape: tuple[int, ...]) -> Array:
        return jax.random.binomial(key, self.size, jax.nn.sigmoid(self.log_odds), shape) / self.size


class _AsCount(NamedTuple):
    share: Sampling
    others: Array
    top: Array

    def log_prob(self, value: Array) -> Array:
        return self.share.log_prob(value / (value + self.others))

    def sample(self, key: Array, shape: tuple[int, ...]) -> Array:
        share = self.share.sample(key, shape).clip(max=self.top)
        return self.others * share / (1 - share)


@part
class _Share(Counts):
    others: Float[Array, ""]  # a row
    out_of: Float[Array, " days"]
    top: Float[Array, " days"]  # the share that stands for 1, whose odds are infinite
    period: Int[Array, ""]  # days a row
    last: Int[Array, ""]  # the day of the last row

    def quantities(self, now: Now) -> dict[str, Array]:
        return super().quantities(now) | {
            "carried": self._carried(now, 0),
            "unreported": self._blank(now, 0) * self._anything_due(now),
        }

    def _share(self, now: Now, log_odds: Array, day: Array) -> Sampling:
        raise NotImplementedError

    def _sampling(self, now: Now, log_mean: Array, day: Array) -> Sampling:
        return _AsCount(self._share(now, log_mean - jnp.log(self.others), day), self.others, self.top[day])

    def _carried(self, now: Now, days_ago: int) -> Array:
        return 1.0 * self.carried[now.day - days_ago]

    def _dispersion(self, now: Now) -> Array:
        return now.param("dispersion") / jnp.sqrt(self.period)

    def _blank_odds(self, now: Now, days_ago: int) -> Array:
        """A forecast is of the share, and not of whether it will be published."""
        return (now.day - days_ago <= self.last) * super()._blank_odds(now, days_ago)


@part
class Positives(_Share):
    """With its denominator: binomial about a share that is itself noisy."""

    def _share(self, now: Now, log_odds: Array, day: Array) -> Sampling:
        return Binomial(log_odds, self.out_of[day])


@part
class Shares(_Share):
    """Rounded. If its denominator is not known it is a guess, and `precision` corrects it."""

    step: Float[Array, " days"]

    priors = {**Counts.priors, "precision": PRECISION}

    def _share(self, now: Now, log_odds: Array, day: Array) -> Sampling:
        return RoundedShare(
            log_odds, now.param("precision") * self.out_of[day], self.step[day], self.top[day]
        )
