"""Things that go wrong on a bench. Each takes effect at once and is logged."""

import dataclasses
import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import get_args

from sim.assembly import Assembly
from sim.checks import require, require_one_of
from sim.instruments import MODELS
from sim.physics.chamber import Chamber, HeaterFault, SensorFault
from sim.physics.i2c import StuckLine
from sim.physics.signal import ConditionFault
from sim.physics.wiring import MeterFault, Misreading, Wiring
from sim.physics.world import World, find
from sim.spec import ChamberSpec, FailureMode
from sim.wire import Drop, ReplyFault


class Faults:
    def __init__(self, bench: Assembly) -> None:
        self._bench = bench
        self._world = bench.world
        self._wiring = bench.wiring

    @contextmanager
    def _chamber(self, name: str, kind: str, **details: object) -> Iterator[Chamber]:
        with self._world.lock:
            chamber = find(self._wiring.chambers, name, "chamber")
            yield chamber
            chamber.changed(kind, **details)

    @contextmanager
    def _drop(self, name: str, kind: str, **details: object) -> Iterator[Drop]:
        with self._world.lock:
            drop = find(self._bench.drops, name, "instrument")
            self._world.log(name, kind, None, **details)
            yield drop

    def door(self, chamber: str, open: bool = True) -> None:
        with self._chamber(chamber, "door-open" if open else "door-closed") as air:
            air.door_open = open

    def room(self, chamber: str, temperature_c: float) -> None:
        """The room around a chamber warms or cools."""
        require(-200 <= temperature_c <= 1000, f"A room must be from -200 to 1000 °C, not {temperature_c}")
        with self._chamber(chamber, "room", room_c=temperature_c) as air:
            air.spec = dataclasses.replace(air.spec, ambient_c=temperature_c)

    def heater(self, chamber: str, fault: HeaterFault | None) -> None:
        require_one_of(fault, (*get_args(HeaterFault), None), "A heater fault")
        with self._chamber(chamber, "heater-fault", fault=fault) as air:
            air.heater = fault

    def humidifier(self, chamber: str, failed: bool = True) -> None:
        with self._chamber(chamber, "humidifier-fault", failed=failed) as air:
            air.humidifier_failed = failed

    def alarm(self, chamber: str, raised: bool = True) -> None:
        """An alarm of the chamber's own, which changes nothing else. An F4, Eurotherm or ESPEC reports it."""
        with self._chamber(chamber, "alarm", raised=raised) as air:
            air.alarm = raised

    def sensor(self, chamber: str, fault: SensorFault | None, offset_c: float = 0.0) -> None:
        """The controller's own sensor. The loop acts on what it is told, so the true temperature moves."""
        require_one_of(fault, (*get_args(SensorFault), None), "A sensor fault")
        with self._chamber(chamber, "sensor-fault", fault=fault, offset_c=offset_c) as air:
            air.sensor.fail(fault, air.true_c(), offset_c)

    def thermocouple(
        self, meter: str, channel: int, fault: SensorFault | None, offset_c: float = 0.0
    ) -> None:
        require_one_of(fault, (*get_args(SensorFault), None), "A sensor fault")
        require((meter, channel) in self._wiring.thermocouples, f"{meter!r} has no thermocouple on {channel}")
        with self._drop(meter, "thermocouple-fault", channel=channel, fault=fault, offset_c=offset_c):
            self._wiring.thermocouples[meter, channel].fail(
                fault, self._wiring.true_c(meter, channel), offset_c
            )

    def misread(
        self,
        meter: str,
        fault: MeterFault | None,
        value: float = 0.0,
        *,
        channel: int | None = None,
        seconds: float = math.inf,
    ) -> None:
        """A meter or counter gives well-formed, wrong readings: on one channel, or on all."""
        require_one_of(fault, (*get_args(MeterFault), None), "A meter fault")
        measuring = {name for name, _ in (*self._wiring.taps, *self._wiring.signals)}
        require(meter in measuring, f"{meter!r} is no meter or counter that is wired to anything")
        with self._drop(meter, "meter-fault", fault=fault, value=value, channel=channel, seconds=seconds):
            self._wiring.misreadings.pop((meter, channel), None)
            if fault:
                self._wiring.misreadings[meter, channel] = Misreading(
                    fault, value, self._world.now() + seconds
                )

    def condition(self, owner: str, name: str, fault: ConditionFault) -> None:
        """Hold a condition at a value, or "stop" it: a heartbeat freezes, and anything else drops out."""
        known = fault in ("stop", None) or (isinstance(fault, int | float) and math.isfinite(fault))
        require(known, f'A condition fault must be a number, "stop" or None, not {fault!r}')
        with self._world.lock:
            self._bench.condition(owner, name).faults.append((self._world.now(), fault))
            self._world.log(owner, "condition-fault", name=name, fault=fault)

    def unit(self, serial: str, mode: FailureMode) -> None:
        require_one_of(mode, get_args(FailureMode), "A failure mode")
        with self._world.lock:
            part = find(self._bench.parts, serial, "part")
            place = self._bench.places.get(serial)
            if place:
                place[0].circuit.advance()
            now = place[0].circuit.time_s if place else self._world.now()
            part.fail(mode, "injected", now)
            if place:
                place[0].circuit.solve(now, now)

    def contact(self, board: str, socket: int, bad: bool = True) -> None:
        """A sound part that cannot be read, counted or measured in this socket."""
        with self._world.lock:
            owner = find(self._wiring.boards, board, "board")
            owner.check_socket(socket)
            owner.bad_contacts = owner.bad_contacts | {socket} if bad else owner.bad_contacts - {socket}
            self._world.log(board, "contact-fault", socket=socket, bad=bad)

    def output_wire(self, board: str, sockets: Iterable[int]) -> None:
        """These sockets' signals do not reach the counter, though their memories answer. `()` mends it."""
        with self._world.lock:
            owner, cut = find(self._wiring.boards, board, "board"), set(sockets)
            for socket in cut:
                owner.check_socket(socket)
            owner.cut_outputs = cut
            self._world.log(board, "output-wire-fault", sockets=tuple(sorted(cut)))

    def lead(self, board: str, off: bool = True) -> None:
        """The board's power lead comes off. Its supplies stay on, and deliver nothing."""
        with self._world.lock:
            owner = find(self._wiring.boards, board, "board")
            owner.circuit.advance()
            owner.lead_off, now = off, owner.circuit.time_s
            self._world.log(board, "lead-fault", now, off=off)
            owner.circuit.solve(now, now)

    def bus(self, reader: str, stuck: StuckLine | None = "sda", recoverable: bool = False) -> None:
        """Hold an I2C line low. If `recoverable`, the reader's bus recovery frees SDA."""
        require_one_of(stuck, (*get_args(StuckLine), None), "A stuck line")
        bus = find(self._wiring.buses, reader, "reader")
        with self._drop(reader, "bus-fault", stuck=stuck):
            bus.stuck, bus.recovery_frees = stuck, recoverable

    def leave(self, instrument: str, state: str) -> None:
        """Somebody uses the instrument, and leaves it in one of its model's `leftovers`."""
        with self._drop(instrument, "left", state=state) as drop:
            require_one_of(state, drop.instrument.leftovers, f"A state of {instrument!r}")
            drop.instrument.leave(state)

    def named_alarm(self, instrument: str, alarm: str, active: bool = True) -> None:
        """The instrument raises one of its model's `alarms`, or the cause goes away."""
        with self._drop(instrument, "named-alarm", alarm=alarm, active=active) as drop:
            require_one_of(alarm, drop.instrument.alarms, f"An alarm of {instrument!r}")
            raised = drop.instrument.raised
            drop.instrument.raised = raised | {alarm} if active else raised - {alarm}
            drop.instrument.alarms_changed()

    def power_off(self, instrument: str | None = None) -> None:
        """Cut the mains of one instrument, or of the whole bench."""
        self._mains(instrument, False)

    def power_on(self, instrument: str | None = None) -> None:
        self._mains(instrument, True)

    def power_cycle(self, instrument: str | None = None) -> None:
        with self._world.lock:
            self._mains(instrument, False)
            self._mains(instrument, True)

    def _mains(self, instrument: str | None, on: bool) -> None:
        with self._world.lock:
            for name in self._bench.drops if instrument is None else [instrument]:
                if find(self._bench.drops, name, "instrument").instrument.powered != on:
                    self._switch(name, on)
            for name, chamber in self._wiring.chambers.items():
                if instrument is None and chamber.powered != on:
                    with self._chamber(name, "mains-on" if on else "mains-off"):
                        chamber.powered = on

    def _switch(self, name: str, on: bool) -> None:
        with self._drop(name, "power-on" if on else "power-off") as drop:
            drop.hung = False
            drop.restarts += 1
            for instrument in {drop.instrument, self._bench.instruments[name]}:
                instrument.powered = on
                if on:
                    instrument.power_on()
                else:
                    instrument.power_off()
            self._end_network_connections(name)

    def _end_network_connections(self, name: str) -> None:
        if not self._bench.ports[name].is_serial:
            self._bench.ports[name].break_connections()

    def swap(self, instrument: str, model: str | None = None, serial: str = "99999999") -> None:
        """Another instrument, wired to nothing, answers at this address. The real one carries on unheard."""
        real = find(self._bench.instruments, instrument, "instrument")
        spec = dataclasses.replace(real.spec, model=model or real.spec.model, serial=serial, options={})
        elsewhere = Wiring(World(self._world.seed, self._world.now))
        chamber = spec.chamber or spec.name
        elsewhere.chambers[chamber] = Chamber(ChamberSpec(chamber), elsewhere.world)
        stranger = find(MODELS, spec.model, "model")(spec, elsewhere)
        stranger.powered = real.powered
        with self._drop(instrument, "swapped", model=spec.model, serial=serial) as drop:
            drop.instrument = stranger
            self._end_network_connections(instrument)

    def swap_back(self, instrument: str) -> None:
        with self._drop(instrument, "swapped-back") as drop:
            drop.instrument = self._bench.instruments[instrument]
            self._end_network_connections(instrument)

    def reply(self, instrument: str, fault: ReplyFault, count: int = 1, delay_s: float = 3.0) -> None:
        """Spoil the next `count` replies. Their commands are still carried out. `delay_s` is for "late"."""
        require_one_of(fault, get_args(ReplyFault), "A reply fault")
        with self._drop(instrument, "reply-fault", fault=fault, count=count) as drop:
            drop.reply_faults.extend([(fault, delay_s if fault == "late" else 0.0)] * count)

    def hang(self, instrument: str, hung: bool = True) -> None:
        """The connection stays up, but the instrument neither hears nor answers."""
        with self._drop(instrument, "hung" if hung else "unhung") as drop:
            drop.hung = hung

    def close_connections(self, instrument: str) -> None:
        """Open connections die; a new one works at once."""
        with self._drop(instrument, "connections-closed"):
            self._bench.ports[instrument].break_connections()

    def unplug(self, instrument: str) -> None:
        """The adapter or cable vanishes, for every unit on the line. The instruments carry on."""
        with self._drop(instrument, "unplugged"):
            self._bench.ports[instrument].plugged = False
            self._bench.ports[instrument].break_connections()

    def mend_link(self, instrument: str) -> None:
        """Plug the line in again, end a hang, and forget reply faults that are still waiting."""
        with self._drop(instrument, "link-mended") as drop:
            drop.hung = False
            drop.reply_faults.clear()
            port = self._bench.ports[instrument]
            if not port.plugged:
                port.plugged = True
                port.break_connections()
