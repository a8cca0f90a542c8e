"""The FastAPI application. A request passes the token, the queue and the size limit before its body is parsed."""

import asyncio
import hmac
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import pandas as pd
from fastapi import Depends, FastAPI, HTTPException, Request, Response
from fastapi.responses import JSONResponse
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer
from pydantic_core import to_json
from starlette.requests import ClientDisconnect

from mixcast_core import __version__
from mixcast_core.detection.options import DetectOptions
from mixcast_core.errors import InputError
from mixcast_core.evaluation.options import BacktestOptions
from mixcast_core.forecasting.options import ForecastOptions
from mixcast_core.options import Options
from mixcast_core.progress import reporting

from .schema import ROWS, NotJson, body_schema, read_body
from .work import Models, Reply, few_filled_points

UPLOAD_SECONDS = 60  # for a body to arrive, during which it holds a place in the queue
_EXAMPLE_ROWS = [{"date": f"2024-01-{day:02}", "units": 10 + day % 7} for day in range(1, 29)]
_NOTE = {"code": {"type": "string"}, "text": {"type": "string"}, "series": {"type": "array"}}
_NOTES = {"type": "array", "items": {"type": "object", "properties": _NOTE}}


@dataclass(frozen=True)
class Settings:
    """What whoever starts the service decides."""

    max_body_bytes: int
    queue: int  # requests that may be held at once, with the one in work
    time_limit: float  # seconds of work on one request


@dataclass(frozen=True)
class Endpoint:
    options: type[Options]
    answer: Callable[[Any, Any], Reply]
    reply: dict[str, Any]  # the JSON Schema of each part but the notes


class Worker:
    """One thread that answers requests in turn. The model already uses every core, so more would only take memory."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.held = 0
        self._thread = ThreadPoolExecutor(1, "mixcast")

    async def respond(self, request: Request, endpoint: Endpoint) -> Response:
        self._check_size(int(request.headers.get("content-length", 0)))
        if self.held >= self.settings.queue:
            raise HTTPException(503, f"The queue of {self.held} requests is full. Try again.", {"Retry-After": "1"})
        self.held += 1
        try:
            body = await self._receive(request)
            abandoned = threading.Event()
            disconnect = asyncio.ensure_future(request.receive())  # nothing else can follow the body
            disconnect.add_done_callback(lambda _: abandoned.set())
            try:
                reply = await asyncio.wrap_future(self._thread.submit(self._answer, body, endpoint, abandoned))
            finally:
                disconnect.cancel()
        except ClientDisconnect:
            return Response(status_code=400)  # which nobody reads
        finally:
            self.held -= 1
        return Response(reply, media_type="application/json")

    def _check_size(self, size: int) -> None:
        if size > self.settings.max_body_bytes:
            raise HTTPException(413, f"The body is over the limit of {self.settings.max_body_bytes:,} bytes.")

    async def _receive(self, request: Request) -> bytes:
        """A body in chunks states no length, so it is counted as it arrives."""
        body = bytearray()
        try:
            async with asyncio.timeout(UPLOAD_SECONDS):
                async for chunk in request.stream():
                    body += chunk
                    self._check_size(len(body))
        except TimeoutError:
            raise HTTPException(408, f"The body did not arrive within {UPLOAD_SECONDS} seconds.") from None
        return bytes(body)

    def _answer(self, body: bytes, endpoint: Endpoint, abandoned: threading.Event) -> bytes:
        seconds = self.settings.time_limit
        deadline = time.monotonic() + seconds

        def stop_if_due(_: object = None) -> None:
            if abandoned.is_set():
                raise ClientDisconnect
            if time.monotonic() > deadline:
                raise HTTPException(422, f"This request needs over the limit of {seconds:g} seconds. Split it.")

        stop_if_due()
        try:
            data, options = read_body(body, endpoint.options)
            with reporting(stop_if_due), few_filled_points(data):
                return to_json(endpoint.answer(data, options), inf_nan_mode="null", fallback=_as_json)
        except InputError as error:
            raise HTTPException(400 if isinstance(error, NotJson) else 422, str(error)) from None


def _as_json(value: Any) -> Any:
    """What the encoder does not know: pandas' mark for a missing value, and NumPy's scalars."""
    return None if value is pd.NA else value.item()


def _token_check(token: str) -> Any:
    bearer = Depends(HTTPBearer(auto_error=False))

    async def check(given: HTTPAuthorizationCredentials | None = bearer) -> None:
        if given is None or not hmac.compare_digest(given.credentials.encode("latin-1"), token.encode()):
            message = "Send the service's token in the header `Authorization: Bearer TOKEN`."
            raise HTTPException(401, message, {"WWW-Authenticate": "Bearer"})

    return Depends(check)


def _documentation(endpoint: Endpoint, settings: Settings) -> dict[str, Any]:
    def content(properties: dict[str, Any]) -> dict[str, Any]:
        return {"application/json": {"schema": {"type": "object", "properties": properties}}}

    schema = body_schema(endpoint.options)
    example = {"prediction_length": 7, "data": _EXAMPLE_ROWS}
    example = {name: value for name, value in example.items() if name in schema["required"]}
    errors = {
        "400": "The body is not JSON.",
        "401": "The service has a token, and the request does not.",
        "413": f"The body is over {settings.max_body_bytes:,} bytes.",
        "422": "The data or an option cannot be used, or asks for too much work.",
        "503": "The queue is full.",
    }
    detail = content({"detail": {"type": "string"}})
    return {
        "requestBody": {"required": True, "content": {"application/json": {"schema": schema, "example": example}}},
        "responses": {
            "200": {"content": content(endpoint.reply | {"notes": _NOTES})},
            **{status: {"description": text, "content": detail} for status, text in errors.items()},
        },
    }


def create_app(models: Models, settings: Settings, token: str | None = None) -> FastAPI:
    """With a `token`, only /health and the description of the API are open."""
    app = FastAPI(title="mixcast", version=__version__, redoc_url=None)
    worker = Worker(settings)
    endpoints = {
        "forecast": Endpoint(ForecastOptions, models.forecast, {"table": ROWS, "series": ROWS}),
        "backtest": Endpoint(BacktestOptions, models.backtest, {"overall": {"type": "object"}, "per_series": ROWS}),
        "detect": Endpoint(DetectOptions, models.detect, {"table": ROWS, "events": ROWS, "series": ROWS}),
    }

    def add(name: str, endpoint: Endpoint) -> None:
        @app.post(
            f"/v1/{name}",
            name=name,
            description=endpoint.answer.__doc__,
            dependencies=[_token_check(token)] if token else [],
            openapi_extra=_documentation(endpoint, settings),
        )
        async def respond(request: Request) -> Response:
            return await worker.respond(request, endpoint)

    for name, endpoint in endpoints.items():
        add(name, endpoint)

    @app.get("/health")
    async def health() -> dict[str, str | int]:
        """Whether the service is up, and how many requests it holds. It answers even while the queue is full."""
        return {"status": "ok", "version": __version__, "queued": worker.held}

    @app.exception_handler(Exception)
    async def apologise(request: Request, error: Exception) -> Response:
        return JSONResponse({"detail": "mixcast failed on this request. The service's log has the cause."}, 500)

    return app
