"""What really happened, for tests to hold the controller's books against."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise

from sim.assembly import Assembly
from sim.checks import require
from sim.physics.chamber import dew_point_c
from sim.physics.flash import SECTOR_BYTES, Flash
from sim.physics.part import BIASED_AGE, RETENTION
from sim.physics.world import Event, find
from sim.spec import FailureMode, SpecError

Bounds = tuple[float, float]
ANY: Bounds = (-math.inf, math.inf)


@dataclass(frozen=True)
class PartState:
    serial: str
    lot: str
    board: str | None
    socket: int | None
    failed_at_s: float | None
    mechanism: str | None  # of the first failure
    mode: FailureMode | None  # None while it works electrically, even with bits lost
    lost_bits: tuple[tuple[float, int, int], ...]  # time, address, bit; each went from 0 to 1
    memory: bytes  # of an EEPROM; registers in the order listed; for a flash, see `Truth.flash`
    write_cycles: int  # of the most written page, or the most erased block
    junction_c: float | None
    retention_dose: float  # 1 is the lot's median life
    isolated: bool
    biased_age: float  # 1 is 1000 h under bias at 125 °C
    output_v: float  # what it gives when powered
    frequency_hz: float | None


@dataclass(frozen=True)
class ChamberState:
    temperature_c: float
    humidity_pct: float
    dew_point_c: float
    setpoint_c: float
    humidity_setpoint_pct: float | None
    running: bool
    door_open: bool


@dataclass(frozen=True)
class BoardState:
    temperature_c: float  # where a thermocouple on it would be
    volts: tuple[float, ...]  # of each rail, at the board
    amps: tuple[float, ...]
    isolated: frozenset[int]  # sockets
    selected: frozenset[int]


@dataclass(frozen=True)
class OutputState:
    on: bool  # switched on and not tripped
    mode: str
    tripped: str | None
    volts: float
    amps: float
    level_v: float
    limit_a: float
    ovp_v: float | None  # None when not armed
    ocp_armed: bool


def _spans(changes: Iterable[tuple[float, bool]]) -> list[Bounds]:
    """From when to when a state held, given the times at which it was set."""
    pairs = pairwise([*changes, (math.inf, False)])
    return [(begin_s, end_s) for (begin_s, holds), (end_s, _) in pairs if holds]


def _outside(gaps: list[Bounds], begin_s: float, end_s: float) -> float:
    seconds = 0.0
    for from_s, until_s in sorted(gaps):
        seconds += max(0.0, min(from_s, end_s) - begin_s)
        begin_s = max(begin_s, until_s)
    return seconds + max(0.0, end_s - begin_s)


class Truth:
    def __init__(self, bench: Assembly) -> None:
        self._bench = bench
        self._world = bench.world
        self._wiring = bench.wiring

    def _catch_up(self) -> float:
        for board in self._wiring.boards.values():
            board.circuit.advance()
        return self._world.now()

    def events(self, *kinds: str, source: str | None = None) -> list[Event]:
        """The log in order of time, and within one instant in the order of happening."""
        with self._world.lock:
            now = self._catch_up()
            events = list(self._world.events)
            if not kinds or "condensation" in kinds:
                events += [
                    Event(time_s, name, "condensation", {"dew_point_c": dew_c})
                    for name, chamber in self._wiring.chambers.items()
                    for time_s, dew_c in chamber.condensation(now)
                ]
        wanted = [
            event for event in events if (not kinds or event.kind in kinds) and source in (None, event.source)
        ]
        return sorted(wanted, key=lambda event: event.time_s)

    def part(self, serial: str) -> PartState:
        with self._world.lock:
            part = find(self._bench.parts, serial, "part")
            board, socket = self._bench.places.get(serial, (None, None))
            if board:
                board.circuit.advance()
            return PartState(
                serial=serial,
                lot=part.lot.name,
                board=board.spec.name if board else None,
                socket=socket,
                failed_at_s=part.failed_at_s,
                mechanism=part.mechanism,
                mode=part.mode,
                lost_bits=tuple(part.lost_bits),
                memory=bytes(part.eeprom.data) if part.eeprom else b"",
                write_cycles=part.memory.write_cycles if part.memory else 0,
                junction_c=part.cohort.junction_c if part.cohort else None,
                retention_dose=part.dose(RETENTION),
                isolated=bool(part.cohort and part.cohort.isolated),
                biased_age=part.dose(BIASED_AGE),
                output_v=part.output_v(),
                frequency_hz=part.frequency_hz(),
            )

    def _flash(self, serial: str) -> Flash:
        self._catch_up()
        memory = find(self._bench.parts, serial, "part").memory
        if not isinstance(memory, Flash):
            raise SpecError(f"Part {serial!r} is no flash")
        return memory

    def flash(self, serial: str, address: int, count: int) -> bytes:
        with self._world.lock:
            return self._flash(serial).contents(address, count)

    def erases(self, serial: str, block_bytes: int = SECTOR_BYTES) -> dict[int, int]:
        """How often each block of a flash has been erased, by its number. Others never were."""
        with self._world.lock:
            counts: dict[int, int] = {}
            for sector, count in sorted(self._flash(serial).erases.items()):
                block = sector * SECTOR_BYTES // block_bytes
                counts[block] = max(count, counts.get(block, 0))
            return counts

    def condition(self, owner: str, name: str) -> float:
        with self._world.lock:
            return self._bench.condition(owner, name).value()

    def failures(self) -> dict[str, float]:
        """When each failed part first failed, by serial."""
        with self._world.lock:
            self._catch_up()
            parts = self._bench.parts.values()
            return {part.serial: part.failed_at_s for part in parts if part.failed_at_s is not None}

    def chamber(self, name: str) -> ChamberState:
        with self._world.lock:
            air = find(self._wiring.chambers, name, "chamber")
            air_c, humidity_pct = air.true_c(), air.humidity.at(self._world.now())
            return ChamberState(
                air_c, humidity_pct, dew_point_c(air_c, humidity_pct), air.setpoint_c,
                air.humidity_setpoint_pct, air.running and air.powered, air.door_open,
            )  # fmt: skip

    def board(self, name: str) -> BoardState:
        with self._world.lock:
            board = find(self._wiring.boards, name, "board")
            board.circuit.advance()
            volts = board.volts()
            amps = (rail_v * siemens for rail_v, siemens in zip(volts, board.siemens, strict=True))
            return BoardState(
                board.temperature_c(board.circuit.time_s),
                tuple(sign * rail_v for sign, rail_v in zip(board.signs, volts, strict=True)),
                tuple(amps),
                frozenset(board.isolated),
                frozenset(self._wiring.selected(board)),
            )

    def answers(self, instrument: str) -> bool:
        """Whether the next question would reach this instrument, and get a sound reply."""
        with self._world.lock:
            drop = find(self._bench.drops, instrument, "instrument")
            there = drop.instrument is self._bench.instruments[instrument] and drop.instrument.powered
            return there and self._bench.ports[instrument].plugged and not (drop.hung or drop.reply_faults)

    def output(self, supply: str, channel: int = 1) -> OutputState:
        with self._world.lock:
            output = self._bench.output(supply, channel).refresh()
            return OutputState(
                output.on and not output.tripped, output.mode, output.tripped, output.volts, output.amps,
                output.level_v, output.limit_a, output.ovp_v if output.ovp_on else None, output.ocp_on,
            )  # fmt: skip

    def _window(self, start_s: float, end_s: float) -> Bounds:
        return max(start_s, self._world.start_s), min(end_s, self._world.now())

    def _isolations(self, board: str, socket: int) -> list[Bounds]:
        events = self.events("isolated", "connected", source=board)
        changes = [(one.time_s, one.kind == "isolated") for one in events if one.details["socket"] == socket]
        return _spans([(-math.inf, bool(self._wiring.boards[board].spec.isolator)), *changes])

    def _upsets(self, owner: str, name: str) -> list[Bounds]:
        signal = self._bench.condition(owner, name)
        upsets = _spans((time_s, fault is not None) for time_s, fault in signal.faults)
        if signal.chamber and signal.spec.sees == "door":
            events = self.events("door-open", "door-closed", source=signal.chamber.spec.name)
            upsets += _spans((event.time_s, event.kind == "door-open") for event in events)
        return upsets

    def peak_c(self, chamber: str, start_s: float = -math.inf, end_s: float = math.inf) -> float:
        with self._world.lock:
            curve = find(self._wiring.chambers, chamber, "chamber").temperature
            start_s, end_s = self._window(start_s, end_s)
            return max([curve.at(start_s), *(last_c for *_, last_c in curve.pieces(start_s, end_s))])

    def seconds_within(
        self,
        board: str,
        *,
        temperature_c: Bounds = ANY,
        junction_c: Bounds = ANY,
        humidity_pct: Bounds = ANY,
        rails_v: Sequence[Bounds] = (),
        socket: int | None = None,
        conditions: Sequence[tuple[str, str]] = (),
        start_s: float = -math.inf,
        end_s: float = math.inf,
    ) -> float:
        """How long a board had every given quantity inside its (low, high). `rails_v` starts at rail 0.

        Left out are the times with `socket` isolated, and with a fault or an open door on one of
        `conditions`, each an owner and a name.
        """
        with self._world.lock:
            owner = find(self._wiring.boards, board, "board")
            require(len(rails_v) <= len(owner.rails), f"Board {board!r} has {len(owner.rails)} rails")
            if owner.chamber is None:
                return 0.0
            owner.circuit.advance()
            start_s, end_s = self._window(start_s, end_s)
            gaps = [] if socket is None else self._isolations(board, socket)
            gaps += [gap for condition in conditions for gap in self._upsets(*condition)]
            total_s = 0.0
            ends = [*(bias.since_s for bias in owner.history[1:]), end_s]
            for bias, until_s in zip(owner.history, ends, strict=True):
                rails = zip(owner.signs, bias.volts, rails_v, strict=False)
                if not all(low <= sign * volts <= high for sign, volts, (low, high) in rails):
                    continue
                low_c = max(temperature_c[0], junction_c[0] - bias.rise_c)
                high_c = min(temperature_c[1], junction_c[1] - bias.rise_c)
                window = max(start_s, bias.since_s), min(end_s, until_s)
                for span in (
                    owner.chamber.temperature.within(low_c, high_c, *window) if low_c <= high_c else ()
                ):
                    total_s += sum(
                        _outside(gaps, begin, end)
                        for begin, end in owner.chamber.humidity.within(*humidity_pct, *span)
                    )
            return total_s
