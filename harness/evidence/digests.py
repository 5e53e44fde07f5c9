"""Hashes of the records behind a report. They hold no ids, and name their columns, so that they stay the
same after an upgrade and in another database."""

import hashlib
import json
from collections.abc import Iterable, Mapping, Sequence
from datetime import UTC, date, datetime

from sqlalchemy import select
from sqlmodel import Session, SQLModel, col

from db.tables.evidence import Amendment
from db.tables.runs import Run
from harness.answers.cases import Case
from harness.answers.qualifications import ResultFromOutside
from harness.evidence.runs import instruments_of, loads_of
from harness.evidence.studies import Shipments, imported_rows
from harness.evidence.units import units_of
from harness.evidence.watching import sightings_of

# What people call each kind of a board's records: its table, and the columns that count.
_RECORDS = {
    "readouts": ("readout", "placement_id sha256"),
    "read points": (
        "read_point",
        "number stage planned hours cycles units_read window_missed completed_at hot_unbiased_hours",
    ),
    "findings": ("finding", "placement_id kind last_good mechanism reason actor at"),
    "credited hours": (
        "exposure",
        "interval_number gap temperature_tenths_c seconds volt_seconds humidity_percent_seconds",
    ),
    "uncredited time": ("uncredited_span", "number kind reason started_at ended_at seconds"),
    "accepted time": ("gap_acceptance", "span_number seconds reason actor at"),
}
_HISTORY = (
    "family part_number test group_name temperature_c voltage_v humidity_percent hours units "
    "failures mechanism"
)
_OUTSIDE = "test part condition lot units rejects passed_serials length source done_on note actor at"


def record_digests(
    session: Session, runs: Sequence[Run], files: Iterable[str], shipments: Mapping[str, Shipments]
) -> dict[str, str]:
    """By kind of record, of the runs and of the history that was imported from `files`."""
    ids, uuids, files = [run.id for run in runs], {run.id: run.uuid for run in runs}, set(files)
    boards = {load.id: (uuids[load.run_id], load.board) for load in loads_of(session, *ids)}
    units = units_of(session, *ids)
    digests = {
        "plans": _digest((run.uuid, run.plan_text, run.data_label, run.started_at) for run in runs),
        "amendments": _digest(
            (uuids[own.run_id], json.dumps(own.changes, sort_keys=True), own.reason, own.actor, own.at)
            for own in session.scalars(select(Amendment).where(col(Amendment.run_id).in_(ids)))
        ),
        "units": _digest((*boards[u.load_id], u.socket, u.lot, u.serial, u.control) for u in units.values()),
        "instruments": _digest(
            (uuids[run], own.name, own.maker, own.model, own.serial_number, own.calibration_due)
            for run in ids
            for own in instruments_of(session, run)
        ),
        "imported history": _digest(
            [getattr(row, name) for name in _HISTORY.split()]
            for row, file in imported_rows(session)
            if file in files
        ),
        "shipments": _digest(
            (family, month, *counts) for family, own in shipments.items() for month, counts in own.items()
        ),
    }
    for kind, (name, columns) in _RECORDS.items():
        table, of_unit = SQLModel.metadata.tables[name], columns.startswith("placement_id")
        query = select(table.c.load_id, *(table.c[column] for column in columns.split()))
        digests[kind] = _digest(
            (*boards[load], units[first].socket if of_unit else first, *rest)
            for load, first, *rest in session.execute(query.where(table.c.load_id.in_(boards)))
        )
    # Only where there are any, so that a report that was issued without them keeps its digest.
    if sightings := sightings_of(session, boards):
        digests["sightings"] = _digest(
            (*boards[own.load_id], units[own.placement_id].socket, own.good_hours, own.bad_hours, own.result)
            for own in sightings
        )
    return digests


def attached_digests(
    runs: Sequence[Run], cases: Sequence[Case], outside: Sequence[ResultFromOutside]
) -> dict[str, str]:
    """A kind with no record is left out, so that an earlier report keeps its digest."""
    uuids = {run.id: run.uuid for run in runs}
    rows: dict[str, list[Sequence[object]]] = {
        "failure analysis": [
            (
                uuids[case["run"]],
                case["serial"],
                step["state"],
                step["owner"],
                step["conclusion"],
                step["note"],
                step["attached"] and step["attached"]["sha256"],
                step["actor"],
                step["at"],
            )
            for case in cases
            for step in case["steps"]
        ],
        "results from elsewhere": [
            (
                *(own.get(name) for name in _OUTSIDE.split()),
                sorted(file["sha256"] for file in own["files"]),
                own["withdrawn"] and own["withdrawn"]["reason"],
            )
            for own in outside
        ],
    }
    return {kind: _digest(own) for kind, own in rows.items() if own}


def whole_digest(digests: dict[str, str]) -> str:
    return _digest(digests.items())


def _digest(rows: Iterable[Sequence[object]]) -> str:
    """The same in any order of rows."""
    hashes = sorted(hashlib.sha256(ascii([*map(_plain, row)]).encode()).digest() for row in rows)
    return hashlib.sha256(b"".join(hashes)).hexdigest()


def _plain(value: object) -> object:
    if isinstance(value, datetime):
        value = value.astimezone(UTC)
    if isinstance(value, date):
        return value.isoformat()
    return float(value) + 0.0 if isinstance(value, int | float) else value
