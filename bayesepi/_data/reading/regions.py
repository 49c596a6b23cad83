"""Finding a region among a file's places."""

import difflib
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesepi._base.messages import InputError, listing

from . import columns
from .cells import distinct
from .columns import key
from .questions import Question
from .records import Records
from .roles import which_counts

Place = tuple[str, ...]  # from the widest name to the narrowest
_SYNONYMS = [
    {"us", "usa", "unitedstates", "unitedstatesofamerica"},
    {"southkorea", "koreasouth", "republicofkorea"},
    {"uk", "unitedkingdom", "theunitedkingdom"},
    {"czechia", "czechrepublic"},
]


class Places:
    """The distinct places of some records, and the entries that belong to each."""

    def __init__(self, records: Records, region_column: str | None) -> None:
        self.records, levels = records, list(records.places.values())
        number = np.zeros(len(records.days), np.int64)
        for level in levels:
            number = number * len(level.texts) + level.codes
        number, seen = pd.factorize(number)
        self.of_entries = number
        self._order = np.argsort(number.astype(np.min_scalar_type(len(seen))), kind="stable")
        self._edges = np.r_[0, np.cumsum(np.bincount(number))]
        self.firsts = self._order[self._edges[:-1]]
        names = [level.texts.to_numpy(object)[level.codes[self.firsts]] for level in levels]
        self.all: list[Place] = list(zip(*names, strict=True)) if levels else [()]
        asked = [i + 1 for i, name in enumerate(records.places) if key(name) == key(region_column or "")]
        always_named = [i + 1 for i, level in enumerate(names) if all(level)]
        self._depth = (asked or always_named[-1:] or [min(len(levels), 1)])[0]

    def entries(self, number: int) -> NDArray:
        return self._order[self._edges[number] : self._edges[number + 1]]

    def name_within(self, place: Place, number: int) -> str:
        """Of one of the members of `place`; empty for its own rows."""
        return label(self.all[number][len(place) :])

    def own(self, place: Place, numbers: list[int]) -> list[int]:
        """Of some members of `place`, those that are not mere parts of it."""
        if own := [number for number in numbers if len(numbers) == 1 or not self.name_within(place, number)]:
            return own
        raise InputError(
            f"{label(place)} has no row of its own, only parts. Leave out sum_provinces=False to sum them."
        )

    @cached_property
    def members(self) -> dict[Place, list[int]]:
        """Every place and every wider place, with the numbers of the places within it."""
        members: dict[Place, list[int]] = {}
        for number, place in enumerate(self.all):
            for depth in range(len(place) + 1):
                members.setdefault(place[:depth], []).append(number)
        return members

    @cached_property
    def listed(self) -> dict[str, Place]:
        """The regions by name: at the narrowest level that every row names."""
        places = dict.fromkeys(place[: self._depth] for place in self.all)
        shared = 0  # a wider place that they all lie in adds nothing to their names
        while shared < self._depth - 1 and len({place[shared] for place in places}) == 1:
            shared += 1
        return {label(place[shared:]) or "all": place for place in places}

    @property
    def largest(self) -> int:
        """The number of the place with the most rows."""
        return int(np.diff(self._edges).argmax())

    @property
    def fullest(self) -> str:
        """The region with the most rows, which is the likeliest to show all that the file holds."""
        sizes = np.diff(self._edges)
        return max(self.listed, key=lambda name: sizes[self.members[self.listed[name]]].sum())

    def find(self, region: str | None) -> Place:
        if region is None and len(self.listed) == 1:
            return next(iter(self.listed.values()))
        if region is None and self.records.layout == "line list":
            return ()
        if region is None and self.records.layout == "a column a region":
            message = (
                f"Several columns hold numbers: {listing(self.listed, 20)}. Choose one with cases_column="
            )
            raise which_counts(
                f"{message}, or with region= if they are regions.", self.records.cells, list(self.listed)
            )
        if region is None:
            raise Question(
                f"The file has {len(self.listed):,} regions ({listing(map(repr, self.listed), 10)}). Choose one "
                "with region=.",
                region=self.fullest,
            )
        if region in self.listed:
            return self.listed[region]
        if not self.records.places:
            raise InputError(
                f"The file has no column of regions to find {region!r} in. Name one with region_column=."
            )
        wanted = next((names for names in _SYNONYMS if key(region) in names), {key(region)})
        named = [place for place in self.members if place and place[-1]]
        found = [
            p for p in named if any(key(label(p[i:])) in wanted for i in range(len(p)))
        ] or self._by_code(region)
        found = [place for place in found if len(place) == min(map(len, found))]
        if len(found) > 1:
            raise InputError(
                f"Several regions are called {region!r}. Choose one of {listing(map(repr, map(label, found)), 8)}."
            )
        if not found:
            names = {key(place[-1]): label(place) for place in reversed(named)}
            nearest = [names[name] for name in difflib.get_close_matches(key(region), names, 5, 0.4)]
            raise InputError(
                f"There is no region {region!r}. The nearest names are {listing(map(repr, nearest or self.listed))}."
            )
        return found[0]

    def about_lookalikes(self, place: Place) -> list[str]:
        """A note, if other places' names differ from this one's only in case, accents or punctuation."""
        alike = [repr(label(other)) for other in self._by_key[tuple(map(key, place))] if other != place]
        note = (
            f"The rows of {listing(alike)} are not counted with those of {label(place)!r}. If they are one region, "
            "spell it one way."
        )
        return [note] if alike else []

    @cached_property
    def _by_key(self) -> dict[Place, list[Place]]:
        groups: dict[Place, list[Place]] = {}
        for place in self.members:
            groups.setdefault(tuple(map(key, place)), []).append(place)
        return groups

    def _by_code(self, code: str) -> list[Place]:
        rows = self.records.cells.iloc[self.records.row[self.firsts]]
        for name in columns.alias_columns(list(rows)):
            codes = distinct(rows[name])
            # A spreadsheet drops the leading zero of a FIPS code.
            same = (codes.texts.str.casefold().str.lstrip("0") == code.casefold().lstrip("0")).to_numpy(bool)
            same = same & ~codes.blank if code.isdecimal() else same
            if code and (found := np.flatnonzero(same[codes.codes]).tolist()):
                whole = [place for place, members in self.members.items() if place and members == found]
                return whole[:1] if len(found) > 1 and whole else [self.all[number] for number in found]
        return []


def label(place: Place) -> str:
    return ", ".join(name for name in reversed(place) if name)
