"""`mixcast app`."""

from typing import Annotated

import typer

from mixcast_core.extras import require

from . import options


def app(
    model: options.Model = options.DEFAULT_MODEL,
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes any free one.")] = 7860,
    host: Annotated[
        str, typer.Option(help="The address to listen on. 0.0.0.0 opens the page to your network, with no login.")
    ] = "127.0.0.1",
    device: options.Device = None,
) -> None:
    """Serve a page that forecasts a spreadsheet, for people who don't use a terminal."""
    require("app", "The page", "fastapi", "uvicorn", "plotly")
    from .page import launch

    launch(model, host=host, port=port, device=device)
