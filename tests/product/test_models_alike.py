"""What all five models promise. One module, so that their programs are compiled once."""

import json
from functools import cache
from pathlib import Path

import arviz as az
import jax
import numpy as np
import pandas as pd
import pytest
from matplotlib.axes import Axes

import bayesepi as be
from bayesepi_inference import programs

pytestmark = pytest.mark.slow
COUNTS = be.datasets.simulated()
ARGUMENTS = {
    "Renewal": {"interval": be.GenerationInterval.gamma(4.8, 2.3)},
    "ContactTrend": {"population": 1e6},
    "FractionalUC": {"population": 1e6},
    "GrowthPhases": {},
    "HybridSIR": {"population": 1e6},
}
FIT_OPTIONS = {"ContactTrend": {"max_kinks": 3, "penalty": 2.0}}
each_model = pytest.mark.parametrize("name", ARGUMENTS)
each_sir_model = pytest.mark.parametrize("name", ["ContactTrend", "FractionalUC", "HybridSIR"])
each_kind = pytest.mark.parametrize("point", [True, False], ids=["fit", "sample"])


class Recording:
    """A runner that notes each program on its way through."""

    def __init__(self):
        self.inner, self.calls = programs._Immediately(), {}
        self.on_host, self.device = self.inner.on_host, self.inner.device

    def compiled(self, program, settings, calls):
        self.calls[program, settings] = calls[0]
        return self.inner.compiled(program, settings, calls)


def options(name, point):
    return FIT_OPTIONS.get(name, {}) if point else {}


@cache
def recorded(name, point):
    model = getattr(be, name)(COUNTS, **ARGUMENTS[name])
    with programs.running_on(recording := Recording()):
        return (model.fit if point else model.sample)(**options(name, point)), recording.calls


def alone(name, point):
    return recorded(name, point)[0]


@each_kind
@each_model
def test_a_result_has_the_common_shape(name, point):
    result = alone(name, point)
    assert result.converged and result.index.equals(COUNTS.index)
    assert isinstance(result, be.Fit if point else be.Posterior) and isinstance(result.plot(), Axes)
    assert name in repr(result) and "<table" in result._repr_html_() and json.dumps(result.params)
    for quantity in result.quantities:
        frame = result.to_frame(quantity, level=0.9).dropna()
        assert list(frame) == ["estimate", "lower", "upper"] and (frame["lower"] <= frame["upper"]).all()
    with pytest.raises(be.InputError, match="quantity must be one of"):
        result.to_frame("nonsense")


@each_kind
@each_model
def test_segments_begin_on_the_changes_and_leave_no_day_out(name, point):
    result = alone(name, point)
    table, known = result.segments(level=0.9), result.to_frame()["estimate"].dropna().index
    assert list(table["start"][1:]) == list(result.change_points) and len(table) > 1
    assert list(table["start"][1:]) == list(table["end"][:-1] + pd.Timedelta(days=1))
    assert table["start"].iloc[0] <= known[0] and table["end"].iloc[-1] == known[-1]
    assert ((table["end"] - table["start"]).dt.days + 1 == table["days"]).all()


def test_the_segments_of_rt_hold_the_simulated_values():
    assert list(alone("Renewal", False).segments()["rt"]) == pytest.approx([1.5, 0.8, 1.15], rel=0.05)


@each_sir_model
def test_the_population_can_come_from_the_file(name):
    counts = be.read_counts(COUNTS.assign(population=1e6))
    assert getattr(be, name)(counts).fit(**options(name, True)).params == alone(name, True).params
    with pytest.raises(be.InputError, match="population is unknown"):
        getattr(be, name)(COUNTS)


@each_sir_model
def test_a_first_count_that_is_a_total_is_no_infector(name):
    def estimate(first):
        cases = COUNTS["cases"].mask(COUNTS.index == COUNTS.index[0], first)
        fit = getattr(be, name)(cases, 1e12, infectious_days=10).fit(**options(name, True))
        assert (
            any("mid-outbreak" in note for note in fit.notes) and fit.flags.iloc[9] == "too early to measure"
        )
        return fit.to_frame()["estimate"]

    np.testing.assert_allclose(estimate(200), estimate(20_000), rtol=1e-3)


@each_model
def test_counts_that_are_not_whole_never_pass_in_silence(name):
    expected = (
        pytest.raises(be.InputError, match="whole") if name == "Renewal" else pytest.warns(match="whole")
    )
    with expected:
        getattr(be, name)(COUNTS / 7, **ARGUMENTS[name])


@each_kind
@each_model
def test_a_saved_result_opens_whole(name, point, tmp_path):
    result = alone(name, point)
    result.save(tmp_path / "run.nc")
    loaded = be.load(tmp_path / "run.nc")
    assert (type(loaded), loaded.params, loaded.notes, loaded.summary()) == (
        type(result),
        result.params,
        result.notes,
        result.summary(),
    )
    assert loaded.change_points.equals(result.change_points) and loaded.flags.equals(result.flags)
    pd.testing.assert_frame_equal(loaded.segments(), result.segments())
    for quantity in result.quantities:
        pd.testing.assert_frame_equal(loaded.to_frame(quantity), result.to_frame(quantity))
    pd.testing.assert_frame_equal(loaded.forecast(7).to_frame(), result.forecast(7).to_frame())


@pytest.mark.parametrize(
    "file",
    sorted((Path(__file__).parent / "saved").glob("*/*.nc")),
    ids=lambda file: f"{file.parent.name}-{file.stem}",
)
def test_results_saved_in_each_released_format_still_open(file):
    loaded, expected = be.load(file), json.loads((file.parent / "expected.json").read_text())[file.stem]
    assert loaded.summary() and loaded.plot() is not None
    if file.stem == "Nowcast":
        assert loaded.to_frame().sum().to_dict() == pytest.approx(expected) and loaded.strata
        return
    assert {name: loaded.to_frame(name)["estimate"].sum() for name in expected} == pytest.approx(expected)
    assert np.isfinite(loaded.forecast(7).to_frame()["estimate"]).all()


@each_model
def test_arviz_data_is_dated_and_complete(name):
    posterior = alone(name, False)
    data = posterior.to_arviz()
    for group in "posterior", "observed_data", "posterior_predictive", "log_likelihood":
        assert pd.DatetimeIndex(data[group]["time"]).isin(COUNTS.index).all()
    assert all(np.isfinite(values).all() for values in data["log_likelihood"].data_vars.values())
    last = data["posterior"][posterior.quantities[0]].isel(time=-1).to_numpy()
    assert float(az.rhat(last)) < 1.05


@pytest.mark.filterwarnings("ignore")  # of Pareto's k, and of too many panels
@each_model
def test_arviz_needs_no_arguments(name):
    data, old = alone(name, False).to_arviz(), az.__version__.startswith("0.")
    assert len(az.summary(data)) > 100 and np.isfinite(az.loo(data).se)
    assert len(az.compare({"one": data, "other": data})) == 2
    assert data["prior"].data_vars and set(data["prior"].data_vars) <= set(data["posterior"].data_vars)
    assert ("diverging" in getattr(data, "sample_stats", ())) == (alone(name, False).method == "nuts")
    few = (
        data.isel(draw=slice(20), time=slice(10))
        if old
        else data.isel(draw=slice(20), time=slice(10), missing_dims="ignore")
    )
    assert az.plot_trace(few) is not None and (az.plot_ppc if old else az.plot_ppc_dist)(few) is not None


@each_kind
@each_model
def test_a_forecast_is_of_new_cases_and_sums_by_week(name, point):
    forecast = alone(name, point).forecast(14)
    assert forecast.index[0] == COUNTS.index[-1] + pd.Timedelta(days=1) and isinstance(forecast.plot(), Axes)
    assert 0.4 < forecast.weekly().to_frame()["estimate"].iloc[0] / COUNTS["cases"][-7:].sum() < 2.5
    if not point:
        assert (forecast.draws >= 0).all(axis=None)
        np.testing.assert_allclose(forecast.weekly().draws.iloc[1], forecast.draws[7:].sum())


@each_kind
@each_model
def test_a_backtest_sees_nothing_after_its_origin(name, point):
    future = pd.date_range(COUNTS.index[-1], periods=15, name="date")[1:]
    after = pd.DataFrame(np.random.default_rng(0).integers(0, 10**5, (14, 3)), future, COUNTS.columns)
    how = {"origins": [COUNTS.index[-1]], "point": point, "options": options(name, point)}
    result = be.backtest(getattr(be, name), pd.concat([COUNTS, after]), **how, **ARGUMENTS[name])
    pd.testing.assert_frame_equal(
        result.forecasts[COUNTS.index[-1]].to_frame(),
        alone(name, point).forecast(14).to_frame(),
        check_freq=False,
    )
    assert list(result.scores["observed"]) == [after["cases"][:7].sum(), after["cases"][7:].sum()]


@each_kind
@each_model
@pytest.mark.parametrize("lanes", [1, 2])
def test_a_batch_agrees_with_a_single_fit(name, point, lanes):
    regions = {"other": COUNTS + 1, "ours": COUNTS}
    how = options(name, point)
    batch = be.fit_many(getattr(be, name), regions, point=point, options=how, lanes=lanes, **ARGUMENTS[name])
    ours, single = batch["ours"].to_frame(), alone(name, point).to_frame()
    if point:
        np.testing.assert_allclose(ours["estimate"], single["estimate"], rtol=1e-5, atol=1e-9)
    else:  # with an ESS of 100, two medians differ by about 4.5% of a 95% band's width
        assert not (
            np.abs(ours["estimate"] - single["estimate"]) > 0.2 * (single["upper"] - single["lower"])
        ).any()


@each_kind
@each_model
def test_every_batched_program_exports_for_cuda_without_host_calls(name, point, x64):
    for (program, settings), call in recorded(name, point)[1].items():
        stacked = program.jitted(settings, "gpu", stacked=True)
        exported = jax.export.export(stacked, platforms=["cuda"])(*programs.stack([call, call]))
        assert not any(
            word in exported.mlir_module() for word in ("python_gpu_callback", "infeed", "outfeed", "lapack_")
        )


def test_importing_and_fitting_change_no_global_setting():
    alone("Renewal", True)
    assert not jax.config.jax_enable_x64
