"""The controller's side of the command table: take a row, carry it out, answer it."""

import logging
from collections.abc import Callable, Mapping
from typing import Literal

from sqlmodel import col, select, update
from sqlmodel.sql.expression import SelectOfScalar

from db.errors import DatabaseError
from db.safe_request import SafeRequest
from db.tables.control import Command
from drivers.errors import InstrumentError
from sequences.commands import amend, bench, manual, run
from sequences.commands.change import Change
from sequences.config.problems import AdmissionError
from sequences.hardware.power import CalledOffError
from sequences.model.answers import BenchSafe
from sequences.model.state import CommandError
from sequences.runtime.station import LiveStation

log = logging.getLogger(__name__)
# Whoever asked has long stopped waiting, and would be surprised if it happened now.
STALE_COMMAND_S = 600.0
# These bring heat and bias back, so one that was asked for before a `bench safe` must not follow it.
SWITCHING_ON = ("start", "resume", "extend")
Answer = Mapping[str, object]  # as the row stores it, whatever the command
COMMANDS: dict[str, Callable[..., Answer | None]] = {
    "preflight": run.preflight,
    "start": run.start,
    "pause": run.pause,
    "resume": run.resume,
    "abort": run.abort,
    "read": run.read_now,
    "unload": manual.confirm_unload,
    "read-units": manual.read_units,
    "take-up-corrections": manual.take_up_corrections,
    "reload": manual.confirm_reload,
    "extend": run.extend,
    "amend": amend.amend,
    "refresh": run.refresh,
    "bench-check": bench.check_bench,
    "bench-trace": bench.switch_trace,
    "bench-safe": bench.make_safe,
}


class CommandQueue:
    def __init__(self, station: LiveStation) -> None:
        self._station = station
        self._safe_request = SafeRequest[BenchSafe](station.hardware.folder, station.name)
        # Built once and run without the ORM, since they are asked many times a second.
        self._next = (
            select(Command.id)
            .where(
                Command.state == "queued", Command.station == station.name, Command.session == station.session
            )
            .order_by(col(Command.id))
            .limit(1)
        )
        self._next_safety = self._next.where(Command.name == "bench-safe")

    def serve_safe_request(self) -> None:
        self._safe_request.serve(self._station.make_safe)

    def poll_for_safety(self) -> None:
        """Another station's `bench safe` does not queue behind a slow command, or behind the spool."""
        try:
            while command := self._take(self._next_safety):
                self._carry_out(command)
        except DatabaseError as error:
            log.debug("Commands wait: %s", error)

    def poll(self) -> None:
        self.serve_safe_request()
        station = self._station
        writer = station.state_writer.writer
        # A command reads the database, which must first hold all that the controller has done.
        if not writer.caught_up or writer.trouble:
            return
        try:
            if self._station.start_in_doubt:
                station.adopt_stored_runs(new=True)
                self._station.start_in_doubt = False
            while command := self._take(self._next):
                station.state_writer.queue.flush()
                station.made_safe_by = None
                self._carry_out(command)
        except DatabaseError as error:
            log.debug("Commands wait: %s", error)

    def _take(self, waiting: SelectOfScalar[int]) -> Command | None:
        database = self._station.database
        with database.connect() as connection:
            command_id = connection.scalar(waiting)
        if command_id is None:
            return None
        with database.reading() as session:
            command = session.get(Command, command_id)
        with database.writing() as session:
            # The person may be withdrawing it at this moment; only one of us wins.
            still_queued = update(Command).where(
                col(Command.id) == command_id, col(Command.state) == "queued"
            )
            taken = session.exec(still_queued.values(state="taken")).rowcount
        return command if taken else self._take(waiting)

    def _carry_out(self, command: Command) -> None:
        clock = self._station.hardware.clock
        with Change(self._station, command.actor, command.id, command.run_id or 0) as change:
            state, answer = self._attempt(change, command)
            while state == "done" and change.start_again():
                state, answer = self._attempt(change, command)
            if state != "done":
                change.discard()
            change.pending.put(
                "command", "update", id=command.id, state=state, answer=answer, answered_at=clock.now()
            )
            change.commit()
        log.info("%s asked for %s: %s", command.actor, command.name, answer.get("error", state))

    def _attempt(
        self, change: Change, command: Command
    ) -> tuple[Literal["done", "refused", "failed"], Answer]:
        waited_s = (change.pending.at - command.asked_at).total_seconds()
        if waited_s > STALE_COMMAND_S and command.name != "refresh":
            return "failed", {
                "error": f"it waited {waited_s:.0f} s, or the computers' clocks differ; ask again"
            }
        station = self._station
        safe_for_s = station.hardware.clock.monotonic() - station.made_safe_at_s
        if command.name in SWITCHING_ON and waited_s > safe_for_s + 0.001:
            return "failed", {"error": "the bench was made safe after this was asked for; ask again"}
        if command.name not in COMMANDS:
            return "failed", {"error": f"this station's program does not know the command {command.name!r}"}
        try:
            return "done", COMMANDS[command.name](change, **command.arguments) or {}
        except AdmissionError as error:
            return "refused", {
                "error": str(error),
                "problems": [problem._asdict() for problem in error.problems],
            }
        except CalledOffError:
            return "failed", {"error": "the bench was made safe meanwhile, so nothing was stored"}
        except CommandError as error:
            return "refused", {"error": str(error)}
        except (InstrumentError, DatabaseError) as error:
            self._station.start_in_doubt = True
            return "failed", {"error": str(error)}
        except Exception as error:
            log.exception("Command %s", command.id)
            return "failed", {"error": f"the controller failed: {error!r}"}
