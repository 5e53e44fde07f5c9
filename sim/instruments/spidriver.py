"""Excamera SPIDriver, in its second version, which has the four SPI modes."""

import binascii

from sim.instruments.base import Instrument
from sim.physics.spi import SpiBus

CLOCK_HZ = 500_000


class SPIDriver(Instrument):
    kind = "spi-bridge"
    serial_only = True
    default_baud_rate = 460_800
    leftovers = ("selected", "mode-1")

    def build(self) -> None:
        self.bus = self.wiring.spi_buses.setdefault(self.name, SpiBus(self.world))

    def leave(self, state: str) -> None:
        if state == "selected":
            self.bus.select(True)
            self.bus.transfer(b"\x03\x00")
        else:
            self.mode = 1

    def power_on(self) -> None:
        self.started_s = self.world.now()
        self.bus.line = 3
        self.mode = 0
        self.crc = 0xFFFF
        self.bus.select(False)

    def take(self, received: bytearray) -> bytes | None:
        code = received[0]
        length = 2 + (code & 63) if code >= 0x80 else 2 if code in b"eabm" else 1
        if len(received) < length:
            return None
        arguments = bytes(received[1:length])
        del received[:length]
        reply = (
            self._clock(arguments, reading=code < 0xC0) if code >= 0x80 else self._run(chr(code), arguments)
        )
        if reply:
            received.clear()  # the firmware loses what arrives while it replies
        return reply

    def _clock(self, data: bytes, reading: bool) -> bytes:
        self.busy_s += 8 * len(data) / CLOCK_HZ
        # In modes 1 and 2 a flash samples on the wrong edge, and understands nothing.
        answer = self.bus.transfer(data if self.mode in (0, 3) else bytes(len(data)))
        reply = answer if reading else b""
        self.crc = binascii.crc_hqx(data + reply, self.crc)
        return reply

    def _run(self, letter: str, arguments: bytes) -> bytes:
        match letter:
            case "e":
                return arguments
            case "s" | "u" | "x":
                self.bus.select(letter == "s")
            case "a" | "b":
                weight = 1 if letter == "a" else 2
                self.bus.line = self.bus.line & ~weight | weight * (arguments[0] & 1)
            case "m":
                self.mode = arguments[0] & 3
            case "?":
                uptime_s = int(self.world.now() - self.started_s)
                lines = f"{self.bus.line & 1} {self.bus.line >> 1} {not self.bus.selected:d}"
                text = f"spidriver2 {self.serial[:8]} {uptime_s:09d} 5.021 000 27.4 {lines} "
                text += f"{self.crc:04x} {self.mode}"
                return f"[{text:78}]".encode("ascii", "replace")
        return b""
