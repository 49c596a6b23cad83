"""Our results in a folder that has no record of them, as releases 0.1 and 0.2 left theirs."""

import mmap
import re
from pathlib import Path

_MOMENT = 30  # seconds, within which a run writes or a user copies its files
_PICTURE = r"\x89PNG.{,80}Matplotlib.{,80}pHYs\0\0(\x13\xfe|\x10\xeb)"  # at 130 or 110 dots an inch
_BAND = "estimate,lower,upper"
_OTHERS = r"(,\w+_estimate,[^,]+_lower,[^,]+_upper)*"
_SCORES = "wis,(wis_log,)?coverage_50,coverage_95,bias"
_MEANS = f"(horizon,forecasts|weeks_back,nowcasts),{_SCORES},ratio(,ratio_log)?"

# By each run's main file: how its files start, or a table's whole header.
_RUNS = {
    "result.nc": {
        "result.nc": r"\x89HDF.*?bayesepi_format",
        "estimates.csv": f"(date,{_BAND},flag(,change_probability)?(,probability_of_growth)?"
        f"|(stratum,)?date,so_far,{_BAND},week_so_far){_OTHERS}",
        "summary.json": r'\{\s+"model": "\w+",\s+"method": "[^"]*",\s+"answer": ',
        "delays.csv": f"(stratum,)?delay,{_BAND}",
        "monitoring.csv": "date,real_time,full_sample,seven_day_mean,known_on,d",
        "monitoring.png": _PICTURE,
        "plot.png": _PICTURE,
    },
    "scores.csv": {
        "scores.csv": rf"origin,(\w+,)+observed,{_BAND},{_SCORES}(,baseline_wis,baseline_wis_log)?",
        "summary.csv": f"(stratum,)?{_MEANS}",
        "by_region.csv": f"region,{_MEANS}",
        "by_season.csv": f"season,{_MEANS}",
        "backtest.png": _PICTURE,
        "plot.png": _PICTURE,
    },
    "forecast.csv": {
        "forecast.csv": rf"region,date,{_BAND}|(\w+,)+output_type,output_type_id,value",
        "latest.csv": "region,reported,complete,p_growing,growth,growth_lower,growth_upper(,rt,rt_lower,rt_upper)?",
        "regions.png": _PICTURE,
    },
    "status.csv": {
        "status.csv": "region,status,reason,converged,file",
        "summary.csv": f"region,date,{_BAND},flag,converged",
        "estimates.csv": f"region,date,{_BAND},flag",
        "estimates.parquet": "PAR1"
        + "".join(f'(?>.*?"name": "{name}")' for name in ("region", "upper", "flag")),
        "ranking.png": _PICTURE,
    },
}
_REPORT = r"<!doctype html>.*<dt>Made with</dt><dd>bayesepi "


def recognised(folder: Path) -> dict[str, str]:
    """Each file's name, with that of its run's main file.

    A lone file may be anyone's, and a table that is newer than its run's other files has been edited.
    """
    ours = {"report.html": "report.html"} if _matches(folder / "report.html", _REPORT) else {}
    for run, patterns in _RUNS.items():
        times = {
            name: (folder / name).stat().st_mtime
            for name, pattern in patterns.items()
            if _matches(folder / name, pattern)
        }
        binary = [time for name, time in times.items() if not name.endswith((".csv", ".json"))]
        if binary and len(times) > 1:
            ours |= {name: run for name, time in times.items() if time <= max(binary) + _MOMENT}
    return ours


def _matches(path: Path, pattern: str) -> bool:
    pattern = rf"({pattern})\r?\n" if path.suffix == ".csv" else pattern
    try:
        with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
            return re.match(pattern.encode(), content, re.DOTALL) is not None
    except (OSError, ValueError):  # absent or empty
        return False
