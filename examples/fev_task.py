"""Score mixcast with fev's own `Task`, on the weekly CO2 series. It needs the `fev` extra.

python examples/fev_task.py
"""

import tempfile
from pathlib import Path

import fev
import pandas as pd
from transformers import pipeline

import mixcast  # noqa: F401  (it registers the pipeline)


def score(task: fev.Task) -> dict:
    """fev's summary of the default model on any task, with its dates and covariates."""
    forecaster = pipeline("forecasting")
    predictions = []
    columns = ["predictions", *map(str, task.quantile_levels)]
    for window in task.iter_windows(num_proc=1):
        past, future, _ = fev.convert_input_data(window, adapter="pandas")
        by_target = {}
        for target in task.target_columns:
            forecast = forecaster(
                past[[*future.columns, target]],
                prediction_length=task.horizon,
                quantile_levels=task.quantile_levels,
                future_df=future if task.known_dynamic_columns else None,
                id_column=task.id_column,
                timestamp_column=task.timestamp_column,
                target=target,
            )
            rows = forecast.groupby(task.id_column, observed=True)[columns].agg(list)
            by_target[target] = rows.loc[past[task.id_column].unique()].to_dict("records")
        predictions.append(by_target)
    return task.evaluation_summary(predictions, model_name="mixcast")


def co2_task(folder: Path) -> fev.Task:
    """Three years, each forecast a year ahead. fev reads its data from Parquet."""
    table = pd.read_csv(Path(__file__).with_name("co2.csv"), header=0, names=["timestamp", "target"], parse_dates=[0])
    table.assign(id="co2").to_parquet(folder / "co2.parquet")
    metrics = {"eval_metric": "SQL", "extra_metrics": ["MASE"], "quantile_levels": [0.1, 0.5, 0.9], "seasonality": 52}
    return fev.Task(dataset_path=str(folder / "co2.parquet"), horizon=52, num_windows=3, **metrics)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        summary = score(co2_task(Path(scratch)))
    print(f"SQL {summary['SQL']:.3f}, MASE {summary['MASE']:.3f}")
