"""One Rt from several signals: on simulated epidemics, and beside published estimates."""

from itertools import product

import numpy as np
import pandas as pd
from scipy import stats

import bayesepi as be

from .common import data, main, timed, with_peak_memory

COVID = be.GenerationInterval.gamma(4.8, 2.3)
DELAYS = {"cases": (6, 3), "admissions": (11, 5), "wastewater": (8, 5)}
TESTING = {"steady": 1.0, "triples": 3.0, "falls to a fifth": 0.2}


def simulate(seed, testing=1.0, days=120):
    """A branching epidemic in which each person's delays are drawn on their own. Testing changes over a week."""
    rng, day = np.random.default_rng(seed), np.arange(-40, days)
    rt = np.exp(0.22 * np.sin(day / rng.uniform(12, 22) + rng.uniform(0, 6.3)))
    infections = np.full(len(day), 3000)
    for t in range(len(COVID.pmf), len(day)):
        infectors = infections[t - len(COVID.pmf) + 1 : t + 1][::-1] @ COVID.pmf
        infections[t] = rng.poisson(rt[t] * rng.gamma(0.5 * infectors, 2))

    def later(name, chance):
        mean, sd = DELAYS[name]
        people = np.repeat(np.arange(len(infections)), rng.binomial(infections, chance))
        dates = np.rint(people + rng.gamma((mean / sd) ** 2, sd**2 / mean, len(people))).astype(int)
        return np.bincount(dates, minlength=len(infections))[40 : len(infections)]

    day, start = day[40:], rng.integers(40, 70)
    share = (
        0.2 * testing ** np.clip((day - start) / 7, 0, 1) * np.resize([1.2, 1.15, 1.1, 1, 1, 0.8, 0.75], days)
    )
    copies = later("wastewater", 1.0) * np.exp(0.3 * stats.t.rvs(6, size=days, random_state=rng))
    table = {
        "cases": rng.poisson(later("cases", 1.0) * share * rng.gamma(100, 0.01, days)),
        "admissions": later("admissions", 0.02),
        "wastewater": np.where(np.isin(day % 7, (0, 2, 4)), copies, np.nan),
        "rt": rt[40:],
    }
    return pd.DataFrame(table, pd.date_range("2024-01-01", periods=days))


def model_of(table, names):
    delays = {name: be.Delay.gamma(*moments) for name, moments in DELAYS.items()}
    signals = {
        "admissions": be.Signal.counts(table["admissions"], delay=delays["admissions"]),
        "wastewater": be.Signal.concentrations(table["wastewater"], shedding=delays["wastewater"]),
    }
    cases = {"delay": delays["cases"]} if "cases" in names else {}
    chosen = {name: signals[name] for name in names if name in signals}
    return be.Renewal(table["cases"] if cases else None, COVID, signals=chosen, **cases)


def simulated(seeds=range(4)):
    """Days 14 to 108, which every signal informs."""
    mixes = [
        [name for name, used in zip(DELAYS, uses, strict=True) if used] for uses in product((0, 1), repeat=3)
    ]
    runs = [("steady", mix) for mix in mixes[1:]]
    runs += [(testing, mix) for testing in list(TESTING)[1:] for mix in (["cases"], list(DELAYS))]
    for testing, mix in runs:
        rows = []
        for seed in seeds:
            table = simulate(seed, TESTING[testing])
            truth = table["rt"][14:109]
            frame = model_of(table, mix).approximate().to_frame().loc[truth.index]
            miss = np.maximum(frame["lower"] - truth, 0) + np.maximum(truth - frame["upper"], 0)
            score = np.mean(frame["upper"] - frame["lower"] + 40 * miss)
            rows.append((score, np.mean(miss == 0), np.abs(frame["estimate"] - truth).max()))
        score, covered, worst = np.transpose(rows)
        print(
            f"{testing}, {' + '.join(mix)}: score {score.mean():.3f}, covers {covered.mean():.3f}, largest error "
            f"{worst.mean():.3f} on average and {worst.max():.3f} at most",
            flush=True,
        )


def read(name):
    return pd.read_csv(data(f"signals/{name}.csv"), parse_dates=["date"], index_col="date")


def published(name):
    """One of the distributions that the peers use."""
    table = pd.read_csv(data("signals/distributions.csv")).query("name == @name")
    if "generation" in name:
        return be.GenerationInterval.from_pmf(table["p"], first_lag=1)
    return be.Delay.from_pmf(table["p"])


def drawn(name, model):
    posterior = model.approximate()
    print(f"-- {name}, converged {posterior.converged}\n{posterior.summary()}", flush=True)
    posterior.plot().figure.savefig(f"signals-{name}.png", dpi=80)
    return posterior


def england():
    """The weekly growth of infections against the ONS survey's, before vaccination; and the end of free tests."""
    table, survey = read("england"), read("england_survey_infections")["q50"]
    delays = {"admissions": be.Delay.gamma(11, 5), "deaths_28d": be.Delay.gamma(21, 9)}

    def model(start, end, names):
        signals = {name: be.Signal.counts(table[name][start:end], delay=delays[name]) for name in names}
        return be.Renewal(table["cases"][start:end], COVID, delay=be.Delay.gamma(7, 3.5), signals=signals)

    for name, names in ("england-cases", []), ("england-all", list(delays)):
        infections = drawn(name, model("2020-04-15", "2021-01-31", names)).to_frame("infections")["estimate"]
        apart = np.log(infections / survey).diff(7)["2020-05-08":"2021-01-10"]
        print(f"weekly growth differs from the survey's by {apart.abs().mean():.3f} on average")
    share = drawn("england-2022", model("2022-02-01", "2022-05-05", ["deaths_28d"])).to_frame(
        "share_reported"
    )
    print(share["estimate"].resample("MS").mean().round(2).to_string())


def zurich():
    """COVID-19 in 2020, from wastewater alone and from cases; and influenza, with zeros and two outliers."""
    table, incubation = (
        read("zurich_covid_2020")["2020-09-01":"2021-01-20"],
        published("episewer_covid_incubation"),
    )
    loads = be.Signal.concentrations(
        table["n1"], shedding=[incubation, published("episewer_covid_shedding_from_onset")]
    )
    water = drawn("zurich-wastewater", be.Renewal(None, COVID, signals={"N1": loads}))
    cases = drawn(
        "zurich-cases", be.Renewal(table["confirmed"], COVID, delay=[incubation, be.Delay.gamma(2.8, 3)])
    )
    apart = (water.to_frame() - cases.to_frame())["estimate"]["2020-09-08":"2021-01-10"]
    print(f"Rt from wastewater differs from Rt from cases by {apart.abs().mean():.3f} on average")
    flu = read("zurich_influenza_2022")
    signal = be.Signal.concentrations(
        flu["gc_per_ml"],
        shedding=published("episewer_flu_shedding_from_infection"),
        limit=flu["gc_per_ml"][flu["gc_per_ml"] > 0].min(),
        flow=flu["flow_ml_per_day"],
    )
    drawn(
        "zurich-influenza",
        be.Renewal(None, published("episewer_flu_generation"), signals={"influenza A": signal}),
    )


def new_zealand():
    table, theirs = read("nz_daily")["2022-01-01":"2023-03-31"], read("nz_published")
    water = be.Signal.concentrations(
        table["nGenomeCopies"].where(table["nGenomeCopies"] > 0),
        shedding=published("nz_infection_to_shedding"),
        people=table["nPopInCatchment"],
    )
    interval, delay = be.GenerationInterval.gamma(3.3, 1.3), published("nz_infection_to_report")
    posterior = drawn(
        "new-zealand",
        be.Renewal(table["nLocalCases"], interval, delay=delay, signals={"wastewater": water}),
    )
    theirs = theirs.query("fit == 'cases_and_wastewater'").pivot(columns="variable", values="mean")[
        "2022-01-15":
    ]
    apart = (posterior.to_frame()["estimate"] - theirs["Rt"]).dropna()
    print(f"Rt differs from the published one by {apart.abs().mean():.3f} on average")
    both = {"difference in Rt": apart.abs(), "share": posterior.to_frame("share_reported")["estimate"]}
    print(
        pd.DataFrame(both | {"theirs": theirs["CARt"] / theirs["CARt"].mean()}).resample("MS").mean().round(2)
    )


def cost(days, names):
    model = model_of(simulate(0, days=days), names)
    model.sample(chains=1, draws=10, max_draws=10)
    return timed(lambda: model.sample(max_draws=1000)).cpu


def speed():
    """The CPU time of 2 x 1,000 draws."""
    for days, names in (120, ["admissions"]), (120, ["cases"]), (120, list(DELAYS)), (1200, list(DELAYS)):
        seconds, memory = with_peak_memory(cost, days, names)
        print(f"{days} days of {' + '.join(names)}: {seconds:.1f} s, {memory:.2f} GB", flush=True)


if __name__ == "__main__":
    main(simulated, england, zurich, new_zealand, speed)
