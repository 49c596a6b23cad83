"""A region in a stack has the very model that it would have alone."""

import jax
import numpy as np
import pandas as pd
import pytest

import bayesepi as be
from bayesepi._methods.renewal.model import prepared
from bayesepi._methods.stacking import STACKERS
from bayesepi._workflows.batch.jobs import Recipe
from bayesepi._workflows.batch.regions import Regions

pytestmark = pytest.mark.filterwarnings("ignore::bayesepi.DataWarning")
INTERVAL = be.GenerationInterval.gamma(4.8, 2.3)


def stacked_alike(data, **arguments):
    """The names of the regions that were stacked."""
    recipe = Recipe.of(be.Renewal, False, 0, None, fast=True, **{"interval": INTERVAL} | arguments)
    regions, names = Regions(recipe, data, None, None), []
    for alike, own in regions.alike():
        for stack in STACKERS[be.Renewal](alike, own.arguments, own.options, 50):
            leaves, structure = jax.tree.flatten(stack.arrays[1])
            for row, name in enumerate(stack.names):
                alone = prepared(regions.job(name).model(), {})
                assert jax.tree.structure(alone.data) == structure
                assert stack.prepared.evidence.index.equals(alone.evidence.index)
                for ours, theirs in zip(leaves, jax.tree.leaves(alone.data), strict=True):
                    np.testing.assert_allclose(ours[row], theirs, rtol=1e-9, atol=1e-12, err_msg=name)
            names += list(stack.names)
    assert len(set(names)) == len(names)
    return set(names)


def counties(period=1, count=40):
    """New cases by date and region, of any size, with late starts, long gaps in the cases and corrections."""
    rng, rows = np.random.default_rng(period), 70 // period + 10
    cases = rng.poisson(10 ** rng.uniform(-1, 3, count) * np.exp(rng.normal(0, 0.2, (rows, count)).cumsum(0)))
    cases *= np.arange(rows)[:, None] >= rng.choice([0, 0, 1, 4], count)
    cases = np.where(rng.random(cases.shape) < 0.02, -1, cases)
    dates = pd.date_range("2021-01-03", periods=rows, freq=f"{period}D", name="date")
    return pd.DataFrame(cases, dates, pd.Index([f"r{i}" for i in range(count)], name="region"), float)


def long(table):
    return table.melt(ignore_index=False, value_name="cases").dropna().reset_index()


def closed_on_sundays(table):
    return table[table.index.day_of_week != 6]


@pytest.mark.parametrize(
    ("table", "reading"),
    [
        (counties(), {}),
        (counties(), {"start": "2021-01-25"}),
        (counties(7), {"start": "2021-02-07"}),
        (counties().cumsum() + 5000, {"cumulative": True}),
        (counties().cumsum().where(lambda x: x > 0), {"cumulative": True}),
        (
            closed_on_sundays(counties().cumsum()),
            {"cumulative": True, "start": "2021-01-25", "end": "2021-03-20"},
        ),
        *(
            (closed_on_sundays(counties()), {"absent": absent})
            for absent in (None, "zero", "carried", "missing")
        ),
    ],
)
def test_from_a_file(table, reading):
    assert len(stacked_alike(be.read_regions(long(table), **reading))) >= 30


@pytest.mark.parametrize(
    "arguments",
    [
        {"negatives": "zero", "batches": False},
        {"delay": be.Delay.gamma(7, 3), "holidays": "US"},
        {"truncation": be.Delay.gamma(3, 2), "population": 1e9},
        {"interval": INTERVAL.changing_to(be.GenerationInterval.gamma(3, 1.5), on="2021-02-01")},
    ],
)
def test_from_a_table_with_what_is_known_of_the_reports(arguments):
    assert len(stacked_alike(counties(count=20), **arguments)) >= 17


def test_from_a_real_file(data):
    file = data("feeds/time_series_covid19_confirmed_global.csv")
    regions = be.read_regions(file, start="2021-09-01", end="2021-12-29")
    assert len(stacked_alike(regions)) >= 180


def test_the_regions_that_need_more_are_left_to_be_fitted_alone():
    cases = counties()["r0"].clip(lower=1)
    regions = {
        "plain": cases,
        "undated": cases.to_numpy(),
        "none": 0 * cases,
        "short": cases * (cases.index > cases.index[-4]),
        "totals": cases.cumsum(),
        "rates": cases + 0.5,
        "imports": pd.DataFrame({"cases": cases, "imported": 1}),
        "unsorted": cases[::-1],
        "text": cases.astype(str),
    }
    assert stacked_alike(regions) == {"plain", "undated"}
    assert not stacked_alike(regions, interval=be.GenerationInterval.gamma(4.8, 2.3, mean_se=0.5))
    assert not stacked_alike(regions, population=cases.sum())
    assert not stacked_alike({"a": cases.mask(cases.index == "2021-02-01", -1)}, negatives="redistribute")
    twice = pd.concat([table := long(counties(count=3)), table[:1]])
    assert stacked_alike(twice) == {"r1", "r2"}
