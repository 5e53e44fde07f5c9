"""Instruments, chambers, boards and parts, wired together as a spec says."""

import re
from collections.abc import Callable

from sim.buses import PrologixPort
from sim.checks import check_spec, require
from sim.instruments import MODELS
from sim.instruments.base import Instrument
from sim.physics.board import Board, Output
from sim.physics.chamber import Chamber
from sim.physics.part import Part
from sim.physics.signal import Signal
from sim.physics.wiring import Wiring
from sim.physics.world import World, find
from sim.spec import BenchSpec, BoardSpec, ConditionSpec, InstrumentSpec, TapSpec
from sim.wire import Drop, Port

FREE_PORT = re.compile(r"[:,]0::(SOCKET|INSTR)$", re.IGNORECASE)


class Assembly:
    def __init__(self, spec: BenchSpec, now: Callable[[], float]) -> None:
        check_spec(spec)
        self.spec = spec
        self.world = world = World(spec.seed, now)
        self.wiring = wiring = Wiring(world)
        self.ports: dict[str, Port] = {}
        self.instruments: dict[str, Instrument] = {}  # those wired to the bench, whoever answers for them
        self.drops: dict[str, Drop] = {}
        self.parts: dict[str, Part] = {}
        self.places: dict[str, tuple[Board, int]] = {}
        self._shared_ports: dict[str, Port] = {}
        wiring.chambers = {chamber.name: Chamber(chamber, world) for chamber in spec.chambers}
        for instrument in spec.instruments:
            self._add_instrument(instrument)
        for board in spec.boards:
            self._add_board(board)
        for tap in spec.taps:
            self._add_tap(tap)
        for condition in spec.conditions:
            self._add_condition(condition)
        lots = {lot.name: lot for lot in spec.lots}
        for part in spec.parts:
            self.parts[part.serial] = Part(part, find(lots, part.lot, "lot"), world)
            if part.board is not None:
                self._seat(self.parts[part.serial], self._free_socket(part.board, part.socket), part.socket)
        for built in wiring.boards.values():
            built.circuit.solve(built.circuit.time_s, built.circuit.time_s)
        world.events.clear()

    def _add_instrument(self, spec: InstrumentSpec) -> None:
        self.instruments[spec.name] = instrument = find(MODELS, spec.model, "model")(spec, self.wiring)
        behind_adapter = spec.resource.upper().startswith("PRLGX")
        port = (PrologixPort if behind_adapter else Port)(spec.resource or spec.name, self.world)
        if spec.resource and not FREE_PORT.search(spec.resource):
            port = self._shared_ports.setdefault(spec.resource, port)
        for other in (drop.instrument for drop in port.drops):
            require(
                None not in (instrument.unit, other.unit) and instrument.unit != other.unit,
                f"{other.name!r} and {spec.name!r} share {spec.resource}, so each needs its own unit address",
            )
        self.ports[spec.name], self.drops[spec.name] = port, Drop(instrument)
        port.drops.append(self.drops[spec.name])

    def _instrument(self, name: str, *kinds: str) -> Instrument:
        instrument = find(self.instruments, name, "instrument")
        require(instrument.kind in kinds, f"Instrument {name!r} is a {instrument.kind}, not a {kinds[0]}")
        return instrument

    def output(self, supply: str, channel: int) -> Output:
        outputs = find(self.instruments, supply, "instrument").outputs
        require(channel in outputs, f"Instrument {supply!r} has no output {channel}")
        return outputs[channel]

    def _add_board(self, spec: BoardSpec) -> None:
        chamber = None if spec.chamber is None else find(self.wiring.chambers, spec.chamber, "chamber")
        rails = [self.output(rail.supply, rail.channel) for rail in spec.rails]
        self.wiring.boards[spec.name] = board = Board(spec, chamber, rails, self.world)
        if spec.reader:
            kinds = ["reader"] if spec.routes else ["reader", "spi-bridge", "line"]
            kind = self._instrument(spec.reader, *(["spi-bridge"] if spec.chip_selects else kinds)).kind
            if kind == "spi-bridge":
                self.wiring.spi_buses[spec.reader].boards.append(board)
            elif kind == "reader":
                for socket, route in enumerate(spec.routes or [()] * spec.sockets, 1):
                    self.wiring.buses[spec.reader].attach(board, socket, route)
        for relays, isolates in ((spec.switch, False), (spec.isolator, True)):
            if relays:
                self._instrument(relays.switch, "switch")
                for socket, channel in enumerate(relays.channels, 1):
                    self.wiring.relays[relays.switch, channel].append((board, socket, isolates))
        if spec.counter:
            self._add_tap(TapSpec(spec.counter, spec.counter_channel, "socket-hertz", spec.name))

    def _add_condition(self, spec: ConditionSpec) -> None:
        """Conditions on one channel are one signal, as the first describes it."""
        self._instrument(spec.meter, "meter", "counter")
        wiring = self.wiring
        board = wiring.boards.get(spec.owner)
        chamber = board.chamber if board else find(wiring.chambers, spec.owner, "chamber or board")
        signal = wiring.signals.setdefault((spec.meter, spec.channel), Signal(spec, chamber, self.world))
        wiring.conditions.setdefault(spec.owner, {})[spec.name] = signal

    def condition(self, owner: str, name: str) -> Signal:
        return find(find(self.wiring.conditions, owner, "owner of conditions"), name, "condition")

    def _add_tap(self, tap: TapSpec) -> None:
        self._instrument(tap.meter, *(("counter", "meter") if tap.kind == "socket-hertz" else ("meter",)))
        if tap.kind == "air":
            find(self.wiring.chambers, tap.target, "chamber")
        else:
            board = find(self.wiring.boards, tap.target, "board")
            wired = tap.kind in ("board", "socket-volts", "socket-hertz") or 0 <= tap.rail < len(board.rails)
            require(
                wired, f"Meter {tap.meter!r} channel {tap.channel}: {tap.target!r} has no rail {tap.rail}"
            )
            if tap.socket is not None:
                board.check_socket(tap.socket)
        self.wiring.add_tap(tap)

    def _free_socket(self, name: str, socket: int) -> Board:
        board = find(self.wiring.boards, name, "board")
        board.check_socket(socket)
        if occupant := board.parts.get(socket):
            require(False, f"Socket {socket} of board {name!r} already holds {occupant.serial!r}")
        return board

    def _seat(self, part: Part, board: Board, socket: int) -> None:
        board.insert(part, socket)
        self.places[part.serial] = (board, socket)
