"""The steps at a read point."""

from collections.abc import Callable

from sequences.model.decision import Action, Decision
from sequences.model.load import Load
from sequences.model.state import Step
from sequences.rules import climate
from sequences.rules.holds import read_again
from sequences.rules.manual import outstanding
from sequences.rules.proof import all_read, judge_sweep, order_another_round
from sequences.rules.read_points import close_read_point, open_window, unread
from sequences.rules.settling import settled, steady
from sequences.rules.sharing import want_power
from sequences.rules.stress_steps import open_interval, patience_s


def _cool(decision: Decision, load: Load) -> Step | None:
    state, readout = load.state, load.plan.readout
    if readout.at_stress:
        return "prepare"
    if not state.unloaded and not settled(decision, load, climate.room_demand(load), readout.settle_s):
        return None
    open_window(load)
    return "power-up" if readout.mode == "automatic" else "power-down"


def _power_up(decision: Decision, load: Load) -> Step | None:
    return "write" if want_power(decision, load, "read") else None


def units_to_write(load: Load) -> list[int]:
    """A pattern is written before the stage's first hour and never after: that would restart retention."""
    state = load.state
    if not (load.stage.writes_pattern and load.at_reference) or state.interval_open:
        return []
    seats = (seat for seat in load.roster.units if not load.standing_reads(seat, 0))
    return [seat.placement_id for seat in seats if seat.placement_id > state.cursor]


def _write(decision: Decision, load: Load) -> Step | None:
    if not units_to_write(load):
        return "read"
    if _has_power(decision, load) and (not load.plan.readout.at_stress or steady(decision, load)):
        decision.actions.append(Action("write", load))
    return None


def _has_power(decision: Decision, load: Load) -> bool:
    """Nothing is written, read or judged unless this sample has shown the rails to be up."""
    view = decision.seen.boards[load.id]
    return (
        view.rails is not None
        and (view.connected is not None or load.board.isolator is None)
        and not any(name.startswith("over-current") for name in load.state.timers_s)
    )


def _fit_to_read(decision: Decision, load: Load) -> bool:
    if load.plan.readout.at_stress:
        return steady(decision, load) or not load.roster.units
    demand = climate.read_demand(load)
    return settled(decision, load, demand, load.plan.readout.settle_s if demand.purpose == "read" else 0)


def _read(decision: Decision, load: Load) -> Step | None:
    state, readout = load.state, load.plan.readout
    if not _has_power(decision, load):
        return None
    if unread(load) or order_another_round(load):
        if _fit_to_read(decision, load):
            decision.actions.append(Action("read", load))
        return None
    if not judge_sweep(decision.pending, load, decision.loads):
        return None
    if state.sweep + 1 < len(readout.temperatures_c):
        state.begin_sweep(state.sweep + 1)
        return "read"
    state.window_s = None
    if not readout.at_stress:
        return "return"
    return "linger" if load.ends_stage or not load.roster.units else "close"


def _linger(decision: Decision, load: Load) -> Step | None:
    """Cooling now would take the heat from a neighbour that is nearly done, or the supply from a sharer."""
    busy = [other for other in decision.loads if other.stressing and other.state.step != "linger"]
    close = [other for other in busy if other.cell_id == load.cell_id and other.state.seen_good]
    wait_s = patience_s(load)
    nearly_done = any(other.stage.points[-1] * 3600 - other.earned_s <= wait_s for other in close)
    sharers = [
        o for o in load.sharers(decision.loads) if o.state.step not in ("linger", "return", "power-down")
    ]
    return None if nearly_done or sharers else "return"


def _return(decision: Decision, load: Load) -> Step | None:
    return "power-down" if settled(decision, load, climate.room_demand(load)) else None


def _power_down(decision: Decision, load: Load) -> Step | None:
    if not want_power(decision, load, "off"):
        return None
    if load.plan.readout.mode == "automatic":
        return "close"
    window = (
        f" within {hours:g} h"
        if (hours := load.plan.readout.window_hours) and load.state.interval_open
        else ""
    )
    text = (
        f"{len(load.roster.units)} units are due for a manual readout{window}. The chamber is cool and the "
        f"bias is off: `harness run read {load.run_id}`"
    )
    decision.pending.event("notice", "readout-due", text, load)
    return "unload"


def _unload(decision: Decision, load: Load) -> Step | None:
    return "manual-read" if load.state.unloaded or not load.roster.units else None


def _manual_read(decision: Decision, load: Load) -> Step | None:
    return None if outstanding(load) else "close"


def _close(decision: Decision, load: Load) -> Step | None:
    # Every unit that is still under test must have passed: one that was reinstated may not have.
    read_again(load, lambda seat, read: read.result != "pass")
    if not all_read(load):
        load.state.begin_sweep(0)
        return "cool"
    under_stress = load.plan.readout.at_stress and not load.ends_stage and bool(load.roster.units)
    close_read_point(decision.pending, load)
    if under_stress:
        open_interval(decision, load)
        return "soak"
    return None if load.ended else load.state.step


STEPS: dict[Step, Callable[[Decision, Load], Step | None]] = {
    "cool": _cool,
    "power-up": _power_up,
    "write": _write,
    "read": _read,
    "linger": _linger,
    "return": _return,
    "power-down": _power_down,
    "unload": _unload,
    "manual-read": _manual_read,
    "close": _close,
}
