"""A signal that is counted: cases, admissions, deaths or visits, each report of a day or of several."""

from typing import NamedTuple

from jaxtyping import Array, Float

from ..counts import ReportedCount
from ..renewal import LEAST_DISPERSION


class Counted(NamedTuple):
    values: Float[Array, " days"]
    noise: Float[Array, " days"]  # multiplies the dispersion
    doubt: Float[Array, " days"]  # a further coefficient of variation

    def distribution(self, mean: Array, dispersion: Array, stray_rate: Array) -> ReportedCount:
        variation = (dispersion**2 + LEAST_DISPERSION**2) * self.noise**2 + self.doubt**2
        return ReportedCount(mean, variation, stray_rate)
