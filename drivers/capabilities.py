"""What the controller may ask of an instrument, whatever its model.

Every method may raise `InstrumentError`, and is safe to call from any thread. A driver connects at first
use, confirms the instrument's identity, and after a failure refuses at once until its back-off has passed.
"""

from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Literal, Protocol, TypeAlias, runtime_checkable

JsonValue: TypeAlias = "str | float | Sequence[JsonValue] | Mapping[str, JsonValue] | None"
Details = dict[str, JsonValue]  # each driver chooses its own keys


@dataclass(frozen=True)
class Identity:
    maker: str
    model: str
    serial_number: str = ""
    firmware: str = ""

    def __str__(self) -> str:
        return " ".join(part for part in (self.maker, self.model, self.serial_number) if part)


@runtime_checkable
class Instrument(Protocol):
    name: str

    def identify(self) -> Identity:
        """The identity confirmed at the last connect. Connects if need be."""

    def inspect(self) -> Details:
        """Units, limits and present readings as JSON values, for `bench check`. Changes no setting."""

    def close(self) -> None: ...


@dataclass(frozen=True, slots=True)
class ChamberReading:
    temperature_c: float | None
    """None while the sensor is open or out of range."""
    setpoint_c: float | None
    """The set point in force. None where the chamber cannot tell."""
    running: bool = True
    """False in standby, with the loop off or in manual output, or while a stored profile has control."""
    humidity_percent: float | None = None
    humidity_setpoint_percent: float | None = None
    alarm: str = ""


@runtime_checkable
class Chamber(Instrument, Protocol):
    controls_humidity: bool
    set_by_person: bool
    """True for a chamber with no port. It reads None, and setting it does nothing."""

    def setpoint_limits_c(self) -> tuple[float, float]:
        """The lowest and highest set point that the chamber takes."""

    def read_conditions(self) -> ChamberReading: ...

    def set_conditions(self, temperature_c: float, humidity_percent: float | None = None) -> None:
        """Set, start the chamber if it stands, and read back. None switches humidity control off.

        Writes only what differs. Refuses a value beyond the chamber's limits.
        """

    def arm_high_limit(self, temperature_c: float) -> bool:
        """Set the chamber's own over-temperature alarm. False if it has none that can be set."""


@dataclass(frozen=True, slots=True)
class OutputReading:
    on: bool
    voltage_v: float
    current_a: float
    current_limited: bool = False
    trip: str = ""
    """Empty, or "over-voltage", "over-current", or another cause in words."""


@runtime_checkable
class Supply(Instrument, Protocol):
    def output_limits(self, channel: int) -> tuple[float, float]:
        """The channel's highest voltage and current. Refuses a channel that the model lacks."""

    def configure_output(
        self, channel: int, *, voltage_v: float, current_limit_a: float, ovp_v: float, ocp_a: float | None
    ) -> None:
        """Set protection, then levels, and read back. Call with the output off.

        With `ocp_a` None the output limits its current and does not trip. A model with no OCP level of
        its own trips at the lower of `ocp_a` and `current_limit_a`.
        """

    def set_output(self, channel: int, on: bool) -> None:
        """Switch and read back. Refuses to switch a tripped output on."""

    def move_voltage(self, channel: int, voltage_v: float) -> None:
        """One step of a ramp, with the output on and its protection left as it is. Reads back."""

    def read_output(self, channel: int) -> OutputReading: ...

    def clear_trip(self, channel: int) -> None:
        """Clear a trip and leave the output off."""

    def arm_watchdog(self, timeout_s: float | None) -> bool:
        """Have the supply cut its outputs when the computer falls silent; None disarms. False if it can't."""


Quantity = Literal["temperature_c", "voltage_v", "current_a", "resistance_ohm", "frequency_hz"]


@runtime_checkable
class Meter(Instrument, Protocol):
    """A scanner, multimeter or counter."""

    quantities: frozenset[Quantity]

    def measure(self, quantity: Quantity, channels: Sequence[int] = (1,)) -> list[float | None]:
        """One value per channel, in the order asked. None is overload, an open sensor or no signal."""


@dataclass(frozen=True, slots=True)
class MuxStep:
    address: int
    channel: int


@dataclass(frozen=True, slots=True)
class MemoryPart:
    name: str
    size_bytes: int
    address_bytes: int
    page_bytes: int
    page_addresses: tuple[int, ...] = ()
    """Where only some registers or erase blocks are under test: the address of each, in order."""

    def address_of(self, offset: int) -> int:
        if not self.page_addresses:
            return offset
        page, inside = divmod(offset, self.page_bytes)
        return self.page_addresses[page] + inside


@runtime_checkable
class MemoryReader(Instrument, Protocol):
    """An I2C bridge. Its methods also raise `NoChipError` and `BusFaultError`."""

    def select(self, route: Sequence[MuxStep]) -> AbstractContextManager[None]:
        """Hold the bus and connect one socket, outermost multiplexer first; disconnect it afterwards."""

    def read_memory(
        self, part: MemoryPart, offset: int = 0, count: int | None = None, *, address: int = 0x50
    ) -> bytes: ...

    def write_memory(self, part: MemoryPart, data: bytes, offset: int = 0, *, address: int = 0x50) -> None:
        """Write page by page, waiting for each page to be programmed. The caller verifies."""

    def exchange(self, address: int, data: bytes = b"", count: int = 0) -> bytes:
        """Write `data`, then read `count` bytes after a repeated START. Either may be empty."""


@runtime_checkable
class SpiBridge(Instrument, Protocol):
    """An SPI controller with one chip select, in mode 0."""

    def select(self) -> AbstractContextManager[None]:
        """Hold the bus with chip select low. Trust what was read only if the block ends without error."""

    def transfer(self, data: bytes) -> bytes:
        """Inside `select`: clock the bytes out, and give as many that came in. It is never repeated."""

    def steer(self, line: int) -> AbstractContextManager[None]:
        """Hold the bus, with the spare outputs set so that a 1-of-4 decoder gives chip select to `line`.

        Lines count from 0: A is the low bit, and B the high one.
        """

    def exchange(self, data: bytes, count: int = 0) -> bytes:
        """One whole command: select, send `data`, read `count` bytes, deselect."""


@runtime_checkable
class Switch(Instrument, Protocol):
    """Relays. What it reports is what it has commanded, not the state of a contact."""

    def select(self, channel: int, among: Sequence[int]) -> AbstractContextManager[None]:
        """Open `among`, then close `channel`; open it afterwards.

        Another `select` waits meanwhile, but the other methods do not. Trust what was read only if the
        block ends without error.
        """

    def closed(self, channels: Sequence[int]) -> frozenset[int]: ...

    def set_closed(self, channels: Sequence[int], closed: bool) -> None:
        """Switch and read back."""


@runtime_checkable
class Line(Instrument, Protocol):
    """A port with whatever is at its other end, such as a part's own serial line."""

    def ask(self, text: str) -> str:
        """Drop what came unasked, send one line, and give the next. Silence raises `NoChipError`."""

    def send(self, text: str) -> None: ...
