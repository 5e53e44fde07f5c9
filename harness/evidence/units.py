"""Which unit sits in which socket, and what was read from it."""

from collections.abc import Sequence
from typing import NamedTuple

from sqlalchemy import ColumnElement, func
from sqlalchemy import select as select_columns
from sqlmodel import Session, col, select

from db.tables.evidence import Readout
from db.tables.runs import BoardLoad, Cell, Lot, Placement, Unit
from harness.errors import InputError


class SeatedUnit(NamedTuple):
    placement_id: int
    load_id: int
    unit_id: int
    cell: str
    board: str
    socket: int
    lot: str
    serial: str
    control: bool


def units_of(session: Session, *run_ids: int) -> dict[int, SeatedUnit]:
    """By placement, in that order, with the control units."""
    return {unit.placement_id: unit for unit in _seated(session, col(BoardLoad.run_id).in_(run_ids))}


def count_stressed_units(session: Session, run_id: int) -> dict[int, int]:
    """By board load."""
    query = select(Placement.load_id, func.count()).join(BoardLoad).group_by(col(Placement.load_id))
    return dict(session.exec(query.where(BoardLoad.run_id == run_id, ~col(Placement.control))).all())


def find_unit(session: Session, run_id: int, serial: str) -> SeatedUnit:
    named = col(Unit.serial) == serial.strip().replace("\0", "")
    if found := _seated(session, col(BoardLoad.run_id) == run_id, named):
        return found[0]
    raise InputError(f"run {run_id} has no unit with serial number {serial!r}")


def readouts_of(session: Session, placement_id: int) -> Sequence[Readout]:
    """Oldest first, with the attempts that a later one superseded."""
    query = select(Readout).where(Readout.placement_id == placement_id)
    return session.exec(query.order_by(col(Readout.id))).all()


def seats_of_unit(session: Session, unit_id: int) -> list[tuple[int, SeatedUnit]]:
    """In every run, with the run's id."""
    seats = _seated(session, col(Placement.unit_id) == unit_id)
    query = select(BoardLoad.id, BoardLoad.run_id).where(
        col(BoardLoad.id).in_([own.load_id for own in seats])
    )
    runs = dict(session.exec(query).all())
    return [(runs[seat.load_id], seat) for seat in seats]


def last_read_point_of(session: Session, placement_id: int) -> int:
    query = select(func.max(Readout.read_point)).where(Readout.placement_id == placement_id)
    return session.exec(query).one() or 0


def _seated(session: Session, *conditions: ColumnElement[bool]) -> list[SeatedUnit]:
    ids = (Placement.id, Placement.load_id, Placement.unit_id)
    rest = (Cell.name, BoardLoad.board, Placement.socket, Lot.name, Unit.serial, Placement.control)
    query = select_columns(*map(col, (*ids, *rest))).select_from(Placement)
    query = query.join(BoardLoad).join(Cell).join(Unit).join(Lot).where(*conditions)
    return [SeatedUnit(*row) for row in session.execute(query.order_by(col(Placement.id)))]
