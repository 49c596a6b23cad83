from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from ..._files import check_folder, staged
from ..._messages import InputError
from ..model_choice import call
from ..options import Events, Method, Out, Output, People
from ..renewal_options import Transmission
from ..source import Source
from ..terminal import as_flags, working

_TITLES = {
    "rt": "Rt",
    "contact": "Contact kinks",
    "fractional": "Contact drift",
    "phases": "Growth phases",
    "sir": "Piecewise SIR",
}


def report(
    source: Source,
    transmission: Transmission,
    people: People,
    method: Method,
    out: Out = Path("results"),
    event: Events = None,
) -> None:
    """One HTML page for a health officer, from all five models. With --point, only Rt is sampled.

    \b
    Example:
      bayesepi report example:regions --region North --population 1000000 --si-mean 4.8 --si-sd 2.3 --out results
    """
    from ..._batch.jobs import Job, Recipe, attempt
    from ..._reading import inspection
    from ..._report.page import render

    counts, events, results, left_out = source.read(), Output(event=event).events(), {}, {}
    check_folder(out)
    notes = {"How the file was read": [as_flags(note) for note in counts.attrs["notes"]]}
    with working():
        for model, title in _TITLES.items():
            arguments = call(
                model,
                source,
                transmission if model == "rt" else Transmission(),
                People() if model in ("rt", "phases") else people,
                Method(True, method.seed) if method.point and model != "rt" else replace(method, point=False),
            )
            outcome = attempt(Job(title, Recipe.of(**arguments), counts))
            if outcome.result is None and model == "rt":
                raise InputError(outcome.failure)
            if outcome.result is None:
                left_out[title] = as_flags(outcome.failure)
            else:
                results[title], notes[title] = outcome.result, [as_flags(note) for note in outcome.remarks()]
        settings = {"File": ", ".join(Path(file).name for file in source.files)} | _set(
            source, transmission, people, method
        )
        page = render(
            results,
            left_out=left_out,
            region=counts.attrs["region"] or settings["File"],
            extent=inspection.extent(counts),
            problems=[as_flags(problem) for problem in inspection.problems(counts)],
            notes=notes,
            settings=settings,
            events=events,
        )
    with staged(out) as folder:
        (folder / "report.html").write_text(page, "utf-8")
    print(results["Rt"].summary())
    for title, reason in left_out.items():
        print(f"{title} is left out. {reason}")
    print(f"Wrote {out / 'report.html'}.")


def _set(*groups: Any) -> dict[str, str]:
    """The flags that differ from their defaults."""
    values = (
        (field, getattr(group, field.name))
        for group in groups
        for field in fields(group)
        if field.name != "files"
    )
    return {
        f"--{field.name.replace('_', '-')}": f"{value:,.12g}" if isinstance(value, float) else str(value)
        for field, value in values
        if value != field.default
    }
