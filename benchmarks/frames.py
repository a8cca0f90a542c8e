"""How reading, checking and writing grow with the number of series, beside the model's own time. Use an idle machine.

    python benchmarks/frames.py

Each size runs in a fresh process: a long CSV of series with 200 daily rows in, 24 steps of deciles out as CSV.
"""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from mixcast.pipelines.forecasting import as_pipeline
from mixcast_core.files.output import write_table
from mixcast_core.series.frames import Layout, to_panel

ROWS, HORIZON = 200, 24


def memory(field: str) -> float:
    return int(Path("/proc/self/status").read_text().split(f"{field}:")[1].split()[0]) / 1024


def measure(path: Path) -> dict[str, float]:
    forecaster = as_pipeline("timeexpert-g-mini-v2")
    forecaster(np.arange(float(ROWS)), prediction_length=HORIZON)
    before, marks = memory("VmRSS"), [time.perf_counter()]
    job = forecaster.preprocess(to_panel(path, Layout()), HORIZON)
    marks.append(time.perf_counter())
    quantiles = forecaster._forward(job)
    marks.append(time.perf_counter())
    write_table(forecaster.postprocess(job, quantiles), path.with_name("out.csv"))
    read, model, write = np.diff([*marks, time.perf_counter()])
    return {
        "read and check, s": read,
        "model, s": model,
        "write, s": write,
        "all, s": read + model + write,
        "added memory, MiB": memory("VmHWM") - before,
    }


def main() -> None:
    results = {}
    for count in (10_000, 100_000):
        with tempfile.TemporaryDirectory() as folder:
            ids = pd.Categorical.from_codes(np.repeat(np.arange(count), ROWS), [f"item {at}" for at in range(count)])
            values = (100 + np.random.default_rng(0).standard_normal((count, ROWS)).cumsum(1)).round(2).ravel()
            dates = np.tile(pd.date_range("2024", periods=ROWS), count)
            write_table(pd.DataFrame({"item_id": ids, "date": dates, "sales": values}), path := Path(folder) / "in.csv")
            results[count] = json.loads(subprocess.check_output([sys.executable, __file__, path]))
    table = pd.DataFrame(results)
    print(table.assign(growth=table[100_000] / table[10_000]).round(2))


if __name__ == "__main__":
    print(json.dumps(measure(Path(sys.argv[1])))) if sys.argv[1:] else main()
