"""Each region's outcome, kept in memory or written to a folder as it finishes."""

import hashlib
import json
import re
import unicodedata
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._files import staged
from .._results.result import Result
from .._results.saving import load
from .jobs import Outcome

Record = dict[str, Any]


class Memory:
    def __init__(self) -> None:
        self._outcomes: dict[str, Any] = {}

    def finished(self, name: str, fingerprint: str) -> Record | None:
        return None

    def keep(self, outcome: Outcome) -> Record:
        self._outcomes[outcome.job.name] = outcome
        return _record(outcome)

    def result(self, name: str) -> Result:
        return self._outcomes[name].result

    def estimates(self, name: str) -> pd.DataFrame:
        return self._outcomes[name].estimates.copy()


class Folder:
    """Three files a region: its result, its estimates, and a record that is only there when those are whole."""

    def __init__(self, path: Path) -> None:
        self.path = path

    def finished(self, name: str, fingerprint: str) -> Record | None:
        try:
            record = json.loads(self._file(name, "json").read_text("utf-8"))
        except (OSError, ValueError):
            return None
        whole = self._file(name, "nc").is_file() and self._file(name, "parquet").is_file()
        return record if whole and record.pop("fingerprint", None) == fingerprint else None

    def keep(self, outcome: Outcome) -> Record:
        name = outcome.job.name
        self._file(name, "json").unlink(missing_ok=True)
        if outcome.result is None or outcome.estimates is None:
            return _record(outcome)
        saved = self._file(name, "nc")
        record = _record(outcome) | {"file": saved.relative_to(self.path).as_posix()}
        outcome.result.save(saved)
        with staged(saved.parent) as scratch:
            outcome.estimates.to_parquet(scratch / self._file(name, "parquet").name)
        with staged(saved.parent) as scratch:
            text = json.dumps(record | {"fingerprint": outcome.job.fingerprint()})
            (scratch / self._file(name, "json").name).write_text(text, "utf-8")
        return record

    def result(self, name: str) -> Result:
        return load(self._file(name, "nc"))

    def estimates(self, name: str) -> pd.DataFrame:
        return pd.read_parquet(self._file(name, "parquet"))

    def _file(self, name: str, suffix: str) -> Path:
        """The name's letters are for people; the hash keeps any two names apart, on any file system."""
        letters = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
        stem = re.sub("[^a-z0-9]+", "-", letters.lower()).strip("-")[:40] or "region"
        return (
            self.path
            / "results"
            / f"{stem}-{hashlib.sha256(name.encode(errors='replace')).hexdigest()[:16]}.{suffix}"
        )


def _record(outcome: Outcome) -> Record:
    remarks, result, latest = outcome.remarks(), outcome.result, outcome.latest
    record: Record = {
        "region": outcome.job.name,
        "status": "failed",
        "reason": " ".join(remarks),
        "converged": False,
        "file": "",
    }
    if result is None or latest is None:
        return record
    about = result._quantities[result.quantities[0]]
    return record | {
        "status": "warning" if remarks else "ok",
        "converged": bool(result.converged),
        "date": latest["date"].date().isoformat() if hasattr(latest["date"], "date") else int(latest["date"]),
        **{column: float(np.float64(latest[column])) for column in ("estimate", "lower", "upper")},
        "flag": latest["flag"],
        "label": about.label,
        "reference": about.reference,
    }
