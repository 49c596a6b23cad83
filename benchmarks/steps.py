"""The steps of a program that must run one after another, counted from the program itself."""

from typing import Any

from jax.extend.core import jaxprs_in_params


def serial_steps(jaxpr: Any) -> int:
    """The turns of its loops. Outside them, a parallel scan takes a few steps for each doubling of the days.

    A loop whose length is not fixed counts as one turn, and a branch as its shortest, so this is a lower bound.
    """
    total = 0
    for operation in getattr(jaxpr, "jaxpr", jaxpr).eqns:
        inner = [serial_steps(each) for each in jaxprs_in_params(operation.params)]
        if operation.primitive.name == "scan":
            total += operation.params["length"] * max(sum(inner), 1)
        else:
            total += min(inner) if operation.primitive.name == "cond" else sum(inner)
    return total
