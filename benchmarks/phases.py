"""GrowthPhases: the paper's simulations (Tables 2.1, 3.1 and 3.2), speed and memory."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from scipy.special import comb

import bayesepi as be
from bayesepi_inference.phases import segmentation
from bayesepi_inference.phases.segmentation import Trimming

from .common import data, main, timed, with_peak_memory

CRITICAL = 32.727  # Table 2.1, at 5%
TABLE_3_1 = {  # sizes at 5%, for each correlation
    100: [0.003, 0.026, 0.093],
    500: [0.022, 0.036, 0.057],
    1000: [0.040, 0.045, 0.049],
}
TABLE_3_2 = {-0.5: 0.844, 0.0: 0.849, 0.5: 0.784}
CHANGES = (20, 40, 70)


def errors(shape: tuple[int, int], rho: float, seed: int) -> np.ndarray:
    shocks = np.random.default_rng(seed).normal(0, 0.15, shape)
    shocks[:, 1:] *= np.sqrt(1 - rho**2)
    return lfilter([1], [1, -rho], shocks)


def quantiles() -> None:
    null = segmentation.null_statistics(1000, Trimming.of(1000, rule="printed"), 10_000, 0)
    for level, paper in {0.9: 24.959, 0.95: 32.727, 0.99: 53.645, 0.995: 64.898, 0.999: 92.982}.items():
        print(f"{level:.1%}: {np.quantile(null, level):.2f} (paper {paper})")


def sizes() -> None:
    """Rejections at the paper's 5% critical value with each trimming, and at our own simulated one."""
    for rows, paper in TABLE_3_1.items():
        light, printed = Trimming.of(rows), Trimming.of(rows, rule="printed")
        own = np.quantile(segmentation.null_statistics(rows, light, 2000, 0), 0.95)
        for rho, size in zip(TABLE_3_2, paper, strict=True):
            series = errors((2000, rows), rho, seed=1)
            one, other = (segmentation.single_change_statistics(series, trim) for trim in (light, printed))
            print(
                f"n {rows}, rho {rho:+}: paper {size:.3f}, light {np.mean(one > CRITICAL):.3f}, "
                f"printed {np.mean(other > CRITICAL):.3f}, simulated p-value {np.mean(one > own):.3f}"
            )


def rand_index(changes: list[int]) -> float:
    """Hubert and Arabie's adjusted index, against the true phases."""
    labels = (np.searchsorted(x, np.arange(100), side="right") for x in (CHANGES, changes))
    table = pd.crosstab(*labels).to_numpy()
    both, true, found = (comb(x, 2).sum() for x in (table, table.sum(1), table.sum(0)))
    chance = true * found / comb(100, 2)
    return (both - chance) / ((true + found) / 2 - chance)


def least_squares(y: np.ndarray) -> list[int]:
    """Bai and Perron's segmentation, its number of changes by Schwarz's criterion."""
    import ruptures  # it does not install on Python 3.14, where the other parts still run

    search = ruptures.Dynp(model="linear", min_size=10, jump=1).fit(np.c_[y, np.ones(100), np.arange(100)])
    options = [[100], *(search.predict(count) for count in range(1, 6))]
    return min(options, key=lambda x: 100 * np.log(search.cost.sum_of_costs(x)) + 3 * len(x) * np.log(100))[
        :-1
    ]


def segmentations() -> None:
    """Section 3.2's design, with slopes in t / 10. Every method sees the same 100 series."""
    slope = np.repeat([0.32, 0.18, 0.08, 0.005], np.diff([0, *CHANGES, 100]))
    for rho, paper in TABLE_3_2.items():
        found: dict[str, list] = {"SN-NOT": [], "least squares": [], "posterior": []}
        bands = []
        for i, y in enumerate(3 + slope.cumsum() + errors((100, 100), rho, seed=2)):
            model = be.GrowthPhases.from_series(y)
            posterior = model.sample(seed=i)
            found["SN-NOT"].append(list(model.fit(seed=i % 10).change_points))
            found["least squares"].append(least_squares(y))
            found["posterior"].append(list(posterior.change_points))
            band = posterior.to_frame("slope")
            bands.append([np.mean((band["lower"] <= slope) & (slope <= band["upper"])), posterior.converged])
        print(
            f"rho {rho:+}: paper {paper}; "
            + "slope bands cover {:.1%}, {:.0%} converged".format(*np.mean(bands, 0))
        )
        for name, sets in found.items():
            index, three = [rand_index(x) for x in sets], np.mean([len(x) == 3 for x in sets])
            print(
                f"  {name}: index {np.mean(index):.3f} (se {np.std(index) / 10:.3f}), three changes in {three:.0%}"
            )


def numpy_threshold(rows: int, trim: Trimming, chunk: int) -> float:
    """The same simulation, with every line tabulated first, vectorised over starts and `chunk` replicates."""
    splits, _ = segmentation._splits(segmentation.random_intervals(rows, trim.side, 300, 0), trim.side)
    start, middle, stop = splits.T
    before, after, time, largest = middle - start, stop - middle, np.arange(1, rows + 1)[:, None], []
    for y in np.split(np.random.default_rng(0).normal(size=(1000, rows)).T, 1000 // chunk, axis=1):
        sums, moments = (np.pad(x.cumsum(0), ((1, 0), (0, 0))) for x in (y, y * time))
        lines, normalisers = np.zeros((rows + 1, 2, rows, chunk)), np.zeros((rows + 1, 3, rows, chunk))
        for length in range(2, rows - trim.side + 1):
            count, total = rows - length + 1, sums[length:] - sums[:-length]
            centre = time[:count] + (length - 1) / 2
            slope = (moments[length:] - moments[:-length] - centre * total) * 12 / (length**3 - length)
            lines[length, :, :count] = total / length - centre * slope, slope * rows
            for cut in range(trim.fit, length - trim.fit + 1):
                gap = lines[cut, :, :count] - lines[length - cut, :, cut : cut + count]
                gap *= cut * (length - cut) / length
                normalisers[length, :2, :count] += gap[0] * gap
                normalisers[length, 2, :count] += gap[1] * gap[1]
        level, slope = (lines[before, :, start] - lines[after, :, middle]).swapaxes(0, 1)
        a, b, c = (normalisers[before, :, start] + normalisers[after, :, middle]).swapaxes(0, 1)
        form = (c * level**2 - 2 * b * level * slope + a * slope**2) / (a * c - b * b)
        largest.extend((form * ((before * after) ** 2 / (before + after))[:, None]).max(0))
    return float(np.quantile(largest, 0.95))


def speed() -> None:
    """The threshold at 100 days, compiled already, against NumPy at its best batch size."""
    trim, uncached = Trimming.of(100), segmentation.threshold.__wrapped__
    ours = timed(lambda: uncached(100, trim, 300, 0), repeats=3)
    runs = [
        timed(lambda chunk=chunk: numpy_threshold(100, trim, chunk), repeats=2) for chunk in (50, 250, 1000)
    ]
    plain = min(runs, key=lambda run: run.cpu)
    for name, run in ("JAX", ours), ("NumPy", plain):
        print(f"{name}: {run.result:.4f} in {run.wall:.2f} s, {run.cpu:.2f} s of CPU")
    print(f"ratio {plain.wall / ours.wall:.1f} on the clock, {plain.cpu / ours.cpu:.1f} in CPU time")


def pandemic(name: str) -> str:
    totals = pd.read_csv(data("feeds/time_series_covid19_confirmed_global.csv")).groupby("Country/Region")
    total = totals.sum(numeric_only=True).loc[name].iloc[2:]
    model = be.GrowthPhases(np.diff(total, prepend=0))
    fit, posterior = timed(model.fit), timed(model.sample)
    diagnostics = "R-hat {max_rhat:.2f}, ESS {min_ess:.0f}".format(**posterior.result.diagnostics)
    return f"{name}, {len(total)} days: fit {fit.cpu:.0f} s; posterior {posterior.cpu:.0f} s, {diagnostics}"


def memory() -> None:
    for name in "China", "Italy":
        print("{}; peak {:.2f} GB".format(*with_peak_memory(pandemic, name)))


def shortening() -> None:
    """What a long series' threshold loses by being simulated at 300 days."""
    short, segmentation.LONGEST_SIMULATED = segmentation.threshold(600, Trimming.of(600), 300, 0), 600
    print(
        f"600 days: {segmentation.threshold.__wrapped__(600, Trimming.of(600), 300, 0):.1f}; from 300: {short:.1f}"
    )
    segmentation.LONGEST_SIMULATED = 300


if __name__ == "__main__":
    main(quantiles, sizes, segmentations, speed, memory, shortening)
