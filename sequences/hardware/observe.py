"""Taking one sample of a chamber and its boards."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from drivers.capabilities import OutputReading, Quantity
from drivers.errors import InstrumentError
from drivers.registry import Instruments
from sequences.config.bench import Bench, Tap
from sequences.hardware.sockets import connected_sockets
from sequences.model.clock import Clock
from sequences.model.load import Load
from sequences.model.observation import BoardView, Observation


def observe(
    instruments: Instruments, bench: Bench, chamber: str, loads: Sequence[Load], clock: Clock, session: str
) -> Observation:
    at = clock.now()
    seen = Observation(at, at.timestamp(), clock.monotonic(), session)
    settings, controller = bench.chamber[chamber], bench.controller_of(chamber)
    try:
        seen.chamber = instruments.chamber(controller).read_conditions()
    except InstrumentError as error:
        seen.errors[controller] = str(error)

    thermocouples = [tap for tap in (settings.sensor, *(load.board.thermocouple for load in loads)) if tap]
    temperatures_c = _scan(instruments, "temperature_c", thermocouples, seen)
    shunts = [rail.shunt for load in loads for rail in load.board.rail if rail.shunt]
    shunts_v = _scan(instruments, "voltage_v", shunts, seen)
    wired = [condition for load in loads for condition in load.conditions.values()]
    readings: dict[Tap | None, float | None] = {}
    for quantity in dict.fromkeys(condition.quantity for condition in wired):
        readings |= _scan(instruments, quantity, [own for own in wired if own.quantity == quantity], seen)
    seen.sensor_c = temperatures_c.get(settings.sensor)
    controller_c = seen.chamber.temperature_c if seen.chamber else None
    seen.air_c = seen.sensor_c if controller_c is None else controller_c

    for load in loads:
        view = seen.boards[load.id] = BoardView(_read_rails(instruments, load, shunts_v, seen))
        view.board_c = temperatures_c.get(load.board.thermocouple)
        view.ambient_c = view.board_c if load.board.thermocouple else seen.air_c
        for name, condition in load.conditions.items():
            if condition in readings:
                value = readings[condition]
                view.conditions[name] = None if value is None else value * condition.scale + condition.offset
        view.connected = _read_isolator(instruments, load, seen)
        theta = load.plan.part.theta_ja_c_per_w
        if theta and (view.rails is not None or load.state.power == "off"):
            power_w = sum(abs(rail.voltage_v * rail.current_a) for rail in view.rails or () if rail.on)
            seats = len(load.roster.seats)
            power_w *= seats / (seats + sum(len(other.roster.seats) for other in load.sharers(loads)))
            view.rise_c = load.roster.unit_power_w(power_w, load.state.unit_power_w) * theta
    return seen


def _scan(
    instruments: Instruments, quantity: Quantity, taps: Sequence[Tap], seen: Observation
) -> dict[Tap | None, float | None]:
    by_meter: dict[str, list[Tap]] = defaultdict(list)
    for tap in dict.fromkeys(taps):
        by_meter[tap.instrument].append(tap)
    values: dict[Tap | None, float | None] = {}
    for name, group in by_meter.items():
        if name in seen.errors:
            continue
        try:
            measured = instruments.meter(name).measure(quantity, [tap.channel for tap in group])
            values.update(zip(group, measured, strict=True))
        except InstrumentError as error:
            seen.errors[name] = str(error)
    return values


def _read_isolator(instruments: Instruments, load: Load, seen: Observation) -> frozenset[int] | None:
    if load.board.isolator is None or load.board.isolator.instrument in seen.errors:
        return None
    try:
        return connected_sockets(instruments, load)
    except InstrumentError as error:
        seen.errors[load.board.isolator.instrument] = str(error)
        return None


def _read_rails(
    instruments: Instruments, load: Load, shunts_v: dict[Tap | None, float | None], seen: Observation
) -> list[OutputReading] | None:
    readings = []
    for rail in load.board.rail:
        if rail.supply in seen.errors:
            return None
        try:
            reading = instruments.supply(rail.supply).read_output(rail.channel)
        except InstrumentError as error:
            seen.errors[rail.supply] = str(error)
            return None
        # Without its shunt, the supply's own coarser figure still guards the rail.
        if rail.shunt and (shunt_v := shunts_v.get(rail.shunt)) is not None:
            reading = replace(reading, current_a=shunt_v / rail.shunt.resistance_ohm)
        readings.append(reading)
    return readings
