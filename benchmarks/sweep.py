"""All five models on real series: is the growth right, do they converge, and is every miss flagged?"""

import sys

import numpy as np
import pandas as pd

import bayesepi as be
from bayesepi._results.result import estimate_of

from .common import main
from .windows import Window, windows

INTERVAL = be.GenerationInterval.gamma(4.8, 2.3)
SIR_BASED = be.ContactTrend, be.FractionalUC, be.HybridSIR


def models(window: Window):
    counts = window.counts()
    yield "Renewal", be.Renewal(counts, INTERVAL)
    yield "GrowthPhases", be.GrowthPhases(counts)
    for model in SIR_BASED:
        yield model.__name__, model(counts, window.population)
        yield f"{model.__name__}, by period", model(counts, window.population, removal="period")


def score(result, window: Window) -> dict[str, int]:
    """The result's own growth, before the check against its data has any say."""
    truth, course = window.clear_changes().reindex(result.index), estimate_of(result).course()
    flagged = (result.flags != "").rolling(22).max() > 0
    implied = pd.Series(course.growth, result.index).rolling(21).sum()
    wrong = truth * implied <= 0
    found = {
        "stretches": (truth * implied).count(),
        "wrong": wrong.sum(),
        "unflagged": (wrong & ~flagged).sum(),
        "days": len(result.index),
        "doubted": (result.flags == "the estimate does not follow the reports").sum(),
        "converged": result.converged,
    }
    if result.settings.get("removal_days"):
        name = "r0" if "r0" in result.quantities else "rt"
        r = result.to_frame(name)["estimate"] * (result.observed["susceptible"] if name == "r0" else 1)
        side = truth * np.log(r).rolling(21).mean()
        found |= {
            "with R": side.count(),
            "R wrong": (side <= 0).sum(),
            "R unflagged": ((side <= 0) & ~flagged).sum(),
        }
    if not np.isnan(truth.iloc[-1]):
        said = result.summary()
        rising = min((said.find(word) % len(said), word) for word in ("doubling", "halving", "flat"))[1]
        found |= {"ends": 1, "end wrong": rising != ("doubling" if truth.iloc[-1] > 0 else "halving")}
    return found


def run(held_out: bool) -> None:
    rows = []
    for window in (each for each in windows() if each.held_out == held_out):
        print(window.country, end=" ", file=sys.stderr, flush=True)
        for name, model in models(window):
            rows += [
                {"model": name, "call": call} | score(getattr(model, call)(), window)
                for call in ("fit", "approximate" if name == "Renewal" else "sample")
            ]
    print(pd.DataFrame(rows).groupby(["model", "call"]).sum().astype(int).to_string())


def simulations() -> None:
    """How often the check fires on epidemics that are sound: steps in Rt, weekdays and up to 25% of noise."""
    rng, fired = np.random.default_rng(0), {}
    for seed in range(60):
        rt = np.exp(np.repeat(rng.permutation([0.2, -0.2, rng.normal(0, 0.1)]), 40))
        noise = {"dispersion": rng.uniform(0, 0.25), "weekday": np.exp(rng.normal(0, 0.2, 7))}
        cases = be.datasets.simulate(rt, INTERVAL, seed=seed, initial=10 ** rng.uniform(1.5, 3.5), **noise)[
            "cases"
        ]
        for model in be.Renewal(cases, INTERVAL), be.GrowthPhases(cases), *(x(cases, 1e9) for x in SIR_BASED):
            for call in ("fit", "sample") if seed < 20 else ("fit",):
                flags = getattr(model, call)().flags
                fired.setdefault((type(model).__name__, call), []).append(
                    flags.str.contains("follow|look incomplete").any()
                )
    for (name, call), each in fired.items():
        print(f"{name}.{call}: {sum(each)} of {len(each)}")


def development() -> None:
    run(False)


def held_out() -> None:
    run(True)


if __name__ == "__main__":
    main(simulations, development, held_out)
