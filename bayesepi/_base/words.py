"""Numbers as a health officer would say them."""

import math


def doubling_time(rate: float) -> str:
    """A daily growth rate as "doubling every 12 days" or "halving every 12 days"."""
    days = math.log(2) / abs(rate) if rate else math.inf
    if days > 365:
        return "roughly flat"
    return f"{'doubling' if rate > 0 else 'halving'} every {days:.{1 if days < 10 else 0}f} days"


def doubling_range(rate: float, lower: float, upper: float) -> str:
    """The same with its band, which stands alone if zero is near its middle."""
    if math.isnan(lower) or math.isnan(upper):
        return doubling_time(rate)
    slow, fast = (doubling_time(end) for end in sorted((lower, upper), key=abs))
    if lower < 0 < upper and abs(rate) < (upper - lower) / 6 and slow != "roughly flat":
        return f"anywhere from {doubling_time(lower)} to {doubling_time(upper)} (95% interval)"
    if slow == fast:
        return doubling_time(rate)
    if lower * upper > 0 and slow != "roughly flat":
        return f"{doubling_time(rate)} (95% interval {fast.split()[2]} to {slow.split()[2]} days)"
    return f"{doubling_time(rate)} (95% interval from {doubling_time(lower)} to {doubling_time(upper)})"


def with_band(estimate: float, lower: float, upper: float, form: str = ".2f") -> str:
    """With more digits than `form` has, if the band would otherwise seem to have no width."""
    if math.isnan(lower):
        return f"{estimate:{form}}"
    while f"{lower:{form}}" == f"{upper:{form}}" and lower < upper and 0 < (digits := int(form[-2])) < 9:
        form = f"{form[:-2]}{digits + 1}{form[-1]}"
    return f"{estimate:{form}} (95% interval {lower:{form}} to {upper:{form}})"


def measured(estimate: float, lower: float, upper: float) -> str:
    """A value of any size with its band, since a laboratory's units run from millionths to trillions."""
    size = abs(estimate)
    return with_band(
        estimate,
        lower,
        upper,
        ",.0f" if 100 <= size < 1e7 else ".2f" if 0.1 <= size < 100 or not size else ".2e",
    )


def chance(probability: float) -> str:
    """A Monte Carlo probability, never claimed to be certain."""
    return "under 1%" if probability < 0.01 else "over 99%" if probability > 0.99 else f"{probability:.0%}"


def verdict(probability_of_growth: float) -> str:
    for least, words in (
        (0.95, "growing"),
        (0.75, "probably growing"),
        (0.25, "neither clearly growing nor shrinking"),
    ):
        if probability_of_growth >= least:
            return words
    return "probably shrinking" if probability_of_growth >= 0.05 else "shrinking"
