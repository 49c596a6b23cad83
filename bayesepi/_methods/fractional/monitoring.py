"""What would have been known on each day, beside what is known now (the paper's section 4.3)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from bayesepi._base.arguments import number
from bayesepi._base.messages import ConvergenceWarning, InputError, day_listing, day_name, warn
from bayesepi._base.plotting import Axes
from bayesepi._results.result import estimate_of

from . import plots
from .fields import Contacts, Point
from .result import FractionalFit, FractionalSeriesFit

_ESTIMATES = ("real_time", "full_sample", "seven_day_mean")


@dataclass(frozen=True, eq=False, repr=False)
class Monitoring:
    """Real-time estimates, by the day that they describe.

    Attributes:
        fit: The fit to the full sample.
        notes: The days whose fit failed, if any.
    """

    fit: FractionalSeriesFit
    notes: tuple[str, ...]
    _frames: dict[str, pd.DataFrame]

    @classmethod
    def _of(
        cls, result: FractionalSeriesFit, fits: Mapping[int, Point | None], lag: int, *, paper_r: bool
    ) -> Self:
        """`fits` maps the position of each sample's last day to its fit, or to None."""
        full, lasts, frames = estimate_of(result), np.array(list(fits)), {}
        # The paper's benchmark (19): the latest week, which is centred on the day reported at a lag of 3.
        mean = pd.Series(full.measurement).rolling(7, min_periods=4).mean().to_numpy()
        for name in full.quantities:
            columns = {
                "real_time": [fit.path(name)[last - lag] if fit else np.nan for last, fit in fits.items()],
                "full_sample": full.path(name)[lasts - lag],
                "seven_day_mean": full.from_trend(name, mean)[lasts],
                "known_on": full.index[lasts],
                "d": [float(fit.d) if fit else np.nan for fit in fits.values()],
            }
            frames[name] = pd.DataFrame(columns, full.index[lasts - lag])
        if paper_r and isinstance(full, Contacts):
            frames["rt"][list(_ESTIMATES)] = frames["contact_rate"][list(_ESTIMATES)] / float(
                full.recovery_rate
            )
        failed = [full.index[last] for last, fit in fits.items() if not (fit and fit.converged)]
        note = f"The real-time fit had too little data, or did not converge, on {day_listing(failed)}."
        return cls(result, (warn(note, ConvergenceWarning),) if failed else (), frames)

    def to_frame(self, quantity: str | None = None) -> pd.DataFrame:
        """`real_time`, `full_sample` and `seven_day_mean`; and the first one's `known_on` date and `d`."""
        return self._frames[estimate_of(self.fit).named(quantity)].copy()

    def first_above(self, threshold: float = 1.2) -> pd.Series:
        """For each of the three estimates, the first day on which R is above `threshold`, or None."""
        if not isinstance(self.fit, FractionalFit):
            raise InputError("A plain series has no R to compare with a threshold.")
        above = self._frames["rt"][list(_ESTIMATES)] > number("threshold", threshold)
        return pd.Series(
            {name: days.idxmax() if days.any() else None for name, days in above.items()}, dtype=object
        )

    def summary(self, threshold: float = 1.2) -> str:
        """When R passed the threshold, in real time and in hindsight."""
        now, later, _ = (
            f"on {day_name(x)}" if x is not None else "on no day" for x in self.first_above(threshold)
        )
        since = day_name(self._frames["rt"].index[0])
        return f"Since {since}, R was first above {threshold:g} {now} in real time, and {later} in hindsight."

    def plot(self, *, axes: Sequence[Axes] | None = None, threshold: float = 1.2) -> list[Axes]:
        """The paper's figure 6: the estimates, then their departures from the full-sample one."""
        alarm = self.first_above(threshold)["real_time"] if isinstance(self.fit, FractionalFit) else None
        return plots.monitoring(estimate_of(self.fit), self.to_frame(), axes, threshold, alarm)

    def __repr__(self) -> str:
        days = self.to_frame().index
        return (
            f"<Real-time estimates of {self.fit.quantities[0]}, {day_name(days[0])} to {day_name(days[-1])}>"
        )
