"""The part that the methods' commands share: run the model, write four files, say the answer."""

import json
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from bayesepi._base.destination import Destination
from bayesepi._base.messages import InputError, day_name
from bayesepi._base.tables import write_table

from .options import Method, Output
from .terminal import as_flags, print_notes, working

if TYPE_CHECKING:
    import pandas as pd

    from bayesepi._results.forecast import Forecast
    from bayesepi._results.result import Result

FILES = ("result.nc", "estimates.csv", "summary.json", "plot.png")


class Further(NamedTuple):
    """More files of a run. `write(result, folder)` returns what to say of them, or why some could not be made."""

    names: Sequence[str] = ()
    write: Callable[[Any, Path], str | InputError | None] = lambda *_: None


NO_MORE = Further()


def conclude(destination: Destination, said: str | InputError | None) -> None:
    """A refusal comes last, so that the long work is kept."""
    if isinstance(said, str) and said:
        print(said)
    print(destination.wrote())
    if isinstance(said, InputError):
        raise said


def answer(
    model: Any,
    days: "pd.Index | None",
    method: Method,
    output: Output,
    *,
    inputs: Iterable[object],
    fit: dict[str, Any],
    sample: dict[str, Any],
    fast: bool = False,
    paper_rule: bool = False,
    further: Further = NO_MORE,
) -> None:
    """`fit` and `sample` are the options that the user gave for each; only one of the two is run.

    `inputs` are the files that were read.
    """
    options, events = method.options(fit, sample, fast=fast), output.events(days)
    destination = Destination(output.out, [*FILES, *further.names], inputs)
    with working(method.device):
        posterior = getattr(model, "approximate" if fast else "sample")
        with ThreadPoolExecutor(1) as meanwhile:  # compiled programs leave Python idle
            meanwhile.submit(import_module, "matplotlib.pyplot")
            result = model.fit(**options) if method.point else posterior(seed=method.seed, **options)
        rule = {"paper_rule": True} if paper_rule else {}
        forecast = result.forecast(output.horizon, seed=method.seed, **rule) if output.horizon else None
        figure = result.plot(events=events, forecast=forecast).figure
        with destination.writing() as folder:
            write_table(_estimates(result), folder / "estimates.csv")
            (folder / "summary.json").write_text(json.dumps(_summary(result, forecast), indent=2), "utf-8")
            figure.savefig(folder / "plot.png", dpi=130)
            result.save(folder / "result.nc")
            said = further.write(result, folder)
    summary = result.summary()
    print_notes(note for note in result.notes if note not in summary)
    print(as_flags(summary))
    if forecast is not None:
        print(as_flags(forecast.summary()))
    if not result.converged:
        print("These figures have NOT converged; see the note above.")
    conclude(destination, said)


def _estimates(result: "Result") -> "pd.DataFrame":
    """The main quantity as estimate, lower and upper; then the others, with their names as prefixes."""
    import pandas as pd

    from bayesepi._results.result import estimate_of

    others = [result.to_frame(name).add_prefix(f"{name}_") for name in result.quantities[1:]]
    return pd.concat([result.to_frame(), *estimate_of(result).columns(), *others], axis=1).rename_axis("date")


def _summary(result: "Result", forecast: "Forecast | None") -> dict[str, Any]:
    from bayesepi._results.priors import as_text
    from bayesepi._results.result import estimate_of

    def rows(frame: "pd.DataFrame") -> list[dict[str, Any]]:
        return [{"date": day_name(day), **row} for day, row in frame.to_dict("index").items()]

    latest = rows(result.to_frame().iloc[[estimate_of(result).last_informed()]])
    summary = {
        "model": result.model,
        "method": result.method,
        "answer": result.summary(),
        "quantity": result.quantities[0],
        "latest": latest[0],
        "change_points": [day_name(day) for day in result.change_points],
        "converged": result.converged,
        "diagnostics": getattr(result, "diagnostics", None),
        "params": result.params,
        "settings": result.settings,
        "priors": {name: as_text(x.law) for name, x in estimate_of(result).priors.items()},
        "notes": result.notes,
        "forecast": rows(forecast.to_frame()) if forecast else None,
    }
    # JSON has no NaN or infinity.
    return json.loads(
        json.dumps(summary, default=lambda value: value.tolist()), parse_constant=lambda _: None
    )
