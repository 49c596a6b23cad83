"""Where each paper's counts are published, which rows it uses, what they add up to, and their terms."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple


class Source(NamedTuple):
    address: str  # of the folder that holds the files
    files: Sequence[str]
    folder: str  # within BAYESEPI_DATA
    copies: Sequence[str]  # the files' names there
    regions: Sequence[str]  # for files without a column of regions, one for each file
    days: tuple[str, str]  # the first and the last
    rows: int
    sums: Mapping[str, int]  # of running totals too, so that a revision of any day shows
    credit: str
    terms: str
    date_format: str = "ISO8601"  # in the published files


def _names(listing: str) -> list[str]:
    return [name.strip() for name in listing.split(",")]


_GITHUB = "https://raw.githubusercontent.com"
_JHU = "JHU CSSE COVID-19 Data (Dong, Du and Gardner 2020)"
_FIVE_COUNTRIES = ("Canada", "China", "South Korea", "UK", "US")
_EXTRACTS = [f"covid_{name.replace(' ', '_')}_2020-06-08.csv" for name in _FIVE_COUNTRIES]
_THIRTY_COUNTRIES = """Argentina, Australia, Belgium, Brazil, Canada, Chile, China, France, Germany, India, Indonesia,
Iran, Italy, Japan, Mexico, Netherlands, Pakistan, Peru, Portugal, Qatar, Russia, Saudi Arabia, South Africa,
South Korea, Spain, Sweden, Switzerland, Turkey, United Kingdom, United States"""
_STATES = """Alabama, Alaska, Arizona, Arkansas, California, Colorado, Connecticut, Delaware, District of Columbia,
Florida, Georgia, Hawaii, Idaho, Illinois, Indiana, Iowa, Kansas, Kentucky, Louisiana, Maine, Maryland,
Massachusetts, Michigan, Minnesota, Mississippi, Missouri, Montana, Nebraska, Nevada, New Hampshire, New Jersey,
New Mexico, New York, North Carolina, North Dakota, Ohio, Oklahoma, Oregon, Pennsylvania, Rhode Island,
South Carolina, South Dakota, Tennessee, Texas, Utah, Vermont, Virginia, Washington, West Virginia, Wisconsin,
Wyoming"""

SOURCES = {
    "rt": Source(
        address=f"{_GITHUB}/dajmcdon/rtestim/8855cbe4e5ebc20be44bac1213b5a81adfdd376d/data",
        files=["cancovid.rda"],
        folder="rt",
        copies=["canada_cases.csv"],
        regions=["Canada"],
        days=("2020-01-23", "2023-06-28"),
        rows=1253,
        sums={"cases": 4_684_128},
        credit="opencovid.ca (Berry et al. 2021) on 2023-07-04, from github.com/dajmcdon/rtestim",
        terms="CC BY 4.0",
    ),
    "contact": Source(
        address=f"{_GITHUB}/yshin12/sparseHP/4714b7625d1ba9cd52bd34f9e231bfa03cfadacb/data",
        files=_EXTRACTS,
        folder="sparse_hp",
        copies=_EXTRACTS,
        regions=_FIVE_COUNTRIES,
        days=("2020-01-22", "2020-06-08"),
        rows=695,
        sums={"cases": 2_443_557, "deaths": 164_492, "recovered": 665_153},
        credit=f"{_JHU} on 2020-06-08, from github.com/yshin12/sparseHP",
        terms="CC BY 4.0",
    ),
    "fractional": Source(
        address=f"{_GITHUB}/datasets/covid-19/69ebc6c/data",
        files=["countries-aggregated.csv"],
        folder="fractional_uc",
        copies=["jhu_vintage_2021-01-30.csv"],
        regions=["Canada", "Germany", "Italy", "US"],
        days=("2020-01-22", "2020-12-23"),
        rows=1348,
        sums={"total_cases": 1_854_240_239, "total_deaths": 59_070_324, "total_recovered": 685_834_444},
        credit=f"{_JHU} on 2021-01-30, from github.com/datasets/covid-19",
        terms="CC BY 4.0",
    ),
    "phases": Source(
        address=f"{_GITHUB}/MLS1989/covid19-graphs/546b61aa5ad9155f5cb68b6bd1b00210a178b36f",
        files=["owid-covid-data.csv"],
        folder="sn_not",
        copies=["owid_30_countries.csv"],
        regions=_names(_THIRTY_COUNTRIES),
        days=("2019-12-31", "2020-05-27"),
        rows=4018,
        sums={"total_cases": 167_519_201, "total_deaths": 11_769_157},
        credit="Our World in Data (counts of the ECDC) on 2020-06-10, from github.com/MLS1989/covid19-graphs",
        terms="CC BY",
        date_format="%d/%m/%Y",
    ),
    "sir": Source(
        # The Times has since revised these days. The authors' copy is dated in its name.
        address=f"{_GITHUB}/ybai69/COVID-19-Change-Point-Detection/d17a9e117109c7a29932e0f8e845c04d61062b04",
        files=["states-05-07.csv"],
        folder="hybrid_sir",
        copies=["us_states.csv"],
        regions=_names(_STATES),
        days=("2020-03-01", "2021-04-13"),
        rows=20_589,
        sums={"total_cases": 4_525_281_811, "total_deaths": 95_629_324},
        credit="The New York Times on 2021-05-07, from github.com/ybai69/COVID-19-Change-Point-Detection",
        terms="Non-commercial use only, with credit to The New York Times",
    ),
}
