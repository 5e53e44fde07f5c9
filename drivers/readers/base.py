"""I2C parts behind TCA9548A multiplexers, on any bridge that can send START, bytes and STOP.

An EEPROM programs what it was sent at STOP, and forgets it at START. So no STOP is ever sent after a link
failure, and each bridge's handshake sends a START before its first STOP.
"""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress

from drivers.base import Driver, operation
from drivers.capabilities import MemoryPart, MuxStep
from drivers.errors import BusFaultError, InstrumentError, NoChipError

UNUSED_ADDRESS = 0x7F
"""Reserved by the I2C standard: no part answers to it."""
_MUX_ADDRESSES = range(0x70, 0x78)
_LONGEST_READ_BYTES = 4096
_PROGRAMMING_POLL_S, _PROGRAMMING_POLLS = 0.002, 25

Route = tuple[MuxStep, ...]


class ReaderDriver(Driver):
    kind = "reader"
    _wanted_route: Route = ()
    _selecting = False
    _has_multiplexers = False

    @abstractmethod
    def start(self, address: int, *, read: bool) -> bool:
        """START or repeated START. True if the address was acknowledged."""

    @abstractmethod
    def put(self, data: bytes) -> bool:
        """True if the bytes were acknowledged."""

    @abstractmethod
    def stop(self) -> None: ...

    @abstractmethod
    def fetch(self, address: int, count: int) -> bytes | None:
        """START, read and STOP, then prove that the replies are still in step. None if nothing answers."""

    @abstractmethod
    def prepare_bus(self) -> None:
        """Restore the bridge's settings if it has restarted. Raises BusFaultError if a line is stuck."""

    def reset(self) -> None:
        self._connected_route: Route | None = None
        self._cleared_branches: set[Route] = set()

    @contextmanager
    def select(self, route: Sequence[MuxStep]) -> Iterator[None]:
        for step in route:
            if step.address not in _MUX_ADDRESSES or step.channel not in range(8):
                raise self.refuse(f"a multiplexer has address 0x70 to 0x77 and channel 0 to 7, not {step}")
        if len({step.address for step in route}) < len(route):
            raise self.refuse("cascaded multiplexers need different addresses")
        with self.port.lock:
            if self._selecting:
                raise self.refuse("a socket is selected already")
            self._selecting, self._wanted_route, self._connected_route = True, tuple(route), None
            try:
                self._connect_route()
                yield
            finally:
                self._selecting, self._wanted_route = False, ()
                try:
                    # What cannot be disconnected now is cleared before the next socket is connected.
                    with suppress(InstrumentError, BusFaultError):
                        if self.port.link is not None:
                            self._disconnect_route()
                finally:
                    self._connected_route = None

    def _write_mux(self, address: int, mask: int) -> bool:
        acknowledged = self.start(address, read=False) and self.put(bytes([mask]))
        self.stop()
        return acknowledged

    def _switch_mux(self, address: int, mask: int) -> None:
        if not self._write_mux(address, mask):
            raise BusFaultError(
                f"{self.name}: no multiplexer answers at {address:#04x}; is the board powered?"
            )
        if self.fetch(address, 1) != bytes([mask]):
            raise BusFaultError(f"{self.name}: the multiplexer at {address:#04x} did not switch")

    def _clear_branch(self, branch: Route, cleared: set[Route]) -> None:
        """A crash may have left another socket connected, and two parts would then answer as one."""
        if branch not in cleared:
            for address in sorted(set(_MUX_ADDRESSES) - {step.address for step in branch}):
                self._write_mux(address, 0)
            cleared.add(branch)

    @operation
    def _connect_route(self) -> None:
        route = self._wanted_route
        if self._connected_route == route and self._selecting:
            return
        self.prepare_bus()
        cleared, self._cleared_branches = self._cleared_branches, set()  # In doubt until disconnected.
        self._has_multiplexers = self._has_multiplexers or bool(route)
        if self._has_multiplexers and not route:
            self._clear_branch((), cleared)
        for depth, step in enumerate(route):
            self._clear_branch(route[:depth], cleared)
            self._switch_mux(step.address, 1 << step.channel)
        self._connected_route, self._cleared_once_disconnected = route, cleared

    @operation
    def _disconnect_route(self) -> None:
        if self._connected_route is not None:
            for step in reversed(self._connected_route):
                self._switch_mux(step.address, 0)
            self._cleared_branches = self._cleared_once_disconnected

    def _check_span(self, part: MemoryPart, offset: int, count: int, address: int) -> None:
        if offset < 0 or count < 0 or offset + count > part.size_bytes:
            raise self.refuse(
                f"{count} bytes from {offset} do not fit a {part.name} ({part.size_bytes} bytes)"
            )
        block_bits = (part.size_bytes - 1) >> 8 * part.address_bytes
        if not 0x08 <= address < _MUX_ADDRESSES.start or address & block_bits:
            raise self.refuse(f"a {part.name} cannot have the address {address:#04x}")

    def _point_at(self, part: MemoryPart, offset: int, address: int) -> int:
        """Start a write and send the offset. Returns the device address, which carries the high bits."""
        block, inside = divmod(offset, 1 << 8 * part.address_bytes)
        device = address | block
        if not (self.start(device, read=False) and self.put(inside.to_bytes(part.address_bytes, "big"))):
            self.stop()
            raise self._no_chip(device)
        return device

    def _no_chip(self, device: int) -> NoChipError | BusFaultError:
        # A stuck clock line or an unpowered board silences the multiplexer too, and is not the part's fault.
        for step in self._wanted_route[-1:]:
            if self.fetch(step.address, 1) != bytes([1 << step.channel]):
                return BusFaultError(f"{self.name}: the multiplexer at {step.address:#04x} has dropped out")
        return NoChipError(f"{self.name}: no part answers at {device:#04x}")

    @operation
    def read_memory(
        self, part: MemoryPart, offset: int = 0, count: int | None = None, *, address: int = 0x50
    ) -> bytes:
        count = part.size_bytes - offset if count is None else count
        self._check_span(part, offset, count, address)
        self._connect_route()
        # Some parts do not read on from one block into the next.
        stride = min(1 << 8 * part.address_bytes, _LONGEST_READ_BYTES)
        data = bytearray()
        for at, length in _pieces(offset, count, stride):
            device = self._point_at(part, at, address)
            if (piece := self.fetch(device, length)) is None:
                raise self._no_chip(device)
            data += piece
        self.check_data_line()
        return bytes(data)

    @operation
    def exchange(self, address: int, data: bytes = b"", count: int = 0) -> bytes:
        if type(address) is not int or not 0x08 <= address < _MUX_ADDRESSES.start:
            raise self.refuse(f"a part has an address from 0x08 to 0x6f, not {address!r}")
        if not 0 <= count <= _LONGEST_READ_BYTES:
            raise self.refuse(f"it reads 0 to {_LONGEST_READ_BYTES} bytes at a time, not {count}")
        self._connect_route()
        if data or not count:
            if not self.start(address, read=False):
                self.stop()
                raise self._no_chip(address)
            if not self.put(data):
                self.check_data_line()  # Its START also discards what was taken.
                raise self.refuse(f"the part at {address:#04x} refused data; is it write-protected?")
        reply: bytes | None = b""
        if count:
            reply = self.fetch(address, count)
        else:
            self.stop()
        if reply is None:
            raise self._no_chip(address)
        self.check_data_line()
        return reply

    def check_data_line(self) -> None:
        """A data line held low acknowledges everything and reads as zeros."""
        acknowledged = self.start(UNUSED_ADDRESS, read=True)
        self.stop()
        if acknowledged:
            raise BusFaultError(f"{self.name}: SDA is stuck low")

    @operation
    def write_memory(self, part: MemoryPart, data: bytes, offset: int = 0, *, address: int = 0x50) -> None:
        self._check_span(part, offset, len(data), address)
        self._connect_route()
        self.check_data_line()
        for at, length in _pieces(offset, len(data), part.page_bytes):
            device = self._point_at(part, at, address)
            if not self.put(data[at - offset : at - offset + length]):
                self.check_data_line()  # Its START also discards the part of the page that was taken.
                raise self.refuse(f"the part at {device:#04x} refused data; is it write-protected?")
            self.stop()
            self._wait_for_programming(device)

    def _wait_for_programming(self, device: int) -> None:
        for _ in range(_PROGRAMMING_POLLS):
            self.timer.sleep(_PROGRAMMING_POLL_S)
            ready = self.start(device, read=False)
            self.stop()
            if ready:
                return
        raise NoChipError(f"{self.name}: the part at {device:#04x} did not come back from programming a page")


def _pieces(offset: int, count: int, stride: int) -> Iterator[tuple[int, int]]:
    """Offsets and lengths that never cross a multiple of `stride`."""
    end = offset + count
    while offset < end:
        length = min(stride - offset % stride, end - offset)
        yield offset, length
        offset += length
