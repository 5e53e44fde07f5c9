"""The web application: every route, behind the guard."""

from importlib.metadata import version

from fastapi import FastAPI, Request, Response
from starlette.exceptions import HTTPException

from harness.lab import Lab
from harness.web import assets
from harness.web.answers import answer
from harness.web.api import accounts, data, reports, runs, station, statistics
from harness.web.api import records as records_api
from harness.web.failures import failure_response
from harness.web.guard import Guard
from harness.web.openapi import describe
from harness.web.pages import (
    account,
    analysis,
    bench,
    calendar,
    downloads,
    imports,
    issued,
    messages,
    overview,
    plans,
    readout,
    records,
    run,
    sizing,
    start,
    studies,
    unit,
)
from harness.web.routes import Routes
from harness.web.sessions import Sessions
from harness.web.traffic import Traffic

_own = Routes()
_API = (runs, station, statistics, data, records_api, reports, accounts)
_OPERATING = (overview, plans, start, run, unit, readout, calendar, bench, messages)
_PAGES = (*_OPERATING, sizing, analysis, studies, records, downloads, imports, issued, account)
ALL_ROUTES: list[Routes] = [_own, assets.routes, *(module.routes for module in (*_API, *_PAGES))]

DESCRIPTION = (
    "Each operation names the least role that may use it in `x-role`. A failure answers "
    '`{"error": "..."}`. A request repeated under one `Idempotency-Key` header acts once.'
)


def create_app(lab: Lab, names: frozenset[str], *, local_only: bool) -> FastAPI:
    """`names` are what a request's Host may say. Only a `local_only` server is open without accounts."""
    app = FastAPI(
        title="stress-harness",
        version=version("stress-harness"),
        description=DESCRIPTION,
        openapi_url=None,
        redirect_slashes=False,
    )
    app.state.lab, app.state.traffic = lab, Traffic()
    app.state.sessions = Sessions(lab, local_only=local_only)
    for routes in ALL_ROUTES:
        routes.add_to(app)
    app.add_exception_handler(HTTPException, failure_response)
    app.add_middleware(Guard, names=names)
    return app


@_own.on("GET /openapi.json", "viewer")
def describe_api(request: Request) -> Response:
    return answer(describe(request.app, ALL_ROUTES))
