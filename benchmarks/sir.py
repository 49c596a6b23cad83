"""HybridSIR: the paper's tables, the coverage of its intervals, and its speed and memory."""

import json
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

import bayesepi as be

from .common import data, main, timed, with_peak_memory

STATES = ("New York", "Oregon", "Florida", "California", "Texas")
LAST_FITTED, LAST_TESTED = "2021-03-31", "2021-04-13"


@cache
def _published() -> dict[str, Any]:
    return json.loads(data("hybrid_sir/expected.json").read_text())


@cache
def _counts() -> dict[str, pd.DataFrame]:
    """The 48 contiguous states and the District of Columbia."""
    table = pd.read_csv(data("hybrid_sir/us_states.csv"), index_col="date", parse_dates=True)
    sizes = pd.read_csv(data("hybrid_sir/state_population.csv"), index_col="state")["population"]
    counts = {}
    for name in sizes.index.difference(["Alaska", "Hawaii", "Puerto Rico"]):
        totals = table.loc[table["state"] == name, ["cases", "deaths"]]
        totals = totals.reindex(pd.date_range("2020-03-01", LAST_TESTED), fill_value=0)
        counts[name] = totals.diff().fillna(totals)
        counts[name].attrs["population"] = int(sizes[name])
    return counts


def state_model(name: str, variant: str, last: str = LAST_FITTED, **changed: Any) -> be.HybridSIR:
    """The paper's Model 1, 2.1, 2.2, 2.3, 2.4 or 3 for a state, with the published a."""
    counts = _counts()
    miles = pd.read_csv(data("hybrid_sir/state_distance.csv")).query("state == @name and miles < 500")
    near = {other: x for other, x in zip(miles["other"], miles["miles"], strict=True) if other in counts}
    by_distance = {"neighbours": {other: counts[other] for other in near}, "distances": near}
    others = {"neighbours": {other: x for other, x in counts.items() if other != name}}
    options: dict[str, Any] = {
        "1": {},
        "2.1": by_distance | {"weights": "equal"},
        "2.2": by_distance | {"weights": "distance"},
        "2.4": others | {"max_neighbours": None},
    }.get(variant, others)
    options |= {
        "recovered_per_death": 5.5 if name == "New York" else 10,
        "reinfection": 0.005,
        "under_reporting": "quadratic",
        "reporting_a": _published()["published_segmentation"][name]["a"],
        "reporting_complete": "2020-11-29",
    }
    return be.HybridSIR(counts[name][:last], counts[name].attrs["population"], **options | changed)


def one_step(name: str, variant: str, *, as_published: bool = True) -> pd.DataFrame:
    """The authors measure similarity through the test days, and start the VAR at a later break."""
    theirs = _published()["published_segmentation"][name]
    options = {"change_points": theirs["change_points"], "var_order": None if variant == "3" else 0}
    model = state_model(name, variant, LAST_TESTED)
    if as_published and variant in ("2.3", "2.4", "3"):
        model = state_model(name, variant, LAST_TESTED, weights=model.fit(**options).params["neighbours"])
    if as_published and variant == "3" and (breaks := theirs["var"]["residual_break_days"]):
        options["var_start"] = pd.Timestamp("2020-03-01") + pd.Timedelta(days=breaks[-1] - 1)
    return model.one_step_errors(13, **options)


def tables() -> None:
    paper, matches = _published()["paper"], []
    for name in STATES:
        changes = _published()["published_segmentation"][name]["change_points"]
        found = list(state_model(name, "2.3").fit(change_points=changes).params["neighbours"])
        print(f"{name}: Table II's neighbours, in order: {found == paper['table_II'][name]}")
        errors = {variant: one_step(name, variant) for variant in ("1", "2.1", "2.2", "2.3", "2.4", "3")}
        honest = one_step(name, "3", as_published=False).mean()
        for column, table in (("infected", "table_IV_mrpe_I"), ("removed", "table_V_mrpe_R")):
            pairs = {x: (errors[x][column], paper[table][name][x]) for x in errors}
            matches += [
                [round(x.mean(), 4) == printed["mean"], round(x.std(), 4) == printed["sd"]]
                for x, printed in pairs.values()
            ]
            cells = [
                f"{variant}: {1e4 * x.mean():.1f} ({1e4 * printed['mean']:.0f})"
                for variant, (x, printed) in pairs.items()
            ]
            rest = f"3 by default {1e4 * honest[column]:.1f}; naive {1e4 * honest[f'{column}_naive']:.1f}"
            print(f"  MRPE x 10,000, {column}:", *cells, rest, sep="  ", flush=True)
    print(
        "Of {} cells, {} means and {} sds round to the printed values".format(
            len(matches), *np.sum(matches, 0)
        )
    )


def changes() -> None:
    runs = {
        "default search, published a": ({}, {}),
        "default search, a by grid": ({"reporting_a": None}, {}),
        "unweighted, published a": ({}, {"weighted": False}),
    }
    for title, (built, options) in runs.items():
        hits = total = 0
        for name in STATES:
            fit = state_model(name, "1", **built).fit(**options)
            printed, found = (
                pd.to_datetime(_published()["paper"]["table_III"][name]["change_points"]),
                fit.change_points,
            )
            near = np.abs(printed.to_numpy()[:, None] - found.to_numpy()) <= np.timedelta64(10, "D")
            hits, total = hits + near.any(1).sum(), total + len(found)
            missed, extra = (
                list(x.strftime("%Y-%m-%d")) for x in (printed[~near.any(1)], found[~near.any(0)])
            )
            print(f"  {name}: a {fit.params['reporting_a']}, missed {missed}, extra {extra}")
        print(f"{title}: within 10 days of {hits} of 19, with {total} changes", flush=True)


def _as_counts(infected: np.ndarray, removed: np.ndarray, share: Any = 1.0) -> pd.DataFrame:
    change, recovered = np.append(infected[0], np.diff(infected) * share), np.diff(removed, prepend=0)
    return pd.DataFrame({"cases": change + recovered, "recovered": recovered})


def scenario(name: str, rng: np.random.Generator) -> be.HybridSIR:
    """Section III-A. The susceptible share stays at 1, as in the authors' program."""
    t, everyone = np.arange(1, 250 if name == "B" else 200), 1e12
    if name == "B":
        middle = (t >= 100) & (t < 200)
        beta, gamma = np.where(middle, [[0.05], [0.06]], [[0.1], [0.04]]) * rng.lognormal(
            0, 0.005**0.5, (2, len(t))
        )
        infected = np.cumprod(np.append(1, 1 + beta - gamma))
        counts = _as_counts(
            infected, np.append(0, np.cumsum(gamma * infected[:-1])), 1 / (1 + 10 * np.exp(-0.05 * t))
        )
        return be.HybridSIR(counts, everyone, removal="reported", under_reporting="exponential")
    other = np.cumprod(np.append(1, 1 + 0.1 - 0.05 * t / 199 - 0.04))
    neighbour = np.c_[other, np.append(0, np.cumsum(0.04 * other[:-1]))]
    states, error = [np.array([10.0, 0.0])], np.zeros(2)
    for day, spatial in zip(t, np.diff(neighbour, axis=0, prepend=neighbour[:1]), strict=False):
        error = np.array([[0.7, 0.2], [0, 0.8]]) @ error + rng.normal(0, 0.1**0.5, 2)
        states.append(
            states[-1]
            + states[-1][0] * np.array([(0.1 if day < 100 else 0.05) - 0.04, 0.04])
            + spatial
            + error
        )
    share, options = 1.0, {}
    if name == "C":
        share = ((t + 1 + 110) / 330) ** 2
        options = {
            "under_reporting": "quadratic",
            "reporting_a": (0.1, 0.25, 0.5, 0.75, 1),
            "reporting_complete": 219,
        }
    options |= {"neighbours": {"other": _as_counts(*neighbour.T, share)}, "populations": {"other": everyone}}
    return be.HybridSIR(_as_counts(*np.transpose(states), share), everyone, removal="reported", **options)


def scenarios(replicates: int = 100) -> None:
    rng = np.random.default_rng(0)
    for name, printed in _published()["paper"]["table_I"].items():
        edges = np.array([0, 99, 199, 249] if name == "B" else [0, 99, 199])
        rows, selected, exact = [], [], []
        for _ in range(replicates):
            fit = scenario(name, rng).fit()
            found, reach = fit.change_points.to_numpy()[:, None], np.diff(edges) / 5
            selected.append(((found >= edges[1:-1] - reach[:-1]) & (found <= edges[1:-1] + reach[1:])).any(0))
            exact.append(list(fit.change_points) == list(edges[1:-1]))
            row = {"alpha": fit.params.get("neighbour_effect"), "a": fit.params.get("reporting_a")}
            for symbol, quantity in (("beta", "transmission_rate"), ("gamma", "recovery_rate")):
                middles = fit.to_frame(quantity)["estimate"][(edges[:-1] + edges[1:]) // 2]
                row |= {f"{symbol}{i}": x for i, x in enumerate(middles, 1)}
            rows.append(row)
        print(f"Scenario {name}: selected {np.mean(selected, 0)}; exactly right {np.mean(exact):.0%}")
        for symbol, theirs in printed["parameters"].items():
            ours = np.sqrt(np.mean((pd.DataFrame(rows)[symbol] - theirs["true"]) ** 2))
            error = np.hypot(theirs["mean"] - theirs["true"], theirs["sd"])
            print(f"  {symbol}: RMSE {ours:.2g} (printed {error:.2g})", flush=True)


def chain_binomial(rates: np.ndarray, rng: np.random.Generator, population: int = 10**7) -> pd.DataFrame:
    """A stochastic epidemic from 90 infected; `rates` is (day, 2)."""
    left, infected, rows = population - 90, 90, [(90, 0)]
    for beta, gamma in rates[:-1]:
        new, gone = rng.binomial(left, beta * infected / population), rng.binomial(infected, gamma)
        left, infected = left - new, infected + new - gone
        rows.append((new, gone))
    return pd.DataFrame(rows, columns=["cases", "recovered"])


def coverage(replicates: int = 40) -> None:
    """Epidemics of 120 days with two changes, which each run has to find."""
    rng, rows = np.random.default_rng(0), []
    truth = np.array([[0.18, 0.1], [0.08, 0.11], [0.14, 0.09]])
    for seed in range(replicates):
        model = be.HybridSIR(chain_binomial(truth.repeat(40, axis=0), rng), 10**7)
        fit, posterior = model.fit(), model.sample(seed=seed, draws=250)
        row = {"posteriors converged": posterior.converged}
        for title, result in (("fit", fit), ("posterior", posterior)):
            bands = np.stack(
                [result.to_frame(x).to_numpy()[[20, 60, 100]] for x in result.quantities[:2]], axis=1
            )
            row[f"{title} covers the rates"] = np.mean((bands[..., 1] < truth) & (truth < bands[..., 2]))
        rows.append(row)
    print(f"{replicates} epidemics, six rates each:", pd.DataFrame(rows).mean().round(3).to_dict())


def posteriors() -> None:
    for name in STATES:
        posterior, _, cpu = timed(state_model(name, "3").sample)
        shape = f"{len(posterior.change_points)} changes, VAR({posterior.params['var_order']})"
        print(
            f"{name}: converged {posterior.converged}, {shape}, {posterior.diagnostics}, {cpu:.0f} CPU s",
            flush=True,
        )


def _run(days: int) -> str:
    """The transmission rate switches between two values every 100 days."""
    rates = np.resize(np.repeat([[0.13, 0.1], [0.0715, 0.1]], 100, axis=0), (days, 2))
    rates[:100, 0] = 0.17  # so that the troughs stay far from extinction
    model = be.HybridSIR(chain_binomial(rates, np.random.default_rng(0), 10**11), 10**11)
    fit, sampled = timed(model.fit), timed(model.sample)
    return (
        f"fit {fit.cpu:.2f} CPU s, {len(fit.result.change_points)} changes of {days // 100 - 1}; sample "
        f"{sampled.cpu:.0f} with compilation, converged: {sampled.result.converged}"
    )


def scaling() -> None:
    for days in (400, 4000):
        said, memory = with_peak_memory(_run, days)
        print(f"{days} days: {said}; peak {memory:.2f} GB", flush=True)


if __name__ == "__main__":
    main(tables, changes, scenarios, coverage, posteriors, scaling)
