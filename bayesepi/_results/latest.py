"""A result in one row: its last estimate that the data inform, and what comes next."""

from typing import Any, NamedTuple

import numpy as np

from bayesepi._base.messages import day_name
from bayesepi._data.counts import NEVER_FALL
from bayesepi_inference.days import HORIZON

from .forecast import total_of
from .result import Result, estimate_of, presentation_of


class Latest(NamedTuple):
    day: Any
    band: Any  # the estimate, and its lower and upper ends
    flag: str
    probability_of_growth: float
    growth_rate: float
    ahead: Any  # the band of all the reports up to the `HORIZON`
    failure: str  # to converge
    cautions: list[str]
    notes: list[str]
    unestimated: int  # days at the end
    last_flag: str

    def row(self) -> dict[str, Any]:
        """With the `reason` for which to doubt it, if there is one."""
        doubts = [self.failure] * bool(self.failure) + self.cautions
        doubts += [f"The latest estimate is weak ({self.flag})."] * bool(self.flag)
        if self.unestimated > 7:  # up to a week may pass between reports
            doubts.append(f"The last {self.unestimated} days have no estimate ({self.last_flag}).")
        ahead = f"next_{HORIZON}_days"
        return {
            "status": "warning" if doubts else "ok",
            "reason": " ".join(doubts),
            "notes": " ".join(self.notes),
            "converged": not self.failure,
            "date": day_name(self.day) if hasattr(self.day, "date") else int(self.day),
            **dict(zip(("estimate", "lower", "upper"), map(float, self.band), strict=True)),
            "flag": self.flag,
            "probability_of_growth": float(self.probability_of_growth),
            "doubling_time": float(np.log(2) / self.growth_rate) if self.growth_rate else np.inf,
            **dict(zip((ahead, f"{ahead}_lower", f"{ahead}_upper"), map(float, self.ahead), strict=True)),
        }


def latest_of(result: Result) -> Latest:
    found, told = estimate_of(result), presentation_of(result)
    position, frame, flags = found.last_informed(), result.to_frame().to_numpy(), result.flags
    failure, cautions = "" if found.converged else told.failure(found), told.cautions(found)
    cautions += [NEVER_FALL] * (NEVER_FALL in result.notes)
    return Latest(
        found.index[position],
        frame[position, :3],
        flags.iloc[position],
        *told.growth(found),
        total_of(result.forecast(HORIZON)),
        failure,
        cautions,
        [note for note in result.notes if note not in (failure, *cautions)],
        int(np.isfinite(frame[::-1, 0]).argmax()),
        flags.iloc[-1],
    )
