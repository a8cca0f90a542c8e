"""Forecasting in parts. Several processes are tested in tests/training/test_distributed.py."""

from types import SimpleNamespace

import pandas as pd

from mixcast_core.files.options import Layout
from mixcast_core.forecasting.sharded import forecast_parts


def test_ids_that_differ_by_stray_spaces_share_a_part(tmp_path):
    ids = [form.format(shop) for shop in range(20) for form in ("s{}", " s{}", "s{}\xa0")]
    pd.DataFrame({"shop": ids, "y": 1.0}).to_parquet(tmp_path / "in.parquet")
    for rank in range(4):
        layout = Layout.of(id_column="shop")
        forecast_parts(
            lambda frame, _: SimpleNamespace(table=frame, series=frame),
            tmp_path / "in.parquet",
            tmp_path / "out",
            layout,
            {},
            rank,
            4,
        )
    parts = [pd.read_parquet(path)["shop"].str.strip().value_counts() for path in tmp_path.glob("out/part-*")]
    assert len(parts) > 1 and pd.concat(parts).tolist() == [3] * 20
