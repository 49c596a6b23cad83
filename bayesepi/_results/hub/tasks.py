"""A hub's rules, from its tasks.json (https://github.com/hubverse-org/schemas, versions 2 to 5)."""

import json
import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesepi._base.messages import InputError, listing
from bayesepi._data.units import Unit

from ..bands import HUB_LEVELS
from .units import named_in, stated_as

OUTPUT = ["output_type", "output_type_id", "value"]
WEEK_COLUMNS = ["target_end_date", "target_date"]  # the schema's two names for a week's last day
_ADVICE = {
    "reference_date": " Are the data up to date? reference_date= sets another.",
    "horizon": " weeks= and first_horizon= set the horizons.",
    "location": " Name the column of the hub's codes with region_column=, or drop regions with leave_out=.",
}


class Sum(NamedTuple):
    """A total that we added up, where the data had none."""

    name: str
    parts: list[str]
    stopped: list[str]  # those that are carried on at their last share


@dataclass(frozen=True)
class Values:
    """Those that a column must have, and all that it may have, as text."""

    required: list[str]
    allowed: list[str]

    @classmethod
    def of(cls, rule: Mapping[str, Any]) -> Self:
        required, optional = (
            [str(value) for value in rule.get(key) or ()] for key in ("required", "optional")
        )
        return cls(required, required + optional)


@dataclass(frozen=True)
class Output:
    required: bool
    ids: Values
    samples: tuple[float, float]  # the fewest and the most
    limits: tuple[float, float]  # of a value

    @classmethod
    def of(cls, rule: Mapping[str, Any]) -> Self:
        ids, value = Values.of(rule.get("output_type_id") or {}), rule.get("value") or {}
        samples = rule.get("output_type_id_params") or {}
        return cls(
            # Before version 4, an output was required through its ids.
            rule.get("is_required", samples.get("is_required", bool(ids.required))),
            ids,
            (samples.get("min_samples_per_task", 1), samples.get("max_samples_per_task", np.inf)),
            (value.get("minimum", -np.inf), value.get("maximum", np.inf)),
        )


@dataclass(frozen=True)
class Task:
    """One of a round's `model_tasks`."""

    round_column: str
    columns: dict[str, Values]
    outputs: dict[str, Output]
    metadata: list[Mapping[str, Any]]  # of its targets

    @classmethod
    def find(cls, source: Any, target: str, reference: str) -> "Task":
        """The one for this target, and for this date if there is such a round."""
        try:
            tasks = [task for each in _loaded(source)["rounds"] for task in cls._of_round(each)]
        except (KeyError, TypeError, AttributeError) as error:
            raise InputError(f"That is not a hub's tasks.json: it lacks or misplaces {error}.") from None
        if not (found := [task for task in tasks if task._takes("target", target)]):
            known = dict.fromkeys(name for task in tasks for name in task.columns["target"].allowed)
            raise InputError(f"The hub has no target {target!r}. It has {listing(map(repr, known), 10)}.")
        return max(
            found, key=lambda task: (task._takes(task.round_column, reference), "quantile" in task.outputs)
        )

    def levels(self) -> NDArray:
        ids = self.outputs["quantile"].ids.allowed if "quantile" in self.outputs else []
        return np.unique(np.array(ids, float)) if ids else HUB_LEVELS

    def unit(self, target: str) -> Unit | None:
        """None if the hub does not say."""
        largest = self.outputs["quantile"].limits[1] if "quantile" in self.outputs else np.inf
        stated = [str(x["target_units"]) for x in self._about(target) if x.get("target_units")]
        return stated_as(stated[0], target, largest) if stated else named_in(target)

    def accepted(self, table: pd.DataFrame, further: list[str], total: Sum | None) -> pd.DataFrame:
        """With the hub's own columns; or an error that names all that the hub would refuse or misread.

        `further` are the columns that say who was counted.
        """
        problems = [*self._target_problems(table["target"].iloc[0]), *self._total_problems(total)]
        problems += [
            f"It has no column {name!r}, so it would take the counts of {table[name].iloc[0]!r} for everyone's. "
            f"If they are what it wants, set hub_columns={ {name: ''} }."
            for name in further
            if name not in self.columns
        ]
        week = next((name for name in WEEK_COLUMNS if name in self.columns), WEEK_COLUMNS[0])
        table = table.rename(columns={"reference_date": self.round_column, WEEK_COLUMNS[0]: week})
        table = table[[name for name in table if name in self.columns or name in OUTPUT]]
        problems += [*self._column_problems(table), *self._output_problems(table)]
        if problems:
            raise InputError("\n- ".join(["The hub would refuse or misread this forecast.", *problems]))
        return table

    @classmethod
    def _of_round(cls, rules: Mapping[str, Any]) -> Iterator["Task"]:
        dated_by = rules["round_id"] if rules["round_id_from_variable"] else None
        for task in rules["model_tasks"]:
            own = {name: Values.of(rule) for name, rule in task["task_ids"].items()}
            outputs = {kind: Output.of(rule) for kind, rule in task["output_type"].items()}
            yield cls(
                dated_by or ("origin_date" if "origin_date" in own else "reference_date"),
                own,
                outputs,
                [dict(each) for each in task.get("target_metadata") or ()],
            )

    def _takes(self, column: str, value: str) -> bool:
        return column not in self.columns or value in self.columns[column].allowed

    def _about(self, target: str) -> list[Mapping[str, Any]]:
        return [x for x in self.metadata if (x.get("target_keys") or {}).get("target", target) == target]

    def _target_problems(self, target: str) -> Iterator[str]:
        for about in self._about(target):
            if re.search(r"(?i)(?<![a-z])cum(ulative)?(?![a-z])", f"{target} {about.get('target_name')}"):
                yield f"Its target {target!r} is a running total, and this forecast is of each week's new counts."
            if (step := about.get("time_unit") or "week") != "week":
                yield f"Its target {target!r} goes by the {step}, and this forecast by the week."

    def _total_problems(self, total: Sum | None) -> Iterator[str]:
        if total is None or "location" not in self.columns:
            return
        others = [place for place in self.columns["location"].allowed if place != total.name]
        if absent := [place for place in others if place not in total.parts + total.stopped]:
            stopped = f", and {listing(total.stopped)} stopped reporting" if total.stopped else ""
            yield (
                f"{total.name!r} would be the sum of {len(set(others) & set(total.parts)):,} of its {len(others):,} "
                f"other locations, since the data lack {listing(absent, 10)}{stopped}. Leave out total=, or add "
                "the missing rows or the total's own."
            )

    def _column_problems(self, table: pd.DataFrame) -> Iterator[str]:
        for name, values in self.columns.items():
            if name not in table:
                yield (
                    f"It needs a column {name!r}, with {_some(values.allowed)}. Choose its rows with where=, or say "
                    f"what the counts are with hub_columns={ {name: 'VALUE'} }."
                )
                continue
            ours = [str(value) for value in table[name].unique()]
            advice = _ADVICE.get("reference_date" if name == self.round_column else name, "")
            if refused := [value for value in ours if value not in values.allowed]:
                yield f"It does not take the {name} {listing(refused)}; it takes {_some(values.allowed)}.{advice}"
            if absent := [value for value in values.required if value not in ours]:
                yield f"It requires the {name} {listing(absent)}, which this forecast lacks."
        if table.duplicated(list(table.columns[:-1])).any():
            yield "Its columns cannot tell this forecast's regions or weeks apart."

    def _output_problems(self, table: pd.DataFrame) -> Iterator[str]:
        ours = dict(list(table.groupby("output_type")))
        for kind, output in self.outputs.items():
            if output.required and kind not in ours:
                advice = f" Add them with samples={output.samples[0]}." if kind == "sample" else ""
                yield f"It requires the output type {kind!r} for this target.{advice}"
        for kind, rows in ours.items():
            if kind not in self.outputs:
                yield f"It does not take the output type {kind!r} for this target, only {listing(self.outputs)}."
                continue
            (fewest, most), (least, largest) = self.outputs[kind].samples, self.outputs[kind].limits
            if kind == "sample" and not fewest <= (count := rows["output_type_id"].nunique()) <= most:
                span = f"{fewest}" if fewest == most else f"from {fewest} to {most}"
                yield f"It takes {span} samples, and not {count}."
            if len(beyond := rows["value"][~rows["value"].between(least, largest)]):
                yield f"Its values must be from {least} to {largest}, and a {kind} is {beyond.iloc[0]:,}."


def _loaded(source: Any) -> Any:
    if not isinstance(source, str | os.PathLike):
        return source
    try:
        return json.loads(Path(source).expanduser().read_bytes())
    except (OSError, ValueError) as error:
        raise InputError(f"{source} cannot be read as a hub's tasks.json: {error}") from None


def _some(values: list[str]) -> str:
    return ", ".join(values if len(values) <= 6 else [*values[:3], "...", values[-1]]) or "none"
