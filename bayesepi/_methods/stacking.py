"""How a method offers to fit many regions as one table."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, Protocol

import pandas as pd
from numpy.typing import NDArray

from bayesepi._data.alike import Alike
from bayesepi._results.estimate import Quantity
from bayesepi._results.latest import Latest
from bayesepi_inference.programs import Program


class Stack(Protocol):
    """Regions whose models differ only in their numbers."""

    program: Program
    quantity: Quantity

    @property
    def names(self) -> NDArray: ...

    @property
    def arrays(self) -> tuple:
        """For the program, each with the regions on a first axis."""

    @property
    def settings(self) -> dict[str, Any]: ...

    def answers(self, found: Any) -> tuple[list[Latest], pd.DataFrame]:
        """From the program's results: each region's row, and the estimates by region and day."""


# From regions, the model's arguments, the options of `approximate` and the most regions in a stack. A stacker leaves out
# the regions that it cannot take.
Stacker = Callable[[Alike, Mapping[str, Any], Mapping[str, Any], int], Iterator[Stack]]
STACKERS: dict[type, Stacker] = {}
