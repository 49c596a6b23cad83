"""What a series is measured in, and the counts that a rate or a share stands for."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bayesepi._base.words import with_band
from bayesepi_inference.reporting.denominators import top_share

KINDS = "count", "share", "percent", "rate"
_USUAL_PER = 100_000.0
_DIGITS = 12  # that are kept, so that a value which was converted and converted back is itself again


class Unit(NamedTuple):
    kind: str = "count"
    per: float | None = None  # the people of a rate, if that is known

    @classmethod
    def of(cls, data: Any) -> "Unit":
        attrs = getattr(data, "attrs", {})
        return cls(attrs.get("kind", "count"), attrs.get("per"))

    @property
    def attrs(self) -> Mapping[str, Any]:
        return {} if self.counted else {name: x for name, x in self._asdict().items() if x}

    @property
    def counted(self) -> bool:
        return self.kind == "count"

    @property
    def bounded(self) -> bool:
        return self.kind in ("share", "percent")

    @property
    def whole(self) -> float:
        """The value that means everyone."""
        return {"percent": 100.0, "rate": self.per or _USUAL_PER}.get(self.kind, 1.0)

    @property
    def offset(self) -> float:
        """Added before a log score: one case, one visit in a thousand, or one case in a million people."""
        return 1.0 if self.counted else self.whole / (1e3 if self.bounded else 1e6)

    @property
    def noun(self) -> str:
        return {"percent": "percentage"}.get(self.kind, self.kind) + self._per

    @property
    def nouns(self) -> str:
        return {"percent": "percentages"}.get(self.kind, f"{self.kind}s") + self._per

    @property
    def _per(self) -> str:
        return f" per {self.per:,.0f}" if self.per else ""

    def label(self, period: int) -> str:
        """Of an axis."""
        return f"{'Weekly' if period == 7 else 'Daily'} {self.noun}"

    def over(self, rows: ArrayLike, axis: int = -1) -> NDArray:
        """Of several days or weeks together: the sum; or for shares, the mean of those that are known."""
        rows = np.asarray(rows, float)
        if not self.bounded:
            return rows.sum(axis) if self.counted else rows.sum(axis).round(_DIGITS)
        with np.errstate(invalid="ignore"):
            return (np.nansum(rows, axis) / np.isfinite(rows).sum(axis)).round(_DIGITS)

    def text(self, value: float) -> str:
        if self.counted or value >= 1000:
            return f"{value:,.0f}"
        digits = np.format_float_positional(value, precision=3, fractional=False, trim="-")
        return digits + "%" * (self.kind == "percent")

    def band(self, estimate: float, lower: float, upper: float) -> str:
        if self.counted:
            return with_band(estimate, lower, upper, ",.0f")
        return f"{self.text(estimate)} (95% interval {self.text(lower)} to {self.text(upper)})"


class Scale(NamedTuple):
    """Between a series' own unit and the counts in which the model holds it."""

    unit: Unit = Unit()
    size: float = 1.0  # the people behind a rate, or the visits or tests behind one row's share
    period: int = 1  # days a row
    step: float = 0.0  # of the rounding, where 1 is everyone

    def counts(self, values: ArrayLike, out_of: NDArray | None = None) -> NDArray:
        """Of rows. A share's are its odds times the usual `size`, so they go on rising as it saturates."""
        parts = np.asarray(values, float) / self.unit.whole
        if not self.unit.bounded:
            return parts * self.size
        parts = np.minimum(parts, top_share(self.step, self.size if out_of is None else out_of))
        return self.size * parts / (1 - parts)

    def values(self, counts: ArrayLike, days: int | None = None) -> NDArray:
        """Of counts that each cover so many `days`; by default, a row."""
        if self.unit.counted:
            return np.asarray(counts)
        counts, rows = np.asarray(counts, float), (days or self.period) / self.period
        parts = counts / (counts + rows * self.size if self.unit.bounded else self.size)
        return (self.unit.whole * parts).round(_DIGITS)


COUNT, AS_COUNTED = Unit(), Scale()
