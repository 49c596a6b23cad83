"""From the evidence to each kind of posterior."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayesepi._base.messages import InputError
from bayesepi._data.lags import GenerationInterval
from bayesepi._results.estimate import Sampling
from bayesepi._results.result import announce
from bayesepi_inference.dating import likely_changes
from bayesepi_inference.hidden import posterior as hidden
from bayesepi_inference.hidden.laplace import Approximation
from bayesepi_inference.hidden.outbreak import MOST_LAGS, build_outbreak, remembered
from bayesepi_inference.renewal import posterior
from bayesepi_inference.renewal.design import Design
from bayesepi_models.hidden.model import Outbreak
from bayesepi_models.renewal import Settings

from .cases import Cases, Prepared
from .fields import RtDraws, on_every_day
from .flags import SMOOTHED, early_days, last_informed, unknown_days
from .inputs import enough_reports, interval_draws
from .result import RenewalPosterior
from .signals.inputs import Signals


def outbreak_of(prepared: Prepared, *, padded: bool, events: bool = True) -> Outbreak:
    held = prepared.held | ({} if (scale := prepared.settings.scale) is None else {"scale": scale})
    if (lags := remembered(prepared.guide, seen := list(prepared.seen.values()))) > MOST_LAGS:
        raise InputError(
            f"The generation interval or a delay reaches over {lags} days, and the limit for this posterior is "
            f"{MOST_LAGS}. Check its mean and sd, which are in days, or use prior='laplace'."
        )
    return build_outbreak(prepared.guide, seen, held, prepared.before, padded=padded, events=events)


class Posed(NamedTuple):
    """The model of hidden infections with its data."""

    evidence: Cases | Signals
    prepared: Prepared
    data: Outbreak
    interval: GenerationInterval
    run: dict[str, Any]

    @property
    def program(self) -> Callable[[Sequence[Outbreak]], list[Approximation]]:
        return partial(hidden.approximate, **self.run)

    def sampled(self) -> RenewalPosterior:
        drawn = hidden.sample(self.data, self.prepared.seen, **_watched(self.prepared.guide), **self.run)
        return self._posterior(drawn, exact=True)

    def approximated(self, quick: Approximation) -> RenewalPosterior:
        drawn = hidden.judged(quick, self.data, self.prepared.seen, **_watched(self.prepared.guide))
        return self._posterior(drawn, exact=False)

    def _posterior(self, drawn: hidden.Drawn, *, exact: bool) -> RenewalPosterior:
        evidence, prepared, outbreak, interval, run = self
        design = prepared.guide
        probability = drawn.change_probability * ~unknown_days(design)
        changes = likely_changes(probability * ~early_days(design))
        options = run | prepared.settings._asdict() | {"draws_made": drawn.length}
        fields = evidence.fields(design, _exp(drawn.log_rt), changes, options, prepared.notes)
        by_day = on_every_day(probability, len(fields["index"]) - len(probability), 0)
        if not exact and (rough := hidden.jump_nearby(by_day) > hidden.MOST_LIKELY_JUMP).any():
            fields["caveats"] |= {SMOOTHED: rough}
        found = evidence.found(
            drawn,
            method="jumps" if exact else "approximate",
            params={name: float(np.median(x)) for name, x in drawn.scales.items()},
            converged=drawn.converged,
            sampling=Sampling(drawn.diagnostics, run["seed"], by_day),
            interval_draws=interval_draws(interval, run["seed"], design.pmfs.shape[1]),
            hidden=drawn.infections,
            fitted=drawn.fitted,
            scales=drawn.scales,
            scale_priors=np.array([outbreak.medians, outbreak.log_sds])[:, outbreak.log_sds > 0],
            **fields,
        )
        return announce(evidence.posterior, found)


def under_laplace_prior(
    cases: Cases, settings: Settings, interval: GenerationInterval, run: dict[str, Any], notes: list[str]
) -> RenewalPosterior:
    design = cases.design(settings, "sampled")
    sampled = posterior.sample(enough_reports(design, settings.degree), settings, **_watched(design), **run)
    parameters: dict[str, Any] = dict(sampled.draws)
    rt = _exp(parameters.pop("log_rt")[..., : len(design.counts)])
    found = RtDraws(
        method="laplace",
        params={name: float(np.median(x)) for name, x in parameters.items() if x.ndim == 2},
        converged=sampled.diagnostics.converged,
        sampling=Sampling(sampled.diagnostics._asdict(), run["seed"]),
        degree=settings.degree,
        robust=settings.robust,
        interval_draws=interval_draws(interval, run["seed"], design.pmfs.shape[1]),
        **cases.fields(design, rt, (), run | settings._asdict() | {"draws_made": sampled.length}, notes),
        **parameters,
    )
    return announce(RenewalPosterior, found)


def _watched(design: Design) -> dict[str, Any]:
    return {"known": ~unknown_days(design), "today": last_informed(design)}


def _exp(log_rt: NDArray) -> NDArray:
    return np.exp(log_rt.clip(-200, 200))
