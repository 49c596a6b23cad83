"""Findings and plots into HTML."""

import base64
import io
from collections.abc import Callable, Mapping, Sequence
from importlib.metadata import version
from importlib.resources import files
from typing import Any

import jinja2
import matplotlib.pyplot as plt
from matplotlib.axes import Axes

from bayesepi._base import plotting
from bayesepi._base.messages import day_name
from bayesepi._methods.nowcast.result import Nowcast
from bayesepi._results.forecast import unit_of
from bayesepi._results.result import estimate_of, presentation_of
from bayesepi_inference.diagnostics import HEADLINE_ESS, HEADLINE_RHAT, MAX_RHAT, MIN_ESS

from .agreement import Agreement, agreements


def render(
    results: Mapping[str, Any],
    *,
    left_out: Mapping[str, str],
    nowcast: Nowcast | None,
    region: str,
    extent: str,
    problems: Sequence[str],
    notes: Mapping[str, Sequence[str]],
    settings: Mapping[str, str],
    events: Mapping[str, Any],
    seed: int,
    as_flags: Callable[[str], str],
) -> str:
    """The first of `results` leads the page."""
    first = next(iter(results.values()))
    forecast, lead = first.forecast(14, seed=seed), presentation_of(first).lead
    agreed = agreements({name: estimate_of(result) for name, result in results.items()})
    changed = any(len(result.change_points) for result in results.values())
    assert lead is not None
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    environment.filters |= {"day": day_name, "flags": as_flags}
    template = environment.from_string((files(__package__) / "report.html").read_text("utf-8"))
    return template.render(
        answer=lead(estimate_of(first), forecast),
        rule={"rhat": (HEADLINE_RHAT, MAX_RHAT), "ess": (HEADLINE_ESS, MIN_ESS)},
        forecast=_picture(forecast.plot()),
        weeks=forecast.weekly().to_frame(),
        unit=unit_of(forecast),
        nowcast=nowcast,
        nowcast_picture=nowcast and _picture(nowcast.plot()),
        results=results,
        pictures={
            name: _picture(result.plot(ax=plotting.panels(1)[0], events=events))
            for name, result in results.items()
        },
        timeline=changed and _picture(_timeline(results, agreed)),
        agreed=agreed,
        left_out=left_out,
        region=region,
        extent=extent,
        problems=problems,
        notes=notes,
        settings=settings,
        version=version("bayesepi"),
    )


def _timeline(results: Mapping[str, Any], agreed: Sequence[Agreement]) -> Axes:
    ax = plotting.panels(1)[0]
    for row, result in enumerate(results.values()):
        ax.plot(result.index[[0, -1]], [row, row], color="#dddddd", linewidth=1)
        ax.plot(result.change_points, [row] * len(result.change_points), "^", color=plotting.VERMILION)
    for number, (first, last, *_) in enumerate(agreed):
        ax.axvspan(
            first, last, color=plotting.SKY, alpha=0.3, linewidth=3, label=None if number else "methods agree"
        )
    ax.set_yticks(range(len(results)), list(results))
    ax.set_ylim(len(results) - 0.5, -0.5)
    return plotting.finish(ax, "")


def _picture(ax: Axes) -> str:
    figure: Any = ax.figure
    figure.set_size_inches(6.2, 2.7)  # small, so that the lettering is still legible on a phone
    figure.savefig(buffer := io.BytesIO(), format="png", dpi=190)
    plt.close(figure)
    return "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode()
