"""`mixcast export`."""

from pathlib import Path
from typing import Annotated

import typer

from .console import note


def export(
    output: Annotated[Path, typer.Option(help="The .onnx file to write.")],
    model: Annotated[str | None, typer.Argument(help="A bundled name, a folder or a Hub id.")] = None,
    context_length: Annotated[int | None, typer.Option(help="The points of history. By default the most.")] = None,
    horizon: Annotated[int | None, typer.Option(help="The steps to forecast. By default the model's.")] = None,
) -> None:
    """Write a forecasting model as an ONNX graph: the network alone, without the pipeline's steps."""
    from mixcast import InputError
    from mixcast.loading.export import export_onnx
    from mixcast.loading.models import load_model
    from mixcast_core.checkpoints import DEFAULT

    if output.suffix.lower() != ".onnx":
        raise InputError(f"The output must end in .onnx; found {output}.")
    length, steps = export_onnx(load_model(model or DEFAULT).float(), output, context_length, horizon)
    note(f"Saved {output}: it takes past_values (batch, {length}, channels), NaN for padding, and gives {steps} steps")
