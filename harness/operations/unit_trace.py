"""A unit's watched parameters against its hours. It costs the same however long the run has been."""

import math

from harness.answers import iso
from harness.answers.runs import ParameterTrace, UnitTrace
from harness.errors import InputError
from harness.evidence.runs import find_run
from harness.evidence.units import find_unit
from harness.evidence.watching import last_round, sightings_of, watched
from harness.workspace.workspace import Workspace
from sequences.config.plan import Plan

MOST_POINTS = 5000
# Every round this shortly before a unit went wrong is shown.
ROUNDS_BEFORE_FAULT = 60


def unit_trace(workspace: Workspace, run: int | str, serial: str, *, points: int = 600) -> UnitTrace:
    if not isinstance(points, int) or not 2 <= points <= MOST_POINTS:
        raise InputError(f"points must be a whole number from 2 to {MOST_POINTS}, not {points!r}")
    traces: list[ParameterTrace] = []
    with workspace.reading() as session:
        found = find_run(session, run)
        unit = find_unit(session, found.id, serial)
        plan = Plan.model_validate(found.plan)
        watches = [stage.watch for stage in plan.stages if stage.watch]
        in_force = {
            name: own for each in watches for name, own in plan.watch_limits_for(each, unit.lot).items()
        }
        faults = [
            s.round for s in sightings_of(session, [unit.load_id]) if s.placement_id == unit.placement_id
        ]
        for name in dict.fromkeys(name for watch in watches for name in watch.parameters):
            if (last := last_round(session, unit.load_id, name)) is None:
                continue
            step = math.ceil((last + 1) / (points - 1))
            near = (range(max(fault - ROUNDS_BEFORE_FAULT, 0), fault + 1) for fault in faults[-10:])
            rounds = {*range(0, last, step), last}.union(*near)
            seen = [
                row
                for row in watched(session, unit.load_id, name, unit.socket, rounds)
                if row.value is not None
            ]
            limits = in_force.get(name)
            traces.append(
                {
                    "parameter": name,
                    "min": limits.min if limits else None,
                    "max": limits.max if limits else None,
                    "every_nth_round": step,
                    "stages": [row.stage for row in seen],
                    "hours": [row.hours for row in seen],
                    "times": [iso(row.unix_s) for row in seen],
                    "values": [row.value or 0.0 for row in seen],
                }
            )
    return {"run": found.id, "serial": unit.serial, "data_label": found.data_label, "traces": traces}
