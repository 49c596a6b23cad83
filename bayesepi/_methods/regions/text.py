"""The regions' trends and forecasts in words."""

from collections.abc import Mapping

import pandas as pd

from bayesepi._base.messages import day_name, listing, plural
from bayesepi._base.words import chance, doubling_range, with_band
from bayesepi._data.units import Unit
from bayesepi._results.forecast import Forecast

from ..measures.text import about_effects
from ..renewal.text import OTHERS_STEADY
from .fields import Joint
from .trends import CLASSES, NOT_ESTIMATED, classes


def headline(joint: Joint, trends: pd.DataFrame) -> str:
    own = trends["trend"].drop(index=[joint.listing.total.name] if joint.listing.total else [])
    up, down = (own.isin(ends).sum() for ends in (CLASSES[-2:], CLASSES[:2]))
    return (
        f"On {day_name(joint.today)}, the epidemic was growing or likely growing in {up:,} of "
        f"{plural(len(own), 'region')}, and declining or likely declining in {down:,}."
    )


def overall(joint: Joint, trends: pd.DataFrame) -> str:
    """Of the total, if there is one."""
    if joint.listing.total is None or (row := trends.loc[joint.listing.total.name])["trend"] == NOT_ESTIMATED:
        return ""
    band = row.iloc[:3].to_numpy(float)
    rt, pace = (
        f"Rt was {with_band(*band)}, and " * joint.listing.has_interval,
        joint.listing.growth(band) if joint.listing.has_interval else band,
    )
    return (
        f"In {joint.listing.total.name} as a whole, {rt}the chance of growth was {chance(row['probability_of_growth'])}. "
        f"At that rate, new infections are {doubling_range(*pace)}."
    )


def answer(joint: Joint, trends: pd.DataFrame) -> list[str]:
    own = trends.drop(index=[joint.listing.total.name] if joint.listing.total else [])
    lines = [headline(joint, trends), *filter(None, [overall(joint, trends)])]
    for name in *CLASSES[::-1], NOT_ESTIMATED:
        rows = own[own["trend"] == name].sort_values(
            own.columns[0], ascending=name in CLASSES[:2], kind="stable"
        )
        lines += [f"  {name}: {len(rows):,} ({_leading(rows.index)})"] * (not rows.empty)
    return [*lines, *caveats(joint.listing.unit), *about_effects(joint.effects, " in a typical region")]


def caveats(unit: Unit | None) -> list[str]:
    return [OTHERS_STEADY] if unit and unit.bounded else []


def of_forecasts(
    forecasts: Mapping[str, Forecast], latest: pd.DataFrame, total: str | None, unit: Unit
) -> str:
    """The total leads, or else the largest or highest region. The `forecasts` are weekly."""
    parts = latest.drop(index=[] if total is None else total)
    lead = total or latest["complete"].fillna(0).idxmax()
    forecast, now = forecasts[lead], latest.loc[lead]
    lines = [
        f"Forecast of {plural(len(parts), 'region')}{' and their total' * (total is not None)}, "
        f"from the week to {day_name(forecast.history.index[-1])}."
    ]
    last = (
        "no count"
        if pd.isna(now["reported"])
        else f"a {unit.noun} of " * (unit.kind in ("share", "rate")) + unit.text(now["reported"])
    )
    if abs(now["complete"] - now["reported"]) > 0.01 * now["reported"]:
        last += f" so far, and should reach about {unit.text(now['complete'])} once revised"
    which = f", the {'largest' if unit.counted else 'highest'}," if total is None and len(parts) > 1 else ""
    unnamed = list(forecasts) == ["all"]
    place = f"region {lead}" if str(lead).isdigit() else lead
    lines.append(f"{'The' if unnamed else f'In {place}{which} the'} last week had {last}.")
    if pd.notna(now["growth"]):
        trend = f"The trend: {doubling_range(*now[['growth', 'growth_lower', 'growth_upper']])}."
        lines.append(
            trend + (f" Rt is {with_band(*now[['rt', 'rt_lower', 'rt_upper']])}." if "rt" in now else "")
        )
    lines += [
        f"  Week to {day_name(end)}: {unit.band(middle, low, high)}"
        for end, middle, low, high in forecast.to_frame().itertuples()
    ]
    if len(parts) > 1:
        for words, ends in ("growing", (3, 4)), ("shrinking", (0, 1)):
            chances = parts["p_growing"].sort_values(ascending=words == "shrinking", kind="stable")
            names = chances.index[pd.Series(classes(chances.to_numpy())).isin(ends)]
            lines.append(
                f"Probably {words}: {len(names):,} of {len(parts):,}"
                + f" ({_leading(names)})" * bool(len(names))
                + "."
            )
    return "\n".join([*lines, *caveats(unit)])


def _leading(names: pd.Index) -> str:
    """The first five, by name, since their order among themselves is mostly chance."""
    return listing([*sorted(names[:5]), *names[5:]])
