"""Our styles and script, and Plotly from its installed package, so that pages need no internet."""

import gzip
import importlib.util
from functools import cache
from pathlib import Path

from fastapi import APIRouter, Response

from spanwatch.errors import not_found
from spanwatch.web.guards import Anyone
from spanwatch.web.rendering import STATIC_FOLDER

router = APIRouter()

_MEDIA_TYPES = {".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}


@router.get("/static/{name}")
def static_file(visit: Anyone, name: str) -> Response:
    if (file := _files().get(name)) is None:
        raise not_found()
    headers = {"Cache-Control": "public, max-age=31536000, immutable", "Vary": "Accept-Encoding"}
    if "gzip" in visit.request.headers.get("accept-encoding", ""):
        return Response(
            _compressed(file), 200, headers | {"Content-Encoding": "gzip"}, _MEDIA_TYPES[file.suffix]
        )
    return Response(file.read_bytes(), 200, headers, _MEDIA_TYPES[file.suffix])


@cache
def _files() -> dict[str, Path]:
    # Found, not imported: only its script is wanted.
    plotly = importlib.util.find_spec("plotly")
    assert plotly is not None and plotly.origin is not None
    script = Path(plotly.origin).parent / "package_data" / "plotly.min.js"
    return {file.name: file for file in (*STATIC_FOLDER.iterdir(), script) if file.suffix in _MEDIA_TYPES}


@cache
def _compressed(file: Path) -> bytes:
    return gzip.compress(file.read_bytes(), compresslevel=3)
