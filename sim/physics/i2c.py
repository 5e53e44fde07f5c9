"""A reader's I2C bus: a tree of TCA9548A multiplexers with sockets at its leaves."""

from typing import Literal

from sim.physics.board import Board
from sim.physics.part import Part
from sim.physics.world import World
from sim.spec import Route

StuckLine = Literal["sda", "scl"]
CLOCKS_PER_BYTE = 9  # with its acknowledge


class Segment:
    def __init__(self) -> None:
        self.muxes: dict[int, Mux] = {}
        self.sockets: list[tuple[Board, int]] = []


class Mux:
    def __init__(self, address: int) -> None:
        self.address = address
        self.channels: dict[int, Segment] = {}
        self.mask = 0


class Bus:
    def __init__(self, world: World) -> None:
        self.world = world
        self.stuck: StuckLine | None = None
        self.recovery_frees = False
        self.clocks = 0  # of SCL; the reader turns them into time
        self._root = Segment()
        self._all_muxes: list[Mux] = []
        self._reach: tuple[list[Mux], list[tuple[Board, int]]] | None = None
        self._muxes: list[Mux] = []
        self._parts: list[Part] = []
        self._reading = False
        self._new_masks: dict[Mux, int] = {}

    def attach(self, board: Board, socket: int, route: Route) -> None:
        segment = self._root
        for address, channel in route:
            if address not in segment.muxes:
                segment.muxes[address] = Mux(address)
                self._all_muxes.append(segment.muxes[address])
            segment = segment.muxes[address].channels.setdefault(channel, Segment())
        segment.sockets.append((board, socket))
        self._reach = None

    def _reachable(self) -> tuple[list[Mux], list[tuple[Board, int]]]:
        if self._reach is None:
            self._reach = muxes, sockets = [], []
            segments = [self._root]
            for segment in segments:
                sockets += segment.sockets
                for mux in segment.muxes.values():
                    muxes.append(mux)
                    if mux.mask:
                        segments += [below for bit, below in mux.channels.items() if mux.mask >> bit & 1]
        return self._reach

    def connected_sockets(self, board: Board) -> list[int]:
        return [socket for owner, socket in self._reachable()[1] if owner is board]

    def start(self, address_byte: int) -> bool:
        """START or repeated START. Gives whether anything acknowledged."""
        self.clocks += 1 + CLOCKS_PER_BYTE
        address, self._reading = address_byte >> 1, bool(address_byte & 1)
        self._muxes, self._parts = [], []
        if self.stuck:
            return self.stuck == "sda"
        muxes, sockets = self._reachable()
        self._muxes = [mux for mux in muxes if mux.address == address]
        for board, socket in sockets:
            part = board.live_part(socket)
            if not (part and part.eeprom) or socket in board.switched_out:
                continue
            if part.eeprom.start(address, self.world.now()):
                self._parts.append(part)
        return bool(self._muxes or self._parts)

    def write(self, data: bytes) -> bool:
        self.clocks += CLOCKS_PER_BYTE * len(data)
        if self.stuck or self._reading:
            return self.stuck == "sda"
        for mux in self._muxes:
            self._new_masks[mux] = data[-1]
        for part in self._parts:
            if part.eeprom:
                part.eeprom.write(data)
        return bool(self._muxes or self._parts)

    def read(self, count: int) -> bytes:
        """The lines are open-drain: nobody gives 0xFF, and several talkers the AND of their bits."""
        self.clocks += CLOCKS_PER_BYTE * count
        if self.stuck == "sda":
            return bytes(count)
        level = (1 << 8 * count) - 1
        if self._reading and not self.stuck:
            for mux in self._muxes:
                level &= int.from_bytes(bytes([mux.mask]) * count)
            for part in self._parts:
                if part.eeprom:
                    level &= int.from_bytes(part.eeprom.read(count))
        return level.to_bytes(count)

    def stop(self) -> None:
        self.clocks += 1
        if not self.stuck:
            for mux, mask in self._new_masks.items():
                mux.mask = mask
                self._reach = None
            for part in self._parts:
                part.end_transfer(self.world.now())
        self._muxes, self._parts, self._new_masks = [], [], {}

    def recover(self) -> None:
        """Clock out a talker that is stuck in mid-byte, then STOP."""
        if self.recovery_frees and self.stuck == "sda":
            self.stuck = None
        self.stop()

    def lose_power(self) -> None:
        self._muxes, self._parts, self._new_masks, self._reach = [], [], {}, None
        for mux in self._all_muxes:
            mux.mask = 0
