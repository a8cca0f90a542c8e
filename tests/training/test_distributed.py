"""Two CPU processes on loopback, under `accelerate launch` with the committed configurations."""

import json
import os
import socket
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from tiny import recipe_for, waves

from mixcast_core.forecasting import sharded

HERE = Path(__file__).parent


def launch(folder, config, options, commands, **env):
    settings = [
        "--config_file",
        HERE.parents[1] / "recipes/accelerate" / config,
        "--num_processes",
        2,
        "--main_process_ip",
        "127.0.0.1",
        *options,
    ]
    command = [sys.executable, "-m", "accelerate.commands.launch", *map(str, settings), HERE / "worker.py", *commands]
    return subprocess.Popen(
        command, cwd=folder, env=os.environ | {"CUDA_VISIBLE_DEVICES": "", "GLOO_SOCKET_IFNAME": "lo"} | env
    )


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def long_table(series=9, length=60):
    frame = pd.MultiIndex.from_product(
        [[f"s{at}" for at in range(series)], pd.date_range("2024", periods=length)], names=["id", "date"]
    )
    return frame.to_frame(index=False).assign(y=waves(series, length).flatten().double().numpy())


def in_order(frame):
    return frame.sort_values(list(frame.columns[:2])).reset_index(drop=True)


def test_training_tuning_a_kill_and_forecasting(tmp_path, forecaster):
    table = long_table()
    table.to_parquet(tmp_path / "data.parquet")
    recipe_for(
        "mofe_time",
        tmp_path,
        pretraining={"batches": [[1, 6, 2]], "synthetic": 1},
        training={"max_steps": 6, "learning_rate": 1e-2},
    )
    train = "train recipe.yaml --output model --set model.num_experts=16"  # far more experts than tokens
    finetune = "finetune data.parquet --horizon 4 --model model --output tuned"
    finetune += " --max-steps 20 --batch-size 4 --learning-rate 0.01"
    forecast = "forecast data.parquet --horizon 4 --output parts"

    assert (
        launch(tmp_path, "multi-gpu.yaml", ["--main_process_port", free_port()], [train, finetune], KILL_AT="9").wait(
            200
        )
        != 0
    )
    port = free_port()
    nodes = [
        launch(tmp_path, "multi-node.yaml", ["--main_process_port", port, "--machine_rank", rank], [finetune, forecast])
        for rank in (0, 1)
    ]
    assert [node.wait(200) for node in nodes] == [0, 0]

    killed, resumed = (
        [json.loads((tmp_path / f"{name}-{rank}.json").read_text()) for rank in (0, 1)] for name in ("killed", "record")
    )
    for one, other in [*zip(*killed, strict=True), *zip(*resumed, strict=True)]:
        assert one["windows"] and not set(one["windows"]) & set(other["windows"])
        assert (one.get("weights"), one.get("rounds")) == (other.get("weights"), other.get("rounds"))
    tuning = resumed[0][0]
    assert killed[0][0]["weights"] and tuning["resumed"].endswith("checkpoint-8") and tuning["rounds"][0]["step"] < 8
    assert tuning["windows"][:4] == killed[0][1]["windows"][-4:]
    assert (tmp_path / "tuned/adapter/gate_scores.json").exists()
    assert len(list(tmp_path.glob("parts/part-*"))) == 2
    expected = forecaster(table, prediction_length=4)
    pd.testing.assert_frame_equal(
        in_order(pd.read_parquet(tmp_path / "parts")), in_order(expected), atol=1e-4, check_dtype=False
    )


@pytest.mark.parametrize("layout", ["long", "lists"])
def test_finished_parts_are_skipped_and_another_job_is_refused(layout, cli, tmp_path, monkeypatch, forecaster):
    monkeypatch.setattr(sharded, "PART_VALUES", 200)
    table = long_table().sample(frac=1, random_state=0)  # every series is spread over both files
    if layout == "lists":
        table = pd.DataFrame({"target": list(waves(9, 60)[..., 0].numpy())})
    (tmp_path / "data").mkdir()
    for at, rows in enumerate(np.array_split(np.arange(len(table)), 2)):
        table.iloc[rows].to_parquet(tmp_path / f"data/{at}.parquet", index=False)
    command = ("forecast", tmp_path / "data", "--output", tmp_path / "parts", "--horizon")
    assert cli(*command, 3).code == 0
    first, *others = sorted(tmp_path.glob("parts/part-*"))
    written = [path.stat().st_mtime_ns for path in others]
    first.unlink()
    assert (
        "wrote 1 part" in cli(*command, 3).err
        and len(others) > 1
        and written == [path.stat().st_mtime_ns for path in others]
    )
    expected = in_order(forecaster(table, prediction_length=3))
    pd.testing.assert_frame_equal(in_order(pd.read_parquet(tmp_path / "parts")), expected, atol=1e-4, check_dtype=False)
    assert "different prediction_length" in cli(*command, 4).err


def test_a_row_counter_never_splits_a_series_between_parts(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(sharded, "PART_VALUES", 500)
    for name, code in (("item_id", 0), ("shop", 2)):
        table = long_table().rename(columns={"id": name}).reset_index(names="id")
        table.to_parquet(tmp_path / f"{name}.parquet")
        run = cli("forecast", tmp_path / f"{name}.parquet", "--horizon", 1, "--output", tmp_path / name)
        assert run.code == code
    assert len(pd.read_parquet(tmp_path / "item_id")) == 9 and "--id-column" in run.err
