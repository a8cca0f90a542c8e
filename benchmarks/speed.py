"""Speed of the default checkpoint and its peers, in one run on every core. Use an idle machine.

    python benchmarks/speed.py [--model FOLDER] [--cpu-time] [--brief]

It needs the `benchmark` extra. Each rate is the best of several tries, and for the peers of several batch sizes.
With `--cpu-time` it runs on one thread and counts CPU seconds, which a busy machine disturbs less.
"""

import argparse
import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import torch
from torch.utils.flop_counter import FlopCounterMode
from transformers import T5Config, pipeline

from mixcast.evaluation.open_suite import competition_tasks
from mixcast.modeling.layers.linear import Linear
from mixcast.training.collators import to_tensors
from mixcast.training.data.pretraining import pretraining_batches
from mixcast.training.data.synthetic import synthetic_series
from mixcast.training.optimizer import MuonWithAdamW
from mixcast.training.recipe import load_recipe
from mixcast.training.run import build_model
from mixcast.training.trainer import has_fast_bfloat16
from mixcast_core.checkpoints import DEFAULT, resolve

ROOT = Path(__file__).parents[1]
SERIES, CONTEXT, HORIZON = 1024, 512, 48
LONG_SERIES, LONG_CONTEXT, LONG_HORIZON = 64, 8192, 720
clock = time.perf_counter


def seconds(work: Callable[[], object], tries: int = 3) -> float:
    times = []
    for _ in range(tries):
        began = clock()
        work()
        times.append(clock() - began)
    return min(times)


def peer_rate(predict: Callable[[np.ndarray], object], data: np.ndarray, sizes: tuple[int, ...]) -> float:
    """Series a second over all of `data`, at the batch size that does best on its start."""

    def run(rows: np.ndarray, size: int) -> None:
        for start in range(0, len(rows), size):
            predict(rows[start : start + size])

    run(data[: sizes[0]], sizes[0])
    best = min(sizes, key=lambda size: seconds(lambda: run(data[: sizes[-1]], size), 2))
    return len(data) / seconds(lambda: run(data, best), 1 if sizes[-1] < 128 else 3)


def chronos_bolt_tiny(data: np.ndarray) -> float:
    from chronos.chronos_bolt import ChronosBoltModelForForecasting, ChronosBoltPipeline

    settings = {"context_length": 2048, "prediction_length": 64, "input_patch_size": 16, "input_patch_stride": 16}
    settings |= {"quantiles": [level / 10 for level in range(1, 10)], "use_reg_token": True}  # type: ignore[dict-item]
    sizes = {"d_model": 256, "d_ff": 1024, "d_kv": 64, "num_heads": 4, "num_layers": 4, "num_decoder_layers": 4}
    config = T5Config(**sizes, vocab_size=2, decoder_start_token_id=0, chronos_config=settings)
    model = ChronosBoltPipeline(ChronosBoltModelForForecasting(config).eval())
    return peer_rate(lambda rows: model.predict(torch.tensor(rows, dtype=torch.float32), HORIZON), data, (32, 64, 256))


def fracast(data: np.ndarray) -> float:
    from fracast import FracastModel

    model = FracastModel.from_pretrained()
    return peer_rate(lambda rows: model.forecast_batch(rows, horizon=HORIZON), data, (4, 16, 64))


def auto_ets(histories: list[np.ndarray]) -> float:
    from statsforecast import StatsForecast
    from statsforecast.models import AutoETS

    frame = pd.concat(
        pd.DataFrame({"unique_id": at, "ds": np.arange(len(y)), "y": y}) for at, y in enumerate(histories)
    )
    models = StatsForecast([AutoETS(season_length=12)], freq=1, n_jobs=torch.get_num_threads())
    return len(histories) / seconds(lambda: models.forecast(df=frame, h=18, level=[20, 40, 60, 80]), 1)


def cold_start(*words: str) -> None:
    script = "import mixcast_cli\ntry: mixcast_cli.main()\nfinally: print(open('/proc/self/status').read())"
    command, runs = [sys.executable, "-c", script, *words], []
    took = seconds(lambda: runs.append(subprocess.run(command, capture_output=True, text=True, check=True).stdout), 2)
    peak = int(runs[0].split("VmHWM:")[1].split()[0]) / 1024
    print(f"mixcast {words[0]}: {took:.2f} s from a cold start, peak memory {peak:.0f} MiB")


def training_rate() -> float:
    recipe = load_recipe(ROOT / "recipes/timeexpert-g-mini.yaml", ["pretraining.synthetic=1"])
    model, shapes = build_model(recipe).train(), recipe.pretraining.batches
    batches, _ = pretraining_batches(recipe.data, recipe.pretraining, 1, 0, 1)
    optimizer = MuonWithAdamW(model, 1e-3, 0.0, (0.9, 0.98))

    def step() -> None:
        for batch in batches:
            with torch.autocast("cpu", torch.bfloat16, enabled=has_fast_bfloat16()):
                loss = model(**to_tensors(batch)).loss
            loss.backward()
        optimizer.step()
        optimizer.zero_grad()

    return sum(count * context for count, context, _ in shapes) / model.config.patch_length / seconds(step, 6)


def main() -> None:
    global clock
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", default=DEFAULT)
    parser.add_argument("--cpu-time", action="store_true")
    parser.add_argument("--brief", action="store_true", help="Only mixcast's rates and Chronos-Bolt-tiny's.")
    args = parser.parse_args()
    if args.cpu_time:
        clock = time.process_time
        torch.set_num_threads(1)

    precisions = ["float32", "int8", *(["bfloat16"] if has_fast_bfloat16() else [])]
    forecasters = {
        name: pipeline("forecasting", resolve(args.model), device="cpu", precision=name) for name in precisions
    }
    data = synthetic_series(np.random.default_rng(0), SERIES, CONTEXT)
    long = synthetic_series(np.random.default_rng(1), LONG_SERIES, LONG_CONTEXT)
    bolt, rates = chronos_bolt_tiny(data), {}
    print(f"{torch.get_num_threads()} threads; Chronos-Bolt-tiny: {bolt:,.1f} series/s")
    for name, forecaster in forecasters.items():
        rates[name] = SERIES / seconds(partial(forecaster, data, prediction_length=HORIZON), 5)
        far = LONG_SERIES / seconds(partial(forecaster, long, prediction_length=LONG_HORIZON), 2)
        print(
            f"mixcast in {name}: {rates[name]:,.0f} series/s, {rates[name] / bolt:.1f} times as fast; "
            f"{far:,.1f} series/s at {LONG_CONTEXT:,} points and {LONG_HORIZON} steps"
        )
    if args.brief:
        return

    forecaster, ours = forecasters["float32"], rates["float32"]
    monthly = list(next(task for task in competition_tasks() if task.name == "m3_monthly").split()[0])
    ours_monthly = len(monthly) / seconds(lambda: forecaster(monthly, prediction_length=18), 5)
    print(f"mixcast in float32 on M3 monthly: {ours_monthly:,.0f} series/s")
    for name, rate, own in (
        ("Fracast-0", lambda: fracast(data), ours),
        ("AutoETS on M3 monthly", lambda: auto_ets(monthly), ours_monthly),
    ):
        print(f"{name}: {(theirs := rate()):,.1f} series/s; mixcast is {own / theirs:.1f} times as fast")
    print(f"one series: {1000 * seconds(lambda: forecaster(data[0], prediction_length=HORIZON), 50):.1f} ms")

    with FlopCounterMode(display=False) as counter, torch.backends.mkldnn.flags(enabled=False):
        forecaster(data[:64], prediction_length=HORIZON)
    layer, square = Linear(2048, 2048, bias=False).requires_grad_(False), torch.randn(2048, 2048)
    with torch.no_grad():
        peak = 2 * 2048**3 / min(seconds(lambda: layer(square), 5), seconds(lambda: square @ square, 5))
    reached = counter.get_total_flops() / 64 * ours
    print(f"matrix products: {reached / 1e9:.0f} of {peak / 1e9:.0f} float32 GFLOP/s ({reached / peak:.0%})")
    print(f"training, without compilation: {training_rate():,.0f} tokens/s")
    clock = time.perf_counter  # these are other processes
    cold_start("--help")
    cold_start("forecast", str(ROOT / "examples/co2.csv"), "--horizon", "48")


if __name__ == "__main__":
    main()
