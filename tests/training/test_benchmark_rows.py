"""Nothing trains on a benchmark's test rows unawares."""

import json

import numpy as np
import pandas as pd
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st
from tiny import build, recipe_for

from mixcast.evaluation.long_horizon import has_seen_test_rows, score_long_horizon
from mixcast.pipelines.forecasting import as_pipeline
from mixcast.training.data import benchmarks
from mixcast.training.data.sources import DataSpec, load_sources, load_split
from mixcast_core.series.ragged import Ragged

VALUES = np.random.default_rng(0).standard_normal((2, 17420)).round(3)


@pytest.fixture(autouse=True, scope="module")
def stand_in():
    """Random numbers are known as ETTh1, by their first column."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(benchmarks.FINGERPRINTS, next(iter(benchmarks.FINGERPRINTS)), benchmarks.fingerprint(VALUES[0]))
        yield


@pytest.fixture
def renamed(tmp_path):
    pd.DataFrame({"a": VALUES[0], "b": VALUES[1]}, pd.date_range("2016", periods=17420, freq="h")).to_csv(
        tmp_path / "power.csv"
    )
    return tmp_path / "power.csv"


def test_the_first_test_rows_are_the_protocols():
    firsts = {benchmark.name: benchmark.ends[1] for benchmark in benchmarks.FINGERPRINTS}
    assert firsts == {
        **{"ETTh1": 11520, "ETTh2": 11520, "ETTm1": 46080, "ETTm2": 46080},
        **{"Exchange": 7588 - 1517, "ILI": 966 - 193, "Weather": 52696 - 10539},
    }


@given(rows=st.integers(512, 17420), split=st.sampled_from(["ratio", "all"]), narrow=st.booleans())
def test_no_split_reaches_the_test_rows_of_any_cut_copy(rows, split, narrow):
    own = VALUES[:, :rows].astype(np.float32) if narrow else VALUES[:, :rows]
    series = Ragged.from_arrays([*own, np.arange(20000.0)])
    ends, note = benchmarks.safe_ends(series, split)
    plain = [rows * 7 // 10, rows - rows // 5] if split == "ratio" else [rows * 85 // 100, rows]
    assert (note is None) == (plain[1] <= 11520) and ends[1, 2] >= 16000
    assert ends[:2, 1].tolist() == (plain if note is None else [8640 if split == "ratio" else 9792, 11520])
    assert benchmarks.without_test_rows(series)[0].lengths.tolist() == [min(rows, 11520)] * 2 + [20000]


def test_ett_is_also_known_by_name_and_other_data_is_left_alone():
    other = Ragged.from_matrix(VALUES + 1)
    assert benchmarks.safe_ends(other, "ratio", "data/ETTh2.csv.gz")[0][:, 0].tolist() == [8640, 11520, 14400]
    assert benchmarks.without_test_rows(other, "weather.csv") == (other, None)


@pytest.mark.parametrize("asked, rows, seen", [(False, 11520, 11520), (True, 17420, 13936)])
def test_both_kinds_of_recipe_leave_the_test_rows_out_unless_asked(renamed, capsys, asked, rows, seen):
    spec = DataSpec(str(renamed), use_test_rows=asked)
    assert load_sources(spec)[0].series.lengths.tolist() == [rows] * 2
    assert load_split(spec, "ratio")[1][1].tolist() == [seen] * 2
    assert capsys.readouterr().err.count("This is ETTh1") == (0 if asked else 2)


def test_a_model_that_saw_the_test_rows_is_flagged_and_not_resumed(cli, renamed, tmp_path):
    recipe = recipe_for("timeexpert", tmp_path, supervised={"validation_stride": 500}, training={"max_steps": 1})
    train = ("train", recipe, "--data", renamed, "--output", tmp_path / "run")
    evaluate = ("evaluate", "long-horizon", "--data", renamed, "--model", tmp_path / "run", "--stride", 500, "--json")
    assert "This is ETTh1" in cli(*train).err
    fair = cli(*evaluate)
    assert json.loads(fair.out)["split"] == "etth" and "test_rows" not in fair.out and "Warning" not in fair.err
    record = yaml.safe_load((tmp_path / "run/recipe.yaml").read_text())
    del record["data"]["use_test_rows"]  # as the first release wrote it
    (tmp_path / "run/recipe.yaml").write_text(yaml.safe_dump(record, sort_keys=False))
    flattered = cli(*evaluate)
    assert "these test rows" in flattered.err and json.loads(flattered.out)["horizons"][0]["saw_test_rows"]
    assert "another recipe" in cli(*train).err
    assert cli(*train, "--set", "data.use_test_rows=true").code == 0


@pytest.mark.parametrize("tuned_on, expected", [("ETTh1", True), ("ILI", False), (None, False)])
def test_a_fine_tuned_model_is_flagged_by_its_results(tmp_path, tuned_on, expected):
    (tmp_path / "results.json").write_text(json.dumps({"trained_on_test_rows": tuned_on}))
    assert has_seen_test_rows(tmp_path, tmp_path / "power.csv", Ragged.from_matrix(VALUES), "etth") == expected


def test_dropping_the_last_batch_equals_scoring_a_shorter_test():
    forecaster, values = as_pipeline(build("timeexpert")), VALUES[1:, :100]
    scaled = (values[0] - values[0, :70].mean()) / values[0, :70].std()
    errors = np.array(
        [
            forecaster(scaled[at - 48 : at], 8, floor_at_zero=False, clean=False)["predictions"] - scaled[at : at + 8]
            for at in range(80, 93)
        ]
    )
    for stride in (1, 3):
        row = score_long_horizon(forecaster, Ragged.from_matrix(values), 8, "ratio", stride=stride, drop_last=5)
        expected = (errors[::stride] ** 2).mean(), (errors[:10:stride] ** 2).mean(), np.abs(errors[:10:stride]).mean()
        assert (row["MSE"], row["MSE_drop_last"], row["MAE_drop_last"]) == pytest.approx(expected, rel=1e-4)
