"""Priors as the user gives them and reads them."""

import re
from collections.abc import Mapping
from numbers import Real
from typing import Any, NamedTuple

import jax
import numpy as np
import numpyro.distributions as dist
import pandas as pd

from bayesepi._base.messages import InputError
from bayesepi_inference.programs import Program
from bayesepi_models.priors import Priors, Table, bounds, distributions, on_a_grid

from .schema import arguments_of, saved

_FAMILIES = {name.lower(): getattr(dist, name) for name in dist.__all__ if name[0].isupper()}


@saved("prior", "meaning law")
class Stated(NamedTuple):
    meaning: str
    law: dist.Distribution | float


def stated(table: Table, priors: Priors) -> dict[str, Stated]:
    """`priors` take the place of the table's own."""
    return {
        name: Stated(x.meaning, priors[name] if name in priors else x.distribution())
        for name, x in table.items()
    }


def as_table(priors: Mapping[str, Stated]) -> pd.DataFrame:
    free = distributions({name: x.law for name, x in priors.items()})
    ranges = _quantiles(free) if free else {}
    rows = [(as_text(law), *ranges.get(name, [law] * 3), meaning) for name, (meaning, law) in priors.items()]
    columns = ["distribution", "median", "lower", "upper", "meaning"]
    return pd.DataFrame(rows, pd.Index(list(priors), name="name"), columns)


def as_text(law: Any) -> str:
    if not isinstance(law, dist.Distribution):
        return f"{float(law):.4g}"
    return f"{type(law).__name__}({', '.join(map(as_text, arguments_of(law).values()))})"


def checked(priors: Any, table: Table, *, any_free: bool = True) -> dict[str, Any]:
    if not isinstance(priors, Mapping | pd.Series):
        raise InputError("priors must map names to NumPyro distributions, or to numbers that are held.")
    found = {}
    for name, given in priors.items():
        try:
            if name not in table:
                raise InputError("is not one of this model's")
            found[name] = _within(_law(given), table[name])
        except InputError as error:
            raise InputError(f"The prior {name!r} {error}. The priors are {', '.join(table)}.") from None
    if any_free and not distributions({name: x.law for name, x in stated(table, found).items()}):
        raise InputError("Every prior is held at a number. Leave at least one as a distribution.")
    return found


def _law(given: Any) -> dist.Distribution | float:
    """With plain floats for its arguments, so that other numbers share its compiled program."""
    if isinstance(given, str):
        return _law(_parsed(given))
    if isinstance(given, dist.Delta):
        return _law(np.asarray(given.v)[()])
    if isinstance(given, Real) and not isinstance(given, bool):
        return float(given)
    if not isinstance(given, dist.Distribution) or given.shape() or given.support.is_discrete:
        raise InputError("must be a number, or a continuous NumPyro distribution of one number")
    kind = type(given)
    if kind not in _FAMILIES.values() or kind is dist.TransformedDistribution:
        raise InputError("must be of one of NumPyro's own families, so that a result can record it")
    arguments = {
        name: _law(x if isinstance(x, dist.Distribution) else float(x))
        for name, x in arguments_of(given).items()
    }
    low, high = bounds(given.support)
    rules = {name: x for name, x in given.arg_constraints.items() if not dist.constraints.is_dependent(x)}
    if not low < high or not all(rule(arguments[name]) for name, rule in rules.items() if name in arguments):
        raise InputError(f"is {as_text(given)}, which is no distribution")
    return kind(**arguments)


def _parsed(text: str) -> Any:
    """Such as "0.1", "LogNormal:-3,0.3" or "TruncatedNormal(0, 1, low=0)"."""
    family, *parts = re.split("[:(,]", text.replace(" ", "").removesuffix(")"))
    named = dict(part.split("=", 1) for part in parts if "=" in part)
    try:
        if not parts:
            return float(family)
        numbers = [float(part) for part in parts if "=" not in part]
        return _FAMILIES[family.lower()](*numbers, **{name: float(x) for name, x in named.items()})
    except (KeyError, TypeError, ValueError, AssertionError):
        raise InputError(
            f"is {text!r}, and must be a number, or a NumPyro family with its arguments, such as LogNormal:-3,0.3"
        ) from None


def _within(law: Any, prior: Any) -> Any:
    least, most = bounds(prior.domain)
    span = f"above {least:g}" if np.isinf(most) else f"between {least:g} and {most:g}"
    if isinstance(law, float):
        if not prior.holdable:
            raise InputError("cannot be held at a number, and needs a distribution")
        if not (np.isfinite(law) and prior.domain(law)):
            raise InputError(f"is {law:g}, and must be {'finite' if np.isinf(least) else span}")
    elif bounds(law.support)[0] < least or bounds(law.support)[1] > most:
        raise InputError(f"is {as_text(law)}, and its values must all be {span}")
    return law


@Program
def _quantiles(priors: dict[str, dist.Distribution]) -> dict[str, jax.Array]:
    """Not every family knows its own."""

    def of(prior: dist.Distribution) -> jax.Array:
        values, weights = on_a_grid(prior, jax.numpy.linspace(-30, 30, 30_001))
        return jax.numpy.interp(np.array([0.5, 0.025, 0.975]), weights.cumsum() - weights / 2, values)

    return {name: of(prior) for name, prior in priors.items()}
