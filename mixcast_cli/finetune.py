"""`mixcast finetune`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from . import options
from .console import note


@options.reads_table
def finetune(
    file: options.File,
    output: Annotated[Path, typer.Option(help="The folder for the tuned model. A run that was stopped there resumes.")],
    horizon: Annotated[int | None, typer.Option(help="The steps to forecast.")] = None,
    model: Annotated[str | None, typer.Option(help="A bundled name, a folder or a Hub id.")] = None,
    method: Annotated[str, typer.Option(help="trace, lora, adalora, head or full.")] = "trace",
    task: Annotated[
        str, typer.Option(help="forecasting, or anomaly-detection, which takes no horizon.")
    ] = "forecasting",
    max_steps: Annotated[int, typer.Option(help="Optimiser steps, unless it stops early.")] = 300,
    learning_rate: float | None = None,
    batch_size: Annotated[int | None, typer.Option(help="Windows per step and process.")] = None,
    rank: Annotated[int, typer.Option(help="Of each LoRA module.")] = 2,
    prune_ratio: Annotated[float, typer.Option(help="The share of LoRA modules that TRACE removes.")] = 0.5,
    head: Annotated[
        str | None, typer.Option(help="MOMENT's head: linear, proj_down, less_feature, avg_pool or conv.")
    ] = None,
    seed: int = 0,
    **reading: Any,
) -> None:
    """Tune a model on a file. The result is never worse on the file's held-out end than the model it began with."""
    import mixcast
    from mixcast.series.frames import Layout, to_panel

    panel = to_panel(file, Layout(**reading))
    note(f"Read {panel.summary()}")
    mixcast.finetune(
        model or (options.DEFAULT_MODEL if task == "forecasting" else "moment-tiny"),
        panel,
        prediction_length=horizon,
        method=method,
        output_dir=output,
        task=task,
        max_steps=max_steps,
        learning_rate=learning_rate,
        batch_size=batch_size,
        rank=rank,
        prune_ratio=prune_ratio,
        head=head,
        seed=seed,
    )
    note(f"Saved to {output}; use it with --model {output}")
