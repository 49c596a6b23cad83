"""The nowcast as a user calls it."""

from typing import Any

import numpy as np
import pandas as pd

from bayesepi._base.arguments import whole_number
from bayesepi._base.messages import ConvergenceWarning, InputError, day_name, warn
from bayesepi._data.triangle import Triangle, reports_of
from bayesepi_inference.nowcast.predictive import nowcast_counts
from bayesepi_inference.nowcast.preparing import steps_of

from .fields import Nowcasted
from .inputs import window_of
from .result import Nowcast, found_by

MAX_DRAWS, MAX_DELAYS, MAX_NUMBERS = 10_000, 10_000, 30_000_000


def nowcast(
    triangle: Triangle,
    *,
    max_delay: int | None = None,
    holidays: Any = None,
    draws: int = 1000,
    seed: int = 0,
) -> Nowcast:
    """What each date's count will be once its late reports are in.

    Args:
        triangle: From `read_triangle`.
        max_delay: In days, also for weekly dates. A count is nowcast as it will stand that long after its date. The
            default is the delay after which the counts have changed by under 1%. The limit is 120 days or weeks,
            and 10,000 for strata times delays.
        holidays: Days on which less is reported: a list of dates, or a code such as "DE" or "DE-BY".
        draws: How many, up to 10,000. Draws times strata times delays may be at most 30 million.
        seed: Of the draws.
    """
    reports, seed = reports_of(triangle), whole_number("seed", seed)
    draws = whole_number("draws", draws, least=10, most=MAX_DRAWS)
    window, notes = window_of(reports, max_delay, holidays)
    strata, _, delays = window.cells.shape
    if strata * delays > MAX_DELAYS:
        raise InputError(
            f"Strata times delays may be at most {MAX_DELAYS:,}, and there are {strata} strata with {delays} delays. "
            "Lower max_delay=, or keep some strata with where=."
        )
    if draws * strata * delays > MAX_NUMBERS:
        raise InputError(
            f"{strata} strata with {delays} delays allow at most {MAX_NUMBERS // (strata * delays):,} draws. Lower "
            "draws= or max_delay=."
        )
    notes = list(map(warn, notes))
    drawn = nowcast_counts(window.cells, window.calendar, draws=draws, seed=seed)
    if not drawn.converged:
        notes.append(
            warn("The fit of the delays has not converged. Try a shorter max_delay=.", ConvergenceWarning)
        )
    waited = reports.rows - len(reports.dates)
    dated = slice(delays - 1 - waited)
    # Nothing is to come if the last date has waited longer than any report ever took.
    if waited and not np.nan_to_num(steps_of(window.cells)[0][..., waited + 1 :]).any():
        drawn = drawn._replace(
            to_come=np.zeros_like(drawn.to_come), completeness=np.ones_like(drawn.completeness)
        )
    return Nowcast(
        Nowcasted(
            so_far=pd.DataFrame(reports.so_far().T, reports.dates),
            strata=reports.strata,
            to_come=drawn.to_come[..., dated],
            completeness=drawn.completeness[..., dated],
            delays=drawn.delays,
            window=window,
            as_of=day_name(triangle.as_of),
            seed=seed,
            converged=drawn.converged,
            notes=(*triangle.notes, *notes),
        )
    )


def completeness_draws(result: Nowcast) -> pd.DataFrame:
    """Dates by draws, for the dates that may still change: the share of the final count that is reported so far.

    Given a draw, a date's count so far is Poisson about the share times its final rate. The share is 0 where nothing
    could be known yet, and above 1 where more will be taken back than added.
    """
    found = found_by(result)
    return pd.DataFrame(found.shares.T, found.index[-found.recent :])
