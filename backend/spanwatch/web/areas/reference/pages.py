"""The OpenAPI document, and the same as a page."""

from collections import defaultdict
from typing import Any

from fastapi import APIRouter, FastAPI, Response
from fastapi.responses import JSONResponse
from fastapi.routing import APIRoute

from spanwatch.web.shell.guards import Anyone, Viewer, role_of
from spanwatch.web.shell.visit import API_PREFIX, Visit

router = APIRouter()


@router.get("/openapi.json")
@router.get(f"{API_PREFIX}/openapi.json")
def openapi(visit: Anyone) -> Response:
    return JSONResponse(_document(visit))


@router.get("/docs")
def reference_page(visit: Viewer) -> Response:
    document, operations = _document(visit), defaultdict(list)
    for path, methods in document["paths"].items():
        for method, operation in methods.items():
            operations[operation["tags"][0]].append((method.upper(), path, operation))
    schemas = document["components"]["schemas"]
    return visit.page(
        "reference/reference.html", operations=dict(sorted(operations.items())), schemas=schemas
    )


def _document(visit: Visit) -> dict[str, Any]:
    """FastAPI's description, with the token scheme and the role that each operation needs."""
    app: FastAPI = visit.request.app
    document = app.openapi()
    document["components"]["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
    document["security"] = [{"token": []}]
    routes = [route for area in visit.site.areas for api in area.api for route in api.routes]
    roles = {route.name: role_of(route) for route in routes if isinstance(route, APIRoute)}
    for methods in document["paths"].values():
        for operation in methods.values():
            operation["x-role"] = roles.get(operation["operationId"])
    return document
