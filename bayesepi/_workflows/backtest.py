"""Forecasts from past dates, scored against what followed."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from typing import Any

import pandas as pd

from bayesepi._base import plotting
from bayesepi._base.arguments import one_of, several
from bayesepi._base.messages import InputError, warn
from bayesepi._base.plotting import Axes
from bayesepi._data.units import Unit

from .batch.jobs import Recipe
from .regions.backtest import score_regions
from .regions.forecasting import Settings, forecast_regions
from .series_backtest import score_series


@dataclass(frozen=True, eq=False, repr=False)
class Backtest:
    """Forecasts of weekly totals from several origins, with their scores.

    Attributes:
        scores: A row for each origin and horizon (in weeks), and for `forecast_regions` each region.
        forecasts: The `Forecast` from each origin, or all the regions' forecasts.
        notes: The origins that failed, did not converge or could not be scored.
    """

    scores: pd.DataFrame
    forecasts: dict[Any, Any]
    notes: tuple[str, ...]
    _weekly: pd.Series  # of the region that is plotted
    _unit: Unit
    _total: str | None = None

    def to_frame(self, *, by: str | Iterable[str] = "horizon") -> pd.DataFrame:
        """The mean scores. `ratio` and `ratio_log` are to a flat baseline's: below 1 is better.

        They are `by` "horizon" or "origin", or for many regions "region" or "season", or several of those. A total
        would count its regions twice, so it is scored only by region.
        """
        choices = [name for name in ("horizon", "origin", "region", "season") if name in self.scores]
        keys, rows = [one_of("by", name, choices) for name in several(by)], self.scores
        if self._total is not None and "region" not in keys:
            rows = rows[rows["region"] != self._total]
        columns = ["wis", "wis_log", "coverage_50", "coverage_95", "bias", "baseline_wis", "baseline_wis_log"]
        groups = rows.groupby(keys)
        table = groups[columns].mean()
        table.insert(0, "forecasts", groups.size())
        return table.assign(
            ratio=table["wis"] / table.pop("baseline_wis"),
            ratio_log=table["wis_log"] / table.pop("baseline_wis_log"),
        )

    def plot(self, *, ax: Axes | None = None) -> Axes:
        """Plot the weekly totals, and each forecast with its 95% interval; return the axes.

        Of many regions, the total is shown, or else the largest.
        """
        ax, scored, title = (
            plotting.own_or_given(ax),
            self.scores,
            "Cases in 7 days" if self._unit.counted else self._unit.label(7),
        )
        if "region" in scored:
            scored, title = scored[scored["region"] == self._weekly.name], f"{title}, {self._weekly.name}"
        observed = self._weekly.loc[scored["origin"].min() : scored["target_end"].max()]
        ax.plot(observed.index, observed, color="black", linewidth=1, label="reported")
        for colour, (horizon, rows) in zip(plotting.PALETTE, scored.groupby("horizon"), strict=False):
            ax.vlines(
                rows["target_end"],
                rows["lower"],
                rows["upper"],
                color=colour,
                alpha=0.45,
                linewidth=1 + 4 / horizon**2,
            )
            ax.plot(
                rows["target_end"],
                rows["estimate"],
                "o",
                color=colour,
                markersize=4,
                label=f"week {horizon} ahead",
            )
        if self._unit.counted:
            plotting.log_scale(ax, counts=bool(scored["lower"].min() < 1))
        return plotting.finish(ax, title)

    def __repr__(self) -> str:
        return f"<Backtest from {len(self.forecasts)} origins>\n{self.to_frame().to_string(float_format='{:.3f}'.format)}"

    def _repr_html_(self) -> str:
        return self.to_frame().to_html(float_format="{:,.3f}".format, border=0)


def seen_later(arguments: Mapping[str, Any]) -> str | None:
    """The first of a model's arguments whose values after an origin would reach its fit."""
    return (
        "signals"
        if arguments.get("signals")
        else "covariates"
        if arguments.get("covariates") is not None
        else None
    )


def backtest(
    model: Any,
    counts: Any,
    *,
    origins: int | Iterable[Any] = 8,
    weeks: int = 2,
    history: int | None = None,
    point: bool = False,
    fast: bool = False,
    seed: int = 0,
    options: Mapping[str, Any] | None = None,
    paper_rule: bool = False,
    **arguments: Any,
) -> Backtest:
    """Fit at rolling origins, forecast weekly totals and score them.

    Each origin's model is given the counts up to that day and nothing else, so its repairs and tuning too
    know only the past. If the counts were read from a table of releases, it is given them as they were
    published by that day, and its forecast is scored against the last release.

    Args:
        model: A model's class, such as `Renewal`; or `forecast_regions`.
        counts: As the model takes them.
        origins: The last days of data; or a number, for that many of the latest, a week apart. For
            `forecast_regions` on a table of releases, they are days of release.
        weeks: To forecast.
        history: The days of past that each fit sees; by default, all.
        point: Call `fit`, and not `sample`.
        fast: Call `Renewal`'s `approximate`, and not `sample`.
        seed: For `sample` and the forecasts.
        options: For `sample`, `fit` or `approximate`.
        paper_rule: Forecast by the method's own rule, if it is one of the four that have one.
        **arguments: For the model's constructor, such as `interval=`.
    """
    if later := seen_later(arguments):
        raise InputError(
            f"A backtest cannot use {later}=, since each origin would see their later values. Backtest the counts alone."
        )
    if model is forecast_regions:
        if point or fast:
            raise InputError(
                f"forecast_regions has one way to run, so leave out {'point' if point else 'fast'}=True."
            )
        return _of_regions(
            counts, origins, history, weeks=weeks, seed=seed, **{**(options or {}), **arguments}
        )
    recipe = Recipe.of(model, point, seed, options, fast=fast, **arguments)
    return Backtest(*score_series(recipe, counts, origins, weeks, history, seed, paper_rule))


def _of_regions(data: Any, origins: int | Iterable[Any], history: int | None, **arguments: Any) -> Backtest:
    week_label = arguments.pop("week_label", None)
    if unknown := arguments.keys() - {field.name for field in fields(Settings)}:
        raise InputError(f"forecast_regions does not take {min(unknown)}=.")
    scored, forecasts, notes, totals, unit = score_regions(
        data, origins, history, week_label, Settings(**arguments)
    )
    total = next((each.total for each in forecasts.values() if each.total), None)
    shown = totals[scored["region"].unique()].sum().idxmax()
    return Backtest(scored, forecasts, tuple(map(warn, notes)), totals[shown], unit, total)
