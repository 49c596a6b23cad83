"""What `Outbreak` returns."""

import html
import os
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayesepi._base import plotting
from bayesepi._base.arguments import whole_number
from bayesepi._base.plotting import Axes
from bayesepi._results.forecast import Forecast, ahead
from bayesepi._results.priors import as_table
from bayesepi._results.result import MAX_HORIZON
from bayesepi._results.schema import encode
from bayesepi_inference.outbreak import onward

from . import plots, text
from .fields import Branching
from .inputs import Tally

SAVED_AS = "outbreak"


@dataclass(frozen=True, eq=False, repr=False)
class OutbreakResult:
    """What `fit()` and `sample()` share. Without the cases' dates, it has only R and k and what follows from those."""

    _found: Branching

    @property
    def params(self) -> dict[str, float]:
        """The column `estimate` of `estimates`."""
        return self.estimates()["estimate"].to_dict()

    @property
    def settings(self) -> dict[str, Any]:
        """What the model was asked to do."""
        return self._found.settings

    @property
    def converged(self) -> bool:
        """Whether the calculation finished its work."""
        return self._found.converged

    @property
    def notes(self) -> tuple[str, ...]:
        """How the cases were understood, and where to take care."""
        return self._found.notes

    def estimates(self, *, level: float = 0.95) -> pd.DataFrame:
        """`R` and `k`, each with its `estimate`, `lower` and `upper`, and what follows from them.

        `share_behind_80` is the share of the cases, ranked by how many they infected, that causes 80% of the spread.
        `large_outbreak` is the chance that the chains from one new case never die out. A fit has profile intervals.
        """
        return self._found.estimates(level)

    @property
    def probability_over(self) -> pd.Series:
        """For each day, the chance that no case, seen or unseen, begins after it, given the cases up to that day."""
        return self._found.over.loc[: self._found.dated[0].index[-1]]

    def over_by(self, probability: float = 0.95, *, lifted: bool = False) -> Any:
        """The day from which that chance is at least so high, if no case comes. With `lifted`, control ends on that day."""
        return self._found.over_by(probability, lifted=lifted)

    @property
    def probability_of_large_outbreak(self) -> float:
        """That these cases' chains never die out, if R stays as it is. Without dates, it is for one new case."""
        return self._found.large

    def to_frame(self) -> pd.DataFrame:
        """By date: the `cases` and `probability_over`. It runs on, without counts, for if no case comes.

        With control it also has `probability_over_if_lifted`. Without dates, it is `estimates()`.
        """
        if isinstance(data := (found := self._found).data, Tally):
            return self.estimates()
        columns = {
            "cases": pd.Series(data.cases.counts(), data.index, dtype="Int64"),
            "probability_over": found.over,
        }
        lifted = (
            {"probability_over_if_lifted": found.over_if_lifted} if "control_ratio" in found.params else {}
        )
        return pd.concat(columns | lifted, axis=1, sort=True).dropna(subset="probability_over")

    def summary(self) -> str:
        """The answer in a few plain lines."""
        return "\n".join(text.answer(self._found))

    def forecast(self, days: int = 14, *, seed: int = 0) -> Forecast:
        """Whole `cases` by their own dates, of those that come to be reported; and `all_cases`, with the unseen."""
        (cases, index, _), course = self._found.dated
        rng, days = (
            np.random.default_rng(whole_number("seed", seed)),
            whole_number("days", days, least=1, most=MAX_HORIZON),
        )
        seen, every = onward.futures(rng, cases, course.params, course.state, days)
        return ahead(
            pd.Series(1.0 * cases.counts(), index, name="cases"), {"cases": seen, "all_cases": every}
        )

    def plot(self, *, ax: Axes | None = None, forecast: Forecast | None = None) -> Axes:
        """The chance that it is over, below the cases unless `ax` is given. Without dates, the tally and its fit."""
        if isinstance(self._found.data, Tally):
            return plots.of_a_tally(self._found, self._found.data, ax)
        return plots.of_dates(self._found, ax, forecast)

    def save(self, path: str | os.PathLike) -> None:
        """Write the whole result to a NetCDF file, atomically. `bayesepi.load` opens it."""
        from bayesepi._results.saving import Saved, write  # NetCDF is slow to import

        write(Saved("Outbreak", SAVED_AS, encode(self._found)), path)

    def __repr__(self) -> str:
        kind, params = "posterior" if self._found.profiles is None else "fit", self.params
        return f"<Outbreak {kind}: R {params['R']:.2f}, k {params['k']:.2f}{', NOT converged' * (not self.converged)}>"

    def _repr_html_(self) -> str:
        lines = "".join(f"<p>{html.escape(line)}</p>" for line in (*self.summary().splitlines(), *self.notes))
        return f"<div>{lines}{plotting.as_html(self.plot(), 'The cases, and what the model makes of them')}</div>"


class OutbreakFit(OutbreakResult):
    """At the maximum of the likelihood."""

    @property
    def objective(self) -> float:
        """Minus the log likelihood. That of traced cases leaves out the days between each and its infector."""
        assert self._found.objective is not None
        return self._found.objective


class OutbreakPosterior(OutbreakResult):
    """Estimates are medians, bands are equal-tailed, and each chance is averaged over R and k."""

    @property
    def diagnostics(self) -> dict[str, float]:
        """The `ess`: how many independent draws the weighted ones are worth."""
        return self._found.diagnostics

    @property
    def priors(self) -> pd.DataFrame:
        """Those that it was drawn under."""
        return as_table(self._found.priors)

    def to_arviz(self) -> Any:
        """The draws and the data; of a tally, also the pointwise log likelihood."""
        from .inference_data import inference_data  # ArviZ is slow to import

        return inference_data(self._found)


def loaded(found: Branching) -> OutbreakResult:
    return OutbreakPosterior(found) if found.profiles is None else OutbreakFit(found)
