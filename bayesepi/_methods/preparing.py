"""`approximate()` up to its program, so that a batch can run that for many regions in one call."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Protocol


class Prepared(Protocol):
    @property
    def data(self) -> Any: ...

    @property
    def program(self) -> Callable[[Sequence[Any]], list[Any]]:
        """From each region's `data` to its answer."""

    def approximated(self, answer: Any) -> Any:
        """The posterior."""


# By the `approximate` that each begins, so that a subclass with one of its own is left out.
FIRST_STEPS: dict[Callable[..., Any], Callable[..., Prepared]] = {}


def can_be_prepared(model: Any) -> bool:
    return model.approximate in FIRST_STEPS


def prepared(model: Any, options: Mapping[str, Any]) -> Prepared:
    call = inspect.signature(model.approximate).bind(**options)
    call.apply_defaults()
    return FIRST_STEPS[type(model).approximate](model, **call.arguments)
