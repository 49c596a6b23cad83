"""A progress bar for long work."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from bayesepi_inference import progress


@contextmanager
def showing_progress(*, log: bool = False) -> Iterator[None]:
    """On a terminal, a bar with the time remaining. Elsewhere, with `log`, a line for each tenth of the work."""
    if progress.is_heard():
        yield
        return
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True, force_jupyter=False)
    drawn = console.is_terminal and sys.stderr.isatty()
    with Progress(console=console, transient=True, disable=not drawn, speed_estimate_period=600) as bar:
        line = bar.add_task("Starting", total=None)
        said: dict[str, tuple[int, float]] = {}

        def show(task: str, done: int, total: int) -> None:
            bar.update(line, description=task, completed=done, total=total)
            tenth, now = 10 * done // max(total, 1), bar.get_time()
            if (
                log
                and not drawn
                and (task not in said or (tenth > said[task][0] and now > said[task][1] + 30))
            ):
                left = bar.tasks[0].time_remaining if task in said else None
                print(
                    f"{task}..." + (f" {done:,} of {total:,}, about {left:.0f} s left" if left else ""),
                    file=sys.stderr,
                )
                said[task] = tenth, now

        with progress.listening(show):
            yield
