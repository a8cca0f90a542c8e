"""What a plot shows."""

import numpy as np
import pandas as pd
import pytest
from transformers import pipeline

from mixcast import InputError, backtest
from mixcast_core.reports.plots import plot

FRAME = pd.DataFrame(10 + np.random.default_rng(0).random((70, 2)), pd.date_range("2024", periods=70), ["a", "b"])


def lines(axis):
    return {line.get_label().strip(): np.asarray(line.get_ydata()) for line in axis.lines}


def test_components_lead_from_the_baseline_to_the_median(forecaster):
    result = forecaster(FRAME, 3, target="b", components=True)
    result = result.assign(calendar_effect=[0, -4, 0], covariate_effect=[1, 1, 0])
    forecast, parts = plot(FRAME, result).axes
    assert forecast.get_title("left") == "b" and lines(parts)["baseline"].tolist() == result["baseline"].tolist()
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
