"""What several signals find."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from bayesepi._results.estimate import Quantity
from bayesepi._results.schema import saved

from ..fields import Fitted
from ..model_fields import ModelRt


@saved("renewal.several", "per_infection")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SignalsRt(ModelRt):
    """Its design is that of the first signal."""

    per_infection: dict[str, float]  # of the signal that sets the scale, if one does

    @property
    def quantities(self) -> Mapping[str, Quantity]:
        scale = "" if self.per_infection else ", relative to their mean"
        found = {name: super(SignalsRt, self).quantities[name] for name in ("rt", "growth_rate")}
        found["infections"] = Quantity(f"Infections a day{scale}")
        if self.share is not None:
            found["share_reported"] = Quantity(f"Share reported as cases{scale.replace('their', 'its')}")
        return found

    @property
    def observed_together(self) -> bool:
        return False

    @property
    def share(self) -> NDArray | None:
        """(draw, day): of the hidden infections, that become cases."""
        size = self.signal.size
        return size.astype(float) if size is not None and size.shape[1] > 1 else None

    @cached_property
    def unit(self) -> NDArray:
        for name, given in self.per_infection.items():
            size = self.fitted[name].size
            return (np.ones((1, 1)) if size is None else size) / given
        return 1 / self.infections()[:, : self.last_informed() + 1].mean(1, keepdims=True)

    @cached_property
    def compared(self) -> NDArray:
        """The days of the cases' span whose infections another signal shows too."""
        cases, *others = map(infected_for, self.fitted.values())
        return np.roll(cases & np.any(others, axis=0), self.signal.lag) & reported_on(self.signal)

    def path(self, name: str) -> NDArray:
        if name != "share_reported" or self.share is None:
            return super().path(name)
        days = self.compared if self.compared.any() else reported_on(self.signal)
        unit = self.unit if self.per_infection else self.share[:, days].mean(1, keepdims=True)
        return np.where(days, self.share / unit, np.nan).reshape(self.rt.shape)

    def label(self, signal: str) -> str:
        """A concentration with a flow is modelled, drawn and forecast as their product."""
        return f"{signal} times flow" if self.settings["signals"].get(signal, {}).get("flow") else signal

    def course(self) -> None:
        """The signals are checked against each other instead."""


def reported_on(signal: Fitted) -> NDArray:
    """From its first report to its last."""
    return np.maximum.accumulate(signal.spans > 0) & np.maximum.accumulate(signal.spans[::-1] > 0)[::-1]


def infected_for(signal: Fitted) -> NDArray:
    """The days of infection that its reports tell of."""
    return np.pad(reported_on(signal), (0, signal.lag))[signal.lag :]
