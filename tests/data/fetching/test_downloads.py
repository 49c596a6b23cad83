"""`be.datasets.fetch` against a server of the test's own."""

import gzip
import http.server
import io
import os
import threading
from types import SimpleNamespace

import pandas as pd
import pytest

import bayesepi as be
from bayesepi._data.fetching import feeds
from bayesepi._data.reading import sources
from bayesepi_inference import progress

OLD, NEW = b"date,cases\n2024-01-01,1\n", b"date,cases\n" + b"2024-01-01,2\n" * 20_000


class Site(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        site = self.server
        site.requests += 1
        if site.fault == "silent":
            site.finished.wait()
            return
        body = {"web page": b"\n<!doctype html>Sign in", "empty": b""}.get(site.fault, site.body)
        self.send_response(404 if site.fault == "absent" else 200)
        if site.fault == "compressed":
            body = gzip.compress(body)
            self.send_header("Content-Encoding", "gzip")
        short = site.fault == "cut short" or (site.fault == "cut short twice" and site.requests <= 2)
        self.send_header("Content-Length", str(len(body) + short))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


@pytest.fixture
def site(tmp_path, monkeypatch):
    """Every feed now has its address here."""
    monkeypatch.delenv("BAYESEPI_DATA", raising=False)
    monkeypatch.setenv("BAYESEPI_CACHE", str(tmp_path))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr("pooch.core.time", SimpleNamespace(sleep=lambda _: None))  # between tries
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Site) as server:
        server.body, server.fault, server.requests, server.finished = OLD, None, 0, threading.Event()
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        for name, feed in feeds.FEEDS.items():
            monkeypatch.setitem(
                feeds.FEEDS, name, feed._replace(address=f"http://127.0.0.1:{server.server_port}/{name}")
            )
        yield server
        server.finished.set()
        server.shutdown()


def test_a_copy_is_kept_until_it_is_refreshed(site, tmp_path):
    path = be.datasets.fetch("who")
    site.body = NEW
    assert (
        path.parent == tmp_path / "feeds"
        and be.datasets.fetch("who").read_bytes() == OLD
        and site.requests == 1
    )
    assert be.datasets.fetch("who", refresh=True) == path and path.read_bytes() == NEW


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("absent", "404"),
        ("silent", "timed out"),
        ("cut short", "IncompleteRead"),
        ("web page", "a web page"),
        ("empty", "empty"),
        (None, "larger than the limit"),
        ("compressed", "larger than the limit"),
    ],
)
def test_a_failed_refresh_keeps_the_earlier_copy(site, monkeypatch, fault, message):
    path = be.datasets.fetch("who")
    site.body, site.fault = NEW, fault
    if "limit" in message:
        monkeypatch.setattr(sources, "MAX_BYTES", len(NEW) // 2)
    with pytest.raises(be.InputError, match=f"{message}.*The earlier copy is kept"):
        be.datasets.fetch("who", refresh=True, timeout=1 if fault == "silent" else 600)
    assert path.read_bytes() == OLD and list(path.parent.iterdir()) == [path]


def test_a_dropped_connection_is_tried_again(site):
    site.body, site.fault = NEW, "cut short twice"
    assert be.datasets.fetch("who").read_bytes() == NEW and site.requests == 3


@pytest.mark.parametrize("fault", [None, "compressed"])
def test_progress_is_reported(site, fault):
    site.body, site.fault, heard = NEW, fault, []
    with progress.listening(lambda _, done, total: heard.append((done, total))):
        assert be.datasets.fetch("who").read_bytes() == NEW
    assert heard == sorted(heard) and heard[0][0] < len(NEW) and heard[-1] == (len(NEW), len(NEW))


def test_an_old_copy_and_an_ended_feed_are_pointed_out(site, recwarn):
    for name in "cdc-flu", "ecdc":
        os.utime(be.datasets.fetch(name), (1_700_049_600, 1_700_049_600))
    be.datasets.fetch("ecdc")
    assert not [each for each in recwarn if each.category is be.DataWarning]
    with pytest.warns(be.DataWarning, match=r"downloaded on 2023-11-1\d. For the latest, pass refresh=True"):
        be.datasets.fetch("cdc-flu")
    with pytest.warns(be.DataWarning, match="stopped updating 'ecdc' in December 2020"):
        be.datasets.fetch("ecdc", refresh=True)


def test_the_users_own_folder_is_never_refreshed(site, tmp_path, monkeypatch):
    path = be.datasets.fetch("who")
    for name, value in {"HOME": tmp_path, "USERPROFILE": tmp_path, "BAYESEPI_DATA": "~"}.items():
        monkeypatch.setenv(name, str(value))
    with pytest.warns(be.DataWarning, match="was not refreshed"):
        assert be.datasets.fetch("who", refresh=True) == path and site.requests == 1


@pytest.mark.parametrize("options", [{"timeout": 0}, {"url": "not an address"}])
def test_bad_arguments(site, options):
    with pytest.raises(be.InputError, match=next(iter(options))):
        be.datasets.fetch("who", **options)


@pytest.mark.parametrize("name", ["cdc-flu", "cdc-rsv"])
def test_a_hubs_layout_is_read_as_counts_and_as_releases(site, name):
    weeks, targets = (
        pd.date_range("2025-01-04", periods=8, freq="7D"),
        {"wk inc hosp": 1, "wk inc prop ed visits": 1e-4},
    )
    table = pd.DataFrame(
        {"date": week, "location": place, "observation": unit * (100 + 9 * t - 20 * (t == last))}
        | {"as_of": release + pd.Timedelta(days=4), "target": target}
        for last, release in enumerate(weeks)
        for t, week in enumerate(weeks[: last + 1])
        for place in ("01", "06")
        for target, unit in targets.items()
    )
    if name == "cdc-flu":
        table.rename(columns={"date": "target_end_date"}).to_csv(file := io.BytesIO(), index=False)
    else:
        table.to_parquet(file := io.BytesIO())
    site.body, options = file.getvalue(), {"region": "06", "where": {"target": "wk inc hosp"}}
    expected = [100, 109, 118, 127, 136, 145, 154, 143]
    assert list(be.read_counts(be.datasets.fetch(name), **options)["cases"]) == expected
    assert list(be.read_triangle(be.datasets.fetch(name), **options).counts()) == expected


def test_the_help_lists_each_feed_with_its_end():
    for name, feed in feeds.FEEDS.items():
        (row,) = (line for line in be.datasets.fetch.__doc__.splitlines() if f'"{name}"' in line)
        assert row.split("|")[3].strip() == (feed.ended or "")
