"""The page from end to end, in headless Chromium."""

import os
import shutil
import time
from pathlib import Path

import pandas as pd
import pytest

BROWSER = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
FLAGS = [
    *("--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"),
    *("--disable-sync", "--no-first-run", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"),
]
NAME = "<b id=ran>${1+1}{{2}}</b>"
PATIENCE = 120  # seconds, for a busy machine


@pytest.mark.skipif(BROWSER is None, reason="the page's browser test needs Chromium or Chrome on the PATH")
def test_from_a_dropped_file_to_a_download(forecaster, tmp_path, monkeypatch):
    pytest.importorskip("gradio", reason="the page needs the `app` extra")
    playwright = pytest.importorskip("playwright.sync_api", reason="the page's browser test needs playwright")
    from mixcast_cli.page import server

    monkeypatch.setattr(server, "MAX_UPLOAD_MB", 1)
    days = pd.date_range("2024-01-01", periods=70)
    sales = pd.DataFrame({"date": days, NAME: 10 + days.day_of_week + days.day % 3, "stock": 500 - days.day_of_year})
    sales.to_csv(tmp_path / "sales.csv", index=False)
    (tmp_path / "large.csv").write_text("1\n" * 600_000)
    expect, requests, complaints = playwright.expect, [], []
    expect.set_options(timeout=1000 * PATIENCE)

    with server.serving(forecaster, "127.0.0.1", 0) as address, playwright.sync_playwright() as driver:
        root = Path(os.environ["GRADIO_TEMP_DIR"])
        page = driver.chromium.launch(executable_path=BROWSER, args=FLAGS).new_page(reduced_motion="reduce")
        page.set_default_timeout(1000 * PATIENCE)
        page.on("request", lambda request: requests.append(request.url))
        page.on("console", lambda message: complaints.append(message.text))
        page.goto(address)
        forecast = page.get_by_role("button", name="Forecast", exact=True)
        forecast.click()
        expect(page.locator("#answer").get_by_role("alert")).to_contain_text("Drop a spreadsheet first")
        page.locator("#data input[type=file]").set_input_files(tmp_path / "sales.csv")
        expect(page.locator("#reading")).to_contain_text(f"Read 2 series ({NAME}, stock), daily")

        page.get_by_role("button", name="Correct the columns").click()
        page.locator(".token", has_text="stock").locator(".token-remove").click()
        expect(page.locator("#reading")).to_contain_text(f"Read 1 series ({NAME})")
        page.get_by_role("button", name="Totals").click()
        page.get_by_label("Totals over").click()
        page.get_by_role("option", name="weeks").click()
        page.get_by_role("spinbutton", name="Steps ahead").fill("14")
        forecast.click()
        expect(page.locator("#verdict")).to_contain_text("Tried on the last 28 steps")
        assert page.locator("img.plot").evaluate("image => image.naturalWidth") > 500
        with page.expect_download() as download:
            page.get_by_text("Download CSV").click()
        saved = pd.read_csv(download.value.path())
        expected = forecaster(sales, prediction_length=14, target=NAME, sum_over="W")
        assert saved["predictions"].tolist() == pytest.approx(expected["predictions"].tolist(), rel=1e-5)
        assert download.value.suggested_filename == "sales-forecast.csv" and not page.locator("#ran").count()

        page.get_by_role("button", name="Holidays and plans").click()
        page.locator("#future input[type=file]").set_input_files(tmp_path / "large.csv")
        expect(page.get_by_text("exceed").first).to_be_visible()

        assert not [url for url in requests if not url.startswith((address, "data:", "blob:"))]
        assert not [text for text in complaints if "Content Security Policy" in text]
        assert len(list(root.rglob("*.csv"))) == 2
        page.close()
        deadline = time.monotonic() + PATIENCE
        while any(path.suffix for _, _, names in os.walk(root) for path in map(Path, names)):
            assert time.monotonic() < deadline, "the files outlived the page"
            time.sleep(0.1)
    assert not root.exists()
