"""One Rt from several signals, on epidemics that the model did not make."""

import arviz as az
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesepi as be
from bayesepi._base.words import measured
from bayesepi_models.observe.concentrations import Measured
from benchmarks.signals import COVID, DELAYS, model_of, simulate

TABLE, INFORMED = simulate(100, testing=3.0), slice(14, 109)
SHEDDING, TO_ADMISSION = be.Delay.gamma(8, 5), be.Delay.gamma(11, 5)


def errors(result, table=TABLE):
    return (result.to_frame()["estimate"] - table["rt"][INFORMED]).dropna().abs()


@pytest.fixture(scope="module")
def together():
    return model_of(TABLE, list(DELAYS)).approximate()


@pytest.mark.slow
def test_a_change_in_testing_is_told_from_a_change_in_spread(together):
    share = together.to_frame("share_reported")["estimate"].dropna()
    assert errors(together).max() < 0.12 < errors(model_of(TABLE, ["cases"]).approximate()).max() / 2
    assert share[-20:].mean() / share[:20].mean() == pytest.approx(3, rel=0.2)
    assert "reported as cases rose" in together.summary() and "only relative" in together.summary()
    assert "contradict" not in together.summary()


@pytest.mark.slow
def test_the_sampler_finds_the_same():
    posterior = model_of(TABLE, list(DELAYS)).sample(max_draws=1000)
    assert errors(posterior).max() < 0.12 and "reported as cases rose" in posterior.summary()


@pytest.mark.slow
def test_each_signal_has_a_forecast_a_panel_and_a_likelihood(together, tmp_path):
    for name in DELAYS:
        ahead = together.forecast(14, signal=name).to_frame()["estimate"]
        assert ahead[:7].mean() == pytest.approx(TABLE[name][-7:].mean(), rel=0.5)
    assert len(together.plot().figure.axes) == 5
    likelihood = together.to_arviz()["log_likelihood"]
    assert {name: likelihood[name].shape[-1] for name in DELAYS} == TABLE[list(DELAYS)].count().to_dict()
    assert np.isfinite(az.loo(together.to_arviz(), var_name="wastewater").se)
    together.save(tmp_path / "run.nc")
    loaded = be.load(tmp_path / "run.nc")
    assert loaded.summary() == together.summary()
    pd.testing.assert_frame_equal(
        *(x.forecast(7, signal="wastewater").to_frame() for x in (loaded, together))
    )
    with pytest.raises(be.InputError, match="signal must be one of"):
        together.forecast(7, signal="deaths")


@pytest.mark.slow
def test_signals_that_contradict_each_other_are_named_with_their_dates():
    table = simulate(101)
    table.loc["2024-02-20":"2024-03-20", "wastewater"] *= 5
    with pytest.warns(
        be.DataWarning, match=r"wastewater and the cases and admissions contradict .* 2024-02-[12]"
    ):
        model_of(table, list(DELAYS)).approximate()


@pytest.mark.slow
def test_wastewater_alone_with_text_rain_an_outlier_and_a_scale():
    table, rng = simulate(102), np.random.default_rng(0)
    flow = pd.Series(np.exp(rng.normal(0, 0.4, len(table))), table.index)
    values = (table["wastewater"] / flow).dropna()
    values.iloc[25] *= 50
    limit = values.quantile(0.15)
    written = values.map(lambda x: "<LOD" if x < limit else f"{x:.1f}".replace(".", ","))
    signal = be.Signal.concentrations(written, shedding=SHEDDING, limit=limit, flow=flow, per_infection=1)
    result = be.Renewal(None, COVID, signals={"site": signal}).approximate()
    assert errors(result, table).mean() < 0.06 and errors(result, table).max() < 0.2
    assert result.to_frame("infections")["estimate"].mean() == pytest.approx(
        table["wastewater"].mean(), rel=0.3
    )
    assert "only relative" not in result.summary()
    assert "level of site times flow" in result.forecast(7).summary()


def test_a_value_below_the_limit_is_censored(x64):
    samples = Measured(np.log(40.0), np.array(0.5), np.array(25.0))
    known = stats.lognorm(0.5, scale=40)
    np.testing.assert_allclose(samples.log_prob(np.array([25.0, 60.0])), [known.logcdf(25), known.logpdf(60)])


def water(values=TABLE["wastewater"], **options):
    return {"water": be.Signal.concentrations(values, **{"shedding": SHEDDING} | options)}


def later(series):
    return series.shift(200, "D")


@pytest.mark.parametrize(
    ("signals", "message"),
    [
        (lambda: water(later(TABLE["wastewater"])), "do not overlap: cases ends on 2024-04-29"),
        (lambda: water(-TABLE["wastewater"]), "negative or infinite on 2024-01-01"),
        (lambda: water(limit=1e9), "Every concentration is below"),
        (lambda: water(TABLE["wastewater"].mask(TABLE.index == "2024-01-08", 0)), "2024-01-08.*limit="),
        (lambda: water(shedding=None), "shedding"),
        (lambda: {"admissions": be.Signal.counts(TABLE["admissions"])}, "delay"),
        (
            lambda: {"deaths": be.Signal.counts(TABLE["admissions"] / 7, delay=TO_ADMISSION)},
            "deaths: .*whole",
        ),
        (lambda: {"admissions": TABLE["admissions"]}, "must map names to signals"),
        (lambda: {f"site {i}": water()["water"] for i in range(13)}, "the limit is 12"),
    ],
)
def test_bad_signals_are_refused(signals, message):
    with pytest.raises(be.InputError, match=message):
        be.Renewal(TABLE["cases"], COVID, delay=be.Delay.gamma(6, 3), signals=signals())


FLAGS = ["--si-mean", 4.8, "--si-sd", 2.3, "--delay", "gamma:6,3", "--cases-column", "cases", "--fast"]
SIGNALS = ["--signal", "admissions delay=gamma:11,5", "--signal"]


@pytest.mark.slow
def test_the_command_takes_columns_and_a_laboratorys_file(run, together, tmp_path):
    TABLE[["cases", "admissions"]].to_csv(tmp_path / "counts.csv", index_label="date")
    TABLE["wastewater"].dropna().to_csv(tmp_path / "lab.csv", sep=";", decimal=",", index_label="date")
    lab = f"wastewater shedding=gamma:8,5 file={tmp_path / 'lab.csv'}"
    status, text = run("rt", tmp_path / "counts.csv", *FLAGS, *SIGNALS, lab, "--out", tmp_path)
    assert status == 0 and together.summary().splitlines()[0] in text
    assert "share_reported_estimate" in pd.read_csv(tmp_path / "estimates.csv")
    assert "needs either its delay" in run("rt", tmp_path / "counts.csv", *FLAGS, "--signal", "admissions")[1]


@pytest.mark.slow
def test_each_region_of_a_batch_has_its_own_signals(run, together, tmp_path):
    tables = {"North": TABLE, "South": simulate(101)}
    pd.concat(tables, names=["region", "date"]).drop(columns="rt").to_csv(tmp_path / "counts.csv")
    water = "wastewater shedding=gamma:8,5"
    assert run("batch", tmp_path / "counts.csv", *FLAGS, *SIGNALS, water, "--out", tmp_path)[0] == 0
    estimates = pd.read_parquet(tmp_path / "estimates.parquet").set_index("region")["estimate"]
    np.testing.assert_allclose(estimates["North"], together.to_frame()["estimate"], rtol=1e-4)
    with pytest.raises(be.InputError, match="maps each region to its own"):
        signals = {"admissions": be.Signal.counts(TABLE["admissions"], delay=TO_ADMISSION)}
        be.fit_many(be.Renewal, {"North": TABLE["cases"]}, interval=COVID, signals=signals)


@pytest.mark.slow
def test_a_forecast_names_its_signal(together):
    lines = {name: together.forecast(7, signal=name).summary() for name in DELAYS}
    assert lines["cases"].startswith("Expected new reports in")
    assert lines["admissions"].startswith("Expected new admissions in")
    assert lines["wastewater"].startswith("Expected level of wastewater on")
    assert together.forecast(7, signal="admissions").weekly().plot().get_ylabel() == "New admissions a week"


@pytest.mark.parametrize(
    ("value", "said"), [(6.5466e11, "6.55e+11"), (3040.4, "3,040"), (6.542, "6.54"), (0.00031, "3.10e-04")]
)
def test_a_level_of_any_size_is_legible(value, said):
    assert measured(value, value / 2, value * 2).startswith(f"{said} (95% interval")
