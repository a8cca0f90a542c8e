"""`mixcast app`."""

from importlib.util import find_spec
from typing import Annotated

import typer

from . import options
from .console import note


def app(
    model: options.Model = options.DEFAULT_MODEL,
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes any free one.")] = 7860,
    host: Annotated[
        str, typer.Option(help="The address to listen on. 0.0.0.0 opens the page to your network, with no login.")
    ] = "127.0.0.1",
    device: options.Device = None,
) -> None:
    """Serve a page that forecasts a spreadsheet, for people who don't use a terminal."""
    if find_spec("gradio") is None:
        note('error: The page needs Gradio. Install the `app` extra: in a clone, pip install ".[app]"')
        raise typer.Exit(2)
    from .page import launch

    launch(model, host=host, port=port, device=device)
