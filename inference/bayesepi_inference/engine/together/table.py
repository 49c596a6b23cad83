"""The regions' problems as stacks, each of which goes through one program."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from operator import itemgetter
from typing import Any, NamedTuple

import jax
import numpy as np
import numpyro.distributions as dist
from numpy.typing import NDArray

from bayesepi_models.sharing import Sharing, Values, about, centres_of

from ...programs import shapes_of, stack
from ..settling import Problem

Centres = dict[str, float]  # the logs of the pooled scales' centres


class Together(NamedTuple):
    sharing: Sharing
    problems: list[Problem]  # by region

    @property
    def centres(self) -> dict[str, dist.LogNormal]:
        """Their priors."""
        return centres_of(problem.model.priors for problem in self.problems)


class Stack(NamedTuple):
    regions: NDArray  # their numbers
    problem: Problem  # with them on a first axis

    def given(self, shared: Values, priors: dict[str, dist.LogNormal], centres: Centres) -> Problem:
        pooled = about(priors, centres, self.problem.model.priors)
        return self.problem.under(self.for_each(shared | pooled))

    def for_each(self, tree: Any) -> Any:
        return jax.tree.map(lambda x: np.broadcast_to(x, (len(self.regions), *np.shape(x))), tree)


def stacks_of(problems: Sequence[Problem], most: int) -> Iterator[Stack]:
    alike = defaultdict(list)
    for number, problem in enumerate(problems):
        alike[shapes_of(jax.tree.map(np.asarray, problem))].append(number)
    for numbers in alike.values():
        for own in np.array_split(numbers, -(-len(numbers) // most)):
            yield Stack(own, stack([problems[number] for number in own]))


def one_of(tree: Any, place: int) -> Any:
    return jax.tree.map(itemgetter(place), tree)


def summed(trees: Sequence[Any]) -> Any:
    """Over the stacks, and over the regions of each."""
    return jax.tree.map(lambda *parts: sum(x.sum(0) for x in parts), *trees)
