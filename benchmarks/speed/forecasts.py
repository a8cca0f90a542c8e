"""How fast mixcast is. Use an idle machine.

    python -m benchmarks speed forecasts [throughput] [start-up] [growth] [listing] [--model MODEL] [--cpu-time]

throughput: series a second in each precision, beside Chronos-Bolt-tiny with its real weights (the `chronos` extra).
start-up: whole commands, beside `python -c "import pandas"`.
growth: reading, forecasting and writing a long CSV, with ten times the series.
listing: the size and speed of the model, as `mixcast models` gives them.

Each time is the best of several tries. With `--cpu-time` it is CPU seconds on one thread, which a busy machine disturbs
less.
"""

import argparse
import json
import logging
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import torch

from mixcast.pipelines.forecasting import as_pipeline
from mixcast.training.data.synthetic import synthetic_series
from mixcast.training.trainer import has_fast_bfloat16
from mixcast_core.checkpoints import DEFAULT
from mixcast_core.files.output import write_table
from mixcast_core.forecasting.forecast import read_job, run_job
from mixcast_core.forecasting.options import ForecastOptions

CO2 = Path(__file__).parents[2] / "examples/co2.csv"
SHORT = (1024, 512, 48)  # series, points, steps
LONG = (64, 8192, 720)
LISTED = (512, 24)  # points, steps
TABLE_ROWS = 200  # of each series in the long CSV
TABLE_SERIES = (2_000, 20_000)
TABLE_HORIZON = 24
Clock = Callable[[], float]


def cpu_time() -> float:
    """Of this process, and of its children that have ended."""
    return time.process_time() + os.times().children_user + os.times().children_system


def seconds(work: Callable[[], object], clock: Clock, tries: int) -> float:
    times = []
    for _ in range(tries):
        began = clock()
        work()
        times.append(clock() - began)
    return min(times)


def bolt_rate(data: np.ndarray, horizon: int, clock: Clock) -> float:
    """Series a second through its makers' pipeline, at the batch size that suits it best."""
    from chronos import ChronosBoltPipeline

    bolt = ChronosBoltPipeline.from_pretrained("amazon/chronos-bolt-tiny")
    values = torch.tensor(data, dtype=torch.float32)

    def run(size: int) -> None:
        for batch in values.split(size):
            bolt.predict(batch, horizon)

    return len(data) / min(seconds(partial(run, size), clock, 2) for size in (32, 64, 256))


def throughput(model: str, clock: Clock) -> None:
    short = synthetic_series(np.random.default_rng(0), *SHORT[:2])
    long = synthetic_series(np.random.default_rng(1), *LONG[:2])
    bolt = bolt_rate(short, SHORT[2], clock)
    print(f"{torch.get_num_threads()} thread(s). Chronos-Bolt-tiny: {bolt:,.0f} series a second")
    for precision in ["float32", "int8", *(["bfloat16"] if has_fast_bfloat16() else [])]:
        forecaster = as_pipeline(model, device="cpu", precision=precision)
        rate = len(short) / seconds(partial(forecaster, short, SHORT[2]), clock, 5)
        far = len(long) / seconds(partial(forecaster, long, LONG[2]), clock, 2)
        one = 1000 * seconds(partial(forecaster, short[0], SHORT[2]), clock, 50)
        print(
            f"{precision}: {rate:,.0f} series a second, {rate / bolt:.1f} times as many; "
            f"{far:,.0f} at {LONG[1]:,} points and {LONG[2]} steps; one series in {one:.1f} ms"
        )


def start_up(model: str, clock: Clock) -> None:
    def command(*words: str) -> float:
        return seconds(partial(subprocess.run, [sys.executable, *words], capture_output=True, check=True), clock, 7)

    pandas = command("-c", "import pandas")
    print(f"import pandas: {pandas:.2f} s")
    for name in ("forecast", "backtest"):
        took = command("-m", "mixcast_cli", name, str(CO2), "--horizon", "52", "--model", model)
        print(f"mixcast {name}: {took:.2f} s, {took / pandas:.1f} times as long")


def listing(model: str, clock: Clock) -> None:
    """The series are doubled until a run is long enough to time."""
    forecaster = as_pipeline(model, device="cpu")
    for count in 2 ** np.arange(1, 20):
        series = np.random.default_rng(0).normal(size=(count, LISTED[0])).cumsum(1)
        took = seconds(partial(forecaster, series, LISTED[1]), clock, 1)
        if took >= 1 and count >= 16:
            break
    print(f"{model}: {forecaster.model.num_parameters():,} weights, {count / took:,.1f} series a second")


def _mebibytes(field: str) -> float:
    return int(Path("/proc/self/status").read_text().split(f"{field}:")[1].split()[0]) / 1024


def measure_table(path: Path, model: str, clock: Clock) -> dict[str, float]:
    """In a fresh process, so that its peak memory is this table's."""
    backend = as_pipeline(model).backend
    memory = _mebibytes("VmRSS")
    marks = [clock()]
    job = read_job(path, ForecastOptions(prediction_length=TABLE_HORIZON))
    marks.append(clock())
    result = run_job(job, backend)
    marks.append(clock())
    write_table(result.table, path.with_name("out.csv"))
    marks.append(clock())
    stages = dict(zip(("reading, s", "forecasting, s", "writing, s"), np.diff(marks), strict=True))
    return stages | {"added memory, MiB": _mebibytes("VmHWM") - memory}


def growth(model: str, clock: Clock) -> None:
    results = {}
    for count in TABLE_SERIES:
        columns = {
            "item_id": pd.Categorical([f"item {at}" for at in range(count)]).repeat(TABLE_ROWS),
            "date": np.tile(pd.date_range("2024", periods=TABLE_ROWS), count),
            "sales": (100 + np.random.default_rng(0).standard_normal((count, TABLE_ROWS)).cumsum(1)).round(2).ravel(),
        }
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "in.csv"
            write_table(pd.DataFrame(columns), path)
            words = ["--model", model, "--table", str(path), *["--cpu-time"] * (clock is cpu_time)]
            results[count] = json.loads(subprocess.check_output([sys.executable, "-m", __spec__.name, *words]))
    table = pd.DataFrame(results)
    print(table.assign(growth=table.iloc[:, 1] / table.iloc[:, 0]).round(1))


def main() -> None:
    parts = {"throughput": throughput, "start-up": start_up, "growth": growth, "listing": listing}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", help="by default all")
    parser.add_argument("--model", default=DEFAULT)
    parser.add_argument("--cpu-time", action="store_true")
    parser.add_argument("--table", type=Path, help=argparse.SUPPRESS)
    args = parser.parse_args()
    if unknown := set(args.parts) - set(parts):
        parser.error(f"there is no part {unknown.pop()}")
    logging.getLogger("mixcast").setLevel(logging.ERROR)  # the notes on generated series
    clock = cpu_time if args.cpu_time else time.perf_counter
    if args.cpu_time:
        torch.set_num_threads(1)
    if args.table:
        print(json.dumps(measure_table(args.table, args.model, clock)))
        return
    for name in args.parts or parts:
        parts[name](args.model, clock)


if __name__ == "__main__":
    main()
