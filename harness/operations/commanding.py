"""Asking a station's controller for something: write a command row, and wait for its answer."""

import uuid
from collections.abc import Callable
from typing import TypeVar

from sqlalchemy.exc import IntegrityError
from sqlalchemy.orm import defer
from sqlmodel import col, select, update

from db.stations import is_alive
from db.tables.control import Command, Station
from db.tables.runs import ENDED_STATES
from harness.answers import Document
from harness.errors import HarnessError, InputError
from harness.evidence.runs import find_run
from harness.workspace.workspace import Workspace

Answer = TypeVar("Answer")
TAKE_TIMEOUT_S = 30.0
ANSWER_TIMEOUT_S = 600.0


class RefusalError(InputError):
    """The controller found the command to be bad input."""

    def __init__(self, answer: Document) -> None:
        super().__init__(answer["error"])
        self.answer = answer


def controller_alive(workspace: Workspace, station: str) -> bool:
    with workspace.reading() as session:
        return is_alive(session.get(Station, station), workspace.path, workspace.clock.now())


def run_command(
    workspace: Workspace, run: int | str, name: str, gives: Callable[..., Answer], /, **arguments: object
) -> Answer:
    with workspace.reading() as session:
        found = find_run(session, run)
        repeated = session.exec(
            select(Command.id).where(Command.request_key == workspace.request_key)
        ).first()
    if found.state in ENDED_STATES and name != "extend" and not repeated:
        raise InputError(f"run {found.id} is {found.state}")
    return send_command(workspace, found.station, name, arguments, gives, found.id)


def send_command(
    workspace: Workspace,
    station: str,
    name: str,
    arguments: Document,
    gives: Callable[..., Answer],
    run_id: int | None = None,
) -> Answer:
    """`gives` is the type of the command's answer."""
    with workspace.turn():
        try:
            command_id = queue_command(workspace, station, name, arguments, run_id)
        except IntegrityError:  # the same request, twice at once
            command_id = queue_command(workspace, station, name, arguments, run_id)
        try:
            command = _await_answer(workspace, command_id, station)
        except BaseException:
            _withdraw(workspace, command_id)
            raise
    if command.state == "refused":
        raise RefusalError(command.answer)
    if command.state != "done":
        raise HarnessError(command.answer["error"])
    return gives(**command.answer)


def queue_command(
    workspace: Workspace, station: str, name: str, arguments: Document, run_id: int | None
) -> int:
    key, now = workspace.request_key or uuid.uuid4().hex, workspace.clock.now()
    with workspace.writing() as session:
        if earlier := session.exec(select(Command).where(Command.request_key == key)).first():
            if (earlier.name, earlier.actor) != (name, workspace.actor):
                raise InputError("this request's key was already used for another request")
            return earlier.id
        row = session.get(Station, station)
        if row is None or not is_alive(row, workspace.path, now):
            raise HarnessError(
                f"station {station!r} has no live controller, so nothing was done or queued. "
                "Start it with `harness serve`."
            )
        command = new_command(row, name, arguments, run_id, workspace, key)
        session.add(command)
        session.flush()
        return command.id


def _await_answer(workspace: Workspace, command_id: int, station: str) -> Command:
    asked_s = workspace.clock.monotonic()
    while True:
        workspace.wait()
        alive = controller_alive(workspace, station)
        with workspace.reading() as session:
            # The arguments can hold a tester's whole file.
            command = session.get_one(Command, command_id, options=[defer(Command.arguments)])  # type: ignore[arg-type]
        if command.state not in ("queued", "taken"):
            return command
        waited_s = workspace.clock.monotonic() - asked_s
        if command.state == "queued" and (not alive or waited_s > TAKE_TIMEOUT_S):
            _withdraw(workspace, command_id)
        elif not alive or waited_s > ANSWER_TIMEOUT_S:
            raise HarnessError(
                "the controller took the command and has not answered. "
                "Look at `harness run list` before you try again."
            )


def _withdraw(workspace: Workspace, command_id: int) -> None:
    answer = {"error": "the controller did not take the command, so it was withdrawn and nothing was done"}
    with workspace.writing() as session:
        queued = update(Command).where(col(Command.id) == command_id, col(Command.state) == "queued")
        session.exec(queued.values(state="withdrawn", answer=answer, answered_at=workspace.clock.now()))


def new_command(
    station: Station, name: str, arguments: Document, run_id: int | None, workspace: Workspace, key: str
) -> Command:
    return Command(
        request_key=key,
        station=station.name,
        session=station.session,
        name=name,
        run_id=run_id,
        arguments=arguments,
        actor=workspace.actor,
        state="queued",
        answer={},
        asked_at=workspace.clock.now(),
    )
