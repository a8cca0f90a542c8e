"""Passing over faulty readings."""

from itertools import groupby

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mixcast
from mixcast_core.forecasting.cleaning import find_stuck, find_wild
from mixcast_core.series.ragged import Ragged


def waves(length):
    return 10 + np.sin(np.arange(length, dtype=float))


def test_only_a_lone_finished_stretch_counts_as_stuck():
    series = np.tile(waves(100), (5, 1))
    series[0, 85:] = series[1, 40:55] = series[2, 10:20] = series[2, 60:70] = series[3, 20:80] = series[4, 80:95] = 0
    series[4, 95:] = np.nan  # so the run may still last
    assert np.array(find_stuck(Ragged.from_matrix(series))).tolist() == [[140], [155]]


RUNS = st.lists(st.tuples(st.sampled_from([0.0, 1.0, np.nan]), st.integers(1, 12), st.integers(0, 30)), max_size=3)


@given(st.lists(RUNS, min_size=1, max_size=6), st.integers(10, 100))
def test_stuck_stretches_equal_a_plain_loop(recipes, reach):
    arrays = [
        np.concatenate([[0.0], *([*waves(gap), *[value] * size] for value, size, gap in runs)]) for runs in recipes
    ]
    series, expected = Ragged.from_arrays(arrays), []
    for offset, values in zip(series.offsets, arrays, strict=False):
        stop = np.flatnonzero(~np.isnan(values))[-1] + 1
        runs = [list(run) for _, run in groupby(range(max(stop - reach, 0), stop), values.__getitem__)]
        *others, run = sorted(runs, key=len)
        is_lone = len(run) >= max([5, *(4 * len(other) for other in others)])
        if is_lone and run[-1] < stop - 1 and 3 * len(run) <= np.isfinite(values[:stop][-reach:]).sum():
            expected.append((offset + run[0], offset + run[-1] + 1))
    assert list(zip(*find_stuck(series, reach), strict=True)) == expected


@pytest.mark.parametrize(
    "changes, dropped",
    [
        ({3: 9, 20: -9, 21: 30}, [3, 20, 21]),
        ({3: 9, 15: -9, 16: np.nan}, [3, 15]),
        ({3: 2.5}, []),  # not far enough out
        ({11: 9, 23: 9, 35: 9}, []),  # every December
        ({39: 9}, []),  # perhaps a new level
        ({38: 9, 39: np.nan}, []),
        (dict.fromkeys(range(20, 26), 9), []),  # too many to be faults
        (dict.fromkeys(range(8, 40), 0) | {17: 9}, []),  # intermittent demand
    ],
)
def test_only_a_few_points_that_do_not_recur_count_as_wild(changes, dropped):
    values = waves(40) - 10
    values[list(changes)] = list(changes.values())
    assert find_wild(Ragged.from_arrays([waves(100), values, waves(20)])).tolist() == [100 + at for at in dropped]


@pytest.mark.parametrize(
    "places, value, said",
    [(slice(30, 42), 0, "12 stuck readings, the first 0 at 2024-01-31"), ([40], 999, "the first 999 at 2024-02-10")],
)
def test_a_fault_is_read_as_missing_with_a_note_unless_told_not_to(forecaster, caplog, places, value, said):
    faulty = pd.Series(waves(90), pd.date_range("2024", periods=90))
    gappy = faulty.copy()
    faulty.iloc[places], gappy.iloc[places] = value, np.nan
    expected, kept = forecaster(gappy, 7), forecaster(faulty, 7, clean=False)
    assert not caplog.text and not kept.equals(expected)
    pd.testing.assert_frame_equal(forecaster(faulty, 7), expected)
    assert said in caplog.text and not faulty.isna().any()
    scores = [
        mixcast.backtest(forecaster, data, prediction_length=7, windows=1, clean=clean).overall["MAE"].iloc[0]
        for data, clean in ((gappy, True), (faulty, True), (faulty, False))
    ]
    assert scores[0] == scores[1] != scores[2]


def test_the_command_says_what_it_passed_over(cli, tmp_path):
    pd.DataFrame({"y": np.where(np.arange(60) == 9, 500, waves(60))}).to_csv(tmp_path / "y.csv", index=False)
    assert "passed over 1 wild" in cli("forecast", tmp_path / "y.csv", "--horizon", 2).err
    assert "passed over" not in cli("forecast", tmp_path / "y.csv", "--horizon", 2, "--no-clean").err


@pytest.mark.parametrize("days, value", [([20, 51, 110], 300), (range(50, 62), 0)], ids=["promotion", "closed"])
def test_what_a_covariate_explains_is_no_fault(forecaster, caplog, days, value):
    flag = np.isin(np.arange(127), [*days, 123])
    sold = np.where(flag, value, np.random.default_rng(0).normal(100, 3, 127))
    frame = pd.DataFrame({"date": pd.date_range("2024", periods=127), "flag": flag.astype(int), "sold": sold})
    result = forecaster(frame[:120], 7, future_df=frame[120:].drop(columns="sold"))
    assert abs(result["predictions"][3] - value) < 50 and "passed over" not in caplog.text


def test_a_shutdown_on_the_users_holidays_is_no_fault(forecaster, caplog):
    sold = pd.Series(np.random.default_rng(0).normal(100, 3, 120), pd.date_range("2024", periods=120))
    sold["2024-02-05":"2024-02-14"] = 0
    result = forecaster(sold, 5, holidays=[*pd.date_range("2024-02-05", "2024-02-14"), "2024-05-02"])
    assert result["predictions"][2] < 20 < 90 < result["predictions"][0] and "passed over" not in caplog.text
