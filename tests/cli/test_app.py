"""What the page does for a visitor, without a browser."""

import html
import re
import socket
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from mixcast import InputError
from mixcast_core.evaluation.backtest import BacktestResult

pytest.importorskip("gradio", reason="the page needs the `app` extra")

from mixcast_cli.page import visit as visits
from mixcast_cli.page import wording

MARKUP = "<img src=x onerror=alert(1)>"


def shops(days=120):
    rng, dates = np.random.default_rng(0), pd.date_range("2024-01-01", periods=days)
    frame = pd.DataFrame({"date": np.tile(dates, 2), "shop": np.repeat(["north", "south"], days)})
    frame["promo"] = (rng.random(2 * days) < 0.2).astype(int)
    frame["sales"] = (
        100 + 20 * (frame["date"].dt.day_of_week == 5) + 60 * frame["promo"] + rng.normal(size=2 * days)
    ).round(1)
    return frame


@pytest.fixture(scope="module")
def models(forecaster):
    return visits.Models(forecaster)


@pytest.fixture
def visit(models, tmp_path):
    return visits.Visit(models, tmp_path)


def drop(visit, content, role="data", name="sales.csv"):
    path = visit.folder.parent / name
    path.write_text(content if isinstance(content, str) else content.to_csv(index=False))
    visit.take(role, str(path))
    return visit.read()


def words(markup):
    return html.unescape(re.sub("<[^>]*>", " ", markup))


def test_the_downloads_hold_the_pipelines_forecast_of_the_corrected_columns(visit, forecaster):
    assert "4 series (promo, sales by shop), daily" in drop(visit, shops()).html
    assert visit.found == {"timestamp_column": "date", "target": ["promo", "sales"], "id_column": ["shop"]}
    assert not visit.correct("target", ["promo", "sales"]) and visit.correct("target", ["sales"])
    assert visit.read().horizon == 28 and visit.found["target"] == ["sales"]
    answer, expected = visit.forecast(7.0), forecaster(shops(), prediction_length=7, target="sales")
    for saved in (pd.read_csv(answer.csv), pd.read_excel(answer.xlsx, engine="openpyxl")):
        assert list(saved.columns) == list(expected.columns)
        np.testing.assert_allclose(saved.loc[:, "predictions":], expected.loc[:, "predictions":], rtol=1e-5)


def test_a_future_table_and_totals_reach_the_forecast_and_its_check(visit):
    drop(visit, shops()[:120].drop(columns="shop"))
    plan = pd.DataFrame({"date": pd.date_range("2024-04-30", periods=2), "promo": [1, 0]})
    visit.has_horizon = True
    reading = drop(visit, plan, "future", "plan.csv")
    assert "promo<small>explains" in reading.html and visit.found["target"] == ["sales"]
    assert reading.horizon == 2 and not visit.has_horizon  # so that the page takes it
    np.testing.assert_allclose(pd.read_csv(visit.forecast(2).csv)["predictions"], [160, 100], atol=8)
    np.testing.assert_allclose(pd.read_csv(visit.forecast(2, sum_over="horizon").csv)["predictions"], [260], atol=12)
    assert "the last 6 steps of your data, 2 at a time, the model beat" in visit.check()


def test_a_short_history_is_forecast_and_said_to_be_unchecked(visit):
    drop(visit, "year,y\n2020,1\n2021,3\n2022,2\n2023,4\n")
    assert len(pd.read_csv(visit.forecast(3).csv)) == 3 and "too short to check" in visit.check()


@pytest.mark.parametrize(
    ("ours", "theirs", "said"),
    [
        (
            0.6,
            0.8,
            "beat seasonal naive (repeating the last 7 steps), with 25 % less error, and its 10-90 % band held 75",
        ),
        (1.2, 0.8, "did worse than seasonal naive (repeating the last 7 steps), with 50 % more error"),
        (0.79, 0.8, "about as well"),
        (0.0, 0.0, "about as well"),
        (0.5, 0.0, "which made no error"),
        (np.nan, np.nan, "could not be checked"),
    ],
)
@pytest.mark.parametrize("score", ["MASE", "MAE"])
def test_the_verdict_follows_the_scores(ours, theirs, said, score):
    scores = {"MASE": np.nan, "MAE": 1.0, "coverage": 0.75} | {score: [ours, theirs]}
    if np.isnan(ours):
        scores["MAE"] = np.nan
    overall = pd.DataFrame(scores, index=["model", "seasonal-naive"])
    assert said in wording.verdict(BacktestResult(overall, overall, overall, 14, 3, 7))


def test_a_refusal_names_the_control_that_mends_it(visit):
    orders = "date,amount\n" + "".join(f"2024-01-{day:02},{amount}\n" for day in range(1, 21) for amount in (day, 50))
    reading = drop(visit, orders)
    assert reading.has_failed and reading.columns == ["date", "amount"]
    assert reading.html.count("“Combine rows by”") == 1 and "--" not in reading.html
    assert visit.correct("aggregate", "sum") and "Read 1 series" in visit.read().html
    assert "Cannot read empty.csv: it is empty" in drop(visit, "", name="empty.csv").html and not visit.options


@pytest.mark.parametrize(
    ("horizon", "shape", "said"),
    [
        (None, {}, "(“Steps ahead”) must be a whole number"),
        (2.5, {}, "whole number"),
        (30, {}, "limit of 100 rows"),
        (3, {"holidays": "Atlantis"}, "“Holidays” is 'Atlantis'"),
    ],
)
def test_bad_choices_are_explained(visit, monkeypatch, horizon, shape, said):
    monkeypatch.setattr(visits, "MAX_ROWS", 100)
    drop(visit, shops())
    with pytest.raises(InputError) as refusal:
        visit.forecast(horizon, **shape)
    assert said in words(visit.explain(refusal.value)) and visit.check() == ""


def test_anomalies_are_listed_and_names_stay_text(visit):
    frame = shops()[:120].assign(shop=MARKUP, sales=lambda rows: rows["sales"] - 60 * rows["promo"])
    frame.loc[100, "sales"] = 400
    reading = drop(visit, frame.drop(columns="promo").rename(columns={"sales": "=1+1"}))
    answer = visit.anomalies()
    strongest = pd.read_csv(answer.csv).iloc[0]
    assert (strongest["start"], strongest["kind"], strongest["target_name"]) == ("2024-04-10", "spike", "'=1+1")
    for shown in (reading.html, answer.html, visit.explain(InputError(MARKUP)), wording.notes([MARKUP])):
        assert MARKUP not in shown and MARKUP in words(shown)


def test_files_go_when_replaced_or_closed(visit, tmp_path):
    drop(visit, shops(30), name="first.csv")
    visit.forecast(2)
    drop(visit, shops(2), "future", "plan.csv")
    drop(visit, shops(30), name="second.csv")
    assert [path.name for path in tmp_path.rglob("*") if path.is_file()] == ["second.csv"]
    visit.close()
    assert not list(tmp_path.iterdir())
    with pytest.raises(InputError, match="drop it again"):
        visit.anomalies()


def test_the_command_listens_on_loopback_and_names_a_busy_port(cli):
    with socket.create_server(("127.0.0.1", 0)) as busy:
        done = cli("app", "--port", port := busy.getsockname()[1])
    assert done.code == 2 and f"Cannot listen on 127.0.0.1, port {port}" in done.err


def test_the_command_names_the_extra_that_it_lacks(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "gradio", None)
    done = cli("app")
    assert done.code == 2 and "`app` extra" in done.err


def test_the_other_commands_do_not_wait_for_gradio():
    subprocess.run([sys.executable, "-c", "import sys, mixcast_cli; sys.exit('gradio' in sys.modules)"], check=True)
