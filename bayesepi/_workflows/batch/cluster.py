"""Jobs on a Dask cluster."""

from collections.abc import Callable, Generator, Iterator
from importlib.metadata import version
from itertools import islice
from typing import Any

from bayesepi._base.messages import InputError, listing

from .jobs import Job, Outcome


def check_releases(client: Any) -> None:
    """Another release could give other answers, or write files that this one cannot read."""
    # The question uses nothing of ours, so that any worker can answer it.
    theirs, ours = client.run(version, "bayesepi", on_error="return"), version("bayesepi")
    if others := {address: release for address, release in theirs.items() if release != ours}:
        workers = client.scheduler_info(n_workers=-1)["workers"]
        named = (
            f"{workers.get(address, {}).get('name', address)} has {release if isinstance(release, str) else 'none'}"
            for address, release in others.items()
        )
        raise InputError(f"Every worker needs bayesepi {ours}, and {listing(named)}.")


def in_chunks(
    client: Any, work: Callable[[list[Job]], list], jobs: Iterator[Job], size: int
) -> Generator[list, None, None]:
    """What `work` makes of each chunk, as they finish; or the outcomes of its failure."""
    from distributed import as_completed

    tasks = as_completed(loop=client.loop)
    chunks: dict[Any, list[Job]] = {}

    def top_up() -> None:
        """A few chunks for each worker, so that the data are read as they are needed."""
        while len(chunks) < 2 * max(sum(client.nthreads().values()), 1):
            if not (chunk := list(islice(jobs, size))):
                return
            chunks[task := client.submit(_checked, version("bayesepi"), work, chunk, pure=False)] = chunk
            tasks.add(task)

    try:
        top_up()
        for task in tasks:
            chunk = chunks.pop(task)
            try:
                done = task.result()
            except Exception as error:  # Dask reruns a task whose worker died, but not one that raised
                check_releases(client)
                done = [Outcome(job, None, f"The cluster failed: {error!r}") for job in chunk]
            top_up()
            yield done
    finally:
        client.cancel(list(chunks))


def _checked(release: str, work: Callable[[list[Job]], list], chunk: list[Job]) -> list:
    """For a worker that joined after the start."""
    if version("bayesepi") != release:
        raise InputError(f"A worker has bayesepi {version('bayesepi')}.")
    return work(chunk)
