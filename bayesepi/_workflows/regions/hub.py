"""Draws as a table in the hubverse's layout."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesepi._base.arguments import as_label, whole_number
from bayesepi._base.messages import InputError, day_name, warn
from bayesepi._results.forecast import HUB_LEVELS

from .tasks import Task


def quantiles(draws: NDArray, levels: NDArray = HUB_LEVELS) -> NDArray:
    """(..., draw, week) to (..., week, level). Each is one of the draws, and so a whole number."""
    return np.moveaxis(np.quantile(draws, levels, axis=-2, method="inverted_cdf"), 0, -1)


def submission(
    draws: Mapping[str, NDArray],
    last: pd.Timestamp,
    target: str,
    reference_date: Any,
    first_horizon: int | None,
    samples: int,
    tasks: Any,
) -> pd.DataFrame:
    """`draws` are (draw, week) by location, for the weeks after the one that ends on `last`."""
    if not draws:
        raise InputError("Every region was left out.")
    if not (isinstance(target, str) and target):
        raise InputError(
            f"target must be the hub's name for the counts, such as 'wk inc flu hosp', not {target!r}."
        )
    paths = np.stack(list(draws.values()))
    if whole_number("samples", samples) > paths.shape[1]:
        raise InputError(
            f"There are only {paths.shape[1]:,} draws. For more samples, forecast with draws={samples}."
        )
    ends = pd.date_range(last, periods=paths.shape[2] + 1, freq="7D")[1:]
    reference = ends[0] if reference_date is None else as_label("reference_date", reference_date, ends)
    if first_horizon is not None:
        first = whole_number("first_horizon", first_horizon, least=-52, most=52)
        reference -= pd.Timedelta(weeks=first * (reference_date is None))
    elif reference.day_name() == last.day_name():
        first = (ends[0] - reference).days // 7
    else:
        raise InputError(
            f"The weeks end on {last.day_name()}, and the reference date {day_name(reference)} is a "
            f"{reference.day_name()}. If the hub wants that, say with first_horizon= which horizon follows the data."
        )
    if last.day_name() not in ("Saturday", "Sunday"):
        warn(
            f"The weeks end on {last.day_name()}, which no usual hub's do. For daily counts, set ending='Saturday'."
        )

    def rows(kind: str, ids: NDArray, values: NDArray) -> pd.DataFrame:
        location, week, number = np.indices(values.shape).reshape(3, -1)
        return pd.DataFrame(
            {
                "reference_date": reference.date(),
                "target": target,
                "horizon": first + week,
                "target_end_date": ends.date[week],
                "location": np.array(list(draws), object)[location],
                "output_type": kind,
                "output_type_id": ids[number],
                "value": values.ravel().astype(np.int64),
            }
        )

    task = None if tasks is None else Task.find(tasks, target, day_name(reference))
    levels = HUB_LEVELS if task is None else task.levels()
    table = rows("quantile", levels, quantiles(paths, levels))
    if samples:  # the column then holds two kinds of label, so it is text
        trajectories = rows(
            "sample", np.arange(1, samples + 1).astype(str), paths[:, :samples].swapaxes(1, 2)
        )
        table = pd.concat([table.astype({"output_type_id": str}), trajectories], ignore_index=True)
    return table if task is None else task.accepted(table)
