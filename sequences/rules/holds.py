"""Stopping a board until a person has looked, and letting it go on."""

from collections.abc import Callable

from db.rows import UNREADABLE_RESULTS
from sequences.model.decision import PendingRows
from sequences.model.load import Load
from sequences.model.roster import Read, Seat
from sequences.model.state import STRESS_STEPS, TRANSITIONS


def hold(
    pending: PendingRows, load: Load, cause: str, reason: str, *, cut_bias: bool = False, alone: bool = False
) -> None:
    """Cool the board under bias and then switch it off, or with `cut_bias` switch it off at once.

    With `alone`, the fault is the board's own: its neighbours keep the chamber, unless it has a read to
    finish.
    """
    state = load.state
    state.finishing_read = False
    if cut_bias:
        state.want_power("off")
    if "held" in TRANSITIONS[state.status]:
        state.frees_chamber = alone and load.stressing
        state.move_to("held", reason)
        state.hold_cause = cause
    elif state.status == "held":
        state.reason = f"{state.reason}; {reason}" if reason not in state.reason else state.reason
        state.hold_cause = cause
    pending.event("alarm", cause, f"held: {reason}", load)


def go_on(load: Load) -> None:
    """Start the interrupted half of the read point again, from a cool chamber."""
    state = load.state
    if state.status == "held" and load.plan.readout.mode == "automatic":
        if state.hold_cause == "control-unit":
            read_again(load, lambda seat, read: True)
        elif state.hold_cause == "unreadable":
            read_again(load, lambda seat, read: seat.control or read.result in UNREADABLE_RESULTS)
        else:
            read_again(load, lambda seat, read: seat.control or read.result != "pass")
    state.clear_trips = state.clear_trips or state.status == "held"
    state.move_to("running")
    state.hold_cause, state.frees_chamber, state.exercise_fault = "", False, ""
    state.timers_s, state.warned, state.asked_power = {}, {}, state.power
    state.begin_sweep(0)
    if state.step in STRESS_STEPS:
        state.go_to("reload")
    elif not state.unloaded:
        state.go_to("cool")


def read_again(load: Load, doubted: Callable[[Seat, Read], bool]) -> None:
    for seat in load.roster.read_order:
        for sweep, read in load.last_reads(seat).items():
            if doubted(seat, read):
                load.void_reads(seat, sweep)
