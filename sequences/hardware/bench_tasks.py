"""Looking at a whole bench, and listening to one instrument."""

import logging
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

from drivers.capabilities import Quantity
from drivers.errors import InstrumentError, RefusedError
from drivers.registry import Instruments, kind_of
from sequences.config.bench import Bench, Tap
from sequences.config.problems import no_such
from sequences.config.wiring_check import all_wiring
from sequences.model.answers import BenchCheck, CheckedInstrument, TraceSwitch
from sequences.model.clock import Clock
from sequences.model.state import CommandError

wire_log = logging.getLogger("wire")


class _Probe(NamedTuple):
    use: str
    tap: Tap
    quantity: Quantity


def check_bench(bench: Bench, instruments: Instruments, clock: Clock) -> BenchCheck:
    """Moves no set point, output or multiplexer. A meter's channels are set up as a run would set them."""
    entries = {name: _look_at(name, bench, instruments, clock) for name in bench.instrument}
    answering = {name: entry for name, entry in entries.items() if entry["ok"]}
    doubts = (
        *_rail_doubts(bench, instruments, answering),
        *_parameter_doubts(bench, instruments, answering),
        *_chamber_doubts(bench, answering),
    )
    for name, text in doubts:
        entries[name]["warnings"].append(text)
    return {"ok": len(answering) == len(entries), "instruments": list(entries.values())}


def _look_at(name: str, bench: Bench, instruments: Instruments, clock: Clock) -> CheckedInstrument:
    settings = bench.instrument[name]
    due = settings.calibration_due
    entry: CheckedInstrument = {
        "name": name,
        "kind": kind_of(settings.model),
        "model": settings.model,
        "resource": settings.resource,
        "calibration_due": due.isoformat() if due else None,
        "calibration_overdue": due is not None and due < clock.now().date(),
        "ok": True,
        "error": None,
        "identity": None,
        "details": {},
        "readings": [],
        "warnings": [],
    }
    if entry["calibration_overdue"]:
        entry["warnings"].append(f"its calibration was due on {due}")
    try:
        instrument = instruments.get(name)
        identity = instrument.identify()
        entry["identity"] = {
            "maker": identity.maker,
            "model": identity.model,
            "serial_number": identity.serial_number,
            "firmware": identity.firmware,
        }
        entry["details"] = instrument.inspect()
        # A meter with an output of its own would switch that on to take a reading.
        if "output_on" not in entry["details"]:
            for probe in _probes(bench, name):
                _read(probe, instruments, entry)
    except InstrumentError as error:
        entry["ok"], entry["error"] = False, str(error)
    return entry


def _probes(bench: Bench, meter: str) -> list[_Probe]:
    """The channels that are only listened to. A unit's parameters would need bias and a selected socket."""
    probes = [
        _Probe(f"sensor of chamber {name}", chamber.sensor, "temperature_c")
        for name, chamber in bench.chamber.items()
        if chamber.sensor
    ]
    probes += [
        _Probe(f"thermocouple of board {name}", board.thermocouple, "temperature_c")
        for name, board in bench.board.items()
        if board.thermocouple
    ]
    probes += [
        _Probe(f"shunt of rail {rail.name} of {kind} {name}", rail.shunt, "voltage_v")
        for (kind, name), wiring in all_wiring(bench).items()
        for rail in wiring.rail
        if rail.shunt
    ]
    wired = {f"chamber {name}": chamber.condition for name, chamber in bench.chamber.items()}
    wired |= {f"board {name}": board.condition for name, board in bench.board.items()}
    probes += [
        _Probe(f"condition {key} of {owner}", condition, condition.quantity)
        for owner, conditions in wired.items()
        for key, condition in conditions.items()
    ]
    return [probe for probe in probes if probe.tap.instrument == meter]


def _read(probe: _Probe, instruments: Instruments, entry: CheckedInstrument) -> None:
    channel = probe.tap.channel
    try:
        [value] = instruments.meter(probe.tap.instrument).measure(probe.quantity, [channel])
    except RefusedError as error:
        entry["warnings"].append(f"the {probe.use} cannot be read: {error}")
        return
    entry["readings"].append(
        {"use": probe.use, "channel": channel, "quantity": probe.quantity, "value": value}
    )
    if value is None:
        entry["warnings"].append(f"the {probe.use}, on channel {channel}, is open or out of range")


def _rail_doubts(
    bench: Bench, instruments: Instruments, answering: dict[str, CheckedInstrument]
) -> Iterator[tuple[str, str]]:
    for (kind, name), wiring in all_wiring(bench).items():
        for rail in (rail for rail in wiring.rail if rail.supply in answering):
            owner = f"rail {rail.name} of {kind} {name}"
            try:
                most_v, most_a = instruments.supply(rail.supply).output_limits(rail.channel)
            except InstrumentError as error:
                yield rail.supply, f"{owner} cannot be fed: {error}"
                continue
            for asked, most, unit in (
                (abs(rail.voltage_v), abs(most_v), "V"),
                (rail.current_limit_a, most_a, "A"),
            ):
                if asked > most:
                    gives = f"channel {rail.channel} gives at most {most:g} {unit}"
                    yield rail.supply, f"{owner} asks for {asked:g} {unit}, and {gives}"


def _parameter_doubts(
    bench: Bench, instruments: Instruments, answering: dict[str, CheckedInstrument]
) -> Iterator[tuple[str, str]]:
    for (kind, name), wiring in all_wiring(bench).items():
        for parameter in dict.fromkeys((*wiring.parameter, "frequency_hz")):
            source = wiring.source_of(parameter)
            if source is None or source.instrument not in answering:
                continue
            if source.quantity not in instruments.meter(source.instrument).quantities:
                yield source.instrument, f"{kind} {name} needs {source.quantity}, which it does not measure"


def _chamber_doubts(bench: Bench, answering: dict[str, CheckedInstrument]) -> Iterator[tuple[str, str]]:
    for name, chamber in bench.chamber.items():
        controller = bench.controller_of(name)
        if controller not in answering:
            continue
        details, idle_c = answering[controller]["details"], chamber.idle_temperature_c
        low_c, high_c = details.get("setpoint_limits_c", (idle_c, idle_c))
        if not low_c <= idle_c <= high_c:
            yield (
                controller,
                f"chamber {name} idles at {idle_c:g} °C, which is outside these set point limits",
            )
        if "temperature_c" not in details:
            continue
        if (own_c := details["temperature_c"]) is None:
            yield controller, "its sensor is open or out of range"
        elif chamber.sensor and chamber.sensor.instrument in answering:
            readings = answering[chamber.sensor.instrument]["readings"]
            other_c = next((r["value"] for r in readings if r["channel"] == chamber.sensor.channel), None)
            if other_c is not None and abs(other_c - own_c) > chamber.interlocks.sensors_disagree.recover_c:
                yield controller, f"it reads {own_c:.1f} °C, and the independent sensor {other_c:.1f} °C"


def switch_trace(bench: Bench, instruments: Instruments, name: str, on: bool) -> TraceSwitch:
    """Hand all that one instrument sends and receives to the logger `wire`, or stop."""
    if name not in bench.instrument:
        raise CommandError(no_such("instrument", name, bench.instrument))
    if bench.instrument[name].resource is None:
        raise CommandError(f"{name} has no port, so there is nothing to trace")
    instruments.trace(name, partial(wire_log.info, "%s %s", name) if on else None)
    wire_log.info("%s # trace %s", name, "on" if on else "off")
    return {"instrument": name, "on": on}
