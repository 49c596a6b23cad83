"""The regions' outcomes, kept in memory or written to a folder as they finish."""

import hashlib
import json
import re
import shutil
import unicodedata
import uuid
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow
import pyarrow.parquet

from bayesepi._base.files import check_folder, digest, staged
from bayesepi._results.result import Result
from bayesepi._workflows.loading import load

from .fingerprint import earlier_fingerprints, fingerprint
from .jobs import Job, Outcome, Record

PART = 200  # regions in one file
_OURS = re.compile(r"[a-z0-9-]+-[0-9a-f]{16}\.(nc|parquet|json)|part-[0-9a-f]{32}\.parquet")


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

    def result(self, name: str) -> Result:
        return self._outcomes[name].result

    def estimates(self, files: Mapping[str, str]) -> pd.DataFrame:
        """Of these regions, in their order."""
        return _joined({name: self._outcomes[name].estimates for name in files})


class Folder(Store):
    """Three files a region: its result, its estimates, and a record with the checksum of all three."""

    path: Path

    def __init__(self, path: Path) -> None:
        self.path = check_folder(path / "results").parent

    def finished(self, job: Job) -> Record | None:
        try:
            record = json.loads(self._file(job.name, "json").read_bytes())
            if not self._is_whole(job.name, record):
                return None
            kept = record.pop("fingerprint")
        except (OSError, ValueError, KeyError, TypeError):
            return None
        return _matching(job, {kept: record})

    def keep(self, outcomes: Iterable[Outcome]) -> Iterator[Record]:
        return map(self._keep, outcomes)

    def result(self, name: str) -> Result:
        return load(self._file(name, "nc"))

    def estimates(self, files: Mapping[str, str]) -> pd.DataFrame:
        return _joined({name: pd.read_parquet(self._file(name, "parquet")) for name in files})

    def _is_whole(self, name: str, record: Record) -> bool:
        if "checksum" in record:
            return record.pop("checksum") == _checksum(self._file(name, "nc"), record)
        # Releases 0.1 and 0.2 kept none. What is damaged does not open.
        pd.read_parquet(self._file(name, "parquet"))
        return bool(self.result(name)) and set(record) >= {"region", "status", "file", "estimate"}

    def _keep(self, outcome: Outcome) -> Record:
        if outcome.result is None or outcome.estimates is None:
            return outcome.record()
        saved = self._file(outcome.job.name, "nc")
        record = outcome.record() | {
            "fingerprint": fingerprint(outcome.job),
            "file": saved.relative_to(self.path).as_posix(),
        }
        with staged(saved.parent) as scratch:
            outcome.result.save(new := scratch / saved.name)
            outcome.estimates.to_parquet(new.with_suffix(".parquet"))
            text = json.dumps(record | {"checksum": _checksum(new, record)})
            new.with_suffix(".json").write_text(text, "utf-8")
        return record

    def _file(self, name: str, suffix: str) -> Path:
        """The name's letters are for people; the hash keeps any two names apart, on any file system."""
        letters = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
        stem = re.sub("[^a-z0-9]+", "-", letters.lower()).strip("-")[:40] or "region"
        mark = hashlib.sha256(name.encode(errors="replace")).hexdigest()[:16]
        return self.path / "results" / f"{stem}-{mark}.{suffix}"


class Parts(Store):
    """For fast batches: the estimates of many regions in each file, with their records as its metadata."""

    path: Path

    def __init__(self, path: Path) -> None:
        self.path = check_folder(path / "results").parent

    def __reduce__(self) -> tuple:
        return Parts, (self.path,)  # a worker needs no earlier records

    def finished(self, job: Job) -> Record | None:
        return _matching(job, self._earlier) if self._earlier else None

    def keep(self, outcomes: Iterable[Outcome]) -> Iterator[Record]:
        outcomes = iter(outcomes)
        while part := list(islice(outcomes, PART)):
            if tables := {each.job.name: each.estimates for each in part if each.estimates is not None}:
                records = [each.record() for each in part if each.estimates is not None]
                file = self._write(_joined(tables), records)
                yield from (record | {"file": file} for record in records)
            yield from (each.record() for each in part if each.estimates is None)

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
            with suppress(OSError, ValueError, KeyError, TypeError, pyarrow.ArrowException):
                if len(words := file.stem.split("-")) == 2:  # release 0.2 kept no checksum
                    pd.read_parquet(file)
                elif words[2] != digest(file)[:16]:
                    continue
                records = json.loads(pyarrow.parquet.read_schema(file).metadata[b"records"])
                found |= {each["fingerprint"]: each | {"file": f"results/{file.name}"} for each in records}
        return found

    def _write(self, estimates: pd.DataFrame, records: list[Record]) -> str:
        """Returns the file's name, which ends in its checksum."""
        table = pyarrow.Table.from_pandas(estimates)
        table = table.replace_schema_metadata(table.schema.metadata | {b"records": json.dumps(records)})
        with staged(self.path / "results") as scratch:
            pyarrow.parquet.write_table(table, file := scratch / "part")
            file = file.rename(scratch / f"part-{uuid.uuid4().hex}-{digest(file)[:16]}.parquet")
        return f"results/{file.name}"


def remove_others(folder: Path, needed: Iterable[str]) -> None:
    """What earlier runs left: the files of other regions and settings, and any scratch of a run that was killed."""
    stems = {Path(file).stem for file in needed}
    for path in list((folder / "results").iterdir()):
        if path.name.startswith(".writing-"):
            shutil.rmtree(path, ignore_errors=True)
        elif _OURS.fullmatch(path.name) and path.stem not in stems:
            path.unlink()


def _matching(job: Job, records: Mapping[str, Record]) -> Record | None:
    """`records` are by fingerprint. One from an earlier release says which."""
    if record := records.get(fingerprint(job)):
        return record
    earlier = earlier_fingerprints(job).items()
    return next((records[key] | {"release": release} for key, release in earlier if key in records), None)


def _checksum(result: Path, record: Record) -> str:
    parts = [digest(result), digest(result.with_suffix(".parquet")), record]
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()


def _joined(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(tables, names=["region"]).reset_index("region").reset_index(drop=True)
