"""`datasets.paper`, against a local server that holds files in each publisher's layout."""

import functools
import http.server
import re
import threading
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest
import rdata
from pandas.testing import assert_frame_equal

import bayesepi as be
from bayesepi._data.papers.sources import SOURCES

MANUAL = Path(__file__).parents[2] / "docs/papers-data.md"
HEADERS = {
    "fractional": {
        "date": "Date",
        "region": "Country",
        "total_cases": "Confirmed",
        "total_recovered": "Recovered",
        "total_deaths": "Deaths",
    },
    "phases": {"region": "location"},
    "sir": {"region": "state", "total_cases": "cases", "total_deaths": "deaths"},
}


def publish(name, table, folder):
    """Write a tidy table as its publisher does."""
    if name == "rt":
        days = (table["date"] - pd.Timestamp("1970-01-01")).dt.days
        frame = pd.DataFrame({"date": days, "incident_cases": table["cases"]}, dtype=float)
        rdata.write_rda(folder / "cancovid.rda", {"cancovid": frame}, compression="bzip2")
    elif name == "contact":
        for region, rows in table.groupby("region"):
            rows = rows.drop(columns="region").rename(columns={"cases": "confirmed", "deaths": "death"})
            rows.to_csv(folder / f"covid_{region.replace(' ', '_')}_2020-06-08.csv")
    else:
        # The published files have more regions, days and columns than the papers use.
        elsewhere = table.tail(1).assign(region="Guam", total_deaths=None)
        later = table.tail(1).assign(date=pd.Timestamp("2021-05-06"))
        rows = pd.concat([table, elsewhere, later]).sort_values("date").assign(new_cases=7)
        written = "%d/%m/%Y" if name == "phases" else "%Y-%m-%d"
        path = folder / SOURCES[name].files[0]
        rows.rename(columns=HEADERS[name]).to_csv(path, index=False, date_format=written)


@pytest.fixture
def site(tmp_path, monkeypatch):
    """The folder that is served, at the address that every source now has."""
    (folder := tmp_path / "site").mkdir()
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr("pooch.core.time", SimpleNamespace(sleep=lambda _: None))  # between tries
    monkeypatch.setenv("BAYESEPI_CACHE", str(tmp_path / "cache"))
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=folder)
    with http.server.HTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        for name, source in SOURCES.items():
            local = source._replace(address=f"http://127.0.0.1:{server.server_port}")
            monkeypatch.setitem(SOURCES, name, local)
        yield folder
        server.shutdown()


@pytest.fixture
def invent(site, monkeypatch):
    """A function that makes three days of invented counts the paper's, and publishes them."""
    monkeypatch.delenv("BAYESEPI_DATA", raising=False)

    def invent(name):
        source = SOURCES[name]
        days = pd.date_range("2020-04-01", periods=3, unit="ns")
        rows = [(day, region) for region in sorted(source.regions) for day in days]
        table = pd.DataFrame(rows, columns=["date", "region"])
        table = table.assign(**{x: (table.index + 1) * 10**i for i, x in enumerate(source.sums)})
        sums = table[list(source.sums)].sum().to_dict()
        monkeypatch.setitem(SOURCES, name, source._replace(rows=len(table), sums=sums))
        publish(name, table, site)
        return table

    return invent


def cached(tmp_path):
    return [path for path in (tmp_path / "cache").rglob("*") if path.is_file()]


@pytest.mark.parametrize("name", SOURCES)
def test_each_layout_is_tidied_and_downloaded_once(name, invent, site):
    table = invent(name)
    assert_frame_equal(be.datasets.paper(name), table)
    for path in site.iterdir():
        path.unlink()
    assert_frame_equal(again := be.datasets.paper(name), table)
    assert ("Non-commercial" if name == "sir" else "CC BY") in again.attrs["terms"]
    assert "github.com" in again.attrs["source"]


@pytest.mark.parametrize("name", SOURCES)
def test_the_real_counts_have_the_known_totals_by_either_route(name, data, site, monkeypatch):
    data(SOURCES[name].folder)
    copied = be.datasets.paper(name)
    assert sorted(be.read_regions(copied)) == sorted(SOURCES[name].regions)
    publish(name, copied, site)
    monkeypatch.delenv("BAYESEPI_DATA")
    assert_frame_equal(downloaded := be.datasets.paper(name), copied)
    assert downloaded.attrs == copied.attrs


@pytest.mark.parametrize("name", SOURCES)
@pytest.mark.parametrize("fault", ["revised", "short", "damaged", "web page", "absent"])
def test_a_bad_download_is_refused_and_not_kept(name, fault, invent, site, tmp_path):
    table, last = invent(name), site / SOURCES[name].files[-1]
    if fault == "revised":
        publish(name, table.replace({table.columns[2]: {2: 3}}), site)
    elif fault == "short":
        publish(name, table.head(-1), site)
    elif fault == "damaged":
        last.write_text("Service unavailable")
    elif fault == "web page":
        last.write_text("<html>Sign in to this network</html>")
    else:
        last.unlink()
    message = {
        "revised": "not the paper's: the sum of (total_)?cases is",
        "short": f"the number of rows is {len(table) - 1}, and should be {len(table)}",
        "damaged": "not laid out as",
        "web page": "could not be downloaded .*a web page",
        "absent": f"{last.name} could not be downloaded",
    }
    with pytest.raises(be.InputError, match=message[fault]):
        be.datasets.paper(name)
    arrived = SOURCES[name].files[:-1] if "downloaded" in message[fault] else []
    assert sorted(path.name for path in cached(tmp_path)) == sorted(arrived)
    publish(name, table, site)
    assert_frame_equal(be.datasets.paper(name), table)


def test_url_replaces_the_default_address_and_is_needed_once(invent, monkeypatch):
    table, source = invent("fractional"), SOURCES["fractional"]
    monkeypatch.setitem(SOURCES, "fractional", source._replace(address=f"{source.address}/moved"))
    with pytest.raises(be.InputError, match="Pass as url="):
        be.datasets.paper("fractional")
    assert_frame_equal(be.datasets.paper("fractional", url=f"{source.address}/"), table)
    assert_frame_equal(be.datasets.paper("fractional"), table)


@pytest.mark.parametrize("name", ["rt", "fractional", "phases", "sir"])
def test_a_saved_table_serves_without_a_network_and_is_checked(name, invent, tmp_path, monkeypatch):
    table, copy = invent(name), tmp_path / SOURCES[name].folder / SOURCES[name].copies[0]
    monkeypatch.setenv("BAYESEPI_DATA", str(tmp_path))
    with pytest.raises(be.InputError, match=f"{copy.name} is missing"):
        be.datasets.paper(name)
    copy.parent.mkdir()
    table.to_csv(copy, index=False)
    assert_frame_equal(be.datasets.paper(name), table)
    table.head(-1).to_csv(copy, index=False)
    with pytest.raises(be.InputError, match="not the paper's"):
        be.datasets.paper(name)
    assert copy.exists() and not cached(tmp_path)


def test_an_unknown_name_lists_the_papers():
    with pytest.raises(be.InputError, match="'rt', 'contact', 'fractional', 'phases', 'sir', not 'seir'"):
        be.datasets.paper("seir")


def test_the_manual_names_each_file_and_its_commit():
    for source in SOURCES.values():
        assert f"`{re.search('/([0-9a-f]{7})[0-9a-f]*(/|$)', source.address)[1]}`" in MANUAL.read_text()
        assert f"{source.folder}/{source.copies[-1]}" in MANUAL.read_text()
        assert source.files[-1] in MANUAL.read_text()
