"""What befalls a signal's reports in all regions at once. It adds to what each region's own parts allow for."""

import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from ..parts import Common, Event, Now, Params, Shared, part
from ..priors import Positive, Prior


@part
class SharedLulls(Common):
    """Weeks of more or less reporting, such as that of a holiday which nobody listed."""

    first_day: Int[Array, ""]  # the region's, counted from the end of the first week
    faults: Float[Array, ""]  # how often and how far faults in reporting move the signal, against a count

    target = "reporting"
    shared_priors = {
        "shared_spell": Prior("sd of the weekly steps in the log of all regions' reporting", 0.015),
        "shared_lull_days": Positive("days in which they fade", 8.0, 1.5),
        "shared_lull_odds": Prior("weekly odds of a lull or a surge in all regions' reporting", 0.01),
        "shared_lull_sd": Prior("sd of the change in the log of the reports, if so", 0.8),
    }

    def shared(self, params: Params) -> Shared:
        sd = self.faults * params["shared_lull_sd"]
        return Shared(
            params["shared_spell"],
            jnp.exp(-7 / params["shared_lull_days"]),
            Event("lull", self.faults * params["shared_lull_odds"], -sd / 2, sd),
        )

    def effect(self, now: Now) -> Array:
        return now.params[self.shares][(self.first_day + now.day + 6) // 7]


@part
class SharedShortfall(Common):
    """The table's last reports may be less complete than usual everywhere, as when it was drawn up early."""

    last: Int[Array, ""]  # the table's last day
    reach: Float[Array, " ages"]  # the part of the shortfall that each day has, from that day back
    faults: Float[Array, ""]

    target = "reporting"
    shared_priors = {
        "shared_late_sd": Prior("sd of the log of how complete all regions' last reports are", 0.03),
        "shared_short_odds": Prior("odds that they are all far short", 0.02),
        "shared_short_depth": Prior("mean shortfall in the log of the last report, if so", 0.6),
    }

    def shared(self, params: Params) -> Shared:
        depth = self.faults * params["shared_short_depth"]
        short = Event("incomplete", params["shared_short_odds"], depth, 0.75 * depth)
        return Shared(params["shared_late_sd"], 0, short)

    def effect(self, now: Now) -> Array:
        age = self.last - now.day
        return -now.params[self.shares][0] * self.reach[age] * (age >= 0) * (age < len(self.reach))


@part
class SharedHolidays(Common):
    """How much deeper or milder than usual each listed holiday is."""

    number: Int[Array, " days"]  # of the day among the table's holidays, or -1

    target = "calendar"
    shared_priors = {
        "shared_holiday_sd": Prior("sd of a holiday's fall in the log of all regions' reports", 0.5, 0.5)
    }

    def shared(self, params: Params) -> Shared:
        return Shared(params["shared_holiday_sd"], 0.5)

    def effect(self, now: Now) -> Array:
        return (self.number[now.day] >= 0) * now.params[self.shares][self.number[now.day]]
