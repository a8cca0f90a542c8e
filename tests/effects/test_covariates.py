"""Known-future covariates."""

import numpy as np
import pandas as pd
import pytest

from mixcast import InputError


def sales(series=1, days=200, effect=40, seed=0):
    rng = np.random.default_rng(seed)
    frame = pd.MultiIndex.from_product(
        [range(series), pd.date_range("2024", periods=days)], names=["id", "date"]
    ).to_frame(index=False)
    frame["promotion"] = (rng.random(len(frame)) < 0.2).astype(int)
    return frame.assign(sales=100 + effect * frame["promotion"] + 3 * rng.standard_normal(len(frame)))


def split(frame, steps):
    is_future = frame["date"] > frame["date"].max() - pd.Timedelta(days=steps)
    return frame[~is_future], frame[is_future].drop(columns="sales"), frame.loc[is_future, "sales"].to_numpy()


@pytest.mark.parametrize("kind", ["number", "word", "flag"])
@pytest.mark.parametrize("steps", [1, 2, 28])
def test_a_promotion_is_forecast(forecaster, kind, steps):
    frame = sales(series=8)
    frame["promotion"] = frame["promotion"].map(
        {"number": {0: 0, 1: 1}, "word": {0: None, 1: "sale"}, "flag": {0: False, 1: True}}[kind]
    )
    past, future, actual = split(frame, steps)
    result = forecaster(past, prediction_length=steps, future_df=future.sample(frac=1, random_state=0))
    assert set(result["target_name"]) == {"sales"} and np.abs(result["predictions"] - actual).mean() < 5


def test_a_price_is_told_apart_from_a_trend_and_a_season(forecaster):
    frame, rng = sales(effect=0), np.random.default_rng(1)
    frame["price"] = np.repeat(rng.uniform(8, 12, 40), 5)
    frame["sales"] += 0.3 * np.arange(200) + 15 * (frame["date"].dt.day_of_week == 5) - 12 * frame["price"] + 100
    past, future, actual = split(frame, 21)
    assert np.abs(forecaster(past, prediction_length=21, future_df=future)["predictions"] - actual).mean() < 4


def test_useless_covariates_cost_under_two_per_cent(forecaster):
    frame, rng = sales(series=60, effect=0), np.random.default_rng(1)
    frame["sales"] += rng.standard_normal(len(frame)).cumsum() + 8 * np.sin(frame["date"].dt.day_of_week)
    frame = frame.assign(drift=rng.standard_normal(len(frame)).cumsum(), colour=rng.choice(list("abcde"), len(frame)))
    past, future, actual = split(frame, 14)
    errors = [
        np.abs(forecaster(past, 14, target="sales", future_df=table)["predictions"] - actual).mean()
        for table in (future, None)
    ]
    assert errors[0] < 1.02 * errors[1]


@pytest.mark.parametrize(
    "change, message",
    [
        (lambda future: future.iloc[:-1], "missing the row for 2024-07-18 of series '1'"),
        (
            lambda future: pd.concat([future, future.tail(1).assign(date=pd.Timestamp("2024-07-19"))]),
            "extra row 399, for 2024-07-19",
        ),
        (lambda future: pd.concat([future, future.tail(1)]), "extra row"),
        (lambda future: future.assign(id=7), "series '7' has no history"),
        (lambda future: future.assign(rain=1), "'rain', which the history lacks"),
        (lambda future: future.drop(columns="date"), "needs the time column"),
    ],
)
def test_a_future_table_that_does_not_fit_is_named(forecaster, change, message):
    past, future, _ = split(sales(series=2), 2)
    with pytest.raises(InputError, match=message):
        forecaster(past, prediction_length=2, future_df=change(future))


def test_the_command_takes_a_future_file(cli, tmp_path):
    past, future, actual = split(sales(), 14)
    past.to_csv(tmp_path / "past.csv", index=False)
    future.to_csv(tmp_path / "future.csv", index=False, sep=";", date_format="%d/%m/%Y")
    run = cli(
        "forecast",
        tmp_path / "past.csv",
        "--horizon",
        14,
        "--future",
        tmp_path / "future.csv",
        "--output",
        tmp_path / "out.csv",
    )
    assert "were used in 1 of 1" in run.err
    assert np.abs(pd.read_csv(tmp_path / "out.csv")["predictions"] - actual).mean() < 5
