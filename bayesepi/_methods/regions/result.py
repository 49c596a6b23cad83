"""What `Regions` returns."""

import html
import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayesepi._base.arguments import one_of, several, whole_number
from bayesepi._base.messages import InputError, day_name, plural, quietly
from bayesepi._base.plotting import Axes
from bayesepi._base.progress import showing_progress
from bayesepi._results.priors import as_table
from bayesepi._results.result import MAX_HORIZON, announce
from bayesepi._results.schema import encode

from ..measures.fields import effects_of
from ..measures.plots import forest
from ..renewal.result import RenewalPosterior
from ..renewal.signals.fields import SignalsRt
from ..renewal.signals.result import SignalsPosterior
from . import onward, plots, text, trends
from .counterfactuals import RegionCounterfactuals, counterfactuals
from .fields import Joint
from .forecasts import RegionForecasts

SAVED_AS = "regions"
_NO_INTERVAL = "Rt needs a generation interval. Give one to Regions, or use the growth rates."


@dataclass(frozen=True, eq=False, repr=False)
class RegionsPosterior(Mapping[str, RenewalPosterior]):
    """Each region's posterior, by name or code. Draw k is one epidemic in all of them."""

    _joint: Joint

    def __getitem__(self, region: str) -> RenewalPosterior:
        if (name := self._joint.listing.name_of(region)) not in self._joint.regions:
            summed = "It is a sum, which trends(), to_frame() and forecast() give." * (name == self.total)
            raise KeyError(
                f"No posterior for {region!r}. {summed or self.skipped.get(name, 'There is no such region.')}"
            )
        if not self._joint.listing.has_interval:
            raise InputError(_NO_INTERVAL)
        found = self._joint.regions[name]
        with quietly():
            return announce(SignalsPosterior if isinstance(found, SignalsRt) else RenewalPosterior, found)

    def __contains__(self, region: object) -> bool:
        return self._joint.listing.name_of(region) in self._joint.regions

    def __iter__(self) -> Iterator[str]:
        return iter(self._joint.regions)

    def __len__(self) -> int:
        return len(self._joint.regions)

    @property
    def total(self) -> str | None:
        """The name of the region that is the sum of the others, if there is one."""
        return self._joint.listing.total.name if self._joint.listing.total else None

    @property
    def skipped(self) -> dict[str, str]:
        """The regions that were left out, each with its reason."""
        return self._joint.listing.skipped

    @property
    def notes(self) -> tuple[str, ...]:
        """How the table was understood, and where to take care. Each region's posterior has its own."""
        return self._joint.notes

    @property
    def converged(self) -> bool:
        """Whether the calculation finished its work in every region."""
        return all(found.converged for found in self._joint.regions.values())

    @property
    def diagnostics(self) -> dict[str, float]:
        """Those of the worst region."""
        each = pd.DataFrame([x.sampling.diagnostics for x in self._joint.regions.values() if x.sampling])
        return each.max().to_dict()

    @property
    def params(self) -> dict[str, float]:
        """The medians of the shared scales, and of the centres of the regions' own, such as `departure`."""
        return {name: float(np.median(x)) for name, x in self._joint.scales.items()}

    @property
    def priors(self) -> pd.DataFrame:
        """Those that it was drawn under."""
        return as_table(self._joint.priors)

    def trends(self, *, level: float = 0.95) -> pd.DataFrame:
        """By region: `rt` with its band, the `probability_of_growth`, and the CDC's class as `trend`.

        They are for the last `date` that the reports inform. `reason` says why a region is "Not Estimated", or why its
        estimate is weak. Without an interval, the daily `growth` rate takes the place of `rt`.
        """
        return trends.trends(self._joint, level)

    def to_frame(self, quantity: str | None = None, *, level: float = 0.95) -> pd.DataFrame:
        """By region and date: the median and band of `rt` or of the daily `growth` rate, and the chance of growth."""
        joint = self._joint
        quantity = one_of(
            "quantity", quantity or ("rt" if joint.listing.has_interval else "growth"), ("rt", "growth")
        )
        if quantity == "rt" and not joint.listing.has_interval:
            raise InputError(_NO_INTERVAL)
        tables = {name: trends.by_day(joint, joint.rt(name), level, quantity) for name in joint.listing.names}
        return pd.concat(tables, names=["region", "date"])

    def summary(self) -> str:
        """Where it is growing, in a few lines."""
        return "\n".join(text.answer(self._joint, self.trends()))

    def forecast(
        self, days: int = 28, *, seed: int = 0, draws: int | None = None, covariates: Any = None
    ) -> RegionForecasts:
        """What comes next in every region, for `days` after the table ends. Weekly rows give weekly totals.

        `draws` are the joint futures. By default, each draw of the posterior has up to four. `covariates` are their
        future values, as for one series; a table may have regions.
        """
        days, own = (
            whole_number("days", days, least=1, most=MAX_HORIZON),
            len(next(iter(self._joint.scales.values()))),
        )
        if draws is None:
            draws = own * max(min(-(-1000 // own), onward.MOST_VALUES // 8 // (own * days * len(self))), 1)
        with showing_progress():
            paths = whole_number("draws", draws, least=10, most=100_000)
            joint = self._joint if covariates is None else onward.as_planned(self._joint, covariates)
            return onward.forecast(joint, days, whole_number("seed", seed), paths)

    def plot(self, *, regions: str | Iterable[str] | None = None) -> list[Axes]:
        """One page with a small plot of each region's Rt, and return the axes. Of over 100, the largest are shown."""
        return plots.of_rt(
            self.to_frame(), plots.chosen(self._joint.listing, self._joint.rows, regions), self._joint.listing
        )

    def effects(self, *, level: float = 0.95, together: Mapping[str, Any] | None = None) -> pd.DataFrame:
        """As for one series, in a typical region. Each region's posterior has its own."""
        return effects_of(self._joint.effects).table(level, together)

    def plot_effects(self, *, ax: Axes | None = None, level: float = 0.95) -> Axes:
        """A forest plot of the effects in a typical region."""
        return forest(effects_of(self._joint.effects), ax, level)

    def counterfactual(
        self, without: str | Iterable[str], *, population: Any = None, per_infection: Any = None
    ) -> RegionCounterfactuals:
        """As for one series, with each region's own effects. The last two may be mappings by region."""
        return counterfactuals(self._joint, tuple(map(str, several(without))), population, per_infection)

    def to_arviz(self) -> Any:
        """The draws, data, predictive draws and pointwise log likelihood of all regions, for the installed ArviZ."""
        from .inference_data import inference_data  # ArviZ is slow to import

        return inference_data(self._joint)

    def save(self, path: str | os.PathLike) -> None:
        """Write the whole result to a NetCDF file, atomically. `bayesepi.load` opens it."""
        from bayesepi._results.saving import Saved, write  # NetCDF is slow to import

        write(Saved("Regions", SAVED_AS, encode(self._joint)), path)

    def __repr__(self) -> str:
        state = "converged" if self.converged else "NOT converged"
        span = " to ".join(map(day_name, self._joint.index[[0, -1]]))
        return f"<Regions posterior ({self._joint.method}) of {plural(len(self), 'region')}, {span}, {state}>"

    def _repr_html_(self) -> str:
        lines = "".join(f"<p>{html.escape(line)}</p>" for line in self.summary().splitlines())
        return (
            f"<div>{lines}{self.trends().to_html(float_format='{:.2f}'.format, border=0, max_rows=60)}</div>"
        )


def joint_of(posterior: RegionsPosterior) -> Joint:
    return posterior._joint
