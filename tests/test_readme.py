"""The README's examples run as written."""

import re
import shlex
import shutil
from pathlib import Path

ROOT = Path(__file__).parents[1]
README = (ROOT / "README.md").read_text(encoding="utf-8")


def test_the_python_examples(monkeypatch):
    monkeypatch.chdir(ROOT)
    names = {}
    for block in re.findall(r"```python\n(.*?)```", README, re.DOTALL):
        exec(block, names)
    assert names["forecast"].shape == (52, 12) and 365 < names["forecast"]["predictions"].mean() < 380
    assert names["scores"].overall["MASE"].idxmin() == "timeexpert-g-mini-v2"


def test_the_commands(cli, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    commands = [shlex.split(line, comments=True)[1:] for line in re.findall(r"^mixcast .*", README, re.MULTILINE)]
    assert len(commands) >= 4
    for words in commands:
        assert cli(*words, *(["--max-steps", 2] if words[0] == "finetune" else [])).code == 0, words


def test_every_link_in_the_docs_leads_to_a_file():
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("model_cards/*.md")]:
        for target in re.findall(r"\]\(([^)#]+)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"
