"""What `GrowthPhases` returns."""

import numpy as np
import pandas as pd

from bayesepi._base.arguments import whole_number
from bayesepi._base.messages import InputError
from bayesepi._methods.piecewise.result import TrendPosterior
from bayesepi._results.fading import FadingForecast
from bayesepi._results.presentation import Presentation
from bayesepi._results.result import Fit
from bayesepi_inference import progress

from . import plots, text
from .fields import Lines, bridged
from .forecast import forecast

_SAME_CHANGE = 3  # days
_PRESENTATION = Presentation(
    text.answer, forecast, failure=text.failure, plot_data=plots.totals, decorate=plots.observations
)


class PhasesFit(
    FadingForecast[Lines], Fit[Lines], model="GrowthPhases", saved_as="phases.fit", presentation=_PRESENTATION
):
    """Phases of growth. `objective` is the residual sum of squares of their lines."""

    def stability(self, draws: int = 100) -> pd.DataFrame:
        """How each change fares when the random intervals are drawn afresh, at the same threshold.

        `found` is the share of draws with a change within three days. `earliest` and `latest` are the 5% and
        95% quantiles of the nearest change's date.
        """
        if (search := self._found.search) is None:
            raise InputError("The changes were given, so they do not depend on random intervals.")
        (opening, y), own, nearest = bridged(self.observed), np.array(self._found.changes, int), []
        for draw in range(whole_number("draws", draws, least=1, most=10_000)):
            progress.report("Drawing intervals", draw, draws)
            if len(found := opening + np.array(search._replace(seed=search.seed + 1 + draw).changes(y), int)):
                nearest.append(found[np.abs(found - own[:, None]).argmin(1)])
        table = pd.DataFrame(index=self.change_points.rename("change"))
        table["found"] = sum(np.abs(days - own) <= _SAME_CHANGE for days in nearest) / draws
        for name, level in ("earliest", 0.05), ("latest", 0.95):
            table[name] = (
                self.index[np.quantile(nearest, level, axis=0, method="nearest")] if nearest else np.nan
            )
        return table


class PhasesPosterior(
    TrendPosterior, model="GrowthPhases", saved_as="phases.posterior", presentation=_PRESENTATION
):
    """The posterior of the phases of growth."""
