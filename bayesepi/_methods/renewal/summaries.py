"""What the default posterior's draws say of each signal's reports, and of what each day's Rt rests on."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayesepi._data.units import Scale
from bayesepi_inference.assembly import prefixes
from bayesepi_inference.assembly.last_reports import misleading
from bayesepi_inference.assembly.signals import Counted, Sampled, Signal
from bayesepi_inference.days import latest
from bayesepi_inference.renewal import transmission
from bayesepi_inference.renewal.design import Timeline
from bayesepi_inference.reporting.totals import carried_schedule, spread
from bayesepi_inference.sampling import Draws

from . import flags
from .cases import Observed
from .fields import Fitted

_ODD = np.log(1.5)  # a report must be out by this factor, and by three sds


class Reports(NamedTuple):
    """A signal on the model's days."""

    signal: Signal
    quantities: Draws  # its own, without its prefix
    values: NDArray  # NaN where there is none, or where a zero is more likely than not a day without a report
    spans: NDArray
    carried: NDArray
    completeness: NDArray

    @classmethod
    def of(cls, signal: Signal, prefix: str, drawn: Draws) -> "Reports":
        own = {name.removeprefix(prefix): x for name, x in drawn.items() if name.startswith(prefix)}
        days = drawn["infections"].shape[-1]
        values = signal.placed(signal.values, days, np.nan)
        if not isinstance(signal, Counted):
            return cls(signal, own, values, 1 * np.isfinite(values), np.zeros(days, bool), np.ones(days))
        carried = own["carried"].mean(0) > 0.5
        values = np.where(own.get("unreported", own["carried"]).mean(0) > 0.5, np.nan, values)
        shares = np.ones(0) if signal.completeness is None else np.exp(np.log(signal.completeness).mean(0))
        spans = carried_schedule(values, carried).spans
        return cls(signal, own, values, spans, carried, signal.placed(shares, days, 1))

    @property
    def pending(self) -> int:
        return int(np.argmin(self.carried[::-1]))

    def totals(self, daily: NDArray) -> NDArray:
        """(draw, day): over the days of each report, or over its own day where there is none."""
        sums, days = np.pad(np.cumsum(daily, 1, float), [(0, 0), (1, 0)]), np.arange(len(self.spans))
        return np.where(self.spans > 1, sums[:, days + 1] - sums[:, days + 1 - self.spans], daily)

    def fitted(self, dispersion: NDArray, earlier: int, scale: Scale) -> Fitted:
        """Without the `earlier` days."""
        signal, own, days = self.signal, self.quantities, len(self.spans)
        size = own.get("size")
        found = Fitted(
            values=self.values[earlier:],
            spans=(self.spans * (self.spans <= np.arange(days) + 1 - earlier))[earlier:],
            delay=signal.delay,
            period=signal.period if isinstance(signal, Counted) else 1,
            pending=self.pending,
            underlying=own["underlying"][:, earlier:],
            usual=own.get("usual", own["underlying"])[:, earlier:],
            dispersion=dispersion,
            size=size if size is None or np.ptp(size[0]) else size[:, :1],
            scale=scale,
        )
        if isinstance(signal, Sampled):
            limit = signal.placed(signal.limit * (signal.detected == 0), days)
            return replace(found, limit=limit, implied=np.median(found.usual, axis=0))
        implied, published = self.totals(own["usual"] * own["completeness"]), self.spans > 0
        usual = np.median(implied, axis=0)
        variance = np.median(dispersion) ** 2 / self.spans.clip(1) + 1 / usual
        odd = published & (
            abs(np.median(own["report"] - np.log(implied), axis=0)) > np.maximum(_ODD, 3 * np.sqrt(variance))
        )
        short, excess = map(float, misleading(own, published, self.carried, dispersion))
        return replace(found, implied=usual[earlier:], odd=odd[earlier:], short=short, excess=excess)

    def nowcast(self, rng: np.random.Generator) -> NDArray:
        """(draw, day): each report, with a draw of what is still to come for its days."""
        own, days = self.quantities, np.arange(len(self.spans))
        whole, so_far = self.totals(own["usual"]), self.totals(own["usual"] * own["completeness"])
        late = (
            np.exp(own["report"].astype(float))
            * (whole / so_far - 1)
            * (self.spans > 0)
            * (self.completeness != 1)
        )
        late = np.where(
            days > np.flatnonzero(self.spans)[-1], whole * np.exp(own["report"] - own["report_mean"]), late
        )
        return np.nan_to_num(self.values) + rng.poisson(late.clip(0, 1e12))

    def share_in(self) -> NDArray:
        """The share of each day's infections whose reports are in."""
        inside = np.isfinite(spread(self.spans, self.spans))
        if not isinstance(self.signal, Counted):
            inside = np.maximum.accumulate(inside) & np.maximum.accumulate(inside[::-1])[::-1]
        return transmission.ahead(inside * self.completeness, self.signal.delay)


def all_reports(observed: Observed, drawn: Draws) -> dict[str, Reports]:
    return {
        name: Reports.of(observed.signals[name], x, drawn) for name, x in prefixes(observed.signals).items()
    }


def timeline(observed: Observed, first: Reports, infections: NDArray) -> Timeline:
    """Of the first signal, without the earlier days. `infections` are the median."""
    shown, (pmfs, in_force) = slice(observed.earlier, None), observed.intervals
    spans = first.spans[shown]
    return Timeline(
        counts=np.nan_to_num(first.values[shown]),
        spans=spans * (spans <= np.arange(len(spans)) + 1),
        completeness=first.completeness[shown],
        imported=observed.imported[shown],
        pmfs=pmfs,
        in_force=in_force[shown],
        delay=first.signal.delay,
        cases=infections[shown],
    )


def introduced(drawn: Draws) -> NDArray:
    """The days whose infections were more likely than not brought in, and so say nothing of Rt."""
    return drawn["introduced"].mean(0) > 0.5


def support(observed: Observed, reports: list[Reports], infections: NDArray) -> flags.Support:
    """On the model's days. `infections` are the median."""
    first, (pmfs, in_force), days = reports[0], observed.intervals, np.arange(infections.shape[-1])
    lags = pmfs.shape[1]
    longer = transmission.Intervals(pmfs, np.pad(in_force, (lags, 0), "edge"))
    everyone = (infections + observed.imported)[..., np.arange(-lags, len(days)).clip(0)]
    infectors = transmission.infectiousness(everyone, longer)[..., lags:]
    last_case = latest((first.values > 0) | (observed.imported > 0), 0)[..., -1:] - first.signal.lag
    over = (days > last_case) & (infectors < 0.5)
    waiting = np.all(
        [(days > latest(x.spans > 0)[..., -1:]) & (x.completeness == 1) for x in reports], axis=0
    )
    return flags.Support(
        unknown={
            flags.NO_REPORT: waiting,
            flags.NO_INFECTORS: (introduced(first.quantities) | over) & (days > observed.earlier),
        },
        share_in=np.max([each.share_in() for each in reports], axis=0),
        cases=np.maximum(infectors, infections),
        early=flags.early_days(observed.intervals),
    )
