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
_CUMULATED = "cum|cumul.*|kumuliert|kumulativ|acumulad[oa]s?"
_OTHER_PLACES = (
    "geo|geography|geographyname|georegion|geovalue|reportingarea|prname|kanton|landkreis|kreis|regione|provincia"
    "|provincie|denominazioneregione|departement|departamento|estado|uf|municipio|comuna|gemeente|kommune|prefecture"
)
_SITES = "site|(treatment)?plant|wwtp|sewershed|catchment|facility|standort|klaranlage|rwzi|lab|labor(atory)?|assay"
_RELEASES = (
    "(data)?asof(date)?|(date(of)?)?(release|issue|version|vintage|snapshot|publication|extract(ion)?)(date)?"
    "|published|datenstand|stand|publikationsdatum|fecha(de)?(corte|publicacion)|date(de)?publication"
)
_REPORTS = (
    "(date(of)?|week(of)?)?(report(ed|ing)?|notif(ied|ication)|received|entered|entry)(date|week|on|day)?"
    "|melde(datum|woche)|fecha(de)?(reporte|notificacion)|date(de)?(declaration|notification)"
)
_POPULATION = (
    r"(total)?pop(ulation|data)?\d*|bevoe?lkerung|einwohner(zahl)?|bevolking|popolazione|poblacion|populacao"
)
_WEEK_START = "start|starting|begin|beginn|beginning|commencing|from|ini|inicio|inizio|debut|.*beginn|.*start"
_CODES = "isocode|iso[23]|code|countrycode|countryterritorycode|geoid|fips|areacode|regioncode|statecode"
_DELAY = r"(?:d|w|delay|lag|days?|weeks?|value|count|cases|n)?(?:m|minus|neg)?\d{1,3}(?:d|w|days?|weeks?)?"
_BEYOND = r"(?i).*(>|over|more|later|beyond)\D*\d+\D*|.*\d(\+|_?plus)"
_WEEK_LONG = r"(?<!\d)(7|seven|siete)(d|tage|j|giorni)|(last|past|sum|roll|ma|avg)7|(?<!bi)week|woche|sema(na|ine)|settiman"
_MEANS = r"avg|aver|mean|smooth|mittel|moyenne|media|dma|ma7"
_RATES = (
    r"rates?|ratio|pct\w*|perc|prop|proportion|share|fraction|prevalence|taux|tasa|tasso|taxa|andel|procent"
    r"|inciden(cia|za|tie)|\w*(inzidenz|anteil|quote)|inz|positivi(ty|te|dad|dade)"
    r"|\w*(case|attack|positive?|positivity|notification|consultation|admission|[sz]ation|incidence|infection|death)rate"
)
_SHARES = r"prop|proportion|share|fraction|andel|\w*anteil"
_PARTS = r"ratio|prevalence|\w*quote|positive?rate|positivi(ty|te|dad|dade)"  # as shares or as percentages
_PEOPLE = {
    "1m|mil(lion|lon)|mio|1000000": 1e6,
    "100k|100000|1e5|105|lakh": 1e5,
    "10k|10000": 1e4,
    "1000|thousand|mil": 1e3,
}
_PER = (
    r"^tx(inc|pos)|100k|100000|1e5|percent|po[u]?rcent|prozent"
    r"|(per|pro|pour|por|je)(10+$|1000|105|1m|(10+)?mil|capita|thousand|lakh)"
)
_CONCENTRATIONS = (
    r"(?!.*case).*(copies|kopien|copias|gc(per|m?l$|g$)|cpm?l$|con[cz]entration|vir(al|us)(load|last|activity)|flowpop"
    r"|chargevirale|car[gi]c?aviral|rnaflow|wval|pmmov|wastewater|abwasser|sewage|aguasresiduales|eauxusees|c[tq]value).*"
)
_NOT_COUNTS = (
    r".*id|id.*|age.*|.*(?<!\dt)(?<!aver)(?<!percent)age|sex|gender|(iso|mmwr|epi)?(year|week|yearweek)|month|index|level0"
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
    """Columns such as d0, d1 and d2, or value_-1w, value_0w and value_1w."""
    delays = [name for name in matching(names, _DELAY) if not re.fullmatch(_BEYOND, name)]
    minus = r"(?i)(m|minus|neg)_?\d" + ("" if all("-" in name for name in delays) else r"|[-\u2212]\d")
    found = {name: int(re.sub(r"\D", "", name)) * (-1 if re.search(minus, name) else 1) for name in delays}
    steps = [later - earlier for earlier, later in pairwise(sorted(found.values()))]
    return found if steps and min(steps) > 0 and min(found.values()) <= min(steps) else {}


def open_delay_columns(names: Sequence[str]) -> list[str]:
    """Such as 14+."""
    return [name for name in names if re.fullmatch(_BEYOND, name)]


def is_date_name(name: str) -> bool:
    return bool(matching([name], "|".join(_DATES)))


def dating_columns(names: Sequence[str], *asked: str | None) -> list[str]:
    """Those that the reader may take for dates of any kind."""
    return matching(names, "|".join([*_DATES, _RELEASES, _REPORTS, *map(key, filter(None, asked))]))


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
    if _has_word(name, f"{_CUMULATED}|running"):
        return True
    if re.search(r"weekly|(?<!\d)7(d|tage)", key(name)):
        return False
    if matching([name], f"({_TOTAL}).*|.*({_TOTAL})"):
        return None if may_total_groups(name) and _has_word(name, _NEW) else True
    if matching([name], f"({_NEW}).*|.*({_NEW})|incidence") or _has_word(name, _OTHER_NEW):
        return False
    return None


def may_total_groups(name: str) -> bool:
    """A "total" may be over ages or hospitals, and not over time."""
    return "total" in key(name) and not re.search("[ck]um|running|todate", key(name))


def says_rolling(name: str, *, longer: bool) -> bool:
    days = rf"{_WEEK_LONG}|{_MEANS}|biweekly|roll|(?<!re)moving" + r"|(?<!\d)(14|28)(d|tage|j)" * longer
    return bool(re.search(days, key(name))) and not _has_word(name, _CUMULATED)


def says_mean(name: str) -> bool:
    return bool(re.search(_MEANS, key(name)))


def says_week_long(name: str) -> bool:
    return bool(re.search(_WEEK_LONG, key(name)))


def says_week_sum(name: str) -> bool:
    summed = "sum" in key(name) or not re.search("roll|moving", key(name))
    return bool(summed and says_week_long(name) and not says_mean(name))


def says_rate(name: str) -> bool:
    return bool(re.search(r"(?<!\d)%|/ ?10[0,]{2}", name) or re.search(_PER, key(name))) or _has_word(
        name, _RATES
    )


def kind_of_ratio(name: str) -> str | None:
    """It is "percent", "share", "rate", or "part" for either of the first two; None if the name says counts."""
    if not says_rate(name):
        return None
    if (
        re.search(r"(?<!\d)%", name)
        or re.search("p(er|o[u]?r?|ro)[cz]ent", key(name))
        or _has_word(name, r"pct\w*|perc")
    ):
        return "percent"
    if per_in(name):
        return "rate"
    part = _has_word(name, _PARTS) or re.search("positiv", key(name))
    return "share" if _has_word(name, _SHARES) else "part" if part else "rate"


def per_in(name: str) -> float | None:
    """The people of a rate."""
    text = key(name.replace("/", " per "))
    if text.endswith(("percapita", "perperson")):
        return 1.0
    patterns = (rf"(per|pro|pour|por|je|rate|inzidenz|incidence)({each})(?!\d)" for each in _PEOPLE)
    found = (
        people for pattern, people in zip(patterns, _PEOPLE.values(), strict=True) if re.search(pattern, text)
    )
    return next(found, 1e5 if re.search(r"100k|(?<!\d)100000(?!\d)", text) else None)


def says_logarithm(name: str) -> bool:
    """The cycles of a PCR, Ct or Cq, are logarithms too."""
    cycles = matching([name], "(.*(n1|n2|gene|mean|pcr))?c[tq](value|mean|n1|n2)?")
    return bool(cycles) or _has_word(name, r"log(2|e|ged|10.*|con.*|cop.*|gc.*|arithm.*)?|lg|ln")


def is_vague(name: str) -> bool:
    return bool(matching([name], f"{_VAGUE_CASES}|{_OTHER_VAGUE}"))


def kind_in(text: str) -> str | None:
    """The kind of count that a file's name mentions."""
    kinds = {"deaths": "death", "recovered": "recover", "cases": "confirmed|case"}
    return next((kind for kind, word in kinds.items() if re.search(word, text.lower())), None)


def place_columns(names: Sequence[str], widest: int = 3) -> list[str]:
    """From the widest kind of place to the narrowest."""
    return [found[0] for pattern in _PLACES[:widest] if (found := matching(names, pattern))]


def other_place_columns(names: Sequence[str]) -> list[str]:
    return matching(names, _OTHER_PLACES)[:1]


def concentration_columns(names: Sequence[str]) -> list[str]:
    return [
        name
        for name in names
        if matching([name], _CONCENTRATIONS) or _has_word(name, "conc|ww|genomes|rioolwater|avlopp")
    ]


def site_columns(names: Sequence[str]) -> list[str]:
    """Where wastewater is sampled or measured."""
    return matching(names, f"(sampl(e|ing))?({_SITES})(id|code|name)?")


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
