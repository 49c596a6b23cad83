"""One series of counts as the model's evidence: checked, surveyed, and ready for each estimator."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesepi._base.arguments import number, one_of
from bayesepi._base.messages import InputError, quietly
from bayesepi._data.calendar import following
from bayesepi._data.counts import check_counts
from bayesepi._data.holidays import holiday_mask
from bayesepi._data.lags import GenerationInterval
from bayesepi._results.result import MAX_HORIZON
from bayesepi_inference.hidden.posterior import Drawn
from bayesepi_inference.hidden.seeing import Seen, counted
from bayesepi_inference.renewal.design import Design
from bayesepi_models.renewal import Settings

from .fields import dated_fields
from .hidden_fields import HiddenRt
from .inputs import described, enough_reports, survey
from .late import late_reports
from .result import RenewalPosterior

_LEAST_ROWS = {1: 7, 7: 3}  # by the days a row


class Prepared(NamedTuple):
    """For the model of hidden infections."""

    guide: Design
    seen: dict[str, Seen]
    settings: Settings
    before: NDArray | None = None
    held: dict[str, float] = {}  # noqa: RUF012
    notes: tuple[str, ...] = ()


class Cases:
    posterior = RenewalPosterior

    def __init__(
        self,
        cases: Any,
        interval: GenerationInterval,
        *,
        delay: Any,
        truncation: Any,
        batches: bool | None,
        week_label: str | None,
        negatives: str,
        holidays: Any,
        imported: Any = None,
        population: float | None = None,
        max_delay: int | None = None,
    ) -> None:
        one_of("negatives", negatives, ("missing", "redistribute", "zero", "error"))
        if late := late_reports(cases, truncation, max_delay, holidays):
            cases, batches = cases.counts(), bool(batches)  # the nowcast knows the days without reports
        self.counts = counts = check_counts(
            cases, negatives=negatives, min_length=_LEAST_ROWS, whole=True, week_label=week_label
        )
        self.notes = (*counts.notes, *(late.notes if late else ()))
        if imported is None and isinstance(cases, pd.DataFrame):
            imported = cases.get("imported")
        self._survey = partial(
            survey, counts, interval, delay=delay, truncation=truncation, imported=imported, late=late
        )
        self._batches = batches
        self.data = self._survey(batches=counts.dated if batches is None else batches)
        days = self.data.index[self.data.first :]
        self.days = len(days)
        self.holidays = holiday_mask(holidays, days.append(following(days, MAX_HORIZON + 7)))
        self._earlier_cases = 0.0 if counts.earlier is None else float(counts.earlier["cases"].sum())
        self._depleted, self._population = population is not None, counts.population
        if population is not None:
            so_far = self._earlier_cases + counts.frame["cases"].sum()
            self._population = number(
                "population (which must exceed the cases so far)", population, above=so_far
            )
        self.described = described(interval, delay, truncation) | {
            "batches": bool(counts.dated if batches is None else batches),
            "negatives": negatives,
            "population": self._population,
            "earlier_cases": self._earlier_cases,
            **({"max_delay": late.max_delay} if late else {}),
        }

    @property
    def observed(self) -> pd.Series:
        """Weekly rows are dated by their last day."""
        period = self.counts.period
        return self.counts.frame["cases"].set_axis(self.data.index[period - 1 :: period])

    def as_given(self) -> None:
        """See the counts as EpiEstim does: with nothing before them, and no batches unless the user asked."""
        with quietly():
            self.data = replace(self._survey(batches=bool(self._batches)), before=None)
        self.described = self.described | {"batches": bool(self._batches)}

    def settings(self, asked: Settings, weekday: bool | None, robust: bool | None) -> Settings:
        dated, daily = self.counts.dated, self.counts.period == 1
        if weekday and not daily:
            raise InputError("Weekly totals cannot show weekday effects.")
        return asked._replace(
            weekday=dated and daily if weekday is None else bool(weekday),
            robust=dated if robust is None else bool(robust),
        )

    def design(self, settings: Settings, weekday: str) -> Design:
        return self.data.design(weekday=weekday if settings.weekday else "none", robust=settings.robust)

    def seen(self, design: Design, settings: Settings) -> Seen:
        return counted(design, settings, self.holidays[: len(design.counts)], self.data.completeness_draws)

    def prepare(self, asked: Settings, weekday: bool | None, robust: bool | None) -> Prepared:
        settings = self.settings(asked, weekday, robust)
        design = self.design(settings, "fixed")
        enough_reports(design, -1)
        return Prepared(design, {"cases": self.seen(design, settings)}, settings, self.data.before)

    def fields(
        self, design: Design, rt: NDArray, changes: Any, settings: dict, notes: Sequence[str] = ()
    ) -> dict[str, Any]:
        """Those of every `Rt`. `rt` and `changes` count days from the first case."""
        data, rows = (
            self.data,
            {"period": self.counts.period, "pending_days": int(self.data.schedule.pending)},
        )
        return (
            dated_fields(data.index, design, rt, changes)
            | rows
            | {
                "observed": self.observed.to_frame(),
                "settings": self.described | settings | rows,
                "notes": (*self.notes, *data.notes, *data.remarks(design), *notes),
                "population": self._population,
                "depleted": self._depleted,
                "truncated": self.described["truncation"] is not None or data.completeness_draws is not None,
                "earlier_cases": self._earlier_cases,
            }
        )

    def found(self, drawn: Drawn, **fields: Any) -> HiddenRt:
        ahead = np.flatnonzero(self.holidays[drawn.log_rt.shape[-1] :])
        return HiddenRt(holidays_ahead=ahead, **fields)
