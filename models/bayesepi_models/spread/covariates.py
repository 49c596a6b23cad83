"""Measures and other covariates, whose effects multiply Rt.

    log Rt = baseline + effects x covariates + trend

The trend fades, so it needs the lasting baseline. Without one, Rt would be expected to return to 1 with no measure.
"""

from jaxtyping import Array, Float

from ..parts import Common, Event, Normal, Now, Params, Part, Shared, State, part
from ..priors import Prior

_BESIDE = {
    "trend": Prior("a factor on all that moves log Rt besides the covariates; 0 turns it off", 1.0),
    "baseline_sd": Prior("sd of the lasting log Rt, with each covariate at its mean", 0.5),
}
_EFFECT_SD = Prior("sd of a covariate's effect on log Rt, over its range", 0.45, 0.6)


@part
class Covariates(Part):
    values: Float[Array, "days covariates"]  # each less its mean, and as a share of its range

    target = "log_rt"
    priors = {**_BESIDE, "effect_sd": _EFFECT_SD}

    def states(self) -> list[State]:
        return [
            State("baseline", lambda now: (0, now.param("baseline_sd"))),
            State("effects", self._effects, memory=self.values.shape[1], watched=True),
        ]

    def effect(self, now: Now) -> Array:
        explained = now["baseline"][0] + now["effects"] @ self.values[now.day]
        return explained + now.param("trend") * now.total("trend")

    def _effects(self, now: Now) -> Normal:
        return 0, now.param("effect_sd")


@part
class PooledCovariates(Covariates, Common):
    """A region's effects lie about those that all share. Of those, a few may be far larger than the rest."""

    watched = True
    priors = {**_BESIDE, "effect_spread": Prior("sd of a region's effect about the shared one", 0.1, 0.8)}
    shared_priors = {
        "effect_sd": _EFFECT_SD._replace(median=0.25, spread=0.8),
        "large_effect_odds": Prior("odds that a covariate's effect is far larger than the others'", 0.05),
        "large_effect_sd": Prior("sd of such an effect", 1.0),
    }

    def shared(self, params: Params) -> Shared:
        large = Event("large", params["large_effect_odds"], 0, params["large_effect_sd"])
        return Shared(params["effect_sd"], 0, large)

    def _effects(self, now: Now) -> Normal:
        return now.params[self.shares], now.param("effect_spread")
