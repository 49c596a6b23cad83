"""The paper's figures 1 and 6."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from .. import _plotting as plotting
from .monitoring import Monitoring
from .results import FractionalFit, FractionalSeriesFit


def overview(fit: FractionalSeriesFit, axes: Sequence[Axes] | None) -> list[Axes]:
    *above, by_day, by_lag = axes = plotting.panels(len(fit.quantities) + 2, sharex=False, given=axes)
    for ax, name in zip(above, fit.quantities, strict=True):
        fit.plot(name, ax=ax)
    errors, correlation = fit.prediction_errors, fit.autocorrelation()
    by_day.plot(errors.index, errors, color=plotting.GREY, linewidth=0.8)
    _limits(by_day, 2 * errors.std(), "two standard deviations")
    plotting.finish(by_day, "Prediction error")
    by_lag.bar(correlation.index, correlation, width=0.4, color=plotting.GREY)
    _limits(by_lag, 1.96 / np.sqrt(errors.count()), "95% limits for white noise")
    by_lag.set_xlabel("Lag")
    plotting.finish(by_lag, "Autocorrelation")
    return axes


def monitoring(result: Monitoring, axes: Sequence[Axes] | None, threshold: float) -> list[Axes]:
    above, below = axes = plotting.panels(2, given=axes)
    fit, frame = result.fit, result.to_frame()
    name, contacts = fit.quantities[0], isinstance(fit, FractionalFit)
    plotting.draw_points(above, fit._raw(name).loc[frame.index], label="measured")
    above.plot(frame["real_time"], color=plotting.BLUE, label="real time")
    above.plot(frame["full_sample"], "--", color="black", linewidth=1, label="full sample")
    if contacts:
        plotting.log_scale(above)
        if (day := result.first_above(threshold)["real_time"]) is not None:
            above.axvline(day, color=plotting.GREEN, linestyle=":", label=f"R first above {threshold:g}")
    plotting.finish(above, fit._quantities[name].label)
    trends = frame[["real_time", "full_sample", "seven_day_mean"]].apply(np.log if contacts else np.positive)
    departures = trends.sub(trends["full_sample"], axis=0)
    below.plot(departures["real_time"], color=plotting.BLUE, label="real time")
    below.plot(departures["seven_day_mean"], "--", color=plotting.VERMILION, linewidth=1, label="7-day mean")
    plotting.finish(below, "Log ratio to the full sample" if contacts else "Less the full sample")
    return axes


def _limits(ax: Axes, limit: float, label: str) -> None:
    ax.axhline(limit, color=plotting.BLUE, linestyle="--", linewidth=1, label=label)
    ax.axhline(-limit, color=plotting.BLUE, linestyle="--", linewidth=1)
