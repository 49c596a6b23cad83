"""Several signals as the model's evidence."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayesepi._base.messages import InputError, day_name, listing, quietly, warn
from bayesepi._data.lags import GenerationInterval, described
from bayesepi._data.signals import Signal, given_as
from bayesepi._data.units import AS_COUNTED
from bayesepi_inference.assembly import signals as kinds

from ..cases import Cases, Observed, Options, from_releases
from ..inputs import delay_pmf, intervals_on
from .fields import SignalsRt
from .result import SignalsPosterior

MOST_SIGNALS = 12
_RESERVED = "event", "start", "shocks", "log_rt", "days", "sites", "day", "time"


class Signals:
    """It has the methods of `Cases` that the model of hidden infections needs."""

    posterior = SignalsPosterior

    def __init__(
        self, cases: Cases | None, signals: Any, interval: GenerationInterval, holidays: Any
    ) -> None:
        _check(signals, cases)
        signals = {name: given_as(signal) for name, signal in signals.items()}
        self.interval, self._signals, self._has_cases = interval, signals, cases is not None
        self.testing = (
            cases is not None and not cases.counts.scale.unit.bounded
        )  # more testing moves no share
        self._counted = {} if cases is None else {"cases": cases}
        self._notes = [] if cases is None else [*cases.notes, *cases.data.notes]
        for name, signal in signals.items():
            with _naming(name, self._notes):
                if signal.options is not None:
                    options = signal.options | {"delay": signal.delay, "holidays": holidays}
                    self._counted[name] = Cases(signal.data, interval, **options)
        self._sampled = {name: signal for name, signal in signals.items() if signal.options is None}
        self.scales = dict.fromkeys(self._sampled, AS_COUNTED) | {
            name: x.counts.scale for name, x in self._counted.items()
        }
        self._notes += [
            f"{name}: {x}" for name, each in self._sampled.items() for x in each.data.attrs["notes"]
        ]
        self._days = {name: each.data.index[each.data.first :] for name, each in self._counted.items()}
        self._days |= {name: signal.data.index for name, signal in self._sampled.items()}
        _check_dates(self._days)
        self._origin = min(days[0] for days in self._days.values())
        self.days = max(self._number(name) + len(days) for name, days in self._days.items())
        self.timed = all(x.timed for x in signals.values())  # or else it is alone
        self.week_label = next((x.week_label for x in self._counted.values() if x.week_label), None)
        self.described = described(interval, None, None) if cases is None else cases.described

    def observed(self, options: Options) -> Observed:
        signals: dict[str, kinds.Signal] = {}
        for name, cases in self._counted.items():
            signals[name] = cases.counted(
                options._replace(weekday=options.weekday if cases.counts.period == 1 else False)
            )
        for name, signal in self._sampled.items():
            columns = {column: x.to_numpy() for column, x in signal.data.items()}
            with _naming(name, []):
                signals[name] = kinds.Sampled(
                    values=columns.pop("value"), delay=delay_pmf(signal.delay), **columns
                )
        # The days open early enough for the infections behind a slow signal's first reports.
        prompt = max(
            signals,
            key=lambda x: (
                self._number(x) + np.flatnonzero(np.isfinite(signals[x].values))[-1] - signals[x].lag
            ),
        )
        opening = min(self._number(name) - max(x.lag - signals[prompt].lag, 0) for name, x in signals.items())
        signals = {name: replace(x, first=self._number(name) - opening) for name, x in signals.items()}
        self.index, imported = self._labels(range(opening, self.days)), np.zeros(self.days - opening)
        if self._has_cases:
            imported = signals["cases"].placed(self._counted["cases"].imported, len(imported))
        settings = options._asdict() | from_releases(self._counted)
        return Observed(signals, intervals_on(self.interval, self.index), imported, 0, settings)

    def fields(self, settings: dict[str, Any], notes: Sequence[str]) -> dict[str, Any]:
        observed = {name: cases.rows for name, cases in self._counted.items()}
        observed |= {name: signal.data["value"] for name, signal in self._sampled.items()}
        delays: dict[str, dict[str, Any]] = {
            name: {"mean": round(x.delay.mean, 4), "sd": round(x.delay.sd, 4)}
            for name, x in self._signals.items()
        }
        for name, signal in self._sampled.items():
            if signal.data.attrs["flow"]:
                delays[name]["flow"] = True
        return {
            "index": self.index,
            "observed": pd.DataFrame({name: series.reindex(self.index) for name, series in observed.items()}),
            "settings": self.described | settings | {"signals": delays},
            "notes": (*self._notes, *notes),
            "period": 1,
            "truncated": False,
        }

    def found(self, **fields: Any) -> SignalsRt:
        given = {name: x.per_infection for name, x in self._signals.items() if x.per_infection}
        return SignalsRt(per_infection=given, **fields)

    def _number(self, name: str) -> int:
        since = self._days[name][0] - self._origin
        return int(getattr(since, "days", since))

    def _labels(self, days: range) -> pd.Index:
        if isinstance(self._origin, pd.Timestamp):
            return pd.date_range(self._origin + pd.Timedelta(days=days[0]), periods=len(days), name="date")
        return pd.RangeIndex(self._origin + days.start, self._origin + days.stop, name="day")


@contextmanager
def _naming(name: str, notes: list[str]) -> Iterator[None]:
    """Errors and warnings say which signal they are about."""
    try:
        with quietly() as heard:
            yield
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    notes += [warn(f"{name}: {message}") for message in heard]


def _check(signals: Any, cases: Cases | None) -> None:
    if not isinstance(signals, Mapping) or not all(
        isinstance(name, str) and name and isinstance(signal, Signal) for name, signal in signals.items()
    ):
        raise InputError(
            "signals must map names to signals, as {'admissions': Signal.counts(series, delay=...)}."
        )
    if len(signals) > MOST_SIGNALS:
        raise InputError(f"There are {len(signals)} signals, and the limit is {MOST_SIGNALS}.")
    if taken := [name for name in signals if name in _RESERVED or (name == "cases" and cases is not None)]:
        raise InputError(f"The model itself uses the name {taken[0]!r}: give that signal another.")
    if len(scaled := [name for name, signal in signals.items() if given_as(signal).per_infection]) > 1:
        raise InputError(
            f"One signal sets the number of infections, and {listing(scaled)} all have a per_infection."
        )
    untimed = [name for name, signal in signals.items() if not given_as(signal).timed]
    if untimed and len(signals) + (cases is not None) > 1:
        raise InputError(
            f"{untimed[0]} needs its delay from infection, so that it can be lined up with the others."
        )
    if cases is not None and cases.described["delay"] is None:
        raise InputError(
            "With signals, the cases need their delay from infection too, so that all can be lined up. Give it "
            "with delay=."
        )


def _check_dates(days: Mapping[str, pd.Index]) -> None:
    if len({isinstance(each, pd.DatetimeIndex) for each in days.values()}) > 1:
        raise InputError("Either all the signals must have dates, or none.")
    (latest, _), *later = sorted(days.items(), key=lambda item: item[1][0])
    for name, own in later:
        if own[0] > days[latest][-1]:
            raise InputError(
                f"The signals do not overlap: {latest} ends on {day_name(days[latest][-1])}, and {name} begins on "
                f"{day_name(own[0])}. Their sizes can only be matched on days that they share."
            )
        latest = name if own[-1] > days[latest][-1] else latest
