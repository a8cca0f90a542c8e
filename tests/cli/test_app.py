"""What the page does for a visitor, without a browser."""

import socket
import subprocess
import sys
import time
from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from planner import DETECTOR, Weekly, read_excel, shops

from mixcast_core.errors import InputError
from mixcast_core.forecasting.forecast import forecast
from mixcast_core.forecasting.options import ForecastOptions
from mixcast_core.options import option, switch

pytest.importorskip("fastapi", reason="the page needs the `app` extra")

from fastapi.testclient import TestClient

from mixcast_cli.page import models, options, routes
from mixcast_cli.page import visit as visits
from mixcast_cli.page.visit import Asked, Edit, Visit

MODELS = SimpleNamespace(defaults={}, backend=lambda name: Weekly(), detector=DETECTOR)


@pytest.fixture
def visit(tmp_path):
    return Visit(MODELS, tmp_path)


def drop(visit, content, role="data", name="sales.csv", **settings):
    path = visit.folder.parent / name
    path.write_text(content if isinstance(content, str) else content.to_csv(index=False))
    visit.take(role, path)
    path.unlink()
    return visit.read(settings)


def rows(visit, edits=(), **settings):
    """The series of the first, unchecked report."""
    return next(visit.forecast(Asked(settings, "weekly", edits)))["report"]["views"][0]["rows"]


def saved(visit, kind, edits=(), **settings):
    (message,) = visit.download(Asked(settings, "weekly", edits), kind)
    return visit.folder / "downloads" / message["file"]


def test_flags_and_prices_explain_and_constants_group(visit):
    table = shops().assign(price=lambda rows: 2 - rows["promo"] / 2, size=lambda rows: rows["shop"].str.len() + 0.5)
    table["size"] += table["shop"] == "north"
    table["open"] = np.where(table["date"].dt.day_of_week == 6, "no", "yes")
    table.loc[119, ["promo", "price"]] = 1, 1.5
    reading = drop(visit, table)
    assert reading["found"]["target"] == ["sales"] and reading["found"]["covariates"] == ["promo", "price", "open"]
    assert (reading["roles"]["size"], reading["units"], reading["horizon"]) == ("groups the series", "days", 28)
    plan = pd.read_csv(saved(visit, "plan"), parse_dates=["date"])
    assert (plan["promo"] == 0).all() and (plan["price"] == 2).all()
    assert (plan["open"] == "no").tolist() == (plan["date"].dt.day_of_week == 6).tolist()
    assert read_excel(saved(visit, "xlsx"), "Forecast")["Planned open"].dropna().tolist() == plan["open"].tolist()
    assert visit.read({"target": ["promo"]})["found"]["covariates"] == ["price", "open"]
    assert visit.read({"covariates": []})["found"]["target"] == ["promo", "sales", "price"]


def test_a_lone_flag_and_the_slow_sellers_of_a_wide_table_are_forecast(visit):
    assert drop(visit, shops().drop(columns="sales"))["found"]["target"] == ["promo"]
    wide = pd.DataFrame(np.random.default_rng(0).poisson(5, (30, 14)), pd.date_range("2024", periods=30)).add_prefix(
        "p"
    )
    assert len(drop(visit, wide.assign(p0=wide["p0"] % 2).reset_index())["found"]["target"]) == 14


def test_an_edited_plan_gives_what_the_command_gives_for_it(visit):
    drop(visit, shops())
    edits = [Edit("south", "promo", "2024-05-01", 1), Edit("south", "promo", "2030-01-01", 1)]
    north, south = rows(visit, edits, prediction_length=3)
    assert north["total"] == pytest.approx(north["before"])
    np.testing.assert_allclose(np.subtract(south["curves"]["forecast"], south["curves"]["before"]), [0, 60, 0], atol=3)
    plan = pd.read_csv(saved(visit, "plan", edits, prediction_length=3))
    assert plan["promo"].tolist() == [0, 0, 0, 0, 1, 0]
    expected = forecast(Weekly(), shops(), ForecastOptions(prediction_length=3, future_df=plan)).table
    table = pd.read_csv(saved(visit, "csv", edits, prediction_length=3))
    assert list(table.columns) == list(expected.columns)
    np.testing.assert_allclose(table.loc[:, "predictions":], expected.loc[:, "predictions":], rtol=1e-6)


def test_a_plan_comes_from_its_own_file_or_from_the_tables_last_rows(visit):
    history = shops(names=["north"]).drop(columns="shop")
    plan = pd.DataFrame({"date": pd.date_range("2024-04-30", periods=2), "promo": [1, 0]})
    drop(visit, history)
    assert drop(visit, plan, "plan", "plan.csv")["horizon"] == 2
    (row,) = rows(visit)
    np.testing.assert_allclose(row["curves"]["forecast"], [160, 100], atol=8)
    drop(visit, pd.concat([history, plan]))
    assert rows(visit, prediction_length=3)[0]["plan"] == [[1, 0, 0]]


def test_checks_follow_the_forecast_and_are_not_repeated(visit):
    drop(visit, shops())
    asked = Asked({"prediction_length": 7}, "weekly")
    first, second, last = visit.forecast(asked)
    assert "not been checked" in first["report"]["views"][0]["verdict"] and last["next"] is None
    assert "Tried on the last 21 days, 7 at a time" in second["report"]["views"][0]["verdict"]
    assert len(list(visit.forecast(asked))) == 1
    next(visit.forecast(Asked({"prediction_length": 3}, "weekly")))  # and then cancelled
    assert len(pd.read_csv(saved(visit, "csv", prediction_length=7))) == 2 * 7


def test_a_refusal_comes_with_the_controls_that_mend_it(visit):
    orders = "date,amount\n" + "".join(f"2024-01-{day:02},{amount}\n" for day in range(1, 21) for amount in (day, 50))
    reading = drop(visit, orders)
    assert reading["controls"] == ["id_column", "aggregate"] and reading["columns"] == ["date", "amount"]
    assert "Read 1 series" in visit.read(reading["remedy"])["summary"]
    assert "Cannot read empty.csv: it is empty" in drop(visit, "", name="empty.csv")["problem"]


@pytest.mark.parametrize(
    ("settings", "said", "controls"),
    [
        ({"prediction_length": 2.5}, "whole number", ["prediction_length"]),
        ({"prediction_length": 60}, "limit of 100 rows", []),
        ({"holidays": "Atlantis"}, "'Atlantis'", ["holidays"]),
        ({"future_df": "other.csv"}, "no control 'future_df'", []),
    ],
)
def test_bad_settings_are_explained(visit, monkeypatch, settings, said, controls):
    monkeypatch.setattr(visits, "MAX_ROWS", 100)
    drop(visit, shops())
    with pytest.raises(InputError, match=said) as refusal:
        rows(visit, **settings)
    assert visit.explain(refusal.value)["controls"] == controls


def test_a_new_option_gets_a_control(monkeypatch):
    @dataclass(frozen=True, kw_only=True)
    class More(options.PageOptions):
        round_up: bool = option(False, "Whole units.", switch, written=bool)

    monkeypatch.setattr(options, "PageOptions", More)
    control = options.controls()[-1]
    assert (control["title"], control["kind"], control["help"]) == ("Round up", "switch", "Whole units.")
    written = {"round_up": True, "bounds": "0,5", "missing_values": "-1, n.v.", "sheet": ""}
    assert options.keywords_of(written) == {"round_up": True, "bounds": [0, 5], "missing_values": ["-1", "n.v."]}


def test_a_pipelines_options_hold_and_only_listed_models_open(forecaster, tmp_path):
    from mixcast.pipelines.forecasting import as_pipeline

    opened = models.Models(as_pipeline(forecaster, prediction_length=5, target="promo"))
    reading = drop(Visit(opened, tmp_path), shops())
    assert (reading["horizon"], reading["found"]["target"]) == (5, ["promo"])
    with pytest.raises(InputError, match="does not offer"):
        opened.backend(str(tmp_path))


def test_two_visitors_may_take_one_file_and_files_go_when_replaced(visit, tmp_path):
    shops(30).to_csv(shared := tmp_path / "shared.csv", index=False)
    other = Visit(MODELS, tmp_path)
    visit.take("data", shared)
    other.take("data", shared)
    other.close()
    saved(visit, "csv")
    drop(visit, shops(2), "plan", "plan.csv")
    drop(visit, shops(30), name="second.csv")
    assert [path.name for path in visit.folder.rglob("*") if path.is_file()] == ["second.csv"]
    visit.close()
    assert list(tmp_path.iterdir()) == [shared] and "choose it again" in visit.read({})["problem"]


def test_uploads_are_limited_and_an_idle_visit_is_closed(tmp_path, monkeypatch):
    monkeypatch.setattr(routes, "MAX_UPLOAD_MB", 1)
    app = routes.make_app(MODELS, tmp_path)
    client = TestClient(app)
    key = client.post("/visits").json()["key"]

    def upload(name, size):
        return client.put(f"/visits/{key}/files/data", params={"name": name}, content=b"1\n" * size).status_code

    assert (upload("large.csv", 600_000), upload("2024/25: sales.csv", 5)) == (413, 200)
    assert [path.name for path in tmp_path.rglob("*") if path.is_file()] == ["2024_25_ sales.csv"]
    app.state.visits[key].used = time.monotonic() - routes.KEPT_SECONDS - 1
    routes.close_idle_visits(app.state.visits)
    assert upload("late.csv", 5) == 404 and not list(tmp_path.iterdir())


def test_the_command_listens_on_loopback_and_names_a_busy_port(cli):
    with socket.create_server(("127.0.0.1", 0)) as busy:
        done = cli("app", "--port", port := busy.getsockname()[1])
    assert done.code == 2 and f"Cannot listen on 127.0.0.1, port {port}" in done.err


def test_the_command_names_the_extra_that_it_lacks(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "fastapi", None)
    done = cli("app")
    assert done.code == 2 and ".[app]" in done.err


def test_the_other_commands_do_not_wait_for_the_page_or_the_reports():
    check = "import sys, mixcast_cli; sys.exit(bool({'fastapi', 'plotly', 'xlsxwriter'} & set(sys.modules)))"
    subprocess.run([sys.executable, "-c", check], check=True)
