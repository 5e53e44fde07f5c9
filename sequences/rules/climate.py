"""One chamber, several boards: whose demand it serves, and by which set points."""

import math
from collections.abc import Sequence

from sequences.model.decision import Action, Decision
from sequences.model.load import Load
from sequences.model.state import ChamberState, Demand

DEW_MARGIN_C = 5.0
# A steady oven and a frozen sensor read alike, until the set point is moved a little.
NUDGE_C = 2.0
# A limited ramp moves the set point by this much at a time.
RAMP_STEP_C = 1.0
_PURPOSE_ORDER = ("room", "read", "stress")


def room_demand(load: Load) -> Demand:
    return Demand("room", load.plan.readout.rest_c, load.plan.readout.tolerance_c)


def read_demand(load: Load) -> Demand:
    readout = load.plan.readout
    if load.state.sweep == 0 and readout.temperature_c == readout.rest_c:
        return room_demand(load)
    return Demand("read", readout.temperatures_c[load.state.sweep], readout.tolerance_c)


def stress_demand(decision: Decision, load: Load) -> Demand:
    stage, band = load.stage, load.band_c
    demand = Demand("stress", band.centre, band.half_width, stage.humidity_percent, load.state.stage)
    if not stage.at_junction:
        return demand
    view, current = decision.seen.boards[load.id], decision.chamber.state.demand
    if view.rise_c is None or view.ambient_c is None or decision.seen.air_c is None:
        # Without the measured power there is no safe set point but the one in force.
        return current if current and current.follows_junction else room_demand(load)
    # A board colder than the air is only lagging, and is no reason for more heat.
    rise_c = view.rise_c + max(view.ambient_c - decision.seen.air_c, 0.0)
    return demand._replace(temperature_c=round(band.centre - rise_c, 1), follows_junction=True)


def serves_stress(chamber: ChamberState, load: Load) -> bool:
    demand = chamber.demand
    if demand is None or demand.purpose != "stress" or demand.stage != load.state.stage:
        return False
    return demand.follows_junction or load.band_c.holds(demand.temperature_c)


def _rank(demand: Demand) -> tuple[int, int]:
    return _PURPOSE_ORDER.index(demand.purpose), demand.stage


def choose(current: Demand | None, demands: Sequence[Demand]) -> Demand | None:
    """Reads go before stress, so heat waits until every board is biased and ready.

    A demand being served keeps the chamber until its boards are done, or two boards could take turns
    for ever.
    """
    if not demands:
        return None
    if current is not None and current.purpose != "stress" and current in demands:
        return current
    first = min(demands, key=_rank)
    if not first.follows_junction:
        return current if current and current in demands and _rank(current) == _rank(first) else first
    ambients_c = [demand.temperature_c for demand in demands if demand.stage == first.stage]
    # Midway between the boards, but never so warm that the hottest one leaves its band.
    wanted_c = min((min(ambients_c) + max(ambients_c)) / 2, min(ambients_c) + first.tolerance_c / 2)
    if (
        current
        and current.follows_junction
        and abs(current.temperature_c - wanted_c) < first.tolerance_c / 10
    ):
        return current
    return first._replace(temperature_c=round(wanted_c, 1))


def dew_point_c(temperature_c: float, humidity_percent: float) -> float:
    """By the Magnus formula. Above 60 °C it errs towards a higher dew point, which is the safe side."""
    gamma = math.log(max(humidity_percent, 0.5) / 100) + 17.62 * temperature_c / (243.12 + temperature_c)
    return 243.12 * gamma / (17.62 - gamma)


def steer(decision: Decision, demand: Demand | None) -> None:
    """Turn the chosen demand into set points, and ask for them if they are new."""
    chamber, state = decision.chamber, decision.chamber.state
    previous, state.demand = state.demand, demand
    if (previous and previous.temperature_c) != (demand and demand.temperature_c) and not (
        previous and demand and previous.follows_junction and demand.follows_junction
    ):
        state.timers_s.pop("ramp", None)
    target_c = demand.temperature_c if demand else chamber.settings.idle_temperature_c
    if (
        demand
        and demand.purpose == "stress"
        and "frozen_sensor" in state.timers_s
        and not chamber.set_by_person
    ):
        target_c -= min(NUDGE_C, demand.tolerance_c / 2)
    target_c, humidity_percent = _without_condensing(decision, demand, target_c)
    setpoints = _at_limited_rate(decision, target_c), humidity_percent
    if setpoints != (state.setpoint_c, state.humidity_setpoint_percent):
        state.setpoint_c, state.humidity_setpoint_percent = setpoints
        state.set_done = False
    reading = decision.seen.chamber
    stopped_by_person = list(state.tripped) == ["set_point"] and reading is not None and not reading.running
    if not state.set_done and not stopped_by_person:
        decision.actions.append(Action("set-chamber", safe=demand is None or demand.purpose == "room"))


def _at_limited_rate(decision: Decision, target_c: float) -> float:
    """An interlock, and making the bench safe, wait for no ramp."""
    chamber, state, loads = decision.chamber, decision.chamber.state, decision.loads
    rates = [chamber.settings.max_ramp_c_per_min, *(load.stage.max_ramp_c_per_min for load in loads)]
    rate = min(filter(None, rates), default=None)
    if rate is None or not loads or chamber.set_by_person:
        state.ramp_c = None
        return target_c
    if decision.urgent or state.tripped or any(load.state.hold_cause == "bench-safe" for load in loads):
        state.ramp_c = target_c
    elif state.ramp_c is None or state.ramp_to_c is None:
        known_c = (decision.seen.air_c, state.setpoint_c, chamber.settings.idle_temperature_c)
        state.ramp_c = next(value_c for value_c in known_c if value_c is not None)
    else:
        # A late sample makes the ramp longer, and never a step larger.
        most_c = min(rate * decision.elapsed_s / 60, max(RAMP_STEP_C, rate / 60))
        state.ramp_c += max(-most_c, min(most_c, state.ramp_to_c - state.ramp_c))
    state.ramp_to_c = target_c
    if abs(target_c - state.ramp_c) < 0.05:
        return target_c
    left_c = RAMP_STEP_C - (0 if state.setpoint_c is None else abs(state.ramp_c - state.setpoint_c))
    if state.setpoint_c is None or left_c < 0.06:
        decision.wake_within(max(60 * RAMP_STEP_C / rate, 1))
        return round(state.ramp_c, 1)
    decision.wake_within(max(60 * left_c / rate, 1))
    return state.setpoint_c


def _without_condensing(
    decision: Decision, demand: Demand | None, target_c: float
) -> tuple[float, float | None]:
    """Going up, heat first and humidify after. Going down, dry first and stay above the dew point."""
    state, seen = decision.chamber.state, decision.seen
    if demand and demand.humidity_percent is not None:
        coldest = [seen.air_c, seen.sensor_c, *(view.board_c for view in seen.boards.values())]
        warm = seen.air_c is not None and all(
            value is None or value >= target_c - demand.tolerance_c for value in coldest
        )
        if warm or state.humidity_setpoint_percent is not None:
            state.wet = True
            return target_c, demand.humidity_percent
        return target_c, None
    if not state.wet or state.setpoint_c is None or "over_temperature" in state.tripped:
        return target_c, None
    humidity = seen.chamber.humidity_percent if seen.chamber else None
    if seen.air_c is None or humidity is None:
        return (target_c if state.tripped else state.setpoint_c), None
    floor_c = math.ceil(dew_point_c(seen.air_c, humidity) + DEW_MARGIN_C)
    if floor_c <= max(target_c, decision.chamber.settings.idle_temperature_c):
        state.wet = False
        return target_c, None
    return min(float(floor_c), state.setpoint_c), None
