"""A signal that is a rate: a count for so many people, rounded. It is held as the count that it would be among the
usual number of people. If that number is not known it is a guess, and `precision` corrects it.
"""

from jaxtyping import Array, Float

from ..parts import Now, part
from ..priors import Prior
from .counts import Counts, Sampling
from .rounding import RoundedRate

PRECISION = Prior("the people, visits or tests behind a rate or a share, against a rough guess", 1.0, 1.2)


@part
class Rates(Counts):
    people: Float[Array, " days"]  # against the usual number
    step: Float[Array, " days"]  # of the rounding

    priors = {**Counts.priors, "precision": PRECISION}

    def _sampling(self, now: Now, log_mean: Array, day: Array) -> Sampling:
        return RoundedRate(log_mean, now.param("precision") * self.people[day], self.step[day])
