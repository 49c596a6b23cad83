"""A fast batch, in groups of regions: pose their models, approximate them in one call, and check the results.

The first and last steps are Python for each region, so they run `on_host`. That leaves this process little to do
but to feed the devices.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

from bayesepi._base.messages import quietly
from bayesepi._methods.preparing import Prepared, can_be_prepared, prepared
from bayesepi_inference.programs import on_host

from .fingerprint import fingerprint
from .jobs import Job, Outcome, attempt, failed

GROUP_DAYS = 2048  # of all its regions together


def in_groups(jobs: Iterable[Job]) -> Iterator[list[Job]]:
    group, days = [], 0
    for job in jobs:
        group.append(job)
        if (days := days + job.days) >= GROUP_DAYS:
            yield group
            group, days = [], 0
    if group:
        yield group


def attempt_group(jobs: list[Job]) -> list[Outcome]:
    """Never raises."""
    if not can_be_prepared(jobs[0].recipe.model):
        return [_to_keep(attempt(job)) for job in jobs]
    try:
        ready, refused = on_host(_prepare, jobs)
        if not ready:
            return refused
        models = [model for _, model in ready]
        return refused + on_host(_check, ready, models[0].program([model.data for model in models]))
    except Exception as error:  # of a device or a process
        return [failed(job, error) for job in jobs]


def _prepare(jobs: list[Job]) -> tuple[list[tuple[Job, Prepared]], list[Outcome]]:
    ready, refused = [], []
    for job in jobs:
        try:
            with quietly():
                ready.append((job, prepared(job.model(), job.recipe.options)))
        except Exception as error:
            refused.append(failed(job, error))
    return ready, refused


def _check(ready: list[tuple[Job, Prepared]], answers: list[Any]) -> list[Outcome]:
    with quietly():
        return [
            _to_keep(attempt(job, partial(model.approximated, answer)))
            for (job, model), answer in zip(ready, answers, strict=True)
        ]


def _to_keep(outcome: Outcome) -> Outcome:
    """A fast result is quicker to work out again than to store. Its fingerprint shows if the data are the same."""
    if outcome.result is None:
        return outcome
    job, latest = outcome.job, outcome.latest | {"fingerprint": fingerprint(outcome.job)}
    return replace(outcome, job=Job(job.name, job.recipe, None), result=None, latest=latest)
