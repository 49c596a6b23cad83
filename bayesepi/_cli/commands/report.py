from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import bayesepi as be
from bayesepi._base.destination import Destination
from bayesepi._base.messages import InputError, and_listing
from bayesepi._methods.registry import METHODS, takes

from ..model_choice import arguments_for
from ..options import Events, MaxDelay, Method, Out, Output, People, ReportDateColumn, given, holidays_of
from ..renewal_options import Transmission
from ..signal_options import SignalOptions
from ..source import Source
from ..terminal import as_flags, working


def report(
    source: Source,
    transmission: Transmission,
    signals: SignalOptions,
    people: People,
    method: Method,
    out: Out = Path("results"),
    event: Events = None,
    report_date_column: ReportDateColumn = None,
    max_delay: MaxDelay = None,
) -> None:
    """One HTML page for a health officer, from all five models. With --point, only Rt is sampled.

    With --report-date-column, it has a nowcast too.

    \b
    Example:
      bayesepi report example:regions --region North --population 1000000 --si-mean 4.8 --si-sd 2.3 --out results
    """
    from bayesepi._methods.nowcast.result import settled_counts
    from bayesepi._workflows.batch.jobs import Job, Recipe, attempt
    from bayesepi._workflows.findings import extent, problems
    from bayesepi._workflows.report.page import render

    now = None
    refused: dict[str, list[str]] = {}
    results: dict[str, Any] = {}
    destination = Destination(out, ["report.html"], [*source.files, *signals.files()])
    if report_date_column is not None:
        triangle, holidays = source.read_triangle(report_date_column), holidays_of(transmission.holidays)
        now = be.nowcast(triangle, max_delay=max_delay, holidays=holidays, seed=method.seed)
        counts = settled_counts(now, triangle)
    elif max_delay is not None:
        raise InputError("--max-delay needs --report-date-column.")
    else:
        counts = source.read()
    notes = {"How the file was read": [as_flags(note) for note in counts.attrs["notes"]]}
    if now is not None:
        notes["Late reports"] = [as_flags(note) for note in now.notes if note not in counts.attrs["notes"]]
    views, events = signals.read(source), Output(event=event).events(counts.index)
    with working(method.device):
        for each in METHODS.values():
            title, point = each.title, method.point and bool(results)
            options = {} if point else replace(method, point=False).options()
            arguments = arguments_for(each.model, source, transmission, people)
            late = now is not None and takes(each.model, "max_delay")
            arguments |= given(max_delay=max_delay if late else None)
            recipe = Recipe.of(each.model, point, method.seed, options, **arguments)
            own_views = views if takes(each.model, "signals") else None
            outcome = attempt(Job(title, recipe, triangle if late else counts, signals=own_views))
            if outcome.result is None and not results:  # the first leads the page
                raise InputError(outcome.failure)
            if outcome.result is None:
                refused.setdefault(as_flags(outcome.failure), []).append(title)
            else:
                own = [note for note in outcome.remarks() if now is None or note not in now.notes]
                results[title], notes[title] = outcome.result, list(map(as_flags, own))
        left_out = {
            f"{and_listing(titles)} {'is' if len(titles) == 1 else 'are'} left out.": reason
            for reason, titles in refused.items()
        }
        settings = {"File": ", ".join(Path(file).name for file in source.files)} | _set(
            source, transmission, signals, people, method
        )
        settings |= given(**{"--report-date-column": report_date_column, "--max-delay": max_delay})
        page = render(
            results,
            left_out=left_out,
            nowcast=now,
            region=counts.attrs["region"] or settings["File"],
            extent=extent(counts if now is None else triangle.counts().to_frame()),
            problems=[as_flags(problem) for problem in problems(counts)],
            notes=notes,
            settings=settings,
            events=events,
            seed=method.seed,
            as_flags=as_flags,
        )
    with destination.writing() as folder:
        (folder / "report.html").write_text(page, "utf-8")
    if now is not None:
        print(now.summary())
    print(as_flags(next(iter(results.values())).summary()))
    for which, reason in left_out.items():
        print(which, reason)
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
        f"--{field.name.replace('_', '-')}": _shown(value)
        for field, value in values
        if value != field.default
    }


def _shown(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, list):
        return "; ".join(map(str, value))
    return f"{value:,.12g}" if isinstance(value, float) else str(value)
