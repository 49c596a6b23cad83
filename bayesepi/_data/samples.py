"""A laboratory's measurements, checked and pooled to one row a day."""

from typing import Any

import numpy as np
import pandas as pd

from bayesepi._base.arguments import number
from bayesepi._base.messages import InputError, day_listing, plural, warn

from .calendar import as_index, on_regular_grid
from .reading.columns import says_logarithm
from .reading.samples import parse_concentrations

_LEAST_DAYS = 5


def pooled_samples(series: Any, limit: Any, flow: Any, people: Any) -> pd.DataFrame:
    """By day, with NaN where there is no sample: `value`, `limit`, `detected`, `replicates`, `people` and `flow_sd`.

    The value is the limit where nothing was detected, and both are multiplied by the flow. `flow_sd` is the sd of the
    log of a flow that had to be guessed.
    """
    if not isinstance(series, pd.Series):
        raise InputError("The concentrations must be a Series by date.")
    if says_logarithm(str(series.name)):
        raise InputError(
            f"By its name {series.name!r} holds logarithms, whose changes would be far too small. Give the concentrations "
            "themselves: for log10, 10 to the power of each value."
        )
    series = series.set_axis(as_index(series.index))
    values, stated = _parsed(series)
    samples = pd.DataFrame({"value": values, "limit": stated}, series.index).dropna(subset="value")
    if (wrong := (samples["value"] < 0) | np.isinf(samples["value"])).any():
        raise InputError(f"The concentrations are negative or infinite on {day_listing(_days(wrong))}.")
    if limit is not None:
        given = (
            _by_day("limit", limit, samples.index) if isinstance(limit, pd.Series) else number("limit", limit)
        )
        samples["limit"] = np.where(samples["limit"].isna(), given, samples["limit"])
    if (unbounded := (samples["value"] == 0) & ~(samples["limit"] > 0)).any():
        raise InputError(
            f"Nothing was detected on {day_listing(_days(unbounded))}, and there is no limit of detection to say how "
            "little that is. Give it with limit=."
        )
    samples["detected"] = ~(samples["value"] < samples["limit"])
    if len(samples) and not samples["detected"].any():
        raise InputError("Every concentration is below the limit of detection, so they cannot show a trend.")
    # Beside a replicate that was detected, one that was not counts as half the limit.
    samples["value"] = samples["value"].where(samples["detected"], samples["limit"] / 2)
    by_day = samples.groupby(level=0)
    days = by_day.agg({"value": "mean", "limit": "min", "detected": "max"}).fillna({"limit": 0})
    if len(days) < _LEAST_DAYS:
        raise InputError(
            f"There are samples on {plural(len(days), 'day')}, and at least {_LEAST_DAYS} are needed."
        )
    days["value"] = days["value"].where(days["detected"], days["limit"])
    days = days.assign(replicates=by_day.size(), people=1.0, flow_sd=0.0).astype(float)
    notes = [warn(note) for note in series.attrs.get("notes", ())]
    if flow is not None:
        flows, guessed = _filled("flow", flow, days.index, notes)
        days[["value", "limit"]] = days[["value", "limit"]].mul(flows, axis=0)
        days["flow_sd"] = guessed * np.log(flows[~guessed]).std()
    if people is not None:
        days["people"] = _filled("people", people, days.index, notes)[0]
    days = on_regular_grid(days, 1)[0]
    days.attrs |= {"notes": tuple(notes), "flow": flow is not None}
    return days


def _parsed(series: pd.Series) -> tuple[np.ndarray, np.ndarray]:
    """In text without commas, a point is Python's own."""
    return parse_concentrations(series, None if any("," in str(value) for value in series) else ".")


def _days(marked: pd.Series) -> pd.Index:
    return marked.index[marked].unique()


def _by_day(name: str, series: Any, days: pd.Index) -> np.ndarray:
    if not isinstance(series, pd.Series):
        raise InputError(f"{name} must be a Series by date.")
    values = pd.Series(_parsed(series)[0], as_index(series.index)).groupby(level=0).mean()
    if (wrong := ((values <= 0) | np.isinf(values)) & values.index.isin(days)).any():
        raise InputError(f"{name} must be positive, and is not on {day_listing(_days(wrong))}.")
    return values.reindex(days).to_numpy()


def _filled(name: str, series: Any, days: pd.Index, notes: list[str]) -> tuple[np.ndarray, np.ndarray]:
    values = _by_day(name, series, days)
    if (absent := np.isnan(values)).all():
        raise InputError(f"{name} has no value on any day with a sample.")
    if absent.any():
        notes.append(
            warn(f"The samples of {day_listing(days[absent])} have no {name}: its median stands in.")
        )
    return np.where(absent, np.nanmedian(values), values), absent
