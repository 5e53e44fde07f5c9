"""The Excamera SPIDriver."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

from drivers.base import Driver, operation
from drivers.capabilities import Details, Identity
from drivers.errors import DamagedReplyError, InstrumentError, LinkError
from drivers.readers.excamera import CHUNK_BYTES, check_in_step, finish_cut_command, status_fields
from drivers.text import number


@dataclass(frozen=True)
class _Status:
    product: str
    serial_number: str
    usb_voltage_v: float
    line: int
    selected: bool
    mode: str


class SPIDriver(Driver):
    kind = "spi-bridge"
    _selected_at_closing: int | None = None
    _wanted_line: int | None = None

    def handshake(self) -> Identity:
        finish_cut_command(self)
        return self._identity_in(self._status())

    def _identity_in(self, status: _Status) -> Identity:
        if not status.product.startswith("spidriver"):
            raise self.wrong_model(status.product)
        return Identity("Excamera", status.product, status.serial_number)

    def _status(self) -> _Status:
        parts = status_fields(self, 10)
        mode = (
            parts[10] if parts[0] == "spidriver2" and parts[10:] else "0"
        )  # The first version has no other.
        line = (parts[6] == "1") + 2 * (parts[7] == "1")
        return _Status(parts[0], parts[1], number(parts[3]), line, parts[8] == "0", mode)

    @contextmanager
    def steer(self, line: int) -> Iterator[None]:
        if type(line) is not int or line not in range(4):
            raise self.refuse(f"its A and B outputs steer to lines 0 to 3, not {line!r}")
        with self.port.lock:
            if self._wanted_line is not None or self._selected_at_closing is not None:
                raise self.refuse("a socket is selected already")
            self._wanted_line = line
            try:
                self._make_idle()
                yield
            finally:
                self._wanted_line = None

    def exchange(self, data: bytes, count: int = 0) -> bytes:
        with self.select():
            return self.transfer(data + bytes(count))[len(data) :]

    @contextmanager
    def select(self) -> Iterator[None]:
        with self.port.lock:
            if self._selected_at_closing is not None:
                raise self.refuse("the part is selected already")
            self._begin()
            try:
                yield
            except BaseException:
                with suppress(InstrumentError):
                    self._end()
                raise
            else:
                self._end()
            finally:
                self._selected_at_closing = None

    @operation
    def _make_idle(self) -> None:
        """Before each command, since a restart moves its outputs."""
        status = self._status()
        self.confirm(self._identity_in(status))
        if status.mode != "0":
            self.transmit(b"m\x00")
        self.transmit(b"u")  # A part starts a command only at the falling edge.
        if (line := self._wanted_line) is not None and line != status.line:
            self.transmit(bytes([ord("a"), line & 1, ord("b"), line >> 1]))
            if self._status().line != line:
                raise self.refuse("its A and B outputs did not read back")

    @operation
    def _begin(self) -> None:
        self._make_idle()
        self.transmit(b"s")
        self._selected_at_closing = self.port.closings

    def _require_unbroken(self) -> None:
        if self._selected_at_closing is None:
            raise self.refuse("select the part before a transfer")
        if self._selected_at_closing != self.port.closings:
            self.transmit(b"u")
            raise LinkError("the link broke while the part was selected, so its command is in doubt")

    @operation
    def _end(self) -> None:
        self._require_unbroken()
        check_in_step(self)
        status = self._status()
        if not status.selected or self._wanted_line not in (None, status.line):
            raise DamagedReplyError("it restarted while the part was selected")
        self.transmit(b"u")

    @operation
    def transfer(self, data: bytes) -> bytes:
        self._require_unbroken()
        received = bytearray()
        for at in range(0, len(data), CHUNK_BYTES):
            chunk = data[at : at + CHUNK_BYTES]
            self.transmit(bytes([0x80 + len(chunk) - 1]) + chunk)
            received += self.link.read(len(chunk))
        return bytes(received)

    @operation
    def inspect(self) -> Details:
        status = self._status()
        return {"usb_voltage_v": status.usb_voltage_v, "part_selected": status.selected}
