"""The checks of rates and shares, which the model of hidden infections takes as well as counts."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesepi._base.arguments import number
from bayesepi._base.messages import InputError, day_listing
from bayesepi_inference.reporting.denominators import rough_size

from .calendar import as_index, on_regular_grid
from .counts import Counts, as_frame, check_counts
from .foreign import as_series, by_date
from .units import Scale, Unit

DENOMINATOR = "denominator"
_OF_COUNTS = "kind", "per", "earlier"  # attrs that do not hold for the counts that the values stand for
_OF_TOTALS = "absent", "opening_total"  # nor these for shares, which never hold an earlier row's cases


@dataclass(frozen=True, kw_only=True)
class Relative(Counts):
    """Its `frame` has the counts that the values stand for."""

    given: pd.Series  # in their own unit
    out_of: NDArray | None  # by row and NaN without a value, if the denominators are known

    @property
    def shown(self) -> pd.Series:
        return self.given.where(self.frame["cases"].notna())

    @property
    def exact(self) -> bool:
        """Whether the numerators and the denominators are whole numbers."""
        if self.out_of is None:
            return False
        both = np.r_[self.out_of, self.out_of * self.given.to_numpy() / self.scale.unit.whole]
        return not (abs(both - both.round()) > 1e-4).any()

    def weekly_totals(self) -> pd.Series:
        totals, rows = super().weekly_totals(), 7 // self.period
        if not self.scale.unit.bounded:
            return pd.Series(self.scale.values(totals), totals.index)
        means = self.shown.rolling(rows, min_periods=1).mean().round(12)
        return means.where(np.arange(len(means)) >= rows - 1).set_axis(totals.index)


def check_reports(
    data: Any, *, min_length: int | Mapping[int, int], population: float | None = None, **rules: Any
) -> Counts:
    """`check_counts`, or the same for the rates or shares that the reader or a `Signal` has marked as such."""
    if (unit := Unit.of(data := by_date(data))).counted:
        return check_counts(data, min_length=min_length, **rules)
    frame, period = on_regular_grid(as_frame(data, "cases", [DENOMINATOR]))
    given, out_of = _checked(frame, unit, corrections=bool(data.attrs.get("differenced")))
    if out_of is None and unit.per and (people := population or data.attrs.get("population")):
        out_of = np.where(given.isna(), np.nan, number("population", people))
    parts = given.to_numpy() / unit.whole
    known = out_of is not None and np.isfinite(out_of).any()
    size = float(np.nanmedian(out_of)) if out_of is not None and known else rough_size(parts, period)
    scale = Scale(unit, size, period, _step(given.to_numpy()) / unit.whole)
    counts = pd.Series(scale.counts(given, out_of), given.index)
    unwanted = _OF_COUNTS + _OF_TOTALS * unit.bounded
    counts.attrs = {name: x for name, x in data.attrs.items() if name not in unwanted}
    counts.attrs |= {"differenced": None} if unit.bounded else {}
    rules["whole"] = None
    checked = check_counts(counts, min_length=min_length, **rules)
    own = {field.name: getattr(checked, field.name) for field in fields(checked)}
    return replace(Relative(**own, given=given, out_of=out_of), scale=scale, population=None)


def marked(series: Any, unit: Unit, denominators: Any = None, *, numerators: bool = False) -> pd.DataFrame:
    """As the reader would give it. What it has given already keeps its own unit."""
    data = by_date(series)
    frame = as_frame(data, "cases", [DENOMINATOR])
    if not Unit.of(data).counted:
        read = Unit.of(data)
        unit, numerators = (
            read._replace(per=read.per or (unit.per if read.kind == unit.kind else None)),
            False,
        )
    if denominators is not None:
        frame[DENOMINATOR] = _beside(frame["cases"], as_series(denominators))
    if numerators:
        if (over := frame["cases"] > frame[DENOMINATOR]).any():
            raise InputError(
                f"The numerator is above its denominator on {day_listing(frame.index[over])}. Correct or empty those."
            )
        frame["cases"] = unit.whole * frame["cases"] / frame[DENOMINATOR]
    frame.attrs = {**getattr(data, "attrs", {}), **unit.attrs}
    _checked(frame, unit, corrections=bool(frame.attrs.get("differenced")))
    return frame


def _beside(values: pd.Series, denominators: Any) -> Any:
    if np.ndim(denominators) == 0:
        return number("The denominator", denominators)
    own = as_frame(denominators, "cases", ())["cases"]
    if not isinstance(denominators, pd.Series | pd.DataFrame):
        if len(own) != len(values):
            raise InputError(f"There are {len(values):,} values and {len(own):,} denominators.")
        return own.to_numpy()
    (table, period), (_, wanted) = (on_regular_grid(x.to_frame()) for x in (own, values))
    if period != wanted:
        raise InputError("The values and their denominators must both be daily, or both weekly.")
    own = table["cases"].reindex(as_index(values.index))
    if own.isna().all():
        raise InputError("The values and their denominators have no date in common.")
    return own.to_numpy()


def _checked(frame: pd.DataFrame, unit: Unit, *, corrections: bool) -> tuple[pd.Series, NDArray | None]:
    """A row without a denominator has no value. Running totals may have negative steps, which are `corrections`."""
    values, out_of = frame["cases"], frame.get(DENOMINATOR)
    for wrong, problem in impossible(values, out_of, unit):
        if wrong.any() and not corrections:
            raise InputError(problem.format(f"on {day_listing(frame.index[wrong])}"))
    if out_of is None:
        return values, None
    values = values.where((out_of > 0) & ~(unit.bounded & ~values.between(0, unit.whole)))
    return values, out_of.where(values.notna()).to_numpy()


def impossible(values: Any, out_of: Any, unit: Unit) -> list[tuple[NDArray, str]]:
    """Each kind of wrong row, and its message, which has a place for where those are."""
    values, remedy = np.asarray(values), "Correct or empty those"
    other = (
        "kind='percent' if they are percentages" if unit.kind == "share" else "kind='rate' if they are rates"
    )
    return [
        (values < 0, f"A {unit.noun} cannot be negative, as it is {{}}. {remedy}."),
        (np.isinf(values), f"A {unit.noun} cannot be infinite, as it is {{}}. {remedy}."),
        (
            unit.bounded & (values > unit.whole),
            f"A {unit.noun} cannot be above {unit.whole:g}, as it is {{}}. {remedy}, or set {other}.",
        ),
        (np.asarray(0 if out_of is None else out_of) < 0, f"The denominator is negative {{}}. {remedy}."),
    ]


def _step(values: NDArray) -> float:
    """The largest power of ten of which all are multiples; 0 if they are not rounded."""
    if len(values := values[values > 0]):
        for power in np.floor(np.log10(values.min()) + 1e-9) - np.arange(5):
            multiples = values / 10**power
            if (abs(multiples - multiples.round()) < 1e-6 * multiples.clip(max=1000)).all():
                return float(10**power)
    return 0.0
