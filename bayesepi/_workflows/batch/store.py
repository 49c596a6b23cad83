"""The regions' outcomes, kept in memory or written to a folder as they finish."""

import hashlib
import json
import re
import unicodedata
import uuid
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow
import pyarrow.parquet

from bayesepi._base.files import staged
from bayesepi._results.result import Result
from bayesepi._workflows.loading import load

from .fingerprint import fingerprint, fingerprint_in_0_1
from .jobs import Job, Outcome, Record

PART = 200  # regions in one file


class Store:
    """In memory."""

    path: Path | None = None

    def __init__(self) -> None:
        self._outcomes: dict[str, Any] = {}

    def finished(self, job: Job) -> Record | None:
        return None

    def keep(self, outcomes: Iterable[Outcome]) -> Iterator[Record]:
        for outcome in outcomes:
            self._outcomes[outcome.job.name] = outcome
            yield outcome.record()

    def tidy_up(self, records: Sequence[Record]) -> None:
        """At the end of a run."""

    def result(self, name: str) -> Result:
        return self._outcomes[name].result

    def estimates(self, files: Mapping[str, str]) -> pd.DataFrame:
        """Of these regions, in their order."""
        return _joined({name: self._outcomes[name].estimates for name in files})


class Folder(Store):
    """Three files a region: its result, its estimates, and a record that is only there when those are whole."""

    path: Path

    def __init__(self, path: Path) -> None:
        self.path = path

    def finished(self, job: Job) -> Record | None:
        name = job.name
        try:
            record = json.loads(self._file(name, "json").read_text("utf-8"))
        except (OSError, ValueError):
            return None
        whole = self._file(name, "nc").is_file() and self._file(name, "parquet").is_file()
        if not whole or (kept := record.pop("fingerprint", None)) is None:
            return None
        if kept == fingerprint(job):
            return record
        return record | {"older": True} if kept == fingerprint_in_0_1(job) else None

    def keep(self, outcomes: Iterable[Outcome]) -> Iterator[Record]:
        return map(self._keep, outcomes)

    def result(self, name: str) -> Result:
        return load(self._file(name, "nc"))

    def estimates(self, files: Mapping[str, str]) -> pd.DataFrame:
        return _joined({name: pd.read_parquet(self._file(name, "parquet")) for name in files})

    def _keep(self, outcome: Outcome) -> Record:
        name = outcome.job.name
        self._file(name, "json").unlink(missing_ok=True)
        if outcome.result is None or outcome.estimates is None:
            return outcome.record()
        saved = self._file(name, "nc")
        record = outcome.record() | {
            "fingerprint": fingerprint(outcome.job),
            "file": saved.relative_to(self.path).as_posix(),
        }
        outcome.result.save(saved)
        with staged(saved.parent) as scratch:
            outcome.estimates.to_parquet(scratch / self._file(name, "parquet").name)
        with staged(saved.parent) as scratch:
            (scratch / self._file(name, "json").name).write_text(json.dumps(record), "utf-8")
        return record

    def _file(self, name: str, suffix: str) -> Path:
        """The name's letters are for people; the hash keeps any two names apart, on any file system."""
        letters = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
        stem = re.sub("[^a-z0-9]+", "-", letters.lower()).strip("-")[:40] or "region"
        digest = hashlib.sha256(name.encode(errors="replace")).hexdigest()[:16]
        return self.path / "results" / f"{stem}-{digest}.{suffix}"


class Parts(Store):
    """For fast batches: the estimates of many regions in each file, with their records as its metadata."""

    path: Path

    def __init__(self, path: Path) -> None:
        self.path = path

    def __reduce__(self) -> tuple:
        return Parts, (self.path,)  # a worker needs no earlier records

    def finished(self, job: Job) -> Record | None:
        return self._earlier.get(fingerprint(job)) if self._earlier else None

    def keep(self, outcomes: Iterable[Outcome]) -> Iterator[Record]:
        outcomes = iter(outcomes)
        while part := list(islice(outcomes, PART)):
            if tables := {each.job.name: each.estimates for each in part if each.estimates is not None}:
                file = {"file": f"results/part-{uuid.uuid4().hex}.parquet"}
                records = [each.record() | file for each in part if each.estimates is not None]
                self._write(self.path / file["file"], _joined(tables), records)
                yield from records
            yield from (each.record() for each in part if each.estimates is None)

    def tidy_up(self, records: Sequence[Record]) -> None:
        """Remove the files whose regions have all been done again."""
        done = {record["region"] for record in records if record["file"]}
        needed = {record["file"] for record in records}
        needed |= {record["file"] for record in self._earlier.values() if record["region"] not in done}
        for file in {record["file"] for record in self._earlier.values()} - needed:
            (self.path / file).unlink(missing_ok=True)

    def estimates(self, files: Mapping[str, str]) -> pd.DataFrame:
        by_region = pd.Series(files)
        tables = (
            pd.read_parquet(self.path / str(file), filters=[("region", "in", list(names))])
            for file, names in by_region.groupby(by_region).groups.items()
        )
        return pd.concat(tables).sort_values(
            "region", key=by_region.index.get_indexer, kind="stable", ignore_index=True
        )

    @cached_property
    def _earlier(self) -> dict[str, Record]:
        """By fingerprint. The regions of a damaged file are done again."""
        found: dict[str, Record] = {}
        for file in sorted(self.path.glob("results/part-*.parquet")):
            with suppress(OSError, ValueError, KeyError, TypeError):
                records = json.loads(pyarrow.parquet.read_schema(file).metadata[b"records"])
                found |= {each["fingerprint"]: each | {"file": f"results/{file.name}"} for each in records}
        return found

    def _write(self, file: Path, estimates: pd.DataFrame, records: list[Record]) -> None:
        table = pyarrow.Table.from_pandas(estimates)
        table = table.replace_schema_metadata(table.schema.metadata | {b"records": json.dumps(records)})
        with staged(file.parent) as scratch:
            pyarrow.parquet.write_table(table, scratch / file.name)


def _joined(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(tables, names=["region"]).reset_index("region").reset_index(drop=True)
