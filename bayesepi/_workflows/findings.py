"""All that can be said of a series without fitting it."""

import pandas as pd

from bayesepi._base.messages import day_name
from bayesepi._data.calendar import on_regular_grid
from bayesepi._data.reading.inspection import problems
from bayesepi._results.checking import incomplete_rows


def findings(counts: pd.DataFrame, negatives: str = "missing") -> list[str]:
    """How it was read, and then what looks wrong."""
    notes, found = counts.attrs["notes"], list(problems(counts, negatives))
    if rows := incomplete_rows(counts.iloc[:, 0].to_numpy(), on_regular_grid(counts)[1]):
        found.append(
            f"The counts from {day_name(counts.index[-rows])} on fall so far below those before that they look "
            "incomplete."
        )
    doubted = any("a guess" in note or "likely a slip" in note for note in notes)
    return [*notes, *(found or [f"Nothing {'else ' if doubted else ''}looks wrong."])]
