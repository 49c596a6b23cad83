"""Numbers as a health officer would say them."""

import math


def doubling_time(rate: float) -> str:
    """A daily growth rate as "doubling every 12 days" or "halving every 12 days"."""
    days = math.log(2) / abs(rate) if rate else math.inf
    if days > 365:
        return "roughly flat"
    return f"{'doubling' if rate > 0 else 'halving'} every {days:.{1 if days < 10 else 0}f} days"


def doubling_range(rate: float, lower: float, upper: float) -> str:
    """The same with its band, which may span zero."""
    if math.isnan(lower) or math.isnan(upper):
        return doubling_time(rate)
    ends = doubling_time(lower), doubling_time(upper)
    return doubling_time(rate) + ("" if ends[0] == ends[1] else f" (from {ends[0]} to {ends[1]})")


def with_band(estimate: float, lower: float, upper: float, form: str = ".2f") -> str:
    band = "" if math.isnan(lower) else f" (95% interval {lower:{form}} to {upper:{form}})"
    return f"{estimate:{form}}{band}"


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
