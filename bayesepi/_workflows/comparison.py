"""Methods or settings on one series, ranked by their forecasts from past dates."""

import inspect
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bayesepi._base import plotting
from bayesepi._base.messages import InputError, plural, quietly, warn
from bayesepi._base.plotting import Axes
from bayesepi._data.counts import check_counts
from bayesepi._methods.method import Method, call_of

from .backtest import Backtest, backtest, seen_later

_CALLS = {"sample": {}, "approximate": {"fast": True}, "fit": {"point": True}}
_WEEK = ["origin", "horizon"]


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """Forecasts of the same weeks by several models.

    Attributes:
        scores: A row for each model, origin and horizon, of the weeks that all of them forecast.
        backtests: Each model's own `Backtest`.
        notes: The origins that failed, did not converge or could not be scored.
    """

    scores: pd.DataFrame
    backtests: dict[str, Backtest]
    notes: tuple[str, ...]

    def to_frame(self) -> pd.DataFrame:
        """A row a model, from the best down, with standard errors (`_se`).

        The rank is by `wis_log`, the weighted interval score of the log counts, and `behind` is that less the best
        model's. A model is clearly worse only if it is behind by two of `behind_se`.
        """
        by_origin = self.scores.groupby(["origin", "model"], sort=False)[["wis_log", "wis"]].mean().unstack()
        logs = by_origin["wis_log"]
        scores = {
            "wis_log": logs,
            "behind": logs.sub(logs[logs.mean().idxmin()], axis=0),
            "wis": by_origin["wis"],
        }
        columns: dict[str, pd.Series] = {}
        for name, each in scores.items():
            columns |= {name: each.mean(), f"{name}_se": _standard_error(each, self.scores["horizon"].max())}
        groups = self.scores.groupby("model")
        table = pd.DataFrame(columns).join(groups[["coverage_50", "coverage_95"]].mean())
        table = table.assign(forecasts=groups.size()).sort_values("wis_log", kind="stable")
        table.insert(0, "rank", np.arange(1, len(table) + 1))
        return table

    def plot(self, *, ax: Axes | None = None) -> Axes:
        """Plot each model's score with two standard errors of its distance from the best, and return the axes."""
        table = self.to_frame()
        if ax is None:
            ax = plotting.panels(1)[0]
            ax.figure.set_size_inches(8, 1.4 + 0.4 * len(table))  # type: ignore[union-attr]
        ax.axvline(table["wis_log"].iloc[0], color="black", linewidth=0.7)
        ax.errorbar(
            table["wis_log"], table["rank"], xerr=2 * table["behind_se"], fmt="o", color=plotting.BLUE
        )
        labels = [f"{name}\n95% band held {x:.0%}" for name, x in table["coverage_95"].items()]
        ax.set_yticks(table["rank"], labels, fontsize=8, parse_math=False)
        ax.set(
            ylim=(len(table) + 0.5, 0.5), xlabel="Weighted interval score of the log counts; lower is better"
        )
        ax.set_xlim(left=0)
        return plotting.finish(ax, "")

    def __repr__(self) -> str:
        origins = plural(self.scores["origin"].nunique(), "origin")
        return f"<Comparison from {origins}>\n{self.to_frame().to_string(float_format='{:,.3f}'.format)}"

    def _repr_html_(self) -> str:
        return self.to_frame().to_html(float_format="{:,.3f}".format, border=0)


def compare(
    models: Mapping[str, Any],
    *,
    origins: int | Iterable[Any] = 8,
    weeks: int = 2,
    history: int | None = None,
    seed: int = 0,
    paper_rule: bool = False,
) -> Comparison:
    """Rank models of one series by their forecasts from rolling origins. The other arguments are `backtest`'s.

    Args:
        models: By name. Each is a model, whose `sample` is then used; or its `fit`, `approximate` or `sample`,
            with any options bound by `functools.partial`.

    Example:
        >>> rt, phases = be.Renewal(cases, interval), be.GrowthPhases(cases)
        >>> be.compare({"Rt": rt, "quick Rt": rt.approximate, "phases": phases}, origins=8).to_frame()
    """
    if not isinstance(models, Mapping) or len(models) < 2:
        raise InputError("Give at least two models by name, as {'Rt': renewal, 'phases': phases}.")
    calls = {name: _as_backtest(name, each) for name, each in models.items()}
    _refuse_other_series(calls)
    origins = list(origins) if isinstance(origins, Iterable) and not isinstance(origins, str) else origins
    backtests, notes = {}, []
    for name, call in calls.items():
        try:
            with quietly():
                backtests[name] = backtest(
                    **call, origins=origins, weeks=weeks, history=history, seed=seed, paper_rule=paper_rule
                )
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
        notes += [f"{name}: {note}" for note in backtests[name].notes]
    scores = pd.concat({name: x.scores for name, x in backtests.items()}, names=["model"]).reset_index(
        "model"
    )
    shared = scores.groupby(_WEEK)["model"].transform("size") == len(models)
    if not shared.any():
        raise InputError(f"No week was forecast by every model. {' '.join(notes[:1])}")
    if lacking := len(scores[~shared].drop_duplicates(_WEEK)):
        notes.append(f"Left out for all, since some model lacks them: {plural(lacking, 'forecast')}.")
    return Comparison(scores[shared].reset_index(drop=True), backtests, tuple(map(warn, notes)))


def _as_backtest(name: str, given: Any) -> dict[str, Any]:
    bound = partial(
        given if inspect.ismethod(given) or isinstance(given, partial) else getattr(given, "sample", object)
    )
    model, call = getattr(bound.func, "__self__", None), getattr(bound.func, "__name__", "")
    if not isinstance(model, Method) or call not in _CALLS:
        raise InputError(
            f"{name!r} must be a model, such as Renewal(cases, interval), or its fit, approximate or sample."
        )
    args, kwargs = call_of(model)
    if not (args or kwargs):
        raise InputError(
            f"{name!r} is a model of a plain series, and only forecasts of counts can be compared."
        )
    (_, counts), *arguments = inspect.signature(model.__init__).bind(*args, **kwargs).arguments.items()  # type: ignore[misc]
    return {
        "model": type(model),
        "counts": counts,
        "options": bound.keywords,
        **_CALLS[call],
        **dict(arguments),
    }


def _refuse_other_series(calls: Mapping[str, Mapping[str, Any]]) -> None:
    totals = {}
    for name, call in calls.items():
        if later := seen_later(call):
            raise InputError(
                f"{name!r} has {later}, whose later values each origin would see. Compare the counts alone."
            )
        with quietly():
            counts = check_counts(
                call["counts"], negatives="keep", min_length=1, week_label=call.get("week_label")
            )
        totals[name] = counts.weekly_totals()
    (first, usual), *others = totals.items()
    if unlike := [name for name, own in others if not own.equals(usual)]:
        raise InputError(
            f"{unlike[0]!r} and {first!r} have different counts or dates. Give every model the same series."
        )


def _standard_error(by_origin: pd.DataFrame, weeks: int) -> pd.Series:
    """Of each column's mean. Forecasts of several weeks overlap, so neighbouring origins are allowed to be alike."""
    apart, count = by_origin - by_origin.mean(), len(by_origin)
    shared = sum(
        2 * (1 - lag / weeks) * (apart * apart.shift(lag)).sum().clip(lower=0) for lag in range(1, weeks)
    )
    return np.sqrt(((apart**2).sum() + shared) / (count * (count - 1) or np.nan))
