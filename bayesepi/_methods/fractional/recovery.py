"""The recovery rate, which turns the contact rate into R."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesepi._base.messages import InputError, warn


def recovery_rate(
    observed: pd.DataFrame, contact_rate: NDArray, days: NDArray
) -> tuple[NDArray, tuple[str, ...]]:
    """Equation (16) for each path of the contact rate, over the positions `days`; and any note.

    The equation subtracts the raw growth of the infected from a smooth inflow, so a few large batches of
    reports can drive it to zero or below. The observed rate of removal then takes its place.
    """
    infected, susceptible, removed = (observed[x].to_numpy() for x in ("infected", "susceptible", "removed"))
    growth = infected[days] / infected[days - 1] - 1
    rate = np.mean(contact_rate[..., days] * susceptible[days - 1] - growth, axis=-1)
    outflow = (removed[days] - removed[days - 1]).sum() / infected[days - 1].sum()
    if rate.min() > 0 and (outflow <= 0 or 1 / 3 < np.median(rate) / outflow < 3):
        return rate, ()
    if outflow <= 0:
        raise InputError("Nobody is removed during the series, so R is unknown. Lower infectious_days=.")
    note = (
        f"The recovery rate that the contact rate implies ({np.median(rate):.3g} a day) is at odds with the "
        f"observed removals ({outflow:.3g}), as happens when reports come in batches. R uses the latter."
    )
    return np.full_like(rate, outflow), (warn(note),)
