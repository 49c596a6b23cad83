"""The effects in words."""

import numpy as np

from bayesepi._base.messages import and_listing

from .fields import ALL, Effects

ASSOCIATION = (
    "This is an association under the model, and no proof of a cause: whatever else changed at the same time shares the "
    "credit."
)


def about_effects(effects: Effects | None, where: str = "") -> list[str]:
    if effects is None:
        return []
    design, table = effects.design, effects.over_their_ranges()
    lines = [f"With each covariate, Rt{where} was:"]
    for name, span, switch in zip(design.names, design.span, design.switches, strict=True):
        lines.append(
            f"  {name}{f', for a rise of {span:.3g} (its range)' * (not switch)}: {change(*table.loc[name])}"
        )
    if len(design.names) > 1:
        how = ", each from 0 to its farthest value" * (not design.switches.all())
        lines.append(f"  All together{how}: {change(*table.loc[ALL])}")
    for label, signs in design.joint.items():
        came, went = (
            [x for x, sign in zip(design.names, signs, strict=True) if sign == side] for side in (1, -1)
        )
        which = f"With {and_listing(came)} in place of {and_listing(went)}" if went else "With them together"
        lines.append(
            f"The effects of {and_listing([*came, *went])} cannot be told apart, since they changed at about the same "
            f"times. {which}, Rt was {change(*table.loc[label])}."
        )
    return [*lines, ASSOCIATION]


def change(estimate: float, lower: float, upper: float) -> str:
    """A ratio with its band."""
    if lower < 1 < upper:
        return f"not clearly changed (95% interval {_by(lower)} to {_by(upper)})"
    least, most = sorted((lower, upper), key=lambda x: abs(np.log(x)))
    return f"{_by(estimate)} (95% interval {abs(least - 1):.0%} to {abs(most - 1):.0%})"


def _by(ratio: float) -> str:
    return f"{abs(ratio - 1):.0%} {'lower' if ratio < 1 else 'higher'}"
