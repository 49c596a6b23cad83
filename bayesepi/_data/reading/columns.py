"""What a column's name says about it."""

import re
import unicodedata
from collections.abc import Sequence
from itertools import pairwise

from bayesepi._base.messages import InputError, listing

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
# These are tried only where the names above find nothing, so that they cannot displace a plainer column.
_OTHER_CASES = (
    "cases?|casos|cas|casi|falle|faelle|fall|positiv[io]s?|confirmad[oa]s|confirmes|gevallen|infektionen"
)
_OTHER_VAGUE = "fallzahl|anzahl|aantal|antal|nombre|observation|(metric|obs)value|valor|valore|valeur|wert"
_OTHER_NEW = "neue?|nuov[ie]|nuev[oa]s|nov[oa]s|nouveaux|nieuwe?"
_OTHER_TOTAL = "kumuliert|kumulativ|acumulad[oa]s?|cumules?|cumulatief"
_OTHER_PLACES = (
    "geo|geography|geographyname|georegion|geovalue|reportingarea|prname|kanton|landkreis|kreis|regione|provincia"
    "|provincie|denominazioneregione|departement|departamento|estado|uf|municipio|comuna|gemeente|kommune|prefecture"
)
_SITES = "(sampl(e|ing))?(site|(treatment)?plant|wwtp|sewershed|catchment|facility|standort|klaranlage|rwzi)(id|code|name)?"
_RELEASES = (
    "(data)?asof(date)?|(date(of)?)?(release|issue|version|vintage|snapshot|publication|extract(ion)?)(date)?"
    "|published|datenstand|stand|publikationsdatum|fecha(de)?(corte|publicacion)|date(de)?publication"
)
_REPORTS = (
    "(date(of)?|week(of)?)?(report(ed|ing)?|notif(ied|ication)|received|entered|entry)(date|week|on|day)?"
    "|melde(datum|woche)|fecha(de)?(reporte|notificacion)|date(de)?(declaration|notification)"
)
_POPULATION = (
    r"population|pop|popdata\d*|bevoe?lkerung|einwohner(zahl)?|bevolking|popolazione|poblacion|populacao"
)
_WEEK_START = "start|starting|begin|beginn|beginning|commencing|from|ini|inicio|inizio|debut|.*beginn|.*start"
_CODES = "isocode|iso[23]|code|countrycode|countryterritorycode|geoid|fips|areacode|regioncode|statecode"
_DELAY = r"(?:d|w|delay|lag|days?|weeks?|value|count|cases|n)?(\d{1,3})(?:d|w|days?|weeks?)?"
_BEYOND = r"(?i).*(>|over|more|later|beyond)\D*\d+\D*|.*\d(\+|_?plus)"
_NOT_COUNTS = (
    ".*id|id.*|age.*|.*age|sex|gender|(iso|mmwr|epi)?(year|week|yearweek)|month|index|level0"
    r"|lat|latitude|long|longitude|column\d+|unnamed.*"
)


def key(name: str) -> str:
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKD", name).casefold())


def matching(names: Sequence[str], pattern: str) -> list[str]:
    return [name for name in names if re.fullmatch(pattern, key(name))]


def _has_word(name: str, pattern: str) -> bool:
    words = re.split(r"[\W_]+|(?<=[a-z])(?=[A-Z])", name)
    return bool(matching(words, pattern))


def is_week_name(name: str) -> bool:
    return bool(matching([name], f"{_DATES[2]}|(melde|kalender)?woche|kw|sema(na|ine).*|settimana|se"))


def opens_week(name: str) -> bool:
    """Whether weekly dates under this name are their weeks' first days."""
    return bool(re.search("week.*(start|commenc|begin|of)", name, re.I)) or _has_word(
        name, f"{_WEEK_START}|inise"
    )


def release_columns(names: Sequence[str]) -> list[str]:
    return matching(names, _RELEASES)


def report_columns(names: Sequence[str]) -> list[str]:
    return matching(names, _REPORTS)


def delay_columns(names: Sequence[str]) -> dict[str, int]:
    """Columns such as d0, d1 and d2, or value_0d, value_1d and value_2d."""
    found = {
        name: int(match[1])
        for name in names
        if (match := re.fullmatch(_DELAY, key(name))) and not re.fullmatch(_BEYOND, name)
    }
    steps = [later - earlier for earlier, later in pairwise(sorted(found.values()))]
    return found if steps and min(steps) > 0 and min(found.values()) <= min(steps) else {}


def negative_delay_columns(names: Sequence[str]) -> list[str]:
    delays = [name for name in matching(names, _DELAY) if not re.fullmatch(_BEYOND, name)]
    return [name for name in delays if re.search(r"(^|[_ ])-\d", name)]


def open_delay_columns(names: Sequence[str]) -> list[str]:
    """Such as 14+."""
    return [name for name in names if re.fullmatch(_BEYOND, name)]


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


def count_columns(names: Sequence[str], numeric: Sequence[str]) -> dict[str, list[str]]:
    """For each kind of count, its likeliest columns: new counts are preferred to totals."""
    found = {}
    for kind, noun in _COUNTS.items():
        noun = f"(num|number|numberof)?({noun})(count)?"
        tiers = [f"({_NEW}){noun}|{noun}({_NEW})", noun, f"({_TOTAL}){noun}|{noun}({_TOTAL})"]
        found[kind] = next(filter(None, (matching(names, tier) for tier in tiers)), [])
    found["cases"] = found["cases"] or matching(names, f"{_VAGUE_CASES}|{_NEW}|cumulative")
    noun = f"(anzahl|nombre(de)?|numero(de)?)?({_OTHER_CASES})"
    for tier in f"({_OTHER_NEW}){noun}|{noun}({_OTHER_NEW})", noun, _OTHER_VAGUE:
        found["cases"] = found["cases"] or matching([name for name in names if name in numeric], tier)
    return {kind: columns for kind, columns in found.items() if columns}


def says_cumulative(name: str) -> bool | None:
    if matching([name], f"({_TOTAL}).*|.*({_TOTAL})"):
        return None if may_total_groups(name) and _has_word(name, _NEW) else True
    if matching([name], f"({_NEW}).*|.*({_NEW})|incidence") or _has_word(name, _OTHER_NEW):
        return False
    return True if _has_word(name, _OTHER_TOTAL) else None


def may_total_groups(name: str) -> bool:
    """A "total" may be over ages or hospitals, and not over time."""
    return "total" in key(name) and not re.search("[ck]um|running|todate", key(name))


def says_rolling(name: str) -> bool:
    return bool(re.search(r"(?<!\d)(7|14|seven)(d|tage|j)|rolling|moving|smoothed", key(name)))


def kind_in(text: str) -> str | None:
    """The kind of count that a file's name mentions."""
    kinds = {"deaths": "death", "recovered": "recover", "cases": "confirmed|case"}
    return next((kind for kind, word in kinds.items() if re.search(word, text.lower())), None)


def place_columns(names: Sequence[str]) -> list[str]:
    """From the widest kind of place to the narrowest."""
    return [found[0] for pattern in _PLACES if (found := matching(names, pattern))]


def other_place_columns(names: Sequence[str]) -> list[str]:
    return matching(names, _OTHER_PLACES)[:1]


def concentration_columns(names: Sequence[str]) -> list[str]:
    return [name for name in names if _has_word(name, "gc|copies|conc|concentration|rna")]


def site_columns(names: Sequence[str]) -> list[str]:
    """Where wastewater is sampled."""
    return matching(names, _SITES)


def name_column(names: Sequence[str], codes: str) -> str | None:
    """The column that gives the names of the places in `codes`, as `location_name` does for `location`."""
    stem = re.escape(re.sub("(code|id)$", "", key(codes)))
    return next(
        (name for name in matching(names, f"{stem}name|(nom|nombre|name){stem}") if name != codes), None
    )


def alias_columns(names: Sequence[str]) -> list[str]:
    """Every column that may hold a place's code or another name of it."""
    places = "|".join([*_PLACES, _OTHER_PLACES])
    others = matching(names, f"(id|code|cod|codice)?({places})(id|code|fips|name|abbr)?|abbreviation")
    return list(dict.fromkeys([*code_columns(names), *others]))


def code_columns(names: Sequence[str]) -> list[str]:
    return matching(names, _CODES)


def population_column(names: Sequence[str]) -> str | None:
    return next(iter(matching(names, _POPULATION)), None)


def could_be_counts(name: str) -> bool:
    return not matching([name], f"{_NOT_COUNTS}|{_CODES}|{_POPULATION}")
