"""The renewal model: how reported counts depend on Rt, and the priors on its path."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jaxtyping import Array, ArrayLike, Float

from .counts import ReportedCount

CORI_SHAPE, CORI_RATE = 1.0, 0.2  # EpiEstim's prior on Rt: a gamma with mean 5 and sd 5

# The simple forecast, for the papers' estimators.
DAMPING, GROWTH_SD = 0.91, 0.016  # of the growth rate: the share that stays each day, and the sd of its steps

UNSEEN_NOISE = 0.4  # the error of a guess at the infectiousness from before the series
OUTLIER_RATE = 0.01
LEAST_DISPERSION = 0.01  # no model is exact, and without this millions of cases would take it for so
# An orthonormal basis of the seven weekday effects that sum to zero.
WEEKDAY_BASIS = np.linalg.svd(np.ones((1, 7)))[2][1:].T


class Reports(NamedTuple):
    """One row a day. Day t's report has mean sum_l exposure[t, l] Rt[t - l], times its weekday effect.

    Totals over several days, delays and truncation all enter through `exposure`. In the plain model it has
    one column, the infectiousness. A row of zeros is outside the likelihood.
    """

    counts: Float[Array, " days"]
    exposure: Float[Array, "days lags"]
    weekdays: Float[Array, "days 7"]  # the share of each weekday in the report
    noise: Float[Array, " days"]  # multiplies the dispersion

    @property
    def observed(self) -> Array:
        return self.exposure.sum(1) > 0


class Settings(NamedTuple):
    """Which model is meant. Differences of order `degree` + 1 are Laplace; a given `scale` is held fixed."""

    prior: str = "laplace"
    degree: int = 1
    scale: float | None = None
    overdispersed: bool = True
    weekday: bool = False
    robust: bool = False


def check_prior(settings: Settings) -> None:
    if settings.prior != "laplace":
        raise ValueError(
            f"renewal_model, log_rt_prior and RenewalKernel take prior='laplace' alone, not {settings.prior!r}. "
            "For the default model, with jumps, use Renewal(...).numpyro_model()."
        )


def scale_prior(settings: Settings) -> dist.Distribution:
    """For the Laplace scale, which is 1 / penalty."""
    return dist.LogNormal(np.log(0.03 / 10**settings.degree), 2.5)


def dispersion_prior() -> dist.Distribution:
    """For the counts' coefficient of variation beyond Poisson, which is 1 / sqrt(size)."""
    return dist.HalfNormal(0.5)


def weekday_spread_prior() -> dist.Distribution:
    """It has mass near zero, so that the effects shrink away when there are none."""
    return dist.LogNormal(np.log(0.05), 1.5)


def lagged(path: Float[Array, " days"], lags: int) -> Float[Array, "days lags"]:
    """path[t - l], with zero before the first day."""
    if lags == 1:
        return path[:, None]
    return jnp.pad(path, (lags - 1, 0))[np.arange(len(path))[:, None] + np.arange(lags)[::-1]]


def expected_parts(log_rt: Float[Array, " days"], exposure: Float[Array, "days lags"]) -> Array:
    """What each earlier day's Rt adds to the mean of each report."""
    # Far from any data the path is unbounded, and zero exposure times infinity would be NaN.
    return exposure * lagged(jnp.exp(jnp.clip(log_rt, -200, 200)), exposure.shape[1])


def expected_counts(log_rt: Float[Array, " days"], reports: Reports) -> Float[Array, " days"]:
    """The mean before weekday effects; 1 on the days outside the likelihood."""
    return jnp.where(reports.observed, expected_parts(log_rt, reports.exposure).sum(1), 1.0)


def weekday_factors(contrasts: Float[Array, " 6"]) -> Float[Array, " 7"]:
    """They average 1, so that a whole week's total does not depend on them."""
    return 7 * jax.nn.softmax(WEEKDAY_BASIS @ contrasts)


def report_distribution(
    mean: Array, dispersion: ArrayLike, reports: Reports, settings: Settings
) -> ReportedCount:
    variation = (dispersion**2 + LEAST_DISPERSION**2) * reports.noise**2 if settings.overdispersed else None
    return ReportedCount(mean, variation, OUTLIER_RATE if settings.robust else None)


def poisson_loss(log_rt: Float[Array, " days"], reports: Reports) -> Array:
    """The loss of Liu et al.'s equation 4: minus the Poisson log likelihood, less its constants."""
    at_one = jnp.where(reports.observed, reports.exposure.sum(1), 1.0)
    terms = ReportedCount(expected_counts(log_rt, reports)).kernel(reports.counts)
    return -jnp.sum(reports.observed * (terms - reports.counts * jnp.log(at_one)))


def log_rt_prior(days: int, settings: Settings = Settings()) -> Float[Array, " days"]:  # noqa: B008
    """Sample the sites `scale` and `log_rt` in a NumPyro model. The prior is improper, so it cannot be simulated."""
    check_prior(settings)
    scale = numpyro.sample("scale", scale_prior(settings)) if settings.scale is None else settings.scale
    log_rt = numpyro.sample("log_rt", dist.ImproperUniform(dist.constraints.real, (), (days,)))
    numpyro.factor("smoothness", dist.Laplace(0, scale).log_prob(jnp.diff(log_rt, settings.degree + 1)))
    return log_rt


def parameter_priors(settings: Settings) -> None:
    """The sites of the model but for the path, whose prior is improper."""
    # A saved result may have had another prior, whose scale meant something else.
    if settings.prior == "laplace":
        numpyro.sample("scale", scale_prior(settings))
    _reporting_prior(settings)


def _reporting_prior(settings: Settings) -> tuple[Array | None, ArrayLike]:
    weekday = None
    if settings.weekday:
        spread = numpyro.sample("weekday_spread", weekday_spread_prior())
        contrasts = spread * numpyro.sample("weekday_contrasts", dist.Normal().expand([6]).to_event())
        weekday = numpyro.deterministic("weekday", weekday_factors(contrasts))
    return weekday, numpyro.sample("dispersion", dispersion_prior()) if settings.overdispersed else 0.0


def observe_reports(
    log_rt: Float[Array, " days"],
    reports: Reports,
    settings: Settings = Settings(),  # noqa: B008
) -> None:
    """Sample the observed site `cases`, with its dispersion and weekday effects, inside a NumPyro model."""
    weekday, dispersion = _reporting_prior(settings)
    mean = expected_counts(log_rt, reports) * (1 if weekday is None else reports.weekdays @ weekday)
    counts = report_distribution(mean, dispersion, reports, settings)
    numpyro.sample("cases", counts.mask(reports.observed), obs=reports.counts)


def renewal_model(reports: Reports, settings: Settings = Settings()) -> None:  # noqa: B008
    """The NumPyro model that takes the cases for the infections, as `Renewal.sample(prior="laplace")` does."""
    observe_reports(log_rt_prior(len(reports.counts), settings), reports, settings)
