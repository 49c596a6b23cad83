"""What the default posterior finds: hidden infections, and how the reports follow from them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from functools import partial
from importlib import import_module
from pkgutil import iter_modules

import numpy as np
import numpyro
import numpyro.distributions as dist
import pandas as pd
from numpy.typing import NDArray

from bayesepi._results.checking import Course
from bayesepi._results.estimate import Pointwise
from bayesepi._results.schema import saved
from bayesepi_inference.assembly import prefixes, replay
from bayesepi_inference.days import extended
from bayesepi_inference.engine import predictive
from bayesepi_inference.engine.leaving_out import given_the_rest
from bayesepi_inference.engine.posterior import Ending
from bayesepi_inference.engine.settling import Problem
from bayesepi_inference.reporting.totals import spread
from bayesepi_models.model import Model
from bayesepi_models.parts import PARTS

from ..measures.fields import Covariates, Effects
from .fields import WORTH_SAYING, Draws, Fitted
from .flags import NO_INFECTORS, NO_REPORT

saved("pointwise", "index observed predicted log_likelihood")(Pointwise)
saved("ending", "model today params states")(Ending)
saved("course", "infections rt")(replay.Course)
saved("model", "parts reports priors")(Model)
# A part is listed only once its module has been imported.
for _package in "bayesepi_models.spread", "bayesepi_models.observe":
    for _module in iter_modules(import_module(_package).__path__, f"{_package}."):
        import_module(_module.name)
for _part in PARTS:
    saved(f"part.{_part.__name__}", " ".join(each.name for each in fields(_part)))(_part)


@saved(
    "renewal.model",
    "interval_draws hidden fitted complete sampled scale_priors ending means guess predictions stream covariates opening",
)
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ModelRt(Draws):
    hidden: NDArray  # (draw, day) of the design: the infections
    fitted: dict[str, Fitted]  # by signal
    complete: NDArray | None  # (draw, day): the nowcast, under truncation
    # Each (chain, draw, ...): the scales that were learnt, and the calendar's factors.
    sampled: dict[str, NDArray]
    scale_priors: dict[str, dist.Distribution]
    # The model itself, for forecasts and predictive checks.
    ending: Ending | None = None
    # By signal: of the log of each of the model's reports.
    means: dict[str, NDArray] = field(default_factory=dict)
    guess: dict[str, NDArray] = field(default_factory=dict)  # as in `Problem`
    # A result of an earlier release's model has none, and keeps its own checks.
    predictions: dict[str, Pointwise] = field(default_factory=dict)
    stream: int = 0  # of its forecast's random numbers, so that regions do not share theirs
    covariates: Covariates | None = None
    opening: replay.Course | None = None  # with them: the model's days before the design's

    @property
    def effects(self) -> Effects | None:
        if self.covariates is None or self.ending is None:
            return None
        return Effects(design := self.covariates.design, self.ending.states["effects"] / design.span)

    @property
    def signals(self) -> dict[str, Fitted]:
        return self.fitted

    @property
    def unknown(self) -> NDArray:
        none = np.zeros(len(self.index), bool)
        return (self.caveats.get(NO_REPORT, none) | self.caveats.get(NO_INFECTORS, none))[self.first :]

    @property
    def forecasts_itself(self) -> bool:
        return self.ending is not None

    def infections(self) -> NDArray:
        return self.hidden.astype(float)

    def nowcast(self) -> NDArray:
        assert self.complete is not None
        return self.complete

    def incomplete(self) -> NDArray:
        return np.zeros(len(self.index), bool)

    def doubted(self) -> NDArray:
        cases = self.signal
        assert cases.odd is not None
        last_week = np.arange(len(cases.spans)) > max(cases.last_report - 7, 6)
        return cases.odd | (last_week & (max(cases.short, cases.excess) > WORTH_SAYING))

    def course(self) -> Course | None:
        """It is no fault not to follow the reports that the answer calls doubtful."""
        course, spans = super().course(), self.signal.spans
        assert course is not None
        doubted = extended(np.isfinite(spread(spans, spans * self.doubted())), self.first, fill=False)
        return course._replace(reported=np.where(doubted, np.nan, course.reported))

    def parameters(self) -> Mapping[str, NDArray | None]:
        return self.sampled

    def labelled(self) -> Mapping[str, tuple[pd.Index, NDArray]]:
        if (effects := self.shown_effects()) is None:
            return {}
        return {"effect": (pd.Index(effects.design.names, name="covariate"), np.exp(effects.logs))}

    def prior_model(self) -> Callable[[], None]:
        return partial(_sample, self.scale_priors)

    def pointwise(self, rng: np.random.Generator) -> dict[str, Pointwise]:
        if self.ending is None:
            return self.predictions
        found, (model, today, params, _) = {}, self.ending
        earlier = today + 1 - len(self.design.counts)
        for name, prefix in prefixes(self.fitted).items():
            state, seed = f"{prefix}report", int(rng.integers(2**31))
            values = np.asarray(model.reports[state][: today + 1])
            drawn = (
                predictive.replicated(self.ending, state, self.means[name], seed=seed),
                given_the_rest(Problem(model, self.guess, today), params, state, seed=seed),
            )
            # A lone series' first report has no infectors, and the Laplace prior does not score it either.
            days = np.flatnonzero(np.isfinite(values))[len(self.fitted) == 1 :]
            days = days[days >= earlier]
            predicted, likelihood = (each[:, days].reshape(*self.rt.shape[:2], -1) for each in drawn)
            index, scale = self.index[self.first + days - earlier], self.fitted[name].scale
            seen = values[days] if scale.unit.counted else self.observed[name][index].to_numpy()
            found[name] = Pointwise(index, seen, scale.values(predicted), likelihood)
        return found


def _sample(priors: Mapping[str, dist.Distribution]) -> None:
    for name, prior in priors.items():
        numpyro.sample(name, prior)
