"""Put the application together, with `/docs`: Swagger UI, served from here so it needs no web."""

from importlib.metadata import version
from importlib.resources import files

from fastapi import APIRouter, FastAPI, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import RedirectResponse
from starlette.exceptions import HTTPException

from supplier_service.access.refusals import Refusal
from supplier_service.api import routes
from supplier_service.api.guard import AppState
from supplier_service.api.observer import Observer, refuse

_DESCRIPTION = """
A buyer asks how its pattern of orders moves the supplier's cost, finds terms that are cheaper
for the two together, and signs them in return for a rebate. Money is counted for one slot, the
period in which one order is placed. Every refusal is a `Problem`.
"""


def create_app(state: AppState) -> FastAPI:
    """Return the ASGI application."""
    app = FastAPI(
        title="Supplier service",
        description=_DESCRIPTION,
        version=version("supply-contracts"),
        lifespan=lambda _: state.solver.backend.running(),
        # The observer hands every other exception to `refuse`.
        exception_handlers={HTTPException: refuse, RequestValidationError: refuse},
        generate_unique_id_function=lambda route: route.name,
        separate_input_output_schemas=False,
        redirect_slashes=False,
        docs_url=None,
        redoc_url=None,
    )
    app.state.shared = state
    app.include_router(routes.for_anyone)
    app.include_router(routes.for_buyers)
    app.include_router(_docs)
    app.add_middleware(Observer)
    return app


_ASSETS = {"swagger-ui.css": "text/css", "swagger-ui-bundle.js": "text/javascript"}
_PAGE = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<title>Supplier service</title>
<link rel="icon" href="data:,">
<link rel="stylesheet" href="docs/swagger-ui.css">
<div id="routes"></div>
<script src="docs/swagger-ui-bundle.js"></script>
<script>
  // A proxy may have put the service under a path, which only the browser knows.
  const servers = [{url: new URL(".", location).href}];
  fetch("openapi.json").then(reply => reply.json()).then(schema =>
    SwaggerUIBundle({spec: {...schema, servers}, dom_id: "#routes", validatorUrl: null}));
</script>
"""

_docs = APIRouter(include_in_schema=False)


@_docs.api_route("/", methods=["GET", "HEAD"])
async def root() -> Response:
    """Lead a browser to the page."""
    return RedirectResponse("docs")


@_docs.api_route("/docs", methods=["GET", "HEAD"])
async def page() -> Response:
    """Return the page that shows the schema."""
    return Response(_PAGE, media_type="text/html")


@_docs.get("/docs/{name}")
def asset(name: str) -> Response:
    """Return one of Swagger UI's files."""
    if name not in _ASSETS:
        raise Refusal("not_found")
    content = (files("fastapi_offline") / "static" / name).read_bytes()
    return Response(content, headers={"Cache-Control": "max-age=86400"}, media_type=_ASSETS[name])
