"""Serving the page."""

import signal
import socket
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import uvicorn

from mixcast_core.errors import InputError

from ..console import note
from ..options import DEFAULT_MODEL
from .models import Models
from .routes import make_app


def _listen(host: str, port: int) -> socket.socket:
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        raise InputError(f"Cannot listen on {host}, port {port}: {error}. Choose another --port or --host.") from error


@contextmanager
def serving(model: Any, host: str, port: int, device: str | None = None) -> Iterator[str]:
    """The page's address, while it is served. All its files are in one private folder, which is deleted at the end."""
    with (
        _listen(host, port) as listener,
        tempfile.TemporaryDirectory(prefix="mixcast-", ignore_cleanup_errors=True) as root,
    ):
        app = make_app(Models(model, device), Path(root).resolve())
        server = uvicorn.Server(uvicorn.Config(app, log_level="warning", timeout_graceful_shutdown=1))
        thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
        thread.start()
        try:
            while not server.started:
                if not thread.is_alive():
                    raise OSError("The page's server did not start.")
                time.sleep(0.02)
            yield f"http://{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}"
        finally:
            server.should_exit = True
            thread.join(5)


def launch(model: Any = DEFAULT_MODEL, *, host: str = "127.0.0.1", port: int = 7860, device: str | None = None) -> None:
    """Serve the page until the process is interrupted or ended, then delete every upload. It returns nothing.

    Args:
        model: A bundled name, a folder, a Hub id, a model or a forecasting pipeline.
        host: The address to listen on. "0.0.0.0" opens the page to the network, with no login.
        port: 0 takes any free one.
        device: Such as "cpu" or "cuda:0". By default an accelerator, if there is one.

    Example:
        >>> launch(host="0.0.0.0")  # all that a Hugging Face Space needs
    """
    if threading.current_thread() is threading.main_thread():
        for name in ("SIGTERM", "SIGHUP"):
            if hasattr(signal, name) and signal.getsignal(getattr(signal, name)) == signal.SIG_DFL:
                signal.signal(getattr(signal, name), signal.default_int_handler)
    with suppress(KeyboardInterrupt), serving(model, host, port, device) as address:
        note(f"Open {address} in a browser. Ctrl+C stops the page.")
        while True:
            time.sleep(3600)
