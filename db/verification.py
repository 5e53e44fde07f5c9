"""Checking that a database is sound, and that its evidence is as it was stored."""

import hashlib
import json
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field

from sqlalchemy import JSON, Connection, Text, cast, distinct, func, select, text
from sqlmodel import SQLModel, col

from db.copying import rows_at_a_time
from db.replay import EVIDENCE_LOST
from db.rows import readout_digest
from db.seals import BrokenSeal, broken_seals
from db.tables.control import Event
from db.tables.evidence import Readout, ReadPoint
from db.tables.imports import ImportedFile
from db.tables.reports import IssuedReport
from db.tables.runs import BoardLoad, Placement, Unit
from db.tables.watching import WatchRound

EVIDENCE_TABLES = (
    "readout",
    "read_point",
    "finding",
    "watch_round",
    "sighting",
    "gap_acceptance",
    "event",
    "imported_file",
    "issued_report",
    "outside_result",
    "outside_file",
    "outside_withdrawal",
    "case_entry",
)
MOST_PROBLEMS = 100
_PLACES = {
    "run": "SELECT id AS run FROM run WHERE id = :id",
    "cell": "SELECT run_id AS run, name AS cell FROM cell WHERE id = :id",
    "board_load": "SELECT run_id AS run, board FROM board_load WHERE id = :id",
    "channel": "SELECT run_id AS run, channel.name AS channel FROM channel "
    "JOIN cell ON cell.id = cell_id WHERE channel.id = :id",
}


@dataclass
class Verdict:
    readouts: int = 0
    files: int = 0
    problems: list[str] = field(default_factory=list)


def verify_database(connection: Connection) -> Verdict:
    verdict = Verdict()
    if connection.dialect.name == "sqlite":
        verdict.problems += _damage(connection)
    if not verdict.problems:
        verdict.problems += _missing_guards(connection)
        verdict.problems += _changed_readouts(connection, verdict)
        verdict.problems += _missing_readouts(connection)
        verdict.problems += _changed_traces(connection)
        verdict.problems += _changed_files(connection, verdict)
        verdict.problems += _changed_reports(connection)
        verdict.problems += (_worded(connection, seal) for seal in broken_seals(connection))
        verdict.problems += connection.scalars(
            select(col(Event.text)).where(col(Event.kind) == EVIDENCE_LOST)
        )
    if (more := len(verdict.problems) - MOST_PROBLEMS) > 0:
        verdict.problems[MOST_PROBLEMS:] = [f"and {more} more"]
    return verdict


def _damage(connection: Connection) -> Iterator[str]:
    for (line,) in connection.exec_driver_sql("PRAGMA integrity_check"):
        if line != "ok":
            yield f"the file is damaged: {line}"
    for table, row, parent, _ in connection.exec_driver_sql("PRAGMA foreign_key_check"):
        yield f"row {row} of {table} refers to a {parent} that is gone"


def _missing_guards(connection: Connection) -> Iterator[str]:
    if connection.dialect.name == "sqlite":
        query, changes = "SELECT name FROM sqlite_master WHERE type = 'trigger'", ["update", "delete"]
    else:
        query = "SELECT tgname FROM pg_trigger WHERE tgenabled <> 'D' AND pg_table_is_visible(tgrelid)"
        changes = ["change"]
    triggers = set(connection.exec_driver_sql(query).scalars())
    for table in EVIDENCE_TABLES:
        if any(f"{table}_no_{change}" not in triggers for change in changes):
            yield f"the trigger that keeps the table {table} from being changed is gone"


def _worded(connection: Connection, seal: BrokenSeal) -> str:
    query = _PLACES.get(seal.scope_table or "")
    place = connection.execute(text(query), {"id": seal.scope}).first() if query else None
    where = "" if place is None else ", ".join(f"{k} {v}" for k, v in zip(place._fields, place, strict=True))
    count = f"{abs(seal.extra_rows):,} {'row' if abs(seal.extra_rows) == 1 else 'rows'}"
    what = (
        f": {count} {'more' if seal.extra_rows > 0 else 'fewer'} than were stored" if seal.extra_rows else ""
    )
    return f"{where}{': ' * bool(where)}the table {seal.table} was changed outside this program{what}"


def _changed_readouts(connection: Connection, verdict: Verdict) -> Iterator[str]:
    table = SQLModel.metadata.tables["readout"]
    # Parsed here, so that one unreadable row does not end the check.
    as_text = [column.name for column in table.columns if isinstance(column.type, JSON)]
    columns = [cast(c, Text).label(c.name) if c.name in as_text else c for c in table.columns]
    changed = []
    query = select(*columns).execution_options(yield_per=rows_at_a_time(table))
    for row in connection.execute(query).mappings():
        verdict.readouts += 1
        try:
            digest = readout_digest({**row, **{name: json.loads(row[name]) for name in as_text}})
        except (TypeError, ValueError):
            digest = None
        if digest != row["sha256"]:
            changed.append(row["id"])
    places = (
        select(col(BoardLoad.run_id), col(Unit.serial), col(Readout.read_point))
        .select_from(Readout)
        .join(BoardLoad, col(BoardLoad.id) == Readout.load_id)
        .join(Placement, col(Placement.id) == Readout.placement_id)
        .join(Unit)
    )
    for readout_id in changed:
        run, serial, point = connection.execute(places.where(col(Readout.id) == readout_id)).one()
        yield f"readout {readout_id} (run {run}, unit {serial}, read point {point}) does not match its hash"


def _missing_readouts(connection: Connection) -> Iterator[str]:
    stored = (
        select(func.count(distinct(col(Readout.placement_id))))
        .join(Placement, col(Placement.id) == Readout.placement_id)
        .where(col(Readout.load_id) == ReadPoint.load_id, col(Readout.read_point) == ReadPoint.number)
        .where(~col(Placement.control))
        .scalar_subquery()
    )
    query = select(
        col(BoardLoad.run_id), col(BoardLoad.board), col(ReadPoint.number), col(ReadPoint.units_read), stored
    ).join_from(ReadPoint, BoardLoad)
    for run, board, number, read, found in connection.execute(query):
        if found < read:
            yield f"run {run}, board {board}, read point {number}: {read} units were read, {found} are stored"


def _changed_traces(connection: Connection) -> Iterator[str]:
    query = select(col(WatchRound.load_id), col(WatchRound.crc32), col(WatchRound.by_socket))
    changed = {
        load_id
        for load_id, crc32, values in connection.execute(query.execution_options(yield_per=500))
        if not isinstance(values, bytes) or zlib.crc32(values) != crc32
    }
    return (_worded(connection, BrokenSeal("watch_round", "board_load", load, 0)) for load in sorted(changed))


def _changed_reports(connection: Connection) -> Iterator[str]:
    for row in connection.execute(select(IssuedReport).execution_options(yield_per=1)):
        files = (row.pdf, row.pdf_sha256), (row.html, row.html_sha256)
        if any(not isinstance(own, bytes) or hashlib.sha256(own).hexdigest() != sha for own, sha in files):
            yield f"the issued report {row.number}, revision {row.revision}, does not match its hash"


def _changed_files(connection: Connection, verdict: Verdict) -> Iterator[str]:
    query = select(col(ImportedFile.name), col(ImportedFile.sha256), col(ImportedFile.content))
    for name, digest, content in connection.execute(query.execution_options(yield_per=1)):
        verdict.files += 1
        if not isinstance(content, bytes) or hashlib.sha256(content).hexdigest() != digest:
            yield f"the imported file {name} does not match its hash"
