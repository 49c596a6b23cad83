"""The command of a method that has none of its own."""

from collections.abc import Callable

from .answer import answer
from .model_choice import call
from .options import Method, Output, People
from .renewal_options import Transmission
from .source import Source


def plain_command(name: str, title: str) -> Callable[..., None]:
    def command(
        source: Source, transmission: Transmission, people: People, method: Method, output: Output
    ) -> None:
        arguments = call(name, source, transmission, people, method, fast=False)
        model, *_ = (arguments.pop(key) for key in ("model", "point", "seed", "fast", "options"))
        counts = source.read()
        answer(
            model(counts, **arguments), counts.index, method, output, inputs=source.files, fit={}, sample={}
        )

    command.__name__, command.__doc__ = name, f"{title}, and a forecast."
    return command
