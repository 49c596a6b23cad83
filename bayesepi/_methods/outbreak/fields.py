"""What the branching process finds."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesepi._base.arguments import number
from bayesepi._base.messages import InputError
from bayesepi._data.calendar import following
from bayesepi._results.bands import summarise, tail
from bayesepi._results.priors import Stated
from bayesepi._results.schema import saved
from bayesepi_inference.outbreak import onward
from bayesepi_inference.outbreak.filtering import State
from bayesepi_inference.outbreak.maximum import interval
from bayesepi_inference.outbreak.posterior import Course
from bayesepi_models.branching import extinction, share_behind

from .inputs import Dated, Tally

_SURE, _LONGEST = 0.999, 1000  # the chance, or the days, at which the look ahead ends
saved("outbreak.state", "day shape rate unseen")(State)
saved("outbreak.course", "params state over over_if_lifted introduced effective")(Course)


@saved("outbreak", "data params course profiles objective diagnostics converged priors settings notes")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Branching:
    data: Dated | Tally
    params: dict[str, NDArray]  # each (draw,); a fit has one
    course: Course | None  # of dated cases
    profiles: dict[str, NDArray] | None = None  # of a fit
    objective: float | None = None
    diagnostics: dict[str, float]
    converged: bool = True
    priors: dict[str, Stated]
    settings: dict[str, Any]
    notes: tuple[str, ...]

    @property
    def dated(self) -> tuple[Dated, Course]:
        if not isinstance(self.data, Dated) or self.course is None:
            raise InputError(
                "That needs the cases' dates. This result has only R and k, which estimates() gives."
            )
        return self.data, self.course

    def held(self, name: str) -> bool:
        return isinstance(self.priors[name].law, float)

    def estimates(self, level: float = 0.95) -> pd.DataFrame:
        tail(level)
        params = self.params
        mean, k, shown = params["R"] * params.get("control_ratio", 1), params["k"], {"R": params["R"]}
        if "control_ratio" in params:
            shown |= {"control_ratio": params["control_ratio"], "R_since_control": mean}
        shown |= {
            "k": k,
            "share_behind_80": share_behind(params["R"], k),
            "large_outbreak": 1 - extinction(mean, k),
        }
        shown |= {"unseen": params["unseen"]} if "unseen" in params and not self.held("unseen") else {}
        draws, names = np.column_stack(list(shown.values())), pd.Index(list(shown), name="quantity")
        if self.profiles is None:
            return summarise(draws, names, level)
        table = summarise(draws[0], names, level)
        for name, profile in self.profiles.items():
            table.loc[name, ["lower", "upper"]] = interval(name, profile, level)
        return table

    @property
    def large_from_one(self) -> float:
        mean = self.params["R"] * self.params.get("control_ratio", 1)
        return float(1 - extinction(mean, self.params["k"]).mean())

    @property
    def large(self) -> float:
        if isinstance(self.data, Tally):
            return self.large_from_one
        (cases, *_), course = self.dated
        return onward.large_outbreak(cases, course.params, course.state)

    @cached_property
    def over(self) -> pd.Series:
        """Up to the last day, and then if no case comes."""
        return self._over(lifted=False)

    @cached_property
    def over_if_lifted(self) -> pd.Series:
        return self._over(lifted=True)

    def over_by(self, chance: float, *, lifted: bool = False) -> Any:
        """The first day from which it stays above this chance; None if it does not in the years ahead."""
        chance, over = (
            number("probability", chance, below=_SURE + 1e-9),
            self.over_if_lifted if lifted else self.over,
        )
        stays = np.minimum.accumulate(over.to_numpy()[::-1])[::-1] >= chance
        stays[: self.dated[0].cases.day[-1]] = False
        return over.index[stays.argmax()] if stays.any() else None

    def _over(self, *, lifted: bool) -> pd.Series:
        (cases, index, waiting), course = self.dated
        if lifted and np.isinf(cases.control):
            raise InputError("No control began in this model. Give its first day with control=.")
        chances = list(course.over_if_lifted if lifted else course.over)
        ahead = onward.if_no_case_comes(cases, course.params, course.state, waiting, lifted=lifted)
        while chances[-1] < _SURE and len(chances) < len(index) + _LONGEST:
            chances.append(next(ahead))
        return pd.Series(
            np.clip(chances, 0, 1),
            index.append(following(index, len(chances) - len(index))),
            name="probability_over",
        )
