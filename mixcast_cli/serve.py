"""`mixcast serve`."""

import ipaddress
import os
import socket
from contextlib import suppress
from typing import Annotated

import typer

from mixcast_core.errors import InputError
from mixcast_core.extras import require

from . import options
from .backends import open_backend
from .console import note
from .detect import open_detector

TOKEN_VARIABLE = "MIXCAST_TOKEN"
BACKLOG = 1024  # connections that the system holds until they are accepted


def check_host(host: str, token: str | None) -> None:
    """Refuse to be reached from other machines without a token."""
    try:
        is_loopback = ipaddress.ip_address(host).is_loopback
    except ValueError:
        is_loopback = host == "localhost"
    if not is_loopback and not token:
        raise InputError(f"Other machines can reach --host {host!r}, so it needs a token. Set {TOKEN_VARIABLE} to one.")


def listen(host: str, port: int) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, port), family=family, backlog=BACKLOG)
    except OSError as error:
        raise InputError(f"Cannot listen on {host}, port {port}: {error}. Choose another --port or --host.") from error
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # else a reply's body waits 40 ms after its header
    return listener


def serve(
    model: options.Model = options.DEFAULT_MODEL,
    host: Annotated[
        str, typer.Option(help=f"The address to listen on. Any but loopback needs a token in {TOKEN_VARIABLE}.")
    ] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes any free one.")] = 8000,
    max_body_mb: Annotated[float, typer.Option(min=0.001, help="The largest request, in megabytes.")] = 16,
    queue: Annotated[int, typer.Option(min=1, help="The most requests to hold at once. More get 503.")] = 32,
    time_limit: Annotated[float, typer.Option(min=0.001, help="The seconds of work that one request may take.")] = 60,
    log_requests: Annotated[bool, typer.Option("--log-requests", help="Print a line for each request.")] = False,
    device: options.Device = None,
    precision: options.Precision = None,
) -> None:
    """Serve forecasts, backtests and anomaly detection over HTTP, for other programs."""
    token = os.environ.get(TOKEN_VARIABLE, "").strip()
    check_host(host, token)
    require("serve", "The service", "fastapi", "uvicorn")
    import uvicorn

    from .service.app import Settings, create_app
    from .service.work import Models

    with listen(host, port) as listener:  # before the model loads, so that a port in use is reported at once
        models = Models(open_backend(model, device, precision, quick_start=False), open_detector(device=device))
        app = create_app(models, Settings(round(max_body_mb * 1e6), queue, time_limit), token)
        config = uvicorn.Config(app, log_level="info" if log_requests else "warning", backlog=BACKLOG, ws="none")
        address = f"http://{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}"
        note(f"Serving {models.backend.name} at {address} (see {address}/docs). Ctrl+C stops it.")
        with suppress(KeyboardInterrupt):
            uvicorn.Server(config).run([listener])
