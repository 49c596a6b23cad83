"""What the values of late reports mean: new reports, each date's count so far, or releases of running totals."""

import pandas as pd

from .entries import VALUE, row_listing
from .questions import Question
from .releases import DAY, RELEASE, SO_FAR, pattern_of
from .two_dates import Reported

_ROW = "(row)"


def understood(
    entries: pd.DataFrame, groups: list[str], found: Reported, told: bool | None
) -> tuple[pd.DataFrame, bool, list[str]]:
    """The entries as counts of their own dates; whether each is the count so far; and notes.

    In what is plainly a table of releases, `told` says whether they hold running totals, as it does for `read_counts`.
    """
    listed = found.records.layout == "line list"
    pattern = pattern_of(entries, groups, VALUE, rises=20 if listed else 10)
    stands = pattern in SO_FAR
    again = entries.duplicated([DAY, *groups]).any()
    if not listed and (pattern == "repeated" or (found.in_releases and stands and again)):
        running, notes = found.running_totals(told)
        return (_differenced(entries, groups) if running else entries), True, notes
    if told is not None:
        return entries, told, []
    if (pattern != "rising" and (listed or found.so_far is False)) or (found.so_far and stands):
        return entries, bool(found.so_far), []
    if found.so_far is None and (pattern in ("dying", "swinging") or not again or (entries[VALUE] < 0).any()):
        return entries, False, []
    if found.so_far is None and pattern == "rising":
        return (
            entries,
            True,
            [f"The values in {found.source} were taken as each date's count so far (cumulative=True)."],
        )
    raise Question(
        f"The values in {found.source} may be each date's count so far, or only what was newly reported. Set "
        "cumulative=True or cumulative=False accordingly.",
        cumulative=stands,
    )


def as_changes(entries: pd.DataFrame, groups: list[str], *, so_far: bool) -> tuple[pd.DataFrame, list[str]]:
    dates, notes = entries.groupby([DAY, *groups], observed=True).ngroup().to_numpy(), []
    counts = entries[VALUE] if so_far else entries[VALUE].groupby(dates).cumsum()
    if (below := counts < 0).any():
        notes.append(
            f"More was taken back than had been reported in {row_listing(entries, below)}. Those counts were taken as 0 for "
            "as long as they were negative."
        )
    counts = counts.clip(lower=0)
    return entries.assign(**{VALUE: counts - counts.groupby(dates).shift(fill_value=0)}), notes


def _differenced(entries: pd.DataFrame, groups: list[str]) -> pd.DataFrame:
    """Within each release. A total that a release does not list stands as it was."""
    wide = entries.reset_index(names=_ROW).set_index([RELEASE, *groups, DAY]).unstack(DAY).sort_index()
    known = (wide.groupby(groups, observed=True) if groups else wide).ffill()
    new = known[VALUE] - known[VALUE].ffill(axis=1).shift(axis=1)
    table = pd.DataFrame({VALUE: new.stack(), _ROW: known[_ROW].stack()}).dropna()
    return table.astype({_ROW: int}).reset_index().set_index(_ROW).sort_values(RELEASE, kind="stable")
