"""A date as people write it, and each day that it may mean."""

import re
from contextlib import suppress
from datetime import date, datetime
from functools import lru_cache

from dateutil import parser

ORDERS = {"day first": "%d %m %Y", "month first": "%m %d %Y", "year first": "%y %m %d"}


class _Words(parser.parserinfo):
    JUMP = [*parser.parserinfo.JUMP, *"年月日"]  # noqa: RUF012


_PARSER = parser.parser(_Words())


def readings(text: str) -> dict[str, date]:
    """By the order of its parts, where that is open as in 01/02/24, and otherwise under "". Empty if it is no date.

    A time of day and its zone are dropped: the date stands as it was written.
    """
    return _readings(re.sub(r"[T ,]+\d\d?:\d\d.*", "", text.strip()))


@lru_cache(maxsize=100_000)
def _readings(text: str) -> dict[str, date]:
    found, numbers = {}, re.findall(r"\d+", text)
    if re.fullmatch(r"\d\d?[-/.] ?\d\d?[-/.] ?(\d\d){1,2}\.?", text):
        for order, form in ORDERS.items():
            with suppress(ValueError):
                form = form if len(numbers[2]) == 4 else form.lower()
                found[order] = datetime.strptime(" ".join(numbers), form).date()
    # dateutil makes a date of nearly anything: of 123456 or 1,001,020, and of "May" with the help of its default.
    elif re.fullmatch(r"[12]\d{7}", text) or (len(numbers) > 1 and {*map(len, numbers)} <= {1, 2, 4}):
        with suppress(ValueError, ArithmeticError):
            one, other = (_PARSER.parse(text, datetime(2000 + 4 * n, n, n), ignoretz=True) for n in (1, 3))
            if one == other and (len(numbers) < 3 or len(numbers[0]) == 4):
                found[""] = one.date()
    return found
