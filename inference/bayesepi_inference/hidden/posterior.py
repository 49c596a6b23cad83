"""The posterior of the hidden model: by chains of `HiddenKernel`, or quickly by the approximation."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d

from bayesepi_models.hidden.model import Outbreak, Scales, scale_names

from ..programs import on_accelerator, random_keys
from ..sampling import Draws, run_chains
from . import laplace
from .fitted import Fitted
from .kernel import HiddenKernel
from .seeing import Seen

LEAST_EFFECTIVE, MOST_UNSETTLED, MOST_LIKELY_JUMP = 0.04, 1.0, 0.25  # for an approximation to be trusted
_RECENT = 7  # days before the headline
_RIVALS = 15  # days within which events explain the same change


class Drawn(NamedTuple):
    log_rt: NDArray  # (chain, draw, day)
    infections: NDArray  # (draw, day), from as many days before the first as the model remembers
    share: NDArray | None  # (draw, day): of the infections, that the first signal shows
    fitted: dict[str, Fitted]
    scales: dict[str, NDArray]  # (chain, draw) of those that were learnt
    change_probability: NDArray
    diagnostics: dict[str, float]
    converged: bool
    length: int  # draws made by each chain


def sample(outbreak: Outbreak, seen: Mapping[str, Seen], *, known: NDArray, today: int, **run: Any) -> Drawn:
    """Rt must converge on the `known` days, and by the stricter rule on `today`."""
    draws, diagnostics, length = run_chains(
        HiddenKernel,
        outbreak,
        watch=lambda draws: [draws["log_rt"][..., np.flatnonzero(known)]],
        headline=lambda draws: [draws["log_rt"][..., today]],
        warmup=250 * (1 + max(outbreak.shape[0] > 128, len(seen) // 2)),  # each signal adds scales to find
        **run,
    )
    found = _unpacked(outbreak, seen, draws, (draws["event"] > 0).mean((0, 1)))
    return Drawn(*found, diagnostics._asdict(), diagnostics.converged, length)


def approximate(outbreaks: Sequence[Outbreak], *, seed: int, draws: int) -> list[laplace.Approximation]:
    key = random_keys(seed, 1)[0]
    return laplace.approximate.each([(key, each) for each in outbreaks], draws=draws, wide=on_accelerator())


def judged(
    quick: laplace.Approximation, outbreak: Outbreak, seen: Mapping[str, Seen], *, known: NDArray, today: int
) -> Drawn:
    """`known` marks the days that have an estimate, and `today` is the headline's."""
    odds = np.nan_to_num(quick.event_odds)
    rivals = _RIVALS * uniform_filter1d(odds, _RIVALS, mode="constant")
    one_chain = {name: np.asarray(values)[None] for name, values in quick.draws.items()}
    found = _unpacked(outbreak, seen, one_chain, odds / (1 + np.maximum(rivals, odds)))
    jump = jump_nearby(found[-1] * known)[max(today - _RECENT, 0) :].max()
    quality = {
        "effective_share": float(quick.effective_share),
        "unsettled": float(quick.unsettled),
        "jump": float(jump),
    }
    trusted = (
        quick.effective_share >= LEAST_EFFECTIVE
        and quick.unsettled <= MOST_UNSETTLED
        and jump <= MOST_LIKELY_JUMP
    )
    return Drawn(*found, quality, bool(trusted), len(quick.draws["log_rt"]))


def jump_nearby(change_probability: NDArray) -> NDArray:
    """The chance of an event within five days of each day. The approximation's draws leave events out."""
    return 11 * uniform_filter1d(change_probability, 11, mode="constant")


def _unpacked(
    outbreak: Outbreak, seen: Mapping[str, Seen], draws: Draws, events: NDArray
) -> tuple[NDArray, NDArray, NDArray | None, dict[str, Fitted], dict[str, NDArray], NDArray]:
    """Without the padding, and in float32 where that is ample."""
    days, lags = len(next(iter(seen.values())).spans), outbreak.shape[1]
    flat = {name: x.reshape(-1, *x.shape[2:]) for name, x in draws.items()}
    own_scales = Scales.of(flat["scales"].T).views
    fitted = {
        name: Fitted(
            *each[:3],
            reporting=flat["reporting"][:, i, :days].clip(1e-30, 1e30).astype(np.float32),
            effects=flat["effects"][:, outbreak.places[i]].astype(np.float32),
            dispersion=own_scales[i].dispersion,
        )
        for i, (name, each) in enumerate(seen.items())
    }
    names = enumerate(scale_names(list(seen)))
    return (
        draws["log_rt"][..., :days],
        flat["infections"][:, : lags + days].clip(1e-30, 1e30).astype(np.float32),
        flat["share"][:, :days].astype(np.float32) if "share" in flat else None,
        fitted,
        {name: draws["scales"][..., i] for i, name in names if outbreak.log_sds[i]},
        np.r_[0, events[: days - 1]],  # a day's event shows in the next day's Rt
    )
