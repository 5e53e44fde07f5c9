"""Every stress that a unit has had, in whatever run."""

from collections.abc import Iterator

from sqlmodel import Session

from db.tables.runs import Run
from harness.answers import iso
from harness.answers.runs import UnitStress
from harness.evidence.findings import finding_kind, findings_of_unit, standing
from harness.evidence.runs import cells_of, find_run, intervals_of, loads_of, read_points_of
from harness.evidence.temperatures import hours_by_temperature
from harness.evidence.units import SeatedUnit, last_read_point_of, seats_of_unit
from sequences.config.plan import Plan
from sequences.config.program import compile_cell


def stresses_of(session: Session, unit: SeatedUnit) -> list[UnitStress]:
    """Oldest first. A control unit sits outside the heat, and has none."""
    seats = [(find_run(session, run), seat) for run, seat in seats_of_unit(session, unit.unit_id)]
    found = [own for run, seat in seats if not seat.control for own in _in_run(session, run, seat)]
    return sorted(found, key=lambda own: own["started_at"])


def _in_run(session: Session, run: Run, seat: SeatedUnit) -> Iterator[UnitStress]:
    finding = standing(findings_of_unit(session, seat.placement_id)).get(seat.placement_id)
    intervals = [own for own in intervals_of(session, run.id) if own.load_id == seat.load_id]
    if finding:  # its board went on without it
        last = max(last_read_point_of(session, seat.placement_id), finding.last_good or 0)
        intervals = [own for own in intervals if own.number <= last]
    load = next(own for own in loads_of(session, run.id) if own.id == seat.load_id)
    cells, plan = cells_of(session, run.id), Plan.model_validate(run.plan)
    chamber = next(cell.chamber for cell in cells if cell.id == load.cell_id)
    stages = compile_cell(plan, next(cell for cell in plan.cell if cell.chamber == chamber), run.attachments)
    points = read_points_of(session, run.id)
    earned = [own for own in hours_by_temperature(session, run.id) if own.load_id == seat.load_id]
    numbers = sorted({own.stage for own in intervals})
    for number in numbers:
        began = {own.number: own.started_at for own in intervals if own.stage == number}
        reads = [points[key] for own in sorted(began) if (key := (seat.load_id, own)) in points]
        hours_at = [(celsius, hours) for _, interval, celsius, hours in earned if interval in began]
        hours, stage = sum(own for _, own in hours_at), stages[number]
        is_soak = stage.cycling is None and hours > 0
        yield {
            "run": run.id,
            "stage": number,
            "test": stage.test,
            "condition": stage.condition,
            "chamber": chamber,
            "board": seat.board,
            "started_at": iso(min(began.values())),
            "last_read_at": iso(reads[-1].completed_at) if reads else None,
            "hours": hours,
            "cycles": (reads[-1].cycles if reads else 0) if stage.counted_in == "cycles" else None,
            "mean_temperature_c": sum(c * own for c, own in hours_at) / hours if is_soak else None,
            "finding": finding_kind(finding.kind) if finding and number == numbers[-1] else None,
        }
