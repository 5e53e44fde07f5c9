"""SPI NOR flash. SPI has no acknowledge: where no part drives the line, it reads all ones or all zeros."""

from collections.abc import Callable
from dataclasses import dataclass

from drivers.capabilities import MemoryPart, SpiBridge
from drivers.errors import NoChipError, PartRefusedError
from drivers.parts.memory import pages

_PROGRAM, _READ, _WRITE_DISABLE, _STATUS, _WRITE_ENABLE = b"\x02", b"\x03", b"\x04", b"\x05", b"\x06"
_IDENTIFY, _WAKE, _FOUR_BYTE_MODE = b"\x9f", b"\xab", b"\xb7"
_ERASE = {4096: b"\x20", 32768: b"\x52", 65536: b"\xd8"}
_BUSY, _WRITE_ENABLED, _PROTECTED = 0x01, 0x02, 0x1C
_UNDRIVEN = (b"\xff\xff\xff", b"\0\0\0")
_THREE_BYTE_REACH = 1 << 24
# The first wait and the limit. A worn part is several times slower than its datasheet's typical figure.
_ERASE_WAIT_S, _PROGRAM_WAIT_S = (0.05, 10.0), (0.001, 0.2)
_WAKE_S = 0.001


@dataclass(frozen=True)
class NorFlash:
    """`part.page_bytes` is the erase block. With `jedec_id` None, any part that answers will do."""

    bridge: SpiBridge
    part: MemoryPart
    size_bytes: int
    program_page_bytes: int
    jedec_id: int | None
    sleep: Callable[[float], None]

    def read(self, offset: int, count: int) -> bytes:
        data = bytearray()
        for block, inside, length in pages(self.part, offset, count):
            self._prepare()
            data += self.bridge.exchange(self._at(_READ, block + inside), length)
            self._require_part()
        return bytes(data)

    def write(self, offset: int, data: bytes) -> None:
        size = self.part.page_bytes
        if offset % size or len(data) % size:
            raise self._refuse(f"takes whole blocks of {size} bytes, not {len(data)} bytes from {offset}")
        for index, (block, _, _) in enumerate(pages(self.part, offset, len(data))):
            self._prepare()
            self._erase(block)
            for at in range(0, size, self.program_page_bytes):
                page = data[index * size + at : index * size + at + self.program_page_bytes]
                if page.strip(b"\xff"):
                    self._change(self._at(_PROGRAM, block + at) + page, _PROGRAM_WAIT_S)
            self._require_part()

    def _refuse(self, reason: str) -> PartRefusedError:
        return PartRefusedError(f"{self.bridge.name}: the flash {reason}")

    def _at(self, command: bytes, address: int) -> bytes:
        return command + address.to_bytes(4 if self.size_bytes > _THREE_BYTE_REACH else 3)

    def _status(self) -> int:
        if (status := self.bridge.exchange(_STATUS, 1)[0]) == 0xFF:
            self._require_part()
        return status

    def _require_part(self) -> None:
        if (found := self.bridge.exchange(_IDENTIFY, 3)) in _UNDRIVEN:
            raise NoChipError(f"{self.bridge.name}: no flash answers")
        if self.jedec_id not in (None, int.from_bytes(found)):
            raise self._refuse(f"has the JEDEC id 0x{found.hex()}, not {self.jedec_id:#08x}")

    def _prepare(self) -> None:
        if self.bridge.exchange(_IDENTIFY, 3) in _UNDRIVEN:  # It may be asleep, or still erasing.
            self.bridge.exchange(_WAKE)
            self.sleep(_WAKE_S)
            self._wait(self._status(), _ERASE_WAIT_S)
        self._require_part()
        if self.size_bytes > _THREE_BYTE_REACH:  # A power cycle ends the mode.
            for command in (_WRITE_ENABLE, _FOUR_BYTE_MODE, _WRITE_DISABLE):
                self.bridge.exchange(command)

    def _erase(self, block: int) -> None:
        size = self.part.page_bytes
        seen_busy = self._change(self._at(_ERASE[size], block), _ERASE_WAIT_S)
        # A block's own lock shows in no status bit that makers agree on.
        if not seen_busy and self.bridge.exchange(self._at(_READ, block), size).strip(b"\xff"):
            self._require_part()
            raise self._refuse(f"did not erase the block at {block:#x}; is it locked?")

    def _change(self, command: bytes, wait_s: tuple[float, float]) -> bool:
        """Erase or program. Gives whether the part was seen at work."""
        self.bridge.exchange(_WRITE_ENABLE)
        if (status := self._status()) & _PROTECTED:
            self.bridge.exchange(_WRITE_DISABLE)
            raise self._refuse(f"has block protection on (status {status:#04x}); clear it first")
        if not status & _WRITE_ENABLED:
            self._require_part()
            raise self._refuse("did not latch write enable; is it write-protected?")
        self.bridge.exchange(command)
        status = self._status()
        if self._wait(status, wait_s) & _WRITE_ENABLED:
            self.bridge.exchange(_WRITE_DISABLE)
            raise self._refuse(f"ignored command {command[0]:#04x}; is the block locked, or of another size?")
        return bool(status & _BUSY)

    def _wait(self, status: int, wait_s: tuple[float, float]) -> int:
        step_s, limit_s = wait_s
        waited_s = 0.0
        while status & _BUSY:
            if waited_s >= limit_s:
                raise NoChipError(f"{self.bridge.name}: the flash is still busy after {limit_s:g} s")
            self.sleep(pause_s := max(step_s, waited_s / 2))
            waited_s += pause_s
            status = self._status()
        return status
