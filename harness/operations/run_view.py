"""A run as the database holds it. Nothing here needs a controller."""

from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from datetime import UTC, datetime, timedelta
from functools import cache
from typing import Final

from sqlmodel import Session

from db.tables.evidence import Finding, ReadPoint
from db.tables.runs import ENDED_STATES, BoardLoad, CellStage, Run
from harness.answers import iso
from harness.answers.calendar import ComingReadout
from harness.answers.runs import Board, RunAmendment, RunFinding, RunReadPoint, ShownState, Span
from harness.evidence.amendments import amendments_of, plan_in_force
from harness.evidence.findings import findings_of, interval_left_in, standing, standing_findings
from harness.evidence.runs import cells_of, find_run, loads_of, next_read_point, read_points_of, stages_of
from harness.evidence.spans import BoardSpan, acceptances_of, earned_hours_at, spans_of
from harness.evidence.units import count_stressed_units, readouts_of, units_of
from harness.evidence.watching import sightings_of, standing_sighting
from harness.formats import celsius
from harness.operations.unit_view import describe_finding, flips_by_readout, place_of
from sequences.model.state import TRANSITIONS, LoadState

STALLED: Final = "stalled"
FLIPS_PER_FINDING = 64
# A board that has not been sampled for this many periods, and a minute, is not being looked after.
MISSED_SAMPLES = 10
# Bias that was away for no longer than this is not flagged.
BRIEF_INTERRUPTION_S = 60.0

_ACTIVITIES = {
    "reload": "waiting to be reloaded",
    "wait": "waiting, without bias, for a neighbour that needs other conditions",
    "prepare": "coming to room temperature",
    "bias": "switching bias",
    "cool": "coming to read temperature",
    "write": "writing the pattern",
    "linger": "waiting for a neighbour before it cools",
    "return": "returning to room temperature",
    "unload": "waiting to be unloaded",
    "manual-read": "being read by hand",
}


def shown_state(stored: str, alive: bool) -> ShownState:
    """A run never shows as running when its controller is dead."""
    status = next(known for known in TRANSITIONS if known == stored)
    return status if alive or status in ENDED_STATES else STALLED


def is_watched(state: LoadState, now: datetime, period_s: float) -> bool:
    return not state.seen_session or now.timestamp() - state.seen_unix_s < MISSED_SAMPLES * period_s + 60


def describe_boards(
    session: Session, run: Run, alive: bool, now: datetime, default_period_s: float
) -> list[Board]:
    stages, units = stages_of(session, run.id), count_stressed_units(session, run.id)
    cells = {cell.id: cell for cell in cells_of(session, run.id)}
    departed = Counter(finding.load_id for finding in standing_findings(session, run.id).values())
    accepted_s = defaultdict[tuple[int, int], float](float)
    for gap in acceptances_of(session, run.id):
        accepted_s[gap.load_id, gap.stage] += gap.seconds
    plan = plan_in_force(session, run)
    period_s = plan["sample_period_s"] or default_period_s

    def describe(load: BoardLoad) -> Board:
        state = LoadState.from_json(load.progress)
        stage, following = next_read_point(load, stages)
        status = shown_state(load.status, alive and is_watched(state, now, period_s))
        earned_s = state.earned_s + accepted_s[load.id, state.stage]
        is_soaking = status == "running" and state.step == "soak" and state.span_kind != "shared"
        to_go_s = max(following * 3600, state.extra_until_s, earned_s) - earned_s
        return {
            "board": load.board,
            "cell": cells[load.cell_id].name,
            "chamber": cells[load.cell_id].chamber,
            "status": status,
            "reason": state.reason,
            "step": state.step,
            "activity": _activity(status, state),
            "earning": status == "running" and state.seen_good is not None,
            "needs_operator": load.status == "running" and state.with_operator,
            "stage": state.stage,
            "test": stage.test,
            "counted_in": "hours" if stage.counted_in == "hours" else "cycles",
            "temperature_c": stage.temperature_c,
            "units": units.get(load.id, 0),
            "units_left": units.get(load.id, 0) - departed[load.id],
            "earned_hours": earned_s / 3600,
            "earned_cycles": state.cycles,
            "next_read_point": None if load.status in ENDED_STATES else following,
            "last_read_point": stage.read_points[-1],
            "next_read_at": iso(now + timedelta(seconds=to_go_s)) if is_soaking else None,
            "exercise_duty": state.exercise_duty,
            "window_left_hours": window_left_hours(plan["readout"]["window_hours"], state),
            "sampled_at": iso(state.seen_unix_s) if state.seen_unix_s else None,
        }

    return [describe(load) for load in loads_of(session, run.id)]


def window_left_hours(window_hours: float | None, state: LoadState) -> float | None:
    return None if state.window_s is None else (window_hours or 0) - state.window_s / 3600


def _activity(status: ShownState, state: LoadState) -> str:
    if status == STALLED:
        return "no controller is watching it"
    if status != "running":
        return f"{status}: {state.reason}" if state.reason else status
    if state.step not in ("soak", "cycle", "endure"):
        return _ACTIVITIES.get(state.step, "reading")
    if state.seen_good or not state.seen_fault:
        return "under stress"
    kind, reason = state.seen_fault
    return "heating or cooling to stress" if kind in ("ramp", "readout") else f"not earning: {reason}"


def describe_read_points(
    session: Session, run_id: int, coming: Sequence[ComingReadout]
) -> list[RunReadPoint]:
    """Every planned read point, reached or not, and the unscheduled ones, over all of the run's boards."""
    loads, stages = loads_of(session, run_id), stages_of(session, run_id)
    rows: dict[tuple[int, float, bool], RunReadPoint] = {}

    def row_at(stage: CellStage, amount: float, scheduled: bool = True) -> RunReadPoint:
        in_hours = stage.counted_in == "hours"
        empty: RunReadPoint = {
            "stage": stage.stage,
            "test": stage.test,
            "hours": amount if in_hours else None,
            "cycles": None if in_hours else int(amount),
            "scheduled": scheduled,
            "read": 0,
            "failed": 0,
            "boards_read": 0,
            "complete": False,
            "window_missed": False,
            "hot_unbiased_hours": 0.0,
            "completed_at": None,
            "expected_at": None,
        }
        return rows.setdefault((stage.stage, amount, scheduled), empty)

    for stage in stages.values():
        for amount in stage.read_points:
            row_at(stage, amount)
    cell_of = {load.id: load.cell_id for load in loads}
    row_of: dict[tuple[int, int], RunReadPoint] = {}
    for point in sorted(read_points_of(session, run_id).values(), key=lambda point: point.completed_at):
        amount = float(f"{point.hours:.4g}") if point.planned is None else point.planned
        stage = stages[cell_of[point.load_id], point.stage]
        row = row_of[point.load_id, point.number] = row_at(stage, amount, point.planned is not None)
        row["read"] += point.units_read
        row["boards_read"] += 1
        row["window_missed"] |= point.window_missed
        _flag_unbiased_heat(row, point.hot_unbiased_hours or 0)
        row["completed_at"] = iso(point.completed_at)
    upcoming = []
    for load in loads:  # a failure between read points is shown at the one to come
        stage, amount = next_read_point(load, stages)
        row_of[load.id, load.progress["number"]] = row_at(stage, amount)
        _flag_unbiased_heat(row_at(stage, amount), load.progress.get("hot_unbiased_s", 0) / 3600)
        upcoming += [] if load.status in ENDED_STATES else [(stage.stage, amount)]
    for finding in standing_findings(session, run_id).values():
        if finding.kind == "failed":
            row_of[finding.load_id, interval_left_in(finding)]["failed"] += 1
    for (number, amount, scheduled), row in rows.items():
        awaited = scheduled and any(point <= (number, amount) for point in upcoming)
        row["complete"] = row["boards_read"] > 0 and not awaited
    for readout in sorted(coming, key=lambda own: own["due_at"]):
        amount = readout["hours"] or readout["cycles"] or 0
        rows[readout["stage"], amount, True]["expected_at"] = readout["due_at"]
    return [rows[key] for key in sorted(rows)]


def _flag_unbiased_heat(row: RunReadPoint, hours: float) -> None:
    if hours * 3600 > BRIEF_INTERRUPTION_S:
        row["hot_unbiased_hours"] = max(row["hot_unbiased_hours"], hours)


def describe_amendments(session: Session, run_id: int) -> list[RunAmendment]:
    return [
        {
            "changes": row.changes,
            "previous": row.previous,
            "reason": row.reason,
            "actor": row.actor,
            "at": iso(row.at),
        }
        for row in amendments_of(session, run_id)
    ]


def restaged_cells(
    session: Session, runs: Sequence[int], tests: Collection[str]
) -> dict[tuple[int | None, str | None], str]:
    """By run and name: what to call the unnamed cells that these tests keep at another temperature."""
    labels: dict[tuple[int | None, str | None], str] = {}
    for run in runs:
        cells, stages = cells_of(session, run), stages_of(session, run).values()
        counted = [stage for stage in stages if stage.test in tests and stage.counted_in == "hours"]
        for cell, planned in zip(cells, find_run(session, run).plan.get("cell", ()), strict=False):
            at_c = list(dict.fromkeys(stage.temperature_c for stage in counted if stage.cell_id == cell.id))
            if not planned.get("name") and any(f"{own:g}" != cell.name.split()[0] for own in at_c):
                label = ", then ".join(map(celsius, at_c))
                labels[run, cell.name] = label + f", {cell.chamber}" * (len(cells) > 1)
    return labels


def first_alike(findings: Sequence[Finding], finding: Finding) -> Finding:
    """A later finding may only name the mechanism."""
    alike = finding.placement_id, finding.kind, finding.last_good
    return next(own for own in findings if (own.placement_id, own.kind, own.last_good) == alike)


def earned_when_found(
    first: Finding, load: BoardLoad, stage: int, reads: Sequence[ReadPoint], spans: Sequence[BoardSpan]
) -> float:
    """For a unit that left between two reads. `reads` and `spans` are its board's."""
    watched_until = min(first.at, datetime.fromtimestamp(load.progress["seen_unix_s"], UTC))
    return earned_hours_at(watched_until, stage, reads[: interval_left_in(first)], spans)


def describe_findings(session: Session, run: Run) -> list[RunFinding]:
    if not (findings := findings_of(session, run.id)):
        return []
    units, points = units_of(session, run.id), read_points_of(session, run.id)
    loads, stages = {load.id: load for load in loads_of(session, run.id)}, stages_of(session, run.id)
    spans, sightings = cache(lambda: spans_of(session, run.id)), sightings_of(session, loads)
    described: list[RunFinding] = []
    for placement_id, finding in standing(findings).items():
        number, load = interval_left_in(finding), loads[finding.load_id]
        good, found = points.get((load.id, number - 1)), points.get((load.id, number))
        readouts = readouts_of(session, placement_id)
        flips = flips_by_readout(session, run, readouts, FLIPS_PER_FINDING)
        stage = stages[load.cell_id, found.stage] if found else next_read_point(load, stages)[0]
        earned_hours = found.hours if found else None
        if stage.counted_in == "hours" and not (found and any(own.read_point == number for own in readouts)):
            reads = [point for point in points.values() if point.load_id == load.id]
            own_spans = [span for span in spans() if span.load.id == load.id]
            first = first_alike(findings, finding)
            earned_hours = earned_when_found(first, load, stage.stage, reads, own_spans)
        if finding.kind == "failed" and (seen := standing_sighting(sightings, placement_id, number)):
            earned_hours = seen.bad_hours
        described.append(
            {
                **place_of(units[placement_id]),
                **describe_finding(finding),
                "last_good_hours": good.hours if good else None,
                "found_hours": found.hours if found else None,
                "earned_hours": earned_hours,
                "flips": flips[max(flips)] if flips else [],
            }
        )
    return described


def describe_span(lost: BoardSpan) -> Span:
    load, span, acceptance, decline = lost
    return {
        "gap": lost.name,
        "board": load.board,
        "kind": span.kind,
        "reason": span.reason,
        "started_at": iso(span.started_at),
        "ended_at": iso(span.ended_at),
        "hours": span.seconds / 3600,
        "can_be_accepted": lost.can_be_accepted,
        "accepted_hours": acceptance.seconds / 3600 if acceptance else 0.0,
        "accepted_by": acceptance.actor if acceptance else None,
        "accepted_reason": acceptance.reason if acceptance else None,
        "declined_by": decline.actor if decline else None,
        "declined_reason": decline.reason if decline else None,
    }
