"""The days on which less is reported."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesepi._base.arguments import as_label, several
from bayesepi._base.messages import InputError


def holiday_mask(holidays: Any, days: pd.Index) -> NDArray:
    """Which of `days` are holidays. `holidays` is a list of dates, a code such as "DE" or "DE-BY", or None."""
    if isinstance(holidays, str) and holidays[:1].isalpha():
        if not isinstance(days, pd.DatetimeIndex):
            raise InputError(f"holidays={holidays!r} needs a series with dates.")
        holidays = _of_country(holidays, range(days[0].year, days[-1].year + 1))
    listed = [] if holidays is None else several(holidays)
    return np.asarray(days.isin([as_label("Each holiday", day, days) for day in listed]))


def _of_country(code: str, years: range) -> list[Any]:
    from holidays import country_holidays  # it is slow to import

    country, _, region = code.upper().partition("-")
    try:
        whole = country_holidays(country)  # the library minds case, and has codes such as "Augsburg"
        spelt = {name.upper(): name for name in (*whole.subdivisions_aliases, *whole.subdivisions)}
        return list(country_holidays(country, subdiv=spelt.get(region, region) or None, years=years))
    except NotImplementedError as error:
        raise InputError(
            f"holidays must be a list of dates or a code such as 'US' or 'DE-BY', not {code!r}: {error}."
        ) from None
