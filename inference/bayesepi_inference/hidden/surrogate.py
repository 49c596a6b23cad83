"""The posterior of the hidden model, written around a linear Gaussian surrogate.

The surrogate expands the model at an anchor, and maps standard normal noise to a draw from its own posterior. The
true infections follow that draw where the reports pin them down, and the renewal equation where they do not. That
last step is triangular, so its Jacobian is known, and in the noise

    posterior = prior(scales, events) x the surrogate's evidence x normal(noise) x exp(excess)

exactly. The better the surrogate, the flatter the excess.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from bayesepi_models.counts import Measurement
from bayesepi_models.hidden import infections, model
from bayesepi_models.hidden.model import Hidden, Outbreak, Scales
from bayesepi_models.loops import scan

from . import linear
from .linear import ByView, Filtered, Linear, Moves, Shocks

_REACH = 2.5  # a report's likelihood is expanded no further than this many sds from it


class Anchor(NamedTuple):
    """The model's values and derivatives along a path, or their means over many paths."""

    log_infections: Float[Array, " lags+days"]
    log_rt: Float[Array, " days"]
    growth: Float[Array, " days"]  # the log of each day's expected infections, given those before
    infectors: Float[Array, "days lags"]  # its derivative in their logs
    arriving: ByView  # the log of each report's mean, before the effects
    sources: Float[Array, "views days lags"]  # its derivative
    log_means: ByView


class Choice(NamedTuple):
    """Given these, the surrogate is Gaussian."""

    log_scales: Float[Array, " scales"]
    events: Int[Array, " days"]
    trust: ByView  # 1 for an ordinary report and 0 for a stray one

    @property
    def scales(self) -> Scales:
        return Scales.of(jnp.exp(self.log_scales))


class Solved(NamedTuple):
    choice: Choice
    model: Linear
    known: Filtered
    base: ByView  # each report's approximate log probability where y = 0, if it is an ordinary one
    stray: ByView  # and if it is not
    log_evidence: Array


class Path(NamedTuple):
    hidden: Hidden
    shock: Float[Array, " days"]  # to the surrogate's infections
    signals: ByView  # its y
    log_means: ByView
    renewal: Array  # what the true renewal equation adds to the excess


def anchor_at(outbreak: Outbreak, hidden: Hidden) -> Anchor:
    spread, log_rt = outbreak.spread, infections.log_rt(hidden.effects[:-1])
    recent = infections.rings(jnp.exp(hidden.log_infections), outbreak.shape[1])
    arriving = jnp.stack([view.arriving(recent[1:]) for view in outbreak.views])
    weights = jnp.stack([view.weights * view.observed[:, None] for view in outbreak.views])
    sources, log_means = (
        weights * recent[1:] / arriving[..., None],
        model.log_means(outbreak, hidden.effects, recent[1:]),
    )
    return Anchor(
        log_infections=hidden.log_infections,
        log_rt=log_rt,
        growth=infections.log_expected(log_rt, recent[:-1], spread),
        infectors=spread.interval * recent[:-1] / infections.infectiousness(recent[:-1], spread)[:, None],
        arriving=jnp.log(arriving),
        sources=sources,
        log_means=log_means,
    )


def _pinning(curvatures: ByView, sources: Float[Array, "views days lags"]) -> Array:
    """About 1 / the sd with which the reports tell each day's log infections."""
    _, days, lags = sources.shape
    by_place, day = (
        jnp.pad(jnp.sum(curvatures[..., None] * sources, 0), [(0, lags), (0, 0)]),
        np.arange(days)[:, None],
    )
    return jnp.sqrt(by_place[day + np.arange(lags), day % lags].sum(1))


def rough_path(outbreak: Outbreak) -> Hidden:
    """With the weekdays' rough effects, or every quiet weekend would start as a stray report, and stay one."""
    logs, (days, lags) = jnp.concatenate([outbreak.past.rough, outbreak.spread.rough]), outbreak.shape
    recent, effects = infections.rings(jnp.exp(logs), lags)[1:], jnp.zeros(outbreak.places[-1].stop)
    for view, own in zip(outbreak.views, outbreak.places, strict=True):
        if "weekday" in view.loadings:
            loading = view.loadings["weekday"] * view.observed[:, None]
            miss = jnp.log((view.measured.values + 0.5) / (view.arriving(recent) + 0.5))
            week = jnp.linalg.solve(loading.T @ loading + 0.1 * jnp.eye(7), loading.T @ miss)
            effects = effects.at[own.start + view.names.index("weekday") + np.arange(7)].set(week)
    return Hidden(jnp.tile(effects, (days + 1, 1)), logs)


def wide_choice(outbreak: Outbreak, width: Array | float) -> Choice:
    """To start from: with wide scales, few reports look like stray ones."""
    log_scales = jnp.log(outbreak.medians) + width * jnp.minimum(outbreak.log_sds, 1)
    return Choice(log_scales, jnp.zeros(outbreak.shape[0], jnp.int8), jnp.ones(observed(outbreak).shape))


def observed(outbreak: Outbreak) -> ByView:
    return jnp.stack([view.observed for view in outbreak.views])


def measurements(outbreak: Outbreak, log_means: ByView, scales: Scales) -> list[tuple[Measurement, Array]]:
    """Each view's distribution, with its values."""
    views = zip(outbreak.views, log_means, scales.views, strict=True)
    return [(view.distribution(log_mean, own), view.measured.values) for view, log_mean, own in views]


def log_odds_of_trust(outbreak: Outbreak, log_means: ByView, scales: Scales) -> ByView:
    odds = [
        jnp.log(1 / each.outlier_rate - 1) + each.constant(values) + each.kernel(values) - each.stray(values)
        for each, values in measurements(outbreak, log_means, scales)
    ]
    return jnp.where(observed(outbreak), jnp.stack(odds), jnp.inf)


def log_prior(outbreak: Outbreak, log_scales: Array) -> Array:
    widths = jnp.where(outbreak.log_sds > 0, outbreak.log_sds, 1)
    return -jnp.sum(((log_scales - jnp.log(outbreak.medians)) / widths) ** 2) / 2


def solve(outbreak: Outbreak, anchor: Anchor, choice: Choice, wide: bool = False) -> Solved:
    """The evidence leaves out the prior odds of the events and of the stray reports."""
    scales, inside = choice.scales, observed(outbreak)
    base, slope, curvature, stray = _quadratics(outbreak, anchor, scales)
    trust = choice.trust * inside
    surrogate = _linearised(outbreak, anchor, choice, trust * curvature, trust * slope)
    known = linear.filtered(surrogate, wide)
    constant = jnp.sum(inside * (stray + choice.trust * (base - stray)))
    return Solved(choice, surrogate, known, base, stray, constant + linear.log_evidence(surrogate, known))


def _quadratics(outbreak: Outbreak, anchor: Anchor, scales: Scales) -> Float[Array, "4 views days"]:
    """Of each report's log probability in y, the log of its mean less `anchor.arriving`."""
    at_anchor = measurements(outbreak, anchor.log_means, scales)
    near = jnp.log(jnp.stack([each.expected.clip(*each.within_reach(x, _REACH)) for each, x in at_anchor]))
    parts = [
        (each.constant(values) + each.kernel(values), *each.slope_and_curvature(values))
        for each, values in measurements(outbreak, near, scales)
    ]
    (value, slope, curvature), at = map(jnp.stack, zip(*parts, strict=True)), near - anchor.arriving
    stray = jnp.stack([each.stray(values) for each, values in at_anchor])
    return jnp.stack([value - slope * at - curvature * at**2 / 2, slope + curvature * at, curvature, stray])


def _linearised(outbreak: Outbreak, anchor: Anchor, choice: Choice, weight: ByView, pull: ByView) -> Linear:
    """Its ring holds the logs of the infections, less the anchor's."""
    (days, lags), scales, introduced = outbreak.shape, choice.scales, outbreak.spread.introduced
    effects = model.all_effects(outbreak, scales, choice.events)
    size, ring = len(effects.kept), infections.ring_places(days, lags)
    (mean, sd), (response, _) = jax.jvp(
        lambda growth: infections.with_noise(growth, introduced, scales.spread),
        (anchor.growth,),
        (1.0 * ~introduced,),
    )
    on_rt = jnp.broadcast_to(infections.log_rt(jnp.eye(size)), (days, size))
    moves = Moves(
        kept=jnp.concatenate([jnp.broadcast_to(effects.kept, (days, size)), ~ring], axis=1),
        row=response[:, None] * jnp.concatenate([on_rt, anchor.infectors], axis=1),
        place=jnp.pad(1.0 * ring, [(0, 0), (size, 0)]),
    )
    loadings = (
        jnp.concatenate([jnp.pad(view.loading(), [(0, 0), (own.start, size - own.stop)]), sources], axis=1)
        for view, own, sources in zip(outbreak.views, outbreak.places, anchor.sources, strict=True)
    )
    return Linear(
        mean=jnp.pad(outbreak.past.rough - anchor.log_infections[:lags], (size, 0)),
        directions=model.first_directions(outbreak.past, effects.start_sd),
        moves=moves,
        offset=mean - response * anchor.log_rt - anchor.log_infections[lags:],
        sds=jnp.column_stack([effects.step_sd, sd]),
        loadings=tuple(loadings),
        weight=weight,
        linear=pull,
    )


def linear_path(anchor: Anchor, solved: Solved, noise: Array, wide: bool = False) -> Path:
    """A draw from the surrogate itself."""
    surrogate, size = solved.model, solved.model.sds.shape[1] - 1
    start, daily, errors = jnp.split(noise, [size + 2, len(noise) - surrogate.weight.size])
    prior = Shocks(start, daily.reshape(surrogate.sds.shape))
    shocks = linear.conditioned(surrogate, solved.known, prior, errors.reshape(surrogate.weight.shape), wide)
    states = linear.unfold(surrogate, shocks, wide)
    logs = jnp.concatenate([states[0, size:], surrogate.at_shocks(states[1:])[:, -1]])
    hidden, signals = Hidden(states[:, :size], anchor.log_infections + logs), surrogate.signals(states[1:])
    return Path(hidden, shocks.daily[:, -1], signals, anchor.arriving + signals, jnp.zeros(()))


def follow(outbreak: Outbreak, anchor: Anchor, solved: Solved, noise: Array) -> Path:
    """The true model's path to which `noise` leads."""
    drawn, scales, lags = linear_path(anchor, solved, noise), solved.choice.scales.spread, outbreak.shape[1]
    (effects, logs), shock, rough_sd = drawn.hidden, drawn.shock, solved.model.sds[:, -1]
    free = 1 / (1 + rough_sd * _pinning(solved.model.weight, anchor.sources))

    def step(recent: Array, today: tuple) -> tuple[Array, tuple[Array, ...]]:
        day, place, log_rt, shock, pinned, free = today
        mean, sd = infections.with_noise(infections.log_expected(log_rt, recent, day), day.introduced, scales)
        new = pinned + free * (mean + sd * shock - pinned)
        recent = jnp.where(place, jnp.exp(new), recent)
        return recent, (recent, new, mean, sd)

    days = outbreak.spread, infections.ring_places(*outbreak.shape), infections.log_rt(effects[:-1])
    recent, new, mean, sd = scan(step, jnp.exp(logs[:lags]), (*days, shock, logs[lags:], free))[1]
    renewal = (shock**2 - ((new - mean) / sd) ** 2) / 2 + jnp.log(free + (1 - free) * rough_sd / sd)
    hidden = Hidden(effects, jnp.concatenate([logs[:lags], new]))
    return drawn._replace(
        hidden=hidden, log_means=model.log_means(outbreak, effects, recent), renewal=renewal.sum()
    )


def excess(outbreak: Outbreak, solved: Solved, path: Path) -> Array:
    surrogate, trusted = solved.model, solved.choice.trust > 0
    pairs = measurements(outbreak, path.log_means, solved.choice.scales)
    ordinary = (
        jnp.stack([each.constant(values) + each.kernel(values) for each, values in pairs]) - solved.base
    )
    stray = jnp.stack([each.stray(values) for each, values in pairs]) - solved.stray
    exact = jnp.where(observed(outbreak), jnp.where(trusted, ordinary, stray), 0)
    return path.renewal + jnp.sum(
        exact - path.signals * (surrogate.linear - surrogate.weight * path.signals / 2)
    )


def noise_size(outbreak: Outbreak) -> int:
    days, size, views = outbreak.shape[0], outbreak.places[-1].stop, len(outbreak.views)
    return size + 2 + days * (size + 1 + views)
