"""The steps on the way to a read point."""

from collections.abc import Callable

from sequences.model.decision import Action, Decision
from sequences.model.load import Load
from sequences.model.state import Step
from sequences.rules import climate, endurance, watching
from sequences.rules.settling import near_room, settled, steady
from sequences.rules.sharing import want_power

# A board waits this long at most for a neighbour in its cell, so that one cool-down serves both.
NEIGHBOUR_WAIT_S = 12 * 3600.0
NEIGHBOUR_WAIT_SHARE = 0.02
# Cycling that is counted in hours earns on its way between soaks, for this many times what that should take.
TRANSIT_FACTOR = 2.0
TRANSIT_SETTLING_S = 600.0


def _reload(decision: Decision, load: Load) -> Step | None:
    return None if load.state.unloaded else "prepare"


def must_give_way(decision: Decision, load: Load) -> bool:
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
    if not must_give_way(decision, load):
        return "prepare"
    if near_room(decision, load):
        want_power(decision, load, "off")
    return None


def _prepare(decision: Decision, load: Load) -> Step | None:
    if load.state.interval_open and load.remaining <= 0 and not load.plan.readout.at_stress:
        return "cool"
    if must_give_way(decision, load):
        return "wait"
    state = load.state
    still_biased = state.power == "stress" and state.power_done
    return "bias" if still_biased or settled(decision, load, climate.room_demand(load)) else None


def _bias(decision: Decision, load: Load) -> Step | None:
    state = load.state
    if not want_power(decision, load, "stress" if load.stage.bias else "off"):
        return None
    open_interval(decision, load)
    state.arrived = state.hot_side = False
    state.soak_s = state.transit_s = state.bias_phase_s = 0
    state.unwatched_s = load.stage.watch.period_s if load.stage.watch else 0
    return load.stage.activity


def open_interval(decision: Decision, load: Load) -> None:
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
        if (load.remaining <= 0 or state.unscheduled) and (steady(decision, load) or not load.roster.units):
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


def patience_s(load: Load) -> float:
    return max(min(NEIGHBOUR_WAIT_S, load.planned * 3600 * NEIGHBOUR_WAIT_SHARE), load.max_gap_s)


def _neighbour_is_close(decision: Decision, load: Load) -> bool:
    wait_s = patience_s(load)
    return any(
        other.state.seen_good and other.remaining <= wait_s + load.remaining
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


STEPS: dict[Step, Callable[[Decision, Load], Step | None]] = {
    "reload": _reload,
    "wait": _wait,
    "prepare": _prepare,
    "bias": _bias,
    "soak": _soak,
    "cycle": _cycle,
    "endure": _endure,
}
