"""Booking a failure, and closing a board's read point."""

from db.rows import FAILING_RESULTS
from sequences.model.decision import CONTROLLER, PendingRows
from sequences.model.load import Load
from sequences.model.roster import Departure, Seat, placement_of
from sequences.rules.holds import read_again

_NAMES_SHOWN = 8


def list_serials(seats: list[Seat]) -> str:
    more = f" and {len(seats) - _NAMES_SHOWN} more" if len(seats) > _NAMES_SHOWN else ""
    return ", ".join(seat.serial for seat in seats[:_NAMES_SHOWN]) + more


def unread(load: Load) -> list[Seat]:
    """Whichever unit proves the fixture goes last."""
    seats = [seat for seat in load.roster.read_order if not load.standing_reads(seat, load.state.sweep)]
    return sorted(seats, key=lambda seat: seat.control or seat.placement_id == load.state.witness)


def record_failure(pending: PendingRows, load: Load, seat: Seat, reason: str) -> None:
    number = load.state.number
    pending.put(
        "finding",
        "insert",
        load_id=load.id,
        placement_id=seat.placement_id,
        kind="failed",
        last_good=load.roster.returned.get(seat.placement_id, number - 1 if number else None),
        mechanism="",
        reason=reason,
        actor=CONTROLLER,
        at=pending.at,
    )
    pending.event("notice", "failure", f"unit {seat.serial} in socket {seat.socket} failed: {reason}", load)
    load.dismiss_reads(seat)
    load.roster = load.roster.with_findings([Departure(seat.placement_id, "failed", removed=False)])


def record_read_point(pending: PendingRows, load: Load) -> bool:
    """Confirm the hours of every unit that has no finding. True if the read point was a planned one."""
    state, stage = load.state, load.stage
    read = set(map(placement_of, load.roster.reads))
    units_read = len(read - {seat.placement_id for seat in load.roster.seats if seat.control})
    failed = sum(
        gone.kind == "failed" for placement, gone in load.roster.departed.items() if placement in read
    )
    scheduled = not state.unscheduled or load.remaining <= 0
    pending.put(
        "read_point",
        "insert",
        load_id=load.id,
        number=state.number,
        stage=state.stage,
        planned=load.planned if scheduled else None,
        hours=load.confirmed_s / 3600,
        cycles=state.cycles,
        units_read=units_read,
        window_missed=state.window_missed,
        completed_at=pending.at,
        hot_unbiased_hours=state.hot_unbiased_s / 3600,
        exercise_duty=state.exercise_duty,
    )
    name = (
        f"{load.planned:g} {stage.counted_in}"
        if scheduled
        else f"{load.confirmed_s / 3600:.4g} hours (unscheduled)"
    )
    pending.event("info", "read-point", f"read at {name}: {units_read} units, {failed} failed", load)

    load.roster = load.roster.closed(state.number)
    # Every unit that is left has just passed.
    state.watch_good_s, state.exercise_began_s = load.confirmed_s, (load.confirmed_s, load.confirmed_s)
    state.suspects, state.read_began_s = {}, None
    state.number += 1
    state.begin_sweep(0)
    state.superseded, state.judged, state.window_s, state.hot_unbiased_s = {}, {}, None, 0
    state.unscheduled = state.window_missed = state.interval_open = False
    state.warned.pop("window", None)
    return scheduled


def close_read_point(pending: PendingRows, load: Load) -> None:
    """Record it, and move on to the next."""
    state, scheduled = load.state, record_read_point(pending, load)
    if not load.roster.units:
        state.move_to("complete", "no unit is left")
    elif scheduled:
        next_point(load)
    if load.ended:
        pending.event("info", "board-complete", "finished; it can be taken out of the chamber", load)
    else:
        state.go_to("reload" if load.remaining > 0 else "cool")


def next_point(load: Load) -> None:
    state = load.state
    if state.point + 1 < len(load.stage.points):
        state.point += 1
    elif state.stage + 1 < len(load.stages):
        state.stage += 1
        state.point = state.cycles = 0
        state.earned_s = state.extra_until_s = state.exercised_s = state.watch_good_s = (
            state.usual_voltage_v
        ) = 0
        state.usual_current_a, state.least_current_a, state.watch_typical = {}, {}, {}
        state.exercise_began_s = (0, 0)
    else:
        state.move_to("complete")


def open_window(load: Load) -> None:
    """The read window runs from the end of the stress."""
    state = load.state
    if state.interval_open and state.window_s is None and load.plan.readout.window_hours:
        state.window_s = 0


def watch_window(pending: PendingRows, load: Load) -> None:
    """A part recovers once its stress ends, so a late read is worth nothing until it is stressed again."""
    state, readout = load.state, load.plan.readout
    if state.window_s is None or readout.window_hours is None:
        return
    left_hours = readout.window_hours - state.window_s / 3600
    if 0 < left_hours < readout.window_hours / 4 and "window" not in state.warned:
        state.warned["window"] = True
        pending.event("warning", "window-closing", f"{left_hours:.3g} h of the read window are left", load)
    if left_hours > 0:
        return
    state.window_s, state.window_missed = None, True
    state.warned.pop("window", None)
    text = f"the read window of {readout.window_hours:g} h was missed"
    if readout.missed_window_extra_hours and load.stage.counted_in == "hours":
        text += (
            f"; the units get {readout.missed_window_extra_hours:g} h more stress, and are then read again"
        )
        state.extra_until_s = load.earned_s + readout.missed_window_extra_hours * 3600
        read_again(load, lambda seat, read: seat.control or read.result not in FAILING_RESULTS)
        state.begin_sweep(0)
        state.go_to("reload")
        if state.unloaded:
            text += ". Put them back on the board and confirm the reload"
    pending.event("alarm", "window-missed", text, load)
