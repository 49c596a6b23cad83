"""The quick posterior of many regions as one table.

One region of a stack is set up as it would be alone, and the others' counts then take the place of its own.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import jax
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesepi._base.messages import InputError, plural, quietly
from bayesepi._data.alike import Alike, equal_rows
from bayesepi._data.counts import MAX_COUNT, NEGATIVE_RULES, looks_cumulative
from bayesepi._data.lags import GenerationInterval
from bayesepi._results.latest import Latest
from bayesepi_inference.assembly.digest import digest
from bayesepi_inference.assembly.index_case import stands_alone
from bayesepi_inference.assembly.signals import Counted
from bayesepi_inference.days import extended, latest
from bayesepi_inference.engine.posterior import MOST_UNSETTLED
from bayesepi_inference.programs import random_keys
from bayesepi_inference.renewal.transmission import Intervals, growth_rate

from . import flags, text
from .cases import Cases, earlier_rows_needed
from .fields import QUANTITIES
from .inputs import LEAST_ROWS, by_day, interval_draws
from .posterior import Prepared, problem_of

_REPAIRS = {"missing": np.nan, "zero": 0.0}


def stacks(
    prepare: Callable[..., Prepared],
    alike: Alike,
    arguments: Mapping[str, Any],
    options: Mapping[str, Any],
    most: int,
) -> Iterator["RtStack"]:
    """`prepare(counts, arguments, options)` sets one region up."""
    interval, rule = arguments["interval"], arguments.get("negatives", "missing")
    depleted = arguments.get("population") is not None
    if (
        not isinstance(interval, GenerationInterval)
        or interval_draws(interval, 0, 0) is not None
        or any(arguments.get(name) is not None for name in ("imported", "signals", "covariates"))
    ):
        return
    alike = alike.only(
        _sound(alike, rule) & ~(depleted & ~(alike.people > np.nansum(alike.cases.clip(0), 1)))
    )
    earlier, shown = alike.cases[:, : alike.earlier or 0], alike.shown
    before = earlier[:, -earlier_rows_needed(interval, alike.period) :]
    # Where the model's days begin: with the first case, which may be an opening total or among the earlier rows.
    openings = np.column_stack([np.sum(np.cumsum(x > 0, 1) == 0, 1) for x in (before, shown, shown[:, 1:])])
    openings[:, 0] *= openings[:, 1] == 0
    openings[:, 2] *= "opening_total" in alike.attrs
    groups = list(equal_rows(openings))
    while groups:
        group = groups.pop(0)
        try:
            with quietly():
                example = alike.as_read(alike.cases[group[0]].clip(0))
                one = prepare(example, {**arguments, "population": None}, options)
        except InputError:
            continue
        # A region that opens with an index case has a further part.
        pmfs, in_force = one.observed.intervals
        indexed = stands_alone(_values(one, alike.only(group), rule), pmfs[in_force[0]])
        if (others := indexed != indexed[0]).any():
            groups.append(group[others])
        for start in range(0, np.sum(~others), most):
            yield RtStack.of(one, alike.only(group[~others][start : start + most]), rule, depleted)


def _repaired(alike: Alike, rule: str) -> NDArray:
    return np.where(alike.cases < 0, _REPAIRS.get(rule, np.nan), alike.cases)


def _values(one: Prepared, alike: Alike, rule: str) -> NDArray:
    """On the days of the one that was set up."""
    own = one.observed.signals["cases"].values
    return by_day(_repaired(alike, rule), alike.period, np.nan)[:, -len(own) :] + 0 * own


def _sound(alike: Alike, rule: str) -> NDArray:
    """The regions of which `check_counts` would say nothing but that it repaired negative counts one by one."""
    cases, shown = np.nan_to_num(alike.cases), alike.shown
    enough = np.sum((np.cumsum(shown > 0, 1) > 0) & (shown >= 0), 1) >= LEAST_ROWS[alike.period]
    last = cases[:, np.isfinite(alike.cases[0])][:, -1:]
    # A correction in the last report changes what a gap before it means.
    repairable = (rule in _REPAIRS) & ~((last < 0).any(1) & np.isnan(shown).any(1)) | (cases >= 0).all(1)
    totals = looks_cumulative(np.where(shown < 0, np.nan, shown)) & ("differenced" not in alike.attrs)
    return enough & repairable & ~totals & ((cases == cases.round()) & (abs(cases) <= MAX_COUNT)).all(1)


@dataclass(frozen=True, eq=False)
class RtStack:
    program = digest
    quantity = QUANTITIES["rt"]

    names: NDArray
    prepared: Prepared  # its counts and its data have the regions on a first axis
    left: NDArray  # the people who have not been cases, or NaN
    depleted: bool  # whether the forecast uses them up
    notes: list[list[str]]

    @classmethod
    def of(cls, one: Prepared, alike: Alike, rule: str, depleted: bool) -> "RtStack":
        signal, count = one.observed.signals["cases"], len(alike.names)
        assert isinstance(signal, Counted)
        carried, empty = (np.tile(x, (count, 1)) for x in (signal.carried, signal.empty))
        signal = replace(signal, values=_values(one, alike, rule), carried=carried, empty=empty)
        observed = one.observed._replace(signals={"cases": signal})
        data = jax.tree.map(
            lambda own, usual: np.broadcast_to(own, (count, *np.shape(usual))),
            problem_of(observed).under(one.priors),
            one.data,
        )
        shown = alike.shown
        assert isinstance(one.evidence, Cases)
        gaps = int(np.isnan(shown[0]).sum())
        shared = [*one.evidence.data.notes, *[f"{plural(gaps, 'row')} had no value."] * bool(gaps)]
        notes = [
            shared + [f"{plural(negative, 'negative count')}: {NEGATIVE_RULES[rule]}."] * bool(negative)
            for negative in (shown < 0).sum(1).tolist()
        ]
        left = alike.people - np.nansum(_repaired(alike, rule), 1)
        return cls(alike.names, one._replace(observed=observed, data=data), left, depleted, notes)

    @property
    def arrays(self) -> tuple:
        keys = np.repeat(random_keys(self.prepared.run["seed"], 1), len(self.names), 0)
        return keys, self.prepared.data, self.left if self.depleted else None

    @property
    def settings(self) -> dict[str, Any]:
        return {"draws": self.prepared.run["draws"]}

    def answers(self, found: Any) -> tuple[list[Latest], pd.DataFrame]:
        evidence, observed, *_ = self.prepared
        index, signal, each = evidence.index, observed.signals["cases"], np.arange(len(self.names))
        assert isinstance(evidence, Cases) and isinstance(signal, Counted)
        end = signal.values.shape[-1]
        shown, before = slice(observed.earlier, end), len(index) - end + observed.earlier
        reports, _, support = self.prepared.support(
            {name: x[None, :, :end] for name, x in found.typical.items()}
        )
        known, rt = ~flags.any_of(support.unknown), found.rt[..., shown]
        day = flags.last_informed(known, flags.awaiting_reports(support.share_in))
        caveats = flags.flagged(signal.delay, support, rt[:, 0], before)
        reasons = pd.array(["", *caveats], dtype=str)
        codes = np.select(
            [np.zeros((len(each), len(index)), bool), *caveats.values()], range(len(reasons)), 0
        )
        bands = extended(np.where(known[:, None], rt, np.nan), before, fill=np.nan)
        intervals = Intervals(observed.intervals.pmfs, observed.intervals.in_force[shown][day])
        settled = np.max(found.unsettled[:, shown], 1, where=known, initial=0) <= MOST_UNSETTLED
        remedy = text.IF_LATE * (not evidence.truncated)
        totals = (reports["cases"].spans > signal.period).sum(1).tolist()
        columns = (
            index[before + day],
            rt[each, :, day],
            reasons[codes[each, before + day]],
            found.growing[:, shown][each, day],
            growth_rate(rt[each, 0, day], intervals),
            np.fmin(found.ahead, np.floor(self.left).clip(0)[:, None]),
            np.where(settled, "", text.UNSETTLED).tolist(),
            [text.readings(short, excess, "reports", remedy) for short, excess in found.misleading.tolist()],
            [
                own + [f"{plural(count, 'report')}: taken as the total since the one before."] * bool(count)
                for own, count in zip(self.notes, totals, strict=True)
            ],
            (known.shape[1] - 1 - latest(known)[:, -1]).tolist(),
            reasons[codes[:, -1]],
        )
        estimates = {
            "region": pd.array(self.names, dtype=str).repeat(len(index)),
            "date": np.tile(index, len(each)),
            **dict(zip(("estimate", "lower", "upper"), bands.swapaxes(0, 1).reshape(3, -1), strict=True)),
            "flag": reasons.take(codes.ravel()),
        }
        return list(map(Latest, *columns)), pd.DataFrame(estimates)
