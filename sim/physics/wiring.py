"""Everything behind the instruments' terminals, and what a meter or counter sees of it."""

import math
from collections import defaultdict
from dataclasses import dataclass
from typing import Literal

from sim.physics.board import Board
from sim.physics.chamber import Chamber, Sensor
from sim.physics.i2c import Bus
from sim.physics.part import Part
from sim.physics.signal import Signal
from sim.physics.spi import SpiBus
from sim.physics.world import World
from sim.spec import TapKind, TapSpec

THERMOCOUPLE_NOISE_C = 0.03
MeterFault = Literal["gain", "offset", "stuck", "no-signal"]


@dataclass(frozen=True)
class Misreading:
    fault: MeterFault
    value: float
    until_s: float

    def of(self, true: float | None) -> float | None:
        if self.fault == "stuck":
            return self.value
        if true is None or self.fault == "no-signal":
            return None
        return true * self.value if self.fault == "gain" else true + self.value


class Wiring:
    def __init__(self, world: World) -> None:
        self.world = world
        self.chambers: dict[str, Chamber] = {}
        self.boards: dict[str, Board] = {}
        self.buses: dict[str, Bus] = {}
        self.spi_buses: dict[str, SpiBus] = {}
        self.relays: dict[tuple[str, int], list[tuple[Board, int, bool]]] = defaultdict(
            list
        )  # True: isolates
        self.signals: dict[tuple[str, int], Signal] = {}
        self.conditions: dict[str, dict[str, Signal]] = {}  # by owner and name
        self.taps: dict[tuple[str, int], list[TapSpec]] = defaultdict(list)
        self.thermocouples: dict[tuple[str, int], Sensor] = {}
        self.misreadings: dict[tuple[str, int | None], Misreading] = {}  # None: on every channel

    def _as_read(self, meter: str, channel: int, true: float | None) -> float | None:
        for wrong in (self.misreadings.get((meter, channel)), self.misreadings.get((meter, None))):
            if wrong and self.world.now() < wrong.until_s:
                true = wrong.of(true)
        return true

    def add_tap(self, tap: TapSpec) -> None:
        self.taps[tap.meter, tap.channel].append(tap)
        if tap.kind in ("air", "board"):
            name = f"{tap.meter}/{tap.channel}"
            self.thermocouples[tap.meter, tap.channel] = Sensor(self.world, name, THERMOCOUPLE_NOISE_C)

    def move_relay(self, switch: str, channel: int, closed: bool) -> None:
        for board, socket, isolates in self.relays.get((switch, channel), ()):
            if isolates:
                board.isolate(socket, not closed)
            elif closed:
                board.switched_out.discard(socket)
            else:
                board.switched_out.add(socket)

    def selected(self, board: Board) -> list[int]:
        """The sockets that every one of the board's selectors connects."""
        reader = board.spec.reader or ""
        bus = self.buses.get(reader) or self.spi_buses.get(reader)
        sockets = bus.connected_sockets(board) if bus else board.parts
        return [socket for socket in sockets if socket not in board.switched_out]

    def _sockets(self, tap: TapSpec) -> list[int]:
        return self.selected(self.boards[tap.target]) if tap.socket is None else [tap.socket]

    def _talkers(self, meter: str, channel: int, kind: TapKind) -> set[Part]:
        """The working parts whose outputs reach a channel."""
        return {
            part
            for tap in self.taps.get((meter, channel), ())
            if tap.kind == kind
            for socket in self._sockets(tap)
            if socket not in (board := self.boards[tap.target]).cut_outputs
            and (part := board.live_part(socket))
        }

    def _signal(self, meter: str, channel: int, quantity: str) -> float | None:
        signal = self.signals.get((meter, channel))
        return signal.reading() if signal and signal.spec.quantity == quantity else None

    def ohms(self, meter: str, channel: int) -> float:
        ohms = self._as_read(meter, channel, self._signal(meter, channel, "resistance_ohm"))
        return math.inf if ohms is None else ohms

    def frequency_hz(self, counter: str, channel: int) -> float | None:
        """None unless exactly one running oscillator is connected."""
        sources = [part.frequency_hz() for part in self._talkers(counter, channel, "socket-hertz")]
        signals = [hertz for hertz in (*sources, self._signal(counter, channel, "frequency_hz")) if hertz]
        return self._as_read(counter, channel, signals[0] if len(signals) == 1 else None)

    def true_c(self, meter: str, channel: int) -> float:
        tap = self.taps[meter, channel][0]
        if tap.kind == "air":
            return self.chambers[tap.target].true_c()
        board = self.boards[tap.target]
        board.circuit.advance()
        return board.temperature_c(self.world.now())

    def thermocouple_c(self, meter: str, channel: int) -> float | None:
        """None if there is no thermocouple on that channel, or it is open."""
        sensor = self.thermocouples.get((meter, channel))
        if sensor:
            return self._as_read(meter, channel, sensor.read(self.true_c(meter, channel)))
        celsius = self._signal(meter, channel, "temperature_c")
        return None if celsius is None else self._as_read(meter, channel, celsius)

    def volts(self, meter: str, channel: int) -> float:
        total = self._signal(meter, channel, "voltage_v") or 0.0
        if outputs := [part.output_v() for part in self._talkers(meter, channel, "socket-volts")]:
            total += math.fsum(outputs) / len(outputs)
        for tap in self.taps.get((meter, channel), ()):
            if tap.kind == "rail-volts":
                board = self.boards[tap.target]
                total += board.rails[tap.rail].refresh().volts * board.signs[tap.rail]
            elif tap.kind in ("rail-shunt", "socket-shunt"):
                total += self._tap_amps(tap) * tap.shunt_ohms
        return self._as_read(meter, channel, total) or 0.0

    def amps(self, meter: str, channel: int) -> float:
        taps = self.taps.get((meter, channel), ())
        total = sum(self._tap_amps(tap) for tap in taps if tap.kind == "socket-amps")
        total += self._signal(meter, channel, "current_a") or 0.0
        return self._as_read(meter, channel, total) or 0.0

    def _tap_amps(self, tap: TapSpec) -> float:
        board = self.boards[tap.target]
        output = board.rails[tap.rail].refresh()
        if tap.kind == "rail-shunt":
            return output.volts * board.siemens[tap.rail]
        return sum(board.socket_amps(socket, tap.rail) for socket in self._sockets(tap))
