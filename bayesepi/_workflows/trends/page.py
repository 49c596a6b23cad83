"""The regions' trends and forecasts into one HTML file."""

import json
import math
from collections.abc import Sequence
from importlib.metadata import version
from typing import Any, NamedTuple

import jinja2
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesepi._base import words
from bayesepi._base.messages import day_name
from bayesepi._data.days import epoch_day
from bayesepi._data.units import COUNT, Unit
from bayesepi._methods.regions import text
from bayesepi._methods.regions.forecasts import RegionForecasts
from bayesepi._methods.regions.result import RegionsPosterior, joint_of
from bayesepi._methods.regions.trends import CLASSES, NOT_ESTIMATED, classes

_WEEKS = 26  # in the heat map and the plots
_REPORTS = {1: 84, 7: _WEEKS}  # rows in a plot, by the days a row
_EVERY = 3  # days between the points of Rt
_SPARK = 14  # weeks in the small plot
_MARKS = "▼", "▽", "–", "△", "▲", "·"  # noqa: RUF001


class Row(NamedTuple):
    name: str
    is_total: bool
    kind: int  # the place of its class
    estimate: float
    band: str
    chance: float
    last_week: float
    next_week: float
    next_band: str
    reason: str
    weeks: list[int]  # the class of each
    spark: str  # an SVG path
    plots: str  # JSON


def render(posterior: RegionsPosterior, forecasts: RegionForecasts, notes: Sequence[str]) -> str:
    joint, trends, by_day = joint_of(posterior), posterior.trends(), posterior.to_frame()
    listing, weekly = joint.listing, forecasts.weekly() if joint.listing.unit else forecasts
    ends = pd.date_range(
        end=joint.today, periods=min(_WEEKS, (joint.today - joint.index[0]).days // 7 + 1), freq="7D"
    )
    last_week, names = weekly.latest()["reported"], [*CLASSES, NOT_ESTIMATED]
    rows, estimated, unit = [], set(listing.names), listing.unit or COUNT
    for name, now in trends.sort_values(
        ["probability_of_growth", trends.columns[0]], ascending=False
    ).iterrows():
        estimate, lower, upper = now.iloc[:3].to_numpy(float) * (1 if listing.has_interval else 100)
        row = Row(
            name=str(name),
            is_total=name == posterior.total,
            kind=names.index(now["trend"]),
            estimate=estimate,
            band=f"{lower:.2f} to {upper:.2f}" if listing.has_interval else f"{lower:+.1f} to {upper:+.1f}",
            chance=now["probability_of_growth"],
            last_week=last_week.get(name, np.nan) if listing.unit else np.nan,
            next_week=np.nan,
            next_band="",
            reason=now["reason"],
            weeks=[len(CLASSES)] * len(ends),
            spark="",
            plots="",
        )
        if name in estimated:
            own, ahead = by_day.loc[name][ends[0] :], forecasts[str(name)]
            row = row._replace(
                weeks=[*classes(own["probability_of_growth"].reindex(ends[:-1]).to_numpy()), row.kind],
                spark=_spark(own["estimate"].reindex(ends[-_SPARK:]), listing.has_interval),
                plots=_plots(
                    ahead.history.tail(_REPORTS[joint.period]),
                    ahead.to_frame().pipe(np.round if listing.unit == COUNT else pd.DataFrame),
                    own,
                    joint.period,
                ),
            )
            if listing.unit:
                middle, low, high = weekly[str(name)].to_frame().iloc[0]
                row = row._replace(next_week=middle, next_band=f"{unit.text(low)} to {unit.text(high)}")
        rows.append(row)
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"day": day_name, "chance": words.chance, "in_unit": unit.text}
    environment.tests["known"] = math.isfinite
    environment.globals["source"] = lambda name: environment.loader.get_source(environment, name)[0]  # type: ignore[union-attr]
    return environment.get_template("trends.html").render(
        headline=text.headline(joint, trends),
        overall=text.overall(joint, trends),
        classes=list(zip(names, _MARKS, strict=True)),
        counts=np.bincount([row.kind for row in rows if not row.is_total], minlength=len(names)),
        rows=sorted(rows, key=lambda row: not row.is_total),
        ends=ends,
        last=joint.rows.index[-1],
        has_rt=listing.has_interval,
        reports=_what(listing.unit, joint.period),
        unit="" if unit.counted else unit.nouns,
        caveats=text.caveats(unit),
        notes=notes,
        settings=next(iter(joint.regions.values())).settings,
        converged=posterior.converged,
        version=version("bayesepi"),
    )


def _what(unit: Unit | None, period: int) -> str:
    if unit == COUNT:
        return "Reports a week" if period == 7 else "Reports a day"
    return unit.label(period) if unit else "Measurements"


def _spark(weekly: pd.Series, is_rt: bool) -> str:
    """All regions have one scale, from a half to twice, on which level is the middle."""
    heights = np.log2(weekly.to_numpy()) if is_rt else 7 * weekly.to_numpy()
    points = [
        f"{5 * (_SPARK - len(weekly) + x)} {15 - 14 * np.clip(y, -1, 1):.0f}"
        for x, y in enumerate(heights)
        if y == y
    ]
    return "M" + " ".join(points) if points else ""


def _plots(reports: pd.Series, ahead: pd.DataFrame, rt: pd.DataFrame, period: int) -> str:
    """Each table is its first day, the days a row, and its columns."""
    rt = rt.iloc[::-_EVERY].iloc[::-1, :3]
    tables = {
        "reports": [epoch_day(reports.index[0]), period, _short(reports, 15)],
        "forecast": [epoch_day(ahead.index[0]), period, *(_short(x, 4) for _, x in ahead.items())],
        "rt": [epoch_day(rt.index[0]) if len(rt) else 0, _EVERY, *(_short(x, 3) for _, x in rt.items())],
    }
    return json.dumps(list(tables.values()), separators=(",", ":"))


def _short(values: ArrayLike, digits: int) -> list[Any]:
    rounded = (float(f"{x:.{digits}g}") for x in np.asarray(values, float))
    return [None if not np.isfinite(x) else int(x) if x.is_integer() else x for x in rounded]
