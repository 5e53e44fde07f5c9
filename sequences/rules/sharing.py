"""Boards on one supply output are switched together, are read together, and stop together."""

from sequences.model.decision import Decision
from sequences.model.load import Load
from sequences.model.state import STRESS_STEPS, Power
from sequences.rules import conditions
from sequences.rules.holds import hold


def want_power(decision: Decision, load: Load, power: Power) -> bool:
    """What a step asks for. True once the board's sharers agree and the supply has confirmed it."""
    state = load.state
    state.asked_power = power
    if state.power == power:
        return state.power_done
    together = [load, *load.sharers(decision.loads)]
    if all(_agrees(decision, each, power) for each in together):
        for each in together:
            each.state.want_power(power)
    return False


def _agrees(decision: Decision, load: Load, power: Power) -> bool:
    state = load.state
    if power == "off":
        return state.asked_power == "off" or (state.step in STRESS_STEPS and not load.stressing)
    return state.asked_power == power and not conditions.forbid_bias(decision.seen, load)


def keep_together(decision: Decision) -> None:
    for load in decision.loads:
        state = load.state
        for other in () if load.ended else load.sharers(decision.loads):
            if state.status != "running" and other.state.status == "running":
                reason = f"it shares its supply with board {load.name}, which is {state.status}"
                hold(decision.pending, other, "shared-supply", reason)
            if state.status != "running" and state.power == "off":
                other.state.want_power("off")
            elif _must_join_the_read(load, other):
                other.state.unscheduled = True
                other.state.go_to("cool")
                decision.wake_within(0)


def _must_join_the_read(reading: Load, other: Load) -> bool:
    """Else it would wait for heat while its sharer waits for the supply."""
    step, state = reading.state.step, other.state
    if reading.plan.readout.at_stress or state.status != "running" or state.step not in STRESS_STEPS:
        return False
    return step in ("power-up", "power-down") if other.stressing else step == "power-up"
