"""The size, speed and open-suite score of models, as `mixcast models` lists them.

    python benchmarks/models.py                                # every model: size and speed
    python benchmarks/models.py amazon/chronos-2 --data DATA   # also the open suite, with the folder of its ETT files

The business figures are those of benchmarks/tasks.py.
"""

import argparse
import time
from pathlib import Path

import numpy as np
import torch

from mixcast import MomentForReconstruction
from mixcast.evaluation.open_suite import competition_tasks, file_tasks, score_tasks
from mixcast.loading.families import family_of
from mixcast.loading.models import load_model
from mixcast.pipelines.forecasting import ForecastingPipeline, as_pipeline
from mixcast_core.catalogue import LISTINGS

POINTS = 512
HORIZON = 24
LEAST_SECONDS = 1.0  # of the run that is timed


def series_a_second(forecaster: ForecastingPipeline) -> float:
    """In CPU time. The series are doubled until a run is long enough to time."""
    count = 1
    while True:
        count *= 2
        series = np.random.default_rng(0).normal(size=(count, POINTS)).cumsum(1)
        start = time.process_time()
        forecaster(series, HORIZON)
        if (seconds := time.process_time() - start) >= LEAST_SECONDS and count >= 16:
            return count / seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("models", nargs="*", default=[listing.name for listing in LISTINGS])
    parser.add_argument("--data", type=Path)
    parser.add_argument("--precision", help="for the open suite; speed is always in float32")
    args = parser.parse_args()
    torch.set_num_threads(1)
    tasks = [*competition_tasks(), *file_tasks(args.data)] if args.data else []
    for name in args.models:
        model = load_model(name, "anomaly-detection")  # which keeps MOMENT as it ships
        figures = {"parameters": model.num_parameters(), "context": family_of(model).context_length(model)}
        if not isinstance(model, MomentForReconstruction):
            figures["speed"] = round(series_a_second(as_pipeline(model)), 1)
            if tasks:
                figures["short"] = round(
                    score_tasks(as_pipeline(model, precision=args.precision), tasks)["relative_WQL"], 3
                )
        print(name, figures, flush=True)


if __name__ == "__main__":
    main()
