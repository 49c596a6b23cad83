"""From the evidence to the default posterior."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import jax
import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import softmax

from bayesepi._base.messages import InputError, warn
from bayesepi._data.calendar import days_to
from bayesepi._results.estimate import Sampling
from bayesepi._results.prior_predictive import PriorPredictive
from bayesepi._results.priors import stated
from bayesepi._results.result import announce
from bayesepi_inference.assembly import AHEAD, LONGEST_BLANK, MOST_LAGS, assemble, prefixes, remembered
from bayesepi_inference.assembly.replay import Course
from bayesepi_inference.assembly.signals import Counted
from bayesepi_inference.dating import likely_changes, standing_out, with_swift_changes
from bayesepi_inference.days import extended
from bayesepi_inference.diagnostics import diagnose
from bayesepi_inference.engine import posterior as engine
from bayesepi_inference.engine import predictive
from bayesepi_inference.engine.settling import Problem
from bayesepi_inference.renewal.transmission import Intervals, quantile
from bayesepi_inference.sampling import Draws
from bayesepi_models.model import table_of
from bayesepi_models.numpyro_form import numpyro_model
from bayesepi_models.priors import Priors

from ..measures.fields import Covariates
from ..measures.inputs import NEEDS_A_DELAY, Days
from . import flags, summaries, text
from .cases import USUAL, Cases, Observed, Options
from .fields import Fitted
from .inputs import interval_draws
from .model_fields import ModelRt
from .result import RenewalPosterior
from .signals.inputs import Signals

_SHOWN = 0.9  # of the delay


@dataclass(frozen=True, eq=False)
class BoundModel:
    """The NumPyro model with its data."""

    outbreak: Problem
    observed: Observed

    def __call__(self) -> None:
        names = {f"{prefix}report": name for name, prefix in prefixes(self.observed.signals).items()}
        numpyro_model(self.outbreak.model, names, self.observed.earlier)


class Prepared(NamedTuple):
    """The model of hidden infections with its data, and how to run it."""

    evidence: Cases | Signals
    observed: Observed
    data: Problem
    run: dict[str, Any]
    priors: Priors  # the user's own
    covariates: Covariates | None = None

    def sampled(self) -> RenewalPosterior:
        return announce(
            self.evidence.posterior, self.found(engine.sample(self.data, self.watched, **self.run), "jumps")
        )

    def approximated(self) -> RenewalPosterior:
        return announce(self.evidence.posterior, self.quick())

    def quick(self) -> ModelRt:
        return self.found(engine.approximate(self.data, self.watched, **self.run), "approximate")

    def from_the_prior(self) -> PriorPredictive:
        """Of the signals in their order, and then of Rt."""
        (model, _, today), index = self.data, self.evidence.index
        reports, quantities = predictive.before_the_data(model, **self.run)
        shown = slice(self.observed.earlier, today + 1)
        days = index[len(index) - (shown.stop - shown.start) :]
        own, scales = prefixes(self.observed.signals), self.evidence.scales
        paths = {name: scales[name].values(reports[f"{prefix}report"]) for name, prefix in own.items()}
        seen = scales[next(iter(own))].values(model.reports["report"][shown])
        paths["rt"] = np.exp(quantities["log_rt"].clip(-200, 200))
        frames = {name: pd.DataFrame(x[:, shown].T, days).dropna() for name, x in paths.items()}
        return PriorPredictive(pd.Series(seen, days).dropna(), frames)

    def support(self, drawn: Draws) -> tuple[dict[str, summaries.Reports], NDArray, flags.Support]:
        """The reports, the median infections, and the support of the days that are shown."""
        reports, infections = (
            summaries.all_reports(self.observed, drawn),
            np.median(drawn["infections"], axis=0),
        )
        support = summaries.support(self.observed, list(reports.values()), infections.astype(float))
        unknown, *rest = jax.tree.map(lambda x: x[..., self.observed.earlier :], tuple(support))
        return reports, infections, flags.Support({name: unknown[name] for name in support.unknown}, *rest)

    def watched(self, drawn: Draws) -> tuple[NDArray, int]:
        support, earlier = self.support(drawn)[2], self.observed.earlier
        known = ~flags.any_of(support.unknown)
        return np.pad(known, (earlier, 0)), earlier + flags.last_informed(
            known, flags.awaiting_reports(support.share_in)
        )

    def found(self, posterior: engine.Posterior, method: str) -> ModelRt:
        evidence, observed, problem, run, *_ = self
        drawn, earlier = posterior.quantities, observed.earlier
        params = {name: posterior.ending.params[name] for name in problem.model.free}
        (reports, infections, support), own = self.support(drawn), prefixes(observed.signals)
        first, none = next(iter(reports.values())), np.zeros(len(drawn["log_rt"]))
        fitted = {
            name: x.fitted(params.get(f"{own[name]}dispersion", none), earlier, evidence.scales[name])
            for name, x in reports.items()
        }
        design = summaries.timeline(observed, first, infections)
        settings = run | observed.settings | {"draws_made": posterior.length}
        notes = self.covariates.notes if self.covariates else ()
        fields = evidence.fields(settings, [*notes, *self._notes(posterior, fitted)])
        before, chains = len(fields["index"]) - len(design.counts), run.get("chains", 1)
        rt = np.exp(drawn["log_rt"][:, earlier:].clip(-200, 200))
        known = ~flags.any_of(support.unknown)
        change = posterior.events["change"][earlier:].clip(max=1) * known
        sudden = standing_out(change * ~support.early, 0)
        changes = with_swift_changes(sudden, np.log(rt), known & ~support.early)
        unmixed = np.zeros(len(change), bool)
        if method == "jumps" and not posterior.converged:
            by_chain = np.log(rt).T.reshape(len(change), chains, -1)
            unmixed = np.array([not diagnose([day]).mixed for day in by_chain]) & known
        late = design.completeness[-1] < 1
        return evidence.found(
            method=method,
            params={name: float(np.median(x)) for name, x in params.items()},
            converged=posterior.converged,
            sampling=Sampling(posterior.diagnostics, run["seed"], extended(change, before, fill=0)),
            changes=tuple(before + day for day in changes if day > 1),
            caveats=flags.flagged(
                design.delay, support, np.median(rt, axis=0), before, {flags.UNMIXED: unmixed}
            ),
            rt=extended(rt, before, fill=np.nan).reshape(chains, len(rt) // chains, -1),
            design=design,
            pending_days=first.pending,
            interval_draws=interval_draws(evidence.interval, run["seed"], design.pmfs.shape[1]),
            hidden=drawn["infections"][:, earlier:],
            fitted=fitted,
            complete=first.nowcast(np.random.default_rng(run["seed"]))[:, earlier:] if late else None,
            sampled={
                name: x.reshape(chains, -1, *x.shape[1:])
                for name, x in (params | _calendar(posterior.ending, len(design.counts))).items()
            },
            priors=stated(table_of(problem.model.parts), problem.model.priors),
            guess=problem.guess,
            scale_priors=problem.model.free,
            ending=posterior.ending,
            means={name: x.quantities["report_mean"] for name, x in reports.items()},
            covariates=self.covariates,
            opening=self.covariates
            and Course(drawn["infections"][:, :earlier], np.exp(drawn["log_rt"][:, :earlier])),
            **fields,
        )

    def _notes(self, posterior: engine.Posterior, fitted: dict[str, Fitted]) -> list[str]:
        """On how the model read the reports."""
        index, (signals, *_, earlier, _) = self.evidence.index, self.observed
        first = next(iter(fitted.values()))
        days, notes = index[len(index) - len(first.spans) :], []
        clusters = np.array(likely_changes(posterior.events["cluster"][earlier:]), int) + first.lag
        # The first case of each spell of introductions.
        introduced = np.pad(summaries.introduced(posterior.quantities), (first.lag, 0))[earlier:][: len(days)]
        found_on = np.flatnonzero(introduced & (first.values > 0))
        after_gaps = found_on[np.diff(found_on, prepend=-np.inf) > LONGEST_BLANK]
        new = np.union1d(clusters.clip(max=len(days) - 1), after_gaps)
        for name, found in fitted.items():
            if isinstance(signal := signals[name], Counted):
                counts = signal.placed(signal.values, earlier + len(days), np.nan)[earlier:]
                own = text.totals(counts, found.spans, found.pending, found.period, days) * signal.batches
                own += text.unreported(days[(counts == 0) & (found.spans == 0) & (not signal.made_up)])
                own += text.odd_reports(
                    days[new if found is first else []], days[found.odd], found.scale.unit
                )
                notes += [f"{name}: " * (len(fitted) > 1) + note for note in own]
        return list(map(warn, notes))


def prepare(
    evidence: Cases | Signals,
    options: Options,
    run: dict[str, Any],
    priors: Priors,
    covariates: Covariates | None = None,
    *,
    padded: bool = True,
) -> Prepared:
    check_reach(observed := opened_for(covariates, evidence.observed(options)))
    priors = {**priors, **({} if options.scale is None else {"scale": options.scale})}
    problem = problem_of(observed, covariates, testing=evidence.testing, padded=padded)
    if unused := sorted(priors.keys() - problem.model.priors.keys()):
        raise InputError(f"With these options the model has no {unused[0]!r}, so leave that prior out.")
    return Prepared(evidence, observed, problem.under(priors), run, priors, covariates)


def days_for_covariates(evidence: Cases | Signals) -> Days:
    if not evidence.timed:
        raise InputError(NEEDS_A_DELAY)
    observed = evidence.observed(USUAL)
    days, signals = len(observed.imported), observed.signals.values()
    firsts = [x.first + int(np.isfinite(x.values).argmax()) for x in signals]
    reach = max(quantile(x.delay, _SHOWN) - first for x, first in zip(signals, firsts, strict=True))
    return Days(
        days_to(evidence.index[-1], days),
        max(min(firsts), observed.earlier),
        max(reach, 0),
        evidence.week_label,
    )


def opened_for(covariates: Covariates | None, observed: Observed) -> Observed:
    """From the covariates' first day on."""
    if covariates is None:
        return observed
    (signals, (pmfs, in_force), imported, earlier, settings) = observed
    lead = len(covariates.values) - AHEAD - len(imported)
    signals = {name: replace(x, first=x.first + lead) for name, x in signals.items()}
    intervals = Intervals(pmfs, np.pad(in_force, (lead, 0), "edge"))
    return Observed(signals, intervals, np.pad(imported, (lead, 0)), earlier + lead, settings)


def check_reach(observed: Observed) -> None:
    if (lags := remembered(observed.signals.values(), observed.intervals)) > MOST_LAGS:
        raise InputError(
            f"The generation interval or a delay reaches over {lags} days, and the limit for this posterior is "
            f"{MOST_LAGS}. Check its mean and sd, which are in days, or use prior='laplace'."
        )


def problem_of(observed: Observed, covariates: Covariates | None = None, **settings: Any) -> Problem:
    scaled = None if covariates is None else covariates.scaled
    return assemble(
        observed.signals, observed.intervals, imported=observed.imported, covariates=scaled, **settings
    )


def _calendar(ending: engine.Ending, days: int) -> dict[str, NDArray]:
    """The first signal's weekday factors, by position modulo 7, and the share that is reported on a holiday."""
    found, states = {}, ending.states
    if "weekday" in states:
        found["weekday"] = np.roll(7 * softmax(states["weekday"][:, ::-1], axis=1), days, axis=1)
    if "holiday_mean" in states:
        found["holiday"] = np.exp(states["holiday_mean"][:, 0])
    return found
