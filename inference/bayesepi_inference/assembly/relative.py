"""Rates and shares as signals. Their values are the counts that they stand for."""

# mypy: disable-error-code="arg-type"

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from bayesepi_models.observe.counts import Counts
from bayesepi_models.observe.rates import Rates
from bayesepi_models.observe.shares import BOTH_ALIKE, FAULTS, Positives, Shares

from ..reporting.denominators import top_share
from .signals import Counted

_LATELY = 28  # days, whose denominators a forecast goes on with


@dataclass(frozen=True, kw_only=True)
class _Relative(Counted):
    size: float  # the usual people; or the usual visits or tests of a row
    step: float  # of the rounding, where 1 is everyone
    out_of: NDArray | None = None  # by day and NaN without a report, if the denominators are known

    def _denominators(self, days: int) -> NDArray:
        if self.out_of is None or not len(known := np.flatnonzero(np.isfinite(self.out_of))):
            return np.full(days, self.size)
        lately = np.ceil(self.out_of[known[known > known[-1] - _LATELY]].mean())
        return self.placed(np.nan_to_num(self.out_of, nan=lately), days, lately)

    def _steps(self, days: int) -> NDArray:
        """A known denominator has only so many values."""
        return np.maximum(self.step, (self.out_of is not None) / self._denominators(days))

    @property
    def _precision(self) -> dict[str, float]:
        return {} if self.out_of is None else {"precision": 1.0}


@dataclass(frozen=True, kw_only=True)
class Rate(_Relative):
    def _law(self, days: int, **fields: Any) -> tuple[Counts, dict[str, Any]]:
        people, step = self._denominators(days) / self.size, self._steps(days) * self.size
        return Rates(people=people, step=step, **fields), self._precision


@dataclass(frozen=True, kw_only=True)
class Share(_Relative):
    exact: bool = False  # whether the numerators are known too

    made_up: ClassVar[bool] = False
    faults: ClassVar[float] = FAULTS

    def _law(self, days: int, **fields: Any) -> tuple[Counts, dict[str, Any]]:
        out_of = self._denominators(days)
        fields |= {
            "first": -1,
            "others": self.size,
            "out_of": out_of,
            "top": top_share(self.step, out_of),
            "period": self.period,
            "last": self.first + len(self.values) - 1,
        }
        law = Positives(**fields) if self.exact else Shares(step=self._steps(days), **fields)
        return law, BOTH_ALIKE | self._precision
