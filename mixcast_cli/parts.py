"""`mixcast forecast` of a Parquet data set, in parts, on any number of processes."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd
import torch
from accelerate import PartialState

from mixcast.hub.adapters import weights_hash
from mixcast.loading.models import load_model
from mixcast.pipelines.base import log_notes
from mixcast.pipelines.forecasting import as_pipeline
from mixcast_core.files.options import Layout
from mixcast_core.forecasting.forecast import ForecastResult, forecast
from mixcast_core.forecasting.options import ForecastOptions
from mixcast_core.forecasting.sharded import finish, forecast_parts

from .console import note


def forecast_in_parts(
    source: Path,
    folder: Path,
    model: str,
    keywords: dict[str, Any],
    device: str | None,
    precision: str | None,
    status: Path | None,
) -> None:
    options = ForecastOptions.of(**keywords)
    state = PartialState(cpu=device == "cpu" or precision == "int8" or not torch.accelerator.is_available())
    loaded = load_model(model).to(device or state.device)
    # What tells this job from another. The layout and the files are recorded beside it.
    elsewhere = (*Layout.described(), "future_df", "batch_size")
    settings = {name: value for name, value in keywords.items() if name not in elsewhere}
    settings["floor_at_zero"] = options.floor_at_zero
    settings["origin"] = options.origin
    settings["model"] = weights_hash(loaded) + str(getattr(loaded.config, "weights", ""))  # those of an ensemble
    settings["precision"] = None if precision == "float32" else precision
    backend = as_pipeline(loaded, precision=precision).backend

    def forecast_part(frame: pd.DataFrame, future: pd.DataFrame | None) -> ForecastResult:
        result = forecast(backend, frame, replace(options, future_df=future))
        log_notes(result.notes)
        return result

    written, skipped = forecast_parts(
        forecast_part,
        source,
        folder,
        options.only(Layout),
        settings,
        state.process_index,
        state.num_processes,
        options.future_df,
    )
    note(f"Process {state.process_index}: wrote {written} part(s) to {folder}, and skipped {skipped} already finished")
    state.wait_for_everyone()
    if state.is_main_process:
        finish(folder, status)
