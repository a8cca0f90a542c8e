"""`mixcast evaluate`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from . import options
from .console import note, print_table


def evaluate(
    protocol: Annotated[str, typer.Argument(help="open-suite or long-horizon.")] = "open-suite",
    model: options.Model = options.DEFAULT_MODEL,
    data: Annotated[
        Path | None, typer.Option(help="open-suite: the folder with the ETT and exchange files. long-horizon: a file.")
    ] = None,
    horizon: Annotated[
        list[int] | None, typer.Option(help="long-horizon: by default the model's own; repeatable.")
    ] = None,
    split: Annotated[
        str | None, typer.Option(help="long-horizon: etth, ettm or ratio. By default the file's customary one.")
    ] = None,
    stride: Annotated[int, typer.Option(help="long-horizon: score every n-th window.")] = 1,
    context_length: Annotated[int | None, typer.Option(help="long-horizon: the look-back.")] = None,
    as_json: options.AsJson = False,
    device: options.Device = None,
    drop_last: Annotated[
        int | None,
        typer.Option(help="long-horizon: also score without the last, incomplete batch of this size, as papers do."),
    ] = None,
) -> None:
    """Score a model on the open zero-shot suite, or under the papers' long-horizon protocol."""
    import pandas as pd

    from mixcast import InputError
    from mixcast.evaluation import long_horizon, open_suite
    from mixcast.pipelines.forecasting import as_pipeline

    if protocol not in ("open-suite", "long-horizon"):
        raise InputError(f"The protocol must be open-suite or long-horizon; found {protocol!r}.")
    forecaster = as_pipeline(model, device=device)
    if protocol == "open-suite":
        if data is None:
            note("Without --data, the three tasks on ETT and exchange rates are left out of the suite.")
        result = open_suite.score_tasks(
            forecaster, [*open_suite.competition_tasks(), *(open_suite.file_tasks(data) if data else ())]
        )
        rows = [*result["tasks"], {**result, "task": f"all {len(result['tasks'])}"}]
    elif data is None:
        raise InputError("The long-horizon protocol needs a file: pass --data.")
    else:
        series = open_suite.read_columns(data)
        split = split or long_horizon.customary_split(data, series)
        if has_seen := long_horizon.has_seen_test_rows(model, data, series, split):
            note(f"Warning: {model} was trained or validated on these test rows, so the scores flatter it.")
        horizons = horizon or [getattr(forecaster.model.config, "prediction_length", 96)]
        rows = [
            long_horizon.score_long_horizon(forecaster, series, steps, split, context_length, stride, drop_last)
            for steps in horizons
        ]
        rows = [row | {"saw_test_rows": True} if has_seen else row for row in rows]
        result = {"split": split, "horizons": rows}
    if as_json:
        print(json.dumps({"model": model, **result}, indent=2))
    else:
        print_table(pd.DataFrame(rows).drop(columns=["tasks", "fingerprint"], errors="ignore"))
