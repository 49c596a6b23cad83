"""What several signals find."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from bayesepi._results.estimate import Quantity
from bayesepi._results.schema import saved
from bayesepi_inference.hidden.fitted import Fitted

from ..hidden_fields import HiddenRt


@saved("renewal.signals", "share periods per_infection")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SignalsRt(HiddenRt):
    """Its design only guides: it has the reports that the promptest signal would have had on every day."""

    share: NDArray | None  # (draw, day): of the hidden infections, that become cases
    periods: dict[str, int]  # the days a row, for the signals that are counted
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

    @cached_property
    def unit(self) -> NDArray:
        """(draw, 1): the infections that the user is shown, for each hidden one."""
        for name, size in self.per_infection.items():
            return self.fitted[name].level * self.fitted[name].response.sum() / size
        return 1 / self.infections()[:, : self.last_informed() + 1].mean(1, keepdims=True)

    @cached_property
    def compared(self) -> NDArray:
        """The days of the cases' span whose infections another signal shows too."""
        cases, *others = map(infected_for, self.fitted.values())
        return np.roll(cases & np.any(others, axis=0), lag_of(self.first_signal)) & reported_on(
            self.first_signal
        )

    def path(self, name: str) -> NDArray:
        if name == "infections":
            return (self.infections() * self.unit).reshape(self.rt.shape)
        if name != "share_reported" or self.share is None:
            return super().path(name)
        days = self.compared if self.compared.any() else reported_on(self.first_signal)
        unit = self.unit if self.per_infection else self.share[:, days].mean(1, keepdims=True)
        return np.where(days, self.share / unit, np.nan).reshape(self.rt.shape)

    def label(self, name: str) -> str:
        """A concentration with a flow is modelled, drawn and forecast as their product."""
        return f"{name} times flow" if self.settings["signals"].get(name, {}).get("flow") else name

    def steady(self, name: str) -> NDArray:
        """(draw, day or 1): the factor on a signal, without its weekdays, holidays and noise."""
        return self.share if name == "cases" and self.share is not None else self.fitted[name].level

    def scored(self, signal: Fitted) -> NDArray:
        return signal.spans > 0

    def course(self) -> None:
        """The signals are checked against each other instead."""

    def incomplete(self) -> NDArray:
        return np.zeros(len(self.index), bool)


def lag_of(signal: Fitted) -> int:
    return round(signal.response @ np.arange(len(signal.response)) / signal.response.sum())


def reported_on(signal: Fitted) -> NDArray:
    """From its first report to its last."""
    return np.maximum.accumulate(signal.spans > 0) & np.maximum.accumulate(signal.spans[::-1] > 0)[::-1]


def infected_for(signal: Fitted) -> NDArray:
    """The days of infection that its reports tell of."""
    return np.pad(reported_on(signal), (0, lag_of(signal)))[lag_of(signal) :]
