"""The few steps that every test is built from.

A step looks at the board and returns the name of the next step, or None to stay. On the way to a read point:

    reload, wait, prepare, bias, then soak, cycle or endure

and at the read point, by the plan's readout mode:

    cool, power-up, write, read, return, power-down, close
    cool, power-down, unload, manual-read, close

or under stress, where only a stage's last read point takes the steps in brackets:

    soak, write, read, (linger, return, power-down), close
"""

from sequences.model.decision import Decision
from sequences.model.load import Load
from sequences.model.state import Demand
from sequences.rules import climate, read_steps, stress_steps

_STEPS = stress_steps.STEPS | read_steps.STEPS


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
    if load.stressing and stress_steps.must_give_way(decision, load):
        load.state.go_to("cool" if load.remaining <= 0 else "wait")
    while load.state.status == "running" and (following := _STEPS[load.state.step](decision, load)):
        load.state.go_to(following)
    if load.state.finishing_read and (following := _STEPS["read"](decision, load)):
        load.state.finishing_read = False
        load.state.go_to(following)
