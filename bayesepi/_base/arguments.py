"""Checks of the settings that users pass."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Iterable
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any

from .dates import readings
from .messages import InputError, day_name

if TYPE_CHECKING:
    import pandas as pd

MOST_CHAINS, MOST_DRAWS, MOST_DRAWS_MADE = 256, 100_000, 2_400_000
MOST_KEPT = 50_000_000  # chains times draws times days


def one_of(name: str, value: Any, options: Collection[Any]) -> Any:
    if not any(value == option for option in options):
        raise InputError(f"{name} must be one of {', '.join(map(repr, options))}, not {value!r}.")
    return value


def whole_number(name: str, value: Any, *, least: int = 0, most: float = math.inf) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= most:
        span = f"of at least {least:,}" if math.isinf(most) else f"from {least:,} to {most:,}"
        raise InputError(f"{name} must be a whole number {span}, not {value!r}.")
    return int(value)


def number(name: str, value: Any, *, above: float = 0.0, below: float = math.inf) -> float:
    """A finite number strictly between the bounds; by default, a positive one."""
    if isinstance(value, bool) or not isinstance(value, Real) or not above < float(value) < below:
        span = f"above {above:g}" if math.isinf(below) else f"between {above:g} and {below:g}"
        raise InputError(f"{name} must be a number {span}, not {value!r}.")
    return float(value)


def sampler_settings(seed: Any, chains: Any, draws: Any, max_draws: Any, *, days: int) -> dict[str, Any]:
    """The arguments that every `sample()` takes, checked, and ready for `run_chains`."""
    chains = whole_number("chains", chains, least=1, most=MOST_CHAINS)
    draws = whole_number("draws", draws, least=10, most=MOST_DRAWS)
    if max_draws is not None:
        max_draws = whole_number("max_draws", max_draws, least=draws, most=MOST_DRAWS_MADE)
    check_kept(chains * draws, days)
    return {"seed": whole_number("seed", seed), "chains": chains, "draws": draws, "max_draws": max_draws}


def check_kept(draws: int, days: int) -> None:
    if draws * days > MOST_KEPT:
        raise InputError(
            f"{draws:,} draws of {days:,} days are more than the limit of {MOST_KEPT:,} numbers. Lower draws=, or "
            "shorten the series with start=."
        )


def as_label(name: str, value: Any, index: pd.Index) -> Any:
    """`value` as the kind of label that `index` holds: a date, or a day's number."""
    import pandas as pd  # not at the top, so that --help is quick

    if not isinstance(index, pd.DatetimeIndex):
        if isinstance(value, str) and re.fullmatch("-?[0-9]+", value):  # from the command line
            value = int(value)
        return whole_number(f"{name} (the series has no dates)", value, least=-(10**9))
    if isinstance(value, str):
        days = sorted(set(readings(value).values()))
        if len(days) > 1:
            meant = " or ".join(map(day_name, days))
            raise InputError(f"{name} is {value!r}, which may mean {meant}. Write it as one of those.")
        day = days[0] if days else None
    else:
        day = value
    try:
        date = pd.NaT if isinstance(day, Real) else pd.Timestamp(day)
    except (ValueError, TypeError):
        date = pd.NaT
    if date is pd.NaT:
        raise InputError(f"{name} must be a date such as 2020-03-15, not {value!r}.")
    return date.tz_localize(None).normalize()


def several(value: Any) -> list[Any]:
    """One value or many, as a list."""
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def positions_of(name: str, values: Any, index: pd.Index) -> list[int]:
    return sorted({position_of(name, value, index) for value in several(values)})


def position_of(name: str, value: Any, index: pd.Index) -> int:
    label = as_label(name, value, index)
    if label not in index:
        span = f"{day_name(index[0])} to {day_name(index[-1])}"
        raise InputError(f"{name} is {day_name(label)}, which is not a day of the series ({span}).")
    return int(index.get_loc(label))
