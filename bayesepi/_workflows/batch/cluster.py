"""Tasks on a Dask cluster."""

from collections.abc import Callable, Generator, Iterable
from importlib.metadata import version
from itertools import islice
from typing import Any

from bayesepi._base.messages import InputError, listing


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


def as_completed(
    client: Any, work: Callable[[Any], Any], tasks: Iterable[Any], failed: Callable[[Any, str], Any]
) -> Generator[Any, None, None]:
    """What `work` makes of each task, as they finish; or what `failed` makes of it, with the reason."""
    import distributed

    tasks, futures, running = iter(tasks), distributed.as_completed(loop=client.loop), dict[Any, Any]()

    def top_up() -> None:
        """A few tasks for each worker, so that the data are read as they are needed."""
        for task in islice(tasks, max(2 * max(sum(client.nthreads().values()), 1) - len(running), 0)):
            running[future := client.submit(_checked, version("bayesepi"), work, task, pure=False)] = task
            futures.add(future)

    try:
        top_up()
        for future in futures:
            task = running.pop(future)
            try:
                done = future.result()
            except Exception as error:  # Dask reruns a task whose worker died, but not one that raised
                check_releases(client)
                done = failed(task, f"The cluster failed: {error!r}")
            top_up()
            yield done
    finally:
        client.cancel(list(running))


def _checked(release: str, work: Callable[[Any], Any], task: Any) -> Any:
    """For a worker that joined after the start."""
    if version("bayesepi") != release:
        raise InputError(f"A worker has bayesepi {version('bayesepi')}.")
    return work(task)
