"""The README's examples run as written."""

import re
import shlex
import shutil
from pathlib import Path

import pandas as pd

ROOT = Path(__file__).parents[1]
README = (ROOT / "README.md").read_text(encoding="utf-8")


def test_the_python_examples(monkeypatch):
    monkeypatch.chdir(ROOT)
    names = {}
    for block in re.findall(r"```python\n(.*?)```", README, re.DOTALL):
        exec(block, names)
    usual_week = 7 * pd.read_csv("examples/shop.csv").groupby("date")["units"].sum().mean()
    assert names["weeks"].table["predictions"].between(usual_week / 2, 2 * usual_week).tolist() == [True] * 4


def test_the_commands(cli, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    commands = [shlex.split(line, comments=True)[1:] for line in re.findall(r"^mixcast .*", README, re.MULTILINE)]
    assert len(commands) >= 2
    for words in commands:
        assert cli(*words).code == 0, words


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_every_link_in_the_docs_leads_to_a_file_and_its_heading():
    patterns = ("*.md", "docs/**/*.md", "examples/*.md", "model_cards/*.md")
    broken = []
    for page in (page for pattern in patterns for page in ROOT.glob(pattern)):
        for name, anchor in re.findall(
            r'(?:\]\(|src=")(?!https:)([^)#"]*)#?([^)"]*)', page.read_text(encoding="utf-8")
        ):
            target = page.parent / name if name else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name} links to {name}#{anchor}")
    assert not broken
