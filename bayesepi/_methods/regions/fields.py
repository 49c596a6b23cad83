"""What the joint posterior holds."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesepi._base.arguments import several
from bayesepi._base.messages import InputError, listing
from bayesepi._data.reading.labels import Label
from bayesepi._data.units import Unit
from bayesepi._results.priors import Stated
from bayesepi._results.schema import saved
from bayesepi_inference.assembly.regions import SHARED_EFFECTS
from bayesepi_inference.renewal.transmission import Intervals, growth_rate

from ..measures.fields import Effects
from ..renewal.model_fields import ModelRt
from .totals import Total

saved("label", "value some_people")(Label)
LATE = 7  # days: a region whose last estimate is so far behind the others' tells nothing of the present


@saved("regions.listing", "fitted unit total skipped codes labels pmf has_interval")
class Listing(NamedTuple):
    """The regions, and what their names and their Rt mean."""

    fitted: tuple[str, ...]
    unit: Unit | None  # that they all have; None for measurements, or for several units
    total: Total | None
    skipped: dict[str, str]
    codes: dict[str, str]
    labels: dict[str, Label]
    pmf: NDArray  # of the interval that is in force at the end
    has_interval: bool  # or else that is a stand-in

    @property
    def names(self) -> list[str]:
        """The total comes first."""
        return [self.total.name, *self.fitted] if self.total else list(self.fitted)

    def name_of(self, region: object) -> str:
        """Which may be given by its code."""
        if (region := str(region)) in self.fitted:
            return region
        return next((name for name, code in self.codes.items() if code == region), region)

    def among(self, regions: str | Iterable[str]) -> list[str]:
        names = [self.name_of(region) for region in several(regions)]
        if unknown := [name for name in names if name not in self.names]:
            raise InputError(
                f"There is no forecast for {listing(map(repr, unknown))}, only for {listing(self.names)}."
            )
        return names

    def growth(self, rt: NDArray) -> NDArray:
        """The daily rate that each Rt sustains."""
        return growth_rate(rt[..., None], Intervals(self.pmf[None], np.zeros(1, int)))[..., 0]


@saved("regions", "method listing regions rows period notes populations scales priors")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Joint:
    method: str
    listing: Listing
    regions: dict[str, ModelRt]  # draw k of each is from the same draw of what they share
    rows: pd.DataFrame  # each one's first signal, and their total, as far back as the data go
    period: int  # days a row
    notes: tuple[str, ...]
    populations: dict[str, float]
    scales: dict[str, NDArray]  # (draw,): of what is shared, and the centres of the regions' own
    priors: dict[str, Stated]

    @cached_property
    def index(self) -> pd.DatetimeIndex:
        ends = [x.index[end] for x in self.regions.values() for end in (0, -1)]
        return pd.date_range(min(ends), max(ends), name="date", unit="us")

    @cached_property
    def informed(self) -> dict[str, pd.Timestamp]:
        """Each region's last day with an estimate that does not wait for reports."""
        return {name: x.index[x.last_informed()] for name, x in self.regions.items()}

    @cached_property
    def today(self) -> pd.Timestamp:
        """That day for the table: the last that a quarter of the regions have."""
        return sorted(self.informed.values(), reverse=True)[(len(self.regions) - 1) // 4]

    @property
    def effects(self) -> Effects | None:
        """Those that the regions share."""
        found = next(iter(self.regions.values()))
        if found.covariates is None or found.ending is None:
            return None
        design = found.covariates.design
        return found.for_own_intervals(Effects(design, found.ending.params[SHARED_EFFECTS] / design.span))

    def rt(self, name: str) -> pd.DataFrame:
        """Days by draws, with NaN where there is no estimate."""
        if (found := self.regions.get(name)) is None:
            return self._total_rt
        return pd.DataFrame(found.path("rt").reshape(-1, len(found.index)).T, found.index)

    @cached_property
    def _total_rt(self) -> pd.DataFrame:
        """All the infections over all the infectiousness. A region that is a few days behind goes on as it was."""
        draws = len(next(iter(self.regions.values())).latent)
        sums = np.zeros((2, draws, len(self.index) + LATE))
        for found in self.regions.values():
            first, own = self.index.get_loc(found.index[found.first]), found.infections()
            both = np.pad([own, own / found.latent], [(0, 0), (0, 0), (0, LATE - 1)], "edge")
            sums[..., first : first + both.shape[-1]] += both
        with np.errstate(invalid="ignore"):
            return pd.DataFrame((sums[0] / sums[1]).T[:-LATE], self.index)
