"""What a plot shows."""

import numpy as np
import pandas as pd
import pytest
from planner import Weekly, shops
from transformers import pipeline

from mixcast import InputError, backtest
from mixcast_core.forecasting.forecast import forecast
from mixcast_core.forecasting.options import ForecastOptions
from mixcast_core.reports.plots import plot

FRAME = pd.DataFrame(10 + np.random.default_rng(0).random((70, 2)), pd.date_range("2024", periods=70), ["a", "b"])


def lines(axis):
    return {line.get_label().strip(): np.asarray(line.get_ydata()) for line in axis.lines}


def test_components_lead_from_the_baseline_to_the_median(forecaster):
    result = forecaster(FRAME, 3, target="b", components=True)
    result = result.assign(calendar_effect=[0, -4, 0], covariate_effect=[1, 1, 0])
    main, parts = plot(FRAME, result).axes
    assert main.get_title("left") == "b" and lines(parts)["baseline"].tolist() == result["baseline"].tolist()
    tops = [bar.get_y() + bar.get_height() for bar in parts.containers[-1]]
    np.testing.assert_allclose(tops, result["baseline"] + [1, -3, 0])


def test_totals_are_drawn_beside_totals_of_the_history(forecaster):
    options = {"prediction_length": 7, "sum_over": "horizon", "sum_by": []}
    for result in (forecaster(FRAME, **options), backtest(forecaster, FRAME, windows=1, **options)):
        (axis,) = plot(FRAME, result).axes
        assert lines(axis)["history, in totals of 7 steps"][-1] == pytest.approx(FRAME[-7:].sum().sum())


def test_weeks_of_history_are_dated_as_those_of_the_forecast_are(forecaster):
    (axis,) = plot(FRAME, forecaster(FRAME, 14, target="a", sum_over="W")).axes
    assert (np.diff(np.concatenate([line.get_xdata() for line in axis.lines])) == np.timedelta64(7, "D")).all()


def test_lists_are_drawn_and_strangers_refused(forecaster):
    values = FRAME["a"].tolist()
    result = forecaster(values, 4, mean=True)
    assert lines(plot(values, result).axes[0])["median"].tolist() == [values[-1], *result["predictions"]]
    for data, other in ((FRAME, result), (FRAME["a"], forecaster(FRAME["b"], 2)), (FRAME, 3)):
        with pytest.raises(InputError, match="result"):
            plot(data, other)


@pytest.mark.parametrize("events", [False, True])
def test_anomalies_are_shaded(events):
    values = FRAME["a"].mask(FRAME.index == "2024-02-01", 99)
    (axis,) = plot(values, pipeline("anomaly-detection")(values, events=events)).axes
    assert "event" in axis.get_legend_handles_labels()[1]


def titles(figure):
    return [axis.get_title("left") for axis in figure.axes]


def test_series_are_chosen_by_name_or_by_one_of_their_ids():
    table = shops(30, [f"shop {number}" for number in range(14)])
    result = forecast(Weekly(), table, ForecastOptions(prediction_length=2))
    assert titles(plot(table, result, series="shop 13")) == ["shop 13 / promo", "shop 13 / sales"]
    figure = plot(table, result.table, series=["shop 13 / sales", ("shop 2", "sales")])
    assert titles(figure) == ["shop 13 / sales", "shop 2 / sales"]
    assert lines(figure.axes[0])["median"][1:].tolist() == result.table["predictions"][-2:].tolist()
    with pytest.raises(InputError, match="Did you mean 'sales'"):
        plot(table, result, series="Sale")


def test_the_strongest_anomaly_is_drawn_first_however_many_others_have():
    names = [f"shop {number}" for number in range(14)]
    table = shops(30, names).drop(columns="promo")
    days = pd.to_datetime(["2024-01-05", "2024-01-20"] * 13 + ["2024-01-10"])
    events = pd.DataFrame({"shop": np.repeat(names, 2)[:-1], "start": days, "end": days, "kind": "spike"})
    events["peak_score"] = [*np.linspace(5, 6, 26), 90]
    assert titles(plot(table, events))[:2] == ["shop 13", "shop 12"]
    points = events.rename(columns={"start": "date", "peak_score": "scores"}).assign(is_anomaly=True)
    assert titles(plot(table, points))[:2] == ["shop 13", "shop 12"]
    assert titles(plot(table, events, series="shop 0")) == ["shop 0"]
