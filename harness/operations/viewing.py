"""Looking at stations, runs, events and alarms."""

from sqlmodel import Session, col, select

from db.stations import is_alive
from db.tables.control import Event, Station
from db.tables.runs import ENDED_STATES, Run
from harness.answers import iso
from harness.answers.plans import StoredPlan
from harness.answers.runs import (
    EventList,
    Gap,
    LoggedEvent,
    RunDetail,
    RunList,
    RunSummary,
    SpanList,
    StationList,
    StationState,
)
from harness.evidence.events import newest_events
from harness.evidence.runs import all_runs, find_run
from harness.evidence.spans import BoardSpan, spans_of, uncredited_hours
from harness.operations import run_view
from harness.operations.gaps import bad_ending
from harness.operations.run_view import describe_span
from harness.operations.schedule import coming_readouts
from harness.workspace.workspace import Workspace


def list_stations(workspace: Workspace) -> StationList:
    with workspace.reading() as session:
        return {"stations": describe_stations(workspace, session)}


def describe_stations(workspace: Workspace, session: Session) -> list[StationState]:
    stations = session.exec(select(Station).order_by(col(Station.name))).all()
    return [describe_station(workspace, session, station.name) for station in stations]


def list_runs(workspace: Workspace, *, limit: int | None = None, offset: int = 0) -> RunList:
    with workspace.reading() as session:
        runs = all_runs(session, limit=limit, offset=offset)
        stations = {name: describe_station(workspace, session, name) for name in {r.station for r in runs}}
        return {"runs": [describe_run(workspace, session, run, stations[run.station]) for run in runs]}


def show_run(workspace: Workspace, run: int | str) -> RunDetail:
    with workspace.reading() as session:
        found = find_run(session, run)
        summary, lost = describe_run(workspace, session, found), uncredited_hours(session, found.id)
        coming = coming_readouts(session, found, summary["boards"], workspace.clock.now())
        return {
            **summary,
            "boards": [{**own, "uncredited_hours": lost.get(own["board"], {})} for own in summary["boards"]],
            "read_points": run_view.describe_read_points(session, found.id, coming),
            "findings": run_view.describe_findings(session, found),
            "gaps": [_describe_gap(session, found, gap) for gap in spans_of(session, found.id, "unverified")],
            "amendments": run_view.describe_amendments(session, found.id),
        }


def _describe_gap(session: Session, run: Run, gap: BoardSpan) -> Gap:
    in_question = gap.can_be_accepted or gap.acceptance
    return {**describe_span(gap), "doubt": bad_ending(session, run, gap) if in_question else None}


def uncredited_spans(workspace: Workspace, run: int | str) -> SpanList:
    with workspace.reading() as session:
        found = find_run(session, run)
        return {"run": found.id, "spans": [describe_span(span) for span in spans_of(session, found.id)]}


def stored_plan(workspace: Workspace, run: int | str) -> StoredPlan:
    with workspace.reading() as session:
        found = find_run(session, run)
        return {"run": found.id, "file": found.plan_file, "text": found.plan_text}


def list_events(
    workspace: Workspace, run: int | str | None = None, *, limit: int | None = None, offset: int = 0
) -> EventList:
    with workspace.reading() as session:
        events = newest_events(session, None if run is None else find_run(session, run).id, limit, offset)
        return {"events": [describe_event(event) for event in events]}


def describe_station(workspace: Workspace, session: Session, name: str) -> StationState:
    station = session.get(Station, name)
    return {
        "station": name,
        "alive": is_alive(station, workspace.path, workspace.clock.now()),
        "heartbeat_at": iso(station.heartbeat_at) if station else None,
    }


def describe_run(
    workspace: Workspace, session: Session, run: Run, controller: StationState | None = None
) -> RunSummary:
    controller = controller or describe_station(workspace, session, run.station)
    boards = run_view.describe_boards(
        session, run, controller["alive"], workspace.clock.now(), workspace.settings.sample_period_s
    )
    watched = all(board["status"] != run_view.STALLED for board in boards)
    state = run_view.shown_state(run.state, watched)
    reasons = [f"board {board['board']}: {board['reason']}" for board in boards if board["reason"]]
    if state == run_view.STALLED:
        reasons.insert(0, f"no controller is watching it; it was {run.state}. Start `harness serve`")
    return {
        "run": run.id,
        "name": run.name,
        "test": run.test,
        "part_number": run.part_number,
        "family": run.family,
        "station": run.station,
        "state": state,
        "reason": "; ".join(reasons),
        "ended": run.state in ENDED_STATES,
        "data_label": run.data_label,
        "readout_mode": run.plan["readout"]["mode"],
        "started_by": run.started_by,
        "started_at": iso(run.started_at),
        "ended_at": iso(run.ended_at),
        "controller": controller,
        "units": sum(board["units"] for board in boards),
        "boards": boards,
    }


def describe_event(event: Event) -> LoggedEvent:
    return {
        "id": event.id,
        "at": iso(event.at),
        "station": event.station,
        "run": event.run_id,
        "level": event.level,
        "kind": event.kind,
        "text": event.text,
        "actor": event.actor,
    }
