"""Whether a sound plan can start now: its boards, chambers and units are free."""

from collections.abc import Iterator, Mapping

from sqlmodel import Session, col, select

from db.findings import standing
from db.rows import ENDED_STATES
from db.tables.evidence import Finding
from db.tables.runs import BoardLoad, Cell, Lot, Placement, Run, Unit
from sequences.config.bench import Bench
from sequences.config.plan import CellSettings, Plan
from sequences.config.problems import Problem
from sequences.config.program import compile_cell


def occupants(session: Session, station: str) -> list[tuple[Run, Cell, BoardLoad]]:
    rows = session.exec(
        select(Run, Cell, BoardLoad)
        .where(Run.id == BoardLoad.run_id, Cell.id == BoardLoad.cell_id, Run.station == station)
        .where(col(BoardLoad.status).not_in(ENDED_STATES))
    )
    return [(run, cell, load) for run, cell, load in rows]


def occupancy_problems(
    session: Session,
    station: str,
    bench: Bench,
    plan: Plan,
    attachments: Mapping[str, str],
    own_run: int | None = None,
) -> Iterator[Problem]:
    others = [row for row in occupants(session, station) if row[0].id != own_run]
    for index, cell in enumerate(plan.cell):
        for lot_index, lot in enumerate(cell.lots):
            for run, _, load in others:
                place = ("cell", index, "lots", lot_index, "board")
                if load.board == lot.board:
                    yield Problem(place, f"board {lot.board} is already in use by run {run.id}")
                elif (
                    load.board in bench.board
                    and bench.board[load.board].shared_outputs & bench.board[lot.board].shared_outputs
                ):
                    yield Problem(
                        place, f"board {lot.board} shares its supply with board {load.board} of run {run.id}"
                    )
        for run in {run.id: run for run, other, _ in others if other.chamber == cell.chamber}.values():
            other_plan = Plan.model_validate(run.plan)
            other_cell = next(other for other in other_plan.cell if other.chamber == cell.chamber)
            staged = len(plan.stages) > 1 or len(other_plan.stages) > 1
            mine = _needs(plan, cell, attachments, bench)
            theirs = _needs(other_plan, other_cell, run.attachments, bench)
            if staged or mine[0] != theirs[0] or max(mine[1], theirs[1]) > min(mine[2], theirs[2]):
                text = (
                    f"chamber {cell.chamber} is already in use by run {run.id}; runs share a chamber only "
                    "with one stage each, the same conditions, and within each other's limits"
                )
                yield Problem(("cell", index, "chamber"), text)


def _needs(
    plan: Plan, cell: CellSettings, attachments: Mapping[str, str], bench: Bench
) -> tuple[object, float, float]:
    """A cell's conditions, its hottest read, and the most that its boards and parts may see."""
    conditions = [
        (
            stage.band_c,
            stage.cold_band_c,
            stage.humidity_band,
            stage.at_junction and plan.part.number,
            stage.max_ramp_c_per_min,
        )
        for stage in compile_cell(plan, cell, attachments)
    ]
    limits_c = [bench.board[lot.board].max_temperature_c for lot in cell.lots if lot.board in bench.board]
    if plan.part.max_temperature_c is not None:
        limits_c.append(plan.part.max_temperature_c)
    return conditions, max(plan.readout.temperatures_c), min(limits_c, default=float("inf"))


def unit_problems(session: Session, plan: Plan) -> Iterator[Problem]:
    """A unit may go from one run to the next, unless it is still in one or has failed."""
    for cell_index, cell in enumerate(plan.cell):
        for lot_index, lot in enumerate(cell.lots):
            if not lot.serials:
                continue
            place, wanted = ("cell", cell_index, "lots", lot_index, "serials"), set(lot.serials)
            earlier = session.exec(
                select(Unit.serial, Placement.id, BoardLoad.run_id, BoardLoad.status)
                .where(Lot.id == Unit.lot_id, Placement.unit_id == Unit.id, BoardLoad.id == Placement.load_id)
                .where(Lot.part_number == plan.part_number_of(lot.name), Lot.name == lot.name)
            )
            for serial, placement_id, run_id, status in earlier:
                if serial not in wanted:
                    continue
                findings = select(Finding).where(Finding.placement_id == placement_id)
                finding = standing(session.exec(findings.order_by(col(Finding.id)))).get(placement_id)
                if finding and finding.kind == "failed":
                    yield Problem(
                        place, f"duplicate serial number {serial!r}: that unit failed in run {run_id}"
                    )
                elif status not in ENDED_STATES and finding is None:
                    yield Problem(place, f"duplicate serial number {serial!r}: that unit is in run {run_id}")


def unit_in_another_run(session: Session, run_id: int) -> tuple[str, int] | None:
    own = select(Placement.unit_id).where(Placement.load_id == BoardLoad.id, BoardLoad.run_id == run_id)
    elsewhere = (
        select(Unit.serial, BoardLoad.run_id)
        .where(Placement.unit_id == Unit.id, Placement.load_id == BoardLoad.id, BoardLoad.run_id != run_id)
        .where(
            col(BoardLoad.status).not_in(ENDED_STATES),
            ~col(Placement.control),
            col(Unit.id).in_(own.correlate(None)),
        )
    )
    return session.exec(elsewhere).first()
