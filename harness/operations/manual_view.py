"""Where a manual readout stands."""

from sqlmodel import Session

from db.tables.runs import BoardLoad
from harness.answers.runs import ManualReadout, OtherSocket, WaitingBoard, WiredFixture
from harness.errors import InputError
from harness.evidence.amendments import plan_in_force
from harness.evidence.runs import find_run, loads_of
from harness.operations.run_view import window_left_hours
from harness.workspace.workspace import Workspace
from sequences.config.bench import Wiring
from sequences.config.plan import MEMORY_CHECK, Plan, ReadoutSettings
from sequences.config.program import memory_of
from sequences.model.roster import Roster
from sequences.model.state import LoadState
from sequences.rules.manual import READING_STEPS, reads_due
from sequences.storage.restore import restore_roster


def manual_readout(workspace: Workspace, run: int | str) -> ManualReadout:
    with workspace.reading() as session:
        found = find_run(session, run)
        fixtures = workspace.read_bench().fixture if found.station == workspace.settings.station else {}
        plan = Plan.model_validate(plan_in_force(session, found))
        readout = plan.readout
        boards = [_waiting(session, load, readout) for load in loads_of(session, found.id)]
    return {
        "run": found.id,
        "mode": readout.mode,
        "checks": readout.checks,
        "limits": {
            name: {
                "min": own.min,
                "max": own.max,
                "max_drift": own.max_drift,
                "max_drift_percent": own.max_drift_percent,
            }
            for name, (own, *others) in plan.every_limit.items()
            if not others
        },
        "temperatures_c": readout.temperatures_c,
        "fixtures": [_fixture(name, wiring, readout.checks) for name, wiring in fixtures.items()],
        "boards": [board for board in boards if board],
    }


def memory_size_bytes(workspace: Workspace, run: int | str) -> int:
    with workspace.reading() as session:
        part = memory_of(Plan.model_validate(find_run(session, run).plan))
    if part is None:
        raise InputError("this part has no memory, so it takes no image")
    return part.size_bytes


def _fixture(name: str, wiring: Wiring, checks: list[str]) -> WiredFixture:
    wired = [own for own in checks if (wiring.reader if own == MEMORY_CHECK else wiring.source_of(own))]
    return {"name": name, "measures": wired}


def _waiting(session: Session, load: BoardLoad, readout: ReadoutSettings) -> WaitingBoard | None:
    state = LoadState.from_json(load.progress)
    if state.status != "running" or not (state.unloaded or state.step in READING_STEPS):
        return None
    roster = restore_roster(session, load.id, state.number)
    return {
        "board": load.board,
        "phase": "reload" if state.step == "reload" else "read" if state.unloaded else "unload",
        "window_left_hours": window_left_hours(readout.window_hours, state),
        "units": [{"serial": seat.serial, "socket": seat.socket} for seat in roster.units],
        "other_sockets": _other_sockets(roster),
        "due": [
            {
                "serial": item.seat.serial,
                "socket": item.seat.socket,
                "temperature_c": readout.temperatures_c[item.sweep],
                "confirm_off_fixture": item.first_fixture,
            }
            for item in ([] if state.step == "reload" else reads_due(roster, state, readout))
        ],
    }


def _other_sockets(roster: Roster) -> list[OtherSocket]:
    seats, others = {seat.socket: seat for seat in roster.seats}, list[OtherSocket]()
    for socket in range(1, max(seats) + 1):
        seat = seats.get(socket)
        if seat is None or seat.control:
            others.append({"socket": socket, "holds": "control" if seat else "nothing", "left": ""})
        elif departure := roster.departed.get(seat.placement_id):
            others.append({"socket": socket, "holds": "nothing", "left": f"{seat.serial} {departure.kind}"})
    return others
