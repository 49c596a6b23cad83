"""The joint forecast in words."""

from collections.abc import Mapping

import pandas as pd

from bayesepi._base.messages import day_name, listing, plural
from bayesepi._base.words import doubling_range, with_band
from bayesepi._results.forecast import Forecast

_LIKELY = 0.75


def summary(forecasts: Mapping[str, Forecast], latest: pd.DataFrame, total: str | None) -> str:
    """The total leads, or else the largest region."""
    parts = latest.drop(index=[] if total is None else total)
    lead = total or latest["complete"].fillna(0).idxmax()
    forecast, now = forecasts[lead], latest.loc[lead]
    lines = [
        f"Forecast of {plural(len(parts), 'region')}{' and their total' * (total is not None)}, "
        f"from the counts up to {day_name(forecast.history.index[-1])}."
    ]
    last = "no count" if pd.isna(now["reported"]) else f"{now['reported']:,.0f}"
    if abs(now["complete"] - now["reported"]) >= max(0.01 * now["reported"], 1):
        last += f" so far, and should reach about {now['complete']:,.0f} once revised"
    which = ", the largest," if total is None and len(parts) > 1 else ""
    unnamed = list(forecasts) == ["all"]
    place = f"region {lead}" if str(lead).isdigit() else lead
    lines.append(f"{'The' if unnamed else f'In {place}{which} the'} last week had {last}.")
    trend = f"The trend: {doubling_range(*now[['growth', 'growth_lower', 'growth_upper']])}."
    lines.append(
        trend + (f" Rt is {with_band(*now[['rt', 'rt_lower', 'rt_upper']])}." if "rt" in now else "")
    )
    lines += [
        f"  Week to {day_name(end)}: {with_band(middle, low, high, ',.0f')}"
        for end, middle, low, high in forecast.to_frame().itertuples()
    ]
    if len(parts) > 1:
        for words, chance in ("growing", parts["p_growing"]), ("shrinking", 1 - parts["p_growing"]):
            names = chance[chance >= _LIKELY].sort_values(ascending=False, kind="stable").index
            lines.append(
                f"Probably {words}: {len(names):,} of {len(parts):,}"
                + f" ({listing(names)})" * bool(len(names))
                + "."
            )
    return "\n".join(lines)
