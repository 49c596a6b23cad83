"""Where the epidemic is growing, in the classes of the CDC's maps."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesepi._base.messages import day_name
from bayesepi._results.bands import summarise

from ..renewal.flags import NO_INFECTORS
from .fields import LATE, Joint

CLASSES = "Declining", "Likely Declining", "Not Changing", "Likely Growing", "Growing"
NOT_ESTIMATED = "Not Estimated"
_CUTS = 0.1, 0.25, 0.75, 0.9  # of the probability of growth. One on a cut is in the lower class.


def classes(probability: NDArray) -> NDArray:
    """Places among the `CLASSES`; the one after them is `NOT_ESTIMATED`."""
    return np.where(np.isnan(probability), len(CLASSES), np.searchsorted(_CUTS, probability))


def by_day(joint: Joint, rt: pd.DataFrame, level: float, quantity: str) -> pd.DataFrame:
    """Of `rt`, or of the daily `growth` rate."""
    draws = rt.to_numpy().T
    table = summarise(draws if quantity == "rt" else joint.listing.growth(draws), rt.index, level)
    return table.assign(probability_of_growth=np.where(np.isnan(draws[0]), np.nan, np.mean(draws > 1, 0)))


def latest_rt(joint: Joint) -> tuple[pd.DataFrame, dict[str, str]]:
    """Regions by draws, with NaN where there is no estimate of the present; and the reasons for that."""
    reasons = {name: reason for name in joint.regions if (reason := _why_not(joint, name))}
    rows = {
        name: joint.rt(name).loc[joint.informed.get(name, joint.today)].to_numpy()
        for name in joint.listing.names
    }
    table = pd.DataFrame(np.array(list(rows.values())), pd.Index(list(rows), name="region"))
    if joint.listing.total and len(reasons) == len(joint.regions):
        reasons[joint.listing.total.name] = "None of its regions has an estimate."
    table.loc[list(reasons)] = np.nan
    return table, reasons


def trends(joint: Joint, level: float) -> pd.DataFrame:
    (draws, reasons), quantity = latest_rt(joint), "rt" if joint.listing.has_interval else "growth"
    names = pd.Index([*draws.index, *joint.listing.skipped], name="region")
    table = by_day(joint, draws, level, quantity).reindex(names).rename(columns={"estimate": quantity})
    days: dict[str, Any] = {
        name: joint.informed.get(name, joint.today) for name in draws.index if name not in reasons
    }
    weak = {name: _weakness(joint, name) for name in joint.regions}
    return table.assign(
        trend=np.array([*CLASSES, NOT_ESTIMATED])[classes(table["probability_of_growth"].to_numpy())],
        date=pd.Series(days, dtype=joint.index.dtype),
        reason=pd.Series(weak | reasons | joint.listing.skipped, dtype=str).reindex(names, fill_value=""),
    )


def _why_not(joint: Joint, name: str) -> str:
    found = joint.regions[name]
    if not (found.signal.values > 0).any() and len(found.signals) == 1:
        return "It has had no cases."
    if (joint.today - joint.informed[name]).days < LATE:
        return ""
    if NO_INFECTORS in found.caveats and found.caveats[NO_INFECTORS][-1]:
        return "It has too few recent cases."
    return f"It has no report after {day_name(found.index[found.first + found.signal.last_report])}."


def _weakness(joint: Joint, name: str) -> str:
    found = joint.regions[name]
    if not found.converged:
        return "The calculation has not converged."
    return f"The estimate is weak ({flag})." if (flag := found.flags[joint.informed[name]]) else ""
