"""The few steps that every test is built from.

A step looks at the board and returns the name of the next step, or None to stay. On the way to a read point:

    reload, wait, prepare, bias, then soak, cycle or endure

and at the read point, by the plan's readout mode:

    cool, power-up, write, read, return, power-down, close
    cool, power-down, unload, manual-read, close

or under stress, where only a stage's last read point takes the steps in brackets:

    soak, write, read, (linger, return, power-down), close
"""

from collections.abc import Callable

from sequences.config.program import Band
from sequences.model.decision import Action, Decision
from sequences.model.load import Load
from sequences.model.state import Demand, Step
from sequences.rules import climate, endurance, watching
from sequences.rules.holds import read_again
from sequences.rules.manual import outstanding
from sequences.rules.proof import all_read, judge_sweep, order_another_round
from sequences.rules.read_points import close_read_point, open_window, unread
from sequences.rules.sharing import want_power

# A board waits this long at most for a neighbour in its cell, so that one cool-down serves both.
NEIGHBOUR_WAIT_S = 12 * 3600.0
NEIGHBOUR_WAIT_SHARE = 0.02
# A powered board stays warmer than the air. After this long in settled air, it has come as far as it will.
BOARD_WARMTH_C = 25.0
BOARD_SETTLING_S = 1800.0
# Cycling that is counted in hours earns on its way between soaks, for this many times what that should take.
TRANSIT_FACTOR = 2.0
TRANSIT_SETTLING_S = 600.0
SAFE_TO_TOUCH_C = Band(5.0, 50.0)


def demand_of(decision: Decision, load: Load) -> Demand | None:
    state = load.state
    if not load.needs_chamber:
        return None
    if state.status == "running" and state.step == "wait" and state.power == "off" and state.power_done:
        return None
    if load.stressing:
        return climate.stress_demand(decision, load)
    if load.may_work and state.step == "read":
        return climate.read_demand(load)
    return climate.room_demand(load)


def advance(decision: Decision, load: Load) -> None:
    if load.stressing and _must_give_way(decision, load):
        load.state.go_to("cool" if load.remaining <= 0 else "wait")
    while load.state.status == "running" and (following := _STEPS[load.state.step](decision, load)):
        load.state.go_to(following)
    if load.state.finishing_read and (following := _read(decision, load)):
        load.state.finishing_read = False
        load.state.go_to(following)


def _within(decision: Decision, load: Load, demand: Demand, *, board_may_be_warm: bool) -> bool:
    seen, band = decision.seen, Band.around(demand.temperature_c, demand.tolerance_c)
    board_c = seen.boards[load.id].board_c
    slack_c = BOARD_WARMTH_C if board_may_be_warm else 0
    return (
        seen.air_c is not None
        and band.holds(seen.air_c)
        and (seen.sensor_c is None or band.holds(seen.sensor_c))
        and (board_c is None or band.low <= board_c <= band.high + slack_c)
    )


def near_room(decision: Decision, load: Load) -> bool:
    return _within(decision, load, climate.room_demand(load), board_may_be_warm=True)


def safe_to_touch(decision: Decision, load: Load) -> bool:
    safe = Demand("room", SAFE_TO_TOUCH_C.centre, SAFE_TO_TOUCH_C.half_width)
    return _within(decision, load, safe, board_may_be_warm=True)


def _settled(decision: Decision, load: Load, demand: Demand, settle_s: float = 0) -> bool:
    """The chamber is set to the demand, not merely passing through it, and has been there long enough."""
    state, chamber = load.state, decision.chamber.state
    if not (
        chamber.demand == demand
        and chamber.set_done
        and _within(decision, load, demand, board_may_be_warm=True)
    ):
        state.settled_s = 0
        return False
    if not _within(decision, load, demand, board_may_be_warm=False):
        settle_s = max(settle_s, BOARD_SETTLING_S)
    # The first sample inside the band only starts the timer.
    state.settled_s += decision.elapsed_s if state.settled_s else 1e-9
    if state.settled_s < settle_s:
        decision.wake_within(settle_s - state.settled_s)
    return state.settled_s >= settle_s


def _reload(decision: Decision, load: Load) -> Step | None:
    return None if load.state.unloaded else "prepare"


def _must_give_way(decision: Decision, load: Load) -> bool:
    """A neighbour is about to have the chamber at conditions that this board's bias was not chosen for."""

    own_heat_c = load.state.unit_power_w * (load.plan.part.theta_ja_c_per_w or 0) * load.stage.at_junction
    warmest_air_c = load.stage.band_c.high - own_heat_c

    def needs_it(other: Load) -> bool:
        state = other.state
        if not other.needs_chamber:
            return False
        readout = other.plan.readout
        reads_hot = readout.mode == "automatic" and max(readout.temperatures_c) > warmest_air_c
        return state.stage < load.state.stage or (
            reads_hot and state.step in ("cool", "power-up", "write", "read")
        )

    return any(needs_it(other) for other in decision.loads if other is not load)


def _wait(decision: Decision, load: Load) -> Step | None:
    if not _must_give_way(decision, load):
        return "prepare"
    if near_room(decision, load):
        want_power(decision, load, "off")
    return None


def _prepare(decision: Decision, load: Load) -> Step | None:
    if load.state.interval_open and load.remaining <= 0 and not load.plan.readout.at_stress:
        return "cool"
    if _must_give_way(decision, load):
        return "wait"
    state = load.state
    still_biased = state.power == "stress" and state.power_done
    return "bias" if still_biased or _settled(decision, load, climate.room_demand(load)) else None


def _bias(decision: Decision, load: Load) -> Step | None:
    state = load.state
    if not want_power(decision, load, "stress" if load.stage.bias else "off"):
        return None
    _open_interval(decision, load)
    state.arrived = state.hot_side = False
    state.soak_s = state.transit_s = state.bias_phase_s = 0
    state.unwatched_s = load.stage.watch.period_s if load.stage.watch else 0
    return load.stage.activity


def _open_interval(decision: Decision, load: Load) -> None:
    state = load.state
    if state.interval_open or load.clock_stands:
        return
    state.interval_open = True
    decision.pending.put(
        "stress_interval",
        "insert",
        load_id=load.id,
        number=state.number,
        stage=state.stage,
        started_at=decision.seen.at,
    )


def _soak(decision: Decision, load: Load) -> Step | None:
    state = load.state
    state.unscheduled |= not load.roster.units
    if load.plan.readout.at_stress:
        if (load.remaining <= 0 or state.unscheduled) and (_steady(decision, load) or not load.roster.units):
            return "write"
    elif not load.roster.units or (load.remaining <= 0 and not _neighbour_is_close(decision, load)):
        return _leave_stress(decision, load)
    if state.seen_good:
        _cycle_bias(decision, load, state.earned_s)
    _attend(decision, load)
    return None


def _leave_stress(decision: Decision, load: Load) -> Step:
    if load.stage.bias:
        want_power(decision, load, "stress")
    return "cool"


def _steady(decision: Decision, load: Load) -> bool:
    """For a read under stress: every condition is in tolerance, and has been for long enough."""
    left_s = load.plan.readout.settle_s - load.state.soak_s
    if load.state.seen_good and left_s > 0:
        decision.wake_within(left_s)
    return load.state.seen_good is not None and left_s <= 0


def _cycle_bias(decision: Decision, load: Load, time_s: float) -> None:
    if (bias := load.stage.bias) and bias.mode == "cycled":
        on_s, period_s = bias.on_minutes * 60, (bias.on_minutes + bias.off_minutes) * 60
        phase_s = time_s % period_s
        want_power(decision, load, "stress" if phase_s < on_s else "off")
        decision.wake_within((on_s if phase_s < on_s else period_s) - phase_s)


def _attend(decision: Decision, load: Load) -> None:
    """A board does one thing with its units at a time, and watching them comes first."""
    if load.state.seen_good and load.remaining > 0 and load.stage.counted_in == "hours":
        decision.wake_within(load.remaining)
    if not watching.ask_for_round(decision, load) and load.stage.bias and load.stage.bias.is_exercised:
        decision.actions.append(Action("exercise", load))


def _neighbours_behind(decision: Decision, load: Load) -> list[Load]:
    place = (load.cell_id, load.state.stage, load.state.point)
    return [
        other
        for other in decision.loads
        if (other.cell_id, other.state.stage, other.state.point) == place
        and other.stressing
        and other.remaining > 0
    ]


def _patience_s(load: Load) -> float:
    return max(min(NEIGHBOUR_WAIT_S, load.planned * 3600 * NEIGHBOUR_WAIT_SHARE), load.max_gap_s)


def _neighbour_is_close(decision: Decision, load: Load) -> bool:
    patience_s = _patience_s(load)
    return any(
        other.state.seen_good and other.remaining <= patience_s + load.remaining
        for other in _neighbours_behind(decision, load)
    )


def _cycle(decision: Decision, load: Load) -> Step | None:
    """A cycle is an unbroken cold soak and then an unbroken hot one."""
    state = load.state
    assert load.stage.cycling
    left_s = load.stage.cycling.soak_minutes * 60 - state.soak_s
    if left_s <= 0:
        state.cycles += state.hot_side
        state.hot_side = not state.hot_side
        state.soak_s, state.arrived = 0, False
        if load.stage.counted_in == "hours":
            state.transit_s = _longest_transit_s(decision, load)
        else:
            state.seen_good, state.seen_fault = None, ["ramp", "moving between soaks"]
    elif state.seen_good:
        decision.wake_within(left_s)
    state.unscheduled |= not load.roster.units
    if load.remaining <= 0 or not load.roster.units:
        state.transit_s = 0
        return _leave_stress(decision, load)
    # The bias keeps its own time, through the ramps too.
    state.bias_phase_s += decision.elapsed_s
    _cycle_bias(decision, load, state.bias_phase_s)
    _attend(decision, load)
    return None


def _longest_transit_s(decision: Decision, load: Load) -> float:
    settings, stage = decision.chamber.settings, load.stage
    assert stage.cold_band_c
    rate = min(filter(None, (settings.ramp_c_per_min, settings.max_ramp_c_per_min, stage.max_ramp_c_per_min)))
    return TRANSIT_FACTOR * 60 * (stage.band_c.centre - stage.cold_band_c.centre) / rate + TRANSIT_SETTLING_S


def _endure(decision: Decision, load: Load) -> Step | None:
    if load.remaining <= 0 or not load.roster.units:
        return None if load.roster.units and _neighbours_behind(decision, load) else "cool"
    if any(seat.placement_id not in load.roster.references for seat in load.roster.units):
        load.state.unscheduled = True
        return "cool"  # a unit was reinstated, and has no data yet to be cycled with
    if load.state.seen_good and (wait_s := endurance.wait_s(load)):
        decision.wake_within(wait_s)
    elif load.state.seen_good:
        decision.actions.append(Action("endure", load))
    return None


def _cool(decision: Decision, load: Load) -> Step | None:
    state, readout = load.state, load.plan.readout
    if readout.at_stress:
        return "prepare"
    if not state.unloaded and not _settled(decision, load, climate.room_demand(load), readout.settle_s):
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
    if _has_power(decision, load) and (not load.plan.readout.at_stress or _steady(decision, load)):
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
        return _steady(decision, load) or not load.roster.units
    demand = climate.read_demand(load)
    return _settled(decision, load, demand, load.plan.readout.settle_s if demand.purpose == "read" else 0)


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
    patience_s = _patience_s(load)
    nearly_done = any(other.stage.points[-1] * 3600 - other.earned_s <= patience_s for other in close)
    sharers = [
        o for o in load.sharers(decision.loads) if o.state.step not in ("linger", "return", "power-down")
    ]
    return None if nearly_done or sharers else "return"


def _return(decision: Decision, load: Load) -> Step | None:
    return "power-down" if _settled(decision, load, climate.room_demand(load)) else None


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
        _open_interval(decision, load)
        return "soak"
    return None if load.ended else load.state.step


_STEPS: dict[Step, Callable[[Decision, Load], Step | None]] = {
    "reload": _reload,
    "wait": _wait,
    "prepare": _prepare,
    "bias": _bias,
    "soak": _soak,
    "cycle": _cycle,
    "endure": _endure,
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
