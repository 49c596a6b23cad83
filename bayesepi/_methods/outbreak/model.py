"""The `Outbreak` model."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesepi._base.arguments import check_kept, number, sampler_settings, whole_number
from bayesepi._base.messages import ConvergenceWarning, InputError, warn
from bayesepi._data.lags import Delay, GenerationInterval, described
from bayesepi._results import priors as stating
from bayesepi._results.prior_predictive import PriorPredictive
from bayesepi_inference.diagnostics import HEADLINE_ESS
from bayesepi_inference.outbreak import posterior
from bayesepi_inference.outbreak.maximum import BOUNDS, interval, maximum
from bayesepi_inference.outbreak.weighing import quantile_function, weighed
from bayesepi_models import branching
from bayesepi_models.priors import Table, distributions, usual

from . import inputs
from .fields import Branching
from .inputs import Dated, Tally
from .result import OutbreakFit, OutbreakPosterior

_MOST_UNSEEN = 0.95
_ROUNDS = 24  # by default, at most so many times the draws are weighed
_PATHS, _MORE_PARTICLES = 2000, 4  # of a fit: for its forecast, and against the posterior's


class Outbreak:
    """A small outbreak as a branching process: is it over, could it grow large, and is there superspreading?

    Each case causes a negative binomial number of others, with mean R and dispersion k.

    Args:
        cases: A line list (a table or a file) with a row and a date for each case, and perhaps the columns `case`,
            `infector` and `imported`. Or the cases' dates, or their daily counts. Dates of onset are best.
        interval: The serial interval.
        until: The last day on which cases were watched for. By default, the last in the data.
        control: The day on which control began. From then on, R is another.
        unseen: The share of the cases that are never reported.
        truncation: The delay from a case's date to its report. With it, some recent cases are not in the list yet.
        priors: NumPyro distributions by name, in place of those in `priors`. A number is held.

    Example:
        >>> dates = ["2024-03-01", "2024-03-12", "2024-03-14", "2024-03-25"]
        >>> be.Outbreak(dates, be.GenerationInterval.of("measles"), until="2024-04-08").sample().probability_over
    """

    _priors: dict[str, Any]

    def __init__(
        self,
        cases: Any,
        interval: GenerationInterval,
        *,
        until: Any = None,
        control: Any = None,
        unseen: float = 0.0,
        truncation: Delay | Sequence[Delay] | None = None,
        priors: Mapping[str, Any] | None = None,
    ) -> None:
        data, notes = inputs.dated(inputs.case_list(cases), interval, until, control, truncation)
        table = branching.OFFSPRING | (branching.CONTROL if control is not None else {}) | branching.REPORTING
        self._start(data, table, priors)
        if unseen != 0:
            if "unseen" in dict(priors or {}):
                raise InputError("Give the share of unseen cases once: as unseen=, or as a prior.")
            self._priors["unseen"] = number(
                "unseen, the share of cases that are never reported,", unseen, below=1
            )
        if isinstance(share := self._priors["unseen"], float) and share > _MOST_UNSEEN:
            raise InputError(f"At most {_MOST_UNSEEN:.0%} of the cases can be unseen.")
        self._notes, self._settings = tuple(notes), described(interval, None, truncation)

    @classmethod
    def from_offspring(cls, counts: Any, *, priors: Mapping[str, Any] | None = None) -> Self:
        """R and k from contact tracing: how many cases each case caused, with a 0 for each that caused none.

        Args:
            counts: One for each case; or a mapping from each count to how many cases had it.
            priors: As for `Outbreak`.
        """
        (self := cls.__new__(cls))._start(inputs.tally(counts, clusters=False), branching.OFFSPRING, priors)
        return self

    @classmethod
    def from_clusters(cls, sizes: Any, *, priors: Mapping[str, Any] | None = None) -> Self:
        """R and k from the final sizes of clusters that each began with one case. A lone case has a size of 1.

        Args:
            sizes: One for each cluster; or a mapping from each size to how many clusters had it.
            priors: As for `Outbreak`.
        """
        (self := cls.__new__(cls))._start(inputs.tally(sizes, clusters=True), branching.OFFSPRING, priors)
        return self

    def _start(self, data: Dated | Tally, table: Table, priors: Any) -> None:
        self._data, self._table, self._notes, self._settings = (
            data,
            table,
            tuple[str, ...](),
            dict[str, Any](),
        )
        self._priors = usual(table) | (
            {} if priors is None else stating.checked(priors, table, any_free=False)
        )

    @property
    def priors(self) -> pd.DataFrame:
        """By name: each prior's `distribution`, its `median` and 95% range, and its `meaning`."""
        return stating.as_table(stating.stated(self._table, self._priors))

    def fit(self, *, seed: int = 0) -> OutbreakFit:
        """The maximum of the likelihood, with profile intervals. A prior that is a number is held, and others are ignored.

        Args:
            seed: Where infectors or cases are unknown, the likelihood is estimated with random numbers.
        """
        data, seed, free = self._data, whole_number("seed", seed), list(distributions(self._priors))
        if others := [name for name in free if name not in BOUNDS]:
            raise InputError(f"fit() cannot estimate {others[0]!r}. Hold it at a number, or use sample().")
        particles = 1 if isinstance(data, Tally) else posterior.particles_for(data.cases, self._priors)
        likelihood = (
            partial(_of_a_tally, data)
            if isinstance(data, Tally)
            else partial(
                posterior.log_likelihood, seed, data.cases, particles * _MORE_PARTICLES ** (particles > 1)
            )
        )
        held = {name: x for name, x in self._priors.items() if name not in free}
        params, top, profiles = maximum(likelihood, held, free, exact=particles == 1)
        # At 0, or nowhere in particular, the maximum would make the outbreak seem surely over.
        if open_ended := [
            x for x, profile in profiles.items() if not interval(x, profile, 0.5 if x == "k" else 0.95)[0]
        ]:
            raise InputError(
                f"These cases set no lower limit to {open_ended[0]}, so a single estimate would mislead. Use the "
                "posterior, or hold it with priors=."
            )
        course = (
            None
            if isinstance(data, Tally)
            else posterior.course(
                seed, data.cases, params, draws=_PATHS, wanted=_PATHS, most=_ROUNDS * _PATHS
            )
        )
        values = {name: np.array([params[name]]) for name in self._priors}
        return OutbreakFit(
            self._found(
                values,
                course,
                course.effective if course else np.inf,
                {"seed": seed},
                profiles=profiles,
                objective=-top,
            )
        )

    def sample(
        self, *, seed: int = 0, draws: int = 1000, chains: int = 2, max_draws: int | None = None
    ) -> OutbreakPosterior:
        """The posterior, by importance sampling. Who infected whom is averaged over, where it is not known.

        Args:
            seed: The same seed gives the same draws.
            draws: To keep, times `chains`. Draws are weighed until they are worth half as many.
            chains: The kept draws are dealt into so many, for ArviZ.
            max_draws: The most that are weighed, times `chains`; by default 24 times `draws`.
        """
        data = self._data
        run = sampler_settings(
            seed, chains, draws, max_draws, days=1 if isinstance(data, Tally) else len(data.index)
        )
        kept = run["draws"] * run["chains"]
        wanted, most = (
            max(kept / 2, HEADLINE_ESS),
            run["chains"] * (run["max_draws"] or _ROUNDS * max(run["draws"], HEADLINE_ESS)),
        )
        if isinstance(data, Dated):
            course = posterior.course(
                run["seed"], data.cases, self._priors, draws=kept, wanted=wanted, most=most
            )
            return OutbreakPosterior(self._found(course.params, course, course.effective, run))
        rng = np.random.default_rng(run["seed"])
        found = weighed(
            rng,
            self._priors,
            lambda x: (_of_a_tally(data, x), None),
            batch=4096,
            wanted=10 * wanted,
            most=most,
        )
        picks = found.picks(rng, kept)
        return OutbreakPosterior(
            self._found({name: x[picks] for name, x in found.params.items()}, None, found.effective, run)
        )

    def prior_predictive(self, *, seed: int = 0, draws: int = 200) -> PriorPredictive:
        """Outbreaks drawn from the priors, which begin with the same imported cases."""
        if isinstance(data := self._data, Tally):
            raise InputError("That needs the cases' dates.")
        check_kept(whole_number("draws", draws, least=10), len(data.index))
        rng = np.random.default_rng(whole_number("seed", seed))
        params = quantile_function(self._priors)(
            rng.standard_normal((draws, len(distributions(self._priors))))
        )
        paths = pd.DataFrame(1.0 * branching.from_the_imports(rng, data.cases, params).T, data.index)
        return PriorPredictive(pd.Series(data.cases.counts(), data.index), {"cases": paths})

    def numpyro_model(self) -> Callable[[], None]:
        """The same model with its data bound, to run or extend yourself in float64. Each case's `infectiousness` is a site.

        It runs under plain NUTS. With unseen or late cases it needs `DiscreteHMCGibbs`, and takes the first cases
        as imported.
        """
        if isinstance(data := self._data, Tally):
            return partial(branching.offspring_model, data.values, self._priors, clusters=data.clusters)
        return partial(
            branching.outbreak_model,
            data.cases,
            self._priors,
            hidden=posterior.has_hidden(data.cases, self._priors),
        )

    def _found(
        self,
        params: dict[str, NDArray],
        course: posterior.Course | None,
        effective: float,
        run: dict[str, Any],
        **more: Any,
    ) -> Branching:
        notes = list(self._notes)
        if course and course.introduced > 0.5:
            notes.append(
                warn(
                    f"About {course.introduced:.0f} of the cases came too soon or too late to be from the others, and "
                    "were taken as brought in. If the list has several outbreaks, analyse each apart."
                )
            )
        if not (converged := effective >= HEADLINE_ESS):
            notes.append(
                warn(
                    f"The calculation has not converged: its draws are worth {effective:.0f}, and "
                    f"{HEADLINE_ESS} are wanted. Raise max_draws=.",
                    ConvergenceWarning,
                )
            )
        return Branching(
            data=self._data,
            params=params,
            course=course,
            diagnostics={"ess": effective} if np.isfinite(effective) else {},
            converged=converged,
            priors=stating.stated(self._table, self._priors),
            settings=self._settings | run,
            notes=tuple(notes),
            **more,
        )


def _of_a_tally(tally: Tally, params: branching.Params) -> NDArray:
    values, times = np.unique(tally.values, return_counts=True)
    law = branching.log_cluster if tally.clusters else branching.log_offspring
    return law(values, params["R"][:, None], params["k"][:, None]) @ times
