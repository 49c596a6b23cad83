"""Findings and plots into HTML."""

import base64
import io
from collections.abc import Mapping, Sequence
from importlib.metadata import version
from importlib.resources import files
from typing import Any

import jinja2
import matplotlib.pyplot as plt
from matplotlib.axes import Axes

from .. import _plotting as plotting
from .._messages import day_name
from .findings import Agreement, agreements, plain_answer


def render(
    results: Mapping[str, Any],
    *,
    left_out: Mapping[str, str],
    region: str,
    extent: str,
    problems: Sequence[str],
    notes: Mapping[str, Sequence[str]],
    settings: Mapping[str, str],
    events: Mapping[str, Any],
) -> str:
    """The first of `results` is the renewal model's posterior."""
    rt = next(iter(results.values()))
    forecast, agreed = rt.forecast(14, seed=rt.settings["seed"]), agreements(results)
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    environment.filters["day"] = day_name
    template = environment.from_string((files(__package__) / "report.html").read_text("utf-8"))
    return template.render(
        answer=plain_answer(rt, forecast),
        forecast=_picture(forecast.plot()),
        weeks=forecast.weekly().to_frame(),
        results=results,
        pictures={
            name: _picture(result.plot(ax=plotting.panels(1)[0], events=events))
            for name, result in results.items()
        },
        timeline=_picture(_timeline(results, agreed)),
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
    for number, (first, last, _) in enumerate(agreed):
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
