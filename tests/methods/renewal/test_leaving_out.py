"""The pointwise likelihood, against fits that truly leave a day out."""

import arviz as az
import numpy as np
import pytest
from scipy import special, stats

import bayesepi as be
from bayesepi._results.result import estimate_of
from bayesepi_models.observe.counts import Counts
from bayesepi_models.renewal import LEAST_DISPERSION

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::bayesepi.ConvergenceWarning")]
INTERVAL = be.GenerationInterval.gamma(4.8, 2.3)


def test_loo_agrees_with_refitting():
    rt = 1 + 0.2 * np.cos(np.arange(60) / 10)
    cases = be.datasets.simulate(rt, INTERVAL, initial=2000, dispersion=0.05)["cases"]
    cases.iloc[40] *= 2
    held = {"empty_share": 0, "noisy_odds": 0}
    whole = be.Renewal(cases, INTERVAL, priors=held).sample(max_draws=2000).to_arviz()
    scores = whole["log_likelihood"]["cases"].stack(sample=("chain", "draw"))
    assert np.mean(np.asarray(az.loo(whole, pointwise=True).pareto_k) < 0.7) >= 0.95
    for day in 20, 33, 40, 59:
        without = be.Renewal(cases.mask(cases.index == cases.index[day]), INTERVAL, priors=held)
        found = estimate_of(without.sample(max_draws=4000))
        variance = found.sampled["dispersion"].ravel() ** 2 + LEAST_DISPERSION**2 + 1 / cases.iloc[day]
        odds, sds = ([1, *(Counts.priors[f"{x}_odds"].median for x in ("outlier", "dump"))], [0, 0.44, 2.5])
        each = [
            weight
            * stats.lognorm.pdf(
                cases.iloc[day], np.sqrt(variance + sd**2), scale=np.exp(found.means["cases"][:, day])
            )
            for weight, sd in zip(odds, sds, strict=True)
        ]
        ours = np.log(scores.sizes["sample"]) - special.logsumexp(-scores.sel(time=cases.index[day]))
        assert ours == pytest.approx(np.log(np.sum(each, 0).mean() / sum(odds)), abs=0.3), day


def test_unlike_likelihoods_of_one_series_warn():
    counts = be.datasets.simulated()[:57]
    be.GrowthPhases(counts).sample(draws=50, max_draws=50).to_arviz()
    with pytest.warns(be.DataWarning, match="az.compare cannot rank them: use bayesepi.compare"):
        be.ContactTrend(counts, 1e6).sample(draws=50, max_draws=50).to_arviz()
