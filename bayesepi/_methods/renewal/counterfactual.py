"""What would have happened without some measures."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesepi._base import plotting
from bayesepi._base.arguments import one_of
from bayesepi._base.messages import and_listing, day_name
from bayesepi._base.plotting import Axes
from bayesepi._results.bands import summarise

from ..measures.fields import ALL
from .model_fields import ModelRt
from .replay import Replay, reports_per_infection, whole_course

_ASSUMED = (
    "It takes each effect as a cause, and supposes that nobody would have done more of their own accord."
)


@dataclass(frozen=True, eq=False, repr=False)
class Counterfactual:
    """The posterior's own draws, run again from the first day with some covariates at 0."""

    without: tuple[str, ...]
    _replay: Replay

    @property
    def quantities(self) -> tuple[str, ...]:
        """The names that `to_frame` takes. With several signals, each one's name gives its expected reports."""
        signals = self._replay.was.fitted
        return "rt", "infections", "expected_reports", *(signals if len(signals) > 1 else ())

    def to_frame(self, quantity: str = "rt", *, level: float = 0.95) -> pd.DataFrame:
        """One quantity by day, with the columns `estimate`, `lower` and `upper`."""
        paths = self._paths(self._replay.instead, one_of("quantity", quantity, self.quantities))
        return summarise(paths, self._replay.was.index, level)

    def averted(self, *, level: float = 0.95) -> pd.DataFrame:
        """How many more `infections` and `reports` there would have been by the last day; or of each counted signal.

        Without `per_infection`, the infections are those that are reported in the end.
        """
        return averted_table([self], level)

    def summary(self) -> str:
        """What was averted, in a few lines."""
        return in_words([self])

    def plot(self, *, level: float = 0.95) -> list[Axes]:
        """The reports and Rt, as they were and as they would have been. Returns the axes."""
        was, instead, _ = self._replay
        above, below = plotting.panels(2)
        name, signal = next(iter(was.fitted.items()))
        labels, colours = (
            ("as it was", f"without {_which(self)}".replace("$", r"\$")),
            (plotting.BLUE, plotting.VERMILION),
        )
        for found, reports, label, colour in zip(
            (was, instead), both_reports(self, level), labels, colours, strict=True
        ):
            plotting.draw_band(above, reports, label=label, colour=colour)
            plotting.draw_band(below, found.frame("rt", level), colour=colour)
        if signal.unit and signal.unit.counted:
            daily = signal.values / np.where(signal.spans, signal.spans, np.nan)
            plotting.draw_points(above, pd.Series(daily, was.index[was.first :]).dropna(), label="reported")
            plotting.log_scale(above, counts=True)
            above.set_ylim(bottom=0)
        below.axhline(1, color="black", linewidth=0.7)
        below.set_ylim(0, min(below.get_ylim()[1], 2 * instead.frame("rt")["estimate"].max()))
        about = was.quantities.get("expected_reports")
        plotting.finish(above, about.label if about else f"{name} a day").yaxis.label.set_parse_math(False)
        return [above, plotting.finish(below, "Rt")]

    def __repr__(self) -> str:
        return f"<Counterfactual without {_which(self)}, to {day_name(self._replay.was.index[-1])}>"

    def _paths(self, found: ModelRt, quantity: str) -> NDArray:
        was, _, true = self._replay
        if quantity == "rt":
            return found.path("rt")
        if quantity == "infections":
            paths = found.infections() * (was.unit if true is None else true)
        else:
            signal = found.fitted.get(quantity, found.signal)
            paths = signal.scale.values(signal.usual.astype(float), 1)
        return np.pad(paths, [(0, 0), (was.first, 0)])

    def _averted(self) -> dict[str, NDArray]:
        was, instead, true = self._replay
        found, further = (
            {},
            (whole_course(instead).infections - whole_course(was).infections).sum(1, keepdims=True),
        )
        if true is not None or (was.signal.unit and was.signal.unit.counted):
            found["infections"] = (further * (reports_per_infection(was) if true is None else true))[:, 0]
        for name, signal in was.fitted.items():
            if signal.unit and not signal.unit.bounded:
                days = slice(signal.last_report + 1)
                more = (instead.fitted[name].usual - signal.usual)[:, days].sum(1)
                found["reports" if len(was.fitted) == 1 else name] = signal.scale.values(more)
        return found


def both_reports(counterfactual: Counterfactual, level: float = 0.95) -> list[pd.DataFrame]:
    """The first signal's without weekday effects: as they were, and as they would have been."""
    both = counterfactual._replay[:2]
    return [summarise(x.signal.scale.values(x.signal.underlying, 1), x.index[x.first :], level) for x in both]


def averted_table(parts: Sequence[Counterfactual], level: float) -> pd.DataFrame:
    """Of all of them together. Rates are not added up."""
    each = [x._averted() for x in parts]
    counted = len(parts) == 1 or all(x._replay.was.signal.scale.unit.counted for x in parts)
    names = [name for name in each[0] if all(name in x for x in each) and (counted or name == "infections")]
    if not names:
        return pd.DataFrame(
            index=pd.Index([], name="averted"), columns=["estimate", "lower", "upper"], dtype=float
        )
    totals = np.column_stack([np.sum([x[name] for x in each], 0) for name in names])
    return summarise(totals, pd.Index(names, name="averted"), level)


def in_words(parts: Sequence[Counterfactual]) -> str:
    last, known = (
        max(x._replay.was.index[-1] for x in parts),
        all(x._replay.infections is not None for x in parts),
    )
    lines = [f"Without {_which(parts[0])}, by {day_name(last)} there would have been:"]
    for name, *band in averted_table(parts, 0.95).itertuples():
        sign = 1 if band[0] >= 0 else -1
        middle, low, high = (_roughly(sign * x) for x in (band[0], *band[1:][::sign]))
        what = "infections of those that come to be reported" if name == "infections" and not known else name
        lines.append(f"  {middle} {'more' if sign > 0 else 'fewer'} {what} (95% interval {low} to {high})")
    return "\n".join(
        [*lines, _ASSUMED] if len(lines) > 1 else ["Shares cannot be added up into a number averted."]
    )


def _which(counterfactual: Counterfactual) -> str:
    names = counterfactual.without
    return "any covariate" if ALL in names else and_listing(names) if names else "a change"


def _roughly(count: float) -> str:
    return f"{float(f'{count:.3g}') + 0:,.{0 if abs(count) >= 10 else 1}f}"
