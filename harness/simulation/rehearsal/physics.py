"""The twin's chambers and parts: as sim.toml has them, or else as the bench and the plan imply."""

from collections.abc import Iterator
from typing import Any

from harness.simulation.builder import LabBuilder, Table
from harness.simulation.conditions import DRY_DEW_POINT_C
from sequences.config.bench import Bench, Board
from sequences.config.limits import Range
from sequences.config.plan import FREQUENCY, LotLoad, Plan
from sequences.config.program import StageProgram
from sim import LotSpec

ROOM_C = 25.0
_NEVER_FAILS = {"retention": {"median_hours": 1e30}, "endurance_cycles": 1e30}
_WAYS_TO_FAIL = ("wearout", "corrosion", "fatigue")
# An oven with no cooling sheds heat ever more slowly. At this time constant, in degrees of its ramp, it
# comes from 125 °C to a read temperature as soon as a steady ramp would.
_LEAK_C = 33.0
# Of the highest voltage, what a constant current is taken to need.
_CONSTANT_CURRENT_SHARE = 0.8


def typical(limits: Range | None) -> float | None:
    """A value well within the limits, if they say anything of its size."""
    if limits is None or (limits.min is None and limits.max is None):
        return None
    if limits.min is not None and limits.max is not None:
        return (limits.min + limits.max) / 2
    if limits.min is not None:
        return limits.min + (abs(limits.min) or 1) / 10
    assert limits.max is not None
    return limits.max - (abs(limits.max) or 1) / 10


def add_chambers(twin: LabBuilder, bench: Bench, described: Table) -> Iterator[str]:
    """`described` are the chambers of the lab's sim.toml. Yields what had to be assumed."""
    for name in twin.bench["chamber"]:
        if name in described:
            twin.sim["chamber"][name] = described[name]
            continue
        own, controller = bench.chamber[name], bench.instrument[bench.controller_of(name)]
        humid = bool(twin.bench["instrument"][bench.controller_of(name)].get("humidity"))
        stated_c = [c for c in (own.min_temperature_c, controller.min_temperature_c) if c is not None]
        cools = max(stated_c) < ROOM_C - 5 if stated_c else controller.humidity
        span_c = max(own.max_temperature_c - ROOM_C, _LEAK_C)
        twin.sim["chamber"][name] = {
            "min_c": min([-80, *stated_c]),
            "max_c": own.max_temperature_c,
            "heating_c_per_min": own.ramp_c_per_min,
            "cooling_c_per_min": own.ramp_c_per_min * (1 if cools else span_c / _LEAK_C),
            "overshoot_c": 0,
            "humidity": humid,
            "refrigeration": cools,
        }
        text = f"Chamber {name} is taken to move at {own.ramp_c_per_min:g} °C a minute (ramp_c_per_min)"
        if not cools:
            text += f", and to get no colder than a room at {ROOM_C:g} °C (min_temperature_c)"
        yield text + "."


def add_described_parts(twin: LabBuilder, name: str, units: int, described: Table) -> None:
    """Of the board's lots in sim.toml, less their ways to fail. The last fills the sockets that are left."""
    contents = described.get("board", {}).get(name, {})
    lots = [own["lot"] for own in contents.get("parts", ()) for _ in range(own["units"])]
    for lot in dict.fromkeys(lots):
        physics = described.get("lot", {}).get(lot, {})
        twin.sim["lot"][lot] = {k: v for k, v in physics.items() if k not in _WAYS_TO_FAIL} | _NEVER_FAILS
    parts = [{"lot": lot, "units": 1} for lot in (lots + lots[-1:] * units)[:units]]
    twin.sim["board"][name] = {key: value for key, value in contents.items() if key != "parts"}
    twin.sim["board"][name] |= {"parts": parts} if parts else {}


def add_conditions(twin: LabBuilder, plan: Plan, described: Table) -> Iterator[str]:
    """Each is as sim.toml has it, or else within the plan's limits."""
    limits = {name: own for stage in plan.stages for name, own in (stage.condition or {}).items()}
    for owner, table in (*twin.bench["chamber"].items(), *twin.bench["board"].items()):
        for name in table.get("condition", ()):
            seen, asked = described.get(owner, {}).get(name), limits.get(name)
            if seen is None and asked and asked.changes_by:
                low = asked.min or 0
                seen = {"sees": "heartbeat", "value": low + 1.1 * asked.changes_by, "other": low}
            elif seen is None and asked:
                seen = {"value": typical(asked) if asked.below_temperature_c is None else DRY_DEW_POINT_C}
            if seen:
                twin.sim.setdefault("condition", {}).setdefault(owner, {})[name] = seen
            if name not in described.get(owner, {}):
                yield f"The condition {name} is taken to stay within its limits."


def add_implied_parts(
    twin: LabBuilder, name: str, board: Board, lots: list[LotLoad], plan: Plan, stages: list[StageProgram]
) -> None:
    """Parts that are all alike, and just as the plan describes them."""
    part, units = plan.part, sum(lot.count for lot in lots)
    lot: dict[str, Any] = {
        "i2c_address": part.i2c_address,
        "theta_ja_c_per_w": part.theta_ja_c_per_w or 0,
        **({"memory": part.memory} if part.memory else {}),
        **dict.fromkeys(("frequency_sigma_ppm", "frequency_drift_ppm", "frequency_ppm_per_c"), 0),
        **dict.fromkeys(("current_sigma", "current_drift", "leakage_a"), 0),
        **_NEVER_FAILS,
    }
    if part.registers:
        lot["registers"] = part.registers.model_dump(exclude={"write_time_s"}) | {"write_time_s": 0}
    if part.flash:
        lot["flash"] = part.flash.model_dump(include={"size_bytes", "jedec_id"}, exclude_none=True)
    if board.rail:
        first, *others = board.rail
        volts = max(abs(stage.stress_voltage_v(board, first)) for stage in stages)
        seated = units + len(board.control_sockets)
        usual_a = _welcome_a(LotSpec.active_a * seated, first.min_current_a, first.trip_current_a)
        board_a = part.power_w / volts * seated if part.power_w else usual_a
        if constant_a := max((stage.bias.current_a or 0 for stage in stages if stage.bias), default=0):
            board_a = constant_a / _CONSTANT_CURRENT_SHARE
        lot |= {"nominal_v": volts, "active_a": board_a / seated}
        lot["min_v"] = min(abs(rail.voltage_v) for rail in board.rail) / 4
        if others:
            least_a = max(rail.min_current_a for rail in others)
            other_a = _welcome_a(board_a / 100, least_a, min(rail.trip_current_a for rail in others))
            lot["other_rail_share"] = other_a / board_a
    parts = [{"lot": f"{name} {index}", "units": own.count} for index, own in enumerate(lots)]
    for own, seated_as in zip(lots, parts, strict=True):
        hertz = typical(plan.limits_for(own.name).get(FREQUENCY)) or LotSpec.frequency_hz
        twin.sim["lot"][seated_as["lot"]] = lot | {"frequency_hz": hertz}
    twin.sim["board"][name] = {"parts": parts}


def _welcome_a(usual_a: float, least_a: float, most_a: float) -> float:
    """Nothing says what the parts draw, so they draw what the rail was set up for."""
    return usual_a if 1.5 * least_a <= usual_a <= most_a / 2 else (least_a + most_a) / 2
