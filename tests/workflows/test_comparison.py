from functools import partial

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import bayesepi as be
from bayesepi._workflows.comparison import _standard_error

COUNTS, INTERVAL = be.datasets.simulated(), be.GenerationInterval.gamma(4.8, 2.3)
RT = be.Renewal(COUNTS, INTERVAL)
CORI = partial(RT.fit, method="cori")


@pytest.mark.slow
def test_the_ranks_are_those_of_the_backtests():
    deaf = be.Renewal(COUNTS, INTERVAL, priors={"dispersion": 3.0})
    found = be.compare({"deaf": deaf.approximate, "Cori": CORI, "Rt": RT.approximate}, origins=3)
    table, alone = found.to_frame(), be.backtest(be.Renewal, COUNTS, interval=INTERVAL, fast=True, origins=3)
    assert table.index[-1] == "deaf" and list(table["rank"]) == [1, 2, 3] and set(table["forecasts"]) == {6}
    columns = ["wis", "wis_log", "coverage_95"]
    assert table.loc["Rt", columns].tolist() == pytest.approx(alone.scores[columns].mean().tolist())
    assert table["behind"].tolist() == pytest.approx((table["wis_log"] - table["wis_log"].min()).tolist())
    assert table.loc["deaf", "behind"] > 2 * table.loc["deaf", "behind_se"] > 0
    assert len(found.plot().get_yticklabels()) == 3


def test_an_origin_that_one_model_cannot_fit_is_left_out_for_all():
    lines = partial(be.GrowthPhases(COUNTS).fit, change_points=[], curve="linear")
    with pytest.warns(be.DataWarning, match="Left out for all"):
        found = be.compare({"Cori": CORI, "lines": lines}, origins=COUNTS.index[[14, 60]])
    assert set(found.scores["origin"]) == {COUNTS.index[60]} and set(found.to_frame()["forecasts"]) == {2}


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (be.GrowthPhases(COUNTS[:-1]), "different counts or dates"),
        (be.GrowthPhases(2 * COUNTS), "different counts or dates"),
        (be.GrowthPhases.from_series(COUNTS["cases"]), "plain series"),
        (be.GrowthPhases, "must be a model"),
        (RT.numpyro_model, "must be a model"),
        (None, "must be a model"),
    ],
)
def test_what_cannot_be_compared_is_refused(other, message):
    with pytest.raises(be.InputError, match=message):
        be.compare({"Cori": CORI, "other": other})


def test_the_standard_error_is_newey_and_wests():
    scores = np.convolve(np.random.default_rng(0).normal(size=30), [1, 1], "valid")
    theirs = sm.OLS(scores, np.ones(29)).fit(cov_type="HAC", cov_kwds={"maxlags": 1, "use_correction": True})
    assert _standard_error(pd.DataFrame(scores), 2).item() == pytest.approx(theirs.bse.item())
