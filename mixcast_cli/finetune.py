"""`mixcast finetune`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from mixcast_core.files.options import Layout

from . import options
from .console import note


@options.takes(Layout)
def finetune(
    file: options.File,
    output: Annotated[Path, typer.Option(help="The folder for the tuned model. A run that was stopped there resumes.")],
    horizon: Annotated[int | None, typer.Option(help="The steps to forecast.")] = None,
    model: Annotated[str | None, typer.Option(help="A bundled name, a folder or a Hub id.")] = None,
    method: Annotated[
        str | None,
        typer.Option(help="trace, lora, adalora, head or full. By default trace, and lora for Chronos and TimesFM."),
    ] = None,
    task: Annotated[
        str, typer.Option(help="forecasting, or anomaly-detection, which takes no horizon.")
    ] = "forecasting",
    max_steps: Annotated[
        int | None,
        typer.Option(
            help="Training steps, unless it stops early: by default 100 to 400. The refit adds up to half as many."
        ),
    ] = None,
    learning_rate: Annotated[float | None, typer.Option(help="The default suits the model.")] = None,
    batch_size: Annotated[int | None, typer.Option(help="Windows per step and process.")] = None,
    rank: Annotated[int | None, typer.Option(help="Of each LoRA module. The default suits the model.")] = None,
    prune_ratio: Annotated[float, typer.Option(help="The share of LoRA modules that TRACE removes.")] = 0.5,
    head: Annotated[
        str | None, typer.Option(help="MOMENT's head: linear, proj_down, less_feature, avg_pool or conv.")
    ] = None,
    seed: int = 0,
    refit: Annotated[bool, typer.Option(help="Train on the held-out end too, once it has shown a gain.")] = True,
    skip_test_rows: Annotated[
        bool, typer.Option("--skip-test-rows", help="Leave out the rows of a benchmark file that `evaluate` tests on.")
    ] = False,
    context_length: options.ContextLength = None,
    device: options.Device = None,
    **reading: Any,
) -> None:
    """Tune a model on a file. Its weights change only if the file's held-out end shows a gain beyond the noise."""
    import mixcast
    from mixcast_core.series.frames import Layout, to_panel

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
        refit=refit,
        skip_test_rows=skip_test_rows,
        context_length=context_length,
        device=device,
    )
    note(f"Saved to {output}; use it with --model {output}")
