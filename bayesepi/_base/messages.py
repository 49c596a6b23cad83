"""Errors, warnings and the words that they share."""

import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import TypeVar

_T = TypeVar("_T")
_heard: ContextVar[list[str] | None] = ContextVar("heard", default=None)


class InputError(ValueError):
    """The data or a setting cannot be used. The message says why, and what to do."""


class DataWarning(UserWarning):
    """The data were repaired or interpreted. The same words are kept in the result's `notes`."""


class ConvergenceWarning(UserWarning):
    """A solver or sampler stopped before it had converged."""


def warn(message: str, category: type[Warning] = DataWarning) -> str:
    """Warn at the user's own line, and hand the message back to be kept with the result."""
    if (heard := _heard.get()) is not None:
        heard.append(message)
    else:
        frame, level = sys._getframe(), 1
        while frame.f_back and Path(frame.f_code.co_filename).is_relative_to(Path(__file__).parents[1]):
            frame, level = frame.f_back, level + 1
        warnings.warn(message, category, stacklevel=level)
    return message


@contextmanager
def quietly() -> Iterator[list[str]]:
    """Collect messages in place of warning of them. Unlike `warnings.catch_warnings`, this is safe in threads."""
    heard: list[str] = []
    token = _heard.set(heard)
    try:
        yield heard
    finally:
        _heard.reset(token)


def day_name(label: object) -> str:
    """ "2020-03-01" for a date, "day 7" for a position."""
    return label.strftime("%Y-%m-%d") if hasattr(label, "strftime") else f"day {label}"


def listing(items: Iterable[object], most: int = 5) -> str:
    names = [str(item) for item in items]
    shown = ", ".join(names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"


def and_listing(names: Sequence[str]) -> str:
    return names[0] if len(names) == 1 else f"{listing(names[:-1], 12)} and {names[-1]}"


def day_listing(labels: Iterable[object]) -> str:
    return listing(map(day_name, labels))


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + ("" if count == 1 else "s")


def each_region(names: Iterable[str], work: Callable[[str], _T]) -> tuple[dict[str, _T], dict[str, str]]:
    """What `work` gives for each, without its warnings, and why it refused the others. If it refuses all, it raises."""
    found, errors = {}, {}
    for name in names:
        try:
            with quietly():
                found[name] = work(name)
        except InputError as error:
            errors[name] = error
    if errors and not found:
        raise next(iter(errors.values()))
    return found, {name: str(error) for name, error in errors.items()}
