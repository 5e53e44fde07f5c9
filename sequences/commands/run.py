"""Commands that start and steer a run."""

import uuid
from dataclasses import replace
from functools import partial
from typing import Any

from sqlmodel import Session

from db.errors import DatabaseError
from db.replay import as_stored
from db.tables.control import Command, Event
from db.tables.runs import Run
from drivers.errors import InstrumentError
from sequences.commands.change import Change
from sequences.config.admission import plan_problems
from sequences.config.plan import Plan
from sequences.config.problems import AdmissionError
from sequences.config.wiring_check import instruments_of
from sequences.hardware.power import power_down
from sequences.hardware.readiness import instrument_problems
from sequences.model.answers import Started, Steered
from sequences.model.decision import PendingRows
from sequences.model.load import Load
from sequences.model.state import STRESS_STEPS, CommandError, Status
from sequences.rules.holds import go_on, hold
from sequences.rules.proof import has_open_failure, judge_before_the_end
from sequences.rules.read_points import next_point
from sequences.storage import availability
from sequences.storage.enrolment import enrol
from sequences.storage.restore import restore_loads, with_peoples_records


def preflight(change: Change, plan: dict[str, Any], attachments: dict[str, str]) -> None:
    station, checked = change.station, Plan.model_validate(plan)
    bench = station.hardware.bench
    problems = list(plan_problems(checked, bench))
    if not problems:
        with station.database.reading() as session:
            problems += availability.occupancy_problems(session, station.name, bench, checked, attachments)
            problems += availability.unit_problems(session, checked)
    if problems := problems or list(instrument_problems(checked, bench, station.hardware.instruments)):
        raise AdmissionError(problems)


def start(
    change: Change, plan: dict[str, Any], attachments: dict[str, str], plan_text: str, plan_file: str
) -> Started:
    preflight(change, plan, attachments)
    station, pending, checked = change.station, change.pending, Plan.model_validate(plan)
    hardware = station.hardware
    names = instruments_of(checked, hardware.bench)
    identities = {name: hardware.instruments.get(name).identify() for name in names}
    run = Run(
        uuid=str(uuid.uuid4()),
        station=station.name,
        name=checked.name,
        test=checked.test,
        part_number=checked.part.number,
        family=checked.family,
        state="running",
        plan_file=plan_file,
        plan_text=plan_text,
        plan=checked.model_dump(mode="json"),
        attachments=attachments,
        data_label=station.data_label,
        started_by=pending.actor,
        started_at=pending.at,
    )
    with station.database.writing() as session:
        enrol(session, run, checked, hardware.bench, identities)
        text = f"Run {run.id} ({run.name}) started"
        session.add(
            Event(
                at=pending.at,
                station=station.name,
                run_id=run.id,
                level="info",
                kind="started",
                text=text,
                actor=pending.actor,
            )
        )
        # Answered in the same transaction, so that a crash cannot leave a run that nobody was told of.
        command = session.get_one(Command, change.command_id)
        command.state, command.answered_at = "done", pending.at
        command.run_id, command.answer = run.id, {"run": run.id}
        session.flush()
        enrolled = as_stored(session.connection(), run.id)
    station.state_writer.store(PendingRows(station.name, pending.at, writes=enrolled))
    try:
        station.adopt_stored_runs(new=True)
    except DatabaseError:
        station.start_in_doubt = True  # it is stored and answered; the next poll takes it up
    return {"run": run.id}


def _in_status(change: Change, board: str | None, statuses: tuple[Status, ...], verb: str) -> list[Load]:
    loads = change.loads(board)
    if chosen := [load for load in loads if load.state.status in statuses]:
        return chosen
    found = " or ".join(dict.fromkeys(load.state.status for load in loads))
    raise CommandError(f"run {change.run_id} cannot {verb}: {f'board {board}' if board else 'it'} is {found}")


def _answer(change: Change, loads: list[Load]) -> Steered:
    return {
        "run": change.run_id,
        "boards": [{"board": load.name, "status": load.state.status} for load in loads],
    }


def _begin_to_stop(load: Load, status: Status, reason: str) -> None:
    """A failing read is first confirmed, while the chamber and the rails are still set for it."""
    state = load.state
    finishing, settled_s = (
        load.may_work and has_open_failure(load) and not load.plan.readout.at_stress,
        state.settled_s,
    )
    stopping_s = state.stopping_s  # a board that was stopping already need not wait anew
    state.move_to(status, reason)
    if finishing:
        state.finishing_read, state.settled_s = True, settled_s
    state.stopping_s = stopping_s


def pause_load(change: Change, load: Load, reason: str) -> None:
    _begin_to_stop(load, "pausing", reason)
    change.pending.event("info", "pausing", f"cooling to pause: {reason}", load)


def pause(change: Change, reason: str) -> Steered:
    loads = _in_status(change, None, ("running",), "be paused")
    for load in loads:
        pause_load(change, load, reason or f"paused by {change.pending.actor}")
    return _answer(change, loads)


def resume(change: Change, board: str | None) -> Steered:
    loads = _in_status(change, board, ("pausing", "paused", "held"), "be resumed")
    if board:
        sharers = loads[0].sharers(change.loads())
        loads += [load for load in sharers if load.state.status in ("pausing", "paused", "held")]
    for load in loads:
        chamber = change.chamber(load.chamber).state
        if chamber.unrecovered:
            raise CommandError(
                f"chamber {load.chamber} has not recovered: {'; '.join(chamber.unrecovered.values())}"
            )
        if chamber.tripped:
            chamber.tripped, chamber.timers_s, chamber.set_done = {}, {}, False
        go_on(load)
        change.pending.event("info", "resumed", "resumed", load)
    return _answer(change, loads)


def abort(change: Change, reason: str, board: str | None, force: bool) -> Steered:
    statuses: tuple[Status, ...] = ("running", "pausing", "paused", "held")
    loads = _in_status(change, board, (*statuses, "aborting") if force else statuses, "be aborted again")
    reason = reason or f"aborted by {change.pending.actor}"
    for load in loads:
        if load.state.status != "aborting":
            _begin_to_stop(load, "aborting", reason)
        change.pending.event(
            "info", "aborting", f"{'ended at once' if force else 'cooling to abort'}: {reason}", load
        )
        if force or not load.state.finishing_read:
            load.state.finishing_read = False
            judge_before_the_end(change.pending, load, _in_chamber(change, load))
    for load in loads if force else ():
        others = [other for other in _in_chamber(change, load) if not any(other is own for own in loads)]
        _end_at_once(change, load, others)
    return _answer(change, loads)


def _in_chamber(change: Change, load: Load) -> list[Load]:
    return change.loads_in(change.station.zones[load.chamber])


def _end_at_once(change: Change, load: Load, others: list[Load]) -> None:
    """A board whose bias may be on is not left unwatched in a chamber that others will heat."""
    state, hardware = load.state, change.station.hardware
    was_off = state.want_power("off") and not state.bias_stuck
    try:
        power_down(hardware.instruments, load.board.rail, hardware.clock)
    except InstrumentError as error:
        change.pending.event("alarm", "action-failed", f"its bias may still be on: {error}", load)
        if others and not was_off and not state.forced:
            state.forced = True
            state.reason += "; it ends once its bias is confirmed off, or when it is forced again"
            return
        for other in () if was_off else others:
            reason = f"board {load.name} was ended with its bias perhaps on. Switch that off, then resume"
            hold(change.pending, other, "bias-stuck", reason)
    state.move_to("aborted", state.reason)


def read_now(change: Change) -> Steered:
    running = _in_status(change, None, ("running",), "be read")
    loads = [load for load in running if load.state.step in STRESS_STEPS and not load.state.unloaded]
    if not loads:
        raise CommandError(f"run {change.run_id} is already at a read point")
    for load in loads:
        if load.stage.counted_in != "hours":
            raise CommandError("a stage counted in cycles is read only at its read points")
        if load.state.extra_until_s > load.earned_s:
            raise CommandError(
                f"board {load.name} is making up for a missed read window, and is read after that"
            )
        load.state.unscheduled = True
        load.state.go_to("cool")
        change.pending.event("info", "read-asked", "cooling for an unscheduled readout", load)
    return _answer(change, loads)


def _stored_boards(change: Change, session: Session) -> tuple[list[Load], list[Load]]:
    """All of the run's boards, and the finished ones that can go on."""
    station = change.station
    run = session.get_one(Run, change.run_id)
    stored = restore_loads(session, run, station.hardware.bench, station.sample_period_s)
    finished = [load for load in stored if load.state.status == "complete" and load.roster.units]
    if finished:
        plan, bench = stored[0].plan, station.hardware.bench
        problems = availability.occupancy_problems(
            session, station.name, bench, plan, run.attachments, run.id
        )
        if problem := next(problems, None):
            raise CommandError(problem.text)
        if busy := availability.unit_in_another_run(session, run.id):
            raise CommandError(f"unit {busy[0]} has gone on to run {busy[1]}, which has not ended")
    return stored, finished


def extend(change: Change, read_points: list[float]) -> Steered:
    """Add read points to the last stage. A complete run goes back under stress."""
    station, loads = change.station, change.live_loads()
    # By the boards that are live, since one may finish while the database is read.
    found = change.query(tuple(load.id for load in loads), partial(_stored_boards, change))
    stored, finished = found[0], [load.draft() for load in found[1]]
    loads = [load for load in loads if load.state.status != "aborting"]
    if not loads and not finished:
        raise CommandError(f"run {change.run_id} has no board left to go on with")
    station.state_writer.follow(stored)
    for load in (*loads, *finished):
        last = load.stages[-1]
        if read_points[0] <= last.points[-1]:
            raise CommandError(
                f"{read_points[0]:g} does not follow the last read point, "
                f"{last.points[-1]:g} {last.counted_in}"
            )
        step = {"cycle": 1, "endure": 2}.get(last.activity) if last.counted_in == "cycles" else None
        if step and any(point % step for point in read_points):
            raise CommandError(
                f"read points in this stage are {'even' if step == 2 else 'whole'} numbers of cycles"
            )
        load.stages = [*load.stages[:-1], replace(last, points=(*last.points, *read_points))]
        points = list(load.stages[-1].points)
        change.pending.put(
            "cell_stage", "update", cell_id=load.cell_id, stage=len(load.stages) - 1, read_points=points
        )
        added = ", ".join(f"{point:g}" for point in read_points)
        change.pending.event("info", "extended", f"extended to {added} {last.counted_in}", load)
    for load in finished:
        load.state.move_to("running")
        if load.remaining <= 0:  # not so if it ended early, and a unit was reinstated since
            next_point(load)
        load.state.seen_session = ""
        load.state.go_to("reload")
        change.add(load)
    return _answer(change, [*loads, *finished])


def refresh(change: Change) -> Steered:
    loads = change.live_loads()
    for load in loads:
        _take_up_records(change, load)
    change.pending.writes += change.query(
        "findings", lambda session: as_stored(session.connection(), change.run_id, "finding")
    )
    return _answer(change, loads)


def _take_up_records(change: Change, load: Load) -> None:
    before, away = load.roster, load.roster.departed
    # Kept with the very roster that it was made from, since a read may be booked meanwhile.
    _, load.roster = change.query(
        (load.id, id(before)), lambda session: (before, with_peoples_records(session, load.id, before))
    )
    for seat in load.roster.units:
        if seat.placement_id in away:
            load.dismiss_reads(seat)
    if not load.roster.units and load.state.status == "running" and load.state.step in STRESS_STEPS:
        load.state.unscheduled = True
        load.state.go_to("cool")
