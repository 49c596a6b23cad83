"""Refusals that an option answers, gathered so that the user meets them in one message."""

from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from bayesepi._base.messages import InputError

from .options import Options

_T = TypeVar("_T")
_MOST = 12  # questions in one message
_SAME = {"report_date_column": "release_column"}  # one option under two names
EXAMPLE = "\nWith the first or likeliest choice for each, which you should check: "


class Question(InputError):
    """The file leaves something open. `answers` are the likeliest options that settle it."""

    def __init__(self, message: str, **answers: Any) -> None:
        super().__init__(message)
        self.answers = answers


def asking_once(read: Callable[[Options, str | None], _T], options: Options, region: str | None) -> _T:
    """Read; or else go on with each question's likeliest answer to find the next, and ask them all."""
    asked: list[str] = []
    answers: dict[str, Any] = {}
    while len(asked) < _MOST:
        try:
            result = read(options, region)
        except Question as question:
            if str(question) in asked:
                break
            asked.append(str(question))
            answers = _merged(answers, question.answers)
            region = answers.get("region", region)
            rest = {
                _SAME.get(name, name): value for name, value in question.answers.items() if name != "region"
            }
            options = Options.checked(_merged(vars(options), rest))
        except InputError as error:
            if not asked:
                raise
            raise InputError("\n".join([*asked, f"With the first choice for each: {error}"])) from None
        else:
            if not asked:
                return result
            break
    raise Question("\n".join(asked) + EXAMPLE + spelt(answers), **answers)


def spelt(options: Mapping[str, Any]) -> str:
    """As they are typed in Python."""
    return ", ".join(f"{name}={value!r}" for name, value in options.items())


def _merged(options: Mapping[str, Any], more: Mapping[str, Any]) -> dict[str, Any]:
    merged = {**options, **more}
    if options.get("where") and "where" in more:
        merged["where"] = options["where"] | more["where"]
    if options.get("sum_over") and "sum_over" in more:
        merged["sum_over"] = [*options["sum_over"], *more["sum_over"]]
    return merged
