"""Declaring a route. Each names the least role that may use it, which is checked before its body is read."""

import hashlib
import json
import logging
from collections.abc import Callable, Coroutine, Sequence
from dataclasses import dataclass, field
from inspect import Signature, iscoroutinefunction, signature
from typing import Annotated, Any, TypeVar

from fastapi import Depends, FastAPI, HTTPException, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.routing import APIRoute
from starlette.types import Message

from harness.accounts.accounts import note_access
from harness.errors import HarnessError
from harness.lab import Lab
from harness.options import is_declaration
from harness.web.answers import answer
from harness.web.failures import explain, failure_response
from harness.web.guard import SAFE_METHODS
from harness.web.options import arguments, model_of
from harness.web.sessions import CALENDAR_FEED, Person, Sessions, address_of
from harness.web.traffic import Traffic

log = logging.getLogger(__name__)
Endpoint = TypeVar("Endpoint", bound=Callable[..., Any])
Handler = Callable[[Request], Coroutine[Any, Any, Response]]

ANYONE = "anyone"
MOST_BODY_BYTES = 2**20
MOST_UPLOAD_BYTES = 64 * 2**20
MOST_FORM_FIELDS = 2000
MOST_FILES = 1000
FORM_TYPES = ("application/x-www-form-urlencoded", "multipart/form-data")


@dataclass(frozen=True)
class Route:
    method: str
    path: str
    role: str
    endpoint: Callable[..., Any]
    offers: Sequence[str]  # the methods of `Lab` that it stands for
    upload: bool
    slow: bool  # it waits for another process, so it takes no reader's place
    media_types: Sequence[str]  # of a download


@dataclass
class Routes:
    """One module's routes. Those with a `topic` are the API's, and are described at /openapi.json.

    An endpoint returns a `Response`, or an answer, which is sent as JSON and described by its annotation.
    """

    topic: str | None = None
    declared: list[Route] = field(default_factory=list)

    def on(
        self,
        method_and_path: str,
        role: str,
        *offers: str,
        upload: bool = False,
        slow: bool = False,
        media_types: Sequence[str] = (),
    ) -> Callable[[Endpoint], Endpoint]:
        def declare(endpoint: Endpoint) -> Endpoint:
            method, path = method_and_path.split()
            self.declared.append(Route(method, path, role, endpoint, offers, upload, slow, media_types))
            return endpoint

        return declare

    def add_to(self, app: FastAPI) -> None:
        for route in self.declared:
            app.router.add_api_route(
                route.path,
                _adapted(route.endpoint),
                methods=[route.method],
                response_model=None,
                include_in_schema=self.topic is not None,
                tags=[self.topic or ""],
                operation_id=route.endpoint.__name__,
                openapi_extra={"x-role": route.role},
                route_class_override=_guarded(route),
            )


def _adapted(endpoint: Callable[..., Any]) -> Callable[..., Any]:
    """Declared options arrive as a dict, and an answer leaves as JSON."""
    if iscoroutinefunction(endpoint):
        return endpoint
    parameters, declarations = dict(signature(endpoint).parameters), {}
    for name, parameter in parameters.items():
        if is_declaration(parameter.annotation):
            declarations[name], source = parameter.annotation, parameter.annotation.__metadata__[-1]
            parameters[name] = parameter.replace(annotation=Annotated[model_of(declarations[name]), source])

    def adapted(**given: Any) -> Response:
        result = endpoint(**given | {name: arguments(own, given[name]) for name, own in declarations.items()})
        return result if isinstance(result, Response) else answer(result)

    adapted.__name__, adapted.__doc__ = endpoint.__name__, endpoint.__doc__
    vars(adapted)["__signature__"] = Signature(list(parameters.values()))
    return adapted


def _guarded(route: Route) -> type[APIRoute]:
    class GuardedRoute(APIRoute):
        def get_route_handler(self) -> Handler:
            handler = super().get_route_handler()

            async def guarded(request: Request) -> Response:
                try:
                    return await _admit(route, request, handler)
                except Exception as error:
                    return failure_response(request, error)

            return guarded

    return GuardedRoute


async def _admit(route: Route, request: Request, handler: Handler) -> Response:
    sessions: Sessions = request.app.state.sessions
    traffic: Traffic = request.app.state.traffic
    request.state.key = request.state.person = None
    if route.role == ANYONE:
        return await handler(_limited(request, MOST_BODY_BYTES // 256))
    person = request.state.person = await run_in_threadpool(sessions.identify, request)
    if person is None:
        scheme = 'Basic realm="an API token as the password"' if route.path == CALENDAR_FEED else "Bearer"
        raise HTTPException(401, "sign in, or send an API token", {"WWW-Authenticate": scheme})
    if not person.may(route.role):
        if route.method not in SAFE_METHODS:
            await run_in_threadpool(_record, request, "refused: role too low")
        raise HTTPException(403, f"this needs the role {route.role}, and {person.name} is {person.role}")
    if route.method not in SAFE_METHODS:
        limited = _limited(request, MOST_UPLOAD_BYTES if route.upload else MOST_BODY_BYTES)
        request.state.key = await _request_key(limited, person)
        return await traffic.act(request.state.key, lambda: _recorded(limited, handler))
    if route.slow:
        return await handler(request)
    if is_poll(request) and "download" not in request.query_params:
        return await traffic.poll((str(request.url), person.role), lambda: handler(request))
    return await traffic.read(lambda: handler(request))


def is_poll(request: Request) -> bool:
    """A page refreshing itself. Its answer is shared between people of one role, so it must name none."""
    return "x-poll" in request.headers and not request.url.path.startswith(("/api", "/account"))


def _limited(request: Request, most_bytes: int) -> Request:
    too_large = HTTPException(413, f"the request is larger than the limit of {most_bytes / 2**20:.3g} MB")
    if int(request.headers.get("content-length", 0)) > most_bytes:
        raise too_large
    received = 0

    async def receive() -> Message:
        nonlocal received
        message = await request.receive()
        received += len(message.get("body", b""))
        if received > most_bytes:
            raise too_large
        return message

    return Request(request.scope, receive)


async def _request_key(request: Request, person: Person) -> str | None:
    """It covers what is asked, so a form that was changed and sent again is a new request."""
    key, asked = request.headers.get("idempotency-key"), hashlib.sha256()
    if request.headers.get("content-type", "").startswith(FORM_TYPES):
        form = await request.form(max_files=MOST_FILES, max_fields=MOST_FORM_FIELDS)
        key = key or str(form.get("key", ""))
        for name, value in form.multi_items():
            if not isinstance(value, str):
                while chunk := await value.read(2**20):
                    asked.update(chunk)
                await value.seek(0)
            asked.update(json.dumps([name, value if isinstance(value, str) else value.filename]).encode())
    else:
        asked.update(await request.body())
    asked.update(json.dumps([key, person.name, request.method, request.url.path, request.url.query]).encode())
    return asked.hexdigest() if key else None


async def _recorded(request: Request, handler: Handler) -> Response:
    try:
        response = await handler(request)
        outcome = "done" if response.status_code < 400 else "refused"
    except Exception as error:
        response, outcome = failure_response(request, error), f"refused: {explain(request, error)[1]}"
    await run_in_threadpool(_record, request, outcome)
    return response


def _record(request: Request, outcome: str) -> None:
    lab = acting_lab(request)
    try:
        with lab.workspace.writing() as session:
            note_access(
                lab.workspace, session, f"{request.method} {request.url.path}", outcome, address_of(request)
            )
    except HarnessError as error:
        log.warning("%s %s by %s was not recorded: %s", request.method, request.url.path, lab.actor, error)


def acting_lab(request: Request) -> Lab:
    lab: Lab = request.app.state.lab
    return Lab(lab.workspace.acting_as(request.state.person.name, request.state.key))


async def _acting_lab(request: Request) -> Lab:
    return acting_lab(request)


async def _person(request: Request) -> Person:
    person: Person = request.state.person
    return person


ActingLab = Annotated[Lab, Depends(_acting_lab)]
Asker = Annotated[Person, Depends(_person)]
