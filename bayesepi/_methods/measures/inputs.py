"""The user's covariates on each series' days, checked."""

from collections import Counter
from collections.abc import Collection, Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d
from scipy.sparse.csgraph import connected_components

from bayesepi._base.messages import InputError, day_name, listing, warn
from bayesepi._data.calendar import days_to, following
from bayesepi._data.covariates import CovariateTable
from bayesepi._data.days import epoch_days
from bayesepi._data.reading.columns import key
from bayesepi._data.reading.covariates import read_covariates
from bayesepi._results.present import spans
from bayesepi_inference.assembly import AHEAD

from .fields import Covariates, Design

NEEDS_A_DELAY = (
    "Covariates need the delay from infection to report, or their effects would be looked for on the wrong days. Give "
    "it with delay=. If the counts are already dated by infection, say so with Delay.none(), or --delay none."
)
_BLUR = 3.0  # days, within which reports can hardly date a change
_ALIKE = (
    0.7  # the correlation of two covariates' changes: that of two steps between three and four days apart
)


class Days(NamedTuple):
    """A series' days in the model."""

    labels: pd.Index
    first: int  # with a report; before it, the covariates may be unknown
    reach: int  # the days before the labels, whose infections the first reports show
    week_label: str | None  # of weekly counts, which weekly covariates follow


def matched(table: CovariateTable, regions: Collection[str], codes: Mapping[str, str]) -> dict[str, str]:
    """The table's name for each of the counts' regions that it has. It may have no others."""
    known = {key(code): name for name, code in codes.items()} | {key(name): name for name in regions}
    found = {own: own if own in regions else known.get(key(own)) for own in table.regions}
    if unknown := [own for own, name in found.items() if name is None]:
        raise InputError(
            f"There are covariates for {listing(unknown)}, but no counts. The counts are of {listing(regions)}."
        )
    spellings = Counter(found.values())
    if twice := [own for own, name in found.items() if spellings[name] > 1]:
        raise InputError(f"The covariates name a region in two ways: {listing(twice)}. Spell it one way.")
    return {name: own for own, name in found.items() if name is not None}


def chosen(table: CovariateTable, region: str | None) -> str | None:
    """The table's name for the region of a lone series, if it has regions."""
    if region is None and len(table.regions) > 1:
        raise InputError(
            f"The covariates are for several regions ({listing(table.regions)}), and the counts name none. Give this "
            "region's rows alone."
        )
    found = [own for own in table.regions if region is None or key(own) == key(region)]
    if table.regions and not found and len(table.rows) == len(table.regions):
        raise InputError(
            f"There are covariates for {listing(table.regions)}, but the counts are of {region}."
        )
    return found[0] if found else None


def of_one_series(source: Any, days: Days, region: str | None) -> Covariates:
    table = read_covariates(source)
    own = chosen(table, region)
    others = [name for name in table.regions if name != own]
    notes = [*table.notes, *[f"The covariates' rows for {listing(others)} are not used."] * bool(others)]
    found = on_fitted_days(table, {"": days}, {"": own})[""]
    return found._replace(region=own or region, notes=tuple(map(warn, notes)))


def on_fitted_days(
    table: CovariateTable, series: Mapping[str, Days], regions: Mapping[str, str | None]
) -> dict[str, Covariates]:
    """`regions` are the table's names for the series. After its last row, each covariate stays as it is."""
    values, fitted = {}, []
    for name, (labels, first, reach, week_label) in series.items():
        if table.undecided and week_label is None:
            raise InputError(
                "The covariates' rows are weeks. Say which day dates each, by calling that column week_start or week_ending."
            )
        days = days_to(labels[-1], reach + len(labels)).append(following(labels, AHEAD))
        own = pd.DataFrame(_on(table, regions.get(name), days, week_label), days, list(table.names))
        own = own.fillna(table.unlisted).replace([np.inf, -np.inf], np.nan)
        for covariate, absent in own.loc[labels[first:]].isna().items():
            if absent.any():
                where, when = f" in {name}" * bool(name), listing(spans(labels[first:], absent.to_numpy()), 3)
                raise InputError(
                    f"The covariate {covariate!r} has no value{where} on {when}. It needs one on every fitted day: fill "
                    "them in, or leave those days out with start= or end=."
                )
        own = own.ffill().bfill()
        # Before its first day, the model holds Rt steady. So it begins before any change that the reports show.
        changes = np.flatnonzero(np.diff(own, axis=0).any(1))
        values[name] = own.iloc[changes.min(initial=reach) :]
        fitted.append(values[name].iloc[:-AHEAD])
    design = _design(fitted)
    return {name: Covariates(design, own, name) for name, own in values.items()}


def planned(plan: Any, own: Covariates, today: Any, region: str | None) -> Covariates:
    """With the future values that a `checked_plan` gives. After the last of those, they stay as they are."""
    values, days = own.values.copy(), own.values.index[own.values.index > today]
    if isinstance(plan, CovariateTable):
        plan = dict(zip(plan.names, _on(plan, region, days, None).T, strict=True))
    for name, given in plan.items():
        path = pd.Series(given[: len(days)], days[: len(given)]).reindex(days).ffill()
        values.loc[days, name] = path.fillna(values[name])
    return own._replace(values=values)


def checked_plan(plan: Any, design: Design, today: Any) -> CovariateTable | dict[str, NDArray]:
    """A table of covariates; or for some of them, a number or one for each day from tomorrow."""
    if isinstance(plan, Mapping) and all(
        isinstance(x, Real | list | tuple | np.ndarray) for x in plan.values()
    ):
        try:
            plan = {str(name): np.array(x, float, ndmin=1) for name, x in plan.items()}
        except (TypeError, ValueError):
            plan = None
        if plan is None or not all(x.ndim == 1 and len(x) and np.isfinite(x).all() for x in plan.values()):
            raise InputError("Each covariate's future must be a number, or a list with one for each day.")
        if unknown := [name for name in plan if name not in design.names]:
            raise InputError(
                f"There is no covariate {listing(map(repr, unknown))}, only {listing(design.names, 20)}."
            )
        return plan
    table, days = read_covariates(plan), following(pd.Index([today]), AHEAD)
    design.among(table.names)
    if all(np.isnan(_on(table, region, days, None)).all() for region in table.rows):
        raise InputError(f"The covariates for the forecast have no value after {day_name(today)}.")
    return table


def _on(table: CovariateTable, region: str | None, days: pd.Index, week_label: str | None) -> NDArray:
    if table.dated != isinstance(days, pd.DatetimeIndex):
        raise InputError("The covariates and the counts must both have dates, or neither.")
    return table.on(region, epoch_days(days) if table.dated else days.to_numpy(), week_label)


def _design(fitted: list[pd.DataFrame]) -> Design:
    names, values = tuple(fitted[0]), np.vstack(fitted)
    if constant := [x for x in names if all(own[x].nunique() == 1 for own in fitted)]:
        first, last = min(x.index[0] for x in fitted), max(x.index[-1] for x in fitted)
        raise InputError(
            f"The covariate {listing(map(repr, constant))} never changes{' in any region' * (len(fitted) > 1)} from "
            f"{day_name(first)} to {day_name(last)}, so its effect cannot be seen. Leave it out, or fit more days."
        )
    fullest = values[abs(values).argmax(0), np.arange(len(names))]
    changes = np.vstack(
        [gaussian_filter1d(np.diff(x / fullest, axis=0), _BLUR, 0, mode="constant") for x in fitted]
    )
    changes /= np.linalg.norm(changes, axis=0)
    return Design(
        names,
        np.ptp(values, axis=0),
        fullest,
        np.isin(values, [0, 1]).min(0),
        _joint(names, changes.T @ changes),
    )


def _joint(names: tuple[str, ...], correlation: NDArray) -> dict[str, NDArray]:
    count, group = connected_components(abs(correlation) > _ALIKE)
    found = {}
    for members in (np.flatnonzero(group == number) for number in range(count)):
        if len(members) > 1:
            leading, signs = (
                np.linalg.eigh(correlation[np.ix_(members, members)])[1][:, -1],
                np.zeros(len(names)),
            )
            signs[members] = np.sign(leading * leading[0])
            label = names[members[0]] + "".join(
                f" {'+' if signs[x] > 0 else '-'} {names[x]}" for x in members[1:]
            )
            found[label] = signs
    return found
