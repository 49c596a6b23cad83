"""The effects of measures: in simulations, on made-up dates, and beside three studies of COVID-19."""

import numpy as np
import pandas as pd

import bayesepi as be

from .common import data, main, timed
from .sharing import wandering
from .tasks import COVID, branching, dated, interval

DAYS, DELAY = 100, be.Delay.gamma(7, 3)
SHARED_TREND_OFF = {"shared_walk": 0, "shared_jump_odds": 0}
# Flaxman et al. let nothing else move Rt, the infections or the reports, and expect most measures to do next to nothing.
AS_FLAXMAN = {
    **dict.fromkeys(
        ["trend", "transmission", "superspreading", "weekday_spread", "weekday_drift", "ascertainment"], 0
    ),
    **dict.fromkeys(["spell", "shared_spell", "shared_late_sd"], 0),
    "effect_sd": 0.02,
}


def reported(rng, log_rt, size=300):
    """Daily cases of an epidemic with this log Rt: delayed, with a weekly rhythm and noise of their own."""
    infections = branching(rng, np.exp(np.r_[np.full(30, log_rt[0]), log_rt]), COVID, size)
    due = np.convolve(infections, DELAY.pmf)[30 : len(infections)]
    rhythm = np.resize([1.15, 1.15, 1.1, 1.05, 1.0, 0.8, 0.75], len(due))
    return dated(rng.poisson(due * rhythm * rng.lognormal(0, 0.07, len(due)) / 3))


def with_a_measure(seed, cut):
    """The cases, and the measure by day. It begins in the middle third, where Rt has been about 1.15."""
    rng = np.random.default_rng(seed)
    on = 1.0 * (np.arange(DAYS) >= rng.integers(DAYS // 3, 2 * DAYS // 3))
    cases = reported(rng, np.log(1.15) + wandering(rng, DAYS) + np.log(1 - cut) * on)
    return cases, pd.DataFrame({"measure": on}, cases.index)


def _ratio(cases, measure, seed, exact=False):
    model = be.Renewal(cases, interval(COVID), delay=DELAY, covariates=measure)
    return (model.sample if exact else model.approximate)(seed=seed).effects().loc["measure"]


def simulated(count=200, exact=False, first=100):
    """The prior of the effects was chosen on the seeds before the `first`."""
    for cut in 0, 0.2, 0.4:
        found = pd.DataFrame(
            [_ratio(*with_a_measure(seed, cut), seed, exact) for seed in first + np.arange(count)]
        )
        covered = ((found["lower"] <= 1 - cut) & (found["upper"] >= 1 - cut)).mean()
        claimed = ((found["upper"] < 1) | (found["lower"] > 1)).mean()
        print(
            f"A cut of {cut:.0%}: estimated at {1 - found['estimate'].median():.0%}, covered in {covered:.0%}, and told "
            f"from none in {claimed:.0%} of {count}",
            flush=True,
        )


def simulated_exact():
    simulated(20, exact=True)


def made_up_dates(count=240):
    """Stretches of 100 days with at least 2,000 cases, from any country. Half of the measures end again."""
    regions = be.read_regions(data("feeds/time_series_covid19_confirmed_global.csv"))
    rng, names, found = np.random.default_rng(0), list(regions), []
    while len(found) < count:
        cases = regions[names[rng.integers(len(names))]]["cases"]
        cases = cases[rng.integers(50, len(cases) - DAYS) :][:DAYS]
        if cases.sum() >= 2000 and (cases > 0).mean() > 0.5:
            start, length = rng.integers(20, DAYS - 25), rng.choice([rng.integers(14, 50), DAYS])
            on = (np.arange(DAYS) >= start) & (np.arange(DAYS) < start + length)
            found.append(_ratio(cases, pd.DataFrame({"measure": on}, cases.index), len(found)))
    found = pd.DataFrame(found)
    print(f"An effect is claimed for {((found['upper'] < 1) | (found['lower'] > 1)).mean():.1%} of {count}.")


def _cuts(effects):
    table = (100 * (1 - effects[["estimate", "upper", "lower"]])).round(1)
    return table.set_axis(["cut", "lower", "upper"], axis=1)


def _study(name, place, delays):
    """The regions' cases, their deaths as signals, and the measures. The study's own mask applies."""
    table = pd.read_csv(data(f"interventions/{name}_daily.csv.gz"), parse_dates=["date"])
    cases, signals = {}, {}
    for region, rows in table.set_index("date").groupby(place):
        own = {x: rows[x].where((rows[f"use_{x}"] == 1) & (rows[x] >= 0)) for x in ("cases", "deaths")}
        own = {x: y.loc[y.first_valid_index() : y.last_valid_index()] for x, y in own.items()}
        cases[region] = own["cases"]
        if own["deaths"].count() >= 14 and own["deaths"].sum() > 0:
            signals[region] = {"deaths": be.Signal.counts(own["deaths"], delay=delays[1])}
    measures = table.iloc[:, table.columns.get_loc("use_deaths") + 1 :]
    covariates = measures.assign(region=table[place], date=table["date"])
    return cases, {"delay": delays[0], "signals": signals}, covariates


def _brauner():
    delays = [
        be.Delay.gamma(mean, np.sqrt(mean + mean**2 / size)) for mean, size in ((10.93, 5.41), (21.82, 14.26))
    ]
    cases, arguments, covariates = _study("brauner", "country", delays)
    return cases, arguments | {"interval": be.GenerationInterval.gamma(5.06, 2.11)}, covariates


_BRAUNER = {
    "gatherings to 1000": (["gatherings_1000"], "23 (0 to 40)"),
    "gatherings to 100": (["gatherings_1000", "gatherings_100"], "34 (12 to 52)"),
    "gatherings to 10": (["gatherings_1000", "gatherings_100", "gatherings_10"], "42 (17 to 60)"),
    "some businesses": (["some_businesses"], "18 (-8 to 40)"),
    "most businesses": (["some_businesses", "most_businesses"], "27 (-3 to 49)"),
    "schools and universities": (["schools", "universities"], "38 (16 to 54)"),
    "staying home": (["stay_home"], "13 (-5 to 31)"),
    "all together": ("all", "77 (67 to 85)"),
}
_GATHERINGS = [f"{x}_{y}" for x in ("public", "private") for y in (1, 2, 10, 30, "households")]
_SHARMA = {
    "all businesses": (["nightclubs", "gastronomy", "leisure", "retail"], "35 (29 to 41)"),
    "of these, gastronomy": (["gastronomy"], "12 (8 to 17)"),
    "night clubs": (["nightclubs"], "12 (8 to 17)"),
    "shops": (["retail"], "12 (7 to 18)"),
    "leisure venues": (["leisure"], "3 (-1 to 10)"),
    "all gatherings": (_GATHERINGS, "26 (18 to 32)"),
    "all education": (["primary_schools", "secondary_schools", "universities"], "7 (4 to 10)"),
    "wearing masks": (["masks"], "12 (7 to 17)"),
    "a curfew": (["curfew"], "13 (6 to 20)"),
    "all together": ("all", "66 (61 to 69)"),
}


def _beside(post, published):
    effects = post.effects(together={name: members for name, (members, _) in published.items()})
    print(_cuts(effects.loc[list(published)]).assign(published=[x for _, x in published.values()]))
    print(f"{len(post)} regions; converged: {post.converged}, {post.diagnostics}", flush=True)


def _each_way(cases, arguments, covariates, published, more):
    for name, priors in {"The shared trend off": SHARED_TREND_OFF, "By default": None, **more}.items():
        print(name)
        _beside(be.Regions(cases, covariates=covariates, priors=priors, **arguments).approximate(), published)


def brauner():
    _each_way(*_brauner(), _BRAUNER, {"The trend off": {"trend": 0}})


def brauner_speed():
    cases, arguments, covariates = _brauner()
    runs = (
        lambda: be.Regions(cases, covariates=covariates, priors=SHARED_TREND_OFF, **arguments).approximate(),
        lambda: be.fit_many(be.Renewal, cases, fast=True, **arguments),
    )
    together, alone = (timed(run, repeats=2) for run in runs)
    print(f"Against a fast batch of the same regions: {together.wall / alone.wall:.2f} times as long.")


def brauner_exact():
    cases, arguments, covariates = _brauner()
    _beside(be.Regions(cases, covariates=covariates, priors=SHARED_TREND_OFF, **arguments).sample(), _BRAUNER)


def _sharma():
    incubation = be.Delay.gamma(5.53, 4.73)
    delays = [incubation + be.Delay.gamma(*x) for x in ((5.28, 3.75), (18.61, 13.62))]
    cases, arguments, covariates = _study("sharma", "area", delays)
    return cases, arguments | {"interval": be.GenerationInterval.gamma(4.83, 1.73)}, covariates


def sharma():
    _each_way(*_sharma(), _SHARMA, {})


def flaxman_model(priors=None):
    """And its countries' table."""
    countries = pd.read_csv(data("interventions/flaxman_countries.csv"), index_col="country")
    lags = pd.read_csv(data("interventions/flaxman_delays.csv"))
    daily = pd.read_csv(data("interventions/flaxman_daily.csv"), parse_dates=["date"], index_col="date")
    deaths = {
        name: rows["deaths"][countries.loc[name, "fit_from"] :] for name, rows in daily.groupby("country")
    }
    starts = countries.iloc[:, -5:].apply(pd.to_datetime)
    starts = starts.assign(first_intervention=starts.min(axis=1)).rename_axis(columns="measure")
    model = be.Regions(
        deaths,
        be.GenerationInterval.from_pmf(lags["serial_interval"], first_lag=1),
        delay=be.Delay.from_pmf(lags["infection_to_death"], first_lag=1),
        covariates=starts.stack().dropna().rename("start").reset_index(),
        priors=priors,
    )
    return model, countries


def flaxman():
    theirs = pd.read_csv(data("interventions/flaxman_posterior.csv"), index_col=["quantity", "country"])
    no_events = {x: 0 for x in flaxman_model()[0].priors.index if x.endswith("_odds") and "effect" not in x}
    for name, priors in (
        ("As theirs", AS_FLAXMAN | no_events),
        ("The trend off", {"trend": 0}),
        ("By default", None),
    ):
        model, countries = flaxman_model(priors)
        post, rows = model.approximate(), {}
        for country, own in post.items():
            used = [x for x in own.effects().index[:6] if pd.notna(countries.loc[country].get(x, 0))]
            cut, rt = _cuts(own.effects(together={"used": used})).loc["used", "cut"], own.to_frame().iloc[-24]
            end = theirs.loc[("r_end", country)]
            overlaps = rt["lower"] <= end["upper"] and end["lower"] <= rt["upper"]
            rows[country] = [
                cut,
                theirs.loc[("cut_percent_all", country), "mean"],
                *rt,
                end["mean"],
                overlaps,
            ]
        print(name, _cuts(post.effects()), f"Converged: {post.converged}", sep="\n")
        print(
            pd.DataFrame.from_dict(
                rows, "index", None, ["cut", "theirs", "rt", "lower", "upper", "theirs", "overlaps"]
            ).round(2)
        )
        other = post.counterfactual("all", population=countries["population"], per_infection=countries["ifr"])
        print(other.summary(), "Theirs: 3,110,000 deaths (2,760,000 to 3,490,000)", sep="\n", flush=True)


if __name__ == "__main__":
    main(simulated, simulated_exact, made_up_dates, flaxman, brauner, brauner_speed, brauner_exact, sharma)
