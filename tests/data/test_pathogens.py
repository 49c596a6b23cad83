import pandas as pd
import pytest

import bayesepi as be


def test_every_row_gives_its_own_mean_and_is_in_the_compilations(data):
    theirs = pd.read_csv(data("outbreaks/intervals.csv"))
    table = be.datasets.intervals()
    assert (
        len(table.merge(theirs, on=["kind", "mean", "sd", "doi"]).drop_duplicates(["name", "kind"]))
        == len(table)
        > 20
    )
    for row in table.itertuples():
        made = (be.Delay.incubation if row.kind == "incubation" else be.GenerationInterval.of)(row.name)
        assert made.mean == pytest.approx(row.mean, abs=0.01) and made.sd == pytest.approx(row.sd, abs=0.15)


@pytest.mark.parametrize(
    ("name", "mean"),
    [("Measles ", 11.9), ("flu", 2.51), ("Omicron", 2.97), ("mpox clade IIb", 8.5), ("mpox_clade_I", 17.2)],
)
def test_other_spellings(name, mean):
    assert be.GenerationInterval.of(name).mean == pytest.approx(mean, abs=0.01)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("COVID-19", "one of covid-ancestral, covid-delta, covid-omicron"),
        ("mpox", "one of mpox-clade-ii, mpox-clade-i"),
        ("measels", "The nearest: measles"),
        ("cholera", "no sound interval"),
    ],
)
def test_a_name_that_does_not_settle_it(name, message):
    with pytest.raises(be.InputError, match=message):
        be.GenerationInterval.of(name)


def test_the_answer_names_the_estimates(run, tmp_path):
    line = "rt", "example:baltimore", "--pathogen", "influenza", "--point", "--out", tmp_path
    status, said = run(*line, "--delay", "incubation", "--delay", "gamma:2,1")
    assert status == 0 and "Ghani et al. 2009" in said and "incubation period of influenza" in said
    assert "not both" in run(*line, "--si-mean", 3)[1]
