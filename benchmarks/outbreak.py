"""Small outbreaks: whether the chance of being over is calibrated, and the speed."""

import numpy as np
import pandas as pd

import bayesepi as be

from .common import data, main, timed

INTERVAL = be.GenerationInterval.gamma(8, 4)


def tree(rng, mean, k, pmf, most=300):
    """Each case's day and infector, from one on day 0, in order of day. It is cut off after `most` cases."""
    waiting, cases = [(0, -1)], []
    while waiting and len(cases) < most:
        cases.append(waiting.pop(waiting.index(min(waiting))))
        lags = rng.choice(len(pmf), rng.negative_binomial(k, k / (k + mean)), p=pmf)
        waiting += [(cases[-1][0] + lag, len(cases) - 1) for lag in lags]
    return np.array(cases).T


def stopped(rng, unseen):
    """The daily counts until a random day within three intervals of a case; and whether it is over then.

    That case is the latest on the day, and at least the nth, with n from 1 to 30. The day does not depend on what comes
    after it, or it would give the answer away.
    """
    least = int(np.exp(rng.uniform(0, np.log(31))))
    while True:
        days, _ = tree(rng, rng.uniform(0.5, 1.3), np.exp(rng.uniform(*np.log([0.1, 5]))), INTERVAL.pmf)
        if len(listed := days[rng.random(len(days)) >= unseen]) < least:
            continue
        for place, day in enumerate(seen := np.unique(listed[least - 1 :])):
            until = day + rng.integers(3 * round(INTERVAL.mean) + 1)
            if place + 1 == len(seen) or until < seen[place + 1]:
                break
        if len(days) < 300 or until < days[-1]:
            return np.bincount(listed[listed <= until], minlength=until + 1)[listed[0] :], days[-1] <= until


def calibration(count=500):
    for unseen in 0, 0.3:
        rng, rows = np.random.default_rng(0), []
        for seed in range(count):
            counts, over = stopped(rng, unseen)
            post = be.Outbreak(counts, INTERVAL, unseen=unseen).sample(seed=seed, draws=400)
            rows.append((post.probability_over.iloc[-1], over, counts.sum(), post.converged))
        found = pd.DataFrame(rows, columns=["given", "over", "cases", "converged"])
        deciles = found.groupby(pd.qcut(found["given"].rank(method="first"), 10, labels=False))
        print(f"{unseen:.0%} unseen", deciles[["given", "over"]].mean().round(3).T, sep="\n")
        sure = found[found["given"] > 0.95]
        print(
            f"Of {len(sure)} given over 95%, {sure['over'].mean():.1%} were over. {found['converged'].mean():.1%} converged."
        )
        print("Cases: median and 95th percentile", found["cases"].quantile([0.5, 0.95]).tolist(), flush=True)


def speed():
    table = pd.read_csv(data("outbreaks/ebola_cases.csv"), parse_dates=["date"]).query(
        "outbreak == 'equateur_2020'"
    )
    counts = (
        table["date"].value_counts().reindex(pd.date_range(table["date"].min(), "2020-11-18"), fill_value=0)
    )
    ebola, rng = be.GenerationInterval.of("ebola"), np.random.default_rng(0)
    alike = []  # simulated outbreaks of about its size and length, of which ten go side by side
    while len(alike) < 10:
        if 110 < len(days := tree(rng, 0.95, 0.18, ebola.pmf, 150)[0]) < 150 and days[-1] < len(counts):
            alike.append(np.bincount(days, minlength=len(counts)))
    tenfold = sum(alike)
    # On so few cases Renewal's chains would run on for minutes, so they are held to their shortest.
    renewal = timed(lambda: be.Renewal(counts, ebola).sample(max_draws=1000), repeats=2)
    own, larger = (timed(be.Outbreak(x, ebola).sample) for x in (counts, tenfold))
    print(
        f"130 cases against Renewal.sample(): {own.cpu / renewal.cpu:.2f} (CPU), {own.wall / renewal.wall:.2f} (clock)."
    )
    print(
        f"{tenfold.sum():,} take {larger.cpu / own.cpu:.1f} times as long as 130. Converged: {larger.result.converged}"
    )


if __name__ == "__main__":
    main(calibration, speed)
