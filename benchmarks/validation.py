"""The data on which checkpoints and ideas are compared: held-out files, the M4 test parts, and fresh synthetic series.

    python benchmarks/validation.py DATA MODEL [MODEL ...] [--far]

DATA holds `pretrain/` and `eval/`. Nothing of the open suite or the long-horizon sets is read.
"""

import argparse
import logging
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mixcast.evaluation.open_suite import Task, score_tasks
from mixcast.pipelines.forecasting import as_pipeline
from mixcast.training.data.corpus import coarsen
from mixcast.training.data.sources import DataSpec, load_sources
from mixcast.training.data.synthetic import synthetic_series
from mixcast_core.series.ragged import Ragged

M4 = {"yearly": (6, 1), "monthly_other": (18, 12), "weekly": (13, 1), "hourly": (48, 24)}
HELD_OUT = [  # file, frequency, block size, horizon, season, longest history
    ("us_gas", "MS", 1, 18, 12, 120),
    ("us_gas", "MS", 3, 8, 4, 48),
    ("births_deaths_crime", "MS", 1, 18, 12, 120),
    ("births_deaths_crime", "YS", 1, 6, 1, 40),
    ("passenger_transport", "D", 1, 28, 7, 2048),
    ("passenger_transport", "W", 1, 13, 1, 2048),
    ("weekly_product_sales", "W", 1, 8, 1, 44),
    ("markets", "B", 1, 30, 1, 1024),
    ("markets", "B", 1, 30, 1, 8192),
    ("citylearn_homes", "h", 1, 96, 24, 8192),
    ("valencia_air", "h", 1, 96, 24, 8192),
    ("uk_grid", "30min", 1, 96, 48, 8192),
    ("cloud_services", "min", 5, 96, 288, 8192),
]
FAR = [  # the same, with fewer series each
    ("citylearn_homes", "h", 1, 480, 24, 8192),
    ("valencia_air", "h", 1, 720, 24, 8192),
    ("uk_grid", "30min", 1, 720, 48, 8192),
    ("cloud_services", "min", 5, 480, 288, 8192),
    ("steel_plant", "15min", 1, 720, 96, 8192),
    ("passenger_transport", "D", 1, 180, 7, 2048),
]


def m4_tasks(data: Path) -> Iterator[Task]:
    for name, (horizon, season) in M4.items():
        past = pd.read_parquet(data / f"pretrain/m4_{name}.parquet").set_index("item_id")["target"]
        future = pd.read_parquet(data / f"eval/m4_{name}_test.parquet").set_index("item_id")["target"]
        arrays = [np.concatenate([past[item], future[item]]) for item in past.index[:: len(past) // 3000 + 1]]
        yield Task(f"m4_{name}", Ragged.from_arrays(arrays), horizon, season)


def held_out_tasks(data: Path, rows_of: list[Any] = HELD_OUT, count: int = 300) -> Iterator[Task]:
    rng = np.random.default_rng(0)
    for name, freq, block, horizon, season, longest in rows_of:
        source = next(
            part
            for part in load_sources(DataSpec(f"{data}/pretrain/{name}.parquet"))
            if str(part.freq).startswith(freq)
        )
        series = coarsen(source, block).series
        rows = rng.choice(np.flatnonzero(series.lengths >= 3 * horizon), count)
        stops = rng.integers(np.minimum(longest, series.lengths[rows] * 2 // 3), series.lengths[rows], endpoint=True)
        crops = series.slices(rows, (stops - longest - horizon).clip(0), stops)
        arrays = [crop for crop in crops if np.isnan(crop).mean() < 0.2 and np.nanstd(crop[:-horizon]) > 0]
        yield Task(f"{name}_{block}x{freq}_{horizon}_of_{longest}", Ragged.from_arrays(arrays), horizon, season)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("models", nargs="+")
    parser.add_argument("--far", action="store_true", help="horizons of 180 to 720 steps instead")
    args = parser.parse_args()
    logging.getLogger("mixcast").setLevel(logging.ERROR)
    if args.far:
        tasks = list(held_out_tasks(args.data, FAR, 40))
    else:
        tasks = [*m4_tasks(args.data), *held_out_tasks(args.data)]
        rng = np.random.default_rng(2**31)
        for length, horizon in ((80, 12), (600, 48)):
            series = Ragged.from_matrix(synthetic_series(rng, 400, length))
            tasks.append(Task(f"synthetic_{length}", series, horizon, 1))
    for model in args.models:
        scores = score_tasks(as_pipeline(model), tasks)
        table = pd.DataFrame([*scores["tasks"], {**scores, "task": "all"}]).set_index("task")
        print(model, table[["relative_MASE", "relative_WQL", "coverage"]].round(4).to_string(), sep="\n")


if __name__ == "__main__":
    main()
