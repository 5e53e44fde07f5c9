"""Any measured condition, such as a clock, a door or a dew point, can gate the hours or trip an interlock."""

from collections.abc import Iterator
from typing import NamedTuple

from sequences.config.conditions import ConditionLimits
from sequences.model.decision import Breach, Decision
from sequences.model.load import Load
from sequences.model.observation import Observation

# An interlock whose meter is silent guards nothing, so it trips after this long.
UNMEASURED_S = 60.0
# The board is unpowered, and a person may rightly have the door open.
_HANDS_ON = ("unload", "manual-read", "reload", "close")


class Unmet(NamedTuple):
    name: str
    limits: ConditionLimits
    reason: str
    measured: bool


def follow_heartbeats(decision: Decision, load: Load) -> None:
    beats, values = load.state.beats, decision.seen.boards[load.id].conditions
    for key, name, limits in load.condition_limits:
        if limits.changes_by is None or (value := values.get(name)) is None:
            continue
        last, unchanged_s = beats.get(key, (value, 0.0))
        changed = abs(value - last) >= limits.changes_by
        beats[key] = (value, 0.0) if changed else (last, unchanged_s + decision.elapsed_s)


def unmet(seen: Observation, load: Load) -> Iterator[Unmet]:
    values = seen.boards[load.id].conditions
    for key, name, limits in load.condition_limits:
        if name not in values:
            yield Unmet(key, limits, f"{name} could not be measured", measured=False)
        elif (value := values[name]) is None:
            yield Unmet(key, limits, f"{name} gave no signal", measured=True)
        elif limits.below_temperature_c is not None and _coldest_c(seen, load) is None:
            yield Unmet(key, limits, f"{name} had no temperature to be compared with", measured=False)
        elif why := _outside(seen, load, key, value, limits):
            yield Unmet(key, limits, f"{name} was {value:.6g}, {why}", measured=True)


def _outside(seen: Observation, load: Load, key: str, value: float, limits: ConditionLimits) -> str:
    if limits.min is not None and value < limits.min:
        return f"below {limits.min:g}"
    if limits.max is not None and value > limits.max:
        return f"above {limits.max:g}"
    margin_c, coldest_c = limits.below_temperature_c, _coldest_c(seen, load)
    if margin_c is not None and coldest_c is not None and value > coldest_c - margin_c:
        return f"not {margin_c:g} °C below the temperature of {coldest_c:.1f} °C"
    if limits.changes_within_s and load.state.beats.get(key, (value, 0.0))[1] > limits.changes_within_s:
        return f"and had not changed for {limits.changes_within_s:g} s"
    return ""


def _coldest_c(seen: Observation, load: Load) -> float | None:
    readings_c = (seen.air_c, seen.sensor_c, seen.boards[load.id].board_c)
    return min((value_c for value_c in readings_c if value_c is not None), default=None)


def breaches(decision: Decision, load: Load) -> Iterator[Breach]:
    """A board that is cooling for a hold or a pause still has bias to cut."""
    state = load.state
    at_work = state.status == "running" and state.step not in _HANDS_ON
    for name, limits, reason, measured in unmet(decision.seen, load):
        cuts = limits.action == "cut"
        if limits.action != "gate" and (at_work or (cuts and state.power != "off")):
            delay_s = limits.delay_s if measured else max(limits.delay_s, UNMEASURED_S)
            yield Breach(f"condition:{name}", True, delay_s, reason, cuts_bias=cuts)


def forbid_bias(seen: Observation, load: Load) -> bool:
    return any(each.limits.action == "cut" for each in unmet(seen, load))
