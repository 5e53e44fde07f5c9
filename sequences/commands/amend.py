"""Changing a run that is under way. What its stress is, and what fails a unit, never change."""

from collections.abc import Iterator
from functools import reduce
from typing import Any

from pydantic import ValidationError

from db.amendments import BOARD_KEY_PREFIX, amended
from sequences.commands.change import Change
from sequences.config.admission import plan_problems
from sequences.config.plan import ROOM_RANGE_C, Plan
from sequences.model.answers import Steered
from sequences.model.load import Load
from sequences.model.state import CommandError
from sequences.rules import current
from sequences.storage.availability import occupancy_problems

PLAN_KEYS = (
    "readout.temperature_c",
    "readout.rest_temperature_c",
    "readout.tolerance_c",
    "readout.settle_s",
    "readout.window_hours",
    "readout.python_check_timeout_s",
    "part.procedure_timeout_s",
    "sample_period_s",
    "on_shutdown",
)
CURRENT_KEY = ".usual_current_a"
CONTROL_KEY = ".retired_control_socket"
# The bias goes off, and people reach in, anywhere in the band of the first read temperature.
READ_BAND_LIMITS_C = (-5.0, 60.0)


def amend(change: Change, changes: dict[str, Any], reason: str) -> Steered:
    loads, pending = change.loads(), change.pending
    boards = {f"{BOARD_KEY_PREFIX}{load.name}{CURRENT_KEY}": load for load in loads if load.board.rail}
    controls = {f"{BOARD_KEY_PREFIX}{load.name}{CONTROL_KEY}": load for load in loads if load.roster.controls}
    for key in changes:
        if key not in (*PLAN_KEYS, *boards, *controls):
            known = ", ".join([*PLAN_KEYS, *boards, *controls])
            raise CommandError(f"{key} cannot be amended. Only these may change during a run: {known}")
    before = loads[0].plan
    plan = _checked_plan(change, loads[0], changes)
    previous = {key: _value(before, key) for key in changes if key in PLAN_KEYS}
    changes = changes | {key: _value(plan, key) for key in previous}
    if changes == previous:
        raise CommandError(f"run {change.run_id} already has these values")
    for key in [key for key in changes if key in boards]:
        load, rail = boards[key], boards[key].board.rail[0]
        previous[key] = load.state.usual_current_a.get(rail.name)
        current.restate(load, _checked_current_a(key, changes[key], rail.trip_current_a))
    for key in [key for key in changes if key in controls]:
        previous[key] = None
        _retire_control(controls[key], key, changes[key])
    wanted_s = plan.sample_period_s or change.station.sample_period_s
    for load in loads:
        load.plan, load.period_s = plan, load.board.sample_period_s(wanted_s)
    row = {"changes": changes, "previous": previous, "reason": reason, "actor": pending.actor}
    pending.put("amendment", "insert", run_id=change.run_id, at=pending.at, **row)
    text = f"Run {change.run_id} was amended, {', '.join(f'{k} = {v}' for k, v in changes.items())}: {reason}"
    pending.event("notice", "amended", text, run_id=change.run_id)
    return {
        "run": change.run_id,
        "boards": [{"board": load.name, "status": load.state.status} for load in loads],
    }


def _value(plan: Plan, key: str) -> object:
    return reduce(getattr, key.split("."), plan)


def _checked_current_a(key: str, value: object, limit_a: float) -> float:
    if type(value) in (int, float) and isinstance(value, int | float) and 0 <= value < limit_a:
        return float(value)
    raise CommandError(f"{key} must be a number of amperes, from 0 to below the rail's limit of {limit_a:g}")


def _retire_control(load: Load, key: str, socket: object) -> None:
    """A control unit can die too, and no other unit has its data or its first figures."""
    sockets = [seat.socket for seat in load.roster.controls]
    if isinstance(socket, bool) or not isinstance(socket, int | float) or socket not in sockets:
        raise CommandError(f"{key} must be the socket of a control unit: {', '.join(map(str, sockets))}")
    load.state.retired_controls = [*load.state.retired_controls, int(socket)]
    load.roster = load.roster.without_controls(load.state.retired_controls)


def _checked_plan(change: Change, load: Load, changes: dict[str, Any]) -> Plan:
    """As at admission, but for the units and boards, which the run already has."""
    if empty := [key for key, value in changes.items() if value is None]:
        raise CommandError(f"{empty[0]} needs a value")
    try:
        plan = Plan.model_validate(amended(load.plan.model_dump(mode="json"), [changes]))
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(map(str, first["loc"]))
        raise CommandError(f"{place}: {first['msg'].removeprefix('Value error, ')}") from error
    station = change.station
    bench = station.hardware.bench
    problems = [*plan_problems(plan, bench)]
    # A neighbour that came since one of the run's boards ended is no fault of the amendment.
    old, new = change.query(
        "occupancy",
        lambda session: [
            list(occupancy_problems(session, station.name, bench, each, load.attachments, load.run_id))
            for each in (load.plan, plan)
        ],
    )
    problems += [problem for problem in new if problem not in old]
    texts = [f"{'.'.join(map(str, problem.place))}: {problem.text}" for problem in problems]
    if texts := [*texts, *_band_problems(load.plan, plan)]:
        raise CommandError("; ".join(texts))
    return plan


def _band_problems(before: Plan, plan: Plan) -> Iterator[str]:
    def excess_c(each: Plan) -> float:
        centre_c, tolerance_c = each.readout.rest_c, each.readout.tolerance_c
        return max(low_c - (centre_c - tolerance_c), centre_c + tolerance_c - high_c, 0)

    low_c, high_c = READ_BAND_LIMITS_C
    if excess_c(plan) > excess_c(before):
        yield f"readout.temperature_c and its tolerance must stay within {low_c:g} to {high_c:g} °C"
    old, new = before.readout, plan.readout
    if old.temperature_c != new.temperature_c and not (old.reads_at_room and new.reads_at_room):
        yield f"readout.temperature_c: it may change only within {ROOM_RANGE_C[0]} to {ROOM_RANGE_C[1]} °C"
    if (new.also_at_c or not new.reads_at_room) and plan.readout.tolerance_c > before.readout.tolerance_c:
        yield (
            "readout.tolerance_c cannot widen, since it also holds for the reads at also_at_c. "
            "Amend readout.temperature_c instead"
        )
