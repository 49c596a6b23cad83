"""The papers' estimators of Rt, and the cleaning that they need first."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesepi._base.arguments import number
from bayesepi._base.messages import InputError, day_listing, plural, warn
from bayesepi._results.checking import incomplete_rows, log_variance
from bayesepi._results.estimate import Sampling
from bayesepi._results.result import announce
from bayesepi_inference.days import extended
from bayesepi_inference.renewal import fitting, posterior
from bayesepi_inference.renewal.cori import cori_posterior
from bayesepi_inference.renewal.design import Design, build_design
from bayesepi_inference.renewal.knots import changes_among
from bayesepi_inference.reporting import totals
from bayesepi_models.renewal import Reports, Settings

from . import flags, text
from .cases import Cases
from .flags import unknown_days
from .inputs import interval_draws
from .paper_fields import Cori, RtDraws, TrendFilter
from .result import RenewalFit, RenewalPosterior


class Cleaned(NamedTuple):
    cases: Cases
    design: Design
    pending: int  # days at the end whose cases have yet to be reported
    notes: list[str]

    def shown(self, days: Any) -> tuple[int, ...]:
        """Of some days from the first case, the positions of those that have an estimate."""
        unknown = unknown_days(self.design)
        return tuple(int(day) + self.cases.data.first for day in days if day > 1 and not unknown[day])

    def fields(self, rt: NDArray, changes: Any, settings: dict[str, Any]) -> dict[str, Any]:
        """`rt` and `changes` count days from the first case."""
        design, first = self.design, self.cases.data.first
        return self.cases.fields(settings, self.notes) | {
            "design": design,
            "rt": extended(rt, first, fill=np.nan),
            "changes": self.shown(changes),
            "caveats": flags.of_design(design, np.median(rt.reshape(-1, rt.shape[-1]), axis=0), first),
            "pending_days": self.pending,
        }


def cleaned(cases: Cases, weekday: str, *, robust: bool = False, as_given: bool = False) -> Cleaned:
    """`as_given` sees the counts as EpiEstim does: with nothing before them, and no batches unless the user asked."""
    data, period, absent = cases.data, cases.counts.period, cases.counts.absent
    counts, carried, days = data.counts, data.carried, data.index[data.first :]
    batches = bool(cases.asked_for_batches) if as_given else cases.batches
    if batches and period == 7 and absent != "zero":
        unpublished = np.repeat(totals.unpublished_weeks(counts[6::7]), 7)
        counts, carried = np.where(unpublished, np.nan, counts), carried | unpublished
    inferred = batches and period == 1
    spans, pending = (
        totals.find_totals(counts, carried, absent) if inferred else totals.carried_schedule(counts, carried)
    )
    incomplete = (
        robust and not (cases.truncated or pending) and incomplete_rows(counts[period - 1 :: period], period)
    )
    doubted = np.arange(len(days)) >= len(days) - period * incomplete
    design = build_design(
        counts,
        spans * ~doubted,
        intervals=data.intervals,
        delay=data.delay,
        completeness=data.completeness.shares,
        imported=data.imported,
        weekday=weekday,
        robust=robust,
        before=None if as_given else _infectors_before(cases),
    )
    notes = [text.UNUSED_HOLIDAYS] * (cases.holidays is not None)
    notes += text.totals(data.counts, spans, pending, period, days) if batches else []
    if (long := spans > totals.LONGEST).any():
        notes.append(
            f"The totals on {day_listing(days[long])} cover more than {totals.LONGEST} days, which is too long to "
            "tell Rt from. They are left out of its estimate."
        )
    notes += text.odd_reports(days[design.introductions], days[design.outliers & (design.spans > 0)])
    return Cleaned(
        cases, replace(design, outliers=design.outliers | doubted), int(pending), list(map(warn, notes))
    )


def trend_filter(cases: Cases, penalty: float | None, rule: str, settings: dict[str, Any]) -> RenewalFit:
    """`settings` are the `degree`, the `solver` and whether to take out the `weekday` pattern."""
    clean, degree = cleaned(cases, "fixed" if settings["weekday"] else "none"), settings["degree"]
    reports, validation = enough_reports(clean.design, degree), None
    if penalty is None:
        validation = fitting.cross_validate(reports, degree, delayed=len(clean.design.delay) > 1)
        penalty, settings = validation.penalties[choice := validation.choose(rule)], settings | {"rule": rule}
        clean.notes.extend([warn(text.SMALLEST_PENALTY)] if choice == fitting.PENALTIES - 1 else [])
    penalty = number("penalty", penalty)
    fitted = fitting.fit(clean.design, reports, penalty, degree=degree, solver=settings["solver"])
    daily = totals.spread(clean.design.counts, clean.design.spans)
    variance = np.where(
        unknown_days(clean.design) | flags.early_days(clean.design.intervals), np.inf, log_variance(daily)
    )
    changes = changes_among(fitted.knots, np.log(fitted.rt), variance, degree)
    found = TrendFilter(
        knots=clean.shown(fitted.knots),
        method="trend-filter",
        params={
            "penalty": penalty,
            "degree": degree,
            "knots": len(fitted.knots),
            "residual_df": fitted.residual_df,
        },
        objective=fitted.objective,
        converged=fitted.converged and (validation is None or validation.converged),
        degree=degree,
        standard_error=fitted.standard_error,
        residual_df=fitted.residual_df,
        validation=None if validation is None else np.array(validation[:3]),
        **clean.fields(fitted.rt, changes, settings),
    )
    return announce(RenewalFit, found)


def cori(cases: Cases, weekday: bool, window: int) -> RenewalFit:
    if len(cases.data.delay) > 1:
        raise InputError("method='cori' dates Rt by report, and takes no delay.")
    clean = cleaned(cases, "fixed" if weekday else "none", as_given=True)
    shape, rate = cori_posterior(clean.design, window, cases.data.first)
    fields = clean.fields(shape / rate, (), {"batches": bool(cases.asked_for_batches)})
    fields["caveats"] = {"before the first whole window": np.isnan(fields["rt"])} | fields["caveats"]
    return announce(
        RenewalFit, Cori(method="cori", params={"window": window}, shape=shape, rate=rate, **fields)
    )


def for_laplace_prior(cases: Cases, settings: Settings) -> Cleaned:
    return cleaned(cases, "sampled" if settings.weekday else "none", robust=settings.robust)


def under_laplace_prior(cases: Cases, settings: Settings, run: dict[str, Any]) -> RenewalPosterior:
    design = (clean := for_laplace_prior(cases, settings)).design
    reports, known = enough_reports(design, settings.degree), ~unknown_days(design)
    today = flags.last_informed(known, flags.awaiting_reports(design.share_in()))
    sampled = posterior.sample(reports, settings, known=known, today=today, **run)
    parameters: dict[str, Any] = dict(sampled.draws)
    rt = np.exp(parameters.pop("log_rt")[..., : len(design.counts)].clip(-200, 200))
    found = RtDraws(
        method="laplace",
        params={name: float(np.median(x)) for name, x in parameters.items() if x.ndim == 2},
        converged=sampled.diagnostics.converged,
        sampling=Sampling(sampled.diagnostics._asdict(), run["seed"]),
        degree=settings.degree,
        robust=settings.robust,
        interval_draws=interval_draws(cases.interval, run["seed"], design.pmfs.shape[1]),
        **clean.fields(rt, (), run | settings._asdict() | {"draws_made": sampled.length}),
        **parameters,
    )
    return announce(RenewalPosterior, found)


def _infectors_before(cases: Cases) -> NDArray | None:
    """The days that `start=` left out, less their weekday pattern; unless they are too few, or came in batches."""
    earlier, period, lags = cases.data.earlier, cases.counts.period, cases.data.intervals.pmfs.shape[1]
    if period * len(earlier) < lags + 3 or not (earlier[-7 // period :] > 0).all():
        return None
    daily = pd.Series(np.repeat(cases.counts.whole["cases"].to_numpy() / period, period))
    return (
        daily.rolling(7, center=True, min_periods=1)
        .mean()
        .fillna(0)
        .to_numpy()[: period * len(earlier)][-lags:]
    )


def enough_reports(design: Design, flat_degree: int) -> Reports:
    """Polynomials up to `flat_degree` have no penalty, so the cases alone must pin them down."""
    reports, least = design.reports(padded=True), flat_degree + 1
    with_cases = int(np.count_nonzero(reports.counts[reports.observed]))
    in_all = int(reports.observed.sum())
    if in_all <= least or with_cases < least:
        if design.spans.max() > totals.LONGEST:
            raise InputError(
                f"The reports are too far apart to estimate Rt: a total of over {totals.LONGEST} days says too little "
                "about it. If the zeros between them are real, set batches=False."
            )
        raise InputError(
            f"Too few cases follow from earlier ones to estimate Rt: {plural(in_all, 'report')} came within a "
            f"generation interval of a case, {with_cases} with cases. At least {least + 1} and {least} are needed."
        )
    if unknown_days(design).all():
        raise InputError("Too few cases follow from earlier ones to estimate Rt on any day.")
    return reports
