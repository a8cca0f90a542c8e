"""The page and the .html report from end to end, in headless Chromium."""

import tempfile
import threading
import time
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest
from planner import BROWSER, DETECTOR, MARKUP, Weekly, needs_browser, read_excel, shops

from mixcast_core.progress import track

pytestmark = needs_browser
pytest.importorskip("fastapi", reason="the page needs the `app` extra")
playwright = pytest.importorskip("playwright.sync_api", reason="the browser tests need playwright")
expect = playwright.expect

FLAGS = [
    *("--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"),
    *("--disable-sync", "--no-first-run", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"),
]
PATIENCE = 120  # seconds, for a busy machine
ENDLESS = 33  # the horizon at which the stand-in model never finishes
PHONE = {"width": 390, "height": 800}


class Model(Weekly):
    is_busy = threading.Event()

    def predict(self, request):
        if request.horizon == ENDLESS:
            self.is_busy.set()
            try:
                for _ in track(range(50 * PATIENCE), "series"):
                    time.sleep(0.02)
            finally:
                self.is_busy.clear()
        return super().predict(request)


def wait_until(holds):
    deadline = time.monotonic() + PATIENCE
    while not holds():
        assert time.monotonic() < deadline
        time.sleep(0.05)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    from mixcast_cli.page import models, server

    root = tmp_path_factory.mktemp("site")
    expect.set_options(timeout=1000 * PATIENCE)
    with pytest.MonkeyPatch.context() as patch, playwright.sync_playwright() as driver:
        patch.setattr(models, "open_backend", lambda *args, **kwargs: Model())
        patch.setattr(models.Models, "detector", DETECTOR)
        patch.setattr("mixcast_core.reports.checks.SHORTEST", 100)  # only long histories are searched, to save time
        patch.setattr("huggingface_hub.try_to_load_from_cache", lambda *args: None)
        browser = driver.chromium.launch(executable_path=BROWSER, args=FLAGS)
        patch.setattr(tempfile, "tempdir", str(root))
        with server.serving("weekly", "127.0.0.1", 0) as address:
            yield SimpleNamespace(browser=browser, address=address, root=root)
        assert not list(root.glob("mixcast-*"))


@contextmanager
def opened(site, address=None):
    """A visitor's page, which may raise no error and ask for nothing but its own address."""
    address = address or site.address
    page = site.browser.new_page(reduced_motion="reduce", viewport={"width": 1280, "height": 900})
    page.set_default_timeout(1000 * PATIENCE)
    complaints = []
    page.on("request", lambda request: request.url.startswith((address, "data:")) or complaints.append(request.url))
    page.on("console", lambda message: message.type == "error" and complaints.append(message.text))
    page.on("pageerror", complaints.append)
    try:
        page.goto(address)
        page.wait_for_selector("body:is(.ready, .document)")
        yield page
        assert not complaints and not page.locator("#ran").count()
    finally:
        page.goto("about:blank")
        page.close()


def upload(page, table, summary="Read "):
    file = {"name": "sales.csv", "mimeType": "text/csv", "buffer": table.to_csv(index=False).encode()}
    page.get_by_label("Choose or drop a spreadsheet").set_input_files(file)
    expect(page.locator("#reading summary")).to_contain_text(summary)


def forecast(page, days):
    page.get_by_label("Days ahead").fill(str(days))
    page.get_by_role("button", name="Forecast", exact=True).click()


def finished(page):
    expect(page.locator(".verdict")).to_contain_text("Tried on")
    expect(page.locator("#status")).to_be_hidden()


def download(page, name):
    with page.expect_download() as started:
        page.locator("#downloads").get_by_role("button", name=name).click()
    started.value.save_as(path := Path(tempfile.mkdtemp(), started.value.suggested_filename))
    return path


def traces(page):
    return page.locator(".chart").first.evaluate("chart => Object.fromEntries(chart.data.map(t => [t.name, t.y]))")


def listed(page):
    return page.locator(".overview .name button").all_text_contents()


def assert_fits_a_phone(page):
    page.set_viewport_size(PHONE)
    wait_until(lambda: page.locator(".chart .main-svg").first.bounding_box()["width"] < PHONE["width"])
    widths = "[document.documentElement, ...document.querySelectorAll('#viewer .scroll')]"
    assert page.evaluate(f"Math.max(...{widths}.map(node => node.scrollWidth - node.clientWidth))") <= 0


def test_a_planner_tries_the_sample_and_edits_its_plan(site):
    with opened(site) as page:
        page.get_by_role("button", name="Forecast", exact=True).click()
        expect(page.get_by_role("alert")).to_contain_text("Choose a spreadsheet first")
        page.get_by_label("Holidays").fill("Germany")
        page.get_by_role("button", name="Try a sample").click()
        finished(page)
        expect(page.locator(".lead")).to_contain_text("The next 28 days of units, in 12 series")
        expect(page.locator(".lead")).to_contain_text("holidays of Germany")
        page.get_by_label("Which series").select_option("stopped")
        assert listed(page) == ["Rye bread"]
        page.get_by_label("Which series").select_option("anomaly")
        page.get_by_role("button", name="Croissant").click()
        assert {"History", "Past forecasts", "80 % range", "Holiday", "Anomaly", "promotion"} <= traces(page).keys()

        before = traces(page)["Forecast"]
        page.get_by_label("promotion, Tue 2 Dec").check()
        expect(page.locator("#stale")).to_be_visible()
        expect(page.get_by_role("button", name="Excel")).to_be_disabled()
        page.get_by_role("button", name="Forecast with this plan").click()
        expect(page.locator(".summary")).to_contain_text("Before the edits")
        after = traces(page)
        assert after["Before the edits"] == before and after["Forecast"][1] > 1.2 * before[1]
        page.get_by_label("Column to set").select_option("promotion")
        page.get_by_role("button", name="Set", exact=True).click()
        page.get_by_role("button", name="Update it").click()
        expect(page.locator("#status")).to_be_hidden()
        plan = pd.read_csv(download(page, "Plan")).groupby("product")["promotion"].sum()
        assert plan["Croissant"] == plan.sum() == 28
        assert_fits_a_phone(page)
        page.get_by_role("button", name="Components").click()
        expect(page.locator(".panel p")).to_contain_text("Effect of")

        page.get_by_label("Days ahead").fill("14")
        expect(page.locator("#stale")).to_be_visible()
        page.get_by_label("Days ahead").fill("28")
        expect(page.locator("#stale")).to_be_hidden()
        page.get_by_label("Model").select_option("ensemble-large")
        expect(page.locator("#form .warning")).to_contain_text("first downloads 478 MB")
        expect(page.locator("#stale")).to_be_visible()


def test_any_of_300_products_is_picked_on_the_page_and_in_the_report(site):
    table = shops(60, [MARKUP, *(f"product {number}" for number in range(2, 301))]).drop(columns="promo")
    table["region"] = (table.index // 60 % 2).map({0: "east", 1: "west"})
    with opened(site) as page:
        upload(page, table)
        forecast(page, 7)
        finished(page)
        page.get_by_role("button", name="Series", exact=True).click()
        assert listed(page)[:3] == [MARKUP, "product 2", "product 3"] and len(listed(page)) == 300
        page.get_by_role("button", name="product 13", exact=True).click()
        assert traces(page)["History"] == table["sales"][table["shop"] == "product 13"].tolist()
        page.get_by_label("Totals", exact=True).select_option("Totals by region")
        expect(page.locator(".overview tbody tr")).to_have_count(2)
        assert read_excel(download(page, "Excel"), "Overview")["Series"].nunique() == 300
        report = download(page, "Report")

    with opened(site, report.as_uri()) as page:
        page.get_by_label("Search").fill("299 east")
        page.keyboard.press("Enter")
        expect(page.locator(".detail h2")).to_have_text("product 299")
        chart = page.locator(".chart .nsewdrag").last
        chart.hover()
        expect(page.locator(".hoverlayer")).to_contain_text("History")
        box = chart.bounding_box()
        span = "chart => new Date(chart.layout.xaxis.range[1]) - new Date(chart.layout.xaxis.range[0])"
        whole = page.locator(".chart").evaluate(span)
        page.mouse.down()
        page.mouse.move(box["x"] + 0.8 * box["width"], box["y"] + box["height"] / 2, steps=2)
        page.mouse.up()
        wait_until(lambda: page.locator(".chart").evaluate(span) < whole / 2)
        page.get_by_label("Search").fill("script")
        page.keyboard.press("Enter")
        expect(page.locator(".detail h2")).to_have_text(MARKUP)
        assert_fits_a_phone(page)
        page.get_by_label("Totals", exact=True).select_option("Grand total")
        assert traces(page)["History"] == pytest.approx(table.groupby("date")["sales"].sum().tolist(), abs=0.06)


def test_a_long_job_holds_up_nobody_and_can_be_cancelled(site):
    table = shops(60).rename(columns={"promo": MARKUP})
    with opened(site) as slow, opened(site) as quick:
        upload(slow, table)
        upload(quick, table)
        forecast(slow, ENDLESS)
        wait_until(Model.is_busy.is_set)
        forecast(quick, 7)
        finished(quick)
        expect(quick.locator(".chart .legend")).to_contain_text(MARKUP)
        assert Model.is_busy.is_set()
        slow.get_by_role("button", name="Cancel").click()
        wait_until(lambda: not Model.is_busy.is_set())

        slow.get_by_text("Columns", exact=True).click()
        slow.get_by_role("group", name="Columns to forecast").get_by_label(MARKUP).check()
        expect(slow.locator("#reading summary")).to_contain_text("Read 4 series")
        slow.get_by_label("Holidays").fill("Atlantis")
        forecast(slow, 7)
        slow.get_by_role("alert").get_by_role("button", name="Set “Holidays”").click()
        expect(slow.get_by_label("Holidays")).to_be_focused()
        slow.get_by_label("Holidays").clear()
        orders = pd.DataFrame({"date": pd.date_range("2024", periods=30).repeat(2), "units": [1, 2] * 30})
        upload(slow, orders, "The table's first rows")
        slow.get_by_role("button", name="Use Combine rows by").click()
        expect(slow.locator("#reading summary")).to_contain_text("Read 1 series")
        assert len(list(site.root.glob("mixcast-*/*/data/sales.csv"))) == 2
    wait_until(lambda: not list(site.root.glob("mixcast-*/*")))
