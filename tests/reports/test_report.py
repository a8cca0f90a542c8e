"""A report's figures, against plain pandas and the core's own calls; and its two files."""

import json
import re
import zipfile
from dataclasses import replace

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from planner import DETECTOR, FORMULA, MARKUP, Weekly, read_excel, shops

from mixcast_core.evaluation.backtest import backtest
from mixcast_core.evaluation.options import BacktestOptions
from mixcast_core.forecasting.forecast import forecast, read_job
from mixcast_core.forecasting.options import ForecastOptions
from mixcast_core.forecasting.plan import Plan
from mixcast_core.reports import document, wording, workbook
from mixcast_core.reports.checks import against_naive
from mixcast_core.reports.payload import payload
from mixcast_core.reports.report import Report

DATES = pd.date_range("2023-01-02", periods=420)
HORIZON = 14


def report_of(data, horizon=HORIZON, backend=None, **options):
    job = read_job(data, ForecastOptions.of(prediction_length=horizon, **options))
    return Report.of("sales.csv", job, backend or Weekly()).backtested()


@pytest.fixture(scope="module")
def sales():
    random = np.random.default_rng(0)
    names = {FORMULA: "a", MARKUP: "a", "007": "b", "stopped": "b", "new": "b", "empty": "b"}
    tables = {
        name: pd.DataFrame({"date": DATES, "product": name, "group": group, "units": random.poisson(200, len(DATES))})
        for name, group in names.items()
    }
    tables["007"].loc[415, "units"] = 2000
    tables |= {"stopped": tables["stopped"][:-5], "new": tables["new"][-10:]}
    tables["empty"]["units"] = np.nan
    return pd.concat(tables.values(), ignore_index=True)


@pytest.fixture(scope="module")
def report(sales):
    return report_of(sales, origin="latest", on_error="skip", calendar_effects=False).searched(DETECTOR)


def test_the_overview_holds_the_cores_totals_and_errors(report, sales):
    table = report.view().overview
    options = replace(report.job.options, sum_over="horizon")
    totals = forecast(Weekly(), sales, options).table
    np.testing.assert_allclose(table[["total", "low", "high"]], totals[["predictions", "0.1", "0.9"]])
    options = BacktestOptions(prediction_length=HORIZON, calendar_effects=False)
    scores = backtest({"own": Plan(Weekly(), options)}, report.panel, options).per_series.set_index("model")["MAE"]
    np.testing.assert_allclose(table[["error", "naive_error"]].T, [scores["own"], scores["seasonal-naive"]])


def test_changes_compare_with_the_last_period_and_the_same_weekdays_a_year_before(report, sales):
    units = sales[sales["product"] == FORMULA].set_index("date")["units"]
    row = report.view().overview.iloc[0]
    start = DATES[-1] + pd.Timedelta(days=1 - 364)
    assert row["previous_change"] == pytest.approx(row["total"] / units[-HORIZON:].sum() - 1)
    assert row["last_year_change"] == pytest.approx(row["total"] / units[start:][:HORIZON].sum() - 1)
    assert row["error_share"] == pytest.approx(row["error"] / units[-3 * HORIZON :].mean())
    assert report.view().overview["previous"].isna().tolist() == [False, False, False, True, True]


def test_marks_say_what_needs_attention(report):
    rows = payload(report, [report.view()])["views"][0]["rows"]
    marks = {row["name"]: {mark["code"]: mark["text"] for mark in row["marks"]} for row in rows}
    assert marks[FORMULA] == marks[MARKUP] == {}
    assert marks["007"]["anomaly"].startswith("Spike on 21 Feb 2024: 2,000, where ")
    assert marks["stopped"] == {"stopped": "Its last value is from 20 Feb 2024, 5 days before the table's last."}
    assert marks["new"] == {"short": "It has only 10 days of history."}
    assert marks["empty"] == {"skipped": "It has no observed value."}


def test_a_forecast_that_loses_to_seasonal_naive_is_marked():
    class TooHigh(Weekly):
        def predict(self, request):
            return super().predict(request) + 50

    view = report_of(shops().drop(columns="promo"), backend=TooHigh()).view()
    assert [[mark.code for mark in marks] for marks in view.overview["marks"]] == [["loses"], ["loses"]]
    assert "worse than repeating the last 7 days" in view.trial.verdict


def test_totals_by_a_static_column_are_those_of_sum_by(report, sales):
    assert list(map(report.label, report.groupings)) == ["Each series", "Grand total", "Totals by group"]
    view = report.view(("group",))
    expected = forecast(Weekly(), sales, replace(report.job.options, sum_by=["group"])).table
    pd.testing.assert_frame_equal(report.table(("group",)), expected)
    recorded = sales[sales["group"] == "b"].groupby("date")["units"].sum()
    assert view.names == ("a", "b") and view.histories.series[1].tolist() == recorded.tolist()
    assert [mark.code for mark in view.overview["marks"][1]] == ["stopped"]


def test_a_discontinued_product_adds_its_history_to_a_total_but_no_forecast():
    table = pd.concat([shops(), shops(30, ["old"])]).drop(columns="promo")
    report = report_of(table, origin="latest")
    view = report.view(())
    assert view.histories.series[0] == pytest.approx(table.groupby("date")["sales"].sum().to_numpy())
    assert view.overview["total"][0] == pytest.approx(report.view().overview["total"][:2].sum(), rel=0.05)
    assert {note.code: note.series for note in view.notes}["ended_early"] == ("old",)


def test_the_model_is_asked_once_however_the_series_are_summed():
    requests = []

    class Counted(Weekly):
        def predict(self, request):
            requests.append(request)
            return super().predict(request)

    report = report_of(shops().drop(columns="promo"), backend=Counted())
    report.view()
    asked = len(requests)
    assert len(report.saved_views()) == 2 and len(requests) == asked


TIMES = {
    "hour": pd.date_range("2024-03-20", periods=400, freq="h", tz="Europe/Berlin"),
    "working day": pd.bdate_range("2023-01-02", periods=300),
    "week": pd.date_range("2021-01-03", periods=120, freq="W"),
    "month": pd.date_range("2019-01-31", periods=40, freq="ME"),
    "quarter": pd.date_range("1890-01-01", periods=20, freq="QS"),
    "year": [f"{year}-{(year + 1) % 100:02}" for year in range(2001, 2021)],
    "period": range(0, 300, 5),
}


@pytest.mark.parametrize("unit", TIMES)
def test_every_calendar_has_its_words_and_its_places(unit, tmp_path):
    values = np.arange(len(TIMES[unit])) % 7 + np.arange(len(TIMES[unit])) / 4
    report = report_of(pd.DataFrame({"time": TIMES[unit], "y": values}), 3, calendar_effects=False)
    view = payload(report, report.saved_views())["views"][0]
    (row,) = view["rows"]
    assert f"The next 3 {unit}s" in report.heading and f"per {unit}" in view["verdict"]
    assert len(view["axes"][0]) == len(values) + 3 and row["history"] == pytest.approx(values)
    assert [window["start"] for window in row["past"]] == [len(values) - 9, len(values) - 6, len(values) - 3]
    lag = {"working day": 260, "week": 52, "month": 12, "quarter": 4}.get(unit)
    assert row["last_year"] == (lag and pytest.approx(values[-lag:][:3].sum()))
    workbook.write_workbook(report, tmp_path / "report.xlsx")
    assert read_excel(tmp_path / "report.xlsx", "Forecast")["Actual"].dropna().tolist() == values.tolist()


def test_a_short_history_is_forecast_and_said_to_be_unchecked():
    view = report_of(pd.DataFrame({"year": [2020, 2021, 2022, 2023], "y": [1, 3, 2, 4]}), 3).searched(DETECTOR).view()
    assert "too short to check a forecast of 3 years" in view.trial.verdict and view.overview["total"].notna().all()


def test_a_series_that_only_holds_its_place_is_left_out(tmp_path):
    table = shops().assign(visits=lambda rows: rows["sales"].where(rows["shop"] == "south")).drop(columns="promo")
    report = report_of(table, on_error="skip", sum_over="W")
    rows = payload(report, report.saved_views())["views"][0]["rows"]
    assert {row["name"]: "total" in row for row in rows} == {
        **dict.fromkeys(["north / sales", "south / sales", "south / visits"], True),
        "north / visits": False,
    }
    workbook.write_workbook(report, tmp_path / "report.xlsx")
    sheets = read_excel(tmp_path / "report.xlsx", None)
    assert sheets["Overview"]["Series"].tolist() == [row["name"] for row in rows]
    assert sheets["Forecast"]["Series"].nunique() == sheets["Periods"]["Series"].nunique() == 3


@pytest.mark.parametrize(
    ("ratio", "said"),
    [(0.75, "beats it, with 25 % less"), (1.5, "with 50 % more"), (0.99, "about as good"), (np.inf, "made no error")],
)
def test_the_verdict_follows_the_errors(ratio, said):
    assert said in against_naive(ratio, "it")


@given(st.floats(1e-9, 1e15), st.sampled_from([-1, 1]))
def test_an_amount_keeps_three_digits(size, sign):
    assert float(wording.amount(sign * size).replace(",", "")) == pytest.approx(sign * size, rel=0.005)


def test_the_document_keeps_names_as_text_and_cuts_histories_to_its_size(report, tmp_path, monkeypatch):
    pytest.importorskip("plotly", reason="an .html report needs the `report` extra")

    def written():
        document.write_document(report, tmp_path / "report.html")
        text = (tmp_path / "report.html").read_text(encoding="utf-8")
        assert MARKUP not in text
        return re.search(r'type="application/json">(.*?)</script>', text)[1]

    whole = written()
    assert json.loads(whole)["views"][0]["rows"][1]["name"] == MARKUP
    monkeypatch.setattr(document, "DATA_BYTES", len(whole) - 3000)
    monkeypatch.setattr(document, "HISTORY_POINTS", 2400)
    monkeypatch.setattr(document, "FEWEST_POINTS", 1)
    view = json.loads(written())["views"][0]
    assert len(view["rows"][0]["history"]) == 240 and "last 240 days" in view["notes"][-1]["text"]
    assert view["axes"][0][view["rows"][2]["events"][0]["first"]] == "2024-02-21"


def test_the_workbook_has_its_sheets_and_a_chart_and_names_stay_text(report, sales, tmp_path):
    workbook.write_workbook(report, path := tmp_path / "report.xlsx")
    book = openpyxl.load_workbook(path)
    assert book.sheetnames == ["Overview", "Chart", "Forecast", "Totals", "Anomalies", "Notes"]
    assert "<c:lineChart>" in zipfile.ZipFile(path).read("xl/charts/chart1.xml").decode()
    assert [cell.value for cell in book["Overview"]["A"][1:]] == [*sales["product"].unique()]
    formulas = [cell for sheet in book for row in sheet.iter_rows() for cell in row if cell.data_type == "f"]
    assert {cell.parent.title for cell in formulas} == {"Chart"}
    assert not [cell for cell in formulas if "HYPERLINK" in cell.value] and not book["Overview"]["A2"].hyperlink

    rows = read_excel(path, "Forecast", dtype={"Series": str})
    history = rows.dropna(subset="Actual")[["Series", "date", "Actual"]]
    assert history.to_numpy().tolist() == sales.dropna()[["product", "date", "units"]].to_numpy().tolist()
    ahead = rows.dropna(subset="Forecast")
    np.testing.assert_allclose(ahead[["Forecast", "Low", "High"]], report.table()[["predictions", "0.1", "0.9"]])
    drawn = read_excel(path, "Chart", header=4)
    own = ahead[ahead["Series"] == book["Chart"]["B1"].value]
    assert drawn["Forecast"].dropna().tolist() == pytest.approx(own["Forecast"].tolist())


def test_the_commands_write_reports_and_refuse_bad_ones_first(cli, tmp_path, monkeypatch):
    monkeypatch.setattr("mixcast_cli.reports.open_detector", lambda device: DETECTOR)
    shops().to_csv(data := tmp_path / "sales.csv", index=False)
    common = data, "--horizon", 7, "--target", "sales"
    out = tmp_path / "out.xlsx"
    assert "ends in .html, .xlsx" in cli("forecast", *common, "--report", tmp_path / "out.pdf").err
    assert "both name" in cli("forecast", *common, "--report", out, "--output", out).err and not out.exists()
    done = cli("forecast", *common, "--sum-by", "none", "--report", out, "--output", tmp_path / "out.csv")
    assert not done.code, done.err
    expected = pd.read_csv(tmp_path / "out.csv")["predictions"]
    np.testing.assert_allclose(read_excel(out, "Forecast")["Forecast"].dropna(), expected, rtol=1e-4)
    assert not cli("backtest", *common, "--covariates", "promo", "--windows", 1, "--report", out).code
    sheets = read_excel(out, None)
    assert sheets["Overview"]["Error per day"].mean() == pytest.approx(sheets["Models"]["MAE"][0], rel=1e-4)
