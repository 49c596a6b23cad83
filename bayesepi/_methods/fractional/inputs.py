"""The series that the filter sees: the log contact rate as measured, with the rules for awkward days."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesepi._base.messages import InputError, day_listing, day_name, warn
from bayesepi._data.calendar import span_of
from bayesepi._data.compartments import TOO_EARLY, Compartments
from bayesepi_inference.fractional.design import MAX_GAPS

MIN_DAYS, MIN_WEEKS = 28, 12
UNMEASURED = "not measured"
LONGEST_PAUSE = 13  # days without a case that can still be late reporting: a weekly feed that skips a week


@dataclass(frozen=True)
class Measurement:
    values: pd.Series  # on every day of the input; NaN on those that are not in the likelihood
    flags: dict[str, NDArray]
    notes: tuple[str, ...]
    step: int = 1  # days between the rows that the filter sees

    @property
    def rows(self) -> NDArray:
        return self.values.to_numpy()[self.span][:: self.step]

    def by_day(self, rows: NDArray) -> NDArray:
        """From the rows that the filter saw to the days of the input. The first and last hold for their whole steps."""
        reach, found = self.step // 2, np.full((*rows.shape[:-1], len(self.values)), np.nan)
        days = np.arange(self.span.start - reach, self.span.stop + reach)
        before, share = np.divmod(((days - self.span.start) / self.step).clip(0, rows.shape[-1] - 1), 1)
        ends = (rows[..., x.astype(int)] for x in (before, before + (share > 0)))
        found[..., days] = sum(weight * end for weight, end in zip((1 - share, share), ends, strict=True))
        return found

    @property
    def span(self) -> slice:
        return span_of(self.values.to_numpy())


def measure_contacts(state: Compartments, min_cases: int) -> Measurement:
    """The log of the ratio (5), from the day after the cumulative count reaches `min_cases`."""
    index, notes = state.frame.index, []
    first = state.opening(min_cases)
    flags = {TOO_EARLY: np.arange(len(index)) < first}
    if state.spread > 1:
        ratio, middle = state.weekly_ratio(first)
        weekly = Measurement(
            np.log(ratio.where(middle)), flags | {UNMEASURED: ratio.isna().to_numpy()}, (), 7
        )
        return _usable(weekly, "weeks, counted from min_cases= on,", MIN_WEEKS)
    cases, copies = share_late_reports(state.frame["cases"].to_numpy(), first)
    ratio = (cases / state.exposure).where(np.arange(len(index)) >= first)
    values = np.log(ratio.where(ratio > 0))
    if (shared := (cases > 0) & (state.frame["cases"] <= 0).to_numpy()).any():
        flags["count shared with a neighbouring day"] = shared
        found = f"The contact rate has no logarithm where no case was reported: {day_listing(index[shared])}"
        notes.append(warn(f"{found}. Those days take a share of the neighbouring reports."))
    if (lost := values.isna() & state.frame["cases"].notna() & (np.arange(len(index)) >= first)).any():
        found = f"No case was reported, or nobody was known to be infected, on {day_listing(index[lost])}"
        notes.append(warn(f"{found}. Those days are left out of the likelihood."))
    flags[UNMEASURED] = values.isna().to_numpy()
    pooled = values.mask(copies)
    if pooled.count() >= MIN_DAYS and pooled.iloc[span_of(pooled.to_numpy())].isna().sum() <= MAX_GAPS:
        values = pooled
    elif copies.any():
        found = f"Reports are so sparse that {copies.sum():,} days' shares have to count as measurements"
        notes.append(warn(f"{found}. That hides the noise, so the bands are too narrow."))
    return _usable(Measurement(values, flags, tuple(notes)), "days with cases, counted from min_cases= on,")


def measure_series(values: pd.Series) -> Measurement:
    return _usable(Measurement(values, {UNMEASURED: values.isna().to_numpy()}, ()), "values")


def share_late_reports(cases: NDArray, first: int) -> tuple[NDArray, NDArray]:
    """Fill the short runs of zero or negative days from `first` on, and mark the days that are mere copies.

    As in the paper, a lone day takes a third of each neighbour. A longer run shares the report that ends it,
    which is still one measurement: all those days but the middle one are copies.
    """
    cases, empty = cases.astype(float), (cases <= 0) & (np.arange(len(cases)) >= first)
    copies = np.zeros(len(cases), bool)
    for start, end in np.flatnonzero(np.diff(empty, prepend=False, append=False)).reshape(-1, 2):
        if end == len(cases) or np.isnan(cases[end]) or end - start > LONGEST_PAUSE:
            continue
        before, after = cases[start - 1], cases[end]
        if end - start == 1 and before > 0:
            cases[start - 1 : end + 1] = 2 * before / 3, (before + after) / 3, 2 * after / 3
        else:
            cases[start : end + 1] = after / (end + 1 - start)
            copies[start : end + 1] = np.arange(start, end + 1) != (start + end) // 2
    return cases, copies


def _usable(measured: Measurement, what: str, least: int = MIN_DAYS) -> Measurement:
    """Keep to the most gaps that the filter takes, and refuse what is too short or does not vary."""
    values, flags, notes = measured.values.copy(), dict(measured.flags), measured.notes
    if values.count() >= least:
        span = measured.span
        gaps = span.start + measured.step * np.flatnonzero(np.isnan(measured.rows))
        if len(gaps) > MAX_GAPS:
            flags["too many gaps since"] = np.arange(len(values)) < gaps[-MAX_GAPS - 1]
            values.iloc[: gaps[-MAX_GAPS - 1]] = np.nan
            what = f"{what} with at most {MAX_GAPS} gaps among the latest of them"
            found = f"The model takes at most {MAX_GAPS} days without a value, and there are {len(gaps):,}"
            notes += (warn(f"{found}. Estimates begin on {day_name(values.first_valid_index())}."),)
    if values.count() < least:
        raise InputError(f"At least {least} {what} are needed, got {values.count()}.")
    if np.ptp(values.dropna()) <= 1e-12 * values.abs().max():
        raise InputError("The series is constant, so it has neither shocks nor noise to estimate.")
    return Measurement(values, flags, notes, measured.step)
