"""The chances that the last reports mislead. It takes NumPy's arrays or JAX's."""

from collections.abc import Mapping
from typing import Any

import numpy as np

_MISLEADING = np.log(1.25)  # the last reports must be out by this factor, and by three sds


def misleading(own: Mapping[str, Any], published: Any, carried: Any, dispersion: Any) -> Any:
    """That the last report, or the last week's, are well below what the infections imply; and well above it.

    `own` are a counted signal's quantities, (draw, day). `published` and `carried` mark days.
    """
    xp = published.__array_namespace__()
    days = xp.arange(len(published))
    last = xp.max(xp.where(published, days, -1))
    chosen = published & xp.stack([days == last, days > last - 7])
    covered = chosen[:, xp.minimum.accumulate(xp.where(carried, days[-1], days)[::-1])[::-1]]
    reported = xp.exp(own["report"].astype(float)) @ chosen.T
    implied = (own["usual"].astype(float) * own["completeness"]) @ covered.T
    variance = xp.median(dispersion) ** 2 / covered.sum(1) + 1 / xp.median(implied, axis=0)
    misses = xp.log(reported / implied) / xp.maximum(_MISLEADING, 3 * xp.sqrt(variance))
    return xp.stack([(side * misses > 1).any(1).mean() for side in (-1, 1)])
