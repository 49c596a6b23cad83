"""`bayesepi trends`, and its page in a real browser."""

import re
import shutil

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect, sync_playwright

from bayesepi._cli import main
from benchmarks import sharing

HOSTILE = '</script><img src=x onerror="document.title=1">'
NAMES = ["Évora", "Region 10", "Region 9", HOSTILE, "=1+1", "Llanfair" * 8, "Stopped"]
INTERVAL = "--si-mean", "4.8", "--si-sd", "2.3"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """The first region rises, and the others fall."""
    folder, counts = (
        tmp_path_factory.mktemp("trends"),
        sharing.breaking_away(0).counts.iloc[:, :7].astype(float),
    )
    counts.iloc[10:, -1] = np.nan
    table = (
        counts.set_axis(NAMES, axis=1)
        .rename_axis("date")
        .melt(None, None, "region", "cases", ignore_index=False)
    )
    table.dropna().to_csv(folder / "counts.csv")
    with pytest.raises(SystemExit) as stop:
        main(["trends", str(folder / "counts.csv"), *INTERVAL, "--total", "All", "--out", str(folder)])
    assert not stop.value.code
    return folder


@pytest.fixture(scope="module")
def browser():
    if not (
        path := next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    ):
        pytest.skip("The page's tests need Chromium or Chrome on the PATH")
    with sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=path, args=["--disable-background-networking"])


@pytest.fixture
def visit(browser, folder):
    """It fails on any request beyond the file, and on any error in the page."""
    faults, contexts = [], []

    def visit(file=folder / "trends.html", width=1100, **settings):
        contexts.append(
            browser.new_context(viewport={"width": width, "height": 800}, offline=True, **settings)
        )
        page = contexts[-1].new_page()
        page.on("request", lambda request: request.url == file.as_uri() or faults.append(request.url))
        page.on("pageerror", lambda error: faults.append(error))
        page.on("console", lambda message: faults.append(message.text))
        page.goto(file.as_uri())
        return page

    yield visit
    for context in contexts:
        context.close()
    assert not faults


def shown(page):
    return page.locator("#regions > tbody > tr[data-kind]:visible bdi").all_text_contents()


def test_the_tables_are_those_of_the_forecast_command(run, folder, tmp_path):
    status, _ = run("forecast", folder / "counts.csv", *INTERVAL, "--total", "All", "--out", tmp_path)
    assert status == 0 and (tmp_path / "forecast.csv").read_text() == (folder / "forecast.csv").read_text()
    trends, latest = (
        pd.read_csv(x, index_col="region") for x in (folder / "trends.csv", tmp_path / "latest.csv")
    )
    np.testing.assert_allclose(trends["rt"][latest.index], latest["rt"], rtol=1e-5)
    assert "'=1+1" in trends.index and trends.loc["Évora", "trend"] == "Growing"
    assert (
        trends.loc["Stopped", "trend"] == "Not Estimated"
        and "no count after" in trends.loc["Stopped", "reason"]
    )


def test_it_opens_with_the_answer_and_names_stay_text(visit, folder):
    page, trends = visit(), pd.read_csv(folder / "trends.csv").query("region != 'All'")["trend"]
    expect(page.locator("h1")).to_contain_text("growing or likely growing in 1 of 7 regions")
    counts = [
        re.fullmatch(r"(\S) (\d+) (.+)", x).groups() for x in page.locator(".counts li").all_text_contents()
    ]
    assert {name: int(count) for _, count, name in counts if count != "0"} == trends.value_counts().to_dict()
    assert len({mark for mark, *_ in counts}) == 6
    assert page.locator(".map > div", has_text="Évora").locator("i").last.text_content() == counts[0][0]
    assert len({each.bounding_box()["x"] for each in page.locator(".map span + i").all()}) == 1
    assert sorted(shown(page)) == sorted(["All", *NAMES]) and not page.locator("img").count()


def test_sorting_keeps_the_total_first_and_the_unknown_last(visit, folder):
    page, rt = visit(), pd.read_csv(folder / "trends.csv", index_col="region")["rt"].drop("All").dropna()
    order = [name.removeprefix("'") for name in rt.sort_values().index]
    for expected, direction in (order[::-1], "descending"), (order, "ascending"):
        page.get_by_role("button", name="Rt", exact=True).click()
        assert shown(page) == ["All", *expected, "Stopped"]
        expect(page.locator(f"[aria-sort={direction}]")).to_have_text("Rt")
    page.get_by_role("button", name="Region", exact=True).click()
    assert shown(page)[-5:] == ["Évora", NAMES[5], "Region 9", "Region 10", "Stopped"]


def test_filtering_by_name_and_class(visit):
    page = visit()
    page.get_by_label("Find a region").fill("EVO")
    assert shown(page) == ["Évora"]
    expect(page.locator("#status")).to_have_text("1 of 7 regions")
    page.get_by_label("Find a region").fill("")
    page.get_by_label("Class").select_option(label="Not Estimated")
    assert shown(page) == ["Stopped"]


def test_a_region_opens_and_closes_by_keyboard(visit):
    page = visit()
    page.get_by_label("Find a region").fill("évora")
    button = page.get_by_role("button", name="Évora")
    for _ in range(8):  # past the class and the six headers
        page.keyboard.press("Tab")
    expect(button).to_be_focused()
    page.keyboard.press("Enter")
    expect(button).to_have_attribute("aria-expanded", "true")
    expect(page.locator(".u-title")).to_have_text(["Reports a day", "Rt"])
    inked = "all => all.map(x => x.getContext('2d').getImageData(0, 0, x.width, x.height).data.some(Boolean))"
    assert page.locator("canvas").evaluate_all(inked) == [True, True]
    expect(page.locator(".plots")).to_contain_text("Forecast for 15 Nov 2025")
    page.keyboard.press("Space")
    expect(page.locator("canvas")).to_have_count(0)


def test_a_narrow_screen_needs_no_sideways_scrolling(visit):
    page = visit(width=340)
    page.get_by_role("button", name="Llanfair").click()
    assert page.evaluate("document.documentElement.scrollWidth") == 340
    assert all(250 < each.bounding_box()["width"] < 340 for each in page.locator("canvas").all())
    expect(page.locator(".plots")).to_contain_text("Chance of growth")


def test_it_is_whole_without_scripts(visit):
    page = visit(java_script_enabled=False)
    assert len(shown(page)) == 8 and not page.get_by_label("Find a region").is_visible()


def test_three_thousand_regions_stay_small_and_all_are_printed(visit, folder, tmp_path):
    """The first region's two rows are repeated."""
    html = (folder / "trends.html").read_text("utf-8")
    for pattern in r"<div><span><bdi>Évora.*?</div>\n", r"<tr data-kind=4 data-plots.*?</tr>\n":
        row = re.search(pattern, html, re.S)[0]
        html = html.replace(row, "".join(row.replace("Évora", f"County {n}") for n in range(2994)))
    (tmp_path / "many.html").write_text(html, "utf-8")
    assert (tmp_path / "many.html").stat().st_size < 10e6
    page = visit(tmp_path / "many.html")
    assert len(shown(page)) == 101
    page.get_by_role("button", name="Show more").click()
    assert len(shown(page)) == 201
    page.get_by_label("Find a region").fill("County 29")
    page.emulate_media(media="print")
    assert len(shown(page)) == 1 + 10 + 94


def test_without_an_interval_it_shows_growth(run, folder, visit, tmp_path):
    status, text = run("trends", folder / "counts.csv", "--out", tmp_path)
    assert status == 0 and "Rt" not in text and "growth" in pd.read_csv(tmp_path / "trends.csv")
    page = visit(tmp_path / "trends.html")
    page.get_by_role("button", name="Évora").click()
    expect(page.locator(".u-title").last).to_have_text("Growth, % a day")
    assert "Rt" not in page.inner_text("body")


@pytest.mark.slow
def test_a_signal_is_used_where_there_is_one(run, tmp_path):
    counts = sharing.breaking_away(0).counts.iloc[:, :3].rename_axis("date")
    table = counts.melt(None, None, "region", "cases", ignore_index=False)
    table.to_csv(tmp_path / "cases.csv")
    table.query("region != 'R2'").eval("cases = cases // 20").to_csv(tmp_path / "beds.csv")
    signal = "--signal", f"cases name=beds delay=pmf:1 file={tmp_path / 'beds.csv'}", "--delay", "pmf:1"
    status, text = run("trends", tmp_path / "cases.csv", *INTERVAL, *signal, "--out", tmp_path)
    assert status == 0 and "Only the counts are used in R2" in text and "Growing: 1 (R0)" in text
