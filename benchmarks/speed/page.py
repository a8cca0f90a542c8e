"""The page with many products, in headless Chromium: how long each thing takes, and how large the reports are.

    python -m benchmarks speed page [PRODUCTS]

Times are CPU seconds, so that a busy machine does not change them: the server's for its work, and the browser's main
thread for a pick, up to the frame that shows the chart.
"""

import shutil
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from playwright.sync_api import Page, expect, sync_playwright

from mixcast_cli.page.sample import sample_sales
from mixcast_cli.page.server import serving
from mixcast_core.checkpoints import DEFAULT

FLAGS = ["--disable-gpu", "--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
PATIENCE = 900_000  # milliseconds
PICKS = 20
PICK = """async (at) => {
  const start = performance.now();
  document.querySelectorAll(".overview tbody tr")[at].click();
  await new Promise((resolve) => requestAnimationFrame(() => setTimeout(resolve)));
  return (performance.now() - start) / 1000;
}"""


class Stopwatch:
    def __init__(self) -> None:
        self.last = time.process_time()

    def lap(self, what: str) -> None:
        now = time.process_time()
        print(f"{what}: {now - self.last:.1f} s", flush=True)
        self.last = now


def time_picks(page: Page, count: int) -> None:
    session = page.context.new_cdp_session(page)
    session.send("Performance.enable", {"timeDomain": "threadTicks"})

    def busy() -> float:
        metrics = session.send("Performance.getMetrics")["metrics"]
        return next(metric["value"] for metric in metrics if metric["name"] == "TaskDuration")

    seconds = []
    for at in np.linspace(0, count - 1, PICKS).astype(int).tolist():
        before = busy()
        elapsed = page.evaluate(PICK, at)
        seconds.append((busy() - before, elapsed))
    for name, column in zip(("CPU", "elapsed"), np.transpose(seconds), strict=True):
        print(f"picking a series, {name}: median {np.median(column):.2f} s, slowest {column.max():.2f} s")


def main(products: int) -> None:
    browser = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))))
    expect.set_options(timeout=PATIENCE)
    with (
        tempfile.TemporaryDirectory() as folder,
        serving(DEFAULT, "127.0.0.1", 0) as address,
        sync_playwright() as driver,
    ):
        sample_sales(products).to_csv(data := Path(folder, "sales.csv"), index=False)
        page = driver.chromium.launch(executable_path=browser, args=FLAGS).new_page()
        page.set_default_timeout(PATIENCE)
        page.goto(address)
        status = page.locator("#status")
        watch = Stopwatch()
        page.get_by_label("Choose or drop a spreadsheet").set_input_files(data)
        expect(page.locator("#reading")).to_be_visible()
        watch.lap("reading")
        page.get_by_role("button", name="Forecast", exact=True).click()
        expect(page.locator(".overview")).to_be_visible()
        watch.lap("the forecast")
        expect(page.locator(".verdict")).to_contain_text("Tried on")
        watch.lap("the backtest")
        expect(status).to_be_hidden()
        watch.lap("the anomalies")
        time_picks(page, min(products, page.locator(".overview tbody tr").count()))
        watch = Stopwatch()
        page.locator(".steps input[type=checkbox]").first.check()
        page.get_by_role("button", name="Forecast with this plan").click()
        expect(status).to_be_hidden()
        watch.lap("an edited plan")
        page.get_by_label("Totals", exact=True).select_option("Totals by category")
        expect(page.locator(".overview tbody tr")).to_have_count(3)
        watch.lap("totals by category")
        for name in ("Report", "Excel"):
            with page.expect_download() as download:
                page.locator("#downloads").get_by_role("button", name=name).click()
            watch.lap(f"{download.value.suggested_filename}, {download.value.path().stat().st_size / 1e6:.1f} MB")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 300)
