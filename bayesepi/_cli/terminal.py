"""What the user sees while a command runs."""

import ast
import re
import shlex
import sys
import warnings
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext, suppress
from typing import Any

from bayesepi._base.cache import use_cache
from bayesepi._base.messages import InputError

_SINGULAR = {
    "change_points": "change_point",
    "neighbours": "neighbour",
    "hub_columns": "hub_column",
}  # flags that are repeated
_TEXT = r"""(?:'(?:[^'\\\n]|\\.)*'|"(?:[^"\\\n]|\\.)*")"""
_VALUE = rf"{_TEXT}|True|False|\{{(?:{_TEXT}|[:, ])+\}}|\[(?:{_TEXT}|[, ])+\]"
_OPTION = rf"(?<![\w'\"/-])(by|[a-z_]{{3,}})=(?:({_VALUE})(?:,(?= \w+=))?|(?=[\s.,;)]|$))"


@contextmanager
def working(device: str | None = None, *, batch: bool = False) -> Iterator[None]:
    """Around a command's long work: show its progress, and keep what JAX compiles for the next run.

    A batch chooses its own devices. Other work runs on `device`, or else on the CPU.
    """
    import jax

    from bayesepi._base.devices import on_device
    from bayesepi._base.progress import showing_progress

    if not (batch or device or jax.config.jax_platforms):  # type: ignore[attr-defined]
        jax.config.update("jax_platforms", "cpu")  # or JAX would open every card, used or not
    # A full disk or a read-only home only costs time.
    warnings.filterwarnings("ignore", "Error writing persistent compilation cache")
    with suppress(InputError):
        use_cache()
    with on_device(device) if device else nullcontext(), showing_progress(log=True):
        yield


def print_notes(notes: Iterable[str]) -> None:
    for note in notes:
        print(f"Note: {as_flags(note)}", file=sys.stderr)


def as_flags(message: str) -> str:
    """Spell the library's `name=value` advice as the flags that do the same."""

    def flag(match: re.Match[str]) -> str:
        value = ast.literal_eval(match[2]) if match[2] else True
        return shlex.join(flags({match[1]: value}))

    return re.sub(_OPTION, flag, message)


def as_keys(message: str, keys: Collection[str]) -> str:
    """Spell the advice about these options as --signal takes them, in quotes that `as_flags` leaves alone."""

    def key(match: re.Match[str]) -> str:
        if match[1] not in keys:
            return match[0]
        given = ast.literal_eval(match[2]) if match[2] else "VALUE"
        values = ["yes" if given else "no"] if isinstance(given, bool) else flags({match[1]: given})[1::2]
        return " ".join(f'"{match[1]}={shlex.quote(value)}"' for value in values)

    spelt = re.sub(_OPTION, key, message)
    return (
        message if spelt == message else f"{spelt}\nEach KEY=VALUE goes inside the quotes of that --signal."
    )


def flags(options: Mapping[str, Any]) -> list[str]:
    """The command line's words for the library's options."""
    words = []
    for option, value in options.items():
        name = _SINGULAR.get(option, option).replace("_", "-")
        if isinstance(value, bool):
            words.append(f"--{name}" if value else f"--no-{name}")
            continue
        values = [f"{column}={each}" for column, each in value.items()] if isinstance(value, dict) else value
        for each in values if isinstance(values, list) else [values]:
            words += [f"--{name}", str(each)]
    return words


def refusal(error: Exception, arguments: Sequence[str]) -> str:
    """The message; and where it asks for options, the user's own command with them added."""
    if not (answers := getattr(error, "answers", None)):
        return as_flags(str(error))
    from bayesepi._data.reading.questions import EXAMPLE

    command = shlex.join(["bayesepi", *arguments, *flags(answers)])
    asked = as_flags(str(error).partition(EXAMPLE)[0])
    if list(answers) == ["region"]:  # nothing was guessed
        return f"{asked} For example: {command}"
    return f"{asked}{EXAMPLE.rstrip()}\n  {command}"
