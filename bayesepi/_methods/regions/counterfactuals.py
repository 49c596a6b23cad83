"""What would have happened in all regions without some measures."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from bayesepi._base.messages import InputError, listing, plural
from bayesepi._base.plotting import Axes

from ..renewal.counterfactual import Counterfactual, averted_table, both_reports, in_words
from ..renewal.replay import People, replay
from . import plots
from .fields import Joint


@dataclass(frozen=True, eq=False, repr=False)
class RegionCounterfactuals(Mapping[str, Counterfactual]):
    """Each region's, by name or code."""

    _joint: Joint
    _regions: dict[str, Counterfactual]

    def __getitem__(self, region: str) -> Counterfactual:
        return self._regions[self._joint.listing.name_of(region)]

    def __iter__(self) -> Iterator[str]:
        return iter(self._regions)

    def __len__(self) -> int:
        return len(self._regions)

    def to_frame(self, quantity: str = "rt", *, level: float = 0.95) -> pd.DataFrame:
        """By region and date, as for one region."""
        return pd.concat(
            {name: x.to_frame(quantity, level=level) for name, x in self.items()}, names=["region", "date"]
        )

    def averted(self, *, level: float = 0.95) -> pd.DataFrame:
        """In all the regions together, as for one region."""
        return averted_table(list(self.values()), level)

    def summary(self) -> str:
        """What was averted in all the regions together, in a few lines."""
        return in_words(list(self.values()))

    def plot(self, *, regions: str | Iterable[str] | None = None) -> list[Axes]:
        """One page with each region's expected reports, as they were and as they would have been."""
        joint = self._joint
        shown = plots.chosen(joint.listing._replace(total=None), joint.rows, regions)
        paths = {name: both_reports(self[name]) for name in shown.names}
        return plots.of_counterfactuals(paths, shown)

    def __repr__(self) -> str:
        return f"<Counterfactuals of {plural(len(self), 'region')}>"


def counterfactuals(
    joint: Joint, without: tuple[str, ...], population: Any, per_infection: Any
) -> RegionCounterfactuals:
    populations = joint.populations | _by_region(joint, "population", population)
    shares, found, asked = _by_region(joint, "per_infection", per_infection), {}, dict[str, list[str]]()
    for name, own in joint.regions.items():
        try:
            found[name] = Counterfactual(
                without, replay(own, without, People(populations.get(name), shares.get(name)))
            )
        except InputError as error:
            asked.setdefault(str(error), []).append(name)
    for message, names in asked.items():
        raise InputError(message if len(names) == len(joint.regions) else f"{listing(names)}: {message}")
    return RegionCounterfactuals(joint, found)


def _by_region(joint: Joint, name: str, given: Any) -> dict[str, float]:
    if given is None:
        return {}
    if isinstance(given, Mapping | pd.Series):
        return {joint.listing.name_of(region): value for region, value in given.items()}
    if name == "population" and len(joint.regions) > 1:
        raise InputError("population must give each region's, as {'North': 1_200_000, 'South': 800_000}.")
    return dict.fromkeys(joint.regions, given)
