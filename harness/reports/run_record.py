"""All that a report says about one run."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

from sqlmodel import Session

from db.tables.evidence import Finding, ReadPoint
from db.tables.runs import BoardLoad, Run, RunInstrument
from harness.answers.history import RunHistory
from harness.answers.runs import RunDetail, Span
from harness.evidence.extremes import Extremes, extremes_of
from harness.evidence.findings import findings_of, interval_left_in, standing
from harness.evidence.runs import (
    cells_of,
    find_run,
    instruments_of,
    loads_of,
    next_read_point,
    read_points_of,
    stages_of,
)
from harness.evidence.spans import BoardSpan, spans_of
from harness.evidence.units import SeatedUnit, readouts_of, units_of
from harness.operations.history import run_history
from harness.operations.run_view import earned_when_found, first_alike
from harness.operations.viewing import show_run, uncredited_spans
from harness.workspace.workspace import Workspace
from sequences.config.plan import Plan
from sequences.config.program import StageProgram, compile_cell


class Point(NamedTuple):
    """A read point, at hours or cycles into its stage."""

    stage: int
    amount: float
    scheduled: bool


class Found(NamedTuple):
    """When a unit was first found to have left. A later finding may only name the mechanism."""

    at: datetime
    is_at_read: bool
    is_after_the_end: bool = False
    # Between reads: the hours or cycles that its board had earned, where they are known.
    amount: float | None = None


class Departure(NamedTuple):
    seat: SeatedUnit
    finding: Finding
    # The read point that ends the interval in which the unit left, and whether its board has got there.
    point: Point
    reached: bool
    found: Found


@dataclass
class Tally:
    tested: int = 0
    failed: int = 0
    # Of the failed, those whose board has not completed the read point.
    failed_early: int = 0


class CellRecord(NamedTuple):
    name: str
    chamber: str
    stages: list[StageProgram]
    rails_v: dict[str, float]  # of its first board
    read_points: list[list[float]]


@dataclass(frozen=True)
class RunRecord:
    run: Run
    plan: Plan
    shown: RunDetail
    history: RunHistory
    spans: list[Span]
    cells: list[CellRecord]
    seats: list[SeatedUnit]
    instruments: Sequence[RunInstrument]
    departures: list[Departure]
    reinstated: list[tuple[SeatedUnit, Finding]]
    # By placement: why a unit was first found failed, even if it was set aside later.
    failure_reasons: dict[int, str]
    # By cell and lot.
    tallies: dict[tuple[str, str], dict[Point, Tally]]
    extremes: list[Extremes]
    reads: list[ReadPoint]

    @property
    def failures(self) -> list[Departure]:
        return [departure for departure in self.departures if departure.finding.kind == "failed"]

    @property
    def sample(self) -> list[SeatedUnit]:
        """The units that count: not the control units, and not those set aside."""
        return _counted(self.seats, self.departures)

    def unit_of(self, stage: int) -> str:
        return "h" if self.cells[0].stages[stage].counted_in == "hours" else "cycles"


def load_run(workspace: Workspace, session: Session, run_id: int) -> RunRecord:
    run = find_run(session, run_id)
    plan, stages = Plan.model_validate(run.plan), stages_of(session, run_id)
    cells, loads = [], {load.id: load for load in loads_of(session, run_id)}
    for cell, settings in zip(cells_of(session, run_id), plan.cell, strict=True):
        programs = compile_cell(plan, settings, run.attachments)
        own = [stages[cell.id, number] for number in range(len(programs))]
        rails_v = next(load.progress["rails_v"] for load in loads.values() if load.cell_id == cell.id)
        cells.append(CellRecord(cell.name, cell.chamber, programs, rails_v, [s.read_points for s in own]))
    seats, findings = units_of(session, run_id), findings_of(session, run_id)
    points = _completed_points(session, run_id)
    reads, spans = read_points_of(session, run_id).values(), spans_of(session, run_id)
    departures = []
    for placement, finding in standing(findings).items():
        point = points[finding.load_id].get(interval_left_in(finding))
        load = loads[finding.load_id]
        stage, planned = next_read_point(load, stages)
        ending = point or Point(stage.stage, planned, True)
        first = first_alike(findings, finding)
        own_reads, own_spans = (
            [r for r in reads if r.load_id == load.id],
            [s for s in spans if s.load is load],
        )
        found = _found(session, first, load, ending, cells[0].stages[ending.stage], own_reads, own_spans)
        departures.append(Departure(seats[placement], finding, ending, bool(point), found))
    cycled = [number for number, own in enumerate(cells[0].stages) if own.cycling]
    return RunRecord(
        run,
        plan,
        show_run(workspace, run_id),
        run_history(workspace, run_id),
        uncredited_spans(workspace, run_id)["spans"],
        cells,
        list(seats.values()),
        instruments_of(session, run_id),
        sorted(departures, key=lambda departure: (departure.point, departure.seat.placement_id)),
        [(seats[row.placement_id], row) for row in findings if row.kind == "reinstated"],
        {row.placement_id: row.reason for row in reversed(findings) if row.kind == "failed"},
        _tallies(list(seats.values()), points, departures),
        list(extremes_of(session, run_id, cycled)),
        list(reads),
    )


def _found(
    session: Session,
    first: Finding,
    load: BoardLoad,
    point: Point,
    stage: StageProgram,
    reads: list[ReadPoint],
    spans: list[BoardSpan],
) -> Found:
    number = interval_left_in(first)
    if load.status == "complete" and number >= len(reads):
        return Found(first.at, False, True)
    if stage.endurance and (cycle := re.match(r"verify failed at cycle (\d+)", first.reason)):
        return Found(first.at, False, amount=int(cycle[1]))
    was_read = (own.read_point == number for own in readouts_of(session, first.placement_id))
    if not point.amount or any(was_read):
        return Found(first.at, True)
    if stage.counted_in == "cycles":
        return Found(first.at, False)
    return Found(first.at, False, amount=earned_when_found(first, load, point.stage, reads, spans))


def _counted(seats: Sequence[SeatedUnit], departures: Sequence[Departure]) -> list[SeatedUnit]:
    set_aside = {own.seat.placement_id for own in departures if own.finding.kind == "set-aside"}
    return [seat for seat in seats if not seat.control and seat.placement_id not in set_aside]


def _completed_points(session: Session, run_id: int) -> defaultdict[int, dict[int, Point]]:
    points = defaultdict[int, dict[int, Point]](dict)
    for row in read_points_of(session, run_id).values():
        amount = (row.cycles or float(f"{row.hours:.4g}")) if row.planned is None else row.planned
        points[row.load_id][row.number] = Point(row.stage, amount, row.planned is not None)
    return points


def _tallies(
    seats: Sequence[SeatedUnit], points: dict[int, dict[int, Point]], departures: Sequence[Departure]
) -> dict[tuple[str, str], dict[Point, Tally]]:
    """A unit is tested at each read point that it passed, and at the one that it failed."""
    tallies = {(seat.cell, seat.lot): defaultdict[Point, Tally](Tally) for seat in seats if not seat.control}
    left = {own.seat.placement_id: interval_left_in(own.finding) for own in departures}
    # How many units of a board's lot left in each interval; None for those still there.
    alike = Counter(
        (seat.cell, seat.lot, seat.load_id, left.get(seat.placement_id))
        for seat in _counted(seats, departures)
    )
    for (cell, lot, load, left_in), units in alike.items():
        for point in {point for number, point in points[load].items() if left_in is None or number < left_in}:
            tallies[cell, lot][point].tested += units
    for seat, finding, point, reached, found in departures:
        if finding.kind == "failed" and not seat.control:
            tally = tallies[seat.cell, seat.lot][point]
            tally.tested += not found.is_after_the_end  # it is among those that passed that read
            tally.failed += 1
            tally.failed_early += not reached and not found.is_after_the_end
    return {key: dict(own) for key, own in tallies.items()}
