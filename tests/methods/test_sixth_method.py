"""A method from outside the package gets saving, batches, backtests, a command and a section of the report."""

import json
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

import bayesepi as be
from bayesepi._data.counts import check_counts
from bayesepi._methods import registry
from bayesepi._results.checking import Course
from bayesepi._results.estimate import Estimate, Quantity, Sampling
from bayesepi._results.forecast import ahead
from bayesepi._results.presentation import Presentation
from bayesepi._results.result import announce
from bayesepi._results.schema import decode, encode, saved


@saved("week-mean", level="mean")
@dataclass(frozen=True, eq=False, kw_only=True)
class Level(Estimate):
    level: np.ndarray

    @property
    def quantities(self):
        return {"level": Quantity("Cases a day")}

    def path(self, name):
        return self.level

    def course(self):
        return Course(self.reported(), self.level.reshape(-1, len(self.index)))


def flat(found, days, rng):
    paths = np.repeat(found.level[..., -1:], days, axis=-1)
    return ahead(found.observed["cases"], {"cases": paths.reshape(-1, days) if found.sampling else paths})


PRESENTATION = Presentation(
    lambda found: [f"Lately {np.median(found.level[..., -1]):.0f} cases a day."], flat
)


class LevelFit(be.Fit, model="WeekMean", saved_as="week-mean.fit", presentation=PRESENTATION):
    pass


class LevelPosterior(
    be.Posterior, model="WeekMean", saved_as="week-mean.posterior", presentation=PRESENTATION
):
    pass


class WeekMean:
    """The mean of the last seven days."""

    def __init__(self, counts):
        self.observed = check_counts(counts, negatives="zero", min_length=7).frame
        self.mean = self.observed["cases"].rolling(7, min_periods=1).mean().to_numpy()

    def fit(self):
        return announce(LevelFit, self.found(self.mean))

    def sample(self, *, seed=0):
        draws = np.random.default_rng(seed).gamma(7 * self.mean + 1, 1 / 7, (2, 100, len(self.mean)))
        return announce(LevelPosterior, self.found(draws, sampling=Sampling({}, seed)))

    def found(self, level, **more):
        return Level(
            method="mean", index=self.observed.index, observed=self.observed, params={}, level=level, **more
        )


@pytest.fixture(autouse=True)
def _registered():
    registry.register("week", "Weekly mean", WeekMean)
    yield
    del registry.METHODS["week"]


COUNTS = be.datasets.simulated()
LATELY = COUNTS["cases"][-7:].mean()


@pytest.mark.parametrize("call", ["fit", "sample"])
def test_it_is_saved_and_loaded(call, tmp_path):
    result = getattr(WeekMean(COUNTS), call)()
    result.save(tmp_path / "week.nc")
    loaded = be.load(tmp_path / "week.nc")
    assert type(loaded) is type(result) and loaded.summary() == result.summary()
    pd.testing.assert_frame_equal(loaded.to_frame(), result.to_frame())


def test_its_saved_names_are_not_those_of_its_fields():
    tree = encode(found := WeekMean(COUNTS).found(np.arange(120.0)))
    assert "level" not in tree and np.array_equal(decode(tree).level, found.level)
    with pytest.raises(TypeError, match="renamed"):
        saved("other", "level")(dataclass(type("Other", (), {"__annotations__": {"renamed": int}})))


def test_it_runs_in_a_batch_and_a_backtest(tmp_path):
    batch = be.fit_many(WeekMean, be.datasets.regions(), point=True, out=tmp_path)
    assert batch["North"].to_frame()["estimate"].iloc[-1] == pytest.approx(LATELY)
    scores = be.backtest(WeekMean, COUNTS, origins=["2021-04-01"], weeks=1).scores
    assert scores["estimate"][0] == pytest.approx(COUNTS["cases"][:"2021-04-01"][-7:].sum(), rel=0.02)


def test_it_has_a_command(run, tmp_path):
    status, said = run("week", "example:simulated", "--point", "--out", tmp_path)
    assert status == 0 and f"Lately {LATELY:.0f} cases a day." in said
    assert json.loads((tmp_path / "summary.json").read_text())["model"] == "WeekMean"
    assert run("batch", "example:regions", "--model", "week", "--out", tmp_path / "all")[0] == 0


@pytest.mark.slow
def test_it_has_a_section_of_the_report(run, tmp_path):
    assert run("report", "example:simulated", "--si-mean", 4.8, "--si-sd", 2.3, "--out", tmp_path)[0] == 0
    assert "<h3>Weekly mean</h3>" in (tmp_path / "report.html").read_text()
