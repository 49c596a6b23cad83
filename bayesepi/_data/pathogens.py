"""Published generation intervals and incubation periods, by pathogen."""

import re
from difflib import get_close_matches
from importlib.resources import files
from typing import NamedTuple

import pandas as pd

from bayesepi._base.messages import InputError, listing

# Other names, without spaces or punctuation.
_ALIASES = {
    "influenza": "flu|grippe|(influenza|flu)a|h1n1(pdm(09)?)?|h3n2",
    "rsv": "respiratorysyncytialvirus",
    "covid-ancestral": "(covid(19)?|sarscov2)(ancestral|wildtype|original)",
    "covid-delta": "(covid(19)?|sarscov2)?delta",
    "covid-omicron": "(covid(19)?|sarscov2)?omicron",
    "mpox-clade-ii": "m(onkey)?pox((clade)?(ii|2)b?|2022)",
    "mpox-clade-i": "m(onkey)?pox(clade)?(i|1)[ab]?",
    "ebola": "evd|ebolavirus(disease)?",
    "marburg": "marburgvirus(disease)?",
    "sars": "sarscov1?",
    "mers": "merscov",
    "pertussis": "whoopingcough",
    "varicella": "chickenpox",
}
_SEVERAL = {"covid-": "covid(19)?|sarscov2|corona(virus)?", "mpox-": "m(onkey)?pox(virus)?"}
_LACKING = {
    "norovirus": "only a mean of about two days is well known",
    "cholera": "water carries much of its spread",
}


class Published(NamedTuple):
    name: str
    kind: str
    family: str
    mean: float
    sd: float
    citation: str
    doi: str
    trust: str

    def __str__(self) -> str:
        what = {
            "serial": "serial interval",
            "generation": "generation time",
            "incubation": "incubation period",
        }
        figures = f"mean {self.mean:g} days, sd {self.sd:g}; {self.citation}"
        return f"the {what[self.kind]} of {self.name} ({figures}). {self.trust}"


def intervals() -> pd.DataFrame:
    """The published figures behind `GenerationInterval.of` and `Delay.incubation`, in days.

    Each row has a pathogen's `name`, the `kind` of interval, its `family`, `mean` and `sd`, its `citation` and `doi`, and a
    word on how far to `trust` it. A serial interval stands in for the generation time, and is usually a little wider.
    """
    with (files(__package__) / "intervals.csv").open(encoding="utf-8") as file:
        return pd.read_csv(file)


def published(pathogen: str, *, incubation: bool) -> Published:
    table = intervals()
    name, rows = (
        _named(str(pathogen), list(table["name"].unique())),
        table[(table["kind"] == "incubation") == incubation],
    )
    if name not in set(rows["name"]):
        raise InputError(f"There is no incubation period for {name}, only for {listing(rows['name'], 20)}.")
    return Published(**rows[rows["name"] == name].iloc[0])


def _named(pathogen: str, names: list[str]) -> str:
    key = re.sub(r"[\W_]+", "", pathogen.casefold())
    for name in names:
        if re.fullmatch(_ALIASES.get(name, name), key) or key == name.replace("-", ""):
            return name
    for stem, pattern in _SEVERAL.items():
        if re.fullmatch(pattern, key):
            choices = listing(name for name in names if name.startswith(stem))
            raise InputError(f"The interval of {pathogen!r} depends on its kind. Choose one of {choices}.")
    if key in _LACKING:
        raise InputError(
            f"There is no sound interval for {key}: {_LACKING[key]}. Give a mean and an sd of your own."
        )
    near = get_close_matches(pathogen.casefold(), names, 3, 0.5)
    hint = f"The nearest: {listing(near)}. " * bool(near)
    raise InputError(
        f"There is no interval for {pathogen!r}. {hint}The pathogens are {listing(names, len(names))}."
    )
