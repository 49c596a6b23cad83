"""Reading a source once, and trying options on it until it is understood or every question is known."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from bayesepi._base.arguments import one_of
from bayesepi._base.messages import InputError, quietly, warn
from bayesepi._data.foreign import as_pandas

from .dataset import KINDS, Dataset
from .file import Source
from .options import Options
from .questions import asking_once
from .sources import name_of
from .tables import read_table


def open_series(source: Any, options: Options, region: str | None) -> tuple[Dataset, pd.DataFrame]:
    """The source's regions, and the counts of one."""
    sources = _loaded(source, options)

    def read(options: Options, region: str | None) -> tuple[Dataset, pd.DataFrame, list[str]]:
        with quietly() as warnings:  # a trial with guessed answers has nothing to warn of
            dataset = Dataset(sources, options)
            return dataset, dataset[region], warnings

    dataset, counts, warnings = asking_once(read, options, region)
    for message in warnings:
        warn(message)
    return dataset, counts


def open_regions(source: Any, options: Options, *, or_the_series: bool = False) -> Dataset:
    """What concerns the whole file is asked now. With `or_the_series`, so is what concerns a file without regions."""
    sources = _loaded(source, options)

    def read(options: Options, _region: str | None) -> Dataset:
        dataset = Dataset(sources, options)
        if or_the_series and is_one_series(dataset):
            with quietly():
                dataset[None]
        for file in dataset._files:
            _ = file.cumulative  # raises now what would be raised for every region
        return dataset

    return asking_once(read, options, None)


def is_one_series(dataset: Dataset) -> bool:
    """Whether nothing says that the file holds several regions, each to be read alone."""
    return len(dataset) == 1 or dataset._files[0].records.layout in ("line list", "a column a region")


def an_example(dataset: Dataset) -> dict[str, Any]:
    """The options that read one of several regions."""
    region = dataset._files[0].places.fullest
    try:
        with quietly():
            dataset[region]
    except InputError as error:
        return {"region": region} | getattr(error, "answers", {})
    return {"region": region}


def _loaded(source: Any, options: Options) -> list[Source]:
    kinds: list[tuple[str | None, Any]]
    if isinstance(source := as_pandas(source), Mapping):
        kinds = [(one_of("A file's kind", kind, KINDS), each) for kind, each in source.items()]
    else:
        kinds = [(None, each) for each in (source if type(source) in (list, tuple) else [source])]
    return [Source(name_of(each), read_table(each, options), kind) for kind, each in kinds]
