"""Storing a new run: its cells, boards, units and channels."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict
from itertools import count
from typing import TypeVar

from sqlmodel import Session, SQLModel, select

from db.tables.runs import BoardLoad, Cell, CellStage, Lot, Placement, Run, RunInstrument, Unit
from db.tables.samples import Channel
from drivers.capabilities import Identity
from sequences.config.bench import Bench, Board
from sequences.config.plan import CellSettings, Plan
from sequences.config.program import StageProgram, cell_names, compile_cell
from sequences.model.state import LoadState

Stored = TypeVar("Stored", bound=SQLModel)
CONTROL_LOT = "(control)"


def enrol(session: Session, run: Run, plan: Plan, bench: Bench, identities: Mapping[str, Identity]) -> None:
    _stored(session, run)
    for name, identity in identities.items():
        due = bench.instrument[name].calibration_due
        session.add(RunInstrument(run_id=run.id, name=name, calibration_due=due, **asdict(identity)))
    register = _Register(
        session, {serial for cell in plan.cell for lot in cell.lots for serial in lot.serials or ()}
    )
    for name, settings in zip(cell_names(plan), plan.cell, strict=True):
        cell = _stored(session, Cell(run_id=run.id, name=name, chamber=settings.chamber))
        boards = {lot.board: bench.board[lot.board] for lot in settings.lots}
        for number, stage in enumerate(compile_cell(plan, settings, run.attachments)):
            session.add(_cell_stage(cell, number, stage, next(iter(boards.values()))))
        series = ["temperature_c", "setpoint_c"]
        series += ["sensor_c"] * bool(bench.chamber[cell.chamber].sensor)
        series += ["humidity_percent"] * bool(settings.humidity_percent)
        session.add_all(Channel(cell_id=cell.id, name=name) for name in series)
        for board_name, board in boards.items():
            state = LoadState(
                wiring=board.connections, rails_v={rail.name: rail.voltage_v for rail in board.rail}
            )
            load = BoardLoad(
                run_id=run.id,
                cell_id=cell.id,
                board=board_name,
                status=state.status,
                progress=state.to_json(),
            )
            _seat_units(register, _stored(session, load), board, settings, plan)
            series = [
                f"{rail.name}.{quantity}" for rail in board.rail for quantity in ("voltage_v", "current_a")
            ]
            series += ["board_c"] * bool(board.thermocouple) + ["junction_c"] * bool(
                plan.part.theta_ja_c_per_w
            )
            series += [f"condition.{name}" for name in bench.conditions_of(cell.chamber, board_name)]
            session.add_all(Channel(cell_id=cell.id, load_id=load.id, name=name) for name in series)


def _stored(session: Session, row: Stored) -> Stored:
    session.add(row)
    session.flush()
    return row


def _cell_stage(cell: Cell, number: int, stage: StageProgram, board: Board) -> CellStage:
    return CellStage(
        cell_id=cell.id,
        stage=number,
        test=stage.test,
        counted_in=stage.counted_in,
        read_points=list(stage.points),
        temperature_c=stage.nominal_c,
        low_c=(stage.cold_band_c or stage.band_c).low,
        high_c=stage.band_c.high,
        at_junction=stage.at_junction,
        voltage_v=stage.stress_voltage_v(board, board.rail[0]) if stage.bias and board.rail else None,
        humidity_percent=stage.humidity_percent,
    )


class _Register:
    """Finds or makes lots and units. A unit without a given serial number gets its lot's next free one."""

    def __init__(self, session: Session, taken: set[str]) -> None:
        self.session, self._taken = session, taken

    def units(self, part_number: str, lot_name: str, serials: list[str] | None, number: int) -> list[Unit]:
        lot = self.session.exec(
            select(Lot).where(Lot.part_number == part_number, Lot.name == lot_name)
        ).first()
        lot = lot or _stored(self.session, Lot(name=lot_name, part_number=part_number))
        known = {unit.serial: unit for unit in self.session.exec(select(Unit).where(Unit.lot_id == lot.id))}
        if serials is None:
            candidates: Iterator[str] = (f"{lot_name}-{index:03d}" for index in count(1))
            free = (serial for serial in candidates if serial not in known and serial not in self._taken)
            serials = [next(free) for _ in range(number)]
        units = [known.get(serial) or Unit(lot_id=lot.id, serial=serial) for serial in serials]
        self.session.add_all(units)
        self.session.flush()
        return units


def _seat_units(register: _Register, load: BoardLoad, board: Board, cell: CellSettings, plan: Plan) -> None:
    units = [
        unit
        for lot in cell.lots
        if lot.board == load.board
        for unit in register.units(plan.part_number_of(lot.name), lot.name, lot.serials, lot.count)
    ]
    seats = [(unit, socket, False) for unit, socket in zip(units, board.unit_sockets, strict=False)]
    if sockets := sorted(set(board.control_sockets)):
        serials = [f"{load.board}-control-{socket}" for socket in sockets]
        controls = register.units(CONTROL_LOT, CONTROL_LOT, serials, len(serials))
        seats += [(unit, socket, True) for unit, socket in zip(controls, sockets, strict=True)]
    register.session.add_all(
        Placement(load_id=load.id, unit_id=unit.id, socket=socket, control=control)
        for unit, socket, control in seats
    )
