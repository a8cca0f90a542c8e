"""Other libraries' tables, data sets and streams."""

import itertools

import datasets
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import torch
from panels import assert_holds

from mixcast_core import limits
from mixcast_core.errors import InputError
from mixcast_core.files.native import in_kind_of
from mixcast_core.series.frames import Layout, any_panel

DAYS = pd.date_range("2024-01-30", periods=4)
A, B = pd.Series([1.5, 2, 3, 4.125], DAYS), pd.Series([7.0, 8, 9], DAYS[1:])
LONG = pd.concat({"a": A, "b": B}, names=["id", "timestamp"]).rename("target").reset_index()
ROWS = [{"id": name, "timestamp": list(part.index), "target": list(part)} for name, part in {"a": A, "b": B}.items()]


@pytest.mark.parametrize("make", [pl.from_pandas, lambda frame: pl.from_pandas(frame).lazy(), pa.table])
def test_polars_and_arrow_in_and_out(forecaster, make):
    data = make(LONG)
    result = forecaster(data, prediction_length=2)
    assert isinstance(result, pa.Table if make is pa.table else pl.DataFrame)
    pd.testing.assert_frame_equal(result.to_pandas(), forecaster(LONG, prediction_length=2), check_dtype=False)


def test_dates_come_back_as_dates():
    data = pl.from_pandas(LONG).cast({"timestamp": pl.Date})
    assert in_kind_of(data, LONG).equals(data)


class Stream(torch.utils.data.IterableDataset):
    def __iter__(self):
        return ({**row, "target": torch.tensor(row["target"])} for row in ROWS)


@pytest.mark.parametrize(
    "make",
    [
        lambda: datasets.Dataset.from_list(ROWS),
        lambda: datasets.Dataset.from_list(ROWS).to_iterable_dataset(),
        lambda: datasets.Dataset.from_pandas(LONG).to_iterable_dataset(),
        lambda: pd.DataFrame(ROWS),
        lambda: pl.DataFrame(ROWS),
        lambda: iter(ROWS),
        lambda: (part for _, part in LONG.groupby("id")),
        Stream,
    ],
)
def test_a_list_of_times_in_each_row_is_kept(make):
    panel, kind = any_panel(make(), Layout())
    assert_holds(panel, A, B)
    assert (kind, panel.name(1), panel.time_name) == ("table", "b", "timestamp")


def test_several_targets_and_covariates_in_lists(read):
    nested = [{**row, "target": [row["target"], [-value for value in row["target"]]]} for row in ROWS]
    by_time = [{**row, "target": [[value, -value] for value in row["target"]]} for row in ROWS]
    for rows in (nested, by_time):
        assert_holds(any_panel(datasets.Dataset.from_list(rows), Layout(target="target"))[0], A, -A, B, -B)
    columns = pd.DataFrame(
        [{"id": 1, "timestamp": list(DAYS.tz_localize("Asia/Tokyo")), "u": list(A), "v": list(-A), "size": 3}]
    )
    assert_holds(read(columns.to_parquet()), A.tz_localize("Asia/Tokyo"), -A.tz_localize("Asia/Tokyo"))
    panel = any_panel(columns, Layout(), past_covariates="v")[0]
    assert panel.targets == ["u"] and panel.covariates.past[:, 0].tolist() == list(-A)
    with pytest.raises(InputError, match="'target', row 1: 2 values, where 'timestamp' has 3"):
        any_panel([ROWS[0], {**ROWS[1], "target": [1.0, 2.0]}], Layout())


def test_generators_of_numbers_and_of_series(monkeypatch):
    one, many = any_panel((value for value in A), Layout()), any_panel(map(np.array, [A, B]), Layout())
    assert (one[1], many[1]) == ("one", "many")
    assert_holds(many[0], list(A), list(B))
    monkeypatch.setattr(limits, "MAX_STREAMED_VALUES", 1000)
    with pytest.raises(InputError, match="has not ended"):
        any_panel(itertools.count(), Layout())
