"""What the browser may ask for. A visit's key is a secret that only its own page knows."""

import asyncio
import re
import secrets
import tempfile
import time
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import asynccontextmanager
from pathlib import Path
from typing import Annotated, Literal

from fastapi import APIRouter, Depends, FastAPI, HTTPException, Request, Response
from fastapi.responses import FileResponse, StreamingResponse

from mixcast_core.reports.document import plotly_script, viewer_script, viewer_style
from mixcast_core.reports.payload import Json
from mixcast_core.reports.wording import countries

from .jobs import Job
from .models import Models
from .options import WITHOUT_CONTROL, controls
from .sample import sample_sales
from .visit import Asked, Visit

MAX_UPLOAD_MB = 50
KEPT_SECONDS = 4 * 3600  # since a visit was last used
SWEEP_SECONDS = 60
LONGEST_NAME = 60  # characters, which may take four bytes each
STATIC = Path(__file__).parent / "static"
# The browser itself refuses anything from another address. Plotly sets styles of its own.
_POLICY = {
    "content-security-policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:"
}

Role = Literal["data", "plan"]
router = APIRouter()


async def _visit(request: Request, key: str) -> Visit:
    if (visit := request.app.state.visits.get(key)) is None:
        raise HTTPException(404, "Your files have been deleted since this page was last used. Load the page again.")
    visit.used = time.monotonic()
    return visit


OpenVisit = Annotated[Visit, Depends(_visit)]


def _stream(visit: Visit, work: Callable[[], Iterator[Json]]) -> Response:
    headers = {"x-accel-buffering": "no", "cache-control": "no-store"}
    return StreamingResponse(Job(visit, work).lines(), media_type="application/x-ndjson", headers=headers)


@router.get("/")
async def page() -> Response:
    return FileResponse(STATIC / "index.html", headers=_POLICY)


@router.get("/page.css")
async def style() -> Response:
    return Response(viewer_style() + (STATIC / "page.css").read_text(encoding="utf-8"), media_type="text/css")


@router.get("/page.js")
async def script() -> Response:
    own = [(STATIC / name).read_text(encoding="utf-8") for name in ("client.js", "form.js", "plan.js", "page.js")]
    return Response("\n".join([viewer_script(), *own]), media_type="text/javascript")


@router.get("/plotly.js")
async def plotly() -> Response:
    return FileResponse(plotly_script(), media_type="text/javascript")


@router.get("/countries")
def country_names() -> list[str]:
    return sorted(countries().values())


@router.get("/sample.csv")
def sample() -> Response:
    return Response(sample_sales().to_csv(index=False), media_type="text/csv")


@router.get("/form")
def form(request: Request) -> Json:
    models = request.app.state.models
    preset = {name: value for name, value in models.defaults.items() if isinstance(value, str | int | float)}
    preset = {name: value for name, value in preset.items() if name not in WITHOUT_CONTROL}
    return {"controls": controls(), "preset": preset, "models": models.choices(), "megabytes": MAX_UPLOAD_MB}


@router.post("/visits")
async def open_visit(request: Request) -> Json:
    state = request.app.state
    key = secrets.token_urlsafe()
    state.visits[key] = Visit(state.models, state.root)
    return {"key": key}


@router.post("/visits/{key}/close")
async def close_visit(request: Request, key: str) -> None:
    if (visit := request.app.state.visits.pop(key, None)) is not None:
        visit.close()


@router.put("/visits/{key}/files/{role}")
async def upload(request: Request, visit: OpenVisit, role: Role, name: str) -> None:
    plain_name = re.sub(r'[\x00-\x1f/\\:*?"<>|]', "_", name)[-LONGEST_NAME:].strip(". ") or "table"
    with tempfile.TemporaryDirectory(dir=visit.folder) as folder:
        path = Path(folder, plain_name)
        with path.open("wb") as file:
            async for chunk in request.stream():
                if file.tell() + len(chunk) > MAX_UPLOAD_MB * 2**20:
                    raise HTTPException(413, f"{plain_name} is over this page's limit of {MAX_UPLOAD_MB} MB.")
                file.write(chunk)
        visit.take(role, path)


@router.delete("/visits/{key}/files/{role}")
async def remove(visit: OpenVisit, role: Role) -> None:
    visit.take(role, None)


@router.post("/visits/{key}/reading")
async def reading(visit: OpenVisit, asked: Asked) -> Response:
    return _stream(visit, lambda: iter([{"reading": visit.read(asked.settings)}]))


@router.post("/visits/{key}/forecast")
async def forecast(visit: OpenVisit, asked: Asked) -> Response:
    return _stream(visit, lambda: visit.forecast(asked))


@router.post("/visits/{key}/view")
async def view(visit: OpenVisit, asked: Asked) -> Response:
    return _stream(visit, lambda: visit.view(asked))


@router.post("/visits/{key}/downloads/{kind}")
async def write(visit: OpenVisit, kind: Literal["html", "xlsx", "csv", "plan"], asked: Asked) -> Response:
    return _stream(visit, lambda: visit.download(asked, kind))


@router.get("/visits/{key}/downloads/{name}")
async def download(visit: OpenVisit, name: str) -> Response:
    for path in (visit.folder / "downloads").glob("*"):
        if path.name == name:
            return FileResponse(path, filename=name)
    raise HTTPException(404, "This file has been replaced by a newer one.")


def close_idle_visits(visits: dict[str, Visit]) -> None:
    """Those of pages that were left open, or that lost their connection before they could say goodbye."""
    for key, visit in list(visits.items()):
        if time.monotonic() - visit.used > KEPT_SECONDS:
            visits.pop(key).close()


def make_app(models: Models, root: Path) -> FastAPI:
    """The page, whose visits keep their files under `root`."""
    visits: dict[str, Visit] = {}

    async def sweep() -> None:
        while True:
            await asyncio.sleep(SWEEP_SECONDS)
            close_idle_visits(visits)

    @asynccontextmanager
    async def sweeping(_: FastAPI) -> AsyncIterator[None]:
        task = asyncio.create_task(sweep())
        yield
        task.cancel()

    app = FastAPI(openapi_url=None, lifespan=sweeping)
    app.state.models = models
    app.state.root = root
    app.state.visits = visits
    app.include_router(router)
    return app
