"""When a run's remaining read points should fall due, if nothing goes wrong from now on."""

from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

from sqlmodel import Session

from db.tables.control import StationBench
from db.tables.runs import ENDED_STATES, Run
from harness.answers import iso
from harness.answers.calendar import ComingReadout
from harness.answers.runs import Board
from harness.evidence.amendments import plan_in_force
from harness.evidence.runs import cells_of, loads_of, stages_of
from sequences.config.bench import ChamberSettings
from sequences.config.duration import MANUAL_READOUT_S, UNIT_READ_S, seconds_per_count
from sequences.config.plan import Plan
from sequences.config.program import StageProgram, compile_cell
from sequences.model.state import STRESS_STEPS, LoadState

_USUAL_RAMP_C_PER_MIN: float = ChamberSettings.model_fields["ramp_c_per_min"].default
_FURTHEST_S = 500 * 365 * 86_400.0  # a date must stay one


class _Pace(NamedTuple):
    plan: Plan
    units: int  # in the cell, since they share a cool-down
    ramp_c_per_min: float

    def ramp_s(self, stage: StageProgram) -> float:
        return 60 * abs(stage.temperature_c - self.plan.readout.rest_c) / self.ramp_c_per_min

    def read_s(self) -> float:
        readout = self.plan.readout
        if readout.mode == "manual":
            return MANUAL_READOUT_S
        detours_c = sum(abs(value_c - readout.rest_c) for value_c in readout.temperatures_c)
        sweep_s = self.units * UNIT_READ_S + readout.settle_s
        return sweep_s * len(readout.temperatures_c) + 120 * detours_c / self.ramp_c_per_min


def coming_readouts(
    session: Session, run: Run, boards: Sequence[Board], now: datetime
) -> list[ComingReadout]:
    """One for each cell and read point. `boards` are the run's, as they are shown."""
    if run.state in ENDED_STATES:
        return []
    plan, stored = Plan.model_validate(plan_in_force(session, run)), stages_of(session, run.id)
    shown, ramps, loads = (
        {own["board"]: own for own in boards},
        _ramps(session, run),
        loads_of(session, run.id),
    )
    coming: dict[tuple[int, int, float], ComingReadout] = {}
    for cell in cells_of(session, run.id):
        going = [
            own for own in loads if own.cell_id == cell.id and own.status not in (*ENDED_STATES, "aborting")
        ]
        planned = next(own for own in plan.cell if own.chamber == cell.chamber)
        stages = compile_cell(plan, planned, run.attachments)
        points = [stored[cell.id, number].read_points for number in range(len(stages))]
        units = sum(shown[load.board]["units_left"] for load in going)
        rate = ramps.get(cell.chamber) or _USUAL_RAMP_C_PER_MIN
        pace = _Pace(plan, units, min(rate, planned.max_ramp_c_per_min or rate))
        for load in going:
            board = shown[load.board]
            for number, amount, *in_s in _board_reads(
                LoadState.from_json(load.progress), board, stages, points, pace
            ):
                due_at, ends_at = (iso(now + timedelta(seconds=min(own, _FURTHEST_S))) for own in in_s)
                in_hours = stages[number].counted_in == "hours"
                readout = coming.setdefault(
                    (cell.id, number, amount),
                    {
                        "uid": f"{run.uuid}-{cell.id}-{number}-{amount:.10g}",
                        "run": run.id,
                        "name": run.name,
                        "station": run.station,
                        "chamber": cell.chamber,
                        "boards": [],
                        "units": 0,
                        "stage": number,
                        "test": stages[number].test,
                        "hours": amount if in_hours else None,
                        "cycles": None if in_hours else int(amount),
                        "mode": plan.readout.mode,
                        "due_at": due_at,
                        "ends_at": ends_at,
                        "waits": False,
                    },
                )
                readout["boards"].append(load.board)
                readout["units"] += board["units_left"]
                readout["due_at"] = max(readout["due_at"], due_at)
                readout["ends_at"] = max(readout["ends_at"], ends_at)
                readout["waits"] |= board["status"] != "running"
    return list(coming.values())


def _ramps(session: Session, run: Run) -> dict[str, float | None]:
    """As the run's station last started with them, which may be another computer."""
    bench = session.get(StationBench, run.station)
    return {own["name"]: own.get("ramp_c_per_min") for own in bench.equipment["chambers"]} if bench else {}


def _board_reads(
    state: LoadState, board: Board, stages: Sequence[StageProgram], points: Sequence[list[float]], pace: _Pace
) -> Iterator[tuple[int, float, float, float]]:
    """Each one's stage and amount, and the seconds until it is due and until it is over."""
    in_s, read_s = 0.0, pace.read_s()
    is_hot = state.step in ("soak", "cycle", "endure") and board["status"] in ("running", "stalled")
    is_reading = state.step not in STRESS_STEPS and not state.unscheduled
    for number in range(state.stage, len(stages)):
        stage, is_present = stages[number], number == state.stage
        done = 0.0
        if is_present:
            done = board["earned_hours"] if stage.counted_in == "hours" else board["earned_cycles"]
        per_count_s, ramp_s = (
            seconds_per_count(stage, pace.plan, pace.units, pace.ramp_c_per_min),
            pace.ramp_s(stage),
        )
        for amount in points[number][state.point if is_present else 0 :]:
            to_go = 0 if is_reading else max(amount - done, 0)
            due_s = in_s + to_go * per_count_s + ramp_s * (to_go > 0 and not is_hot)
            done, is_reading = max(done, amount), False
            if pace.plan.readout.at_stress:  # it stays hot, and earns while it is read
                in_s = due_s + ramp_s * (to_go == 0 and not is_hot and state.number == 0)
                is_hot = True
                yield number, amount, due_s, in_s + read_s - pace.plan.readout.settle_s
            else:
                in_s, is_hot = due_s + ramp_s * (to_go > 0) + read_s, False
                yield number, amount, due_s, in_s
