"""What the default posterior finds: hidden infections, and how the reports follow from them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bayesepi._results.checking import Course
from bayesepi._results.estimate import Pointwise
from bayesepi._results.schema import saved
from bayesepi_inference.hidden.fitted import Fitted
from bayesepi_models.hidden.concentrations import Sampled
from bayesepi_models.hidden.model import scale_priors
from bayesepi_models.hidden.reports import Counted
from bayesepi_models.hidden.views import View

from .fields import Draws
from .flags import DUMP_OR_TURN

saved("hidden.fitted", "view response spans reporting effects dispersion")(Fitted)
saved("hidden.view", "measured observed weights loadings stray_rate")(View)
saved("hidden.counted", "values noise doubt")(Counted)
saved("hidden.sampled", "values limit noise doubt")(Sampled)


@saved("renewal.hidden", "interval_draws hidden fitted scales scale_priors holidays_ahead")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class HiddenRt(Draws):
    hidden: NDArray  # (draw, day): the infections, from as many days before the design as the model remembers
    fitted: dict[str, Fitted]  # by signal
    scales: dict[str, NDArray]  # those that were learnt
    scale_priors: NDArray  # their medians and log sds
    holidays_ahead: NDArray  # in days after the first day of a forecast

    @property
    def first_signal(self) -> Fitted:
        return next(iter(self.fitted.values()))

    @property
    def dispersions(self) -> NDArray:
        return self.first_signal.dispersion

    def infections(self) -> NDArray:
        return self.hidden[:, -len(self.design.counts) :].astype(float)

    def underlying(self, thinned: int = 1) -> NDArray:
        return self.first_signal.underlying(self.hidden[::thinned])[:, -len(self.design.counts) :]

    def expected(self) -> NDArray:
        """The weights of a total cover several days, of which its last day has its own share."""
        cases, design, days = self.first_signal, self.design, np.arange(len(self.design.counts))
        covered = np.r_[0, np.cumsum(design.completeness * design.drift + 1e-12)]
        share = design.drift / (covered[days + 1] - covered[days + 1 - np.maximum(cases.spans, 1)])
        return (
            self.underlying() * share * np.sum(cases.view.weights, axis=1) * cases.reporting / cases.lateness
        )

    def completeness(self) -> NDArray:
        return np.minimum(self.design.completeness * self.first_signal.lateness, 1)

    def course(self) -> Course | None:
        """A last report that may be a dump has a flag of its own, and not to follow it is no fault."""
        course = super().course()
        assert course is not None
        return course._replace(
            reported=np.where(self.caveats.get(DUMP_OR_TURN, False), np.nan, course.reported)
        )

    def calendar(self, days: NDArray, signal: Fitted | None = None) -> NDArray:
        signal = signal or self.first_signal
        holidays = np.isin(days - len(self.design.counts), self.holidays_ahead)
        return signal.weekday[:, days % 7] * signal.holiday**holidays

    def parameters(self) -> Mapping[str, NDArray | None]:
        cases, shape = self.first_signal, self.rt.shape[:2]
        return self.scales | {
            "weekday": cases.weekday.reshape(*shape, 7) if "weekday" in cases.view.names else None,
            "holiday": cases.holiday.reshape(shape) if "holiday" in cases.view.names else None,
        }

    def priors(self) -> Callable[[], Any]:
        return partial(scale_priors, list(self.scales), *self.scale_priors)

    def scored(self, signal: Fitted) -> NDArray:
        """The reports that follow from earlier cases, as under the Laplace prior, so that LOO can compare the two."""
        return np.asarray(self.design.reports().observed)

    def pointwise(self, rng: np.random.Generator) -> dict[str, Pointwise]:
        found = {}
        for name, signal in self.fitted.items():
            days = np.flatnonzero((signal.spans > 0) & self.scored(signal))
            drawn = signal.pointwise(self.hidden, days, int(rng.integers(2**31)))
            values = np.asarray(signal.view.measured.values)[days]
            by_chain = (each.reshape(*self.rt.shape[:2], -1) for each in drawn)
            found[name] = Pointwise(self.index[self.first + days], values, *by_chain)
        return found
