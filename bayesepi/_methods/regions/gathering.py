"""From each region's draws, as they come, to the joint posterior."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from bayesepi._base.messages import ConvergenceWarning, listing, quietly, warn
from bayesepi._data.days import epoch_days
from bayesepi._data.lags import about_sources
from bayesepi._results.priors import Stated
from bayesepi_inference.engine.posterior import Posterior

from ..renewal.fields import WORTH_SAYING
from ..renewal.model_fields import ModelRt
from ..renewal.posterior import Prepared
from .fields import Joint, Listing
from .inputs import STALE_DAYS
from .setup import Setup, nothing_left
from .silence import stopped
from .totals import pooled_total, total_of

UNSETTLED = "The calculation has not converged in {}, so the bands there may be wrong."


class Gathering:
    def __init__(self, setup: Setup, prepared: dict[str, Prepared], method: str) -> None:
        self._setup, self._prepared, self._method = setup, prepared, method
        self._names, self._found = list(prepared), dict[str, ModelRt]()

    def keep(self, number: int, posterior: Posterior) -> None:
        name = self._names[number]
        with quietly():
            found = self._prepared[name].found(posterior, self._method)
        self._found[name] = replace(_without_last_blanks(found), stream=number)

    def found(self, scales: dict[str, NDArray], priors: dict[str, Stated]) -> Joint:
        setup, regions = self._setup, {}
        table, skipped = setup.table, dict(setup.skipped)
        rows = table.totals(table.period)
        for name in self._names:
            found = self._found[name]
            reported = epoch_days(found.index[found.first :])[found.signal.spans > 0]
            if reported.max(initial=0) > table.last - STALE_DAYS:
                regions[name] = found
            else:  # the model takes its zeros since then for weeks without a report
                skipped[name] = stopped(reported)
                rows.loc[epoch_days(rows.index) > reported.max(initial=0), name] = np.nan
        if not regions:
            raise nothing_left(skipped)
        notes, total = [*setup.notes, *_left_out(skipped), *_cautions(regions, table.last)], None
        if setup.total is not None:
            if (out_of := table.denominators()) is None:
                total, own, about = total_of(setup.total, rows, list(regions), list(skipped), table.period)
            else:
                total, own, about = pooled_total(
                    setup.total, rows, out_of[list(regions)], list(skipped), table.period
                )
            rows, notes = rows.copy().assign(**{setup.total: own}), notes + about
        notes = [*map(warn, notes), *about_sources(next(iter(regions.values())).settings)]
        if unsettled := [name for name, found in regions.items() if not found.converged]:
            remedy = " Instead, use sample()." if self._method == "approximate" else " Raise max_draws=."
            notes.append(warn(UNSETTLED.format(listing(unsettled)) + remedy, ConvergenceWarning))
        pmfs, in_force = next(iter(regions.values())).design.intervals
        return Joint(
            method=self._method,
            listing=Listing(
                tuple(regions),
                table.unit,
                total,
                skipped,
                setup.read.codes,
                setup.read.labels,
                pmfs[in_force[-1]],
                setup.has_interval,
            ),
            regions=regions,
            rows=rows,
            period=table.period,
            notes=tuple(notes),
            populations={name: x.population for name, x in table.series.items() if x.population},
            scales=scales,
            priors=priors,
        )


def _without_last_blanks(found: ModelRt) -> ModelRt:
    """Weeks at the end that were not reported are not added to the next week's forecast."""
    if found.signal.period == 1 or not found.signal.pending or found.ending is None:
        return found
    model, today = found.ending.model, found.ending.today
    blank = np.arange(model.days) > today - found.signal.pending
    reports = model.reports | {"report": np.where(blank, np.nan, model.reports["report"])}
    return replace(found, ending=found.ending._replace(model=model._replace(reports=reports)))  # type: ignore[arg-type]


def _left_out(skipped: dict[str, str]) -> list[str]:
    alike: dict[str, list[str]] = {}
    for name, reason in skipped.items():
        alike.setdefault(reason, []).append(name)
    notes = [f"No estimate for {listing(names)}: {reason}" for reason, names in list(alike.items())[:5]]
    if rest := [name for names in list(alike.values())[5:] for name in names]:
        notes.append(f"No estimate for {listing(rest)}, for other reasons.")
    return notes


def _cautions(regions: dict[str, ModelRt], last: int) -> list[str]:
    """Where a person should look before passing the answer on."""
    doubts: dict[str, list[str]] = {}
    for name, found in regions.items():
        signal = found.signal
        for words, holds in {
            "The last week has no report in {}, so the forecast there leans on earlier weeks and on the other regions.": (
                epoch_days(found.index)[found.first + signal.last_report] <= last - 7
            ),
            "In {}, all the fitted values are zero. They are taken as real: check that they are still reported.": (
                not (signal.values > 0).any()
            ),
            "In {}, the last reports may be incomplete or held up. The bands allow for that.": signal.short
            > WORTH_SAYING,
            "In {}, the last reports may be swollen by a dump or a backlog. The bands allow for that.": (
                signal.excess > WORTH_SAYING
            ),
        }.items():
            doubts.setdefault(words, []).extend([name] * bool(holds))
    return [words.format(listing(names)) for words, names in doubts.items() if names]
