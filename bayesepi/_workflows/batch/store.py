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
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow
import pyarrow.parquet

from bayesepi._base.files import check_folder, digest, staged
from bayesepi._results.result import Result
from bayesepi._workflows.loading import load

from .fingerprint import earlier_fingerprints
from .jobs import Job, Outcome, Part, Record, joined

_OURS = re.compile(r"[a-z0-9-]+-[0-9a-f]{16}\.(nc|parquet|json)|part-[0-9a-f]{32}\.parquet")


class Store:
    """In memory."""

    path: Path | None = None

    def __init__(self) -> None:
        self._outcomes: dict[str, Any] = {}

    def finished(self, job: Job) -> Record | None:
        return None

    def keep(self, done: Iterable[Any]) -> Iterator[Record]:
        for outcome in done:
            self._outcomes[outcome.job.name] = outcome
            yield outcome.record()

    def result(self, name: str) -> Result:
        return self._outcomes[name].result

    def estimates(self, files: Mapping[str, str]) -> pd.DataFrame:
        """Of these regions, in their order."""
        return joined({name: self._outcomes[name].estimates for name in files})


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

    def keep(self, done: Iterable[Outcome]) -> Iterator[Record]:
        return map(self._keep, done)

    def result(self, name: str) -> Result:
        return load(self._file(name, "nc"))

    def estimates(self, files: Mapping[str, str]) -> pd.DataFrame:
        return joined({name: pd.read_parquet(self._file(name, "parquet")) for name in files})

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
        record = outcome.record() | {"file": saved.relative_to(self.path).as_posix()}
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


class Tables(Store):
    """For fast batches, in memory: the estimates of many regions in each table."""

    def __init__(self) -> None:
        self._tables: list[pd.DataFrame] = []

    def kept(self, fingerprint: str) -> Record | None:
        return None

    @property
    def from_earlier_release(self) -> bool:
        """Whether some of it is, so that only `finished` can tell what is done."""
        return False

    def keep(self, done: Iterable[Part]) -> Iterator[Record]:
        for records, estimates in done:
            sound = [record for record in records if record["status"] != "failed"]
            file = "" if estimates is None else self._write(estimates, sound)
            yield from (record | {"file": file * (record["status"] != "failed")} for record in records)

    def estimates(self, files: Mapping[str, str]) -> pd.DataFrame:
        order = pd.Index(list(files))
        return pd.concat(self._read(files)).sort_values(
            "region", key=order.get_indexer, kind="stable", ignore_index=True
        )

    def _write(self, estimates: pd.DataFrame, records: list[Record]) -> str:
        self._tables.append(estimates)
        return ""

    def _read(self, files: Mapping[str, str]) -> Iterator[pd.DataFrame]:
        return (table[table["region"].isin(list(files))] for table in self._tables)


class Parts(Tables):
    """The same as files, with the records as their metadata."""

    path: Path

    def __init__(self, path: Path) -> None:
        self.path = check_folder(path / "results").parent

    def __reduce__(self) -> tuple:
        return Parts, (self.path,)  # a worker needs no earlier records

    def finished(self, job: Job) -> Record | None:
        return _matching(job, self._earlier) if self._earlier else None

    def kept(self, fingerprint: str) -> Record | None:
        return self._earlier.get(fingerprint)

    @property
    def from_earlier_release(self) -> bool:
        return any(file.stem.count("-") == 1 for file in self.path.glob("results/part-*.parquet"))

    def _read(self, files: Mapping[str, str]) -> Iterator[pd.DataFrame]:
        by_region = pd.Series(files)
        for file, names in by_region.groupby(by_region).groups.items():
            yield pd.read_parquet(self.path / str(file), filters=[("region", "in", list(names))])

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
    if record := records.get(job.fingerprint):
        return record
    earlier = earlier_fingerprints(job).items()
    return next((records[key] | {"release": release} for key, release in earlier if key in records), None)


def _checksum(result: Path, record: Record) -> str:
    parts = [digest(result), digest(result.with_suffix(".parquet")), record]
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()
