"""The joint posterior run on: each region's model, with the same draws of what they share."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesepi._base.messages import InputError, listing, warn
from bayesepi._data.covariates import CovariateTable
from bayesepi._data.units import AS_COUNTED, COUNT, Scale, Unit
from bayesepi._results.bands import HUB_LEVELS
from bayesepi_inference import progress
from bayesepi_inference.reporting.totals import spread

from ..measures.fields import effects_of
from ..measures.inputs import checked_plan, matched, planned
from ..renewal.forecast import daily_paths
from ..renewal.model_fields import ModelRt
from .fields import Joint
from .forecasts import BEGUN, Paths, RegionForecasts
from .trends import latest_rt

MOST_VALUES = 280_000_000  # regions times paths times days


def check_size(regions: int, paths: int, days: int) -> None:
    if regions * paths * days > MOST_VALUES:
        raise InputError(
            f"Regions times draws times weeks must be at most {MOST_VALUES // 7:,}. Lower draws=, or forecast less far."
        )


def forecast(joint: Joint, days: int, seed: int, paths: int) -> RegionForecasts:
    days, last = days + -days % joint.period, joint.rows.index[-1]
    check_size(len(joint.regions), paths, days)
    found, complete, sums = {}, {}, np.zeros((3, paths, BEGUN + days))
    capped, too_few, total = [], [], joint.listing.total
    for number, (name, region) in enumerate(joint.regions.items()):
        progress.report("Forecasting", number, len(joint.regions))
        counts, rt, infections = _by_day(region, last, days, seed, paths)
        if people := joint.populations.get(name):  # hubs refuse a week's count that is not below it
            if (joint.rows[name] >= people).any():  # it may be in thousands
                too_few.append(name)
            else:
                counts, share = _below(counts, people)
                capped += [name] * bool(share >= HUB_LEVELS[0])
        sums += counts, infections, infections / rt
        found[name] = _paths(counts, rt, joint.period, region.signal.unit, region.signal.scale)
        complete[name] = _complete(joint.rows[name], region)
    if total:
        own = _paths(np.round(sums[0] / total.share), sums[1] / sums[2], joint.period, COUNT, AS_COUNTED)
        found = {total.name: _pooled(own, found, total.weights) if total.weights else own} | found
    if total and total.weights:
        late = (pd.DataFrame(complete) - joint.rows[list(complete)]).fillna(0)
        complete[total.name] = joint.rows[total.name] + late @ pd.Series(total.weights)
    elif total:
        parts = pd.DataFrame(complete).sum(axis=1, skipna=False)
        late = (parts - joint.rows[list(complete)].sum(axis=1)).fillna(0)
        complete[total.name] = joint.rows[total.name] + late if total.lacking is None else parts / total.share
    notes = {
        "The forecast is capped below the population in {}. It does not allow for immunity, which would slow the "
        "epidemic sooner.": capped,
        "A count reaches the population in {}, so that population is not used. Check its units.": too_few,
    }
    return RegionForecasts(
        notes=(
            *joint.notes,
            *(warn(words.format(listing(names))) for words, names in notes.items() if names),
        ),
        _listing=joint.listing,
        _paths=found,
        _period=joint.period,
        _reported=joint.rows[list(found)],
        _complete=pd.DataFrame(complete)[list(found)],
        _rt=latest_rt(joint)[0],
    )


def as_planned(joint: Joint, covariates: Any) -> Joint:
    """With these future values."""
    plan, listed = (
        checked_plan(covariates, effects_of(joint.effects).design, today := joint.index[-1]),
        joint.listing,
    )
    names = (
        matched(plan, [*listed.fitted, *listed.skipped], listed.codes)
        if isinstance(plan, CovariateTable)
        else {}
    )
    regions = {
        name: replace(x, covariates=x.covariates and planned(plan, x.covariates, today, names.get(name)))
        for name, x in joint.regions.items()
    }
    return replace(joint, regions=regions)


def _by_day(found: ModelRt, last: pd.Timestamp, days: int, seed: int, paths: int) -> tuple[NDArray, ...]:
    """The reports, Rt and the infections, each (path, day), from `BEGUN` days before the table's end."""
    rng, behind, signal = np.random.default_rng(seed), (last - found.index[-1]).days, found.signal
    future = daily_paths(found, max(days + behind, 1), rng, paths=paths)
    recent = slice(-(BEGUN + max(-behind, 0)), None)
    reports = found.design.counts[None, recent] if found.complete is None else found.complete[:, recent]
    # The days that no report covers, and that the next will not.
    unknown = np.isnan(spread(signal.spans, signal.spans))
    unknown[len(unknown) - signal.pending :] = False
    if found.complete is not None:
        reports = reports * (signal.spans[recent] > 0)
    reports = reports + rng.poisson(signal.usual[:, recent].clip(0, 1e12) * unknown[recent])
    past = reports, found.latent[:, recent], found.hidden[:, recent]
    whole = (np.hstack([x[np.arange(paths) % len(x)], y]) for x, y in zip(past, future, strict=True))
    end = None if days + behind > 0 else days + behind - 1
    return tuple(x[:, :end][:, -(BEGUN + days) :] for x in whole)


def _paths(counts: NDArray, rt: NDArray, period: int, unit: Unit | None, scale: Scale) -> Paths:
    log_rt = np.log(rt[:, BEGUN:].clip(1e-30)).astype(np.float32)
    compact = counts.astype(np.float32 if unit == COUNT and counts.max() < 2**24 else float)
    paths = Paths(compact[:, BEGUN:], log_rt, compact[:, :BEGUN].copy(), unit and COUNT)
    paths = paths if period == 1 else paths.weekly(0)
    return Paths(scale.values(paths.values, period), paths.log_rt, scale.values(paths.begun, 1), unit)


def _pooled(total: Paths, regions: dict[str, Paths], weights: dict[str, float]) -> Paths:
    own, shares = [regions[name] for name in weights], list(weights.values())
    values, begun = (
        np.tensordot(shares, paths, 1) for paths in ([x.values for x in own], [x.begun for x in own])
    )
    return Paths(values, total.log_rt, begun, own[0].unit)


def _below(counts: NDArray, people: float) -> tuple[NDArray, float]:
    """With no week at or above the population; and the largest share of the paths that were."""
    counts, most, share = counts.copy(), math.ceil(people) - 1, 0.0
    for first in range(BEGUN, counts.shape[1], 7):
        totals = counts[:, first : first + 7].cumsum(1)
        counts[:, first : first + 7] = np.diff(totals.clip(max=most), prepend=0)
        share = max(share, float(np.mean(totals[:, -1] > most)))
    return counts, share


def _complete(rows: pd.Series, found: ModelRt) -> pd.Series:
    """With what is still to come."""
    if found.complete is None:
        return rows
    late = np.subtract(
        *map(found.signal.scale.values, (np.median(found.complete, axis=0), found.design.counts))
    )
    days = found.index[found.first :][reported := found.signal.spans > 0]
    place = rows.index.searchsorted(days)
    return rows + np.bincount(place, late[reported], len(rows) + 1)[: len(rows)]
