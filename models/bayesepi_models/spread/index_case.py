"""An outbreak's first case. While it is the only source, Rt is its own, which varies far more than a population's."""

from jaxtyping import Array, Float

from ..parts import Now, Part, State, part
from ..priors import Prior


@part
class IndexCase(Part):
    share: Float[Array, " days"]  # of each day's infectiousness
    cases: Float[Array, ""]  # in the first report

    target = "log_rt"
    priors = {"index_sd": Prior("sd of the log of how infectious the first case is", 1.5)}

    def states(self) -> list[State]:
        return [State("index", lambda now: (0, now.param("index_sd") / self.cases**0.5))]

    def effect(self, now: Now) -> Array:
        return self.share[now.day] * now["index"][0]
