"""Serving the page. It is mounted on a server of our own, so that Gradio's share links and checks never run."""

import os
import signal
import socket
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import fastapi
import gradio as gr
import uvicorn

from mixcast import InputError

from ..console import note
from ..options import DEFAULT_MODEL
from .blocks import CSS, Page
from .visit import MAX_UPLOAD_MB, Models

# The browser itself refuses anything from another address, whatever a later Gradio may ask for.
_POLICY = b"default-src 'self' 'unsafe-inline' 'unsafe-eval' data: blob:"


def _self_contained(app: Any) -> Any:
    async def wrapped(scope: Any, receive: Any, send: Any) -> None:
        async def with_policy(message: Any) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [*message.get("headers", ()), (b"content-security-policy", _POLICY)]
            await send(message)

        await app(scope, receive, with_policy)

    return wrapped


def _listen(host: str, port: int) -> socket.socket:
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        raise InputError(f"Cannot listen on {host}, port {port}: {error}. Choose another --port or --host.") from error


def _server(page: Page) -> uvicorn.Server:
    app = gr.mount_gradio_app(
        fastapi.FastAPI(openapi_url=None),
        page.blocks,
        "/",
        theme=gr.themes.Base(font=["system-ui", "sans-serif"], font_mono=["ui-monospace", "monospace"]),
        css=CSS,
        max_file_size=f"{MAX_UPLOAD_MB}mb",
        footer_links=[],
        run_history=False,
        show_error=False,
        enable_monitoring=False,
        ssr_mode=False,
        mcp_server=False,
    )
    mounted: Any = app.routes[-1]

    class Server(uvicorn.Server):
        async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
            mounted.app.stop_event.set()  # ends the connection that each open page holds
            await super().shutdown(sockets)

    return Server(uvicorn.Config(_self_contained(app), log_level="warning", timeout_graceful_shutdown=3))


@contextmanager
def serving(model: Any, host: str, port: int, device: str | None = None) -> Iterator[str]:
    """The page's address, while it is served. All its files are in one private folder, which is deleted at the end."""
    with (
        _listen(host, port) as listener,
        tempfile.TemporaryDirectory(prefix="mixcast-", ignore_cleanup_errors=True) as root,
    ):
        folder = Path(root).resolve()
        os.environ.update(GRADIO_TEMP_DIR=str(folder), GRADIO_ANALYTICS_ENABLED="False")  # it has no keyword for these
        server = _server(Page(Models(model, device), folder))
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
