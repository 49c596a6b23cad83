"""The publishers' files, from the user's own folder or downloaded to their cache."""

from datetime import date
from pathlib import Path
from typing import NamedTuple

from bayesepi._base.arguments import one_of, whole_number
from bayesepi._base.cache import cache_folder
from bayesepi._base.messages import warn

from .downloads import TIMEOUT, download, own_copy


class Feed(NamedTuple):
    file: str  # its name in the cache, and in BAYESEPI_DATA
    address: str
    ended: str | None = None


_GITHUB = "https://raw.githubusercontent.com"
_JHU = f"{_GITHUB}/CSSEGISandData/COVID-19/master/csse_covid_19_data/csse_covid_19_time_series"
_NYT = f"{_GITHUB}/nytimes/covid-19-data/master"
_HUB = _GITHUB + "/{}-forecast-hub/main/target-data/time-series.{}"
_STALE_DAYS = 7  # the feeds that go on are all updated weekly
FEEDS = {
    f"jhu-{kind}": Feed(name := f"time_series_covid19_{kind}_global.csv", f"{_JHU}/{name}", "March 2023")
    for kind in ("confirmed", "deaths", "recovered")
} | {
    "nyt-us": Feed("nyt-us.csv", f"{_NYT}/us.csv", "March 2023"),
    "nyt-states": Feed("nyt-us-states.csv", f"{_NYT}/us-states.csv", "March 2023"),
    "nyt-counties": Feed("nyt-us-counties.csv", f"{_NYT}/us-counties.csv", "May 2022"),
    "owid": Feed(
        "owid-covid-data.csv",
        f"{_GITHUB}/owid/covid-19-data/master/public/data/owid-covid-data.csv",
        "August 2024",
    ),
    "ecdc": Feed(
        "ecdc-geographic-distribution.csv",
        "https://opendata.ecdc.europa.eu/covid19/casedistribution/csv",
        "December 2020",
    ),
    "who": Feed(
        "WHO-COVID-19-global-data.csv",
        "https://srhdpeuwpubsa.blob.core.windows.net/whdh/COVID/WHO-COVID-19-global-daily-data.csv",
    ),
    "cdc-flu": Feed("cdc-flu.csv", _HUB.format("cdcepi/FluSight", "csv")),
    "cdc-covid": Feed("cdc-covid.parquet", _HUB.format("CDCgov/covid19", "parquet")),
    "cdc-rsv": Feed("cdc-rsv.parquet", _HUB.format("CDCgov/rsv", "parquet")),
}


def fetch(name: str, *, url: str | None = None, refresh: bool = False, timeout: int = TIMEOUT) -> Path:
    """The path of a publisher's file, for `read_counts`.

    It comes from the folder `feeds` in `BAYESEPI_DATA` if that is set. Otherwise it is downloaded once, to the
    user's cache; the limit is 1,000 MB. Each publisher's terms apply, and the New York Times allows non-commercial
    use only.

    | Name | Holds | Ended |
    |---|---|---|
    | "cdc-flu", "cdc-covid", "cdc-rsv" | The CDC's forecast hubs: weekly admissions by US state, in every release | |
    | "who" | COVID-19 by country, from the WHO | |
    | "owid" | The same, from Our World in Data | August 2024 |
    | "jhu-confirmed", "jhu-deaths", "jhu-recovered" | The same, from Johns Hopkins University | March 2023 |
    | "ecdc" | The same, from the ECDC | December 2020 |
    | "nyt-us", "nyt-states" | COVID-19 in the US, from the New York Times | March 2023 |
    | "nyt-counties" | The same, by county | May 2022 |

    Args:
        name: From the table.
        url: Where to download it from, if the publisher has moved it.
        refresh: Download it again. If that fails, the earlier copy is kept. Without this, a copy of a feed that
            goes on comes with a warning once it is over a week old.
        timeout: The seconds of silence, up to 3,600, that end each of the three tries.
    """
    feed, timeout = FEEDS[one_of("name", name, FEEDS)], whole_number("timeout", timeout, least=1, most=3600)
    if path := own_copy("feeds", feed.file):
        if refresh:
            warn(f"BAYESEPI_DATA is set, so {path} was not refreshed.")
        return path
    path = cache_folder() / "feeds" / feed.file
    if refresh or not path.is_file():
        advice = (
            f"Pass another address as url=, or save the file as feeds/{path.name} in a folder and set BAYESEPI_DATA "
            "to that folder."
        )
        download(url or feed.address, path, advice, timeout)
    saved = date.fromtimestamp(path.stat().st_mtime)
    if feed.ended and refresh and url is None:
        warn(f"The publisher stopped updating {name!r} in {feed.ended}.")
    if not feed.ended and (date.today() - saved).days > _STALE_DAYS:
        warn(f"This copy of {name!r} was downloaded on {saved}. For the latest, pass refresh=True.")
    return path
