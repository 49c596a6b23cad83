"""Errors, warnings and the words that they share."""

import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

_quiet: ContextVar[bool] = ContextVar("quiet", default=False)


class InputError(ValueError):
    """The data or a setting cannot be used. The message says why, and what to do."""


class DataWarning(UserWarning):
    """The data were repaired or interpreted. The same words are kept in the result's `notes`."""


class ConvergenceWarning(UserWarning):
    """A solver or sampler stopped before it had converged."""


def warn(message: str, category: type[Warning] = DataWarning) -> str:
    """Warn at the user's own line, and hand the message back to be kept with the result."""
    if not _quiet.get():
        frame, level = sys._getframe(), 1
        while frame.f_back and Path(frame.f_code.co_filename).is_relative_to(Path(__file__).parent):
            frame, level = frame.f_back, level + 1
        warnings.warn(message, category, stacklevel=level)
    return message


@contextmanager
def quietly() -> Iterator[None]:
    """Keep notes without warning of them. Unlike `warnings.catch_warnings`, this is safe in threads."""
    token = _quiet.set(True)
    try:
        yield
    finally:
        _quiet.reset(token)


def day_name(label: object) -> str:
    """ "2020-03-01" for a date, "day 7" for a position."""
    return label.strftime("%Y-%m-%d") if hasattr(label, "strftime") else f"day {label}"


def listing(items: Iterable[object], most: int = 5) -> str:
    names = [str(item) for item in items]
    shown = ", ".join(names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"


def day_listing(labels: Iterable[object]) -> str:
    return listing(map(day_name, labels))


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + ("" if count == 1 else "s")
