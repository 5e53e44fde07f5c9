"""The pure heart: stored state, fresh observations and the time go in; new state and actions come out."""

from collections.abc import Sequence

from db.rows import Row
from sequences.model.decision import Action, Decision, PendingRows
from sequences.model.load import ChamberInUse, Load
from sequences.model.observation import Observation
from sequences.model.state import STRESS_STEPS
from sequences.rules import climate, conditions, settling, sharing, steps
from sequences.rules.accounting import account
from sequences.rules.interlocks import PROGRESS_C, guard_board, guard_chamber
from sequences.rules.proof import judge_before_the_end
from sequences.rules.read_points import open_window, watch_window

CLOCK_STEP_S = 30.0
# A board that was told to stop gets this long to confirm a failing read.
FINISH_READ_S = 1800.0
# A chamber that has made no progress for this long has come as near to the room as it will.
STOPPED_COOLING_S = 600.0


def decide(station: str, chamber: ChamberInUse, loads: Sequence[Load], seen: Observation) -> Decision:
    """The arguments are left as they are: the decision holds changed copies."""
    decision = Decision(
        chamber.draft(), [load.draft() for load in loads], seen, PendingRows(station, seen.at), 0.0
    )
    _measure_time(decision)
    for load in decision.loads:
        conditions.follow_heartbeats(decision, load)
    if seen.can_store:
        decision.pending.insert_all("sample", _samples(decision))
        for load in decision.loads:
            account(decision, load)
    if decision.loads:
        guard_chamber(decision)
    for load in decision.loads:
        guard_board(decision, load)
    sharing.keep_together(decision)
    for load in decision.loads:
        if seen.can_store:
            watch_window(decision.pending, load)
            steps.advance(decision, load)
        if load.state.status != "running":
            _wind_down(decision, load)
    sharing.keep_together(decision)
    for index, load in enumerate(decision.loads):
        # One action switches all the boards on an output.
        if not load.state.power_done and all(
            o.state.power_done for o in load.sharers(decision.loads[:index])
        ):
            decision.actions.insert(0, Action("power", load, safe=load.state.power == "off"))
    _steer(decision)
    return decision


def _measure_time(decision: Decision) -> None:
    state, seen = decision.chamber.state, decision.seen
    if state.seen_session == seen.session:
        elapsed_s = seen.monotonic_s - state.seen_monotonic_s
        longest_s = max((load.max_gap_s for load in decision.loads), default=0.0)
        decision.elapsed_s = min(elapsed_s, longest_s)
        step_s = seen.unix_s - state.seen_unix_s - elapsed_s
        if abs(step_s) > CLOCK_STEP_S:
            text = f"The computer's clock stepped by {step_s:+.0f} s. Hours are timed without it"
            decision.tell_runs("info", "clock-step", text)
    state.seen_session, state.seen_monotonic_s, state.seen_unix_s = (
        seen.session,
        seen.monotonic_s,
        seen.unix_s,
    )


def _wind_down(decision: Decision, load: Load) -> None:
    """Cool under bias, then bias off. A chamber that never cools must not keep the bias on for ever."""
    state = load.state
    state.stopping_s += decision.elapsed_s
    state.finishing_read = state.finishing_read and state.stopping_s < FINISH_READ_S
    if state.finishing_read:
        return
    air_c, chamber = decision.seen.air_c, decision.chamber
    if air_c is not None and (state.stopping_c is None or abs(air_c - state.stopping_c) > PROGRESS_C):
        state.stopping_c, state.stopping_s = air_c, 0
    overdue = state.stopping_s > chamber.settings.interlocks.ramp.delay_s and not chamber.set_by_person
    cool_enough = state.stopping_s >= STOPPED_COOLING_S and settling.safe_to_touch(decision, load)
    if not (state.forced or overdue or cool_enough or settling.near_room(decision, load)):
        return
    if not state.want_power("off"):
        return
    if overdue and state.status in ("pausing", "aborting") and not settling.safe_to_touch(decision, load):
        text = "its bias is off, but it was not seen to cool. Look at the chamber before you reach in"
        decision.pending.event("alarm", "not-cooled", text, load)
    read_is_due = load.remaining <= 0 if state.step in STRESS_STEPS else state.step == "cool"
    if read_is_due and not state.window_missed:
        open_window(load)
    if state.status == "pausing":
        state.move_to("paused", state.reason)
        decision.pending.event("info", "paused", "paused, with the bias off", load)
    elif state.status == "aborting":
        judge_before_the_end(decision.pending, load, decision.loads)
        state.move_to("aborted", state.reason)


def _steer(decision: Decision) -> None:
    state = decision.chamber.state
    demands = [(load, demand) for load in decision.loads if (demand := steps.demand_of(decision, load))]
    # A board that must stop does not wait for a neighbour's hot or cold read, but for the moment that it
    # takes to confirm a failure.
    confirming = any(load.state.finishing_read for load in decision.loads)
    urgent = [load for load, _ in demands if load.state.status == "held" or load.state.bias_stuck]
    if confirming and not urgent:
        demands = [(load, demand) for load, demand in demands if load.state.finishing_read]
    stopping = urgent or [load for load, _ in demands if not load.may_work]
    reading_at_room = [demand for load, demand in demands if demand.purpose == "room"]
    cooling = reading_at_room or [climate.room_demand(load) for load in stopping]
    wanted = cooling if stopping else [demand for _, demand in demands]
    climate.steer(decision, climate.choose(state.demand, wanted))


def _samples(decision: Decision) -> list[Row]:
    seen, reading = decision.seen, decision.seen.chamber
    of_chamber = {
        "temperature_c": seen.air_c,
        "setpoint_c": reading.setpoint_c if reading else None,
        "sensor_c": seen.sensor_c,
        "humidity_percent": reading.humidity_percent if reading else None,
    }
    values: dict[int, float | None] = {}
    for load in decision.loads:
        view = seen.boards[load.id]
        of_board = {"board_c": view.board_c, "junction_c": view.junction_c}
        of_board.update((f"condition.{name}", value) for name, value in view.conditions.items())
        for rail, output in zip(load.board.rail, view.rails or (), strict=False):
            if output.on or load.stage.bias:
                of_board[f"{rail.name}.voltage_v"] = (
                    -abs(output.voltage_v) if rail.voltage_v < 0 else output.voltage_v
                )
                of_board[f"{rail.name}.current_a"] = output.current_a
        values.update((channel, of_chamber[name]) for name, channel in load.cell_channels.items())
        values.update((channel, of_board.get(name)) for name, channel in load.channels.items())
    return [
        {"channel_id": channel, "unix_s": seen.unix_s, "value": value}
        for channel, value in values.items()
        if value is not None
    ]
