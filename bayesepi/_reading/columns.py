"""What a column's name says about it."""

import re
import unicodedata
from collections.abc import Sequence

from .._messages import InputError, listing

# Names are compared as keys: lower case, without accents, spaces or punctuation.
_DATES = (
    "dates?|datum|fecha|data|jour|日付|日期|дата",
    "daterep|.*date|date.*|.*datum|fecha.*|onset|timestamp",
    "(iso|mmwr|epi)?(year)?(week|wk)(ending|end|starting|start|commencing|beginning|of|number|no)?",
    "days?|time|t",
)
_COUNTS = {
    "cases": "cases?|confirmed(cases)?|positives?|infections|incidence|local(cases)?|falle|faelle|casos|cas|casi",
    "deaths": "deaths?|dead|deceased|fatalities|todesfalle|muertes|deces",
    "recovered": "recovered|recoveries|recovery|genesen",
    "imported": "imported(cases)?|imports",
}
_VAGUE_CASES = "counts?|n|i|y|value|number|confirm"
_NEW, _TOTAL = "new|daily|weekly|incident|dailynew", "total|cumulative|cum|cumul"
_PLACES = (
    "country|countryregion|countryname|countriesandterritories|location|locationname|entity|nation|land|pais|pays",
    "state|province|provincestate|statename|region|regionname|area|areaname|place|jurisdiction|canton|bundesland",
    "county|admin2|district|city|municipality",
)
_CODES = "isocode|iso[23]|code|countrycode|countryterritorycode|geoid|fips|areacode|regioncode|statecode"
_NOT_COUNTS = r".*id|id.*|age.*|.*age|sex|gender|year|month|index|level0|lat|latitude|long|longitude|column\d+|unnamed.*"


def key(name: str) -> str:
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKD", name).casefold())


def matching(names: Sequence[str], pattern: str) -> list[str]:
    return [name for name in names if re.fullmatch(pattern, key(name))]


def is_date_name(name: str) -> bool:
    return bool(matching([name], "|".join(_DATES)))


def is_known_name(name: str) -> bool:
    counts = f"({_NEW}|{_TOTAL})?({'|'.join(_COUNTS.values())})"
    return len(name) < 40 and (is_date_name(name) or bool(matching([name], "|".join([counts, *_PLACES]))))


def named(names: Sequence[str], wanted: str, option: str) -> str:
    """The column that the user asked for."""
    found = [name for name in names if name == wanted] or matching(names, re.escape(key(str(wanted))))
    if len(found) != 1:
        raise InputError(
            f"There is no column {wanted!r} for {option}=. The columns are {listing(names, 20)}."
        )
    return found[0]


def date_columns(names: Sequence[str]) -> list[str]:
    """The columns with the plainest names for a date."""
    return next(filter(None, (matching(names, pattern) for pattern in _DATES)), [])


def count_columns(names: Sequence[str]) -> dict[str, list[str]]:
    """For each kind of count, its likeliest columns: new counts are preferred to totals."""
    found = {}
    for kind, noun in _COUNTS.items():
        noun = f"(num|number|numberof)?({noun})(count)?"
        tiers = [f"({_NEW}){noun}|{noun}({_NEW})", noun, f"({_TOTAL}){noun}|{noun}({_TOTAL})"]
        found[kind] = next(filter(None, (matching(names, tier) for tier in tiers)), [])
    found["cases"] = found["cases"] or matching(names, f"{_VAGUE_CASES}|{_NEW}|cumulative")
    return {kind: columns for kind, columns in found.items() if columns}


def says_cumulative(name: str) -> bool | None:
    if matching([name], f"({_TOTAL}).*|.*({_TOTAL})"):
        return True
    return False if matching([name], f"({_NEW}).*|.*({_NEW})|incidence") else None


def kind_in(text: str) -> str | None:
    """The kind of count that a file's name mentions."""
    kinds = {"deaths": "death", "recovered": "recover", "cases": "confirmed|case"}
    return next((kind for kind, word in kinds.items() if re.search(word, text.lower())), None)


def place_columns(names: Sequence[str]) -> list[str]:
    """From the widest kind of place to the narrowest."""
    return [found[0] for pattern in _PLACES if (found := matching(names, pattern))]


def code_columns(names: Sequence[str]) -> list[str]:
    return matching(names, _CODES)


def population_column(names: Sequence[str]) -> str | None:
    return next(iter(matching(names, r"population|pop|popdata\d*")), None)


def could_be_counts(name: str) -> bool:
    return not matching([name], f"{_NOT_COUNTS}|{_CODES}|population|pop")
