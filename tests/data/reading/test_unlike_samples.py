"""Samples that must not be pooled, or are not concentrations."""

import numpy as np
import pandas as pd
import pytest

import bayesepi as be
from bayesepi._data.reading.options import Options
from bayesepi._data.reading.samples import read_samples
from bayesepi._data.scales import on_unlike_scales

pytestmark = pytest.mark.usefixtures("among_the_inputs")


def read(source, **options):
    return read_samples(source, {"series": "copies_per_l"}, Options.checked(options), None)["series"]


@pytest.mark.parametrize("name", ["SampleLocation", "Messstelle", "x"])
def test_unlike_plants_are_told_by_their_values(name):
    table = pd.read_csv("wastewater_unlike_plants.csv").rename(columns={"SampleLocation": name})
    with pytest.raises(be.InputError, match=f"differ in '{name}': 'Millbrook', 'Eastport' from"):
        read(table)
    assert len(read(table, where={name: "Millbrook"})) == (table[name] == "Millbrook").sum()
    alike = table.assign(copies_per_l=table["copies_per_l"] / np.where(table[name] == "Eastport", 8, 1))
    assert len(read(alike)) == len(table)


@pytest.mark.parametrize("name", ["lab_id", "Methode"])
def test_a_change_of_laboratory_is_named_with_its_date(name):
    table = pd.read_csv("wastewater_laboratory_changes.csv").rename(columns={"lab_id": name})
    with pytest.raises(be.InputError, match=f"differ in '{name}'.*'B' from 2025-03-17"):
        read(table)
    assert len(read(table, end="2025-03-16")) == 30 and len(read(table, where={name: ["A", "B"]})) == 36


def test_labels_that_mean_nothing_are_seldom_taken_for_scales():
    rng, days = np.random.default_rng(0), pd.date_range("2025-01-01", periods=60, freq="3D")
    wave = 1e4 * np.exp(1.5 * np.sin(np.arange(60) / 7))
    labels = [rng.choice(list("ABC"), 60) for _ in range(100)] + [np.arange(60) > cut for cut in range(5, 55)]
    taken = [on_unlike_scales(pd.Series(wave * rng.lognormal(0, 0.4, 60), days), each) for each in labels]
    assert np.mean(taken) < 0.03


@pytest.mark.parametrize("name", ["log10_copies_per_l", "N1 (log gc/L)", "ln_conc", "Ct"])
def test_logarithms_are_refused(name):
    logs = pd.read_csv("wastewater_log10.csv", index_col=0, parse_dates=True).iloc[:, 0]
    shedding = be.Delay.gamma(8, 5)
    with pytest.raises(be.InputError, match="holds logarithms"):
        be.Signal.concentrations(logs.rename(name), shedding=shedding)
    assert "concentrations" in repr(
        be.Signal.concentrations((10**logs).rename("virological_load"), shedding=shedding)
    )


def test_logarithms_may_be_named_by_the_unit():
    table = pd.read_csv("wastewater_log10.csv").set_axis(["date", "copies_per_l"], axis=1)
    with pytest.raises(be.InputError, match="By 'units' the values are logarithms"):
        read(table.assign(units="log10 copies/l"), decimal=".")
    assert len(
        read(table.assign(units="copies/l", lab_id=[f"S{n}" for n in table.index]), decimal=".")
    ) == len(table)
