"""The guides run as written, and what their prose says holds. `make guides` refreshes the digits that they show."""

import re
import runpy
from pathlib import Path

import pandas as pd
import pytest
from fake_hub import TOKEN
from hub.conftest import hub  # noqa: F401
from shell import run_script

FOLDER = Path(__file__).parents[1] / "docs/guides"
REFRESH = runpy.run_path(str(FOLDER / "refresh.py"))


def text_of(name):
    return (FOLDER / f"{name}.md").read_text(encoding="utf-8")


def skeleton(page):
    """What no weights change: the commands, how each file was read, and each table's columns."""
    return [line.split() for line in re.findall(r"^\$ .*|^Read [^;\n]*|^.*(?=\n ─)", page, re.MULTILINE)]


@pytest.fixture
def follow(tmp_path):
    def follow(name, shortcuts=()):
        page, session = text_of(name), REFRESH["Session"]()
        for slow, quick in shortcuts:
            assert slow in page
            page = page.replace(slow, quick)
        shown = session.follow(page, tmp_path)
        assert shortcuts or skeleton(shown) == skeleton(page), shown
        assert all((tmp_path / picture).exists() for picture in REFRESH["pictures"](page))
        return session

    return follow


def errors(output):
    """MASE from a backtest's tables, by the words that begin each row."""
    rows = re.findall(r"^ (\S.*?) +(\d\S*)(?: +\d\S*){4}$", output, re.MULTILINE)
    return {" ".join(words.split()): float(score) for words, score in rows}


def test_every_guide_is_followed_here_and_listed_in_the_readme():
    readme = (FOLDER.parents[1] / "README.md").read_text(encoding="utf-8")
    for guide in FOLDER.glob("*.md"):
        assert f"test_{guide.stem.replace('-', '_')}" in globals() and f"(docs/guides/{guide.name})" in readme


def test_first_forecast(follow, tmp_path):
    forecast, saved = follow("first-forecast").names["forecast"], pd.read_excel(tmp_path / "co2.xlsx")
    assert forecast["predictions"].between(365, 380).all() and len(saved) == 52
    assert (saved["0.95"] > forecast["0.9"]).all()


def test_shop(follow, tmp_path):
    scores = errors(follow("shop").outputs[-1])
    daily = pd.read_excel(tmp_path / "daily.xlsx").set_index(["product", "date"]).sort_index()
    weekend, flyer = daily.xs("2017-09-03", level="date"), daily.xs("2017-09-06", level="date")
    assert weekend["calendar_effect"]["hot dog buns"] > 5 > abs(weekend["calendar_effect"]["white milk"])
    assert flyer["covariate_effect"]["white milk"] > 25 > 2 * abs(flyer["covariate_effect"]["hot dog buns"])
    model = "white milk units timeexpert-g-mini-v3"
    assert scores[model] < 0.7 * scores[f"{model} without covariates"]


def test_judging(follow):
    session = follow("judging")
    for scores in map(errors, session.outputs[:2]):
        assert scores["timeexpert-g-mini-v3"] < scores["seasonal-naive"]
    rows = session.names["rows"].query("model == 'timeexpert-g-mini-v3' and target_name == 'construction'")
    crash, later = (rows[rows["month"] == month].iloc[0] for month in ("2008-12-01", "2009-12-01"))
    assert crash["actual"] < crash["0.1"] and later["0.9"] - later["0.1"] > crash["0.9"] - crash["0.1"]


def test_monitoring(follow):
    looking_back, watching, alerts = follow("monitoring").outputs
    assert re.findall(r"^ vehicles +2016-(\S+)", looking_back, re.MULTILINE) == ["07-04", "07-23"]
    assert set(re.findall(r"^ vehicles +2016-(\S+)", watching, re.MULTILINE)) <= {"07-23", "07-24"}
    assert "2016-07-23 18:00: 0 vehicles" in alerts and "2016-07-16" not in alerts and "07-23" in watching


def test_nightly(follow, cli, tmp_path, monkeypatch):
    session = follow("nightly")
    scores = dict(re.findall(r"^ (\S+) +(\d\S*) ", session.outputs[-1], re.MULTILINE))
    assert float(scores.pop("seasonal-naive")) > float(*scores.values())
    database = session.names["database"]

    def stored(query):
        return database.execute(query).fetchall()

    assert stored("SELECT product, start FROM alerts") == [("burger buns", "2017-08-27")]
    monkeypatch.chdir(tmp_path)
    (script,) = re.findall(r"```bash\n(.*?)```", text_of("nightly"), re.DOTALL)
    assert run_script(script, cli, "2017-08-27") == (0, "")
    nights = stored("SELECT origin, count(*) FROM forecasts GROUP BY origin")
    assert nights == [(f"2017-08-{day}", 28) for day in (13, 20, 27)]

    code, mail = run_script(script, cli, "2017-08-28")  # no load came
    assert code and "2017-08-28" in mail
    database.execute("UPDATE sales SET units = iif(product = 'hot dog buns', 300, 15) WHERE date = '2017-08-28'")
    code, mail = run_script(script, cli, "2017-08-28")
    assert code == 1 and "hot dog buns" in mail
    assert stored("SELECT count(*) FROM forecasts WHERE origin = '2017-08-28'") == [(28,)]
    database.execute("DROP TABLE sales")
    code, mail = run_script(script, cli, "2017-08-29")
    assert code == 2 and "has no table 'sales'" in mail
    database.close()


def test_fine_tuning(follow, hub, tmp_path, monkeypatch):  # noqa: F811
    shortcuts = [
        ("head -3734", "head -300"),
        ("--output tuned", "--output tuned --max-steps 2"),
        ("--windows 28", "--windows 2"),
    ]
    session = follow("fine-tuning", shortcuts)
    assert errors(session.outputs[-1]).keys() == {"tuned", "timeexpert-g-mini-v3", "seasonal-naive"}
    times = pd.read_csv(tmp_path / "examples/traffic-2017.csv", parse_dates=["time"])["time"]
    assert times.iloc[-1] - times[: 3734 - 1].iloc[-1] == pd.Timedelta(days=28)  # no tuned row is backtested

    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HF_TOKEN", TOKEN)
    push, load = re.findall(r"```(?:bash|py)\n(.*?)\n```", text_of("fine-tuning"), re.DOTALL)
    session.command(push)
    exec(load, session.names)
    assert hub.repos["you/traffic"]["private"] and len(session.names["forecast"]) == 24
