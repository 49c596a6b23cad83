"""What a file lacks at its end, which would pass for a fall: cases without their date, and parts of a sum."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

_DONORS = 20  # dated cases, at least, whose delays an undated one may be given
_RECENT = 28  # rows; a part that stopped earlier is a step in the past, and no longer bends the present
_GOLDEN = (5**0.5 - 1) / 2  # its multiples spread evenly between 0 and 1


def imputed_dates(days: NDArray, reports: NDArray) -> NDArray:
    """A case with only a day of report gets the delay of a dated one that was reported then, or just before.

    Both arrays are days since 1970, with NaN for none.
    """
    donors, takers, days = np.flatnonzero(reports >= days), np.isnan(days) & ~np.isnan(reports), days.copy()
    if not len(donors):
        return days
    donors, period = donors[np.argsort(reports[donors])], 1 if (np.diff(days[donors]) % 7).any() else 7
    reported = reports[donors]
    for day in np.unique(reports[takers]):
        end = max(int(np.searchsorted(reported, day, "right")), min(_DONORS, len(donors)))
        near = donors[np.searchsorted(reported, reported[max(end - _DONORS, 0)]) : end]
        rows = np.flatnonzero(takers & (reports == day))
        levels = (day + np.arange(len(rows))) * _GOLDEN % 1
        shifted = days[near] + (day - reports[near]) // period * period
        days[rows] = np.quantile(shifted, levels, method="inverted_cdf")
    return days


def stopped_parts(parts: pd.DataFrame) -> dict[str, int]:
    """Of parts side by side, in order of date and with NaN for no row: those that are overdue, and by how many rows.

    Such a part had rows on most dates, has seldom been silent for so long, and was too busy to have had no case since.
    Together they must matter to the sum, and not have given way to a new part.
    """
    found, present = {}, parts.notna().to_numpy()
    shares = np.zeros(parts.shape[1])
    for column in np.flatnonzero(~present[-1] & (present.sum(0) >= 4)):
        rows = np.flatnonzero(present[:, column])
        recent, silent = parts.iloc[rows[-3:]], len(parts) - 1 - rows[-1]
        regular = len(rows) > rows[-1] / 2 and (np.diff(rows) > silent).mean() < 0.1
        replaced = (present.argmax(0) > rows[-1]).any()
        if regular and silent <= _RECENT and not replaced and recent.iloc[:, column].mean() >= 5:
            found[parts.columns[column]] = int(silent)
            shares[column] = recent.iloc[:, column].sum() / recent.abs().sum().sum()
    return found if shares.sum() >= 0.05 else {}
