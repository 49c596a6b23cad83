"""Series that a model makes before it has seen the data."""

from dataclasses import dataclass

import pandas as pd

from bayesepi._base import plotting
from bayesepi._base.arguments import one_of
from bayesepi._base.plotting import Axes

from .bands import summarise, tail

_SHOWN = 10  # draws


@dataclass(frozen=True, eq=False, repr=False)
class PriorPredictive:
    """Series drawn from a model's priors. What has a flat prior, such as the level, is taken from the data.

    Attributes:
        observed: The data, to compare with.
    """

    observed: pd.Series
    _paths: dict[str, pd.DataFrame]  # each is dates by draws, and the first is like the data

    @property
    def quantities(self) -> tuple[str, ...]:
        """The names that `to_frame` and `plot` take; the first is the default."""
        return tuple(self._paths)

    @property
    def draws(self) -> pd.DataFrame:
        """The simulated data, as dates by draws."""
        return self._path(None).rename_axis(columns="draw")

    def to_frame(self, quantity: str | None = None, *, level: float = 0.95) -> pd.DataFrame:
        """The median and an equal-tailed band by date."""
        tail(level)
        return summarise((paths := self._path(quantity)).to_numpy().T, paths.index, level)

    def plot(self, quantity: str | None = None, *, ax: Axes | None = None, level: float = 0.95) -> Axes:
        """Plot some of the series and their band against the data, and return the axes."""
        paths, frame, name = (
            self._path(quantity),
            self.to_frame(quantity, level=level),
            quantity or self.quantities[0],
        )
        ax = plotting.own_or_given(ax)
        plotting.draw_band(ax, frame, label=f"prior: median and {100 * level:g}% band")
        ax.plot(paths.index, paths.iloc[:, :_SHOWN], color=plotting.BLUE, linewidth=0.4, alpha=0.4)
        shown = frame.stack()
        if name == self.quantities[0]:
            plotting.draw_points(ax, self.observed, label="observed", colour="black")
            shown = pd.concat([shown, self.observed])
        if paths.min(axis=None) >= 0 and name != "value":
            plotting.log_scale(ax, counts=bool(shown.min() == 0))
            ax.set_ylim(shown.min() / 1.5, shown.max() * 1.5)
        plotting.finish(ax, name.replace("_", " ").capitalize())
        ax.yaxis.label.set_parse_math(False)
        return ax

    def __repr__(self) -> str:
        return f"<{self.draws.shape[1]:,} series of {self.quantities[0]} from the priors>"

    def _repr_html_(self) -> str:
        return plotting.as_html(self.plot(), "Series from the priors, against the data")

    def _path(self, quantity: str | None) -> pd.DataFrame:
        return self._paths[one_of("quantity", quantity or self.quantities[0], self.quantities)]
