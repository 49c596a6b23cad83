"""Draws as a table in the hubverse's layout."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesepi._base.arguments import as_label, whole_number
from bayesepi._base.messages import InputError, day_name, warn
from bayesepi._data.reading.columns import key
from bayesepi._data.reading.labels import Label
from bayesepi._data.units import COUNT, Unit

from ..bands import HUB_LEVELS
from .tasks import OUTPUT, WEEK_COLUMNS, Sum, Task
from .units import converted, named_in

_OWN = {"reference_date", "origin_date", "target", "horizon", "location", *WEEK_COLUMNS, *OUTPUT}


@dataclass(frozen=True)
class Weeks:
    """What is submitted."""

    draws: Mapping[str, NDArray]  # (draw, week) by location
    first_end: pd.Timestamp
    labels: Mapping[str, Label] = field(default_factory=dict)  # of the data, by column
    total: Sum | None = None
    unit: Unit = COUNT


def quantiles(draws: NDArray, levels: NDArray = HUB_LEVELS) -> NDArray:
    """(..., draw, week) to (..., week, level). Each is one of the draws, and so for counts a whole number."""
    return np.moveaxis(np.quantile(draws, levels, axis=-2, method="inverted_cdf"), 0, -1)


def submission(
    weeks: Weeks,
    target: str,
    reference_date: Any,
    first_horizon: int | None,
    samples: int,
    hub_columns: Mapping[str, str] | None,
    tasks: Any,
) -> pd.DataFrame:
    if not (draws := weeks.draws):
        raise InputError("Every region was left out.")
    if not (isinstance(target, str) and target):
        raise InputError(
            f"target must be the hub's name for what is forecast, such as 'wk inc flu hosp', not {target!r}."
        )
    paths = np.stack(list(draws.values()))
    if whole_number("samples", samples) > paths.shape[1]:
        raise InputError(
            f"There are only {paths.shape[1]:,} draws. For more samples, forecast with draws={samples}."
        )
    ends = pd.date_range(weeks.first_end, periods=paths.shape[2], freq="7D")
    reference, first = _round(ends, reference_date, first_horizon)
    task = None if tasks is None else Task.find(tasks, target, day_name(reference))
    paths = converted(paths, weeks.unit, named_in(target) if task is None else task.unit(target), target)
    further = _further_columns(weeks.labels, hub_columns, task)

    def rows(kind: str, ids: NDArray, values: NDArray) -> pd.DataFrame:
        location, week, number = np.indices(values.shape).reshape(3, -1)
        return pd.DataFrame(
            {
                "reference_date": reference.date(),
                "target": target,
                "horizon": first + week,
                "target_end_date": ends.date[week],
                "location": np.array(list(draws), object)[location],
                **further,
                "output_type": kind,
                "output_type_id": ids[number],
                "value": values.ravel(),
            }
        )

    levels = HUB_LEVELS if task is None else task.levels()
    table = rows("quantile", levels, quantiles(paths, levels))
    if samples:  # the column then holds two kinds of label, so it is text
        trajectories = rows(
            "sample", np.arange(1, samples + 1).astype(str), paths[:, :samples].swapaxes(1, 2)
        )
        table = pd.concat([table.astype({"output_type_id": str}), trajectories], ignore_index=True)
    table = table if task is None else task.accepted(table, list(further), weeks.total)
    fitting, days_over = divmod((ends[0] - reference).days, 7)
    if first != fitting and not days_over and table.columns.isin(WEEK_COLUMNS).any():
        raise InputError(
            f"The first week after the data ends on {day_name(ends[0])}. From the reference date "
            f"{day_name(reference)} that is horizon {fitting}, and not {first}. Set first_horizon= to {fitting}, "
            "or leave it out."
        )
    return table


def _round(
    ends: pd.DatetimeIndex, reference_date: Any, first_horizon: int | None
) -> tuple[pd.Timestamp, int]:
    """The reference date, and the horizon of the first week."""
    reference = ends[0] if reference_date is None else as_label("reference_date", reference_date, ends)
    weekday = ends[0].day_name()
    if first_horizon is not None:
        first = whole_number("first_horizon", first_horizon, least=-52, most=52)
        reference -= pd.Timedelta(weeks=first * (reference_date is None))
    elif reference.day_name() == weekday:
        first = (ends[0] - reference).days // 7
    else:
        raise InputError(
            f"The weeks end on {weekday}, and the reference date {day_name(reference)} is a "
            f"{reference.day_name()}. If the hub wants that, say with first_horizon= which horizon follows the data."
        )
    if weekday not in ("Saturday", "Sunday"):
        warn(f"The weeks end on {weekday}, which no usual hub's do. For daily counts, set ending='Saturday'.")
    return reference, first


def _further_columns(labels: Mapping[str, Label], asked: Any, task: Task | None) -> dict[str, str]:
    """The data's own labels fill the hub's columns of their names. One age group must not pass for everyone."""
    if not isinstance(asked := {} if asked is None else asked, Mapping) or _OWN & asked.keys():
        raise InputError(
            f"hub_columns= gives the values of further columns, such as age_group, and cannot be {asked!r}."
        )
    known = {key(name): name for name in [*asked, *(task.columns if task else ())]}
    found = {
        known.get(key(name), name): label.value
        for name, label in labels.items()
        if label.some_people or key(name) in known
    }
    found |= {known[key(name)]: str(value) for name, value in asked.items()}
    own = _OWN | {task.round_column} if task else _OWN
    return {name: value for name, value in found.items() if value and name not in own}
