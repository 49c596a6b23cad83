"""A fast batch as tables: stacks of regions go through one program, in rounds that fill the devices."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import accumulate, pairwise
from operator import itemgetter
from typing import NamedTuple

import jax
import numpy as np
import pandas as pd

from bayesepi._methods.stacking import Stack
from bayesepi_inference.programs import shapes_of
from bayesepi_inference.programs.stacks import RunStack

from .jobs import Part, failed_record, failure, record_of


class Round(NamedTuple):
    stacks: list[Stack]
    fingerprints: dict[str, str]  # by region


def in_rounds(stacks: Iterable[Stack], fingerprints: Mapping[str, str], size: int) -> Iterator[Round]:
    """Of at most `size` regions, whose stacks have the same shapes."""

    def round_of(own: list[Stack]) -> Round:
        return Round(own, {name: fingerprints[name] for stack in own for name in stack.names})

    waiting: dict[object, list[Stack]] = {}
    for stack in stacks:
        own = waiting.setdefault(shapes_of(jax.tree.map(itemgetter((0, ...)), stack.arrays)), [])
        if sum(len(each.names) for each in (*own, stack)) > size:
            yield round_of(own.copy())
            own.clear()
        own.append(stack)
    yield from map(round_of, waiting.values())


def attempt_round(run: RunStack, work: Round) -> Part:
    """Never raises."""
    stacks, fingerprints = work
    try:
        arrays = jax.tree.map(lambda *parts: np.concatenate(parts), *(stack.arrays for stack in stacks))
        found, records, tables = run(stacks[0].program, *arrays, **stacks[0].settings), [], []
        edges = pairwise(accumulate((len(stack.names) for stack in stacks), initial=0))
        for stack, edge in zip(stacks, edges, strict=True):
            rows, estimates = stack.answers(jax.tree.map(itemgetter(slice(*edge)), found))
            tables.append(estimates)
            records += [
                record_of(name, row, stack.quantity) | {"fingerprint": fingerprints[name]}
                for name, row in zip(stack.names, rows, strict=True)
            ]
        return Part(records, pd.concat(tables, ignore_index=True))
    except Exception as error:  # of a device
        return failed_round(work, failure(error))


def failed_round(work: Round, reason: str) -> Part:
    return Part([failed_record(name, reason) for name in work.fingerprints], None)
