"""`make guides`: run the guides, and rewrite their outputs and pictures, and the picture of the page.

In a guide, a `console` block holds commands after `$`, each followed by what a terminal shows. A `python` block is run
too, and a `text` block right after it holds what it prints. Others, such as `bash` and `py`, are left alone. Give
guides' names, such as `shop`, or `page`, to refresh only those.
"""

import io
import os
import re
import shlex
import shutil
import sys
import tempfile
import textwrap
from collections.abc import Iterator
from contextlib import chdir, contextmanager, redirect_stderr, redirect_stdout
from pathlib import Path
from string import Template
from typing import Any
from unittest import mock

from mixcast_cli import main

FOLDER = Path(__file__).resolve().parent
ROOT = FOLDER.parents[1]
WIDTH = 130
MOST_ROWS = 12
FIRST_ROWS = 4
BLOCK = re.compile(r"^```(console|python)\n(.*?)^```\n(?:\n```text\n(.*?)^```\n)?", re.DOTALL | re.MULTILINE)
COMMAND = re.compile(r"^\$ ((?:.*\\\n)*.*)\n", re.MULTILINE)


class Terminal(io.StringIO):
    def isatty(self) -> bool:
        return True


def tidy(shown: str) -> str:
    """Without colours or blank lines, wrapped at the terminal's edge, and with only the first rows of a long table."""
    lines = [line.rstrip() for line in re.sub(r"\x1b\[[\d;?]*[a-zA-Z]|.*\r", "", shown).splitlines()]
    text = "".join(f"{part}\n" for line in lines for part in textwrap.wrap(line, WIDTH, break_on_hyphens=False) or [""])
    long_table = rf"(─\n(?: .+\n){{{FIRST_ROWS}}})(?: .+\n){{{MOST_ROWS - FIRST_ROWS + 1},}}"
    text = re.sub(r"(?m)(?:^step \d.*\n)+", "...\n", text)  # progress, with its timings
    return re.sub(r"\n+", "\n", re.sub(long_table, r"\1 ...\n", text)).lstrip("\n")


class Session:
    """One reader's way through a guide. `outputs` has what each command or block of Python printed."""

    def __init__(self) -> None:
        self.names: dict[str, Any] = {}
        self.variables: dict[str, str] = {}
        self.outputs: list[str] = []

    @contextmanager
    def _watched(self) -> Iterator[None]:
        screen = Terminal()
        with redirect_stdout(screen), redirect_stderr(screen), mock.patch.dict(os.environ, COLUMNS=str(WIDTH)):
            yield
        self.outputs.append(tidy(screen.getvalue()))

    def command(self, line: str) -> str:
        """Run `mixcast ...`, `head -N FILE [> COPY]` or `NAME=VALUE` in this process, and return what it shows."""
        program, *words = shlex.split(Template(line.replace("\\\n", " ")).substitute(self.variables), comments=True)
        code = None
        with self._watched():
            if program == "head":
                lines = "".join(Path(words[1]).read_text(encoding="utf-8").splitlines(True)[: -int(words[0])])
                if words[2:]:
                    Path(words[3]).write_text(lines, encoding="utf-8")
                else:
                    print(lines)
            elif program == "mixcast":
                try:
                    main(words)
                except SystemExit as stop:
                    code = stop.code
            else:
                name, value = program.split("=")
                self.variables[name] = value
        if code:
            raise RuntimeError(f"{line}\n{self.outputs[-1]}")
        return self.outputs[-1]

    def _block(self, found: re.Match[str]) -> str:
        kind, body, printed = found.groups()
        if kind == "console":
            shown = "".join(f"$ {line}\n{self.command(line)}" for line in COMMAND.findall(body))
            return f"```console\n{shown}```\n"
        with self._watched():
            exec(body, self.names)
        return f"```python\n{body}```\n" + ("" if printed is None else f"\n```text\n{self.outputs[-1]}```\n")

    def follow(self, page: str, folder: Path) -> str:
        """Run a page in `folder`, beside a copy of the examples, and return it with today's outputs."""
        shutil.copytree(ROOT / "examples", folder / "examples", dirs_exist_ok=True)
        with chdir(folder):
            return BLOCK.sub(self._block, page)


def pictures(page: str) -> list[str]:
    """Those that the page's own commands draw."""
    return re.findall(r"!\[.*?\]\(([\w-]+\.png)\)", page)


def refresh(guide: Path) -> None:
    with tempfile.TemporaryDirectory() as folder:
        page = Session().follow(guide.read_text(encoding="utf-8"), Path(folder))
        for name in pictures(page):
            shutil.copy(Path(folder, name), FOLDER)
    guide.write_text(page, encoding="utf-8")


def photograph_the_page() -> None:
    browser = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if browser is None:
        return print("docs/app.png is left as it is: that needs Chromium or Chrome on the PATH")
    from playwright.sync_api import expect, sync_playwright

    from mixcast_cli.page.server import serving
    from mixcast_core.checkpoints import DEFAULT

    flags = [
        "--disable-gpu",
        "--disable-background-networking",
        "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    ]
    expect.set_options(timeout=300_000)
    with serving(DEFAULT, "127.0.0.1", 0) as address, sync_playwright() as driver:
        chromium = driver.chromium.launch(executable_path=browser, args=flags)
        page = chromium.new_page(reduced_motion="reduce", viewport={"width": 1360, "height": 1220})
        page.set_default_timeout(300_000)
        page.goto(address)
        page.get_by_label("Holidays").fill("Germany")
        page.get_by_role("button", name="Try a sample").click()
        page.get_by_label("Which series").select_option("anomaly")  # which waits for the last check
        page.get_by_role("button", name="Croissant").click()
        page.get_by_label("Which series").select_option("")
        for day in ("Tue 2", "Wed 3", "Thu 4", "Fri 5", "Sat 6"):
            page.get_by_label(f"promotion, {day} Dec").check()
        page.get_by_role("button", name="Forecast with this plan").click()
        expect(page.locator("#status")).to_be_hidden()
        page.evaluate("scrollTo(0, 0)")
        page.mouse.move(0, 0)
        page.screenshot(path=ROOT / "docs/app.png", animations="disabled")
        page.close()


if __name__ == "__main__":
    for name in sys.argv[1:] or [*sorted(guide.stem for guide in FOLDER.glob("*.md")), "page"]:
        print(name, flush=True)
        if name == "page":
            photograph_the_page()
        else:
            refresh(FOLDER / f"{name}.md")
