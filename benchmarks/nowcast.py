"""Nowcasts against the German hub's ensemble and a simple method; and their cost."""

import numpy as np
import pandas as pd

import bayesepi as be
from bayesepi._data.triangle import reports_of
from bayesepi_models.nowcast_simulation import reported_late

from .common import data, main, timed, with_peak_memory
from .growth_factors import growth_factors

LEVELS = np.array([0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975])
TUNED_UNTIL = "2022-01-31"
# The hub's 7-day sums were counted 40 days after their last day, so their days have delays of 40 to 46.
GERMAN_DELAY = 43
GERMANY = {
    "nation": {"region": "DE", "where": {"age_group": "00+"}},
    "age groups": {"region": "DE", "by": "age_group"},
    "states": {"by": "location", "where": {"age_group": "00+"}},
}


def scored(quantiles, truth):
    """Twice the mean pinball loss, and whether the bands cover, for (tasks, levels) of quantiles."""
    error = np.asarray(truth)[:, None] - quantiles
    return {
        "score": 2 * np.maximum(LEVELS * error, (LEVELS - 1) * error).mean(1),
        "covers_50": (error[:, 2] >= 0) & (error[:, 4] <= 0),
        "covers_95": (error[:, 0] >= 0) & (error[:, -1] <= 0),
    }


def quantiles_of(nowcast, back):
    """`back` is (sums, dates): how many rows before the last each date lies."""
    return np.quantile(nowcast.draws.to_numpy()[-1 - back].sum(1), LEVELS, axis=1).T


def german_scores(level, dates=None):
    tasks = pd.read_csv(
        data("nowcast/germany_scores.csv.gz"), parse_dates=["forecast_date", "target_end_date"]
    )
    triangle = be.read_triangle(data("nowcast/germany_triangle.csv.gz"), **GERMANY[level])
    kind = np.select(
        [tasks["location"] != "DE", tasks["age_group"] != "00+"], ["states", "age groups"], "nation"
    )
    tasks, rows = tasks[kind == level], []
    for day, own in (tasks if dates is None else tasks[tasks["forecast_date"].isin(dates)]).groupby(
        "forecast_date"
    ):
        now = be.nowcast(triangle.as_known(day), max_delay=GERMAN_DELAY, holidays="DE")
        for name, part in own.groupby(GERMANY[level].get("by", "location")):
            back = (day - part["target_end_date"]).dt.days.to_numpy()[:, None] + np.arange(7)
            found = scored(quantiles_of(now.stratum(name) if now.strata else now, back), part["truth"])
            rows.append(part.assign(**found, converged=now.converged, back=back[:, 0]))
    return pd.concat(rows)


def germany():
    """Every task of Wolffram et al. (2023). It takes about 20 minutes of one core."""
    for level in GERMANY:
        table = german_scores(level)
        later = table["forecast_date"] > TUNED_UNTIL
        for name, part in ("all", table), ("tuning", table[~later]), ("held out", table[later]):
            mean = part.mean(numeric_only=True)
            print(
                f"{level}, {name}: {len(part):,} tasks, score {mean['score']:.2f}, "
                f"{mean['score'] / mean['ensemble_wis']:.3f} of the ensemble's; 50% covers {mean['covers_50']:.3f}, "
                f"95% covers {mean['covers_95']:.3f}; converged {mean['converged']:.1%}",
                flush=True,
            )


def against_growth_factors(file, days, back):
    """With default settings, against all that was ever reported. Both methods get the same longest delay."""
    triangle, rows = be.read_triangle(data(file)), []
    reports, final = reports_of(triangle), triangle.counts()
    for day in days:
        now, row = be.nowcast(triangle.as_known(day)), final.index.get_loc(day)
        so_far = np.nan_to_num(reports.cells(reports.rows, now.max_delay // reports.period)[0])
        simple = growth_factors(so_far, weekdays=reports.period == 1)(row, back, LEVELS)
        ours, truth = quantiles_of(now, back), final.to_numpy()[row - back].sum(1)
        theirs = {f"simple_{name}": value for name, value in scored(simple, truth).items()}
        rows.append(
            pd.DataFrame(scored(ours, truth) | theirs).assign(
                day=day, back=back[:, 0], converged=now.converged
            )
        )
    return pd.concat(rows)


def compared(name, table):
    for part, rows in ("all", table), ("from one row back", table[table["back"] > 0]):
        mean = rows.mean(numeric_only=True)
        print(
            f"{name}, {part}: {len(rows):,} tasks, score {mean['score']:.2f}, {mean['score'] / mean['simple_score']:.2f} of "
            f"the growth factors'; 95% covers {mean['covers_95']:.3f} (theirs {mean['simple_covers_95']:.3f}), 50% covers "
            f"{mean['covers_50']:.3f}; converged {mean['converged']:.1%}"
        )


def dengue():
    """The last four weeks' counts, on every third Monday."""
    days = pd.date_range("1992-01-06", "2010-06-28", freq="21D")
    compared("dengue", against_growth_factors("nowcast/dengue_puerto_rico.csv", days, np.arange(4)[:, None]))


def mpox():
    """On every day from the 19th of the outbreak on: the last seven days' counts, and their 7-day sums."""
    days, last = pd.date_range("2022-07-26", "2022-09-30"), np.arange(7)[:, None]
    for name, back in ("mpox by day", last), ("mpox in 7 days", last + np.arange(7)):
        compared(name, against_growth_factors("nowcast/mpox_nyc_diagnosis.csv", days, back))


def _reported(rng, counts, mean_delay):
    """Sundays are closed, and a few cases are taken back."""
    dates = pd.date_range("2000-01-03", periods=len(counts))
    changes = reported_late(
        rng, counts, np.broadcast_to(mean_delay, len(dates)), dates.day_of_week == 6, 0.02
    )
    date, report = np.nonzero(changes)
    return pd.DataFrame(
        {"reference_date": dates[date], "report_date": dates[report], "count": changes[date, report]}
    )


def drift():
    """The last week's total in 100 simulated outbreaks, which grow from 100 cases a day to 330 over 60 days."""
    for name, delay in ("steady", 4.0), ("lengthening", np.linspace(3, 5, 60)):
        rows = []
        for rng in map(np.random.default_rng, range(100)):
            counts = rng.poisson(100 * np.exp(0.02 * np.arange(60)))
            now = be.nowcast(be.read_triangle(_reported(rng, counts, delay)))
            rows.append(now.to_frame(days=7).iloc[-1] / counts[-7:].sum() - 1)
        error = pd.DataFrame(rows)
        print(
            f"{name} delay: the count so far errs by {error['so_far'].mean():+.1%}, the nowcast by "
            f"{error['estimate'].mean():+.1%}; 95% covers {((error['lower'] <= 0) & (error['upper'] >= 0)).mean():.2f}"
        )


def _cost_of_history(days):
    rng = np.random.default_rng(0)
    table = _reported(rng, rng.poisson(300, days), 7.0)
    return timed(lambda: be.nowcast(be.read_triangle(table)), repeats=3).cpu


def _cost_of_germany():
    file = data("nowcast/germany_triangle.csv.gz")
    triangles = [be.read_triangle(file, as_of=TUNED_UNTIL, **options) for options in GERMANY.values()]
    model = be.Renewal(triangles[0].counts(), be.GenerationInterval.gamma(4.8, 2.3))
    model.sample()
    costs = [timed(lambda each=each: be.nowcast(each, max_delay=40), repeats=2).cpu for each in triangles]
    return costs, timed(model.sample, repeats=2).cpu


def speed():
    """CPU time. `Renewal.sample()` is timed after its compilation."""
    (costs, renewal), memory = with_peak_memory(_cost_of_germany)
    print(
        f"Germany: the nation {costs[0]:.2f} s, {costs[0] / renewal:.2f} of Renewal.sample() ({renewal:.2f} s); all 23 "
        f"strata {sum(costs):.2f} s, {sum(costs) / renewal:.2f} of it; {memory:.2f} GB"
    )
    (short, _), (long, memory) = (with_peak_memory(_cost_of_history, days) for days in (300, 3000))
    print(
        f"Reading and nowcasting 3,000 days: {long:.2f} s, {long / short:.2f} times 300 days; {memory:.2f} GB"
    )


if __name__ == "__main__":
    main(germany, dengue, mpox, drift, speed)
