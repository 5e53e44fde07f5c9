"""A failure as a status and a sentence: JSON for programs, and a page for people."""

import logging
import os
import re
from collections.abc import Mapping
from typing import Any
from urllib.parse import urlencode

from fastapi import Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import HTMLResponse, JSONResponse, RedirectResponse
from pydantic import ValidationError
from starlette.exceptions import HTTPException

from harness.errors import HarnessError, InputError
from harness.web.templating import TEMPLATES

log = logging.getLogger(__name__)
FOR_PROGRAMS = ("/api", "/metrics", "/openapi.json")
_NO_SUCH_THING = re.compile(
    r"there is no (run|alarm|account|token|plan|attachment|outside result) "
    r"|\w+( \d+)? has no (unit|qualification|part file) "
)
_ADVICE = {
    400: ("That was not accepted", "Go back, correct it and send it again."),
    403: ("Not allowed", "Ask an engineer to do it, or to change your role."),
    404: ("Not found", "Check the address, or start again from the overview."),
    413: ("Too large", "Split the file, or use the command line on the station."),
    503: ("That could not be done", "Check that the station's controller and its database are up."),
}
_UNFORESEEN = ("Something went wrong", "Runs are not affected. Try again, or start from the overview.")


def explain(request: Request, error: Exception) -> tuple[int, str]:
    if isinstance(error, HTTPException):
        return error.status_code, str(error.detail)
    if isinstance(error, RequestValidationError | ValidationError):
        return 400, "; ".join(_describe_problem(problem) for problem in error.errors()[:5])
    if not isinstance(error, HarnessError):
        return 500, "the server failed; the station's log has the details"
    text = str(error).replace(f"{request.app.state.lab.path}{os.sep}", "")
    if isinstance(error, InputError):
        return 404 if _NO_SUCH_THING.match(text) else 400, text
    return 503, text


def _describe_problem(problem: Mapping[str, Any]) -> str:
    place = ".".join(str(part) for part in problem["loc"] if part not in ("query", "body", "path"))
    cause = "there is no such option" if problem["type"] == "extra_forbidden" else problem["msg"]
    return f"{place or 'the request'}: {cause.removeprefix('Value error, ')}"


def failure_response(request: Request, error: Exception) -> Response:
    status, text = explain(request, error)
    if status == 500:
        log.error("%s %r failed", request.method, request.url.path, exc_info=error)
    headers = error.headers if isinstance(error, HTTPException) else None
    query = request.query_params
    if request.url.path.startswith(FOR_PROGRAMS) or "x-poll" in request.headers or "charts" in query:
        return JSONResponse({"error": text.encode(errors="replace").decode()}, status, headers)
    if status == 401:
        wanted = f"{request.url.path}?{query}".rstrip("?") if request.method == "GET" else "/"
        return RedirectResponse(f"/login?{urlencode({'next': wanted})}", 303)
    title, advice = _ADVICE.get(status, _UNFORESEEN)
    page = TEMPLATES.get_template("failure.html").render(title=title, text=text, advice=advice)
    return HTMLResponse(page, status, headers)
