"""A check of a model's errors."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray


def autocorrelations(errors: pd.Series, lags: int) -> NDArray:
    """At lags 1 to `lags`. A missing day adds nothing, and errors that never vary have none."""
    centred = (errors - errors.mean()).fillna(0).to_numpy()
    products = np.correlate(np.pad(centred, (0, lags)), centred)
    return products[1:] / (products[0] or 1)
