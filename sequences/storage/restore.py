"""Reading a run back from the database, which is the only place where its state lives."""

from collections import defaultdict
from dataclasses import replace

from sqlalchemy import or_
from sqlmodel import Session, col, select

from db.amendments import amended
from db.database import Database
from db.findings import REINSTATED, not_read_since_return
from db.rows import ENDED_STATES
from db.tables.evidence import Amendment, Finding, Readout, ReadPoint
from db.tables.runs import BoardLoad, Cell, CellStage, Lot, Placement, Run, RunInstrument, Unit
from db.tables.samples import Channel
from db.tables.stress import GapAcceptance
from drivers.settings import InstrumentSettings
from sequences.config.admission import plan_problems
from sequences.config.bench import Bench, Board
from sequences.config.plan import Plan
from sequences.config.problems import AdmissionError
from sequences.config.program import compile_cell
from sequences.model.decision import CONTROLLER
from sequences.model.load import Load
from sequences.model.roster import Departure, Parameters, Roster, Seat, read_key
from sequences.model.state import LoadState


def expected_instruments(database: Database, station: str, bench: Bench) -> dict[str, InstrumentSettings]:
    """A run goes on only with the instruments that it began with, unless bench.toml names others."""
    settings = dict(bench.instrument)
    in_use = select(RunInstrument).where(
        RunInstrument.run_id == Run.id, Run.station == station, col(Run.state).not_in(ENDED_STATES)
    )
    with database.reading() as session:
        for row in session.exec(in_use.order_by(col(Run.id))):
            if (
                row.serial_number
                and row.name in settings
                and bench.instrument[row.name].serial_number is None
            ):
                settings[row.name] = settings[row.name].model_copy(
                    update={"serial_number": row.serial_number}
                )
    return settings


def restore_loads(session: Session, run: Run, bench: Bench, default_period_s: float) -> list[Load]:
    """Raises AdmissionError if bench.toml no longer suits the run."""
    amendments = select(Amendment.changes).where(Amendment.run_id == run.id).order_by(col(Amendment.id))
    plan = Plan.model_validate(amended(run.plan, session.exec(amendments)))
    if problems := list(plan_problems(plan, bench)):
        raise AdmissionError(problems)
    loads = []
    for cell in session.exec(select(Cell).where(Cell.run_id == run.id).order_by(col(Cell.id))).all():
        settings = next(settings for settings in plan.cell if settings.chamber == cell.chamber)
        stored = session.exec(
            select(CellStage).where(CellStage.cell_id == cell.id).order_by(col(CellStage.stage))
        )
        stages = [
            replace(stage, points=tuple(row.read_points))
            for stage, row in zip(compile_cell(plan, settings, run.attachments), stored, strict=True)
        ]
        channels: dict[int | None, dict[str, int]] = defaultdict(dict)
        for channel in session.exec(select(Channel).where(Channel.cell_id == cell.id)):
            channels[channel.load_id][channel.name] = channel.id
        for row in session.exec(
            select(BoardLoad).where(BoardLoad.cell_id == cell.id).order_by(col(BoardLoad.id))
        ).all():
            state = LoadState.from_json(row.progress)
            loads.append(
                Load(
                    id=row.id,
                    run_id=run.id,
                    cell_id=cell.id,
                    chamber=cell.chamber,
                    name=row.board,
                    board=_with_voltages(bench.board[row.board], state.rails_v),
                    plan=plan,
                    attachments=run.attachments,
                    stages=stages,
                    period_s=bench.board[row.board].sample_period_s(plan.sample_period_s or default_period_s),
                    cell_channels=channels[None],
                    channels=channels[row.id],
                    roster=restore_roster(session, row.id, state.number).without_controls(
                        state.retired_controls
                    ),
                    state=state,
                    conditions=bench.conditions_of(cell.chamber, row.board),
                )
            )
    return loads


def _with_voltages(board: Board, rails_v: dict[str, float]) -> Board:
    rails = [
        rail.model_copy(update={"voltage_v": rails_v.get(rail.name, rail.voltage_v)}) for rail in board.rail
    ]
    return board.model_copy(update={"rail": rails})


def restore_roster(session: Session, load_id: int, open_number: int) -> Roster:
    seated = (
        select(Placement, Unit.serial, Lot.name)
        .where(Placement.unit_id == Unit.id, Unit.lot_id == Lot.id, Placement.load_id == load_id)
        .order_by(col(Placement.socket))
    )
    reinstated = select(Finding.placement_id).where(Finding.load_id == load_id, Finding.kind == REINSTATED)
    needed = or_(
        col(Readout.is_reference),
        col(Readout.read_point).in_((0, open_number)),
        col(Readout.placement_id).in_(reinstated),  # its baseline may be a later read
    )
    references, baselines, open_rows = {}, dict[str, Parameters](), []
    for row in session.exec(
        select(Readout).where(Readout.load_id == load_id, needed).order_by(col(Readout.id))
    ):
        if row.read_point == open_number:
            open_rows.append(row.model_dump())
        elif row.result == "pass":
            if row.is_reference and row.memory is not None:
                references[row.placement_id] = row.memory
            key = read_key(row.placement_id, row.sweep)
            if row.read_point == 0 or key not in baselines:
                baselines[key] = row.parameters
    seats = tuple(Seat(p.id, p.socket, serial, p.control, lot) for p, serial, lot in session.exec(seated))
    roster = Roster(seats, references=references, baselines=baselines).with_readouts(open_rows)
    return with_peoples_records(session, load_id, roster)


def with_peoples_records(session: Session, load_id: int, roster: Roster) -> Roster:
    """Findings and accepted gaps need no controller, so people write them straight to the database."""
    findings = session.exec(select(Finding).where(Finding.load_id == load_id).order_by(col(Finding.id))).all()
    closed_at = session.exec(select(ReadPoint.completed_at).where(ReadPoint.load_id == load_id)).all()
    returned = {row.placement_id: row.last_good for row in not_read_since_return(findings, closed_at)}
    departures = [Departure(row.placement_id, row.kind, removed=row.actor != CONTROLLER) for row in findings]
    accepted_s: dict[int, float] = defaultdict(float)
    for acceptance in session.exec(select(GapAcceptance).where(GapAcceptance.load_id == load_id)):
        accepted_s[acceptance.stage] += acceptance.seconds
    return replace(roster.with_findings(departures), accepted_s=dict(accepted_s), returned=returned)
