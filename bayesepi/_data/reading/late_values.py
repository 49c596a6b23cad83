"""What the values of late reports mean: new reports, each date's count so far, or releases of running totals."""

import pandas as pd

from .entries import VALUE, row_listing
from .questions import Question
from .releases import DAY, NEW, RELEASE, SO_FAR, often_repeated, share_lost
from .totals import settle_totals
from .two_dates import Reported

_ROW = "(row)"


def understood(
    entries: pd.DataFrame, groups: list[str], found: Reported, told: bool | None
) -> tuple[pd.DataFrame, bool, list[str]]:
    """The entries as counts of their own dates; whether each is the count so far; and notes.

    In what is plainly a table of releases, `told` says whether they hold running totals, as it does for `read_counts`.
    """
    lost, steps = share_lost(entries, groups, VALUE)
    repeated = often_repeated(entries[VALUE], steps)
    releases = lost < SO_FAR and (repeated or (found.in_releases and steps.notna().any()))
    if releases and found.records.layout != "line list":
        running, notes = _are_running_totals(entries, groups, found, told)
        return (_differenced(entries, groups) if running else entries), True, notes
    if told is not None:
        return entries, told, []
    return entries, *_are_counts_so_far(entries, found, lost, steps)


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


def _are_counts_so_far(
    entries: pd.DataFrame, found: Reported, lost: float, steps: pd.Series
) -> tuple[bool, list[str]]:
    rises, listed = int((steps > 0).sum()), found.records.layout == "line list"
    standing = lost < SO_FAR and rises >= (20 if listed else 10)
    if listed and not standing:
        return False, []
    if found.so_far is not None and not (lost > SO_FAR if found.so_far else standing):
        return found.so_far, []
    if found.so_far is None and (lost > NEW or steps.isna().all() or (entries[VALUE] < 0).any()):
        return False, []
    if found.so_far is None and standing:
        return True, [
            f"The values in {found.source} were taken as each date's count so far (cumulative=True)."
        ]
    raise Question(
        f"The values in {found.source} may be each date's count so far, or only what was newly reported. Set "
        "cumulative=True or cumulative=False accordingly.",
        cumulative=bool(lost < SO_FAR),
    )


def _are_running_totals(
    entries: pd.DataFrame, groups: list[str], found: Reported, told: bool | None
) -> tuple[bool, list[str]]:
    latest = entries.drop_duplicates([DAY, *groups], keep="last").sort_values(DAY)
    latest = latest.rename(columns={VALUE: "counts"})
    series = [rows for _, rows in latest.groupby(groups, observed=True)] if groups else [latest]
    try:
        verdicts, notes = settle_totals(series, {"counts": found.source.strip("'")}, told)
    except Question:
        doubt = f"The values in {found.source} mostly rise. If they are running totals, set cumulative=True."
        return False, [] if told else [doubt]
    return verdicts["counts"], notes + ["The first date is left out."] * verdicts["counts"]


def _differenced(entries: pd.DataFrame, groups: list[str]) -> pd.DataFrame:
    """Within each release. A total that a release does not list stands as it was."""
    wide = entries.reset_index(names=_ROW).set_index([RELEASE, *groups, DAY]).unstack(DAY).sort_index()
    known = (wide.groupby(groups, observed=True) if groups else wide).ffill()
    new = known[VALUE] - known[VALUE].ffill(axis=1).shift(axis=1)
    table = pd.DataFrame({VALUE: new.stack(), _ROW: known[_ROW].stack()}).dropna()
    return table.astype({_ROW: int}).reset_index().set_index(_ROW).sort_values(RELEASE, kind="stable")
